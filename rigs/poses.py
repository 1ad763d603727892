"""A body's poses over time: forward kinematics, joint coordinates and momentum."""

from dataclasses import dataclass

import numpy as np

from . import joints, quat, signals
from .body import Body
from .stage import Motion


@dataclass(frozen=True)
class Poses:
    """World positions (T, L, 3) and orientations (T, L, 4) of every link."""

    places: np.ndarray
    quats: np.ndarray

    def rows(self, start: int, stop: int | None = None) -> "Poses":
        """A view of some rows."""
        return Poses(self.places[start:stop], self.quats[start:stop])

    def points(self, links: list[int] | int, local: np.ndarray) -> np.ndarray:
        """World positions of points that are fixed in the given links."""
        return self.places[:, links] + quat.rotate(self.quats[:, links], local)

    def pads(self, body: Body) -> np.ndarray:
        """(T, P, 3) the lowest point of each pad."""
        centres = self.points(
            [pad.link for pad in body.pads], np.array([pad.centre for pad in body.pads])
        )
        return centres - np.array([pad.radius * quat.UP for pad in body.pads])

    def centres(self, body: Body) -> np.ndarray:
        """(T, L, 3) each link's centre of mass."""
        return self.places + quat.rotate(self.quats, np.array([link.centre for link in body.links]))

    def ends(self, body: Body) -> np.ndarray:
        """(T, L, 2, 3) where each link of a creature with no mesh begins and ends."""
        return np.stack([self.places, 2 * self.centres(body) - self.places], axis=2)

    def centre(self, body: Body) -> np.ndarray:
        """(T, 3) the body's centre of mass."""
        return body.masses @ self.centres(body) / body.mass


def assemble(body: Body, root: np.ndarray, quats: np.ndarray) -> Poses:
    """The poses with the pelvis at `root` (T, 3) and the links in the given orientations."""
    parents = [link.parent for link in body.links]
    places = quat.rotate(quats[:, parents], np.array([link.offset for link in body.links]))
    places[:, 0] = root
    for index, parent in enumerate(parents[1:], 1):
        places[:, index] += places[:, parent]
    return Poses(places, quats)


def to_qpos(body: Body, poses: Poses) -> np.ndarray:
    """(T, nq) joint coordinates, laid out as MuJoCo's."""
    relative = quat.mul(quat.inv(poses.quats[:, [link.parent for link in body.links]]), poses.quats)
    columns = [
        joints.to_coordinates(link.joint, relative[:, i]) for i, link in enumerate(body.links) if i
    ]
    return np.concatenate([poses.places[:, 0], poses.quats[:, 0], *columns], axis=1)


def from_qpos(body: Body, qpos: np.ndarray) -> Poses:
    """Forward kinematics."""
    quats = np.empty((len(qpos), len(body.links), 4))
    quats[:, 0] = qpos[:, 3:7]
    for index, link in enumerate(body.links[1:], 1):
        turn = joints.to_rotation(link.joint, qpos[:, body.coordinates[index]])
        quats[:, index] = quat.mul(quats[:, link.parent], turn)
    return assemble(body, qpos[:, :3], quats)


def spins(quats: np.ndarray) -> np.ndarray:
    """Angular velocities, rad/s in the turning frame itself, of orientations sampled at RATE_HZ."""
    return 2 * quat.mul(quat.inv(quats), signals.rate(quat.continuous(quats)))[..., 1:]


def to_qvel(body: Body, qpos: np.ndarray) -> np.ndarray:
    """(T, nv) joint velocities by central differences."""
    columns = [signals.rate(qpos[:, :3]), spins(qpos[:, 3:7])]
    for link, where in zip(body.links[1:], body.coordinates[1:], strict=True):
        columns.append(
            signals.rate(qpos[:, where]) if len(link.joint.axes) else spins(qpos[:, where])
        )
    return np.concatenate(columns, axis=1)


def momentum(body: Body, poses: Poses) -> tuple[np.ndarray, np.ndarray]:
    """(T, 3) each: the centre of mass, and the angular momentum about it per kilogram, m²/s."""
    centres = poses.centres(body)
    centre = body.masses @ centres / body.mass
    arms = centres - centre[:, None]
    inertias = np.array([link.inertia for link in body.links])
    own = (spins(poses.quats).swapaxes(0, 1) @ inertias).swapaxes(0, 1)
    total = body.masses @ quat.cross(arms, signals.rate(arms)) + quat.rotate(poses.quats, own).sum(
        1
    )
    return centre, total / body.mass


def on_bones(body: Body, motion: Motion, rows: np.ndarray) -> Poses:
    """The links turned as their bones are on some of the motion's rows."""
    bones = body.bones
    return assemble(body, motion.heads[rows, bones[0]], motion.quats[rows][:, bones])


def follow(body: Body, motion: Motion, cutoff_hz: float, start: float = 0.0) -> Poses:
    """The body's poses at RATE_HZ as it copies `motion`, low-passed, from the row `start` on."""
    count = signals.steps_for(len(motion.heads), motion.fps)
    at = start + np.arange(count) * motion.fps / signals.RATE_HZ
    bones = body.bones
    root, quats = (
        signals.smooth(signals.sample(x, at), cutoff_hz)
        for x in (motion.heads[:, bones[0]], motion.quats[:, bones])
    )
    return from_qpos(body, to_qpos(body, assemble(body, root, quat.unit(quats))))
