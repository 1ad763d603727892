"""The `gait` method."""
