"""The one writer: key any `Take` into new actions."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...base.progress import Progress, Steps
from ...rigs.skeleton.sim_frame import to_sim_frame
from ...solvers import registry
from ...solvers.flaws.flaw import Flaw
from ...solvers.take import BodyMotion, BoneMotion, ObjectMotion, Plot, Take
from ..blender import actions, blocking, evaluation, objects, takes
from ..read import sampling, surroundings
from ..read.reader import BlenderReader
from . import armatures, baking, checking, placing, retiming
from .checking import Expected, KeyedBones, Miss


@dataclass(frozen=True)
class Baked:
    """A take as it was keyed into the owner's new `action`.

    Attributes:
        source: The name of the action that it was made from.
        take: Its character has the bones as they were under the keys, and its notes are complete.
        frames: Its first and last, with any source around it.
        miss: Of the keys as Blender evaluates them. The first character's includes all others'.
        expected: What they were measured against.
        root: If root motion was asked for, the bone that carries the travel; "" for the object.
        flaws: What an animator would reject in it, the worst first.
    """

    owner: bpy.types.Object
    action: bpy.types.Action
    source: str | None
    take: Take
    frames: tuple[int, int]
    miss: Miss
    expected: Expected
    root: str | None = None
    flaws: Sequence[Flaw] = ()


def write(reader: BlenderReader, take: Take, undo: ExitStack) -> Steps[list[Baked]]:
    """Give each character and prop of the take a new action, which `undo` removes on a failure.

    Returns what was baked on each character, with the reader's armature first.
    """
    yield Progress("Baking", 0.0)
    method, parts = registry.find(reader.settings.method), [take, *take.others]
    owners = reader.cast.armatures[: len(parts)] + [reader.moved[x.name] for x in take.props]
    held = surroundings.held_by(reader.scene, reader.armature) if len(take.timing) else []
    held = [x for x in held if x not in owners and actions.active(x)]
    owners += held
    sources, new = [actions.active(owner) for owner in owners], []
    for owner, source in zip(owners, sources, strict=True):
        origin = reader.source if owner == reader.armature else source
        names = {"owner": owner.name, "source": (origin or owner).name, "method": method.label}
        kind, name = take.kind or method.name, take.name.format(**names)
        new.append(undo.enter_context(takes.new_take(owner, owners, kind, name)))
    for each in held:
        retiming.warp(each, take.timing)
    keyed = []
    for part, owner in zip(parts, owners, strict=False):
        keyed.append((yield from _key(reader, owner, part)))
    expected, notes = [x for _, _, x in keyed], []
    for prop in sorted(take.props, key=lambda x: len(evaluation.ancestors(reader.moved[x.name]))):
        notes += yield from _key_object(reader, prop, take.first_frame)
        owner, matrices = reader.moved[prop.name], prop.matrices[:, None]
        expected.append(replace(expected[0], owner=owner, bones=(), matrices=matrices))
    _key_curves(reader.armature, take)
    show_plots(reader.armature, take.plots)
    misses = yield from checking.measure(reader.scene, expected)
    misses[0] = checking.worst(misses)
    sources[0] = sources[0] or bpy.data.actions.get(new[0].pop(baking.FLATTENED, ""))
    baked = [
        Baked(owners[i], new[i], getattr(sources[i], "name", None), part, frames, misses[i], wanted)
        for i, (part, frames, wanted) in enumerate(keyed)
    ]
    return [noted(baked[0], notes), *baked[1:]]


def noted(baked: Baked, notes: list[str]) -> Baked:
    """With more notes."""
    return replace(baked, take=baked.take.noted(*notes))


def _key(
    reader: BlenderReader, owner: bpy.types.Object, take: Take
) -> Steps[tuple[Take, tuple[int, int], Expected]]:
    """Key one motion; return the `take` and `frames` of a `Baked`, and what it should play."""
    scene, motion, frames = reader.scene, take.motion, (take.first_frame, take.last_frame)
    if isinstance(motion, ObjectMotion):
        notes = yield from _key_object(reader, motion, take.first_frame)
        expected = Expected(owner, (), motion.matrices[:, None], take.first_frame, reader.unit_m)
        return take.noted(*notes), frames, expected
    if isinstance(motion, BoneMotion) and motion.body is None:  # a rig that was made for it
        armatures.key_all(owner, motion.clip)
        return take, frames, Expected.of_bones(owner, motion.clip, motion.bones, reader.unit_m, 1.0)
    if take.carrier:
        notes = yield from _key_object(reader, take.carrier, take.first_frame)
        take = take.noted(*notes)
    as_read = isinstance(motion, BoneMotion) or motion.as_read
    if isinstance(motion, BodyMotion) and not as_read:
        motion, source = yield from _on_held_bones(reader, motion, frames)
    else:
        source = reader.readings[owner]
        if take.body.character.setup.intent == "on":
            blocking.spline(owner)
        if len(take.timing):
            source = yield from baking.retimed(scene, owner, source, take)
    margins: retiming.Margins = None, None
    if take.eased:
        margins = baking.margins(source, take.first_frame, len(motion), reader.settings.blend)
    character = take.body.character
    if isinstance(motion, BodyMotion):
        expected = yield from baking.key_character(scene, owner, motion, source, margins)
    else:
        bones, scale = list(motion.bones), character.motion.sim_frame.scale
        yield from baking.key_over(scene, owner, motion.clip, bones, source, margins)
        expected = Expected.of_bones(owner, motion.clip, bones, scale, character.body.size)
        under = source.frames(*frames).clip
        if len(under.matrices) == len(motion):
            expected = replace(expected, keyed=KeyedBones(motion.clip, bones, under))
    if isinstance(motion, BoneMotion) or (as_read and take.eased):
        frames = min(frames[0], source.span[0]), max(frames[1], source.span[1])
    return replace(take, motion=motion, notes=[*character.notes, *take.notes]), frames, expected


def _on_held_bones(
    reader: BlenderReader, motion: BodyMotion, frames: tuple[int, int]
) -> Steps[tuple[BodyMotion, sampling.Reading]]:
    """The motion with its character on the bones that lie under it, and the reading of those."""
    if motion.hold_frame is not None:
        retiming.hold(reader.armature, motion.hold_frame, frames[0])
    elif motion.character.extras.contacts and (cycle := motion.character.cycle):
        known = len(motion.character.clip.matrices)  # so that fingers and ears go on moving
        yield from retiming.repeat(reader.armature, frames[0], known, cycle.period, len(motion))
    held = yield from sampling.read_clip(reader.scene, reader.armature, frames, "Baking", True)
    clip = replace(held.anatomy, skeleton=motion.character.clip.skeleton)  # in the body's tree
    bones = to_sim_frame(clip, motion.character.motion.sim_frame)
    character = replace(motion.character, clip=clip, motion=bones, cycle=None)
    return replace(motion, character=character), held


def _key_object(reader: BlenderReader, motion: ObjectMotion, first: int) -> Steps[list[str]]:
    owner = reader.moved[motion.name]
    return placing.key_object(reader.scene, owner, motion.matrices, first, motion.after_keys)


def _key_curves(armature: bpy.types.Object, take: Take) -> None:
    for name, values in take.curves.items():
        label = name.encode()[:63].decode(errors="ignore")  # the longest that Blender takes
        armature[label] = 0.0
        armature.id_properties_ui(label).update(min=0.0, max=1.0)
        path = f'["{bpy.utils.escape_identifier(label)}"]'
        frames = take.first_frame + np.arange(len(values))
        actions.write_keys(armature, path, "Poise Weights", frames, values[:, None])


def show_plots(armature: bpy.types.Object, plots: Mapping[str, Plot | int]) -> None:
    """Put a take's `plots` where the panel draws them."""
    for name, plot in plots.items():
        old = getattr(armature.poise, name)
        setattr(armature.poise, name, objects.image(old, *plot) if isinstance(plot, Plot) else plot)
