"""`python -m clusterprice`."""

from clusterprice.cli import main

main()
