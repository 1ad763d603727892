"""From the scene to arrays."""
