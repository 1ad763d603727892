"""Open and write files."""
