"""Checks that an auditor can run: one path again, and the papers again."""
