"""Users' files, as plain Python values."""
