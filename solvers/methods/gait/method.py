"""Find the walk, run or hop that suits a body, as a loop."""

from dataclasses import replace

import numpy as np

from ....base.progress import Steps
from ....rigs.body.poses import Poses
from ....rigs.math import quat, signals
from ....rigs.scene.inputs import Contacts
from ...gait_figures import gait_figures
from ...request import Request
from ...scene_reader import SceneReader
from ...settings import Settings
from ...stance import upright
from ...status import Status
from ...take import BodyMotion, Take
from ...tracking.performing import performed
from ...tracking.warm_up import warm_up
from .cycle import find_cycle
from .rhythm import rhythm_of

_USUAL_S, _STANCE_ROWS = 4.0, 500


def read(scene: SceneReader, settings: Settings) -> Steps[Request]:
    """The body, as all of its animation shows it; and what it meets, in whole cycles."""
    count, model = scene.length(_USUAL_S), (yield from scene.model())
    request = scene.request(count, model=model)
    if settings.path:
        path, curves = scene.curve(settings.path), scene.keyed_speed(request.first_frame)
        count = scene.journey(path, model.motion.sim_frame.scale)
        return (yield from scene.staged(replace(request, frames=count, path=path, curves=curves)))
    if settings.loop != "off" and not request.ranged:
        period = round(rhythm_of(model.body, settings, scene.fps).period_s * scene.fps)
        request = replace(request, frames=max(round((count - 1) / period), 1) * period + 1)
    return (yield from scene.staged(request)) if settings.perform == "on" else request


def solve(request: Request, settings: Settings) -> Steps[Take]:
    """Whole cycles, from where the character stands and the way that it faces."""
    model, count, fps = request.character, request.frames, request.fps
    (neutral, hold_frame), rhythm = upright(model), rhythm_of(model.body, settings, fps)
    period = round(rhythm.period_s * fps)
    count = period + 1 if settings.path else count
    times = np.arange(signals.steps_for(count, fps) + 1) * signals.STEP_S
    yield from warm_up()
    moving, found = yield from find_cycle(model.body, neutral, settings, rhythm, times)
    ahead, start = model.figure.facing, model.motion.heads[0, model.body.links[0].bone] * [1, 1, 0]
    turn = quat.about(quat.UP, np.arctan2(ahead[0], -ahead[1]))
    moving = Poses(start + quat.rotate(turn, moving.places), quat.mul(turn, moving.quats))
    if settings.travel == "off" and not request.performers:
        model = replace(model, drift=rhythm.speed * ahead)
    made = Take(
        motion=BodyMotion.of(model, moving, count, hold_frame),
        first_frame=request.first_frame,
        posed=True,
        figures=found.figures,
        notes=found.doubts("Change the speed or the cadence, or raise Power."),
        status=None if found.credible else Status.UNPHYSICAL,
        missed=not found.credible,
    )
    if not request.performers:
        return made
    down = rhythm.swung(np.linspace(0, rhythm.period_s, _STANCE_ROWS, endpoint=False)) == 0
    contacts = Contacts(down, request.first_frame, _STANCE_ROWS / period, cyclic=True)
    loop = "off" if (count - 1) % period else "closed" if settings.loop == "closed" else "auto"
    onward = replace(settings, loop=loop, length=settings.length * bool(settings.path))
    return (yield from performed(made, request, onward, contacts))


def measure(request: Request, settings: Settings, take: Take) -> Take:
    """The speed, cadence and flight that the take has, whatever was asked."""
    along = {"speed_m_per_s": take.figures["speed_m_per_s"]} if settings.path else {}
    return take.with_figures(**gait_figures(take) | along)
