"""The `ragdoll` method."""
