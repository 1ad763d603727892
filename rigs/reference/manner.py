"""The motion that a body aims for if it is loose, heavy, tired, hurt, or has ways of its own.

Its joints give under their loads, and it spends more or less time on each foot. The planner and the
controller then have to balance that, so nothing here reaches the keys but through the physics.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ... import presets
from ..body import poses as kinematics
from ..body.model import Body
from ..body.poses import Poses, assemble, turn_below
from ..math import quat, signals
from ..math.constants import GRAVITY
from .contacts import find_contacts
from .trailing import trailing
from .two_bone_ik import on_keyed_ends

_TABLE = presets.load("weight")["manner"]
_SLOW_HZ = 0.3  # what changes more slowly than this is a posture, and no part of a stride


@dataclass(frozen=True)
class Manner:
    """The controls on T steps, each from 0 to 1.

    Attributes:
        amounts: (T,) each of overlap, heft, fatigue and variation.
        hurt: (T, L) for each link.
        seed: Of the variation.
        gaze: Where the head is to look (T, 3), and the way (3,) that it looks in its own frame.
    """

    amounts: Mapping[str, np.ndarray]
    hurt: np.ndarray
    seed: int
    gaze: tuple[np.ndarray, np.ndarray] | None


def in_manner(body: Body, poses: Poses, manner: Manner) -> Poses:
    """`poses` on a level floor, as a body of that manner aims for them."""
    rng, free = np.random.default_rng(manner.seed), free_links(body)
    # Each habit is well away from none, so that every seed shows.
    habits = rng.choice([-1, 1], (len(body.links), 4)) * rng.uniform(0.4, 1, (len(body.links), 4))
    down = signals.smooth(1.0 * find_contacts(body, poses)[0][:, : len(body.legs)], 8.0).clip(0, 1)
    poses, down = _on_its_legs(body, poses, down, manner, habits)
    quats = _postured(body, poses, down, manner, habits)
    trails = [_TABLE["trails"].get(link.part, 1) for link in body.links]
    shares = np.outer(manner.amounts["overlap"], free * trails)
    tips = 2 * body.arrays.centres + 1e-3
    tips *= np.maximum(1, _TABLE["shortest_m"] * body.size / quat.norm(tips))[:, None]
    quats = trailing(body.arrays.parents.tolist(), poses.places, quats, tips, shares)
    if manner.gaze:
        _look(body, poses.places, quats, *manner.gaze)
    aimed = assemble(body, poses.places[:, 0], quats)
    return kinematics.from_qpos(body, kinematics.to_qpos(body, aimed))


def free_links(body: Body) -> np.ndarray:
    """(L,) whether a link is no part of a leg, and carries none."""
    legs = {*body.leg_links}
    return np.array([not legs & {*body.below(link)} for link in range(len(body.links))])


def _to_the_head(body: Body) -> list[int]:
    """The free links that lead to the head, and the head."""
    free = free_links(body)
    return [x for x in range(len(free)) if free[x] and {*body.heads} & {*body.below(x)}]


def _on_its_legs(
    body: Body, poses: Poses, down: np.ndarray, manner: Manner, habits: np.ndarray
) -> tuple[Poses, np.ndarray]:
    """With its time shared out among its feet, and its legs giving; and which are then `down`."""
    heft, fatigue, own = (manner.amounts[x] for x in ("heft", "fatigue", "variation"))
    hips, feet = body.hips, body.feet
    dwell = _TABLE["linger"] * (heft + fatigue / 3)[:, None] * 2 / len(feet)
    dwell = dwell - _TABLE["limp"] * manner.hurt[:, hips]
    dwell += _TABLE["uneven"] * np.outer(own, habits[hips, 3])
    rates, rows = np.exp(-(dwell * down).sum(1)), np.arange(len(down))
    ahead = np.cumsum(rates / signals.smooth(rates, _SLOW_HZ, order=1) - 1)
    at = (rows + ahead - signals.smooth(ahead, _SLOW_HZ, order=2)).clip(0, rows[-1])
    places, down = signals.sample(poses.places, at), signals.linear(down, at)
    quats = quat.sample(poses.quats, at)
    root = places[:, 0].copy()
    root[:, :2] += _TABLE["steady"] * (poses.places[:, 0, :2] - root[:, :2])

    load = 1 + signals.rate(signals.rate(signals.smooth(poses.centre(body)[:, 2], 4.0))) / GRAVITY
    give = signals.sprung(signals.sample(load, at).clip(0, 2), _TABLE["legs_hz"], 0.7)
    spans = quat.norm(places[:, hips] - places[:, feet]).mean(1) / body.span(body.legs[0])
    sink = heft * give + (fatigue + own * habits[0, 3] ** 2 + manner.hurt[:, hips].max(1)) / 3
    standing = signals.smooth(signals.ease(2.5 * spans - 1), 1.0)
    root[:, 2] -= _TABLE["sink_m"] * body.size * sink * standing
    return on_keyed_ends(body, assemble(body, root, quats), places[:, feet]), down


def _postured(
    body: Body, poses: Poses, down: np.ndarray, manner: Manner, habits: np.ndarray
) -> np.ndarray:
    """(T, L, 4) with the free links stilled and bent."""
    heft, fatigue, own = (manner.amounts[x][:, None] for x in ("heft", "fatigue", "variation"))
    quats, hurt, chain = poses.quats.copy(), manner.hurt, _to_the_head(body)
    left, right = (poses.places[:, leg.upper] for leg in body.legs[:2])
    across = quat.unit((right - left) * [1, 1, 0])
    sparing = (hurt[:, body.hips] * down) @ (-1.0) ** np.arange(1, len(body.legs) + 1)
    lean = signals.smooth(sparing, 2.0)[:, None] * quat.cross(quat.UP, across) * _TABLE["lean_rad"]
    for link in np.flatnonzero(free_links(body)).tolist():
        part = body.links[link]
        local = quat.continuous(quat.relative(quats[:, part.parent], quats[:, link]))
        usual = quat.unit(signals.smooth(local, _SLOW_HZ, order=1))
        swing = quat.rotate(quats[:, link], quat.log(quat.relative(usual, local)))
        calm = fatigue + own * habits[link, 3]
        still = _TABLE["guarded"] * hurt[:, [link]] + _TABLE["still"] * calm
        held = _TABLE["held_rad"].get(part.part, 0.0) * hurt[:, [link]] * across
        turn = held - still.clip(max=1) * swing
        if link in chain:
            stoop = fatigue + heft / 4 + hurt[:, [link]] * 0.7
            turn += (lean - _TABLE["slump_rad"] * stoop * across) / len(chain)
        elif part.parent in chain:  # an arm still hangs
            turn += quat.difference(poses.quats[:, part.parent], quats[:, part.parent])
        most = _TABLE["habit_rad"] / (len(chain) ** 0.5 if link in chain else 1)
        turn += quat.rotate(quats[:, link], most * own * habits[link, :3])
        turn_below(body, quats, link, quat.exp(turn))
    return quats


def _look(
    body: Body, places: np.ndarray, quats: np.ndarray, aims: np.ndarray, way: np.ndarray
) -> None:
    """Turn the head in `quats` toward the `aims`, and the links that carry it part of the way."""
    chain, head = _to_the_head(body), body.heads[0]
    turn = quat.log(quat.between(quat.rotate(quats[:, head], way), aims - places[:, head]))
    angles = quat.norm(turn)[:, None] + 1e-9  # what is behind it, it gives up on
    turn *= np.minimum(angles, np.minimum(_TABLE["look_rad"], 2 * (np.pi - angles))) / angles
    shares = np.array([_TABLE["looks"].get(body.links[x].part, 1) for x in chain])
    for link, share in zip(chain, shares / shares.sum(), strict=True):
        turn_below(body, quats, link, quat.exp(share * signals.smooth(turn, 3.0)))
