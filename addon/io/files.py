"""Open the kinds of file that Poise takes, and find what is in them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import bpy

from ...base.errors import PoiseError, likely_causes
from ...base.text import decode
from ..blender import actions, libraries
from . import pose_values
from .console import quiet
from .importing import has_ktx2, import_bvh, import_fbx, import_gltf, start_empty
from .kinds import KINDS, VRMA, input_kind

_NO_KTX2 = (
    "Blender cannot read KTX2 textures (KHR_texture_basisu), so only a glTF output keeps them. "
    "For others, export the file with PNG or JPEG textures."
)


@dataclass(frozen=True)
class Source:
    """The file that the open scene came from.

    Attributes:
        pose: Its objects, bones and shape keys as they are where no animation sets them.
        bones: For a BVH, the bone of each joint, in the file's order.
        notes: What had to be assumed to read it.
    """

    path: Path
    pose: pose_values.Values
    bones: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @cached_property
    def kind(self) -> str:
        """As `input_kind`."""
        return input_kind(self.path)


def cause_of(error: Exception) -> str:
    """The line of an operator's error that says what went wrong."""
    lines = [
        line
        for line in str(error).splitlines()
        if line.strip() and not line.startswith(("Location", " "))
    ]
    return (lines or ["no reason given"])[-1].removeprefix("Error: ").rstrip(". ")[:200]


def enable(kind: str) -> None:
    """Enable the add-on that reads and writes a kind of file."""
    import addon_utils  # on the path only once bpy is loaded

    if (name := KINDS[".glb" if kind == VRMA else kind]) and not addon_utils.check(name)[1]:
        addon_utils.enable(name)


def load(path: Path) -> Source:
    """Replace the open file by `path`. Scripts in a .blend are not run."""
    kind = input_kind(path)
    try:
        with path.open("rb") as file:
            raw = file.read(-1 if kind == ".bvh" else 64)
    except OSError as error:
        raise PoiseError(
            f"Cannot read '{path}': {error.strerror}. Check the file's name and folder."
        ) from None
    if not raw:
        raise PoiseError(f"'{path}' is empty. Export or copy the file again.")
    if kind == ".fbx" and raw.lstrip(b"\xef\xbb\xbf").startswith(b"; FBX"):
        raise PoiseError(
            f"'{path}' is an FBX in text form, which Blender cannot open. Export it as binary."
        )
    start_empty()
    try:
        with quiet():
            enable(kind)
            if kind == ".blend":
                bpy.ops.wm.open_mainfile(
                    filepath=str(path.resolve()), load_ui=False, use_scripts=False
                )
                return Source(path, pose_values.unanimated())
            if kind == ".fbx":
                return Source(path, import_fbx(path))
            if kind != ".bvh":
                return Source(path, import_gltf(path), notes=(_NO_KTX2,) * has_ktx2(path))
            bones, page = import_bvh(path, raw), decode(raw)[1]
            note = (
                f"'{path.name}' is not in Unicode, so its names were read in the code page "
                f"{page}. If they look wrong, save it as UTF-8."
            )
            return Source(path, pose_values.unanimated(), bones, (note,) if page else ())
    except RuntimeError as error:
        raise PoiseError(
            f"'{path}' is cut short or damaged ({cause_of(error)}). Export or copy the file again."
        ) from None


@likely_causes(libraries.missing)
def find_armature(name: str | None, any_object: bool = False) -> bpy.types.Object:
    """The scene's armature of that name, or its only one. With `any_object`, any may be named."""
    if any_object and name is not None and name in bpy.context.scene.objects:
        return bpy.context.scene.objects[name]
    found = {each.name: each for each in bpy.context.scene.objects if each.type == "ARMATURE"}
    if not found:
        raise PoiseError("The file has no armature. Give Poise a rigged, animated character.")
    if name is None and len(found) == 1:
        return next(iter(found.values()))
    if name not in found:
        cause = (
            "The file has several armatures" if name is None else f"There is no armature '{name}'"
        )
        raise PoiseError(f"{cause}. Choose one with --armature: {', '.join(found)}.")
    return found[name]


def linked_files() -> list[Path]:
    """Those that the open file refers to, such as libraries and textures, there or not."""
    return [Path(x) for x in bpy.utils.blend_paths(absolute=True, packed=False) if x]


@likely_causes(libraries.missing)
def find_action(name: str | None) -> bpy.types.Action | None:
    """The action of that name, or of the FBX animation of that name; None for no name."""
    if name is not None and name not in bpy.data.actions:
        imported = [
            action
            for action in bpy.data.actions
            if f"|{name}|" in f"{action.name}|"
            and any(x.data_path.startswith("pose.") for x in actions.all_curves(action))
        ]
        if len(imported) == 1:
            return imported[0]
        names = ", ".join(bpy.data.actions.keys())
        remedy = f"Choose one of: {names}" if names else "Animate the armature first"
        raise PoiseError(f"There is no action '{name}'. {remedy}.")
    return None if name is None else bpy.data.actions[name]
