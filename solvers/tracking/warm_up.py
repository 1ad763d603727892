"""Small jobs that make the tracker's kernels compile."""

import numpy as np

from ... import presets
from ...base.progress import Progress, Steps, finish
from ...rigs.body import poses
from ...rigs.body.model import Body
from ...rigs.character import prepare
from ...rigs.reference.reference import make_reference
from ...rigs.scene.ground import Ground
from ..numerics import block_banded
from ..physics.mjcf import model_xml
from ..planning.following import Stretch
from ..planning.tree import Tree
from ..runtime.compiling import compile_apart
from ..runtime.engine import mujoco
from . import whole_body_plan as whole_body
from .centroidal.optimiser import update_weights
from .centroidal.repair import make_plan
from .control import loop
from .control.controller import Controller
from .control.layout import Plan
from .reflexes import stepping
from .reflexes.stagger import stagger_of


def warm_up(staggers: bool = False) -> Steps[None]:
    """Fill the cache if it is empty; with the stepping controller too, if anything `staggers`."""
    jobs = [
        (block_banded._substitute, _run_planner),
        (loop.follow_plan, _run_controller),
        (update_weights, _run_centroidal),
    ]
    return compile_apart(*jobs, *[(stepping.follow, _run_stagger)] * staggers)


def load() -> None:
    """Load the compiled kernels into this process, so that its first take starts at once."""
    for job in (_run_centroidal, _run_planner, _run_controller, _run_stagger):
        job()


def _sample() -> tuple[Body, poses.Poses]:
    from ...rigs.samples import mannequin  # only in the children: it is slow to import

    character = prepare(mannequin.stand(0.2))
    return character.body, poses.follow(character.body, character.motion, 10.0)


def _run_centroidal() -> None:
    body, source = _sample()
    make_plan(body, make_reference(body, source))


def _run_planner() -> None:
    body, source = _sample()
    qpos, costs = poses.to_qpos(body, source), presets.load("tracking")["whole_body"]
    stretch = Stretch(qpos, qpos, (False, False), np.full(len(qpos), np.inf))
    finish(whole_body.plan_stretch(Tree(body), stretch, Ground(), costs, Progress("Planning", 0.0)))


def _run_controller(staggers: bool = False) -> None:
    body, source = _sample()
    controller = Controller([body], mujoco.MjModel.from_xml_string(model_xml([(body, source)])))
    plan, start = Plan.blank(body, 2), controller.blank(1)
    plan.qpos[:] = start.qpos[0] = poses.to_qpos(body, source)[0]
    reflex = stagger_of(body, source, np.ones((2, len(body.links))), Ground()) if staggers else None
    controller.follow(start, [plan], np.zeros(1), 0, [np.inf], [[(0, reflex)]])


def _run_stagger() -> None:
    _run_controller(staggers=True)
