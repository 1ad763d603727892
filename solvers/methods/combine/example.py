"""An action as a controller: its clean motion, its plan, and its regulator's value function."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .... import presets
from ....rigs.body.model import Body
from ....rigs.body.poses import Poses
from ....rigs.math import quat, signals
from ....rigs.math.constants import GRAVITY
from ....rigs.reference.reference import Reference, make_reference
from ....rigs.reference.strides import Stride, typical_stride
from ...physics.mjcf import model_xml
from ...runtime.engine import mujoco
from ...tracking.centroidal.model import FEET, PLACE, SPEED, Support, value_forms
from ...tracking.centroidal.repair import make_plan
from ...tracking.control.controller import Controller
from ...tracking.control.layout import Plan

RULES = presets.load("methods/combine")["combine"]
Frames = dict[str, np.ndarray]
"""Rows of a motion, each in the frame that is under its own pelvis and faces its own way.

Lengths are in metres and angles in radians. The shapes are those of one row.

    quats (L, 4)           the links' orientations
    height ()              the pelvis's height
    increment (3,)         how far the frame goes in X and Y, and turns, in a control step
    places (limbs, 2)      each limb's end
    rolls (limbs, 2)       how far that moves over the ground in a control step
    max_lengths (limbs,)   as in a `Reference`
    pulls (limbs,)         as in a `LimbPath`

The footwork belongs with one set of footfalls. It is the rest of each `LimbPath`:

    lifts (limbs,), turns (limbs, 4), toes (limbs,), planted (spheres,), pivoting (limbs,)
"""
POSTURE = ("quats", "height", "increment", "places", "rolls", "max_lengths", "pulls")
FOOTWORK = ("lifts", "turns", "toes", "planted", "pivoting")
_Y, _Z = ([PLACE.start + axis, SPEED.start + axis] for axis in (1, 2))  # columns of a state


def turned(yaw: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Vectors (..., 2 or 3) turned about Z by `yaw`, which has their leading axes or fewer."""
    yaw = np.reshape(yaw, np.shape(yaw) + (1,) * (vectors.ndim - 1 - np.ndim(yaw)))
    out, flat = vectors.copy(), (vectors[..., 0] + 1j * vectors[..., 1]) * np.exp(1j * yaw)
    out[..., 0], out[..., 1] = flat.real, flat.imag
    return out


def turned_state(yaw: np.ndarray, states: np.ndarray) -> np.ndarray:
    """States (T, 16) of the centroidal model, turned about Z by `yaw` (T,)."""
    parts = states[:, : FEET.start].reshape(-1, 4, 3), states[:, FEET].reshape(-1, 2, 2)
    return np.hstack([turned(yaw, x).reshape(len(states), -1) for x in parts])


def stance_state(planned: np.ndarray, ankles: np.ndarray, down: np.ndarray) -> np.ndarray:
    """States (T, 16) with the centre of mass and both feet measured from the stance feet's mean.

    `ankles` (T, 2, 3) are where the reference has the feet, and `down` (T, 2) says which
    bear weight. In flight, the mean is of both.
    """
    offsets = np.pad(planned[:, FEET].reshape(-1, 2, 2), ((0, 0), (0, 0), (0, 1)))
    feet, states = ankles + offsets, planned.copy()
    weights = down + 1e-6
    base = (feet * weights[..., None]).sum(1) / weights.sum(1, keepdims=True)
    states[:, PLACE] -= base
    states[:, FEET] = (feet - base[:, None])[..., :2].reshape(-1, 4)
    return states


def level_state(
    planned: np.ndarray, reference: Reference, step: int, yaw: float, slope: float
) -> np.ndarray:
    """The `stance_state` (16,) of a body that heads `yaw` up a slope, as on the level facing -Y."""
    ankles = np.array([[path.place[step] for path in reference.paths[:2]]])
    down = np.array([[path.planted[step].any() for path in reference.paths[:2]]])
    state = turned_state(np.array([-yaw]), stance_state(planned[None], ankles, down))[0]
    state[_Z] += slope * state[_Y]
    return state


@dataclass(frozen=True)
class Example:
    """One action, at RATE_HZ on a level floor.

    Attributes:
        slope: The rise for each metre of its way, of the ground that it was made for.
        stride: One to repeat, if it is a walk or a run.
        path: Where its controller takes the pelvis, shape (T, 3).
        heading: Its turn from -Y, radians, shape (T,).
        support: A bit for each leg that is down, shape (T,).
        states: Its plan x̄ as `stance_state` gives it, shape (T, 16).
        forms: The Hessians P of its regulator's cost to go, shape (T, 16, 16).
        effort: The cost of its own exertion over the next second, shape (T,).
    """

    name: str
    slope: float
    frames: Frames
    stride: Stride | None
    path: np.ndarray
    heading: np.ndarray
    support: np.ndarray
    states: np.ndarray
    forms: np.ndarray
    effort: np.ndarray

    @cached_property
    def busy(self) -> np.ndarray:
        """(T,) whether a foot is up, or is to lift within half a second."""
        up = np.pad(self.support != self.support.max(), (0, signals.RATE_HZ // 2))
        return np.lib.stride_tricks.sliding_window_view(up, signals.RATE_HZ // 2 + 1).any(1)

    def values(self, state: np.ndarray, rows: np.ndarray, slope: float) -> np.ndarray:
        """The cost to go from each of `rows`, for a state x (16,) that faces -Y.

        With x turned to the row's heading, and δ = x − x̄:

            v = ½·δᵀPδ + effort + ½·n·w·(Δslope·speed)² + toppling·max(‖ξ‖ / z − foothold, 0)²

        On another `slope` than its own, each step lands at another height than it was made to. The
        third term charges for that over the n control steps of `slope_lasts_s`, with the
        regulator's weights w = climb + height/12 and the action's mean speed.

        The regulator does not know that feet have edges: with no step to come, it cannot bring back
        a capture point that is beyond them. So the last term counts where the action is not `busy`.
        In it, z is the centre's height and ξ = δposition + δvelocity·√(z/g), in X and Y.
        """
        gaps = turned_state(self.heading[rows], np.tile(state, (len(rows), 1))) - self.states[rows]
        tracking = np.einsum("ti,tij,tj->t", gaps, self.forms[rows], gaps) / 2
        speed = float(quat.norm(self.frames["increment"][:, :2]).mean()) * signals.RATE_HZ
        table = presets.load("tracking")["lqr"]
        climbing = ((slope - self.slope) * speed) ** 2 * (table["climb"] + table["height"] / 12)
        height = np.maximum(self.states[rows, PLACE.start + 2, None], 0.1)
        capture = quat.norm((gaps[:, PLACE] + gaps[:, SPEED] * np.sqrt(height / GRAVITY))[:, :2])
        toppling = np.maximum(capture / height[:, 0] - RULES["foothold"], 0) ** 2 * ~self.busy[rows]
        climbing = climbing * signals.RATE_HZ * RULES["slope_lasts_s"] / 2
        return RULES["toppling"] * toppling + tracking + self.effort[rows] + climbing


def _frames(reference: Reference, path: np.ndarray, heading: np.ndarray) -> Frames:
    back = quat.about(quat.UP, -heading)[:, None]
    place, turn, toe, pull = (
        np.stack([getattr(x, name) for x in reference.paths], axis=1)
        for name in ("place", "turn", "toe", "pull")
    )
    increment = signals.ahead(np.column_stack([path, heading])) * signals.STEP_S
    return {
        "quats": quat.continuous(quat.mul(back, reference.poses.quats)),
        "height": reference.poses.places[:, 0, 2],
        "increment": turned(-heading, increment),
        "places": turned(-heading, place[..., :2] - path[:, None]),
        "rolls": turned(-heading, signals.ahead(place[..., :2]) * signals.STEP_S),
        "max_lengths": np.minimum(reference.max_lengths, 1e3),
        "pulls": pull,
        "lifts": place[..., 2],
        "turns": quat.continuous(quat.mul(back, turn)),
        "toes": toe,
        "planted": np.hstack([x.planted for x in reference.paths]),
        "pivoting": np.stack([x.pivoting for x in reference.paths], axis=1),
    }


def _executed(body: Body, source: Poses, plan: Plan) -> np.ndarray:
    """(T, 3) the pelvis's places under the plain controller; or if that falls, as planned."""
    controller = Controller([body], mujoco.MjModel.from_xml_string(model_xml([(body, source)])))
    start = controller.blank(1)
    start.qpos[0], start.qvel[0] = plan.qpos[0], plan.qvel[0]
    qpos = controller.follow(start, [plan], np.zeros(1), 0).qpos
    return (qpos if len(qpos) == len(plan.qpos) else plan.qpos)[:, :3]


def build(name: str, body: Body, source: Poses, slope: float) -> Example:
    """Repair the source, plan it, and find the value function of the regulator about that plan."""
    reference = make_reference(body, source)
    plan, places = make_plan(body, reference), reference.poses.places
    across = places[:, body.legs[0].upper] - places[:, body.legs[1].upper]
    heading = signals.smooth(np.unwrap(np.arctan2(across[:, 1], across[:, 0])), 0.4, order=2)
    owners = body.owners
    down = reference.down[:, : len(body.legs)]
    borne = plan.weights.sum(2) @ (np.minimum(owners, 2)[:, None] == np.arange(3))
    shares = borne[..., None] / np.maximum(borne.sum(1), 1e-6)[:, None, None]
    loads = shares * plan.wrench[:, None, :3]
    arms = plan.spheres[..., :3] - plan.state[:, None, PLACE]
    support = Support(arms, plan.planted, plan.cones, owners)
    ankles = np.stack([x.place for x in reference.paths[:2]], axis=1)
    costs = presets.load("tracking")["lqr"]
    weights = [costs["shear"], costs["shear"], costs["normal"]]
    exertion = (plan.wrench[:, :3] - GRAVITY * quat.UP) ** 2 @ weights
    exertion += costs["foot_speed"] * (signals.rate(ankles) ** 2).sum((1, 2))
    padded = np.pad(exertion, (0, signals.RATE_HZ - 1), "symmetric")
    ahead = np.convolve(padded, np.ones(signals.RATE_HZ), "valid")
    return Example(
        name,
        slope,
        _frames(reference, places[:, 0, :2], heading),
        typical_stride(body, reference),
        _executed(body, source, plan),
        heading,
        down @ (1 << np.arange(len(body.legs))),
        stance_state(plan.centroidal, ankles, down[:, :2]),
        value_forms(support, loads),
        RULES["exertion"] * ahead / 2,
    )
