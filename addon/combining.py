"""The `combine` method on an armature: read its examples, simulate, and key take and weights."""

import hashlib
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np

from .. import presets
from ..errors import PoiseError
from ..progress import Progress, Steps
from ..rigs import poses, quat, signals
from ..rigs.character import Character, prepare
from ..rigs.clip import Clip
from ..rigs.inputs import Extras
from ..rigs.level import off_its_slope
from ..rigs.stage import put_on_stage
from ..solvers import methods
from ..solvers.combine import example, plans
from ..solvers.combine.example import Example
from ..solvers.scene import all_shoves
from ..solvers.settings import Settings
from ..solvers.track.warm_up import warm_up
from . import actions, files, performing, read, takes
from .making import DEFAULT_TARGET, Making
from .outcome import Outcome

MAX_EXAMPLES, _AT_REST_M_PER_S = 12, 0.2
_LEAST_CYCLE_S, _LEAST_STAND_S, _LONGEST_S = 4.0, 10.0, 120
_built: dict[bytes, tuple[Character, list[Example]]] = {}
"""The latest controllers, under a digest of all that they were built from."""


def _marks(scene: bpy.types.Scene) -> list[tuple[int, str]]:
    """The frame and name of each marker that is named after an action."""
    return sorted((x.frame, x.name) for x in scene.timeline_markers if x.name in bpy.data.actions)


def _names(making: Making) -> list[str]:
    settings = making.settings
    if settings.use == "sequence":
        if not _marks(making.scene):
            raise PoiseError(
                "No timeline marker is named after an action. Add one for each change."
            )
        names = [name for _, name in _marks(making.scene)]
    else:
        names = [
            x if x in bpy.data.actions else x.strip()
            for x in settings.examples.split(",")
            if x.strip()
        ]
        if len(names) == 1 and (playing := actions.active(making.armature)):
            names.insert(0, playing.name)
    names = list(dict.fromkeys(names))
    if not 2 - (settings.use == "sequence") <= len(names) <= MAX_EXAMPLES:
        raise PoiseError(
            f"Combine needs from 2 to {MAX_EXAMPLES} actions. Name them as in examples=Walk,Run."
        )
    return names


@contextmanager
def _playing(making: Making, name: str) -> Iterator[None]:
    """Have the armature play only that action, or the one in that file, for a block."""
    armature, imported = making.armature, name not in bpy.data.actions and Path(name).is_file()
    action = files.import_action(Path(name), armature) if imported else files.find_action(name)
    try:
        with takes.trying(making.scene, armature, action):
            yield
    finally:
        if imported:
            bpy.data.actions.remove(action)


def _on_the_level(clip: Clip, setup: Settings, extras: Extras) -> tuple[Character, float]:
    """The clip off any slope, and that slope. A cycle is repeated, unless it pauses at its seam."""
    one = prepare(clip, setup, extras)
    level, slope = off_its_slope(one.motion, one.figure.legs, one.body.size)
    one = prepare(level.as_clip(one.clip) if slope else clip, replace(setup, loop="auto"), extras)
    feet = one.motion.heads[:, one.figure.feet]
    speeds = quat.norm(np.diff(feet, axis=0)).max(1) * clip.fps / one.body.size
    seconds = len(feet) / clip.fps
    if speeds.max() < _AT_REST_M_PER_S:
        seconds = max(_LEAST_STAND_S, seconds)
    else:
        seconds = max(_LEAST_CYCLE_S, seconds) * (speeds[[0, -1]].max() > _AT_REST_M_PER_S)
    return prepare(one.clip, replace(setup, length=seconds * bool(one.cycle)), extras), slope


def _controllers(making: Making, names: list[str]) -> Steps[tuple[Character, list[Example]]]:
    """The character, with a body that suits every example, and a controller for each."""
    clips: list[Clip] = []
    for name in names:
        with _playing(making, name):
            clips.append((yield from read.read_clip(making.scene, making.armature)).anatomy)
    extras = yield from making.read_extras()
    making.lap()
    setup, skin = replace(making.setup, slope=0.0), extras.skin
    shaping = [
        getattr(setup, x) for x in ("mass", "height", "power", "body", "roles", "masses", "limits")
    ]
    digest = hashlib.sha256(
        repr(
            (names, shaping, extras.loads, clips[0].skeleton.names, making.fps, clips[0].unit_m)
        ).encode()
    )
    for array in (
        *(x.matrices for x in clips),
        clips[0].skeleton.rest,
        *((skin.points, skin.bones) if skin else ()),
    ):
        digest.update(np.ascontiguousarray(array).data)
    if digest.digest() in _built:
        return _built[digest.digest()]
    yield from warm_up()
    each, slopes = [], []
    for index, clip in enumerate(clips):
        yield Progress("Building controllers", index / len(clips) / 2)
        one, slope = _on_the_level(clip, setup, extras)
        each.append(one)
        slopes.append(slope)
    stage = each[0].motion.stage
    joined = [replace(x.level, stage=stage).as_clip(x.clip).matrices for x in each]
    model = prepare(
        replace(each[0].clip, matrices=np.concatenate(joined)),
        setup,
        extras,
        stage=replace(stage, floor_m=0.0),
    )
    model = replace(model, notes=each[0].notes, motion=put_on_stage(each[0].clip, stage))
    examples = []
    for index, (name, one, slope) in enumerate(zip(names, each, slopes, strict=True)):
        yield Progress("Building controllers", (1 + index / len(clips)) / 2)
        source = poses.follow(model.body, one.level, presets.load("tracking")["cutoff_hz"])
        label = name if name in bpy.data.actions else Path(name).stem
        examples.append(example.build(label, model.body, source, slope))
    _built.clear()
    _built[digest.digest()] = model, examples
    return model, examples


def _solve(
    making: Making, model: Character, examples: list[Example], first: int
) -> Steps[plans.Combined]:
    settings, stage, opening = making.settings, model.motion.stage, examples[0]
    count = making.span(0)[1] if making.frames or settings.length else None
    things, extras = yield from making.read_things(first, count or round(12 * making.fps))
    if any(thing.mass for thing in things):
        raise PoiseError(
            "Combine cannot move props. Take them out of the colliders, and track the take later."
        )
    aimed = settings.use == "interpolate" and (
        settings.target or DEFAULT_TARGET in making.scene.objects
    )
    target = stage.from_scene(making.read_target(first, 1).values[0]) if aimed else None
    steps = count and signals.steps_for(count, making.fps)
    if (steps or 0) > _LONGEST_S * signals.RATE_HZ:
        raise PoiseError(f"A combination lasts at most {_LONGEST_S} s. Choose a shorter length.")
    start, most = (
        (opening.path[0, :2], float(opening.heading[0])),
        steps or _LONGEST_S * signals.RATE_HZ,
    )
    ahead = example.turned(np.array(start[1]), np.array([0.0, -1, 0]))
    way = (
        np.append(start[0], 1) + np.linspace(0, 3, count or round(12 * making.fps))[:, None] * ahead
    )
    ground = model.ground_along(
        tuple(x for x in things if x.name != settings.target), way, settings.slope
    )
    frames = first + np.arange(most) * making.fps / signals.RATE_HZ
    shoves = all_shoves(replace(model, extras=extras), making.pushes(first), frames)
    scene = plans.Stage(model.body, ground, start, steps, shoves, settings)
    if settings.use == "interpolate":
        return (yield from plans.interpolate(examples, scene, target))
    if settings.use == "coordinate":
        return (yield from plans.coordinate(examples, scene))
    names, rate = [x.name for x in examples], signals.RATE_HZ / making.fps
    marks = [
        (max(round((frame - first) * rate), 0), names.index(name))
        for frame, name in _marks(making.scene)
    ]
    return (
        yield from plans.sequence(
            examples, scene, marks[max(sum(x <= 0 for x, _ in marks) - 1, 0) :]
        )
    )


def run(making: Making) -> Steps[Outcome]:
    """Key the motion that the weights asked for; and over it, the simulation and the weights."""
    model, examples = yield from _controllers(making, _names(making))
    first, started = (
        making.frames[0] if making.frames else making.scene.frame_start,
        time.perf_counter(),
    )
    done = yield from _solve(making, model, examples, first)
    solve_s, record = time.perf_counter() - started, done.take.record
    count = making.frames_in(record)
    asked = yield from making.key(model, done.asked, (first, count), first, {}, ())
    moving, span = poses.from_qpos(model.body, record.qpos), (first, count)
    outcome = yield from making.key(
        model, moving, span, None, {}, done.notes, record=record, missed=done.missed
    )
    character = replace(outcome.cast.characters[0], belt=np.zeros(3), ground=done.ground)
    performance = methods.measured(character, moving, record.assist, looped=False)
    _key_weights(making, done.shares, span)
    figures = done.take.figures | performance.figures | {"goal_solve_s": solve_s}
    figures |= {f"peak_weight_{name}": x.max() for name, x in done.shares.items()}
    performance = replace(performance, fell=performance.fell or done.take.fell, figures=figures)
    measures = performing.measures(character, performance)
    report = replace(outcome.report, source_action=asked.report.baked_action, **measures)
    cast = replace(outcome.cast, characters=[character])
    return replace(outcome, cast=cast, reports=[report], before=asked)


def _key_weights(making: Making, shares: dict[str, np.ndarray], span: tuple[int, int]) -> None:
    """As custom properties of the armature."""
    armature, rows = making.armature, np.arange(span[1])
    for name, share in shares.items():
        label = f"weight {name}".encode()[:63].decode(errors="ignore")
        armature[label] = 0.0
        armature.id_properties_ui(label).update(min=0.0, max=1.0)
        curve = np.interp(rows * signals.RATE_HZ / making.fps, np.arange(len(share)), share)
        path = f'["{bpy.utils.escape_identifier(label)}"]'
        actions.write_keys(armature, path, "Poise Weights", span[0] + rows, curve[:, None])
