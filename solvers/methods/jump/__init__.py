"""Jumps to a mark."""
