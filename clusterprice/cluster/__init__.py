"""One loop that drives tasks, and a thin adapter for each engine that runs them."""
