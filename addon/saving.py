"""Write the open file and its take, as any kind of file."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import bpy
import numpy as np

from ..base.errors import PoiseError
from ..base.progress import finish
from ..rigs.skeleton.bvh_hierarchy import Joint
from ..rigs.skeleton.clip import Skeleton
from .bake.control_rig import rigid
from .bake.writer import Baked
from .blender import actions
from .io import export_state, scene_file
from .io.bvh_file import BvhFile, joints_of
from .io.console import quiet
from .io.exporting import listed
from .io.files import Source, cause_of, enable
from .io.kinds import kind_of, parts_of
from .io.matching import Item
from .io.outputs import Outputs
from .io.playing import Playing
from .read import controls, sampling

_Y_UP = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        with quiet():
            enable(kind_of(path))
            yield
    except RuntimeError as error:
        raise PoiseError(
            f"Cannot write '{path}' ({cause_of(error)}). Choose another folder or kind of file."
        ) from None


def outputs_for(source: Path, out: Path) -> Outputs:
    """Outputs that spare the file `source` and its parts; or that file alone, if it is `out`."""
    return Outputs([source] if out.exists() and out.samefile(source) else parts_of(source))


def save_blend(path: Path, staged: Path) -> None:
    """Write the open file to `staged`, which will become `path`."""
    with _writing(path):
        staged.unlink()  # or Blender keeps it as a backup
        bpy.ops.wm.save_as_mainfile(filepath=str(staged), copy=True)


def save(path: Path, staged: Path, outputs: Outputs, source: Source, baked: Baked) -> list[str]:
    """As `save_blend`, for any kind of file; in the others, the take is what plays on its frames.

    The scene is left as it was. Returns notes on what the file could not keep.
    """
    if kind_of(path) == ".bvh":
        with _writing(path):
            return _save_bvh(staged, source, baked.owner, baked.frames)
    return save_takes(path, staged, outputs, source, baked.owner, [playing(baked)])


def playing(baked: Baked) -> Playing:
    """The scene, which is playing that take."""
    closed = baked.take.has_body and baked.take.body.character.setup.loop == "closed"
    root = None if baked.root is None else Item(baked.owner, baked.root or None)
    return Playing.now(baked.action.name, baked.frames, closed, root)


def save_takes(
    path: Path,
    staged: Path,
    outputs: Outputs,
    source: Source,
    character: bpy.types.Object,
    made: Sequence[Playing],
) -> list[str]:
    """As `save`, for several takes, of which the last one plays; and so not as a BVH."""
    if kind_of(path) == ".blend":
        save_blend(path, staged)
        return []
    with _writing(path):
        return scene_file.write(path, staged, outputs, source, character, made)


def _save_bvh(
    staged: Path, source: Source, armature: bpy.types.Object, frames: tuple[int, int]
) -> list[str]:
    """With Y up and in world space, since the format has no objects."""
    if not armature.pose:
        raise PoiseError(
            f"A BVH file holds an armature, and '{armature.name}' is none. Write another kind."
        )
    with ExitStack() as undo:
        export_state.keep_pose(undo, ())
        reading = finish(sampling.read_clip(bpy.context.scene, armature, frames))
    skeleton, lead = reading.anatomy.skeleton.own, 0
    if source.bones:
        file, rest = BvhFile.read(source.path), _Y_UP @ skeleton.rest
        bones = [skeleton.names.index(name) for name in source.bones]
        lead = int(frames[0] == 2)  # a T-pose, which no take includes
    else:
        rest = (_Y_UP @ reading.objects[0] * [1, 1, 1, 0] + np.diag([0, 0, 0, 1])) @ skeleton.rest
        joints, bones = _joints(armature, skeleton, rest)
        no_rows = np.empty((0, sum(len(x.channels) for x in joints)))
        file = BvhFile(joints, 1 / reading.clip.fps, no_rows)
    world = _Y_UP @ reading.clip.matrices[:, bones]
    turns = rigid(world)[..., :3, :3] @ rigid(rest[bones])[:, :3, :3].swapaxes(1, 2)
    places, added = world[..., :3, 3], np.array(bones) < 0
    turns[:, added], places[:, added] = np.eye(3), 0
    widened = file.set_motion(turns, places, lead)
    staged.write_text(file.text(), encoding="utf-8", newline="\n")
    others = [x.name for x in bpy.data.actions if x != actions.active(armature)]
    shapes = {bone.custom_shape for bone in armature.pose.bones}
    others += [x.name for x in bpy.context.scene.objects if x != armature and x not in shapes]
    notes = []
    if others:
        notes.append(
            f"A BVH file holds one skeleton and one animation, so it lacks {listed(others)}."
        )
    if widened and source.bones:
        notes.append(f"The take moves {listed(widened)} in new ways, so they have more channels.")
    return notes


def _joints(
    armature: bpy.types.Object, skeleton: Skeleton, rest: np.ndarray
) -> tuple[list[Joint], list[int]]:
    """As `joints_of`, for all bones; of a control rig, only for those that deform."""
    every, rigged = armature.pose.bones, controls.is_control_rig(armature)
    kept = [i for i, name in enumerate(skeleton.names) if every[name].bone.use_deform or not rigged]
    names, rows = [skeleton.names[i] for i in kept], {bone: row for row, bone in enumerate(kept)}
    heads = rest[kept, :3, 3]
    joints, order = joints_of(
        names,
        [rows.get(skeleton.parents[bone], -1) for bone in kept],
        heads,
        heads + rest[kept, :3, 1] * skeleton.spans[kept, None],
        [every[name].rotation_mode for name in names],
    )
    return joints, [kept[row] if row >= 0 else -1 for row in order]
