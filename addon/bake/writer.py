"""The one writer: key any `Take` into new actions."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...progress import Progress, Steps
from ...rigs.skeleton.sim_frame import to_sim_frame
from ...solvers import registry
from ...solvers.take import BodyMotion, BoneMotion, ObjectMotion, Plot, Take
from ..blender import actions, images, takes
from ..read import sampling
from ..read.reader import BlenderReader
from . import armatures, baking, retiming


@dataclass(frozen=True)
class Baked:
    """A take as it was keyed into the owner's new `action`.

    Attributes:
        source: The name of the action that it was made from.
        take: Its character has the bones as they were under the keys, and its notes are complete.
        frames: Its first and last, with any source around it.
    """

    owner: bpy.types.Object
    action: bpy.types.Action
    source: str | None
    take: Take
    frames: tuple[int, int]


def write(reader: BlenderReader, take: Take, undo: ExitStack) -> Steps[list[Baked]]:
    """Give each character and prop of the take a new action, which `undo` removes on a failure.

    Returns what was baked on each character, with the reader's armature first.
    """
    yield Progress("Baking", 0.0)
    method, parts = registry.find(reader.settings.method), [take, *take.others]
    owners = reader.cast.armatures[: len(parts)] + [reader.moved[x.name][0] for x in take.props]
    sources, new, baked = [actions.active(owner) for owner in owners], [], []
    for owner, source in zip(owners, sources, strict=True):
        origin = reader.source if owner == reader.armature else source
        names = {"owner": owner.name, "source": (origin or owner).name, "method": method.label}
        kind, name = take.kind or method.name, take.name.format(**names)
        new.append(undo.enter_context(takes.new_take(owner, owners, kind, name)))
    for part, owner, action, source in zip(parts, owners, new, sources, strict=False):
        part, frames = yield from _key(reader, owner, part)
        baked.append(Baked(owner, action, source.name if source else None, part, frames))
    for prop in take.props:
        _key_object(reader, prop, take.first_frame)
    _key_curves(reader.armature, take)
    show_plots(reader.armature, take.plots)
    return baked


def _key(
    reader: BlenderReader, owner: bpy.types.Object, take: Take
) -> Steps[tuple[Take, tuple[int, int]]]:
    """Key one motion; return the `take` and `frames` of a `Baked`."""
    scene, motion, frames = reader.scene, take.motion, (take.first_frame, take.last_frame)
    if isinstance(motion, ObjectMotion):
        _key_object(reader, motion, take.first_frame)
        return take, frames
    if isinstance(motion, BoneMotion) and motion.body is None:  # a rig that was made for it
        armatures.key_all(owner, motion.clip)
        return take, frames
    as_read = isinstance(motion, BoneMotion) or motion.as_read
    if isinstance(motion, BodyMotion) and not as_read:
        motion, source = yield from _on_held_bones(reader, motion, frames)
    else:
        source = reader.readings[owner]
    margins: baking.Margins = None, None
    if take.eased:
        margins = baking.margins(source, take.first_frame, len(motion), reader.settings.blend)
    character = take.body.character
    if isinstance(motion, BodyMotion):
        astray = yield from baking.key_character(
            scene, owner, motion.character, motion.poses, source, margins
        )
    else:
        bones, scale = list(motion.bones), character.motion.sim_frame.scale
        yield from baking.key_over(scene, owner, motion.clip, bones, source, margins)
        astray = baking.unfaithful(scene, owner, motion.clip, bones, scale)
    if isinstance(motion, BoneMotion) or (as_read and take.eased):
        frames = min(frames[0], source.span[0]), max(frames[1], source.span[1])
    return replace(take, motion=motion, notes=[*character.notes, *take.notes, *astray]), frames


def _on_held_bones(
    reader: BlenderReader, motion: BodyMotion, frames: tuple[int, int]
) -> Steps[tuple[BodyMotion, sampling.Reading]]:
    """The motion with its character on the bones that lie under it, and the reading of those."""
    if motion.hold_frame is not None:
        retiming.hold(reader.armature, motion.hold_frame, frames[0])
    held = yield from sampling.read_clip(reader.scene, reader.armature, frames, "Baking", True)
    clip = replace(held.anatomy, skeleton=motion.character.clip.skeleton)  # in the body's tree
    bones = to_sim_frame(clip, motion.character.motion.sim_frame)
    character = replace(motion.character, clip=clip, motion=bones, cycle=None)
    return replace(motion, character=character), held


def _key_object(reader: BlenderReader, motion: ObjectMotion, first: int) -> None:
    owner, parents = reader.moved[motion.name]
    local = np.linalg.inv(parents.at(first + np.arange(len(motion)))) @ motion.matrices
    baking.key_object(owner, local, first, motion.after_keys)


def _key_curves(armature: bpy.types.Object, take: Take) -> None:
    for name, values in take.curves.items():
        label = name.encode()[:63].decode(errors="ignore")  # the longest that Blender takes
        armature[label] = 0.0
        armature.id_properties_ui(label).update(min=0.0, max=1.0)
        path, frames = f'["{bpy.utils.escape_identifier(label)}"]', np.arange(len(values))
        actions.write_keys(
            armature, path, "Poise Weights", take.first_frame + frames, values[:, None]
        )


def show_plots(armature: bpy.types.Object, plots: Mapping[str, Plot | int]) -> None:
    """Put a take's `plots` where the panel draws them."""
    for name, plot in plots.items():
        old = getattr(armature.poise, name)
        setattr(
            armature.poise, name, images.replaced(old, *plot) if isinstance(plot, Plot) else plot
        )
