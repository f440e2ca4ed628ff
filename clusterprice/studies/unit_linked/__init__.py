"""Market values and the one-year loss of a unit-linked book."""
