"""The demos' scenes."""
