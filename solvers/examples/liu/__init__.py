"""The systems of Liu (2010)."""
