"""A body's poses over time: forward kinematics, joint coordinates and momentum."""

from dataclasses import dataclass

import numpy as np

from ...base.jit import kernel
from ..math import quat, signals, tuples
from ..math.tuples import quadruple, store, triple
from ..skeleton.sim_frame import Motion
from . import joints
from .model import Body, Limb, LinkArrays

_ROOT_POSITION, _ROOT_QUAT = slice(0, 3), slice(3, 7)  # the free joint's columns of qpos


@dataclass(frozen=True)
class Poses:
    """Every link's frame in the world, as MuJoCo's `xpos` and `xquat` over time.

    Attributes:
        places: Positions in metres, shape (T, L, 3).
        quats: Orientations, shape (T, L, 4).
    """

    places: np.ndarray
    quats: np.ndarray

    def rows(self, start: int, stop: int | None = None, step: int = 1) -> "Poses":
        """A view of some rows."""
        return Poses(self.places[start:stop:step], self.quats[start:stop:step])

    def points(self, links: list[int] | np.ndarray | int, local: np.ndarray) -> np.ndarray:
        """World positions of points that are fixed in the given links."""
        return self.places[:, links] + quat.rotate(self.quats[:, links], local)

    def local(self, links: list[int] | int, points: np.ndarray) -> np.ndarray:
        """World `points` in the frames of the given links: the inverse of `points`."""
        return quat.unrotate(self.quats[:, links], points - self.places[:, links])

    def spheres(self, body: Body) -> np.ndarray:
        """(T, P, 3) the lowest point of each contact sphere, in the world."""
        links, centres = [x.link for x in body.spheres], np.array([x.centre for x in body.spheres])
        return self.points(links, centres) - np.array([x.radius * quat.UP for x in body.spheres])

    def balls(self, body: Body) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `balls_of`, with the centres (T, N, 3) in the world."""
        links, centres, radii = balls_of(body)
        return links, self.points(links, centres), radii

    def centres(self, body: Body) -> np.ndarray:
        """(T, L, 3) each link's centre of mass."""
        return self.places + quat.rotate(self.quats, body.arrays.centres)

    def ends(self, body: Body) -> np.ndarray:
        """(T, L, 2, 3) where each link of a creature with no mesh begins and ends."""
        return np.stack([self.places, 2 * self.centres(body) - self.places], axis=2)

    def centre(self, body: Body) -> np.ndarray:
        """(T, 3) the body's centre of mass."""
        return body.masses @ self.centres(body) / body.mass


def balls_of(body: Body) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Balls that fill its capsules, and its pads: links (N,), centres (N, 3) and radii (N,), m."""
    rows = [
        (index, shape.start + share * (shape.end - shape.start), shape.radius)
        for index, link in enumerate(body.links)
        for shape in link.shapes
        for share in np.linspace(0, 1, 2 + int(quat.norm(shape.end - shape.start) / shape.radius))
    ]
    rows += [(x.link, x.centre, x.radius) for x in body.spheres if x.limb < len(body.legs)]
    links, centres, radii = map(np.array, zip(*rows, strict=True))
    return links, centres, radii


def assemble(body: Body, root: np.ndarray, quats: np.ndarray) -> Poses:
    """The poses with the pelvis at `root` (T, 3) and the links' world orientations `quats`.

    Each link's position is p = p_parent + q_parent·offset.
    """
    parents = [link.parent for link in body.links]
    places = quat.rotate(quats[:, parents], np.array([link.offset for link in body.links]))
    places[:, 0] = root
    for index, parent in enumerate(parents[1:], 1):
        places[:, index] += places[:, parent]
    return Poses(places, quats)


def turn_below(body: Body, quats: np.ndarray, link: int, turn: np.ndarray) -> None:
    """In `quats` (T, L, 4), give a link and all that it carries a world `turn` (T, 4) or (4,)."""
    links = body.below(link)
    quats[:, links] = quat.mul(turn[..., None, :], quats[:, links])


def toe_angles(body: Body, poses: Poses, leg: Limb) -> np.ndarray:
    """(T,) of the hinge between a leg's foot and its toes, in radians."""
    relative = quat.relative(poses.quats[:, leg.end], poses.quats[:, leg.toe])
    return joints.to_coordinates(body.links[leg.toe].joint, relative)[:, 0]


def to_qpos(body: Body, poses: Poses) -> np.ndarray:
    """(T, nq) joint coordinates, laid out as MuJoCo's."""
    relative = quat.relative(poses.quats[:, [link.parent for link in body.links]], poses.quats)
    columns = [
        joints.to_coordinates(link.joint, relative[:, i]) for i, link in enumerate(body.links) if i
    ]
    return np.concatenate([poses.places[:, 0], poses.quats[:, 0], *columns], axis=1)


@kernel
def _forward(links: LinkArrays, qpos: np.ndarray, places: np.ndarray, quats: np.ndarray) -> None:
    for t in range(len(qpos)):
        here, turned = places[t], quats[t]
        store(here, 0, triple(qpos, t, 0))
        store(turned, 0, quadruple(qpos, t, 3))
        for link in range(1, len(links.parents)):
            parent, at = links.parents[link], links.coordinates[link]
            frame = quadruple(turned, parent, 0)
            offset = tuples.rotate(frame, triple(links.offsets, link, 0))
            store(here, link, tuples.along(triple(here, parent, 0), offset, 1.0))
            frame = tuples.mul(frame, quadruple(links.neutrals, link, 0))
            if links.hinges[link] == 0:
                frame = tuples.mul(frame, quadruple(qpos, t, at))
            for hinge in range(links.hinges[link]):
                axis = triple(links.axes, links.dofs[link] + hinge, 0)
                frame = tuples.mul(frame, tuples.about(axis, qpos[t, at + hinge]))
            store(turned, link, frame)


def from_qpos(body: Body, qpos: np.ndarray) -> Poses:
    """Forward kinematics: the poses that MuJoCo's joint coordinates (T, nq) give."""
    places, quats = (np.empty((len(qpos), len(body.links), size)) for size in (3, 4))
    _forward(body.arrays, np.array(qpos, float, order="C"), places, quats)
    return Poses(places, quats)


def spins(quats: np.ndarray) -> np.ndarray:
    """Body-frame angular velocities ω = 2 Im(q⁻¹ q̇), rad/s, of `quats` (T, ..., 4) at RATE_HZ."""
    return 2 * quat.relative(quats, signals.rate(quat.continuous(quats)))[..., 1:]


def to_qvel(body: Body, qpos: np.ndarray) -> np.ndarray:
    """MuJoCo's joint velocities (T, nv), by central differences of `qpos` (T, nq) at RATE_HZ.

    The root's linear velocity is in the world frame, and angular ones are in each link's own.
    """
    columns = [signals.rate(qpos[:, _ROOT_POSITION]), spins(qpos[:, _ROOT_QUAT])]
    for link, where in zip(body.links[1:], body.coordinates[1:], strict=True):
        rate = signals.rate if len(link.joint.axes) else spins
        columns.append(rate(qpos[:, where]))
    return np.concatenate(columns, axis=1)


def momentum(body: Body, poses: Poses) -> tuple[np.ndarray, np.ndarray]:
    """The centre of mass c, and the centroidal angular momentum per kilogram k.

    With cᵢ a link's centre of mass, rᵢ = cᵢ − c, and ωᵢ in the link's own frame:

        c = Σ mᵢ cᵢ / M
        k = Σ (mᵢ rᵢ × ṙᵢ + Rᵢ Iᵢ ωᵢ) / M

    Returns:
        c in metres and k in m²/s, both in the world frame and of shape (T, 3).
    """
    centres = poses.centres(body)
    centre = body.masses @ centres / body.mass
    offsets = centres - centre[:, None]
    inertias = body.arrays.inertias
    own = (spins(poses.quats).swapaxes(0, 1) @ inertias).swapaxes(0, 1)
    orbital = body.masses @ quat.cross(offsets, signals.rate(offsets))
    total = orbital + quat.rotate(poses.quats, own).sum(1)
    return centre, total / body.mass


def on_bones(body: Body, motion: Motion, rows: np.ndarray) -> Poses:
    """The links turned as their bones are on some of the motion's rows."""
    bones = body.bones
    return assemble(body, motion.heads[rows, bones[0]], motion.quats[rows][:, bones])


def follow(body: Body, motion: Motion, cutoff_hz: float, start: float = 0.0) -> Poses:
    """The body's poses at RATE_HZ as it copies `motion` from the fractional frame `start` on.

    The root's position and the bones' orientations are resampled, low-passed at `cutoff_hz`, and
    projected onto the joints' degrees of freedom.
    """
    count = signals.steps_for(len(motion.heads), motion.fps)
    at = start + np.arange(count) * motion.fps / signals.RATE_HZ
    bones = body.bones
    root, quats = (
        signals.smooth(signals.sample(x, at), cutoff_hz)
        for x in (motion.heads[:, bones[0]], motion.quats[:, bones])
    )
    return from_qpos(body, to_qpos(body, assemble(body, root, quat.unit(quats))))
