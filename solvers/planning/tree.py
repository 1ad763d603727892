"""A body's joint coordinates as a manifold, and the twists of its degrees of freedom.

Shapes are written with T knots, L links and V degrees of freedom. A twist (ω, v) moves the point
p by v + ω × p, in the world frame. A row (p × a, a) takes a twist to that motion along a.
"""

import numpy as np

from ...base.jit import kernel
from ...rigs.body.model import Body, LinkArrays
from ...rigs.body.poses import Poses, from_qpos
from ...rigs.math import quat, tuples
from ...rigs.math.tuples import quadruple, store, triple
from ..numerics.tiles import SIDE
from .spatial import Branches

ROOT_DOFS = 6
_MIRRORED_M = 0.003  # within which a body is its own mirror image


@kernel
def _twists(
    links: LinkArrays, qpos: np.ndarray, places: np.ndarray, quats: np.ndarray, out: np.ndarray
) -> None:
    for t in range(len(qpos)):
        for link in range(len(links.parents)):
            frame, place = quadruple(quats[t], link, 0), triple(places[t], link, 0)
            hinges, last = links.hinges[link], links.dofs[link + 1] - 1
            for back in range(hinges or 3):
                axis = triple(links.axes, last - back, 0) if hinges else tuples.unit_axis(2 - back)
                turned = tuples.rotate(frame, axis)
                store(out[t], last - back, turned + tuples.cross(place, turned))
                if back + 1 < hinges:
                    angle = qpos[t, links.coordinates[link + 1] - 1 - back]
                    frame = tuples.mul(frame, tuples.about(axis, -angle))
        for axis_number in range(3):
            out[t, axis_number, 3 + axis_number] = 1.0


def _branches(body: Body) -> Branches:
    links = body.arrays
    owners = np.repeat(np.arange(len(body.links), dtype=np.int64), np.diff(links.dofs))
    lines: list[list[int]] = []
    for dof, link in enumerate(owners.tolist()):
        above = dof - 1 if dof > links.dofs[link] else links.dofs[links.parents[link] + 1] - 1
        lines.append([*(lines[above] if dof else ()), dof])
    depths, dofs = np.array([len(x) - 1 for x in lines], np.int64), np.arange(len(owners))
    chains = np.array([x + [0] * (depths.max() + 1 - len(x)) for x in lines], np.int64)
    ends = dofs + np.bincount(np.concatenate(lines))
    turning = np.where(links.hinges[owners] == 0, links.dofs[owners + 1], dofs)
    return Branches(links.parents, owners, links.dofs[1:] - 1, chains, depths, ends, turning)


class Tree:
    """Index arrays of one body. Tangent vectors are laid out as MuJoCo's `qvel`.

    Attributes:
        owners: (V,) each degree of freedom's link.
        ball_dofs, ball_qpos: (B, 3) and (B, 4) the entries of the pelvis's rotation and of balls.
        plain_dofs, plain_qpos: Those of the pelvis's position, and then of hinges.
        to_centres: (P, 3) from each contact sphere's lowest point to its centre.
        shared, shared_counts: (N, N, V) and (N, N). For each two runs of `tiles.SIDE` degrees of
            freedom, those that lie above or below some of each.
    """

    def __init__(self, body: Body) -> None:
        self.body, self.branches = body, _branches(body)
        self.links, self.owners = np.arange(len(body.links), dtype=np.int64), self.branches.owners
        self.ball_links, dofs = np.flatnonzero(body.arrays.hinges == 0), np.arange(len(self.owners))
        self.ball_dofs = body.arrays.dofs[self.ball_links + 1, None] + np.arange(-3, 0)
        self.ball_qpos = body.arrays.coordinates[self.ball_links + 1, None] + np.arange(-4, 0)
        self.plain_dofs = np.setdiff1d(dofs, self.ball_dofs)
        self.plain_qpos = np.setdiff1d(range(body.coordinates[-1].stop), self.ball_qpos)
        self.sphere_links = np.array([sphere.link for sphere in body.spheres], np.int64)
        self.to_centres = np.outer([sphere.radius for sphere in body.spheres], quat.UP)
        moves = (dofs >= dofs[:, None]) & (dofs < self.branches.ends[:, None])
        related = np.logical_or.reduceat(moves | moves.T, dofs[::SIDE])
        both = related & related[:, None]
        self.shared = np.argsort(~both, kind="stable").astype(np.int64)
        self.shared_counts = both.sum(2, np.int64)

    def plus(self, qpos: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Qpos ⊕ step, as `mj_integratePos`."""
        moved = qpos.copy()
        moved[:, self.plain_qpos] += step[:, self.plain_dofs]
        turns = quat.exp(step[:, self.ball_dofs])
        moved[:, self.ball_qpos] = quat.mul(qpos[:, self.ball_qpos], turns)
        return moved

    def minus(self, qpos: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """(T, V) qpos ⊖ origin, as `mj_differentiatePos`."""
        gap = np.empty((len(qpos), len(self.owners)))
        gap[:, self.plain_dofs] = (qpos - origin)[:, self.plain_qpos]
        turns = quat.relative(origin[:, self.ball_qpos], qpos[:, self.ball_qpos])
        gap[:, self.ball_dofs] = quat.log(turns)
        return gap

    def twists(self, qpos: np.ndarray, poses: Poses) -> np.ndarray:
        """(T, V, 6) the twist of each degree of freedom."""
        twists = np.zeros((len(qpos), len(self.owners), 6))
        _twists(self.body.arrays, np.ascontiguousarray(qpos), poses.places, poses.quats, twists)
        return twists

    def mirror(self, pose: np.ndarray) -> np.ndarray | None:
        """(V, V) the map of steps from `pose` (nq,) that swaps left and right, across X = 0.

        None if the body in that pose is not its own mirror image.
        """
        body, poses, flip = self.body, from_qpos(self.body, pose[None]), np.array([-1, 1, 1])
        marks = np.hstack([poses.places[0], poses.centres(body)[0]])
        spheres = poses.spheres(body)[0]
        misses = np.abs(marks[:, None] * np.tile(flip, 2) - marks).max(2)
        twins, counts = misses.argmin(1), np.bincount(self.owners)
        worst = max(misses.min(1).max(), quat.norm(spheres[:, None] * flip - spheres).min(1).max())
        alike = np.allclose(body.masses[twins], body.masses, rtol=0.03)
        if worst > _MIRRORED_M * body.size or not alike or any(counts[twins] != counts):
            return None
        axes, mirror = self.twists(pose[None], poses)[0, :, :3], np.zeros((len(self.owners),) * 2)
        mirror[:3, :3] = np.diag(flip)
        turning = [slice(max(dofs.start, 3), dofs.stop) for dofs in body.dofs]
        for link, twin in enumerate(twins):
            ours, theirs = turning[link], turning[twin]
            mirror[theirs, ours] = np.linalg.pinv(axes[theirs].T) @ (-flip * axes[ours]).T
        return mirror if np.allclose(mirror, mirror.T, atol=0.03) else None
