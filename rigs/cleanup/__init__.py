"""Remove the faults of a rough capture, as far as it has any."""
