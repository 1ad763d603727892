"""What each stage buys: the real clips with one part of the tracker left out, and with plain PD."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from statistics import median
from typing import Any
from unittest.mock import patch

import mujoco
import numpy as np
import poise
from common import clips, judge, main, print_row
from poise.base.progress import Progress, Steps
from poise.rigs.body import poses
from poise.rigs.body.model import Body
from poise.rigs.reference import reference
from poise.solvers.physics import mjcf
from poise.solvers.physics.rollout import Rollout
from poise.solvers.physics.world import Record, World
from poise.solvers.scene import Scene
from poise.solvers.tracking import performing, tracker
from poise.solvers.tracking.centroidal import repair

_PD_STIFFNESS = 3.0  # torque limits per radian


def plain_pd(scene: Scene, settings: poise.Settings, **_: object) -> Steps[Rollout]:
    """A spring and damper at each joint, toward the repaired clip; nothing minds the balance."""
    body, source = scene.actors[0].body, scene.actors[0].source
    plan = repair.make_plan(body, reference.make_reference(body, source))
    xml = mjcf.model_xml([(body, source)])
    world = World(mujoco.MjModel.from_xml_string(xml))
    model, steps = world.model, len(plan.qpos)
    record = Record.blank(xml, model, steps)
    world.reset(plan.qpos[0], plan.qvel[0])
    gap, limits = np.zeros(model.nv), model.actuator_forcerange[:, 1]
    for step in range(steps):
        mujoco.mj_differentiatePos(model, gap, 1.0, world.qpos, plan.qpos[step])
        world.ctrl[:] = limits * (_PD_STIFFNESS * gap[6:] + mjcf.DAMPING_S * plan.qvel[step, 6:])
        record.qpos[step], record.qvel[step], record.ctrl[step] = world.qpos, world.qvel, world.ctrl
        world.advance()
    yield Progress("Simulating", 1.0)
    return Rollout(record, fell=False)


def changed(module: object, name: str, change: Callable[..., Any]) -> AbstractContextManager:
    """Pass what a function returns, and its arguments, through `change`."""
    original = getattr(module, name)
    return patch.object(module, name, lambda *args, **more: change(original(*args, **more), *args))


def unrepaired() -> AbstractContextManager:
    """Contacts are still found, but the feet and the centre of mass keep the source's paths."""

    def raw_paths(paths: list, body: Body, source: poses.Poses, _: np.ndarray) -> list:
        ends = (limb.end for limb in body.limbs)
        return [
            replace(x, place=source.places[:, end], turn=source.quats[:, end])
            for x, end in zip(paths, ends, strict=True)
        ]

    stack = ExitStack()
    stack.enter_context(changed(reference, "clean_paths", raw_paths))
    stack.enter_context(
        changed(repair, "nearest_motion", lambda plan, *_: replace(plan, states=0 * plan.states))
    )
    return stack


def without_whole_body() -> AbstractContextManager:
    """Only the centroidal plan is made."""
    return patch.object(tracker, "WholeBodyPlanner", lambda *_: None)


PURE = poise.Settings(assist="off", quality="draft")
CENTROIDAL: dict[str, tuple[poise.Settings, Callable[[], AbstractContextManager]]] = {
    "plain PD": (PURE, lambda: patch.object(performing, "track", plain_pd)),
    "QP and LQR, no repair": (PURE, unrepaired),
    "repair and QP, no LQR": (
        PURE,
        lambda: changed(repair, "feedback_gains", lambda gains, *_: 0 * gains),
    ),
    "repair, QP and the three-link LQR": (replace(PURE, balance="three-link"), nullcontext),
    "repair, QP and the centroidal LQR": (PURE, nullcontext),
}
VARIANTS = CENTROIDAL | {"with the whole-body plan": (poise.Settings(assist="off"), nullcontext)}


@contextmanager
def switched(label: str) -> Iterator[None]:
    """Have the tracker run as that one of the `VARIANTS`."""
    with VARIANTS[label][1](), without_whole_body() if label in CENTROIDAL else nullcontext():
        yield


def run() -> bool:
    """Print the table; there is no target."""
    print_row("everyday, then athletic", ["tracked", "pose mm", "assist %"] * 2)
    for label, (settings, _) in VARIANTS.items():
        cells: list[object] = []
        for name in ("everyday", "athletic"):
            with switched(label):
                rows = [judge(clip, settings) for clip in clips(name)]
            cells += [
                f"{sum(row['tracked'] for row in rows)}/{len(rows)}",
                median(row["pose_error_mm"] for row in rows),
            ]
            cells.append(sum(row["assist_force_pct"] for row in rows) / len(rows))
        print_row(label, cells)
    return True


if __name__ == "__main__":
    main(run)
