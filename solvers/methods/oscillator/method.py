"""Make a walk from nothing; or, given a `chain` of bones, set those swinging."""

from ....base.progress import Steps
from ...gait_figures import gait_figures, step_figures
from ...path_figures import way_along, with_path_figures
from ...request import Request
from ...scene_reader import SceneReader
from ...settings import Settings
from ...take import Take
from ...tracking.comparison import compared_with_reference, with_looks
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
    """A gait's steps, as the character's own feet take them."""
    if settings.chain:
        return take
    if take.reference and not take.body.as_read:
        take = with_looks(compared_with_reference(take))
    figures = step_figures(take) if len(take.body.character.body.legs) == 2 else gait_figures(take)
    take = take.with_figures(**figures)
    if request.path is None:
        return take
    return with_path_figures(take, way_along(take.body.character, request.path), request)
