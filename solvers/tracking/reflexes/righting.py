"""Joint servos that take a lying body through key postures. Nothing has to be balanced."""

from dataclasses import dataclass

import numpy as np

from ....rigs.body.model import Body
from ....rigs.motion.rising import flowing, lag_of
from ..control.body_controller import BodyController

_STIFFNESS = 5.0  # torque limits per radian


@dataclass(frozen=True)
class Righting:
    """A `Reflex` of servos that follow `poses` (N, nq) from step `start`, and hold the last."""

    start: int
    poses: np.ndarray
    strength: np.ndarray

    def act(self, controller: BodyController, step: int, memory: np.ndarray) -> bool:
        """As `Reflex.act`."""
        pose = self.poses[min(step - self.start, len(self.poses) - 1)]
        error = controller.world.gap_to(controller.indices, pose)
        controller.servo(_STIFFNESS * error, self.strength[step])
        return False

    @property
    def stop(self) -> int:
        """The step of its last pose."""
        return self.start + len(self.poses) - 1


def through(body: Body, times: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Poses (N, nq) at RATE_HZ that start at rest, and flow through `keys` (K, nq) at `times`.

    The keys' corners are rounded, and each joint lags as `rising.lag_of` says.
    """
    keys, lags = np.vstack([keys[0], keys]), np.zeros(keys.shape[1])
    for link, where in zip(body.links[1:], body.coordinates[1:], strict=True):
        if not len(link.joint.axes):  # so that it turns through the middle of its range
            keys[:, where] *= np.copysign(1, keys[:, where.start, None])
        lags[where] = lag_of(link.part)
    return flowing(np.append(-1.0, times), keys, lags * body.size**0.5)
