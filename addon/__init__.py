"""Everything that touches Blender: reading, baking, files, rendering, the panel and the CLI."""
