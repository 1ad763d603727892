"""Put the hands where their grips are, and say what the planner and the controller need of them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ..body.model import Body
from ..body.overrides import leaning
from ..body.poses import Poses, from_qpos, to_qpos
from ..math import quat, signals
from ..reference.targets import Targets
from ..reference.two_bone_ik import with_ends_at
from ..scene.ground import Ground, Solid
from .grip import RULES, Grip, Holding, Kind
from .payloads import carrying, in_hand, payload_of

_AIMED_M = 0.15  # hands that are further apart than this turn a prop more than a wrist does
_LOOK_EVERY, _IK_PASSES = 4, 2  # the first in steps


def holding(
    body: Body,
    unloaded: Body,
    source: Poses,
    grips: Sequence[Grip],
    ground: Ground,
    times: np.ndarray,
) -> tuple[Poses, Holding | None]:
    """The source at `times` (T,), leaning against its loads with its hands on their grips."""
    solids = {x.name: x for x in ground.solids}
    payload = payload_of(body, grips, solids, times)
    poses = leaning(body, unloaded, source, payload)
    if not grips:
        return poses, None
    placed = [x for x in grips if x.kind not in (Kind.SHARE, Kind.SPARE, Kind.PARTNER)]
    poses = _on_solids(body, poses, placed, solids, times)
    for grip in (x for x in grips if x.kind == Kind.SHARE):
        poses = _sharing(body, poses, carrying(grips, grip), grip, times)
    targets = [x for grip in grips for x in _targets(body, poses, grips, grip, solids, times)]
    due = np.column_stack([x.due(times) for x in grips])
    passes = tuple(dict.fromkeys(_passes(body, poses, grips, solids, times)))
    steered = np.zeros((len(times), len(body.arms)))
    slips = np.zeros((len(times), len(body.arms), 2))
    for each in (x for x in targets if x.base < 0):
        arm = body.hands.index(each.links[0])
        steered[:, arm] = np.maximum(steered[:, arm], each.weights[..., 0].sum(1).clip(max=1))
    for grip in (x for x in grips if x.kind == Kind.SLIDE):
        ways = quat.unit(signals.rate(solids[grip.held].at(times)[0])[:, :2] + 1e-9)
        slips[grip.due(times), grip.arm] = solids[grip.held].friction * ways[grip.due(times)]
    return poses, Holding(tuple(grips), due, _joined(targets), payload, steered, slips, passes)


def _anchored(grip: Grip, solid: Solid, times: np.ndarray) -> np.ndarray:
    """(T, 3) where the grip's anchor is meant to be, in the world."""
    places, quats = solid.at(times.clip(max=grip.start) if grip.kind == Kind.STRAIN else times)
    return places + quat.rotate(quats, grip.anchor)


def _shifted(body: Body, poses: Poses, shifts: np.ndarray) -> Poses:
    """With each wrist moved by its `shifts` (T, arms, 3); an arm that has none stays as it is."""
    ends = poses.places[:, [x.end for x in (*body.legs, *body.arms)]]
    ends[:, len(body.legs) :] += shifts
    quats, bent = poses.quats.copy(), with_ends_at(body, poses, ends).quats
    for arm in (x for x, moved in zip(body.arms, shifts.any((0, 2)), strict=True) if moved):
        quats[:, body.below(arm.upper)] = bent[:, body.below(arm.upper)]
    return from_qpos(body, to_qpos(body, replace(poses, quats=quats)))


def _on_solids(
    body: Body, poses: Poses, grips: Sequence[Grip], solids: Mapping[str, Solid], times: np.ndarray
) -> Poses:
    """With each hand on its anchor; on a prop that it carries, only as it takes that up."""
    shifts, quats = np.zeros((len(times), len(body.arms), 3)), poses.quats.copy()
    for arm, hand in enumerate(body.hands):
        known, near = np.zeros(len(times), bool), np.zeros(len(times))
        for grip in (x for x in grips if x.arm == arm and x.stop > times[0]):
            solid, rows = solids[grip.held], grip.due(times)
            if grip.turn is None:
                share = grip.eased(times)
            elif grip.start > -np.inf:
                rows &= rows.cumsum() == 1
                share = replace(grip, stop=grip.start).eased(times, after=1.0)
                wanted = quat.mul(solid.at(times[rows])[1], grip.turn)
                turn = quat.difference(wanted, quats[rows, hand]).sum(0)
                quats[:, hand] = quat.mul(quat.exp(np.outer(share, turn)), quats[:, hand])
            else:
                continue
            palm = poses.places[:, hand] + quat.rotate(quats[:, hand], grip.point)
            shifts[rows, arm] = (_anchored(grip, solid, times) - palm)[rows]
            known, near = known | rows, np.maximum(near, share)
        shifts[:, arm] = signals.bridge(shifts[:, arm], known) * near[:, None]
    return _shifted(body, replace(poses, quats=quats), shifts)


def _sharing(body: Body, poses: Poses, first: Grip, second: Grip, times: np.ndarray) -> Poses:
    """With the prop aimed from the `first` hand at the `second`, and that one on its anchor."""
    hand, other, quats = body.hands[first.arm], body.hands[second.arm], poses.quats.copy()
    palm, goal = poses.points(hand, first.point), poses.points(other, second.point)
    span, rows = in_hand(first, second.anchor) - first.point, second.due(times)
    turns = quat.log(quat.between(quat.rotate(quats[:, hand], span), goal - palm))
    turns = signals.bridge(turns, rows) * (span @ span) / (span @ span + _AIMED_M**2)
    share = second.eased(times)[:, None]
    taken = signals.ease((times - first.start) / RULES["approach_s"])[:, None]
    quats[:, hand] = quat.mul(quat.exp(share * taken * turns), quats[:, hand])
    aimed, forearm = quat.rotate(quats[:, hand], span), body.links[other].parent
    palm = palm + (quat.rotate(poses.quats[:, hand], span) - aimed) / 4  # the prop gives way too
    goal = palm + aimed
    wrists = quat.relative(quats[:, forearm], quats[:, other])  # the second's stays as it was
    turns = signals.bridge(quat.log(quat.relative(wrists, wrists[rows.argmax()])), rows)
    wrists, poses = quat.mul(wrists, quat.exp(share * turns)), replace(poses, quats=quats)
    for _ in range(_IK_PASSES):
        poses.quats[:, other] = quat.mul(poses.quats[:, forearm], wrists)
        shifts = np.zeros((len(times), 2, 3))
        shifts[:, first.arm] = palm - poses.points(hand, first.point)
        short = goal - poses.points(other, second.point)
        shifts[:, second.arm] = share * signals.bridge(short, rows)
        poses = _shifted(body, poses, shifts)
    return poses


def _targets(
    body: Body,
    poses: Poses,
    grips: Sequence[Grip],
    grip: Grip,
    solids: Mapping[str, Solid],
    times: np.ndarray,
) -> Iterator[Targets]:
    """A hand is steered in the world while it is on something that keeps its own place.

    One that carries is only as it takes or leaves a prop. A second keeps its place on the first.
    """
    hand, points, spans = body.hands[grip.arm], grip.point[None], [grip]
    if grip.kind in (Kind.CARRY, Kind.SHARE, Kind.PARTNER):
        ends = (grip.start, grip.stop)[: 1 + (grip.kind == Kind.CARRY)]
        spans = [replace(grip, start=x, stop=x) for x in ends]
    if grip.kind == Kind.CARRY:
        points = grip.point + RULES["lever_m"] * body.size * np.vstack([np.eye(3), -np.ones(3)])
    if grip.kind == Kind.SHARE:
        first = carrying(grips, grip)
        places = np.tile(in_hand(first, grip.anchor), (len(times), 1, 1))
        weights = grip.due(times)[:, None, None] * np.ones(3)
        yield Targets(np.array([hand]), points, places, weights, body.hands[first.arm])
        spans *= grip.start == first.start
    shares = np.max([0 * times, *(x.eased(times) for x in spans)], axis=0)
    if grip.kind != Kind.SPARE and shares.any():
        places = poses.points([hand] * len(points), points)
        if grip.kind != Kind.PARTNER:  # where a straight arm falls short
            rows, near = grip.due(times), shares
            if grip.kind in (Kind.CARRY, Kind.SHARE):
                rows &= (rows.cumsum() == 1) & (grip.start > -np.inf)
                near = replace(grip, stop=grip.start).eased(times)
            short = _anchored(grip, solids[grip.held], times) - poses.points(hand, grip.point)
            places += (near[:, None] * signals.bridge(short, rows))[:, None]
        weights = shares[:, None, None] ** 2 * np.ones_like(places) / len(points)
        weights[grip.due(times)] *= RULES["firmness"] if grip.kind == Kind.STILL else 1
        yield Targets(np.full(len(points), hand), points, places, weights)


def _joined(targets: Sequence[Targets]) -> tuple[Targets, ...]:
    """One for each base. Targets of the same point become one, at their weighted mean."""
    groups: dict[int, dict[tuple, np.ndarray]] = {}
    for each in targets:
        group = groups.setdefault(each.base, {})
        for k, key in enumerate(zip(each.links, map(tuple, each.points), strict=True)):
            sums = group.setdefault(key, np.zeros((2, len(each.places), 3)))
            weights = each.weights[:, k] + 1e-12
            sums += weights * each.places[:, k], weights
    joined = []
    for base, group in groups.items():
        links, points = map(np.array, zip(*group, strict=True))
        moments, weights = np.stack([*group.values()], axis=2)
        joined.append(Targets(links, points, moments / weights, weights * (weights > 1e-9), base))
    return tuple(joined)


def _passes(
    body: Body, poses: Poses, grips: Sequence[Grip], solids: Mapping[str, Solid], times: np.ndarray
) -> Iterator[tuple[int, str]]:
    """The links that the poses bring into or against what is `held`, as if it were not there."""
    poses, times = poses.rows(0, step=_LOOK_EVERY), times[::_LOOK_EVERY]
    links, balls, radii = poses.balls(body)
    for solid in (x for x in solids.values() if x.held):
        seen = solid.seen(balls, times[:, None])
        for grip in (x for x in grips if x.held == solid.name):
            if grip.turn is not None:
                hand, due = body.hands[grip.arm], grip.due(times)
                own = poses.local([hand], balls)
                seen[due] = (grip.anchor + quat.rotate(grip.turn, own - grip.point))[due]
        near = (solid.outside(seen) - radii).min(0) < RULES["passing_m"] * body.size
        yield from ((link, solid.name) for link in links[near].tolist())
    if any(x.kind == Kind.STILL for x in grips):  # a climber's hands are on more than was found
        yield from product(body.forearms, (x.name for x in solids.values() if x.support))
