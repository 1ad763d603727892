"""Find where a character's hands touch it, and keep that on a body of other proportions."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d

from .. import presets
from .body.hulls import Hull, hulls_of
from .body.model import BEND, Body
from .body.poses import Poses, assemble
from .character import Character
from .math import quat, signals
from .surface import Surface

RULES = presets.load("methods/retarget")["touches"]
EVERY = 4
"""The control steps between the rows on which touches are found."""
_MOST_POINTS = 10_000
TRUNK, HEAD, HAND = range(3)
"""The first regions. Then come the other forearm and upper arm, the thighs and the shins."""


class Outline(NamedTuple):
    """A body with its links' `hulls`, and its pose as it stands `straight` with its arms down."""

    body: Body
    hulls: list[Hull]
    straight: Poses

    @classmethod
    def of(cls, character: Character, straight: np.ndarray, row: int = 0) -> "Outline":
        """With its skin as on that row of its clip, and `straight` (L, 4) for its links."""
        body, motion, skins = character.body, character.motion, {}
        if skin := character.extras.skin:
            some, bones = slice(None, None, len(skin.points) // _MOST_POINTS + 1), body.bones
            surface = Surface(skin.points, skin.movers, skin.weights, motion.skeleton.rest).part(
                some
            )
            points = surface.posed(motion.sim_frame.matrices(character.clip)[row : row + 1])[0]
            for link in (x for x in range(len(bones)) if bones[x] >= 0):
                own = [
                    b for b in motion.skeleton.subtree(bones[link]) if _carries(character, link, b)
                ]
                own += motion.skeleton.lineage(bones[0])[-2:] * (link == 0)  # or a hub's
                away = points[np.isin(surface.bones[:, 0], own)] - motion.heads[row, bones[link]]
                skins[link] = quat.unrotate(motion.quats[row, bones[link]], away)
        return cls(body, hulls_of(body, skins), assemble(body, np.zeros((1, 3)), straight[None]))

    def regions(self, arm: int, swapped: bool = False) -> list[list[int]]:
        """The links of each region that a hand may touch."""
        body, other, legs = self.body, self.body.arms[1 - arm], self.body.legs[:: 1 - 2 * swapped]
        trunk, head = (
            [i for i, x in enumerate(body.links) if x.part in parts]
            for parts in (("pelvis", "spine", "collar"), ("neck", "head"))
        )
        limbs = (
            other.end,
            other.middle,
            other.upper,
            *(x.upper for x in legs),
            *(x.middle for x in legs),
        )
        return [trunk, head, *([x] for x in limbs)]

    def box(self, links: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """The lowest corner (3,) and the size (3,) of the box round those links, as it stands."""
        points = np.hstack([self.hulls[x].in_world(self.straight) for x in links])[0]
        return points.min(0), np.ptp(points, axis=0)

    def gaps(self, poses: Poses, arm: int, links: list[int]) -> np.ndarray:
        """(T, links) from a hand to each of those links, m."""
        corners = self.hulls[self.body.hands[arm]].in_world(poses)
        return np.column_stack([self.hulls[x].gaps(poses, corners)[0].min(1) for x in links])

    def palms(self, poses: Poses) -> np.ndarray:
        """(T, 2, 3) the middle of each hand."""
        return poses.points(
            self.body.hands, np.array([self.hulls[x].centre for x in self.body.hands])
        )


def _carries(character: Character, link: int, bone: int) -> bool:
    """Whether a bone's skin is that link's own: so are fingers, but not ears or a cape."""
    body, skeleton = character.body, character.motion.skeleton
    nearest = next(x for x in skeleton.lineage(bone)[::-1] if x in body.bones)
    between = any(x in body.bones for x in skeleton.subtree(bone))
    own = (
        bone == nearest
        or between
        or (skeleton.parents[bone] == nearest and not skeleton.children[bone])
    )
    own = own or body.links[link].part in ("hand", "forearm", "upper_arm")
    return nearest == body.bones[link] and own


class Touch(NamedTuple):
    """One hand near one region of the target, on T rows.

    Attributes:
        shares: (T,) from 0, where it is far, to 1, where it touches.
        gaps: (T,) how far off it is to stay, m.
        links, places: (T,) the link that it is nearest to, and (T, 3) the palm in that one's frame.
            For the other hand, they are the pelvis and the way from that hand's palm.
    """

    arm: int
    region: list[int]
    shares: np.ndarray
    gaps: np.ndarray
    links: np.ndarray
    places: np.ndarray


def touches_of(source: Outline, poses: Poses, target: Outline, mirror: bool) -> list[Touch]:
    """The source's, on the target. A palm keeps its share of the way across each region's box."""
    found, rows, size = [], np.arange(len(poses.places)), source.body.size
    for arm in (0, 1):
        pairs = zip(source.regions(arm ^ mirror, mirror), target.regions(arm), strict=True)
        each = [(a, b, source.gaps(poses, arm ^ mirror, a)) for a, b in pairs if a and b]
        least = np.min([x.min(1) for *_, x in each], axis=0).clip(0)
        for theirs, ours, gaps in each:
            links, gaps = np.array(theirs)[gaps.argmin(1)], gaps.min(1).clip(0)
            near, far = size * np.array(RULES["near_m"])
            shares = signals.ease((far - gaps) / (far - near)) * signals.ease(
                1 + (least - gaps) / near
            )
            if not shares.any():
                continue
            palms = source.palms(poses)[:, arm ^ mirror] - poses.places[rows, links]
            turns = quat.mul(source.straight.quats[0, links], quat.inv(poses.quats[rows, links]))
            (low, extent), (start, span) = source.box(theirs), target.box(ours)
            across = (source.straight.places[0, links] + quat.rotate(turns, palms) - low) / extent
            across[:, 0] = 1 - across[:, 0] if mirror else across[:, 0]
            inside = across.clip(0, 1)
            wanted = start + inside * span + (across - inside) * extent * target.body.size / size
            apart = [target.hulls[x].gaps(target.straight, wanted[None])[0][0] for x in ours]
            links = np.array(ours)[np.argmin(apart, axis=0)]
            places = quat.unrotate(
                target.straight.quats[0, links], wanted - target.straight.places[0, links]
            )
            if ours == target.regions(arm)[HAND]:
                way = np.subtract(*source.palms(poses).swapaxes(0, 1)[:: 1 - 2 * (arm ^ mirror)])
                way = quat.rotate(
                    source.straight.quats[0, 0], quat.unrotate(poses.quats[:, 0], way)
                )
                way *= [1 - 2 * mirror, 1, 1] * np.array(quat.norm(span) / quat.norm(extent))
                links, places = 0 * links, quat.unrotate(target.straight.quats[0, 0], way)
            off = (gaps - near).clip(0) * target.body.size / size
            found.append(Touch(arm, ours, shares, off, links, places))
    return found


def carrying(source: Outline, poses: Poses) -> tuple[np.ndarray, np.ndarray]:
    """(T,) from 0 to 1, how surely the hands hold one thing between them; and (T,) how far apart.

    They do while they keep their distance from each other, and move about the chest.
    """
    palms, size, count = (
        source.palms(poses),
        source.body.size,
        signals.steps(RULES["held_s"]) // EVERY,
    )
    apart, reach = quat.norm(palms[:, 0] - palms[:, 1]), palms.mean(1) - poses.places[:, 0]

    def spread(x: np.ndarray) -> np.ndarray:
        return maximum_filter1d(x, count, axis=0) - minimum_filter1d(x, count, axis=0)

    steady, held = spread(apart) < RULES["steady_m"] * size, np.zeros(len(apart))
    for start, stop in signals.runs(steady & (apart < RULES["widest_m"] * size)):
        held[start:stop] = quat.norm(np.ptp(reach[start:stop], axis=0)) > RULES["carried_m"] * size
    return gaussian_filter1d(maximum_filter1d(held, count), count / 4), apart


def kept(
    target: Outline, poses: Poses, touches: list[Touch], held: tuple[np.ndarray, np.ndarray]
) -> Poses:
    """The poses at RATE_HZ, with each arm moved as little as keeps its touches and clears the skin.

    Gauss–Newton steps turn the shoulders and bend the elbows, on all rows together. The arms start
    from wide of the body, and the hulls from less than their size, so that none is caught inside.
    """
    rows = Poses(poses.places[::EVERY], poses.quats[::EVERY])
    changes = (wide := _held_out(target, rows)).copy()
    for share, out, damping in RULES["stages"]:
        for arm in (0, 1):
            now = _moved(target.body, rows, changes)
            terms = _terms(target, now, arm, share, [x for x in touches if x.arm == arm], held)
            changes[arm] += _step(
                target.body, now, arm, terms, changes[arm] - out * wide[arm], damping
            )
    at = np.arange(len(poses.places)) / EVERY
    return _moved(target.body, poses, np.stack([signals.sample(x, at) for x in changes]))


def _held_out(target: Outline, poses: Poses) -> np.ndarray:
    """(2, T, 4) as `_moved` takes them: each arm swung aside, as far as clears it in a stand."""
    body, tries = target.body, np.linspace(0, 1.4, 15)
    straight = Poses(
        *(x.repeat(len(tries), 0) for x in (target.straight.places, target.straight.quats))
    )
    raised = _moved(body, straight, np.multiply.outer([1, -1], np.outer(tries, [0, 1, 0, 0])))
    regions, changes = target.regions(0), np.zeros((2, len(poses.places), 4))
    probes = np.hstack([target.hulls[x].in_world(raised) for x in body.below(body.arms[0].middle)])
    gaps = [target.hulls[x].gaps(raised, probes)[0].min(1) for x in (*regions[TRUNK], *regions[-4])]
    angle = tries[np.min(gaps, axis=0).clip(max=0).argmax()]
    shoulders = poses.places[:, [x.upper for x in body.arms]]
    for arm, hand in enumerate(body.hands):
        aside, along = (
            shoulders[:, arm] - shoulders[:, 1 - arm],
            poses.places[:, hand] - shoulders[:, arm],
        )
        changes[arm, :, :3] = angle * quat.cross(quat.unit(along), quat.unit(aside))
    return changes


def _elbow(body: Body, poses: Poses, arm: int) -> tuple[np.ndarray, np.ndarray]:
    """Its axis (T, 3) in the world, and its bend (T,)."""
    limb = body.arms[arm]
    axis = quat.rotate(poses.quats[:, limb.middle], body.links[limb.middle].joint.axes[BEND])
    upper, lower = np.diff(poses.places[:, [limb.upper, limb.middle, limb.end]], axis=1).swapaxes(
        0, 1
    )
    return axis, np.arctan2(quat.dot(quat.cross(upper, lower), axis), quat.dot(upper, lower))


def _moved(body: Body, poses: Poses, changes: np.ndarray) -> Poses:
    """With `changes` (2, T, 4): each shoulder's turn as a world vector, and its elbow's bend."""
    quats = poses.quats.copy()
    for arm, (limb, own) in enumerate(zip(body.arms, changes, strict=True)):
        bend = quat.about(_elbow(body, poses, arm)[0], own[:, 3])
        for turn, links in ((bend, limb.middle), (quat.exp(own[:, :3]), limb.upper)):
            quats[:, body.below(links)] = quat.mul(turn[:, None], quats[:, body.below(links)])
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
        if apart < quat.norm(hull.corners - hull.centre).max() or any(
            link in x.region for x in touches
        ):
            gaps, ways = found[link] = hull.gaps(poses, probes, share)
            depths = (RULES["room_m"] * size - gaps).clip(0)
            terms.append((probes, ways, depths, RULES["clear"] * share**4 * (depths > 0)))
    for touch in touches:
        wanted = poses.places[rows, touch.links] + quat.rotate(
            poses.quats[rows, touch.links], touch.places
        )
        if touch.region == regions[HAND]:  # both move, so only the way between them is kept
            wanted += palms[:, 1 - arm] - poses.places[rows, touch.links]
        axes = np.broadcast_to(np.eye(3), (len(rows), 3, 3))
        weights = np.outer(
            touch.shares * _reachable(quat.norm(wanted - palms[:, arm]), size),
            np.full(3, RULES["place"]),
        )
        terms.append((palms[:, [arm] * 3], axes, wanted - palms[:, arm], weights))
        gaps, ways = (
            np.hstack([found[x][i][:, : hand.shape[1]] for x in touch.region]) for i in (0, 1)
        )
        first = rows[:, None], gaps.argmin(1)[:, None]
        nearer = (touch.gaps[:, None] + RULES["room_m"] * size - gaps[first]).clip(max=0)
        weights = (
            RULES["touch"]
            * (share == 1)
            * touch.shares[:, None] ** 2
            * (nearer < 0)
            * _reachable(nearer, size)
        )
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
    blocks, pulls = (
        weighted @ rows + (1 + damping) * np.eye(4),
        (weighted @ amounts[..., None])[..., 0] / span - change,
    )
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
