"""With-profit contracts under jumps; Ballotta (2006)."""
