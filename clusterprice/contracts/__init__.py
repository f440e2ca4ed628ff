"""Contracts: their cash flows along paths, and their closed forms."""
