"""The ground and the colliders, as arrays."""
