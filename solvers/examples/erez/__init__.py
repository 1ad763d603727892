"""The systems of Erez (2011)."""
