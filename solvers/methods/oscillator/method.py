"""Make a walk from nothing; or, given a `chain` of bones, set those swinging."""

from dataclasses import replace

from ....progress import Steps
from ...gait_figures import step_figures
from ...request import Request
from ...scene_reader import SceneReader
from ...settings import Settings
from ...take import Take
from . import chain_take, walk_take


def replaces(settings: Settings) -> str:
    """A rhythm is laid over any other take. A walk starts from none."""
    return chain_take.kind(settings) if settings.chain else ""


def read(scene: SceneReader, settings: Settings) -> Steps[Request]:
    """What the rhythm or the walk needs."""
    return (chain_take if settings.chain else walk_take).read(scene, settings)


def solve(request: Request, settings: Settings) -> Steps[Take]:
    """The rhythm or the walk."""
    return (chain_take if settings.chain else walk_take).solve(request, settings)


def measure(request: Request, settings: Settings, take: Take) -> Take:
    """A walk's steps, as the character's own feet take them."""
    return take if settings.chain else replace(take, figures={**take.figures, **step_figures(take)})
