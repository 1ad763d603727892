"""The `track` method."""
