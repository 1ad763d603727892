"""The `navigate` method."""
