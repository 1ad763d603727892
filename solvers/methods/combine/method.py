"""Make new motion from several actions, by their controllers."""

import time
from dataclasses import replace

import numpy as np

from ....base.errors import PoiseError
from ....base.progress import Steps
from ....rigs.character import Character
from ....rigs.math import signals
from ....rigs.skeleton.clip import Clip
from ...request import Request
from ...scene_reader import SceneReader, without_source
from ...settings import Settings
from ...take import Take
from ...tracking import shots
from ...tracking.comparison import compared_with_reference
from ...tracking.performing import performed
from . import plans, travelling
from .conditions import Conditions
from .controllers import build_controllers
from .example import Example, turned
from .interpolation import interpolate

MAX_EXAMPLES = 12
_IN_PLACE, _LAST_S = 0.25, 3.0  # the second is how long the last marker's action plays
_SCHEMES = {"interpolate": "blend", "coordinate": "references", "sequence": "blend"}
_LONGEST_S, _SURROUNDINGS_S = 120, 12  # the second is how long a take of no set length may last


def _names(scene: SceneReader, settings: Settings, markers: list[tuple[int, str]]) -> list[str]:
    known, playing = scene.action_names()
    if settings.use == "sequence":
        if not markers:
            raise PoiseError(
                "No timeline marker is named after an action. Add one for each change."
            )
        names = [name for _, name in markers]
    else:
        names = [x if x in known else x.strip() for x in settings.examples.split(",") if x.strip()]
        if len(names) == 1 and playing:
            names.insert(0, playing)
    names = list(dict.fromkeys(names))
    if not 2 - (settings.use == "sequence") <= len(names) <= MAX_EXAMPLES:
        raise PoiseError(
            f"Combine needs from 2 to {MAX_EXAMPLES} actions. "
            "Press Add Action, or set examples=Walk,Run."
        )
    return names


def _in_place(clip: Clip) -> bool:
    """Whether all of its bones end near to where they start, beside its size."""
    travel = np.abs(clip.heads[-1].mean(0) - clip.heads[0].mean(0))[:2].max()
    return bool(travel < _IN_PLACE * np.ptp(clip.heads[0], axis=0).max())


def read(scene: SceneReader, settings: Settings) -> Steps[Request]:
    """Each example as a clip, the markers that name them, and the scene."""
    known, clips, first = scene.action_names()[0], {}, scene.first_frame
    markers = sorted(marker for marker in scene.markers() if marker[1] in known)
    for name in _names(scene, settings, markers):
        label, clip = yield from scene.action_clip(name)
        clips[name if label in clips else label] = clip
    own = yield from scene.extras()
    count = scene.length(0) if scene.chosen_frames or settings.length else 0
    if (
        settings.use == "sequence"
        and settings.scheme == "auto"
        and all(map(_in_place, clips.values()))
    ):
        count = count or scene.length(max(markers[-1][0] - first, 0) / scene.fps + _LAST_S)
        shot = scene.request(
            count, model=(yield from scene.model()), clips=clips, markers=tuple(markers)
        )
        return (yield from scene.staged(shot))
    interpolating, path = settings.use == "interpolate", None
    curves = scene.keyed_speed(first) if interpolating else {}
    if interpolating and settings.path:
        path, scale = scene.curve(settings.path), (yield from scene.model()).motion.sim_frame.scale
        count = count or min(scene.journey(path, scale), int(_LONGEST_S * scene.fps))
    elif curves:
        count = count or scene.length(len(curves["speed"].values) / scene.fps)
    colliders, extras = yield from scene.surroundings(
        first, count or round(_SURROUNDINGS_S * scene.fps)
    )
    if any(collider.mass for collider in colliders):
        raise PoiseError(
            "Combine cannot move props. Take them out of the colliders, and track the take later."
        )
    aimed = interpolating and not (settings.path or settings.turning) and scene.has_target()
    return scene.request(
        count,
        clips=clips,
        markers=tuple(markers),
        path=path,
        curves=curves,
        colliders=tuple(x for x in colliders if x.name != settings.target),
        extras=replace(own, arrows=extras.arrows),
        target=scene.target(first, 1) if aimed else None,
    )


def _conditions(
    request: Request, settings: Settings, model: Character, opening: Example
) -> Conditions:
    """The take starts where the first example does, and the floor slopes along its heading."""
    steps, most = request.steps if request.frames else None, _LONGEST_S * signals.RATE_HZ
    if (steps or 0) > most:
        raise PoiseError(f"A combination lasts at most {_LONGEST_S} s. Choose a shorter length.")
    start = opening.path[0, :2], float(opening.heading[0])
    ahead = turned(np.array(start[1]), np.array([0.0, -1, 0]))
    along = np.linspace(0, 3, request.frames or round(_SURROUNDINGS_S * request.fps))
    way = np.append(start[0], 1) + along[:, None] * ahead
    ground = model.ground_along(request.colliders, way, settings.slope)
    forces = request.external_forces(model, steps or most)
    return Conditions(request, model, ground, start, steps, forces, settings)


def solve(request: Request, settings: Settings) -> Steps[Take]:
    """The simulation and its weights, over the motion that the weights asked for."""
    if request.performers:  # the markers of actions that play in place are a shot's strips
        made = shots.from_markers(request, settings)
        onward = replace(without_source(settings), intent="on", supports="off", path="")
        take = yield from performed(made, request, onward)
        peaks = {f"peak_{x.replace(' ', '_', 1)}": y.max() for x, y in made.curves.items()}
        return replace(take, curves=made.curves).with_figures(**peaks)
    model, examples = yield from build_controllers(request.clips, settings, request.extras)
    started = time.perf_counter()
    if settings.scheme == "auto":
        settings = replace(settings, scheme=_SCHEMES[settings.use])
    conditions = _conditions(request, settings, model, examples[0])
    if settings.use == "interpolate" and travelling.suits(examples, conditions):
        take = yield from travelling.travel(examples, conditions)
    elif settings.use == "interpolate":
        sim_frame, target = model.motion.sim_frame, request.target
        goal = None if target is None else sim_frame.from_scene(target.values[0])
        take = yield from interpolate(examples, conditions, goal)
    elif settings.use == "coordinate":
        take = yield from plans.coordinate(examples, conditions)
    else:
        names, rate = [x.name for x in examples], signals.RATE_HZ / request.fps
        marks = [
            (max(round((frame - request.first_frame) * rate), 0), names.index(name))
            for frame, name in request.markers
        ]
        past = sum(step <= 0 for step, _ in marks)
        take = yield from plans.sequence(examples, conditions, marks[max(past - 1, 0) :])
    return take.with_figures(goal_solve_s=time.perf_counter() - started)


def measure(request: Request, settings: Settings, take: Take) -> Take:
    """Compare the take with the keys of the motion that was asked of it."""
    return take if request.performers else compared_with_reference(take)
