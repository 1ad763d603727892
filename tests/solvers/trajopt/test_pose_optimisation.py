import mujoco
import numpy as np
import pytest
from poise.solvers.examples.figurine import figurine_xml
from poise.solvers.trajopt import inverse_dynamics, pose_optimisation
from poise.solvers.trajopt.inverse_model import InverseDynamicsModel
from poise.solvers.trajopt.parametrisations import Fourier, Open


@pytest.fixture
def id_model():
    return InverseDynamicsModel(mujoco.MjModel.from_xml_string(figurine_xml("runner")), 1.0)


def test_the_needed_forces_are_mujocos_inverse_dynamics(id_model):
    model, rng = id_model.model, np.random.default_rng(0)
    model.dof_armature[6:] = 0.1
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    offset, speed, qacc = 0.3 * rng.standard_normal((3, 1, model.nv))
    pose, data = id_model.tangent.moved(model.qpos0[None], offset), mujoco.MjData(model)
    data.qpos[:], data.qvel[:], data.qacc[:] = pose[0], speed[0], qacc[0]
    mujoco.mj_inverse(model, data)
    forces = inverse_dynamics.evaluate(
        id_model.engine, pose, speed, qacc, id_model.bodies, id_model.local
    )[0]
    assert forces[0] == pytest.approx(data.qfrc_inverse, abs=1e-8)


@pytest.mark.parametrize("kind", ["open", "cycle", "mirrored"])
def test_the_gradient_of_a_motions_cost_matches_finite_differences(id_model, kind):
    model, rng = id_model.model, np.random.default_rng(1)
    mirror = id_model.mirror(model.qpos0) if kind == "mirrored" else None
    layout = (
        Open(model.nv)
        if kind == "open"
        else Fourier(8 + 8 * (kind != "cycle"), 3, model.nv, mirror)
    )
    spheres = np.zeros((8, id_model.spheres, 3))
    objective = pose_optimisation.MotionObjective(
        *(
            0.1,
            np.tile(model.qpos0, (10, 1)),
            np.eye(model.nv)[None],
            np.full(model.nv, 1e-3),
            1,
            0.1,
        ),
        *(spheres[..., 0] == 0, spheres[..., 0], spheres, spheres + 0.1, np.ones(8, bool)),
    )
    problem = pose_optimisation.PoseProblem(
        id_model, objective, layout, pose_optimisation.ContinuationStep(10, 2, 1, 1)
    )
    x = layout.fit(0.1 * rng.standard_normal((10, model.nv)))
    cost, seen = problem.measure(x)
    gradient, solve = problem.expand(seen)
    for way in 1e-6 * rng.standard_normal((3, len(x))):
        change = (problem.measure(x + way)[0] - problem.measure(x - way)[0]) / 2
        assert change == pytest.approx(gradient @ way, rel=2e-3)
    assert problem.measure(x + 0.3 * solve(1.0))[0] < cost
