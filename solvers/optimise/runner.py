"""The 31-DOF runner of Erez (2011, §6.5), whose gait is found from a hovering split-leg pose."""

import mujoco
import numpy as np

from ...progress import Steps
from ..exhibit import Exhibit
from ..figurine import exhibit, figurine_xml
from ..tangent import Tangent
from . import posing
from .layouts import Fourier
from .posing import Brief, Stage
from .puppet import Puppet

SPEED_M_PER_S, KNOTS, STEP_S = 6.0, 21, 0.015
_STAGES = [
    Stage(g, c, 0, 60)
    for g, c in ((0.3, 0.02), (1, 0.2), (5, 1), (30, 6), (200, 40), (1000, 150), (6000, 600))
]


def find_run() -> Steps[tuple[Puppet, Fourier, posing.Found]]:
    """Optimise one step. Nothing says when a foot is down, nor what the arms are to do."""
    puppet = Puppet(mujoco.MjModel.from_xml_string(figurine_xml("runner")), 1.0, friction=0.9)
    model = puppet.model
    layout = Fourier(2 * KNOTS, 10, model.nv, puppet.mirror(model.qpos0))
    knots = np.arange(-1, KNOTS + 1)
    names = [model.joint(joint).name for joint in model.dof_jntid]
    hold = np.array([0.02 if name.endswith("x") else 1.5 for name in names])
    hold[["lower_arm" in name for name in names]] = 0.5
    hold[:6] = 0, 0, 0, 1.5, 1.5, 1.5
    pads = np.zeros((KNOTS, puppet.pads, 3))
    brief = Brief(
        step_s=STEP_S,
        poses=_travelling(model, knots),
        hold=np.diag(hold)[None],
        calm=np.full(model.nv, 1e-6),
        effort=1.0,
        impact=0.05,
        bearing=pads[..., 0] == 0,
        lift=pads[..., 0],
        marks=pads,
        keenness=pads,
        judged=np.ones(KNOTS, bool),
    )
    rows, split = np.zeros((KNOTS + 2, model.nv)), np.cos(np.pi * knots / KNOTS)
    for side, sign in (("L", 1), ("R", -1)):
        rows[:, names.index(f"thigh.{side} x")] = -0.3 - 0.6 * sign * split
        rows[:, names.index(f"shin.{side} x")] = 0.6
    return puppet, layout, (yield from posing.solve(puppet, brief, layout, rows, _STAGES))


def _travelling(model: mujoco.MjModel, knots: np.ndarray) -> np.ndarray:
    pose = model.qpos0.copy()
    pose[[model.joint(f"lower_arm.{side} x").qposadr[0] for side in "LR"]] = -1.5
    return pose - np.outer(knots, np.eye(model.nq)[1]) * SPEED_M_PER_S * STEP_S


def runner(seconds: float, fps: float, seed: int) -> Steps[Exhibit]:
    """The cycle, repeated."""
    puppet, layout, found = yield from find_run()
    model, knots = puppet.model, np.arange(seconds / STEP_S + 1)
    poses = Tangent(model).moved(_travelling(model, knots), layout.sample(found.x, knots))
    stride = poses[: 2 * KNOTS + 1]
    arm, leg = (stride[:-1, model.joint(f"{x}.L x").qposadr[0]] for x in ("upper_arm", "thigh"))
    figures = found.figures | {
        "dofs": model.nv,
        "speed_m_per_s": (stride[0, 1] - stride[-1, 1]) / (2 * KNOTS * STEP_S),
        "arm_swing_deg": np.degrees(np.ptp(arm)),
        "arm_leg_correlation": np.corrcoef(arm, leg)[0, 1],
    }
    note = (
        "This is an optimised cycle, not a forward simulation. It keeps a mean fictitious force of "
        f"{figures['fictitious_force_pct']:.2f}% of its weight."
    )
    return exhibit(
        "Runner", model, poses, STEP_S, fps, 1.0, figures=figures, notes=(note,), posed=True
    )
