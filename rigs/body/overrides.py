"""The user's changes to a body: masses, shapes, joint limits, and loads that it carries."""

from dataclasses import replace

import numpy as np

from ...base.errors import PoiseError
from ..math import quat, signals
from ..scene.inputs import Load
from ..skeleton.clip import Clip
from ..skeleton.setup import Setup
from ..skeleton.sim_frame import Motion
from .mesh_fit import inertia_of, to_link_frame
from .model import BEND, HIGH, LOW, Body, Capsule, Link
from .payload import Payload
from .poses import Poses, assemble

_LEAN_SHARE, _MOST_LEAN = 0.8, 0.5
_PLANNED_SHARE = 0.55  # of that, against a payload, for which the whole-body plan does the rest
_SIDEWAYS_DEG = 70  # the middle one of three hinges keeps this far from where they lock
_THINNEST_M = 0.015  # the radius of a load's capsules


def unused(body: Body, setup: Setup, bones: tuple[str, ...]) -> list[str]:
    """A note on each correction that this clip has no use for. One of no bone at all is refused.

    Which bones are simulated, and which can be contacts, depends on the clip.
    """
    links, notes = [link.name for link in body.links], []
    for what, names, usable in (
        ("weight", list(setup.masses), links),
        ("shape", [*setup.widths, *setup.lengths], links),
        ("grip", [x.bone for x in setup.gripping], [links[x] for x in body.hands]),
        ("limit", list(setup.limits), links[1:]),
        ("contact", [x.bone for x in setup.contacts], [links[limb.end] for limb in body.limbs]),
    ):
        for name in dict.fromkeys(name for name in names if name not in usable):
            if name not in bones:
                raise PoiseError(
                    f"There is no bone '{name}' to set a {what} on. "
                    f"Choose from: {', '.join(usable)}."
                )
            notes.append(f"The {what} of '{name}' was left out: that bone has none in this clip.")
    return notes


def limit_deg(link: Link) -> float:
    """How far a knee, elbow or toe bends from straight, or another joint from its middle."""
    if not len(ranges := link.joint.ranges):
        return 0.0
    return float(np.degrees(np.ptp(ranges[BEND]) / 2 if _swivels(link) else ranges[BEND, HIGH]))


def _swivels(link: Link) -> bool:
    """Whether its joint is three hinges that stand for a ball."""
    return len(link.joint.axes) == 3 and not link.bends


def with_overrides(body: Body, setup: Setup) -> Body:
    """The body with the set-up's parts and power. More mass brings no more strength."""
    if setup.power == 1 and not (setup.masses or setup.limits or setup.widths or setup.lengths):
        return body
    links = list(body.powered(setup.power).links)
    for index, link in enumerate(links):
        ranges = link.joint.ranges.copy()
        if link.name in setup.limits and _swivels(link):
            middles, limit = ranges.mean(1, keepdims=True), setup.limits[link.name]
            most = np.radians(np.minimum(limit, [[180], [_SIDEWAYS_DEG], [180]]))
            ranges = middles + ((ranges - middles) * limit / limit_deg(link)).clip(-most, most)
        elif index and link.name in setup.limits:
            ranges[BEND, HIGH] = max(np.radians(setup.limits[link.name]), ranges[BEND, LOW] + 0.1)
        scales = setup.widths.get(link.name, 1.0), setup.lengths.get(link.name, 1.0)
        shapes = link.shapes if scales == (1, 1) else tuple(x.scaled(*scales) for x in link.shapes)
        link = replace(link, joint=replace(link.joint, ranges=ranges), shapes=shapes)
        links[index] = link.weighing(setup.masses.get(link.name, link.mass))
    return replace(body, links=tuple(links))


def loaded(body: Body, loads: tuple[Load, ...], clip: Clip, motion: Motion) -> Body:
    """The body with each load, fixed to the link that moves its bone.

    It collides as capsules that fill its box, and weighs as a solid ball. One of mass m and
    radius r, at d from the centre of a link of mass M, moves that centre by
    m d / (M + m) and adds ⅖ m r² I + M m / (M + m) · (|d|² I − d dᵀ) to the link's inertia.
    """
    links, index = list(body.links), {link.bone: i for i, link in enumerate(body.links)}
    for load in loads:
        bone = clip.skeleton.names.index(load.bone)
        to_frame = to_link_frame(clip, motion, bone)
        place = motion.point(bone, to_frame @ load.centre)
        carrier = carrier_of(body, motion, bone, place)
        link, centre = links[index[carrier]], motion.local(carrier, place).mean(0)
        radius = load.radius * float(np.cbrt(abs(np.linalg.det(to_frame))))
        mass, gap = link.mass + load.mass, centre - link.centre
        inertia = 0.4 * load.mass * radius**2 * np.eye(3) + link.inertia
        inertia += link.mass * load.mass / mass * inertia_of(np.outer(gap, gap))
        halves = quat.rotate(motion.relative(carrier, bone)[0], load.halves @ to_frame.T)
        links[index[carrier]] = replace(
            link, mass=mass, centre=link.centre + load.mass / mass * gap, inertia=inertia,
            shapes=link.shapes + _filling(centre, halves, _THINNEST_M * body.size),
        )  # fmt: skip
    return replace(body, links=tuple(links))


def _filling(centre: np.ndarray, halves: np.ndarray, thinnest: float) -> tuple[Capsule, ...]:
    """A row of up to four capsules along the longest of a box's half edges (3, 3)."""
    thin, wide, long = halves[quat.norm(halves).argsort()]
    radius = max(float(quat.norm(thin)), thinnest)
    across, along = (quat.unit(x) * max(quat.norm(x) - radius, 0.0) for x in (wide, long))
    count = min(1 + round(2 * quat.norm(across) / radius), 4)
    middles = centre + np.outer(np.linspace(-1, 1, count) if count > 1 else 0, across)
    along = along if quat.norm(along) > 1e-3 else 1e-3 * quat.UP
    return tuple(Capsule(x - along, x + along, radius) for x in middles)


def carrier_of(body: Body, motion: Motion, bone: int, place: np.ndarray) -> int:
    """The link's bone that moves `bone`; or for a control, the one that `place` (F, 3) follows."""
    above = [x for x in motion.skeleton.lineage(bone) if x in body.bones]
    return (above or [min(body.bones, key=lambda x: _attachment_cost(motion, x, place))])[-1]


def _attachment_cost(motion: Motion, bone: int, place: np.ndarray) -> float:
    """The standard deviation of `place` (F, 3) in a bone's frame, plus 5% of its distance, m."""
    local = motion.local(bone, place)
    return float(quat.norm(local.std(0)) + 0.05 * quat.norm(local.mean(0)))


def leaning(body: Body, unloaded: Body, poses: Poses, payload: Payload | None = None) -> Poses:
    """`poses` with the trunk bent against a payload, and what `body` has over `unloaded`.

    The spine's links are rotated by the world rotation vector 0.8 (d × ẑ) cos²θ / |l|, low-passed
    and limited to 0.5 rad. Here d is the loads' horizontal shift of the centre of mass, and
    l = Σ mᵢ rᵢ / M sums over the upper body, from the first spine joint. θ is l's tilt.
    """
    spine = body.links_of("spine")
    carries = payload or not np.array_equal(body.masses, unloaded.masses)
    if not (spine and len(body.legs) == 2 and carries):
        return poses
    centre = payload.centre(body, poses) if payload else poses.centre(body)
    shifted = (centre - poses.centre(unloaded)) * [1, 1, 0]
    upper = body.below(spine[0])
    base = poses.places[:, spine[0]]
    lever = body.masses[upper] @ (poses.centres(body)[:, upper] - base[:, None]) / body.mass
    if payload:  # which hangs from the shoulders, and so leans with them
        shoulders = poses.places[:, body.shoulders].mean(1)
        lever += (payload.shares @ payload.masses / body.mass)[:, None] * (shoulders - base)
    upright = quat.unit(lever)[:, 2].clip(0) ** 2
    gain = _LEAN_SHARE * upright / np.maximum(quat.norm(lever), 0.08 * body.size)
    lean = signals.smooth(gain[:, None] * quat.cross(shifted, quat.UP), 0.7, order=2)
    lean *= np.minimum(1, _MOST_LEAN / (quat.norm(lean) + 1e-9))[:, None]
    lean *= _PLANNED_SHARE if payload else 1
    quats = poses.quats.copy()
    quats[:, spine] = quat.mul(quat.exp(lean)[:, None], quats[:, spine])
    return assemble(body, poses.places[:, 0], quats)
