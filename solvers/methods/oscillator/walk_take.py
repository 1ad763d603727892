"""The oscillator's gait on a character of two legs or four: its footfalls, and its take."""

from dataclasses import replace

import numpy as np

from .... import presets
from ....base.errors import PoiseError
from ....base.progress import Steps
from ....rigs.body.poses import assemble
from ....rigs.character import Character
from ....rigs.math import quat, signals
from ....rigs.math.constants import GRAVITY
from ....rigs.math.signals import RATE_HZ, STEP_S
from ....rigs.reference import quadruped_poses, walk_poses
from ....rigs.reference.walk_poses import Way
from ....rigs.scene.ground import HEADROOM_M, STEP_UP_M
from ....rigs.scene.inputs import Contacts
from ...request import Request
from ...scene import force_of
from ...scene_reader import SceneReader
from ...settings import Settings
from ...stance import upright
from ...take import BodyMotion, Plot, Take
from ...tracking.performing import performed
from ...unused import changed_settings, ignoring
from . import four_legs, performing, plots, walking
from .pacemaker import QUICKEST
from .performing import Gait
from .tuning import Goal
from .walker import Walker
from .walking import MARGIN_S, SPACING_M

_USUAL_S, _SPLICE_S, _MOST_PUSHES = 6.0, 0.3, 24
_MARGIN = round(MARGIN_S * RATE_HZ)
_POSED = {
    2: "The footfalls are simulated in two dimensions, and the body is posed around them. ",
    4: "The oscillators set the footfalls, and the body is posed around them. It feels no pushes. ",
}
_UNUSED = {2: ("speed",), 4: ("nerves", "tuning")}
_OPEN_LOOP = (
    "The body does not change its rhythm in this take. It can do that only alone, with no props or "
    "moving colliders, with the centroidal balance and Get Up off, and short of a bound."
)


def _legged(scene: SceneReader) -> Steps[Character]:
    model = yield from scene.model()
    if not (model.figure.roles or len(model.body.legs) == 4):
        raise PoiseError(
            "Only a biped or a creature with four legs can be made to walk. For any other, name "
            "the bones to set swinging."
        )
    return model


def auto_tune(
    scene: SceneReader, settings: Settings
) -> Steps[tuple[dict[str, float], dict[str, Plot | int]]]:
    """The `nerves` setting that suits the armature on the settings' slope, and its plots."""
    if not (model := (yield from _legged(scene))).figure.roles:
        raise PoiseError("Only a biped has nerves to tune. Bake four legs as they are.")
    goal = walking.goal_of(model.body, settings, np.radians([-settings.slope]))
    chosen = yield from walking.choose_walker(goal, replace(settings, nerves={}, tuning="thorough"))
    return walking.gains_of(chosen, settings), plots.for_panel(chosen, goal)


def _way(model: Character, path: np.ndarray | None) -> Way:
    """Along the path (N, 3) in the scene, or else straight ahead."""
    if path is not None:
        return Way.through(model.motion.sim_frame.from_scene(path), model.body.size)
    start = model.motion.heads[0, model.body.links[0].bone]
    return Way.through(np.array([start, start + model.figure.facing]), model.body.size)


def _leg_m(model: Character) -> float:
    return quadruped_poses.hip_height(model.body, upright(model)[0])


def _speed(model: Character, settings: Settings) -> float:
    """On level ground, m/s."""
    if model.figure.roles:
        return walking.goal_of(model.body, settings, np.zeros(1)).speed
    froude = presets.load("methods/oscillator")["four_legs"]["froude"]
    usual = (froude * GRAVITY * _leg_m(model)) ** 0.5
    return settings.speed or usual * settings.tempo * settings.vigour


def read(scene: SceneReader, settings: Settings) -> Steps[Request]:
    """The body and its path; and the colliders, for at least as long as the walk will take."""
    model, path, first = (yield from _legged(scene)), None, scene.first_frame
    curves = scene.keyed_speed(first)
    if settings.path:
        path, frame = scene.curve(settings.path), model.motion.sim_frame
        count = scene.journey(path, frame.scale, _speed(model, settings) / 3)
        count = scene.length(0) if scene.chosen_frames else count
        if np.ptp(frame.from_scene(path)[:, :2], axis=0).max() < model.body.size:
            raise PoiseError(
                f"The path '{settings.path}' is shorter than a stride. Make it longer."
            )
    else:
        count = scene.length(max([_USUAL_S, *(len(x.values) / scene.fps for x in curves.values())]))
    colliders, extras = yield from scene.surroundings(first, count)
    extras = replace(extras, skin=model.extras.skin)
    request = scene.request(count, model=model, path=path, colliders=colliders, extras=extras)
    request = replace(request, curves=curves, accompanied=scene.has_company())
    if settings.physics == "on" and not _closes_the_loop(request, settings):
        return (yield from scene.staged(request))
    return request


def _slopes(request: Request, settings: Settings, way: Way, metres: float) -> np.ndarray:
    """The ground's fall along the way, in radians at every SPACING_M, smoothed over a stride."""
    model, places = request.character, way.at(np.arange(0, metres, SPACING_M))[0]
    size, count = model.body.size, max(round(len(places) * request.fps / signals.RATE_HZ), 2)
    rows = np.linspace(0, len(places) - 1, count).astype(int)
    ground = model.ground_along(request.colliders, places[rows], settings.slope)
    heights, ceiling = [], HEADROOM_M * size
    for part in np.array_split(places, max(len(places) // 8, 1)):
        heights.append(ground.under(part + ceiling * quat.UP, 0)[0])
        ceiling = heights[-1][-1] + STEP_UP_M * size
    even = signals.smooth(np.concatenate(heights), 1.5 / size, order=2)
    slopes = -np.arctan(np.gradient(even, SPACING_M))
    if not request.colliders:
        return slopes
    # Steps and bumps are the feet's to deal with; the rhythm feels only so much of them.
    return np.clip(slopes, *np.radians([-max(settings.slope, 0) - 4, 8 - min(settings.slope, 0)]))


def _pushes(request: Request, way: Way, speed: float) -> np.ndarray:
    """(T,) newtons along the way, on each control step."""
    forces, turn = np.zeros((request.steps, 3)), request.character.motion.sim_frame.turn
    for push in request.pushes_at(request.first_frame):
        external = force_of(push, request.steps)
        forces[external.rows] += external.forces
    for arrow in request.extras.arrows:
        forces += quat.rotate(
            turn, arrow.newtons(request.step_frames(), request.character.body.mass)
        )
    heading = way.at(speed * np.arange(request.steps) * signals.STEP_S)[1]
    return -quat.unrotate(heading, forces)[:, 1]


def _two_legs(
    model: Character, walker: Walker, goal: Goal, way: Way, slopes: np.ndarray, pushes: np.ndarray
) -> Gait:
    """For as many control steps as there are `pushes` (T,), which are newtons along the way."""
    falls = walking.footfalls(walker, goal, len(pushes) * STEP_S, slopes, pushes)
    rows, times = slice(_MARGIN, _MARGIN + len(pushes)), np.arange(len(falls.hip)) * STEP_S
    cycles = np.interp(times, falls.times, np.arange(len(falls.times)) / 2)
    moving = walk_poses.pose_gait(model.body, upright(model)[0], falls, way)
    return Gait(moving.rows(rows.start, rows.stop), cycles[rows], falls.hip[rows])


def _four_legs(request: Request, settings: Settings, way: Way, steps: int) -> Gait:
    """At the settings' speed, or its keys. Tempo and vigour share that out between them."""
    model, keyed = request.character, request.curves.get("speed")
    table, neutral = presets.load("methods/oscillator")["four_legs"], upright(model)[0]
    leg_m = quadruped_poses.hip_height(model.body, neutral)
    frames = np.arange(-_MARGIN, steps + _MARGIN) * request.fps / RATE_HZ
    speeds = np.full(len(frames), _speed(model, settings)) if keyed is None else keyed.at(frames)
    speeds = np.maximum(signals.smooth(speeds, 1.0, order=1), table["slowest"] * leg_m**0.5)
    if (froude := four_legs.froude_numbers(speeds, leg_m)).max() > table["fastest"]:
        most = (table["fastest"] * GRAVITY * leg_m) ** 0.5
        raise PoiseError(f"These legs can go at {most:.1f} m/s at most. Lower the speed.")
    strides = four_legs.strides_m(speeds, leg_m) * (settings.vigour / settings.tempo) ** 0.5
    phases = four_legs.leg_phases(froude, speeds / strides)
    metres = (np.cumsum(speeds) - speeds[: _MARGIN + 1].sum()) * STEP_S
    duty = np.clip(table["stroke"] * leg_m / strides, *table["duties"])
    moving, down = quadruped_poses.pose_gait(model.body, neutral, phases, duty, metres, way)
    rows = slice(_MARGIN, _MARGIN + steps)
    return Gait(moving.rows(rows.start, rows.stop), phases[rows, 0], metres[rows], down[rows])


def _spliced(before: BodyMotion, after: BodyMotion, frame: float) -> BodyMotion:
    """One motion up to that fractional frame, which then fades into the other."""
    ours, theirs = before.poses, after.poses
    share = signals.ease((np.arange(len(after)) - frame) / (_SPLICE_S * after.character.clip.fps))
    root = ours.places[:, 0] + share[:, None] * (theirs.places - ours.places)[:, 0]
    quats = quat.blend(ours.quats, theirs.quats, share[:, None, None])
    return replace(after, poses=assemble(after.character.body, root, quats))


def _closes_the_loop(request: Request, settings: Settings) -> bool:
    moving = any(x.mass or len(x.matrices.values) > 1 for x in request.colliders)
    plain = settings.get_up == "off" and settings.balance != "three-link" and not settings.pins
    if len((model := request.character).body.legs) == 4:  # a bound falls if its flight is retimed
        keyed, leg_m = request.curves.get("speed"), _leg_m(model)
        fastest = np.array(_speed(model, settings) if keyed is None else keyed.values.max())
        bounds = presets.load("methods/oscillator")["four_legs"]["changes"][-1]
        plain &= bool(four_legs.froude_numbers(fastest, leg_m) < bounds)
    return settings.physics == "on" and plain and not (moving or request.accompanied)


def solve(request: Request, settings: Settings) -> Steps[Take]:
    """A biped's walker is tuned for the ground ahead, unless its gains are set, and walks.

    In a closed loop the gait is made for level ground and no pushes, and the body does the rest.
    """
    model, closed = request.character, _closes_the_loop(request, settings)
    way, speed, legs = _way(model, request.path), _speed(model, settings), len(model.body.legs)
    until_m = way.length if settings.path and request.open_ended else np.inf
    steps = round(request.steps * QUICKEST) + RATE_HZ // 2 if closed else request.steps + 2
    pushes, plotted, gaits = np.zeros(steps), {}, []
    if legs == 4:
        gaits.append((0, _four_legs(request, settings, way, steps)))
    else:
        metres = min(until_m, 1.2 * speed * steps * STEP_S) + 1
        slopes = np.zeros(1) if closed else _slopes(request, settings, way, metres)
        goal = walking.goal_of(model.body, settings, slopes)
        walker = yield from walking.choose_walker(goal, settings)
        if settings.tuning == "thorough" and not settings.nerves:
            plotted = plots.for_panel(walker, goal)
        if settings.physics == "off":
            pushes[: request.steps] = _pushes(request, way, speed)
        # Posing looks ahead, so there is a walk that knows nothing of each push, to play before it.
        onsets = [start for start, _ in signals.runs(pushes != 0)][:_MOST_PUSHES]
        for start, stop in zip([0, *onsets], [*onsets, steps], strict=True):
            known = pushes * (np.arange(steps) < stop)
            gaits.append((start, _two_legs(model, walker, goal, way, slopes, known)))
    changed = changed_settings(settings, Settings()) + list(request.curves)
    notes = ignoring(f"A gait on {legs} legs", [x for x in _UNUSED[legs] if x in changed])
    arrival = int(np.searchsorted(gaits[-1][1].metres, until_m) * (QUICKEST if closed else 1))
    request = replace(request, frames=min(request.frames, request.frames_in(arrival + 2)))
    if closed:
        take = yield from performing.entrained(request, settings, gaits[0][1], until_m)
        return replace(take, notes=[*notes, *take.notes], plots=plotted)
    motion = performing.posed(request, settings, gaits[0][1])
    for start, gait in gaits[1:]:
        pushed = performing.posed(request, settings, gait)
        motion = _spliced(motion, pushed, start * request.fps / RATE_HZ)
    take = replace(performing.source_take(motion, request.first_frame), plots=plotted)
    if settings.physics == "on":
        onward = performing.for_tracking(settings, motion.character.body)
        down, rate = gaits[0][1].down, RATE_HZ / request.fps
        contacts = None if down is None else Contacts(down, request.first_frame, rate)
        made = take.noted(*notes, _OPEN_LOOP)
        return (yield from performed(made, request, onward, contacts))
    remedy = "Set Physics to Whole Body for a full simulation."
    return replace(take, notes=[*notes, _POSED[legs] + remedy], pushed=legs == 2)
