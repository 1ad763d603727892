"""Fit a tree of rigid links to a skeleton, and pose it."""
