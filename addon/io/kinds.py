"""The kinds of file that Poise reads and writes, as far as that can be told without Blender."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ...base.errors import PoiseError

KINDS = {
    ".blend": "",
    ".bvh": "io_anim_bvh",
    ".fbx": "io_scene_fbx",
    ".glb": "io_scene_gltf2",
    ".gltf": "io_scene_gltf2",
}
"""Each with the add-on that handles it."""
MOTION, VRMA = "motion", ".vrma"
MOTION_SUFFIXES = (".npz", ".npy", ".pt", ".vrma", ".pth", ".pkl")
"""Of the files that are only read, and whose kind is told by their contents."""
INPUT_SUFFIXES = (*KINDS, *MOTION_SUFFIXES[:4])
"""Those that a message offers, and that are looked for in a folder."""


def input_kind(path: Path) -> str:
    """As `kind_of`, or else MOTION or VRMA."""
    if path.suffix.lower() in KINDS:
        return path.suffix.lower()
    opening = b""
    with suppress(OSError), path.open("rb") as file:
        opening = file.read(6)
    if opening.startswith(b"glTF") or (path.suffix.lower() == VRMA and opening[:1] in b"{"):
        return VRMA
    if path.suffix.lower() in MOTION_SUFFIXES or opening == b"\x93NUMPY":
        return MOTION
    raise PoiseError(
        f"'{path}' is not a kind of file that Poise knows. Use one of: {', '.join(INPUT_SUFFIXES)}."
    )


def kind_of(path: Path) -> str:
    """The file's extension in lower case, which must be one of `KINDS`."""
    if path.suffix.lower() not in KINDS:
        raise PoiseError(
            f"'{path}' is not a kind of file that Poise knows. Use one of: {', '.join(KINDS)}."
        )
    return path.suffix.lower()


def check_compare(compare: bool, renders: bool) -> None:
    """Refuse to show the source where nothing is rendered."""
    if compare and not renders:
        raise PoiseError("--compare shows the source in a render. Add --render FILE.")


def check_render(path: Path) -> None:
    """Refuse a render whose name is neither a movie's nor a picture's."""
    if path.suffix.lower() not in (".mp4", ".png"):
        raise PoiseError(
            f"Cannot render to '{path}'. End its name in .mp4 for a movie or .png for a contact "
            "sheet."
        )


def gltf_chunks(raw: bytes) -> tuple[dict[str, Any], bytes]:
    """The JSON of a .gltf or .glb, and its binary chunk if it has one."""
    if not raw.startswith(b"glTF"):
        return json.loads(raw), b""
    chunks: dict[bytes, bytes] = {}
    start = 12
    while start + 8 <= len(raw):
        end = start + 8 + int.from_bytes(raw[start : start + 4], "little")
        chunks.setdefault(raw[start + 4 : start + 8], raw[start + 8 : end])
        start = end
    return json.loads(chunks.get(b"JSON", b"")), chunks.get(b"BIN\0", b"")


def parts_of(path: Path) -> list[Path]:
    """`path`, and the buffers and images that it refers to if it is a sound glTF file."""
    try:
        is_gltf = path.suffix.lower() in (".gltf", ".glb")
        document = gltf_chunks(path.read_bytes())[0] if is_gltf else {}
        items = [item for key in ("buffers", "images") for item in document.get(key, [])]
        uris = [item["uri"] for item in items if not item.get("uri", "data:").startswith("data:")]
        parts = [path.parent / unquote(uri).replace("\\", "/") for uri in uris]
        return [path, *filter(os.path.isfile, parts)]
    except (OSError, ValueError, AttributeError, TypeError):
        return [path]


def required_extensions(path: Path) -> list[str]:
    """Those without which a glTF file cannot be read; none if it is not sound."""
    try:
        return [*map(str, gltf_chunks(path.read_bytes())[0].get("extensionsRequired", []))]
    except (OSError, ValueError, AttributeError, TypeError, RecursionError):
        return []
