"""Sets, movies and contact sheets."""
