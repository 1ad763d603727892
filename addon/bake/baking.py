"""Key a body's poses, or some of its bones, into the action that plays."""

from collections.abc import Iterable
from dataclasses import replace

import bpy
import numpy as np

from ... import presets
from ...base.progress import Progress, Steps
from ...rigs import keys
from ...rigs.character import Character
from ...rigs.cleanup.bridging import without_nan
from ...rigs.cleanup.joint_signals import reposed
from ...rigs.skeleton.clip import Clip
from ...solvers.take import BodyMotion, Take
from ..blender import actions
from ..read import controls, sampling
from . import control_rig, keying, retiming
from .checking import Expected, KeyedBones
from .retiming import Margins, spliced

FLATTENED = "poise_strips"
"""The custom property that marks an action which was made of strips."""
_KEYS_AT_ONCE = 10_000  # bones times frames


def margins(source: sampling.Reading, first: int, count: int, blend_s: float) -> Margins:
    """The frames over which a take eases from and to its source, where that goes on."""
    blend = round(blend_s * source.clip.fps)
    lead, tail = (
        min(beyond, blend) if beyond > 0 else None
        for beyond in (first - source.span[0], source.span[1] - (first + count - 1))
    )
    return lead, tail


def retimed(
    scene: bpy.types.Scene, armature: bpy.types.Object, source: sampling.Reading, take: Take
) -> Steps[sampling.Reading]:
    """Give the active action, a copy of the `source`, the take's timing; and read it again.

    NLA strips are also kept as one action, to which that timing refers.
    """
    stacked, action = actions.is_stacked(armature), armature.animation_data.action
    yield from _flatten(scene, armature, source)
    if stacked:
        name = f"{armature.name[:48]} Strips"
        bpy.data.batch_remove([x for x in bpy.data.actions if x.name == name and FLATTENED in x])
        flat = action.copy()
        flat.name, flat.use_fake_user, flat[FLATTENED] = name, True, ""
        action[FLATTENED] = flat.name
    retiming.warp(armature, take.timing)
    frames = take.first_frame, take.first_frame + len(take.body.character.clip.matrices) - 1
    return (yield from sampling.read_clip(scene, armature, frames, "Baking", gaps_ok=True))


def key_character(
    scene: bpy.types.Scene,
    armature: bpy.types.Object,
    motion: BodyMotion,
    source: sampling.Reading,
    margins: Margins,
) -> Steps[Expected]:
    """Key the motion into the armature's active action, a copy of its source.

    On a side that has a margin, the source stays, and eases into the take over that many frames.
    Returns where the simulated bones should then be.
    """
    character, poses = motion.character, motion.poses
    first, count = character.clip.first_frame, character.frames
    frames, known = (first, first + count - 1), len(character.clip.matrices)
    yield from _flatten(scene, armature, source)
    cycle = character.cycle
    closed = character.setup.loop == "closed" and character.lead and margins == (None, None)
    if cycle and (count > known or closed):
        if count > known:
            yield from retiming.repeat(armature, first, known, cycle.period, count)
        if closed:  # the bones that are not simulated have to loop too
            retiming.close(armature, first + np.arange(count), bool(cycle.stride.any()))
        source = yield from sampling.read_clip(scene, armature, frames, "Baking", gaps_ok=True)
    source = source.frames(*frames)
    anatomy, cleaned = source.anatomy, []
    if character.cleanup.bones:
        given = without_nan(anatomy)[0]
        cleaned = _plainly_keyed(armature, character, character.cleanup.bones)
        anatomy, body = reposed(given, character.motion), character.body.links[0].bone
        moved = {*character.clip.skeleton.subtree(body), *cleaned}
        kept = [x for x in range(len(given.skeleton.names)) if x not in moved]
        anatomy.matrices[:, kept] = given.matrices[:, kept]  # a root keeps its keys, even if tilted
    loose = {x: motion.loose[x] for x in _plainly_keyed(armature, character, [*motion.loose])}
    matrices, bones, carried = keys.bone_matrices(
        character, poses, anatomy, [*dict.fromkeys([*cleaned, *loose])], loose
    )
    own = len(source.clip.skeleton.names)  # any more were added in limbs of one bone
    baked, bones = replace(source.clip, matrices=matrices[:, :own]), [x for x in bones if x < own]
    scale = character.motion.sim_frame.scale
    under = replace(source.clip, matrices=anatomy.matrices[:, :own])
    links = {link.bone: link.part for link in character.body.links if 0 <= link.bone < own}
    if controls.is_control_rig(armature):
        parts = {
            baked.skeleton.names[bone]: links.get(bone, _between(bone, links, character))
            for bone in sorted(bones + carried, key=character.clip.skeleton.lineage)
        }
        leg = character.body.size * presets.load("human")["leg_m"] / scale
        followers = controls.followers(armature, parts)
        keyed = control_rig.steer(scene, armature, source, baked, followers, leg)
        under = source.clip
    else:
        bones += [b for b in carried if not actions.follows_parent(armature.pose.bones[b].bone)]
        keyed = _key_each(armature, baked, source, bones)
    yield from spliced(armature, margins, keyed)
    expected = Expected.of_bones(armature, baked, list(links), scale, character.body.size)
    return replace(expected, keyed=KeyedBones(baked, [*bones, *carried], under))


def _plainly_keyed(
    armature: bpy.types.Object, character: Character, chosen: Iterable[int]
) -> list[int]:
    """Those of the chosen bones that nothing but their keys moves."""
    if controls.is_control_rig(armature):
        return []
    driven, names = [x.data_path for x in actions.drivers(armature)], character.clip.skeleton.names
    bones = {x: armature.pose.bones[names[x]] for x in chosen if x < len(armature.pose.bones)}
    return [
        index
        for index, bone in bones.items()
        if not (bone.constraints or any(x.startswith(bone.path_from_id()) for x in driven))
    ]


def _flatten(
    scene: bpy.types.Scene, armature: bpy.types.Object, source: sampling.Reading
) -> Steps[None]:
    """Flatten any NLA stack, over all of its animation and all the frames that were read."""
    if actions.is_stacked(armature):
        first, count = source.clip.first_frame, len(source.objects)
        span = min(source.span[0], first), max(source.span[1], first + count - 1)
        yield from retiming.flatten(scene, armature, span)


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
    yield from _flatten(scene, armature, source)
    yield from spliced(armature, margins, _key_each(armature, clip, source, bones))


def _key_each(
    armature: bpy.types.Object, clip: Clip, source: sampling.Reading, bones: list[int]
) -> Steps[list[str]]:
    """`key_bones`, a few at a time."""
    pose_bones = (armature.pose.bones[name] for name in clip.skeleton.names)
    others = {i for i, x in enumerate(pose_bones) if not actions.follows_parent(x.bone)}
    clip = keys.with_source_scales(clip, source.clip, source.objects, bones, others)
    paths, count = [], max(_KEYS_AT_ONCE // len(clip.matrices), 1)
    for done in range(0, len(bones), count):
        yield Progress("Baking", done / len(bones))
        some = bones[done : done + count]
        paths += keying.key_bones(armature, clip, source.objects, some, source.clip)
    return paths
