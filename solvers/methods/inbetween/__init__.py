"""The `inbetween` method."""
