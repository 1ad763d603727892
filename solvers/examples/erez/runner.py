"""The 31-DOF runner of Erez (2011, §6.5), whose gait is found from a hovering split-leg pose."""

from dataclasses import replace

import numpy as np

from ....base.progress import Steps
from ....rigs.body import poses as kinematics
from ....rigs.body.model import Body
from ....rigs.motion import footfalls
from ...planning import synthesis
from ...planning.knots import Cyclic
from ...planning.tree import Tree
from ...runtime.engine import mujoco
from ...settings import Settings
from ..exhibit import Exhibit
from ..figurine import body_of, exhibit, figurine_xml

SPEED_M_PER_S, KNOTS, STEP_S = 6.0, 21, 0.015
_FORCES, _CONTACTS = (0.003, 0.01, 0.05, 0.3, 2, 10, 60), (0.02, 0.2, 1, 6, 40, 150, 600)
_STAGES = [(force, contact, 0, 60) for force, contact in zip(_FORCES, _CONTACTS, strict=True)]


def _find_run(
    model: mujoco.MjModel, tree: Tree, at: np.ndarray
) -> Steps[tuple[np.ndarray, synthesis.Solution]]:
    """Optimise one step, and give its poses on the knots `at`.

    Nothing says when a foot is down, nor what the arms are to do.
    """
    costs = synthesis.costs_for(Settings(smoothness=0.5)) | {"friction": 0.9}
    knots = Cyclic(2 * KNOTS, 10, model.nv, tree.mirror(model.qpos0), costs["damping"])
    names, base = [model.joint(x).name for x in model.dof_jntid], _travelling(model, knots.numbers)
    hold = np.array([0.02 if name.endswith("x") else 1.5 for name in names])
    hold[["lower_arm" in name for name in names]] = 0.5
    hold[:6] = 0, 0, 0, 1.5, 1.5, 1.5
    none = np.zeros((len(base), len(tree.body.spheres), 3))
    footwork = synthesis.Footwork(none[..., 0] == 0, none[..., 0], none, none)
    calm, standing = np.full(model.nv, 1e-6), kinematics.from_qpos(tree.body, model.qpos0[None])
    objective = synthesis.Objective(
        STEP_S, base, np.diag(hold), calm, 1.0, footwork, standing, costs
    )
    rows, split = np.zeros((len(base), model.nv)), np.cos(np.pi * knots.numbers / KNOTS)
    for side, sign in (("L", 1), ("R", -1)):
        rows[:, names.index(f"thigh.{side} x")] = -0.3 - 0.6 * sign * split
        rows[:, names.index(f"shin.{side} x")] = 0.6
    found = yield from synthesis.synthesise(tree, objective, knots, tree.plus(base, rows), _STAGES)
    offsets = knots.resampled(tree.minus(found.qpos, base), at)
    return tree.plus(_travelling(model, at), offsets), found


def _travelling(model: mujoco.MjModel, knots: np.ndarray) -> np.ndarray:
    pose = model.qpos0.copy()
    pose[[model.joint(f"lower_arm.{side} x").qposadr[0] for side in "LR"]] = -1.5
    return pose - np.outer(knots, np.eye(model.nq)[1]) * SPEED_M_PER_S * STEP_S


def _gait_figures(body: Body, poses: np.ndarray) -> dict[str, float]:
    """Speed, cadence and flight, from where its feet are in the poses (T, nq)."""
    points, limbs = kinematics.from_qpos(body, poses).spheres(body), synthesis.sphere_limbs(body)[0]
    gaps = points[..., 2]
    feet = np.column_stack([gaps[:, limbs == side].min(1) for side in range(2)])
    ahead = np.diff(points[..., 1] - poses[:, 1:2], axis=0) / STEP_S  # it runs along -Y
    down = np.maximum(gaps[1:], gaps[:-1]) < footfalls.TOUCHING_M
    return {
        "speed_m_per_s": ahead[down].sum() / max(down.sum(), 1),
        "cadence_per_min": footfalls.cadence(feet, STEP_S),
        "flight_pct": 100 * footfalls.flight_share(feet),
    }


def runner(seconds: float, fps: float) -> Steps[Exhibit]:
    """The cycle, repeated."""
    model = mujoco.MjModel.from_xml_string(figurine_xml("runner"))
    tree = Tree(body_of("runner"))
    poses, found = yield from _find_run(model, tree, np.arange(seconds / STEP_S + 1))
    stride = poses[: 2 * KNOTS + 1]
    arm, leg = (stride[:-1, model.joint(f"{x}.L x").qposadr[0]] for x in ("upper_arm", "thigh"))
    figures = found.figures | _gait_figures(tree.body, poses)
    figures |= {
        "dofs": model.nv,
        "arm_swing_deg": np.degrees(np.ptp(arm)),
        "arm_leg_correlation": np.corrcoef(arm, leg)[0, 1],
    }
    note = (
        "This is an optimised cycle, not a forward simulation. It keeps a mean fictitious force of "
        f"{figures['fictitious_force_pct']:.2f}% of its weight. Its pelvis is made to travel at "
        f"{SPEED_M_PER_S:g} m/s; the speed in its figures is that over the foot that is down."
    )
    shown = exhibit("Runner", model, poses, STEP_S, fps, 1.0, figures=figures, notes=(note,))
    return replace(shown, posed=True, unphysical=not found.credible)
