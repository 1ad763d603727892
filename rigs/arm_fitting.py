"""Move a body's arms so that they keep some touches, and stay out of its skin."""

import numpy as np
from scipy.linalg import solveh_banded

from .body.model import BEND, Body
from .body.poses import Poses, assemble, turn_below
from .math import quat, signals
from .outline import HAND, TRUNK, Outline
from .touches import EVERY, RULES, Touch


def kept(
    target: Outline, poses: Poses, touches: list[Touch], held: tuple[np.ndarray, np.ndarray]
) -> Poses:
    """The poses at RATE_HZ, with each arm moved as little as keeps its touches and clears the skin.

    Gauss–Newton steps turn the shoulders and bend the elbows, on all rows together. The arms start
    from wide of the body, and the hulls from less than their size, so that none is caught inside.
    """
    rows = poses.rows(0, step=EVERY)
    changes = (wide := _held_out(target, rows)).copy()
    for share, out, damping in RULES["stages"]:
        for arm in (0, 1):
            now = _moved(target.body, rows, changes)
            terms = _terms(target, now, arm, share, [x for x in touches if x.arm == arm], held)
            change = changes[arm] - out * wide[arm]
            changes[arm] += _step(target.body, now, arm, terms, change, damping)
    at = np.arange(len(poses.places)) / EVERY
    return _moved(target.body, poses, np.stack([signals.sample(x, at) for x in changes]))


def _held_out(target: Outline, poses: Poses) -> np.ndarray:
    """(2, T, 4) as `_moved` takes them: each arm swung aside, as far as clears it in a stand."""
    body, stand, tries = target.body, target.straight, np.linspace(0, 1.4, 15)
    straight = Poses(*(x.repeat(len(tries), 0) for x in (stand.places, stand.quats)))
    raised = _moved(body, straight, np.multiply.outer([1, -1], np.outer(tries, [0, 1, 0, 0])))
    regions, changes = target.regions(0), np.zeros((2, len(poses.places), 4))
    probes = np.hstack([target.hulls[x].in_world(raised) for x in body.below(body.arms[0].middle)])
    gaps = [target.hulls[x].gaps(raised, probes)[0].min(1) for x in (*regions[TRUNK], *regions[-4])]
    angle = tries[np.min(gaps, axis=0).clip(max=0).argmax()]
    shoulders = poses.places[:, body.shoulders]
    for arm, hand in enumerate(body.hands):
        aside = shoulders[:, arm] - shoulders[:, 1 - arm]
        along = poses.places[:, hand] - shoulders[:, arm]
        changes[arm, :, :3] = angle * quat.cross(quat.unit(along), quat.unit(aside))
    return changes


def _elbow(body: Body, poses: Poses, arm: int) -> tuple[np.ndarray, np.ndarray]:
    """Its axis (T, 3) in the world, and its bend (T,)."""
    limb = body.arms[arm]
    axis = quat.rotate(poses.quats[:, limb.middle], body.links[limb.middle].joint.axes[BEND])
    shoulder, elbow, wrist = (poses.places[:, x] for x in (limb.upper, limb.middle, limb.end))
    upper, lower = elbow - shoulder, wrist - elbow
    return axis, np.arctan2(quat.dot(quat.cross(upper, lower), axis), quat.dot(upper, lower))


def _moved(body: Body, poses: Poses, changes: np.ndarray) -> Poses:
    """With `changes` (2, T, 4): each shoulder's turn as a world vector, and its elbow's bend."""
    quats = poses.quats.copy()
    for arm, (limb, own) in enumerate(zip(body.arms, changes, strict=True)):
        bend = quat.about(_elbow(body, poses, arm)[0], own[:, 3])
        turn_below(body, quats, limb.middle, bend)
        turn_below(body, quats, limb.upper, quat.exp(own[:, :3]))
    return assemble(body, poses.places[:, 0], quats)


Term = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""Points (T, N, 3) of an arm, the ways (T, N, 3) to move them, how far, and their weights."""


def _terms(
    target: Outline,
    poses: Poses,
    arm: int,
    share: float,
    touches: list[Touch],
    held: tuple[np.ndarray, np.ndarray],
) -> list[Term]:
    limb, rows, size = target.body.arms[arm], np.arange(len(poses.places)), target.body.size
    hand, forearm = (target.hulls[x].in_world(poses) for x in (limb.end, limb.middle))
    probes, palms, terms = np.hstack([hand, forearm[:, :24]]), target.palms(poses), []
    regions, found = target.regions(arm), {}
    for link in (x for region in regions for x in region):
        hull = target.hulls[link]
        apart = quat.norm(probes - poses.points(link, hull.centre)[:, None]).min()
        touched = any(link in x.region for x in touches)
        if touched or apart < quat.norm(hull.corners - hull.centre).max():
            gaps, ways = found[link] = hull.gaps(poses, probes, share)
            depths = (RULES["room_m"] * size - gaps).clip(0)
            terms.append((probes, ways, depths, RULES["clear"] * share**4 * (depths > 0)))
    for touch in touches:
        at = rows, touch.links
        wanted = poses.places[at] + quat.rotate(poses.quats[at], touch.places)
        if touch.region == regions[HAND]:  # both move, so only the way between them is kept
            wanted += palms[:, 1 - arm] - poses.places[at]
        axes = np.broadcast_to(np.eye(3), (len(rows), 3, 3))
        misses = wanted - palms[:, arm]
        weights = np.outer(touch.shares * _reachable(quat.norm(misses), size), [RULES["place"]] * 3)
        terms.append((palms[:, [arm] * 3], axes, misses, weights))
        gaps, ways = (
            np.hstack([found[x][i][:, : hand.shape[1]] for x in touch.region]) for i in (0, 1)
        )
        first = rows[:, None], gaps.argmin(1)[:, None]
        nearer = (touch.gaps[:, None] + RULES["room_m"] * size - gaps[first]).clip(max=0)
        weights = RULES["touch"] * (share == 1) * touch.shares[:, None] ** 2
        weights *= (nearer < 0) * _reachable(nearer, size)
        terms.append((hand[first[0], first[1] % hand.shape[1]], ways[first], nearer, weights))
    line = (palms[:, arm] - palms[:, 1 - arm])[:, None]
    wider = held[1][:, None] - quat.norm(line)
    return [*terms, (palms[:, [arm]], quat.unit(line), wider / 2, RULES["hold"] * held[0][:, None])]


def _reachable(misses: np.ndarray, size: float) -> np.ndarray:
    """Factors on a weight, so that a touch that is out of reach pulls no harder than others."""
    return 1 / np.maximum(np.abs(misses) / (RULES["pulls_m"] * size), 1)


def _step(
    body: Body, poses: Poses, arm: int, terms: list[Term], change: np.ndarray, damping: float
) -> np.ndarray:
    """(T, 4) what to add to an arm's `change`, for the least of its terms, size and rate."""
    points, ways, amounts, weights = (np.hstack(x) for x in zip(*terms, strict=True))
    limb, count, (axis, bend) = body.arms[arm], len(change), _elbow(body, poses, arm)
    shoulder, elbow = (
        quat.cross(points - poses.places[:, x, None], ways) for x in (limb.upper, limb.middle)
    )
    span = body.span(limb)
    rows = np.dstack([shoulder, quat.dot(elbow, axis[:, None])]) / span
    weighted = (rows * weights[..., None]).swapaxes(1, 2)
    blocks = weighted @ rows + (1 + damping) * np.eye(4)
    pulls = (weighted @ amounts[..., None])[..., 0] / span - change
    beyond = bend.clip(*RULES["elbow_rad"]) - bend
    blocks[:, 3, 3] += RULES["clear"] * (beyond != 0)
    pulls[:, 3] += RULES["clear"] * beyond
    smooth, bands, slopes = RULES["smooth"], np.zeros((5, 4 * count)), np.diff(change, axis=0)
    for offset in range(4):  # the lower bands of the blocks, and of the rates between rows
        bands[offset].reshape(count, 4)[:, : 4 - offset] = np.diagonal(blocks, -offset, 1, 2)
    bands[0, 4:] += smooth
    bands[0, :-4] += smooth
    bands[4] = -smooth
    pulls += smooth * np.diff(np.pad(slopes, ((1, 1), (0, 0))), axis=0)
    return solveh_banded(bands, pulls.ravel(), lower=True).reshape(-1, 4).clip(-0.4, 0.4)
