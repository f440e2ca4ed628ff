"""Solvency II's standard formula: its figures as data, and the arithmetic that needs no projection."""
