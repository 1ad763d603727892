"""Key a body's poses, some bones, or a whole object into the action that plays."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import bpy
import numpy as np

from ... import presets
from ...progress import Steps
from ...rigs import keys
from ...rigs.body.poses import Poses
from ...rigs.character import Character
from ...rigs.math import quat
from ...rigs.skeleton.clip import Clip
from ..blender import actions, takes
from ..read import controls, sampling
from . import control_rig, keying, retiming

Margins = tuple[int | None, int | None]
_FAITHFUL_M = 0.005


def margins(source: sampling.Reading, first: int, count: int, blend_s: float) -> Margins:
    """The frames over which a take eases from and to its source, where that goes on."""
    blend = round(blend_s * source.clip.fps)
    lead, tail = (
        min(beyond, blend) if beyond > 0 else None
        for beyond in (first - source.span[0], source.span[1] - (first + count - 1))
    )
    return lead, tail


def key_character(
    scene: bpy.types.Scene,
    armature: bpy.types.Object,
    character: Character,
    poses: Poses,
    source: sampling.Reading,
    margins: Margins,
) -> Steps[list[str]]:
    """Key `poses` into the armature's active action, a copy of its source; return any notes.

    On a side that has a margin, the source stays, and eases into the take over that many frames.
    """
    first, count = character.clip.first_frame, character.frames
    frames, known = (first, first + count - 1), len(character.clip.matrices)
    if actions.is_stacked(armature):
        yield from retiming.flatten(scene, armature, source.span)
    if character.cycle and count > known:
        retiming.repeat(armature, first, known, character.cycle.period, count)
        source = yield from sampling.read_clip(scene, armature, frames, "Baking")
    source = source.frames(*frames)
    matrices, bones, carried = keys.bone_matrices(character, poses, source.anatomy)
    baked = replace(source.clip, matrices=matrices)
    links = {link.bone: link.part for link in character.body.links if link.bone >= 0}
    with spliced(armature, margins) as paths:
        if controls.is_control_rig(armature):
            lineage = character.clip.skeleton.lineage
            parts = {
                baked.skeleton.names[bone]: links.get(bone, _between(bone, links, character))
                for bone in sorted(bones + carried, key=lineage)
            }
            leg = (
                character.body.size
                * presets.load("human")["leg_m"]
                / character.motion.sim_frame.scale
            )
            followers = controls.followers(armature, parts)
            paths += yield from control_rig.steer(scene, armature, source, baked, followers, leg)
        else:
            bones += [b for b in carried if not actions.follows_parent(armature.pose.bones[b].bone)]
            paths += keying.key_bones(armature, baked, source.objects, bones, source.clip)
    return unfaithful(scene, armature, baked, list(links), character.motion.sim_frame.scale)


def _between(bone: int, links: dict[int, str], character: Character) -> str:
    """The part of a bone that lies between links: "neck" on the way to the head, else none."""
    below = character.clip.skeleton.subtree(bone)
    return "neck" if {links[b] for b in below if b in links} <= {"neck", "head"} else ""


def key_over(
    scene: bpy.types.Scene,
    armature: bpy.types.Object,
    clip: Clip,
    bones: list[int],
    source: sampling.Reading,
    margins: Margins,
) -> Steps[None]:
    """Key only `bones`, as `clip` has them, over the `source` animation."""
    if actions.is_stacked(armature):
        yield from retiming.flatten(scene, armature, source.span)
    with spliced(armature, margins) as paths:
        paths += keying.key_bones(armature, clip, source.objects, bones, source.clip)


def key_object(owner: bpy.types.Object, local: np.ndarray, first: int, after_keys: bool) -> None:
    """Key an object's own transforms (F, 4, 4). With `after_keys`, its earlier keys stay."""
    frames, turning = first + np.arange(len(local)), local[:, :3, :3] / np.array(owner.scale)
    span = sampling.animated_range(owner) if owner.pose else None
    if span and span[0] == first and 0 < span[1] - first < len(frames) - 1:  # a cycle plays on
        retiming.repeat(owner, first, span[1] - first + 1, span[1] - first, len(frames))
    channels = {
        "location": local[:, :3, 3],
        actions.rotation_property(owner): keys.rotation_channels(turning, owner.rotation_mode),
    }
    with spliced(owner, (0 if after_keys else None, None)) as paths:
        for path, values in channels.items():
            actions.write_keys(owner, path, "Object Transforms", frames, values)
            paths.append(path)
    if owner.rigid_body:  # or Blender's own simulation would override the keys
        actions.write_keys(owner, "rigid_body.kinematic", "Rigid Body", frames[:1], np.ones((1, 1)))


@contextmanager
def spliced(owner: bpy.types.Object, margins: Margins) -> Iterator[list[str]]:
    """Gives a list for the paths that the block keys, around which their old keys then return."""
    paths: list[str] = []
    take = actions.active(owner)
    if take is None or margins == (None, None):
        yield paths
        return
    old, still = take.copy(), takes.channel_values(owner)
    try:
        yield paths
        retiming.splice(
            owner, actions.curves_in(old, actions.active_slot(owner)), still, paths, margins
        )
    finally:
        bpy.data.actions.remove(old)


def unfaithful(
    scene: bpy.types.Scene, armature: bpy.types.Object, baked: Clip, bones: list[int], scale: float
) -> list[str]:
    """A note if, on a few sampled frames, the rig does not take the pose that was keyed."""
    misses = []
    with sampling.posed(scene, armature):
        for row in np.linspace(0, len(baked.matrices) - 1, 5).astype(int).tolist():
            placed, pose = sampling.sample_frame(scene, armature, baked.first_frame + row)
            misses.append(scale * quat.norm((placed @ pose - baked.matrices[row])[bones][:, :3, 3]))
    worst = np.max(misses, axis=0)
    if worst.max() <= _FAITHFUL_M:
        return []
    name = baked.skeleton.names[bones[worst.argmax()]]
    return [
        f"Bone '{name}' ends up {1000 * worst.max():.0f} mm from the simulation: constraints, "
        "drivers or stretching override its keys. Mute them to see the take."
    ]
