"""Feedback tables from the Hamilton–Jacobi–Bellman equation, after Amos (2002)."""
