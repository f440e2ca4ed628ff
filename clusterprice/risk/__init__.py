"""Risk measures, and estimates that carry their own sampling error."""
