"""Small jobs that make the optimiser's kernels compile."""

import mujoco
import numpy as np

from ...progress import Steps
from .. import motion, riccati
from ..compiling import compile_apart
from ..figurine import figurine_xml
from . import chains, inverse
from .puppet import Puppet


def for_ddp() -> Steps[None]:
    """Fill the cache for DDP on a smooth model."""
    return compile_apart((riccati.sweep, _sweep), (motion.differentiate_smooth, _step))


def for_posing() -> Steps[None]:
    """Fill the cache for inverse-dynamics optimisation."""
    return compile_apart((inverse.slopes, _invert))


def _sweep() -> None:
    cube, square = np.ones((1, 1, 1)), np.ones((1, 1))
    riccati.sweep(cube, cube, np.ones((2, 1, 1)), square, square, square[0], square, 0.0)


def _step() -> None:
    swing = chains.cart_pole(2)
    motion.gaps(swing.plant.engines[0], swing.path.states, swing.path.states)
    swing.plant.linearise(swing.path)


def _invert() -> None:
    puppet = Puppet(mujoco.MjModel.from_xml_string(figurine_xml("runner")), 1.0)
    still = np.zeros((1, puppet.model.nv))
    given = puppet.engine, puppet.model.qpos0[None], still, still, puppet.bodies, puppet.local
    inverse.evaluate(*given)
    inverse.slopes(*given, np.zeros((1, puppet.pads, 3)))
