"""Many bakes, in worker processes or on a cluster. Only the workers load Blender."""
