"""The systems of da Silva (2010)."""
