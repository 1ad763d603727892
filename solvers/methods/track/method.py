"""Perform the animation with the character's own joints, keeping its balance."""

from dataclasses import replace

from ....base.progress import Steps
from ....rigs.body.ghost import Ghost
from ...request import Request
from ...scene_reader import SceneReader
from ...settings import Settings
from ...take import PHYSICS, Take
from ...tracking.performing import tracked
from ...tracking.resuming import resumed


def replaces(settings: Settings) -> str:
    """Only an earlier performance: a take that another method made is performed."""
    return PHYSICS


def read(scene: SceneReader, settings: Settings) -> Steps[Request]:
    """The animation, and all that it meets; and any path."""
    if not settings.path:
        return (yield from scene.performers(any_tree=False))
    path = scene.curve(settings.path)
    return replace((yield from scene.traveller(path)), path=path)


def solve(request: Request, settings: Settings) -> Steps[Take]:
    """Track the characters together."""
    return tracked(request, settings)


def resume(
    earlier: Request, take: Take, request: Request, settings: Settings
) -> Steps[Ghost | None]:
    """Simulate only from just before any keys that were edited."""
    return resumed(earlier, take, request, settings)
