"""Blender's data: actions, meshes, images, and the properties and takes that Poise stores."""
