"""Run every measure on a take."""

from collections.abc import Sequence
from dataclasses import replace

from ...rigs import keys
from ...rigs.scene.inputs import Carried
from ...rigs.surface import Surface
from ..take import Take
from . import footing, holds, likeness, overlaps
from .causes import Diagnosis
from .flaw import Flaw
from .playback import Playback, seen_stride

_HARMS = ("sunk", "head", "strayed", "pose", "snap")  # blocking has no say in the last two
_OVERALL = ("worse", "jitter")  # which come after any flaw that can be pointed at
_OF_HARM = (
    overlaps.sunk,
    likeness.turned_away,
    likeness.off_pose,
    likeness.strayed,
    likeness.lost_snap,
)
_MEASURES = (
    overlaps.sunk,
    overlaps.in_colliders,
    overlaps.through_body,
    footing.skate,
    footing.floating,
    footing.blocked,
    likeness.turned_away,
    likeness.off_pose,
    likeness.strayed,
    likeness.lost_snap,
    likeness.pops,
    likeness.jitter,
    likeness.bent_backward,
    holds.let_go,
    holds.dropped,
    holds.unlifted,
)


def flaws_of(view: Playback, carried: Sequence[Carried] = ()) -> list[Flaw]:
    """All that are found, the worst first. `carried` are weights that the body was not given."""
    found = [flaw for measure in _MEASURES for flaw in measure(view)]
    found += holds.unborne(view, carried)
    found += likeness.worse(view, found)
    found.sort(key=lambda x: (x.grave, x.kind not in _OVERALL, x.severity), reverse=True)
    return list(map(Diagnosis(view.take).explained, found))


def unkeyed(take: Take) -> Playback:
    """A take as it will play once it is keyed."""
    character, body = take.body.character, take.body.character.body
    source, skin = character.motion.as_clip(character.clip), character.extras.whole_skin
    matrices, moved, between = keys.bone_matrices(character, take.body.poses, source)
    played = keys.with_followers(source, matrices, [*moved, *between])
    rest, rows = source.skeleton.rest, slice(None, None, seen_stride(source.fps))
    surface = Surface.of_skin(rest, skin) if skin else Surface.of_joints(rest, body.bones)
    ours, theirs = (replace(source, matrices=x[rows]) for x in (played, source.matrices))
    return Playback(take, ours, theirs, surface)


def harm_of(take: Take) -> float:
    """How much a take that is not yet keyed has lost of its source; zero if nothing to speak of.

    It is the sum of the severities of its flaws in the floor, the head, the poses and the snap;
    and one more if it fell.
    """
    view = unkeyed(replace(take, went_down=False, status=None if take.fell else take.status))
    kinds = _HARMS[: 3 if view.source.key_frames else None]
    found = [flaw for measure in _OF_HARM for flaw in measure(view) if flaw.kind in kinds]
    return take.fell + sum(x.severity for x in found)
