"""Tune the feedback along whole-body plans by CMA-ES, and write the constants to a new file.

    python benchmarks/tune_feedback.py tuned.toml [GENERATIONS]

The tuning half's clips are planned once, so a candidate costs only simulation. A case is a stretch
of such a plan that the starting constants follow badly, or one of a few that they follow well. The
search minimises the mean of ln(1 + (e / 2 cm)²) over the steps, for the tracking error e, plus
0.3 ln(1 + the joints' acceleration apart from the plan's, over 10 rad/s²).
"""

import json
import multiprocessing
import sys
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import cma
import mujoco
import numpy as np
from common import SHARED, main, print_row
from poise import presets
from poise.progress import Progress, finish
from poise.rigs.body import poses
from poise.rigs.body.model import Body
from poise.rigs.character import prepare
from poise.rigs.math.signals import RATE_HZ
from poise.rigs.scene.ground import Ground
from poise.rigs.skeleton.clip import Clip
from poise.solvers.physics.mjcf import model_xml
from poise.solvers.scene import set_scene
from poise.solvers.tracking.controller import FALLEN, Controller
from poise.solvers.tracking.layout import Reference
from poise.solvers.tracking.whole_body import reference
from poise.solvers.tracking.whole_body.jacobians import Tree
from tune_tracking import PRESET, SETS, read_clips
from tuning.cases import split
from tuning.constants import Space, with_values

TABLES = ("whole_body.lqr", "whole_body.qp", "whole_body.qp.style")
LONGEST, LENGTH = 7 * RATE_HZ, round(1.3 * RATE_HZ)
"""Steps of a clip that are planned, and of a case."""
POPULATION, HARD, EASY, DRAWN = 14, 36, 8, 16


@dataclass(frozen=True)
class Case:
    """A stretch of a plan, with the model that it is simulated in."""

    body: Body
    xml: str
    ref: Reference


CASES: list[Case] = []


def cases_of(clip: Clip) -> list[Case]:
    """Overlapping stretches of the clip's whole-body plan."""
    actor = set_scene([prepare(clip)], [], settle=False).actors[0]
    costs, target = presets.load("tracking")["whole_body"], poses.to_qpos(actor.body, actor.source)
    stretch = reference.Stretch(target[:LONGEST], target[:LONGEST], (False, False), costs["stride"])
    ref = finish(reference.plan(Tree(actor.body), stretch, Ground(), costs, Progress("", 0))).ref
    xml, starts = model_xml([(actor.body, actor.source)]), range(0, len(ref.qpos) - LENGTH, 70)
    return [Case(actor.body, xml, ref.rows(start, start + LENGTH)) for start in starts]


@cache
def _model(xml: str) -> mujoco.MjModel:
    return mujoco.MjModel.from_xml_string(xml)


def cost(job: tuple[str, int]) -> float:
    """The objective on one of `CASES`, under the constants in a TOML text."""
    presets.load("tracking").update(tomllib.loads(job[0]))
    case = CASES[job[1]]
    ref = case.ref._replace(gains=reference.gains_along(case.body, case.ref))
    controller = Controller([case.body], _model(case.xml))
    start, errors = controller.blank(1), np.full(LENGTH, FALLEN)
    start.qpos[0], start.qvel[0] = ref.qpos[0], ref.qvel[0]
    trace = controller.follow(start, [ref], np.zeros(1), 0)
    errors[: len(trace.qpos)] = np.minimum(trace.tracking_errors[:, 0], FALLEN)
    shaking = np.abs(np.diff(trace.qvel - ref.qvel[: len(trace.qvel)], axis=0)).mean() * RATE_HZ
    return float(np.log1p((errors / 0.02) ** 2).mean() + 0.3 * np.log1p(shaking / 10))


def run() -> bool:
    """Search, and return whether the result is better than the start on all the cases."""
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sets = json.loads((SHARED / "data" / "sets.json").read_text())
    files = sorted(split({name: sets[name] for name in SETS})[0] - set(sets["everyday"]))
    context, text = multiprocessing.get_context("fork"), PRESET.read_text(encoding="utf-8")
    clips = read_clips(SHARED / "data" / "mocap" / file for file in files)
    cases_of(clips[0])  # compiles before any fork
    with context.Pool() as pool:
        CASES[:] = [case for cases in pool.map(cases_of, clips, 1) for case in cases]
    space, rng = Space.of(text, TABLES), np.random.default_rng(0)
    with context.Pool() as pool:

        def scores(texts: list[str], numbers: list[int]) -> np.ndarray:
            found = pool.map(cost, [(each, number) for each in texts for number in numbers], 4)
            return np.reshape(found, (len(texts), -1))

        every = list(range(len(CASES)))
        before = scores([text], every)[0]
        order = np.argsort(-before)
        chosen = [*order[:HARD], *rng.choice(order[HARD:], EASY, replace=False)]
        options = {"popsize": POPULATION, "seed": 1, "verbose": -9, "CMA_diagonal": True}
        search = cma.CMAEvolutionStrategy(np.zeros(len(space.start)), 0.6, options)
        for generation in range(int(sys.argv[2]) if sys.argv[2:] else 60):
            points, drawn = search.ask(), rng.choice(chosen, DRAWN, replace=False).tolist()
            found = scores([with_values(text, space.values(x)) for x in points], drawn).mean(1)
            search.tell(points, found.tolist())
            tuned = with_values(text, space.values(search.mean))
            Path(sys.argv[1]).write_text(tuned, encoding="utf-8")
            print_row(str(generation + 1), [before[drawn].mean(), np.median(found), search.sigma])
        after = scores([tuned], every)[0]
    print_row("before and after", [before.mean(), after.mean()])
    return bool(after.mean() < before.mean())


if __name__ == "__main__":
    main(run)
