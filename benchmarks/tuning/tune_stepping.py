"""Tune the stepping controller by CMA-ES, with no search to help it, on random shoves.

    python -m tuning.tune_stepping --out tuned.toml [--generations 60] [--sigma 0.3]

The clips are of the tuning half, and none is one that `pushes.py` measures.
"""

import argparse
import tomllib
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import mujoco
import numpy as np
from poise import presets
from poise.base.progress import finish
from poise.rigs.character import prepare
from poise.rigs.math.signals import RATE_HZ
from poise.rigs.reference.reference import make_reference
from poise.rigs.samples import mannequin
from poise.rigs.skeleton.clip import Clip
from poise.solvers.physics.mjcf import model_xml
from poise.solvers.scene import set_scene
from poise.solvers.settings import Settings
from poise.solvers.tracking.budget import Budget
from poise.solvers.tracking.recoveries import catch
from poise.solvers.tracking.reflexes.stagger import Stagger, stagger_of, tuning
from poise.solvers.tracking.timeline import Timeline
from poise.solvers.tracking.tracked_body import Candidate, TrackedBody
from poise.solvers.tracking.warm_up import warm_up

from tuning.cases import one_stride
from tuning.constants import Space
from tuning.search import search, worker_pool

PRESET = Path(presets.__file__).with_name("reactions.toml")
CLIPS = (
    "accad_male1_stand_to_walk",
    "accad_male1_walk_to_stand",
    "accad_male1_walk_turn_around",
    "cmu_131_01_start_walk_stop",
    "accad_male1_run_turn_around",
    "accad_male1_run",  # of which one stride is repeated
)
# Left free, these make a stiff, flat-footed patter, which is safe and looks wrong.
_KEPT = (
    "stepping.swing_s",
    "stepping.hurry",
    "stepping.hurry_inward",
    "stepping.apart_m",
    "stepping.lift_m",
    "stepping.heel_m",
    "stepping.turn_per_s",
    "qp.stiffness",
    "qp.friction",
)
_CATCH = presets.load("recoveries")["catch"]
_PUSH, _REACTION = 24, 10  # steps


class Shove(NamedTuple):
    """A push of `velocity` (3,) m/s, at a `share` of the way through clip number `clip`."""

    clip: int
    share: float
    velocity: np.ndarray


class Outcome(NamedTuple):
    """A logarithm of the stagger's cost, so that one fall does not outweigh all else."""

    cost: float
    caught: bool


_clips: list[Clip] = []


def _keep(clips: list[Clip]) -> None:
    _clips[:] = clips


@cache
def _undisturbed(number: int) -> tuple[TrackedBody, Stagger, np.ndarray]:
    """A clip's take with no push, its stagger, and the steps on which it is on course."""
    clip = _clips[number]
    length = 4.0 * (len(clip.matrices) < 2 * clip.fps)
    scene = set_scene([prepare(clip, Settings(length=length, loop="off"))], (), settle=False)
    (actor,) = scene.actors
    model = mujoco.MjModel.from_xml_string(model_xml([(actor.body, actor.source)]))
    timeline = Timeline(scene, model, Budget("normal"))
    reference = make_reference(actor.body, actor.source)
    tracked = TrackedBody(timeline, 0, actor, reference)
    tracked.adopt(0, tracked.centroidal_plan(0, reference, None))
    timeline.trace.qpos[0], timeline.trace.qvel[0] = tracked.plan.qpos[0], tracked.plan.qvel[0]
    trace = tracked.simulate(Candidate(0, tracked.checkpoint(0), tracked.plan))
    timeline.commit(0, trace)
    errors, trial = trace.tracking_errors[:, 0], round(_CATCH["trial_s"] * RATE_HZ)
    usable = np.flatnonzero(errors[: scene.steps - trial - _PUSH] < 0.06)
    stagger = stagger_of(actor.body, reference.poses, actor.strength, scene.ground)
    return tracked, stagger, usable[usable > RATE_HZ // 4]


def simulate(text: str, shove: Shove) -> Outcome:
    """One plain stagger, by the constants in a TOML text."""
    presets.load("reactions").update(tomllib.loads(text))
    tracked, stagger, steps = _undisturbed(shove.clip)
    begin, controller = steps[int(shove.share * len(steps))], tracked.timeline.controller
    start, first = begin + _REACTION, tracked.checkpoint(begin, replanned=False)
    tracked.pushes[:] = 0
    tracked.pushes[begin : begin + _PUSH, 0] = shove.velocity * tracked.body.mass * RATE_HZ / _PUSH
    plan = tracked.plan.rows(begin, start + 1)
    pushed = tracked.simulate(Candidate(begin, first, plan, limit=np.inf))
    constants, gains, step = tuning(tracked.body)
    stagger = replace(stagger, constants=constants, gains=gains, step=step)
    opening = pushed.rows(-1)
    opening.reflex[:] = stagger.opening(tracked, start).reflex
    tried = catch.candidate(tracked, start, opening, [(start, stagger)])
    cost, error = catch.score(tracked, tried, tracked.simulate(tried), controller.world)
    return Outcome(float(np.log(cost + 0.01)), error < _CATCH["caught_m"])


def draw(clips: int, count: int, fastest: float, rng: np.random.Generator) -> list[Shove]:
    """Shoves from evenly spread sides."""
    angles = 2 * np.pi * (np.arange(count) + rng.random(count)) / count
    ways = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])
    numbers = np.resize(rng.permutation(clips), count).tolist()
    return [
        Shove(number, rng.random(), way * fastest * rng.uniform(0.4, 1))
        for number, way in zip(numbers, ways, strict=True)
    ]


def tune(clips: list[Clip], options: argparse.Namespace) -> bool:
    """Search, and write the whole preset after each generation."""
    finish(warm_up(staggers=True))
    stride = replace(clips[-1], matrices=clips[-1].matrices[one_stride(clips[-1])])
    runs = [stride, replace(stride, fps=0.8 * stride.fps)]
    clips, rng = [*clips[:-1], mannequin.walk(4.0), *runs], np.random.default_rng(options.seed)
    start = options.start.read_text(encoding="utf-8")
    space = Space.of(start, ["stepping", "qp", "qp.style"])
    space = Space({name: x for name, x in space.start.items() if name not in _KEPT})
    with worker_pool(2, _keep, clips) as pool:
        steps = search(
            pool, start, space, lambda: draw(len(clips), options.cases, options.fastest, rng),
            rng, options.sigma, options.population, simulate,
        )  # fmt: skip
        for number, step in enumerate(islice(steps, options.generations), 1):
            options.out.write_text(step.constants, encoding="utf-8")
            print(number, *np.round([step.start_cost, np.median(step.costs), step.sigma], 2))
    return True


def parse() -> argparse.Namespace:
    """The command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--start", type=Path, default=PRESET)
    numbers = {"generations": 60, "population": 16, "cases": 8, "seed": 0}
    for name, default in (numbers | {"sigma": 0.3, "fastest": 2.4}).items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    return parser.parse_args()


if __name__ == "__main__":
    from common import SHARED, main

    from tuning.clips import read_clips

    main(lambda: tune(read_clips(SHARED / "data" / "mocap" / f"{x}.bvh" for x in CLIPS), parse()))
