"""What the optimiser of poses needs to know of a body: its strength, range, pads and bulk."""

from dataclasses import dataclass

import mujoco
import numpy as np

from ...rigs import quat
from ...rigs.body import Body
from ...rigs.contacts import GRAVITY
from ...rigs.poses import Poses
from ..mjcf import model_xml
from ..plant import engine
from ..tangent import Tangent


@dataclass
class Puppet:
    """A model of one free body. Its spheres are pads, which may bear weight; its capsules may not.

    Attributes:
        size: As `Body.size`.
        bodies, local, radii: The points: each pad's centre, and then each capsule's two ends.
        pairs, apart: (N, 2) the first points of capsules that must keep (N,) metres apart.
        strength: (nv,) each joint's torque limit; and for the root, the body's weight and its
            moment at `size` metres.
    """

    model: mujoco.MjModel
    size: float
    friction: float = 0.7

    def __post_init__(self) -> None:
        model = self.model
        self.data, self.tangent = mujoco.MjData(model), Tangent(model)
        self.engine = engine(model, self.data)._replace(sprung=False)
        own = model.body_rootid[model.geom_bodyid] == 1
        pads, capsules = (np.flatnonzero(own & (model.geom_type == kind)) for kind in (2, 3))
        geoms, self.pads = np.concatenate([pads, np.repeat(capsules, 2)]), len(pads)
        ends = (
            np.concatenate([0 * pads, np.tile([-1, 1], len(capsules))]) * model.geom_size[geoms, 1]
        )
        self.local = model.geom_pos[geoms] + quat.rotate(
            model.geom_quat[geoms], np.outer(ends, quat.UP)
        )
        self.bodies, self.radii = (
            model.geom_bodyid[geoms].astype(np.int64),
            model.geom_size[geoms, 0],
        )
        paired = np.column_stack([model.pair_geom1, model.pair_geom2])
        self.pairs = self.pads + 2 * np.searchsorted(capsules, paired)
        self.apart = model.geom_size[paired, 0].sum(1) + model.pair_margin
        self.weight = float(model.body_subtreemass[1]) * GRAVITY
        self.strength = np.abs(self.engine.gears).T @ model.actuator_forcerange[:, 1]
        self.strength[:6] = self.weight * np.repeat([1, self.size], 3)
        hinges, balls = (model.jnt_limited & (model.jnt_type == kind) for kind in (3, 1))
        self.hinges = model.jnt_qposadr[hinges], model.jnt_dofadr[hinges], model.jnt_range[hinges]
        self.balls = model.jnt_qposadr[balls], model.jnt_dofadr[balls], model.jnt_range[balls, 1]

    @classmethod
    def of(cls, body: Body, poses: Poses) -> "Puppet":
        """A character's, whose limbs may overlap as they do in `poses`, and whose pads are its."""
        return cls(mujoco.MjModel.from_xml_string(model_xml([(body, poses)])), body.size)

    def frames(self, pose: np.ndarray) -> mujoco.MjData:
        """Its data, placed in a pose."""
        self.data.qpos[:] = pose
        mujoco.mj_kinematics(self.model, self.data)
        mujoco.mj_comPos(self.model, self.data)
        return self.data

    def points(self, pose: np.ndarray) -> np.ndarray:
        """(P, 3) in a pose."""
        data = self.frames(pose)
        return data.xpos[self.bodies] + quat.rotate(data.xquat[self.bodies], self.local)

    def mirror(self, pose: np.ndarray) -> np.ndarray | None:
        """(nv, nv) the map of offsets from `pose` that swaps left and right, across X = 0.

        None if the body in that pose is not its own mirror image.
        """
        model, flip, close = self.model, np.array([-1, 1, 1]), 0.003 * self.size
        pads, data = self.points(pose)[: self.pads], self.data
        marks = np.hstack([data.xpos, data.xipos])[1:]
        misses = np.abs(marks[:, None] * np.tile(flip, 2) - marks).max(2)
        twins = np.concatenate([[0], 1 + misses.argmin(1)])
        if (
            max(misses.min(1).max(), quat.norm(pads[:, None] * flip - pads).min(1).max()) > close
            or not np.allclose(model.body_mass[twins], model.body_mass, rtol=0.03)
            or (model.body_dofnum[twins] != model.body_dofnum).any()
        ):
            return None
        mirror = np.zeros((model.nv, model.nv))
        mirror[:3, :3] = np.diag(flip)
        for body, twin in enumerate(twins[1:], 1):
            ours, theirs = (
                np.flatnonzero(model.dof_bodyid == x)[3 * (x == 1) :] for x in (body, twin)
            )
            axes = data.cdof[theirs, :3].T
            mirror[np.ix_(theirs, ours)] = np.linalg.pinv(axes) @ (-flip * data.cdof[ours, :3]).T
        return mirror if np.allclose(mirror, mirror.T, atol=0.03) else None
