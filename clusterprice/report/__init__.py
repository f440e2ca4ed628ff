"""What people read: progress, and tables made from a dataset of results."""
