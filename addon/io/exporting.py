"""The scene's objects as a glTF or FBX document with no animation, by Blender's exporters."""

import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path, PureWindowsPath

import bpy

from ..blender import rna
from . import fbx_elements as fbx
from .document import Document
from .fbx_file import FbxFile
from .gltf_file import GltfFile

_OURS = ("poise", "poise_item", "poise_take", "poise_takes", "poise_body")
_SUFFIXES = {b"\x89PNG": ".png", b"\xff\xd8": ".jpg", b"RIFF": ".webp"}


def listed(names: Iterable[str]) -> str:
    """The first few names, for a note."""
    every = list(names)
    return ", ".join(f"'{x}'" for x in every[:5]) + f" and {len(every) - 5} more" * (len(every) > 5)


def export(
    undo: ExitStack, collection: bpy.types.Collection, as_fbx: bool, unscaled: bool = False
) -> Document:
    """The collection's objects as they stand, with their modifiers applied.

    An FBX that is `unscaled` has the scene's unit, and no factor of 100 on its top nodes.
    """
    folder = Path(undo.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
    shaped = [x for x in collection.objects if x.type == "MESH" and x.data.shape_keys]
    modifiers = [x for each in shaped for x in each.modifiers if x.type != "ARMATURE"]
    unapplied = dict.fromkeys(x.id_data.name for x in modifiers if x.show_viewport or x.show_render)
    with (
        rna.temporarily(modifiers, "show_viewport", False),
        rna.temporarily(modifiers, "show_render", False),
    ):
        document = _fbx(folder, collection, unscaled) if as_fbx else _gltf(folder, collection)
    if unapplied:
        document.notes.append(
            f"The modifiers of {listed(unapplied)} are not applied, since that "
            "would lose the shape keys."
        )
    images = list(dict.fromkeys(x for each in collection.objects for x in _images(each)))
    if isinstance(document, FbxFile):
        lost = _embed(document, images, folder)
    else:
        lost = [x.name for x in images if not x.size[0]]
    if lost:
        document.notes.append(
            f"These textures are missing, or used in a way that the format lacks: {listed(lost)}."
        )
    return document


def _gltf(folder: Path, collection: bpy.types.Collection) -> GltfFile:
    scene = bpy.context.scene
    bpy.ops.export_scene.gltf(
        filepath=str(folder / "scene.gltf"),
        export_format="GLTF_SEPARATE",
        collection=collection.name,
        use_active_scene=True,
        export_animations=False,
        export_current_frame=True,
        export_apply=True,
        export_cameras=True,
        export_lights=True,
        export_extras=True,
    )
    file = GltfFile(folder / "scene.gltf")
    file.json["scenes"][0]["name"] = scene.name
    for each in (*file.json.get("nodes", ()), *file.json["scenes"]):
        if extras := {k: v for k, v in each.pop("extras", {}).items() if k not in _OURS}:
            each["extras"] = extras
    file.scale(scene.unit_settings.scale_length)  # glTF is in metres, which the exporter ignores
    return file


def _fbx(folder: Path, collection: bpy.types.Collection, unscaled: bool) -> FbxFile:
    bpy.ops.export_scene.fbx(
        filepath=str(folder / "scene.fbx"),
        collection=collection.name,
        apply_scale_options="FBX_SCALE_ALL" if unscaled else "FBX_SCALE_NONE",
        bake_anim=False,
        add_leaf_bones=False,
        use_custom_props=True,
        path_mode="STRIP",
    )
    file = FbxFile(folder / "scene.fbx")
    for model in file.objects(b"Model"):
        entries = fbx.child(model, b"Properties70").elems
        entries[:] = [x for x in entries if x.props[0].decode(errors="replace") not in _OURS]
    return file


def _images(owner: bpy.types.Object) -> Iterator[bpy.types.Image]:
    """Those that are wired into its materials."""
    for slot in owner.material_slots:
        tree = slot.material and slot.material.node_tree
        for node in tree.nodes if tree else ():
            if getattr(node, "image", None) and any(x.is_linked for x in node.outputs):
                yield node.image


def _embed(file: FbxFile, images: list[bpy.types.Image], folder: Path) -> list[str]:
    """Embed each image under a file name of its own. Returns the names of those that are not.

    The exporter tells images apart by their paths, which packed ones need not have.
    """
    videos, taken, lost = {fbx.name_of(x): x for x in file.objects(b"Video")}, set(), []
    for image in images:
        video = videos.get(image.name_full) or videos.get(image.name)
        data = _file_of(image, folder) if video else b""
        if not (video and data):
            lost.append(image.name)
            continue
        old = PureWindowsPath(image.filepath.lstrip("/"))
        suffix = next((x for start, x in _SUFFIXES.items() if data.startswith(start)), old.suffix)
        stem = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", old.stem or image.name)
        while (stem + suffix).casefold() in taken:
            stem += "_"
        taken.add((stem + suffix).casefold())
        file.embed(video, data, stem + suffix)
    return lost


def _file_of(image: bpy.types.Image, folder: Path) -> bytes:
    """The bytes of an image's file; none if that is missing."""
    if image.packed_file:
        return image.packed_file.data
    path = Path(bpy.path.abspath(image.filepath, library=image.library))
    if image.source == "GENERATED":
        copy, path = image.copy(), folder / "generated.png"
        try:
            copy.filepath_raw, copy.file_format = str(path), "PNG"
            copy.pixels[0]  # makes its pixels
            copy.save()
        finally:
            bpy.data.images.remove(copy)
    return path.read_bytes() if path.is_file() else b""
