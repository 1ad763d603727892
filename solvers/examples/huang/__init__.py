"""The systems of Huang (1996)."""
