"""Carry a clip over from another skeleton, and let the character perform it."""

from dataclasses import replace

from ....base.errors import PoiseError
from ....base.progress import Progress, Steps
from ....rigs.retargeting import retargeted_clip
from ...request import Request
from ...scene_reader import SceneReader
from ...settings import Settings
from ...stance import upright
from ...take import BodyMotion, Take
from ...tracking.performing import performed


def read(scene: SceneReader, settings: Settings) -> Steps[Request]:
    """The clip on its own skeleton, and the armature's body."""
    if not settings.clip:
        raise PoiseError(
            "No clip is chosen. Set the clip to another armature, its action, or a BVH, FBX or "
            "glTF file."
        )
    label, clip, skin = yield from scene.any_clip(settings.clip)
    count = int((len(clip.matrices) - 1) / clip.fps * scene.fps + 1e-6) + 1
    scene.check_length(count)
    request = scene.request(count, clips={label: clip}, skin=skin, model=(yield from scene.model()))
    return (yield from scene.staged(request)) if settings.perform == "on" else request


def solve(request: Request, settings: Settings) -> Steps[Take]:
    """The clip on the character, from where that stands. One that stays in place still does."""
    ((label, clip),), model = request.clips.items(), request.character
    yield Progress("Retargeting", 0.0)
    hold_frame, mirror = upright(model)[1], settings.mirror == "on"
    row = hold_frame - model.clip.first_frame
    source, moving = retargeted_clip(clip, request.skin, model, mirror, settings.cleanup, row)
    count = request.frames_in(len(moving.places))
    if count < 2:
        raise PoiseError(
            "The clip is shorter than two of this scene's frames. Choose a longer one."
        )
    if source.belt.any() and (request.performers or settings.travel != "on"):
        travel = (moving.places[-1, 0] - moving.places[0, 0]) * [1, 1, 0]
        model = replace(model, drift=travel * source.clip.fps / (source.frames - 1))
    made = Take(
        motion=BodyMotion.of(model, moving, count, hold_frame),
        first_frame=request.first_frame,
        posed=True,
        notes=[*clip.notes, *source.cleanup.notes],
        name=label.replace("{", "{{").replace("}", "}}") + " on {owner}",
    )
    # Keys were never bound by physics, and nor was a capture by a cartoon's proportions.
    unreal = (source.figure.is_keyed and bool(model.figure.roles)) or model.figure.is_stylised
    onward = replace(settings, length=0.0, path="", intent="on" if unreal else "off", timing="keep")
    return (yield from performed(made, request, onward)) if request.performers else made
