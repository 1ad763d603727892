"""Plain numerics, which know nothing of bodies."""
