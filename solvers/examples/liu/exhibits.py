"""The thesis's systems as motions of small generated rigs, for the demos."""

from dataclasses import replace

import numpy as np

from ....rigs.math import quat
from ....rigs.samples import mannequin
from ....rigs.skeleton.clip import Clip
from ...methods.oscillator import walker
from ...methods.oscillator.tuning import THESIS_START
from ...methods.oscillator.walker import HIP_ABOVE, HIP_ALONG, STATE, Coupling, Walker
from ..exhibit import Exhibit, on_frames
from . import systems

_X, _Y, _Z = np.eye(3)
_SETTLED_S = 40.0


def _start(seed: int, usual: float, least: float) -> float:
    """The usual start for seed 0, and a random one down to `least` for any other."""
    return float(np.random.default_rng(seed).uniform(least, usual)) if seed else usual


def _sliders(places: dict[str, np.ndarray], fps: float) -> Clip:
    """A clip of upright bones, each at its own places (F, 3)."""
    count = len(next(iter(places.values())))
    skeleton = mannequin.skeleton_of({name: ("", 0 * _Z, 0.1 * _Z) for name in places})
    matrices = np.tile(skeleton.rest, (count, 1, 1, 1))
    matrices[..., :3, 3] = np.stack(list(places.values()), axis=1)
    return Clip(skeleton, matrices, 1, fps)


def _slab(half: float) -> list[tuple[np.ndarray, float]]:
    return [(np.array([x, -0.015, z]), 0.015) for x in (-half, half) for z in (-half, half)]


def ship_roll(seconds: float, fps: float, seed: int) -> Exhibit:
    """Two ships take the same blow; the one with more inertia swings less."""
    spin, count = _start(seed, 2.2, 1.0), round(seconds * fps) + 1
    rolls = [systems.ship(inertia, 0.0, _SETTLED_S, spin) for inertia in (1.0, 4.0)]
    berths = {"Light Ship": -0.55, "Heavy Ship": 0.55}
    clip = _sliders({name: np.tile([x, 0, 0.12], (count, 1)) for name, x in berths.items()}, fps)
    for index, roll in enumerate(rolls):
        turns = quat.to_matrix(quat.about(_Y, on_frames(roll, systems.STEP_S, seconds, fps)))
        clip.matrices[:, index, :3, :3] = turns @ clip.skeleton.rest[index, :3, :3]
    keel = [(0, -0.15, -0.4), (0, -0.15, 0.4), (0, 0.05, 0.7)]
    deck = [(side * x, 0.05, z) for x, z in ((0.16, -0.45), (0.18, 0.2)) for side in (1, -1)]
    hull = [(np.array(at), 0.06) for at in keel + deck]
    mast = [(0 * _Y, 0.02), (0.8 * _Y, 0.012)]
    figures = {
        "light_swing_deg": np.degrees(rolls[0].max()),
        "heavy_swing_deg": np.degrees(rolls[1].max()),
        "final_roll_deg": np.degrees(max(abs(roll[-1]) for roll in rolls)),
    }
    capsized = any(np.abs(roll).max() > np.pi / 2 for roll in rolls)
    shapes = [(index, spheres) for index in range(2) for spheres in (hull, mast)]
    return Exhibit(
        "Ships", clip, shapes, figures, np.tile(0.4 * _Z, (count, 1)), 1.1, fell=capsized
    )


def spring(seconds: float, fps: float, seed: int) -> Exhibit:
    """A mass hangs from an anchor that the oscillator moves."""
    states = systems.spring(_start(seed, 0.5, -0.5), _SETTLED_S)
    period, amplitude = systems.cycle(states[:, 0])
    both = np.column_stack([1.5 + 0.2 * systems.outputs(states), 0.7 + states[:, 0]])
    anchor, mass = on_frames(both, systems.STEP_S, seconds, fps).T
    coils = {f"Coil {i}": np.outer(anchor + i / 8 * (mass + 0.1 - anchor), _Z) for i in range(1, 8)}
    clip = _sliders({"Mass": np.outer(mass, _Z), "Anchor": np.outer(anchor, _Z), **coils}, fps)
    shapes = [(0, [(0 * _Y, 0.12)]), (1, _slab(0.15)), *((i, _slab(0.03)) for i in range(2, 9))]
    figures = {"period_s": period, "amplitude": amplitude}
    return Exhibit("Spring", clip, shapes, figures, np.tile(0.9 * _Z, (len(mass), 1)), 0.9)


def ball(seconds: float, fps: float, seed: int) -> Exhibit:
    """A dropped ball settles into a steady bounce on a floor that the oscillator moves."""
    states = systems.ball(_start(seed, 1.0, 0.5), _SETTLED_S)
    period, apex = systems.cycle(states[:, 0])
    both = 0.2 + np.column_stack([states[:, 0], systems.ball_floor(states)])
    height, floor = on_frames(both, systems.STEP_S, seconds, fps).T
    clip = _sliders({"Ball": np.outer(height, _Z), "Bat": np.outer(floor, _Z)}, fps)
    shapes = [(0, [(0.06 * _Y, 0.06)]), (1, _slab(0.2))]
    figures = {"period_s": period, "apex_m": apex}
    return Exhibit("Ball", clip, shapes, figures, np.tile(0.65 * _Z, (len(floor), 1)), 0.7)


def _walker(chosen: Walker, slope: float, seconds: float, fps: float, seed: int) -> Exhibit:
    start, legs = THESIS_START.copy(), chosen.legs
    start[2:4] *= _start(seed, 1.0, 0.98)
    walk = walker.walk(chosen, walker.incline(slope), start, _SETTLED_S)
    walked_s = (len(walk.states) - 1) * walker.STEP_S  # the simulation ends where it falls
    states = on_frames(walk.states, walker.STEP_S, min(seconds, walked_s), fps)
    tilt = quat.about(_X, slope)
    hip = quat.rotate(
        tilt, np.outer(states[:, HIP_ALONG], -_Y) + np.outer(states[:, HIP_ABOVE], _Z)
    )
    bones = {"Hip": ("", 0 * _Z, 0.05 * _Z)}
    bones |= {
        f"Leg {n}": ("Hip", x * _X, x * _X - legs.length * _Z) for n, x in ((1, 0.05), (2, -0.05))
    }
    turns = {f"Leg {n}": quat.about(_X, slope - states[:, STATE + n - 1]) for n in (1, 2)}
    clip = mannequin.pose_clip(mannequin.skeleton_of(bones), hip, turns | {"Hip": tilt}, fps)
    centre, arc = legs.length - legs.foot_radius, legs.foot_radius - 0.012
    foot = [
        (np.array([0, centre + arc * np.cos(a), arc * np.sin(a)]), 0.012)
        for a in np.linspace(-0.7, 0.7, 9)
    ]
    shapes = [(0, [(x * _X, 0.03) for x in (-0.06, 0.06)])]
    shapes += [
        (i, x) for i in (1, 2) for x in ([(0 * _Y, 0.02), ((centre + arc) * _Y, 0.01)], foot)
    ]
    time, length = np.diff(np.vstack([np.zeros((2, 2)), walk.strikes[:, :2]]), axis=0)[-1]
    figures = {"step_time_s": time, "step_length_m": length}
    note = "Its legs have no knees, so a swinging foot passes through the floor."
    shown = Exhibit("Walker", clip, shapes, figures, hip - 0.15 * _Z, 0.35, (note,), np.tan(slope))
    return replace(shown, fell=walked_s < seconds)


def passive_walker(seconds: float, fps: float, seed: int) -> Exhibit:
    """With no motor, it walks down a slope of 0.01."""
    return _walker(Walker(), 0.01, seconds, fps, seed)


def coupled_walker(seconds: float, fps: float, seed: int) -> Exhibit:
    """With the oscillator, it walks on level ground."""
    return _walker(Walker(coupling=Coupling(torque=0.4, spread=2.0)), 0.0, seconds, fps, seed)
