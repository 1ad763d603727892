"""A character's walk from the coupled walker: its legs, its gains, and its footfalls."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .... import presets
from ....base.errors import PoiseError
from ....base.progress import Steps
from ....rigs.body.model import Body
from ....rigs.math import quat, signals
from ....rigs.reference.walk_poses import Footfalls
from ...settings import Settings
from . import matsuoka, walker
from .matsuoka import Neurons
from .tuning import Goal, tune
from .walker import HIP_ALONG, STATE, Coupling, Legs, Route, Walker

MARGIN_S = 2.0
"""Of walking before and after the take, so that no smoothing meets an end within it."""
SPACING_M = 0.05
_SETTLE = 24  # steps


def legs_of(body: Body, extra_kg: tuple[float, float] = (0.0, 0.0)) -> Legs:
    """The walker with the body's straightened legs; `extra_kg` sit halfway down each shin."""
    rows = []
    for leg, extra in zip(body.legs, extra_kg, strict=True):
        assert leg.sole is not None
        thigh, shin = body.segments(leg)
        links = [body.links[i] for i in body.below(leg.upper)]
        tops = {"thigh": 0.0, "shin": thigh, "hock": thigh + shin / 2}
        depths = [
            tops[x.part] + quat.norm(x.centre)
            if x.part in tops
            else thigh + shin + leg.sole.depth / 2
            for x in links
        ]
        masses, depths = np.array([*(x.mass for x in links), extra]), [*depths, thigh + shin / 2]
        centre = np.average(depths, weights=masses)
        own = sum(np.linalg.eigvalsh(x.inertia)[-1] for x in links)
        inertia = own + masses @ (depths - centre) ** 2
        rows.append((thigh + shin + leg.sole.depth, masses.sum(), centre, inertia))
    lengths, weights, centres, inertias = (tuple(map(float, x)) for x in zip(*rows, strict=True))
    length, hip_mass = sum(lengths) / 2, body.mass + sum(extra_kg) - sum(weights)
    return Legs(length, 0.3 * length, hip_mass, weights, centres, inertias)  # type: ignore[arg-type]


def goal_of(body: Body, settings: Settings, slopes: np.ndarray) -> Goal:
    """What the settings ask of the body, on `slopes` (N,) in radians downhill."""
    legs, table = legs_of(body), presets.load("methods/oscillator")["step"]
    loaded = legs_of(body, (settings.left_leg, settings.right_leg))
    time = table["time"] * np.sqrt(legs.length) / settings.tempo
    ends = np.quantile(slopes, [0.5, 0.03, 0.97]).round(2).tolist()
    return Goal(
        legs,
        tuple(dict.fromkeys(ends)),
        (time, table["length"] * legs.length * settings.vigour),
        None if loaded == legs else loaded,
        ankles=True,
    )


def gains_of(chosen: Walker, settings: Settings) -> dict[str, float]:
    """The `nerves` setting that gives this walker at the settings' tempo and vigour."""
    neurons = chosen.neurons._replace(
        rise_s=chosen.neurons.rise_s * settings.tempo,
        tire_s=chosen.neurons.tire_s * settings.tempo,
        drive=chosen.neurons.drive / settings.vigour,
    )
    return neurons._asdict() | chosen.coupling._asdict()


def choose_walker(goal: Goal, settings: Settings) -> Steps[Walker]:
    """The walker with the user's nerves, or else with tuned ones. It walks on the usual slope."""
    if settings.nerves:
        given = dict(settings.nerves)
        neurons = Neurons(**{name: given.pop(name) for name in Neurons._fields if name in given})
        if min(neurons.rise_s, neurons.tire_s, neurons.drive) <= 0:
            raise PoiseError("The nerves' rise_s, tire_s and drive have to be above 0. Raise them.")
        matsuoka.check(neurons)
        neurons = neurons._replace(
            rise_s=neurons.rise_s / settings.tempo,
            tire_s=neurons.tire_s / settings.tempo,
            drive=neurons.drive * settings.vigour,
        )
        chosen = Walker(goal.legs, neurons, Coupling(**given))
    else:
        chosen = yield from tune(goal, settings.tuning, settings.seed)
    if not _walks(chosen, goal):
        raise PoiseError((yield from _what_works(chosen, goal, settings)))
    return chosen._replace(legs=goal.loaded or goal.legs)


def _walks(chosen: Walker, goal: Goal) -> bool:
    loaded = chosen._replace(legs=goal.loaded or goal.legs)
    route = walker.incline(goal.slopes[0])
    return walker.survey(loaded, route, goal.start[None], 2 * _SETTLE)[0][0] == 2 * _SETTLE


def _what_works(chosen: Walker, goal: Goal, settings: Settings) -> Steps[str]:
    """The message for a walker that falls, with the slopes or the weight at which it does not."""

    def walks(changed: Goal) -> Steps[bool]:
        tuned = chosen if settings.nerves else (yield from tune(changed, "quick", settings.seed))
        return _walks(tuned, changed)

    degrees = -np.degrees(goal.slopes[0])
    if goal.loaded and (yield from walks(replace(goal, loaded=None))):
        return "The walker cannot carry that weight on its legs. Try half as much."
    if not (yield from walks(replace(goal, slopes=(0.0,), loaded=None))):
        remedy = (
            "Press Auto-Tune, or clear the nerves" if settings.nerves else "Bring both nearer to 1"
        )
        return f"The walker falls at this tempo and vigour, even on level ground. {remedy}."
    limits = []
    for sign in (-1, 1):
        low, high = 0.0, abs(degrees) if sign * degrees > 0 else 32.0
        for _ in range(4):
            middle = (low + high) / 2
            works = yield from walks(replace(goal, slopes=(-np.radians(sign * middle),)))
            low, high = (middle, high) if works else (low, middle)
        limits.append(sign * np.floor(low))
    return (
        f"The walker falls on a slope of {degrees:.0f}°. "
        f"Keep it between {limits[0]:.0f}° and {limits[1]:.0f}°."
    )


def footfalls(
    chosen: Walker, goal: Goal, seconds: float, slopes: np.ndarray, pushes: np.ndarray
) -> Footfalls:
    """Walk for `seconds` on `slopes`, given every SPACING_M, under `pushes` (N at RATE_HZ).

    The footfalls run from MARGIN_S before those seconds to as long after, and their places count
    from the first strike. If the ground's changes fell the walker, it is made to feel less of them.
    """
    usual = goal.slopes[0]
    for share in (1.0, 0.5):
        with suppress(PoiseError):
            return _footfalls(chosen, goal, seconds, usual + share * (slopes - usual), pushes)
    return _footfalls(chosen, goal, seconds, np.array([usual]), pushes)


def _footfalls(
    chosen: Walker, goal: Goal, seconds: float, slopes: np.ndarray, pushes: np.ndarray
) -> Footfalls:
    level = Route(slopes[:1], SPACING_M)
    count, settling = walker.survey(chosen, level, goal.start[None], _SETTLE)
    begin, origin = settling[0, -1, :2]
    step_s = begin / _SETTLE
    ticks = np.arange(int(seconds / walker.STEP_S) + 2) * walker.STEP_S
    impulse = np.interp(
        ticks, np.arange(len(pushes) + 1) * signals.STEP_S, np.append(0, pushes.cumsum())
    )
    forces = np.diff(impulse) * signals.STEP_S / walker.STEP_S
    route = Route(
        np.concatenate([np.full(int(origin / SPACING_M), slopes[0]), slopes]),
        SPACING_M,
        np.concatenate([np.zeros(int(begin / walker.STEP_S) + 1), forces, [0]]),
    )
    walk = walker.walk(chosen, route, goal.start, begin + seconds + MARGIN_S + 4 * step_s)
    times, places = (walk.strikes[1:, :2] - [begin, origin]).T  # the second strike is the left's
    if count[0] < _SETTLE or times[-1] < seconds + MARGIN_S:
        raise PoiseError(
            f"The walker falls {max(times[-1], 0) if len(times) else 0:.1f} s into the take. Use "
            "a gentler push there, or set Physics to Whole Body to let it catch itself."
        )
    clock = np.arange(round((seconds + 2 * MARGIN_S) * signals.RATE_HZ) + 1) * signals.STEP_S
    states = signals.sample(walk.states, (clock + begin - MARGIN_S) / walker.STEP_S)
    hip, spread = states[:, HIP_ALONG] - origin, states[:, STATE] - states[:, STATE + 1]
    return Footfalls(times + MARGIN_S, places, hip, spread)
