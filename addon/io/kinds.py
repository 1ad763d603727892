"""The kinds of file that Poise reads and writes, as far as that can be told without Blender."""

import json
from pathlib import Path
from urllib.parse import unquote

from ...errors import PoiseError

KINDS = {
    ".blend": "",
    ".bvh": "io_anim_bvh",
    ".fbx": "io_scene_fbx",
    ".glb": "io_scene_gltf2",
    ".gltf": "io_scene_gltf2",
}
"""Each with the add-on that handles it."""


def kind_of(path: Path) -> str:
    """The file's extension in lower case, which must be one of `KINDS`."""
    if path.suffix.lower() not in KINDS:
        raise PoiseError(
            f"'{path}' is not a kind of file that Poise knows. Use one of: {', '.join(KINDS)}."
        )
    return path.suffix.lower()


def check_render(path: Path) -> None:
    """Refuse a render whose name is neither a movie's nor a picture's."""
    if path.suffix.lower() not in (".mp4", ".png"):
        raise PoiseError(
            f"Cannot render to '{path}'. End its name in .mp4 for a movie or .png for a contact "
            "sheet."
        )


def parts_of(path: Path) -> list[Path]:
    """`path`, and the buffers and images that it refers to if it is a sound .gltf."""
    try:
        document = json.loads(path.read_bytes()) if path.suffix.lower() == ".gltf" else {}
        items = [item for key in ("buffers", "images") for item in document.get(key, [])]
        uris = [item["uri"] for item in items if not item.get("uri", "data:").startswith("data:")]
        return [path, *(part for uri in uris if (part := path.parent / unquote(uri)).is_file())]
    except (OSError, ValueError, AttributeError, TypeError):
        return [path]
