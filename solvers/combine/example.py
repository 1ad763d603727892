"""An action as a controller: its clean motion, its plan, and its regulator's value function."""

from dataclasses import dataclass
from functools import cached_property

import mujoco
import numpy as np

from ... import presets
from ...rigs import quat, signals
from ...rigs.body import Body
from ...rigs.contacts import GRAVITY
from ...rigs.draft import Draft, make_draft
from ...rigs.poses import Poses
from ..mjcf import model_xml
from ..track.centroidal import FEET, PLACE, SPEED, Support, value_forms
from ..track.controller import Controller
from ..track.layout import Reference
from ..track.reference import make_reference

Frames = dict[str, np.ndarray]
"""Rows of a motion, each seen from under its own pelvis and facing its own way.

    quats (L, 4), height ()   the links' orientations, and the pelvis's height
    pace (3,)                 how far it goes and turns in a step
    places (limbs, 2)         of each limb's end; `rolls` (limbs, 2) is how far that moves in a step
    rooms, pulls (limbs,)     as in a draft
    lifts (limbs,), turns (limbs, 4), toes (limbs,), planted (pads,), pivoting (limbs,)
                              the footwork, which belongs with one set of footfalls
"""
BEARING = ("quats", "height", "pace", "places", "rolls", "rooms", "pulls")
FOOTWORK = ("lifts", "turns", "toes", "planted", "pivoting")


def turned(yaw: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Vectors (..., 2 or 3) turned about Z by `yaw`, which has their leading axes or fewer."""
    yaw = np.reshape(yaw, np.shape(yaw) + (1,) * (vectors.ndim - 1 - np.ndim(yaw)))
    out, flat = vectors.copy(), (vectors[..., 0] + 1j * vectors[..., 1]) * np.exp(1j * yaw)
    out[..., 0], out[..., 1] = flat.real, flat.imag
    return out


def turned_state(yaw: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The same for states (T, 16) of the centroidal model."""
    parts = states[:, : FEET.start].reshape(-1, 4, 3), states[:, FEET].reshape(-1, 2, 2)
    return np.hstack([turned(yaw, x).reshape(len(states), -1) for x in parts])


def stance_state(planned: np.ndarray, ankles: np.ndarray, down: np.ndarray) -> np.ndarray:
    """States (T, 16) with the centre and both feet measured from what it stands on.

    `ankles` (T, 2, 3) are where the draft has the feet, and `down` (T, 2) says which bear weight.
    """
    feet, states = (
        ankles + np.pad(planned[:, FEET].reshape(-1, 2, 2), ((0, 0), (0, 0), (0, 1))),
        planned.copy(),
    )
    weights = down + 1e-6
    base = (feet * weights[..., None]).sum(1) / weights.sum(1, keepdims=True)
    states[:, PLACE] -= base
    states[:, FEET] = (feet - base[:, None])[..., :2].reshape(-1, 4)
    return states


@dataclass(frozen=True)
class Example:
    """One action, at RATE_HZ on a level floor.

    Attributes:
        slope: The rise for each metre of its way, of the ground that it was made for.
        path, heading: (T, 3) where its controller takes the pelvis; (T,) its turn from -Y.
        support: (T,) a bit for each leg that is down.
        states, forms: (T, 16) its plan as `stance_state` gives it, and (T, 16, 16) the cost to go.
        effort: (T,) the cost of its own exertion over the next second.
    """

    name: str
    slope: float
    frames: Frames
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
        """What it would cost to go on from each of `rows`, from a state (16,) that faces -Y.

        On another `slope` than its own, each step lands at another height than it was made to.
        And the regulator does not know that feet have edges: with no step to come, it cannot
        bring back a capture point that is beyond them.
        """
        gaps = turned_state(self.heading[rows], np.tile(state, (len(rows), 1))) - self.states[rows]
        tracking = np.einsum("ti,tij,tj->t", gaps, self.forms[rows], gaps) / 2
        speed = float(quat.norm(self.frames["pace"][:, :2]).mean()) * signals.RATE_HZ
        table, lasting_s = presets.load("tracking")["lqr"], presets.load("combine")["slope_lasts_s"]
        climbing = ((slope - self.slope) * speed) ** 2 * (table["climb"] + table["height"] / 12)
        height, rules = np.maximum(self.states[rows, 2:3], 0.1), presets.load("combine")
        capture = quat.norm((gaps[:, PLACE] + gaps[:, SPEED] * np.sqrt(height / GRAVITY))[:, :2])
        toppling = np.maximum(capture / height[:, 0] - rules["foothold"], 0) ** 2 * ~self.busy[rows]
        return (
            rules["toppling"] * toppling
            + tracking
            + self.effort[rows]
            + climbing * signals.RATE_HZ * lasting_s / 2
        )


def _frames(draft: Draft, path: np.ndarray, heading: np.ndarray) -> Frames:
    back = quat.about(quat.UP, -heading)[:, None]
    place, turn, toe, pull = (
        np.stack([getattr(x, name) for x in draft.paths], axis=1)
        for name in ("place", "turn", "toe", "pull")
    )
    pace = signals.ahead(np.column_stack([path, heading])) * signals.STEP_S
    return {
        "quats": quat.continuous(quat.mul(back, draft.poses.quats)),
        "height": draft.poses.places[:, 0, 2],
        "pace": turned(-heading, pace),
        "places": turned(-heading, place[..., :2] - path[:, None]),
        "rolls": turned(-heading, signals.ahead(place[..., :2]) * signals.STEP_S),
        "rooms": np.minimum(draft.rooms, 1e3),
        "pulls": pull,
        "lifts": place[..., 2],
        "turns": quat.continuous(quat.mul(back, turn)),
        "toes": toe,
        "planted": np.hstack([x.planted for x in draft.paths]),
        "pivoting": np.stack([x.pivoting for x in draft.paths], axis=1),
    }


def _executed(body: Body, source: Poses, ref: Reference) -> np.ndarray:
    """(T, 3) the pelvis's places under the plain controller; or if that falls, as planned."""
    controller = Controller([body], mujoco.MjModel.from_xml_string(model_xml([(body, source)])))
    start = controller.blank(1)
    start.qpos[0], start.qvel[0] = ref.qpos[0], ref.qvel[0]
    qpos = controller.follow(start, [ref], np.zeros(1), 0).qpos
    return (qpos if len(qpos) == len(ref.qpos) else ref.qpos)[:, :3]


def build(name: str, body: Body, source: Poses, slope: float) -> Example:
    """Repair the source, plan it, and find the value function of the regulator about that plan."""
    draft = make_draft(body, source)
    ref, places = make_reference(body, draft), draft.poses.places
    across = places[:, body.legs[0].upper] - places[:, body.legs[1].upper]
    heading = signals.smooth(np.unwrap(np.arctan2(across[:, 1], across[:, 0])), 0.4, order=2)
    owners, down = np.array([pad.limb for pad in body.pads]), draft.down[:, : len(body.legs)]
    borne = ref.weights.sum(2) @ (np.minimum(owners, 2)[:, None] == np.arange(3))
    loads = (
        borne[..., None] / np.maximum(borne.sum(1), 1e-6)[:, None, None] * ref.wrench[:, None, :3]
    )
    support = Support(ref.pads[..., :3] - ref.state[:, None, PLACE], ref.planted, ref.cones, owners)
    ankles = np.stack([x.place for x in draft.paths[:2]], axis=1)
    costs = presets.load("tracking")["lqr"]
    exertion = (ref.wrench[:, :3] - GRAVITY * quat.UP) ** 2 @ [
        costs["shear"],
        costs["shear"],
        costs["normal"],
    ]
    exertion += costs["foot_speed"] * (signals.rate(ankles) ** 2).sum((1, 2))
    ahead = np.convolve(
        np.pad(exertion, (0, signals.RATE_HZ - 1), "symmetric"), np.ones(signals.RATE_HZ), "valid"
    )
    return Example(
        name,
        slope,
        _frames(draft, places[:, 0, :2], heading),
        _executed(body, source, ref),
        heading,
        down @ (1 << np.arange(len(body.legs))),
        stance_state(ref.planned, ankles, down[:, :2]),
        value_forms(support, loads),
        presets.load("combine")["exertion"] * ahead / 2,
    )
