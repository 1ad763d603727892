"""The `hjb` method."""
