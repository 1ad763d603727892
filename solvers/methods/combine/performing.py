"""Simulate a combination, by one of the schemes, and make a take of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ....base.errors import PoiseError
from ....base.progress import Steps
from ....rigs.body.model import Body
from ....rigs.body.poses import Poses
from ....rigs.character import Character
from ....rigs.math.signals import RATE_HZ
from ....rigs.scene.ground import Ground
from ...physics.rollout import Rollout
from ...request import Request
from ...scene import Actor, ExternalForce, Scene
from ...settings import Settings
from ...take import BodyMotion, Take
from ...tracking.tracker import track
from . import commands
from .blend_schedule import BlendSchedule
from .scheduler import Scheduler


@dataclass(frozen=True)
class Conditions:
    """How a combination is performed: from a place (2,) and a heading, for some steps or any."""

    request: Request
    model: Character
    ground: Ground
    start: tuple[np.ndarray, float]
    steps: int | None
    external_forces: tuple[ExternalForce, ...]
    settings: Settings

    @property
    def body(self) -> Body:
        """The model's."""
        return self.model.body

    def scene(self, actor: Actor) -> Scene:
        """The actor on the ground."""
        return Scene((actor,), self.ground, first_frame=self.request.first_frame)

    def actor(self, source: Poses, down: np.ndarray | None = None) -> Actor:
        """The body as it is to perform those poses, under the pushes that begin in time."""
        steps = len(source.places)
        begun = [x for x in self.external_forces if x.begin < steps - 1]
        forces = tuple(replace(x, forces=x.forces[: steps - x.begin]) for x in begun)
        return Actor(self.body, source, np.ones((steps, len(self.body.links))), forces, down)


def perform(
    conditions: Conditions, schedule: BlendSchedule, weights: np.ndarray | None, noise: float
) -> Steps[Take]:
    """Perform the schedule, whose shares the body's state may change, given `weights` (N,)."""
    ground, start, settings, notes = conditions.ground, conditions.start, conditions.settings, []
    level = schedule.reference(*start)
    actor, rollout = conditions.actor(level.poses), None
    if settings.scheme in ("commands", "centroidal") and weights is not None:
        if len(schedule.families) > 1 or ground.solids:
            raise PoiseError(
                "Commands can only be mixed among actions with the same footfalls, and with no "
                "colliders. Choose another scheme."
            )
        planned = schedule.shares.copy()
        mixer = commands.CommandMixer(
            schedule, ground, start, weights, noise, settings.scheme == "centroidal"
        )
        rollout = yield from commands.simulate(actor, ground, mixer)
        asked = mixer.asked()
        if rollout.fell and settings.assist == "auto":
            rollout, schedule.shares = None, planned
            notes.append(
                "Under mixed commands it lost its balance, so references were mixed instead."
            )
    if rollout is None:
        live = None if settings.scheme == "blend" else weights
        scheduler = Scheduler(schedule, ground, start, live, noise)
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
