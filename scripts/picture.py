"""Render the README's picture: a demo's source above its take, on the same frames."""

import os
import tempfile
from pathlib import Path

import bpy
import numpy as np
import poise
from poise.addon.blender import takes
from poise.addon.render import rendering

DEMO, FRAMES = "steps", (40, 165)
COLOURS = {"take": (0.85, 0.42, 0.16, 1), "source": (0.2, 0.3, 0.45, 1)}


def main(out: Path) -> None:
    """Write it as a JPEG."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        report = poise.demo(DEMO, folder)
        poise.register()
        scene = bpy.context.scene
        for name, colour in COLOURS.items():  # an image's rows run upward
            takes.switch(scene, scene.objects[report.armature], name == "take")
            bpy.data.materials["Poise Limbs"].diffuse_color = colour
            rendering.render(scene, *FRAMES, Path(folder, f"{name}.png"), own=False, rows=1)
            rows.append(bpy.data.images.load(str(Path(folder, f"{name}.png"))))
        both = bpy.data.images.new("Both", rows[0].size[0], 2 * rows[0].size[1])
        both.pixels = np.concatenate([row.pixels[:] for row in rows])
    both.file_format = "JPEG"
    both.save(filepath=str(out), quality=85)


if __name__ == "__main__":
    main(Path(__file__).resolve().parents[1] / "docs" / "images" / "source-and-take.jpg")
    os._exit(0)  # bpy can hang as it shuts down
