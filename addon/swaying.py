"""The oscillator's rhythm on chains of bones: read them, simulate, and key over the animation."""

import time
from contextlib import ExitStack
from dataclasses import replace

import bpy
import numpy as np

from ..errors import PoiseError
from ..progress import Progress, Steps
from ..rigs import keys, poses, quat, signals
from ..rigs.character import prepare
from ..rigs.clip import Clip, Skeleton, check_scale
from ..rigs.inputs import Keyed
from ..rigs.stage import Motion, put_on_stage
from ..solvers.oscillator.rhythm import Beat, Chains, sway
from ..solvers.settings import Settings
from . import actions, baking, keying, read, retiming, takes
from .outcome import Outcome, Prepared, laps
from .report import Report

MAX_BONES = 200
_KEYABLE = ("frequency", "amplitude", "lag")
_SETTLING_SWINGS = 8


def chosen_bones(skeleton: Skeleton, text: str) -> list[int]:
    """The bones that the `chain` setting names, each after its parent."""
    found: set[int] = set()
    for entry in [text] if text.removesuffix("+") in skeleton.names else text.split(","):
        name = next((x for x in (entry, entry.strip()) if x in skeleton.names), None)
        top = name or entry.strip().removesuffix("+")
        if top not in skeleton.names:
            some = ", ".join(skeleton.names[:12]) + ", …" * (len(skeleton.names) > 12)
            raise PoiseError(f"There is no bone '{top}' to set swinging. Choose from: {some}.")
        found |= set(skeleton.subtree(skeleton.names.index(top))[: 1 if name else None])
    if len(found) > MAX_BONES:
        raise PoiseError(f"At most {MAX_BONES} bones can swing at once. Choose fewer.")
    return sorted(found, key=skeleton.lineage)


def _curves(
    scene: bpy.types.Scene, armature: bpy.types.Object, settings: Settings, frames: range
) -> dict[str, Keyed]:
    """The keyable settings on each frame."""
    keyed = [name for name in _KEYABLE if f"poise.{name}" in actions.animated_paths(armature)]
    values = {name: np.full(len(frames), getattr(settings, name)) for name in _KEYABLE}
    with read.posed(scene, armature):
        for row, frame in enumerate(frames if keyed else ()):
            scene.frame_set(frame)
            for name in keyed:
                values[name][row] = getattr(armature.poise, name)
    return {name: Keyed(column) for name, column in values.items()}


def _chains(motion: Motion, bones: list[int], rows: np.ndarray) -> Chains:
    """The bones on the fractional `rows` of the motion."""
    above = [[b for b in motion.skeleton.lineage(bone)[:-1] if b in bones] for bone in bones]
    places, quats = (signals.sample(x[:, bones], rows) for x in (motion.heads, motion.quats))
    return Chains(
        tuple(motion.skeleton.names[bone] for bone in bones),
        np.array([bones.index(line[-1]) if line else -1 for line in above]),
        signals.smooth(places, 12),
        quat.unit(signals.smooth(quat.continuous(quats), 12)),
        np.maximum(motion.reach[bones], 0.05 * motion.reach[bones].max()),
    )


def run(
    scene: bpy.types.Scene,
    armature: bpy.types.Object,
    settings: Settings,
    frames: tuple[int, int] | None,
    undo: ExitStack,
) -> Steps[Outcome]:
    """Bake the rhythm as a take, which `undo` removes on a failure."""
    times, source, looped = [time.perf_counter()], actions.active(armature), settings.loop == "on"
    if settings.length and not frames:
        first = (read.animated_range(armature) or (scene.frame_start,))[0]
        frames = first, first + round(settings.length * scene.render.fps / scene.render.fps_base)
    reading = yield from read.read_clip(scene, armature, frames, still_ok=True)
    clip, fps = reading.clip, reading.clip.fps
    first, count = clip.first_frame, len(clip.matrices)
    bones = chosen_bones(clip.skeleton, settings.chain)
    check_scale(clip, bones)
    setup = replace(settings, length=0.0, loop="off", slope=0.0, travel="on")
    character = prepare(reading.anatomy, setup, any_tree=True)
    motion = put_on_stage(clip, character.motion.stage)
    curves = _curves(scene, armature, settings, range(first, first + count))
    times.append(time.perf_counter())

    frequency, steps = curves["frequency"].values, signals.steps_for(count, fps) + 2
    lead = min(round(_SETTLING_SWINGS / frequency[0] * signals.RATE_HZ), 60 * signals.RATE_HZ)
    rows, notes = np.arange(-lead, steps) * fps / signals.RATE_HZ, []
    if looped:
        swings = (frequency.sum() - (frequency[0] + frequency[-1]) / 2) / fps
        curves["frequency"] = Keyed(frequency * max(round(swings), 1) / swings)
        notes.append(f"To loop, the tempo was fitted to {max(round(swings), 1)} whole swings.")
        stride = motion.heads[-1, bones[0]] - motion.heads[0, bones[0]]
        rows %= count - 1
        steady = replace(
            motion, heads=motion.heads - np.linspace(0, 1, count)[:, None, None] * stride
        )
        chains = _chains(steady, bones, rows)
    else:  # it settles on its first pose, moving as that does
        chains = _chains(motion, bones, np.clip(rows, 0, count - 1))
        drift = (motion.heads[1, bones[0]] - motion.heads[0, bones[0]]) * np.minimum(rows, 0)[
            :, None
        ]
        chains = replace(chains, places=chains.places + signals.smooth(drift, 12)[:, None])
    frequency, amplitude, lag = (curves[name].at(rows) for name in _KEYABLE)
    beat = Beat(
        frequency,
        np.radians(amplitude),
        np.radians(lag),
        "XYZ".index(settings.axis),
        settings.feel,
        looped,
    )
    turns, record = yield from sway(chains, beat, lead)
    twists = signals.sample(quat.log(turns), np.arange(count) * signals.RATE_HZ / fps)
    figures = {"swing_deg": np.degrees(np.ptp(twists[..., beat.axis], axis=0)).mean() / 2}
    if looped:
        figures["seam_deg"] = np.degrees(quat.norm(twists[-1] - twists[0])).max()
        twists -= np.linspace(0, 1, count)[:, None, None] * (twists[-1] - twists[0])
    yield Progress("Baking", 0.0)
    times.append(time.perf_counter())

    take = undo.enter_context(takes.new_take(armature, kind=f"rhythm {settings.chain}"))
    if actions.is_stacked(armature):
        yield from retiming.flatten(scene, armature, reading.span)
    baked = _turned(clip, bones, quat.exp(twists))
    with baking.spliced(
        armature, baking.margins(reading, first, count, settings, bool(frames) and not looped)
    ) as paths:
        paths += keying.key_bones(armature, baked, reading.objects, bones, clip)
    notes += baking.unfaithful(scene, armature, baked, bones, motion.stage.scale)
    times.append(time.perf_counter())
    report = Report(
        armature=armature.name,
        source_action=source.name if source else None,
        baked_action=take.name,
        root_bone=chains.names[0],
        frame_start=first,
        frame_end=first + count - 1,
        method=settings.method,
        fell=False,
        assisted_frames=[],
        seconds=laps(times),
        figures={name: round(float(value), 3) for name, value in figures.items()},
        notes=notes,
    )
    shown = keys.on_frames(
        character, poses.follow(character.body, character.motion, 10.0), character.frames
    )
    cast, span = Prepared([armature], [reading], [character], []), reading.span
    whole = min(first, span[0]), max(report.frame_end, span[1])
    return Outcome(cast, shown, whole, [take], [report], record=record)


def _turned(clip: Clip, bones: list[int], turns: np.ndarray) -> Clip:
    """The clip with each of `bones` turned by `turns` (F, N, 4) in its own frame."""
    matrices, skeleton = clip.matrices.astype(float), clip.skeleton
    changes: dict[int, np.ndarray] = {}
    for bone in sorted({b for top in bones for b in skeleton.lineage(top)}, key=skeleton.lineage):
        old = matrices[:, bone].copy()
        if skeleton.parents[bone] in changes:
            matrices[:, bone] = changes[skeleton.parents[bone]] @ old
        if bone in bones:
            matrices[:, bone, :3, :3] = matrices[:, bone, :3, :3] @ quat.to_matrix(
                turns[:, bones.index(bone)]
            )
        if bone in bones or skeleton.parents[bone] in changes:
            changes[bone] = matrices[:, bone] @ np.linalg.inv(old)
    return replace(clip, matrices=matrices)
