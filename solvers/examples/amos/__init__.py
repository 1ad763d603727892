"""The systems of Amos (2002)."""
