"""Profit-sharing contracts; Wu (2009)."""
