"""Perform an animation by the character's own joints: once, or again with more strength or time."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ... import presets
from ...base.errors import PoiseError
from ...base.progress import Steps
from ...rigs.character import Character
from ...rigs.keys import clip_of
from ...rigs.math.signals import RATE_HZ
from ...rigs.motion.cycles import find_cycle
from ...rigs.scene.ground import is_flush
from ...rigs.scene.inputs import Contacts
from ..flaws.inspection import harm_of
from ..path_figures import way_along, with_path_figures
from ..physics.penetration import Embedded
from ..request import LONGEST_RECOVERY_S, RECOVERY_S, Request
from ..scene_reader import without_source
from ..settings import Settings
from ..status import Status
from ..take import PHYSICS, Take
from . import retiming, shots
from .budget import Budget
from .following import Follower
from .jumping import jumping
from .performance import CANNOT_REPEAT, WIDEST_SEAM_M, fit_cast, perform
from .tracker import Mode, track

_STRAYED_MM, _FAR_MM = 40.0, 62.0  # of pose error: with assist; and for an adult, with none
_SUPERHUMAN, _MOST_POWER = 3, 20
_LITTLE_PCT = 20.0  # of the body's weight, as a mean
_WORTH_HOLDING = 1.3  # the factor by which assist throughout has to cut the harm
_HELD = "It fell with less, so assist holds it throughout."
_WORTHWHILE = 1.1  # the factor by which a stronger take has to cut the pose error


class _Tries(NamedTuple):
    """What every try at one take starts from, and the `budget` that they share."""

    characters: list[Character]
    request: Request
    settings: Settings
    budget: Budget

    def take(self, mode: Mode = Mode.WHOLE_BODY, **changes: Any) -> Steps[Take]:
        """One try, with those changes to the settings."""
        simulate = partial(track, mode=mode, budget=self.budget)
        return perform(simulate, self.characters, self.request, replace(self.settings, **changes))


def tracked(request: Request, settings: Settings) -> Steps[Take]:
    """Track the characters together.

    No force on the pelvis can help limbs that are too weak for their clip. So if assist is allowed
    and a lone character stays far from it, or cannot keep up its cycle, its joints are made
    stronger, and a note says so. If it still falls, unpushed, assist holds it throughout.
    """
    if shot := shots.as_one_clip(request):
        whole, timing, way = shot
        take = shots.over_its_strips((yield from tracked(whole, settings)), timing)
        return with_path_figures(take, way, replace(request, open_ended=False)) if way else take
    if request.path is not None:
        return (yield from _along_path(request, request.path, settings))
    characters = fit_cast(request)
    first = characters[0]
    if first.setup.timing == "physical" and len(timing := retiming.timing_of(first)):
        if retiming.is_free(first, request):
            take = yield from tracked(retiming.with_timing(request, timing), settings)
            return retiming.with_its_timing(take, timing)
        characters[0] = first = replace(first, notes=(*first.notes, retiming.KEPT))
    once = any(x.start > 0 for x in first.grips)  # what it takes up cannot be taken up again
    free = len(characters) == 1 and not (request.ranged or first.lead or once)
    may_lengthen, pushed_s = first.rise and free, _pushed_until_s(first)
    cut_short = pushed_s and pushed_s + RECOVERY_S > (first.frames - 1) / first.clip.fps
    if cut_short and free and not first.setup.length and (first.cycle or _nearly_loops(first)):
        if first.rise:
            return (yield from _with_recovery(first, request, settings))
        length = RECOVERY_S * np.ceil(pushed_s / RECOVERY_S + 1)
        return _lengthened((yield from tracked(_lasting(request, length), settings)))
    if may_lengthen and first.cycle:
        return (yield from _with_recovery(first, request, settings))
    tries = _Tries(characters, request, settings, Budget(settings.quality))
    take = yield from tries.take()
    if may_lengthen and take.status == Status.FELL and _nearly_loops(first):
        return (yield from _with_recovery(first, request, settings))
    if first.setup.intent == "on":
        return (yield from _unharmed(take, tries))
    fell = settings.assist == "off" and first.lead and (take.fell or CANNOT_REPEAT in take.notes)
    gapes = settings.quality == "normal" and (fell or _seam_m(take) >= WIDEST_SEAM_M)
    if gapes and (looping := (yield from _looping(take, tries))):
        return looping
    embedded = any(isinstance(note, Embedded) for note in take.notes)
    if take.limp or settings.assist == "off" or take.others or embedded:
        return take
    assert take.record is not None
    error = _pose_error(take)
    undisturbed = first.ground.is_bare and not (
        take.record.pushes.any() or first.extras.loads or first.grips
    )
    allowed = _STRAYED_MM if take.assisted.any() else _FAR_MM * first.body.size
    fails = (take.fell and take.assisted.any()) or CANNOT_REPEAT in take.notes
    if fails or (undisturbed and error > allowed and not first.mannered):
        take = yield from _stronger(take, tries, Mode.CENTROIDAL)
    if take.fell and not (take.record and take.record.pushes.any()) and _only_rests(first):
        take = yield from _stronger(take, tries, Mode.HELD, _HELD)
    return take.with_figures(searched_s=tries.budget.spent / RATE_HZ)


def performed(
    made: Take, request: Request, settings: Settings, contacts: Contacts | None = None
) -> Steps[Take]:
    """The performance of a motion that a method has `made`, with that as its `reference`.

    The request has the method's `model`, and its `performers` as `SceneReader.staged` reads them.
    The `settings` are those for the tracker, and `contacts` any that the motion was made with.
    """
    (own, *others), motion = request.performers, made.body
    clip = clip_of(motion.character, motion.poses, motion.hold_frame, made.first_frame)
    settings = replace(settings, method="track", contacts=(), gripping=())
    own = own._replace(clip=clip, settings=settings, extras=replace(own.extras, contacts=contacts))
    request = replace(
        request, performers=(own, *others), path=request.path if settings.path else None
    )
    take = yield from tracked(request, settings)
    return replace(
        take,
        reference=replace(take.reference, reference=made) if take.reference else made,
        figures={**made.figures, **take.figures},
        notes=[*made.notes, *take.notes],
        status=take.status if take.fell else made.status or take.status,
        missed=made.missed or take.missed,
    )


def jumped(made: Take, contacts: Contacts, request: Request, settings: Settings) -> Steps[Take]:
    """As `performed`, for a motion that `jumping` has made."""
    bars = "auto" if made.figures["bars"] else "off"
    onward = replace(without_source(settings), path="", timing="keep", intent="off", supports=bars)
    if made.figures["jumps"]:
        athlete = presets.load("jumps")["athlete"]
        onward = replace(onward, power=min(settings.power * athlete, _MOST_POWER))
        made = made.noted(f"To jump, its joints have {athlete:g} times their usual strength.")
    return performed(made, replace(request, ranged=False), onward, contacts)


def _unharmed(take: Take, tries: _Tries) -> Steps[Take]:
    """The take with the least help that keeps what the animator meant.

    One that had little assist, or lost its poses with none, is tried again by pure physics.
    One that has still lost them is tried with assist throughout.
    """
    assert take.record is not None
    character = tries.characters[0]
    disturbed = take.record.pushes.any() or take.others or take.limp or not _only_rests(character)
    differs = character.mannered or character.props or character.clip.strips > 1  # as it must
    if disturbed or (differs and not take.fell):
        return take
    harm, help_pct = harm_of(take), take.figures["assist_force_pct"]

    with suppress(PoiseError):  # MuJoCo could not follow it
        if (harm or help_pct) and help_pct < _LITTLE_PCT and not take.fell:
            pure = yield from tries.take(Mode.STRICT if harm else Mode.WHOLE_BODY, assist="off")
            if not (harm_of(pure) or CANNOT_REPEAT in pure.notes):
                return pure
        if harm and tries.settings.assist == "auto":
            held = yield from tries.take(Mode.HELD)
            if harm_of(held) < harm / _WORTH_HOLDING:
                return held.noted("It lost its poses with less, so assist holds it throughout.")
    return take


def _only_rests(character: Character) -> bool:
    """Whether it meets nothing but level ground and supports, so that only its clip can fell it."""
    solids = character.ground.unsupported.solids
    flush = all(is_flush(x) and not (x.moves or x.slippery) for x in solids if not x.held)
    return flush and not character.rise


def _seam_m(take: Take) -> float:
    """How far apart the ends of a cycle's take are; zero if it is no cycle."""
    return take.figures.get("seam_mm", 0.0) / 1000


def _looping(take: Take, tries: _Tries) -> Steps[Take | None]:
    """A take from the centroidal plan, if it follows its cycle and loops with no more assist."""
    if tries.characters[0].setup.pins:
        return None
    second = yield from tries._replace(characters=tries.characters[:1]).take(quality="draft")
    loops = second.status == Status.FOLLOWED and 0 < _seam_m(second) < WIDEST_SEAM_M
    if not loops or second.assisted.sum() > take.assisted.sum():
        return None
    return second.noted("It was solved at draft quality, since it did not loop otherwise.")


def _stronger(take: Take, tries: _Tries, mode: Mode, *notes: str) -> Steps[Take]:
    """A take with stronger joints, if it is better. A whole-body plan would bend the clip again."""
    (character,), quality = tries.characters, tries.settings.quality
    stronger = replace(character, body=character.body.powered(_SUPERHUMAN))
    tries = tries._replace(characters=[stronger])
    try:
        second = yield from tries.take(mode, quality="draft" if quality == "normal" else quality)
    except PoiseError:  # MuJoCo could not follow it
        return take
    if (second.fell, _WORTHWHILE * _pose_error(second)) >= (take.fell, _pose_error(take)):
        return take
    note = (
        f"It moves too quickly for its joints, so assist made them {_SUPERHUMAN} times as strong."
    )
    return second.noted(note, *notes).with_figures(assist_power=_SUPERHUMAN)


def _along_path(request: Request, path: np.ndarray, settings: Settings) -> Steps[Take]:
    """One stride of the animation, repeated along the path. A made gait may be only posed."""
    follower = Follower(request, settings)
    way = way_along(follower.model, path)
    if request.colliders and (
        made := jumping(follower.model, follower.stride, way, request, settings)
    ):
        take = made[0] if request.rehearsal else (yield from jumped(*made, request, settings))
        return with_path_figures(take, way, request)
    paced = follower.pace(way, stands=settings.path_ends == "standing")
    character = follower.character(way, paced)
    if request.rehearsal or (settings.perform == "off" and request.performers[0].clip.generated):
        take = replace(follower.posed(character), kind=PHYSICS)
    else:
        take = yield from follower.simulated(character)
    return with_path_figures(take, way, request)


def _nearly_loops(character: Character) -> bool:
    """Whether its clip would be repeated if a length were asked for."""
    try:
        find_cycle(character.motion, character.figure.joints, character.body.size, demanded=True)
    except PoiseError:
        return False
    return character.setup.loop != "off"


def _with_recovery(character: Character, request: Request, settings: Settings) -> Steps[Take]:
    """The take of a cycle, which goes on until a character that falls has got up."""
    seconds = (character.frames - 1) / character.clip.fps
    ends = [x.time_s + x.duration_s for x in request.pushes_at(character.clip.first_frame)]
    ends += filter(None, [_pushed_until_s(character)])
    cast = fit_cast(_lasting(request, max(seconds, *ends, 0.0) + LONGEST_RECOVERY_S))
    least = max(character.frames, round((max(ends, default=0) + 1) * character.clip.fps))
    take = yield from perform(track, cast, request, settings, least)
    return take if len(take.motion) == character.frames else _lengthened(take)


def _pushed_until_s(character: Character) -> float:
    """When its last timed push ends, from the start of its clip; zero if it has none."""
    clip = character.clip
    ends = [x.last_frame - clip.first_frame for x in character.extras.arrows if x.timed]
    return max([0, *ends]) / clip.fps


def _lasting(request: Request, seconds: float) -> Request:
    """With the cycle of its one performer repeated for that long."""
    (performer,) = request.performers
    settings = replace(performer.settings, length=min(seconds, 3600.0))
    return replace(request, performers=(performer._replace(settings=settings),))


def _lengthened(take: Take) -> Take:
    note = f"The take was lengthened to {take.figures['motion_s']:.1f} s, to include the recovery."
    return take.noted(note)


def _pose_error(take: Take) -> float:
    """From the motion that it was to follow, in mm."""
    return take.figures.get("clean_pose_error_mm", take.figures["pose_error_mm"])
