"""The studies: what the parts of a cell are, and how their outputs combine."""
