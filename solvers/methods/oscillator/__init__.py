"""The `oscillator` method."""
