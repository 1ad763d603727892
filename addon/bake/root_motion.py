"""Share a take's travel between the rig's root and its pelvis, and leave the body where it is.

The root is the topmost bone over the pelvis. If there is none, it is the armature object.
"""

from dataclasses import replace

import bpy
import numpy as np

from ...base.progress import Steps
from ...rigs.math import quat, signals
from ...rigs.motion.root_path import root_path
from ...solvers.settings import Settings
from ...solvers.take import BodyMotion
from ..blender import actions
from ..read import controls, sampling
from . import checking, keying, placing
from .writer import Baked, noted

_PASSES, _SETTLED_M = 8, 1e-4
_LABEL = "Keying the root"


def rerooted(scene: bpy.types.Scene, baked: Baked, settings: Settings) -> Steps[Baked]:
    """Key the root as `root_motion` asks, and measure the take against its simulation again."""
    owner, motion, asked = baked.owner, baked.take.motion, settings.root_motion != "auto"
    if not isinstance(motion, BodyMotion):
        return noted(baked, ["Only the take of a whole body has root motion."] * asked)
    character = motion.character
    pelvis = owner.pose.bones[character.clip.skeleton.names[character.body.links[0].bone]]
    root = pelvis.parent_recursive[-1] if pelvis.parent else None
    if not (asked or (root and character.drift.any() and _is_moved(owner, root))):
        return baked
    if root and not _is_free(owner, root):
        note = f"Constraints or drivers move the root bone '{root.name}', so it is left as it is."
        return noted(baked, [note])
    before = yield from sampling.read_clip(scene, owner, baked.frames, _LABEL, True, True)
    skeleton, frame = before.clip.skeleton, character.motion.sim_frame
    top, hips = (skeleton.names.index(x.name) for x in (root or pelvis, pelvis))
    places = before.clip.heads[:, top] if root else before.objects[:, :3, 3]
    tracks = (frame.from_scene(x) for x in (places, before.clip.heads[:, hips]))
    ours, theirs = (signals.bridge(x, np.isfinite(x).all(1)) for x in tracks)
    held = settings.travel == "off" and character.drift.any()
    path = root_path(ours, theirs, character.body.size, settings.root_motion == "on" and not held)
    notes = []
    if not np.abs(path - ours).max() < _SETTLED_M:
        notes = yield from _move(scene, owner, before, top if root else None, frame.to_scene(path))
        yield from _put_back(scene, owner, before, top if root else None, _SETTLED_M / frame.scale)
    (miss,) = yield from checking.measure(scene, [baked.expected])
    figures = {**baked.take.figures, "root_travel_m": float(quat.norm((path[-1] - path[0])[:2]))}
    take, miss = replace(baked.take, figures=figures), checking.worst([baked.miss, miss])
    carrier = getattr(root, "name", "") if asked else None
    return noted(replace(baked, take=take, miss=miss, root=carrier), notes)


def _is_moved(owner: bpy.types.Object, bone: bpy.types.PoseBone) -> bool:
    """Whether the take's keys change its location."""
    curves = (x for x in actions.curves(owner) if x.data_path == bone.path_from_id("location"))
    return any(x.keyframe_points and np.ptp(actions.points(x)[:, 1]) > 0 for x in curves)


def _is_free(owner: bpy.types.Object, bone: bpy.types.PoseBone) -> bool:
    """Whether keys alone set its location."""
    driven = any(x.data_path == bone.path_from_id("location") for x in actions.drivers(owner))
    return not (bone.bone.use_connect or driven or controls.working(bone))


def _move(
    scene: bpy.types.Scene,
    owner: bpy.types.Object,
    before: sampling.Reading,
    root: int | None,
    path: np.ndarray,
) -> Steps[list[str]]:
    """Key the `root` bone, or else the object, along `path` (F, 3) in the world. Returns notes."""
    if root is not None:
        keying.key_heads(owner, before.clip, before.objects, [root], path[:, None])
        return []
    worlds = before.objects.copy()
    worlds[:, :3, 3] = path
    notes = yield from placing.key_object(scene, owner, worlds, before.clip.first_frame, False)
    return [f"No bone is above the pelvis, so the object '{owner.name}' is the root.", *notes]


def _put_back(
    scene: bpy.types.Scene,
    owner: bpy.types.Object,
    before: sampling.Reading,
    root: int | None,
    tolerance: float,
) -> Steps[None]:
    """Key the topmost bones that the root has carried off, until all are where they were.

    A plain rig needs one pass. On a control rig, one control may carry another by a constraint.
    """
    skeleton, wanted = before.clip.skeleton, before.clip.heads
    frames = before.clip.first_frame, before.clip.first_frame + len(wanted) - 1
    free = {i for i, bone in enumerate(owner.pose.bones) if i != root and _is_free(owner, bone)}
    tolerance += 1e-6 * float(np.nanmax(np.abs(wanted)))  # Blender's poses are single precision
    for _ in range(_PASSES):
        now = yield from sampling.read_clip(scene, owner, frames, _LABEL, True, True)
        off = (quat.norm(now.clip.heads - wanted) > tolerance).any(0)
        strays = free.intersection(np.flatnonzero(off).tolist())
        tops = sorted(x for x in strays if strays.isdisjoint(skeleton.lineage(x)[:-1]))
        if not tops:
            return
        keying.key_heads(owner, now.clip, now.objects, tops, wanted[:, tops])
