"""The `chase` method."""
