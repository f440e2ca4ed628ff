"""Solvency II's standard formula for a book of monthly policies."""
