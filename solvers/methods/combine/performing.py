"""Simulate a combination, by one of the schemes, and make a take of it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....base.errors import PoiseError
from ....base.progress import Steps
from ....rigs.body.poses import Poses
from ....rigs.math.signals import RATE_HZ
from ...physics.rollout import Rollout
from ...take import BodyMotion, Take
from ...tracking.tracker import track
from . import commands
from .blend_schedule import BlendSchedule
from .conditions import Conditions
from .scheduler import Scheduler


def perform(schedule: BlendSchedule, weights: np.ndarray | None, noise: float) -> Steps[Take]:
    """Perform the schedule, whose shares the body's state may change, given `weights` (N,)."""
    conditions, settings, notes = schedule.conditions, schedule.conditions.settings, []
    actor, rollout = conditions.actor(schedule.reference().poses), None
    if settings.scheme in ("commands", "centroidal") and weights is not None:
        if len(schedule.families) > 1 or conditions.ground.solids:
            raise PoiseError(
                "Commands can only be mixed among actions with the same footfalls, and with no "
                "colliders. Choose another scheme."
            )
        planned, mixer = schedule.shares.copy(), commands.CommandMixer(schedule, weights, noise)
        rollout = yield from commands.simulate(actor, mixer)
        asked = mixer.asked()
        if rollout.fell and settings.assist == "auto":
            rollout, schedule.shares = None, planned
            notes.append(
                "Under mixed commands it lost its balance, so references were mixed instead."
            )
    if rollout is None:
        scheduler = Scheduler(schedule, None if settings.scheme == "blend" else weights, noise)
        tracking = replace(settings, balance="centroidal")
        rollout = yield from track(conditions.scene(actor), tracking, scheduler)
        asked = scheduler.level.poses
    names = [x.name for family in schedule.families for x in family.members]
    shares = dict(zip(names, schedule.shares.T, strict=True))
    return take_of(conditions, rollout, asked, shares).noted(*notes)


def take_of(
    conditions: Conditions, rollout: Rollout, asked: Poses, shares: Mapping[str, np.ndarray]
) -> Take:
    """The simulation over the poses that were `asked` for, with each example's share (T,)."""
    request, model = conditions.request, conditions.model
    first, count = request.first_frame, request.frames_in(len(rollout.record.qpos))
    at = np.arange(count) * RATE_HZ / request.fps
    curves = {f"weight {name}": np.interp(at, np.arange(len(x)), x) for name, x in shares.items()}
    take = Take.of(rollout, replace(model, ground=conditions.ground), first, count)
    take = take.with_figures(**{f"peak_weight_{name}": x.max() for name, x in shares.items()})
    posed = Take(motion=BodyMotion.of(model, asked, count, first), first_frame=first, posed=True)
    return replace(take, reference=posed, curves=curves, name="{source} {method}")
