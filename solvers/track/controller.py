"""One control step: sense the body, form the objectives, solve the QP, set the motors."""

import daqp
import mujoco
import numpy as np

from ...rigs.body import Body
from ..world import World
from . import layout, objectives, qp
from .reference import Reference

_PASSES = 4
_NO_ROWS = [np.zeros((0, size)) for size in range(200)]


class Controller:
    """Drives a world's motors so that its body follows a reference.

    Attributes:
        offsets: Its only memory, as in `objectives.balance`; save it to be able to rewind.
        work: What the last step worked out.
    """

    def __init__(self, body: Body, world: World) -> None:
        self.world, self.build, self.tune = world, layout.describe(body), layout.tuning()
        self.now, self.work = layout.sense(world.data), layout.work_space(self.build)
        self.offsets = np.zeros((len(body.limbs), 6))

    def act(self, ref: Reference, row: int, assist_cost: float = np.inf) -> None:
        """Set the world's inputs to follow `row` of the reference, with assist at the given cost."""
        world, build, tune, now, work = self.world, self.build, self.tune, self.now, self.work
        mujoco.mj_fullM(world.model, world.data, now.inertia)
        objectives.measure_body(build, now, ref, row, work)
        objectives.measure_pads(build, now, work)
        objectives.balance(build, tune, ref, row, work, self.offsets)
        objectives.style(build, tune, now, ref, row, work)
        objectives.steer_pads(build, tune, ref, row, work, self.offsets)
        qp.factorise(work)
        equations = 6
        for _ in range(_PASSES):
            hessian, gradient, upper, lower, to_qacc = qp.condense(build, tune, now, ref, row, work, equations, assist_cost)
            u = daqp.solve(hessian, gradient, _NO_ROWS[len(upper)], upper, lower)[0] if len(upper) else upper
            solved, equations = equations, qp.apply(build, tune, now, ref, row, work, equations, u, to_qacc, world.ctrl, world.assist)
            if equations == solved:
                break
