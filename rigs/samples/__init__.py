"""Generated rigs and clips, for demos and tests that need no outside file."""
