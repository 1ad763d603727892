"""The `combine` method."""
