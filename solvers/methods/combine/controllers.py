"""Build a controller for each example, on one body that suits them all; and keep the latest."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .... import presets
from ....base.progress import Progress, Steps
from ....rigs.body import poses
from ....rigs.character import Character, prepare
from ....rigs.math import quat
from ....rigs.scene.inputs import Extras
from ....rigs.scene.level import off_its_slope
from ....rigs.skeleton.clip import Clip
from ....rigs.skeleton.sim_frame import to_sim_frame
from ... import registry
from ...runtime import memo
from ...scene_reader import without_source
from ...settings import Settings
from ...tracking.warm_up import warm_up
from . import example
from .example import Example

_AT_REST_M_PER_S = 0.2
_LEAST_CYCLE_S, _LEAST_STAND_S = 4.0, 10.0
_built: dict[bytes, tuple[Character, list[Example]]] = {}
"""The latest controllers, under a digest of all that they were built from."""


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


def _digest(clips: Mapping[str, Clip], setup: Settings, extras: Extras) -> bytes:
    first, skin = next(iter(clips.values())), extras.skin
    shaping = [getattr(setup, name) for name in sorted(registry.expanded(["@body"]))]
    rig = first.skeleton.names, first.skeleton.rest, skin and (skin.points, skin.bones)
    matrices = {name: clip.matrices for name, clip in clips.items()}
    return memo.digest((matrices, first.fps, first.unit_m, rig, shaping, extras.loads))


def build_controllers(
    clips: Mapping[str, Clip], settings: Settings, extras: Extras
) -> Steps[tuple[Character, list[Example]]]:
    """The character, and a controller for each of the named clips."""
    setup = replace(without_source(settings), slope=0.0)
    if (digest := _digest(clips, setup, extras)) in _built:
        return _built[digest]
    yield from warm_up()
    each, slopes = [], []
    for index, clip in enumerate(clips.values()):
        yield Progress("Building controllers", index / len(clips) / 2)
        one, slope = _on_the_level(clip, setup, extras)
        each.append(one)
        slopes.append(slope)
    sim_frame = each[0].motion.sim_frame
    joined = [replace(x.level, sim_frame=sim_frame).as_clip(x.clip).matrices for x in each]
    every = replace(each[0].clip, matrices=np.concatenate(joined))
    model = prepare(every, setup, extras, sim_frame=replace(sim_frame, floor_m=0.0))
    motion = to_sim_frame(each[0].clip, sim_frame)
    model, examples = replace(model, notes=tuple(each[0].body_notes), motion=motion), []
    for index, (name, one, slope) in enumerate(zip(clips, each, slopes, strict=True)):
        yield Progress("Building controllers", (1 + index / len(clips)) / 2)
        source = poses.follow(model.body, one.level, presets.load("tracking")["cutoff_hz"])
        examples.append(example.build(name, model.body, source, slope))
    _built.clear()
    _built[digest] = model, examples
    return model, examples
