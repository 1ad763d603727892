"""Audit a take against all that the user gave, and name whatever it makes no use of.

The `Brief` is listed from the scene, whatever the method. Each of its fields has a check, which
looks for evidence in the take and in the request that led to it. So a method that forgets part of
its brief is found out, and does not have to own up.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple, Self

import numpy as np

from ..rigs.math import quat
from ..rigs.math.constants import GRAVITY
from . import registry
from .request import Request
from .settings import Push, Settings
from .take import Take

_RECOVERY_S = 1.0
_LEAD_IN_S = 0.1  # of a range's start, which may be dropped as a calibration pose
_LENGTH_SHARE, _LENGTH_S = 0.25, 0.6  # by which whole cycles may differ from a length
_GRAVITY_SHARE = 0.02
_OWN_IN_COMPANY = (
    "@body",
    "@get_up",
    "pushes",
    "strength",
    "tension",
    "cleanup",
    "contacts",
    "gripping",
    "pins",
    *("intent", "overlap", "heft", "fatigue", "variation", "hurt", "look_at"),
)


class Ignored(str):
    """A note that something has no effect on the take. The verdict names its `subject`."""

    subject = ""

    @classmethod
    def of(cls, subject: str, sentence: str) -> Self:
        """The note."""
        note = cls(sentence)
        note.subject = subject
        return note


class Companion(NamedTuple):
    """Another character, and the frame from which its settings' pushes are timed."""

    settings: Settings
    pushes_from: int


@dataclass(frozen=True, kw_only=True)
class Brief:
    """All that the user gave. Objects are known by name.

    Attributes:
        keyed: The settings that have keys.
        frames: The chosen range.
        pushes: Whether the character has any, as settings or as arrows.
        loads: The weights that its bones carry.
        gravity: (3,) the scene's, as it is typed there; and `unit_m`, for one typed in its units.
        forces: The scene's force fields.
    """

    settings: Settings
    keyed: Sequence[str] = ()
    frames: tuple[int, int] | None = None
    pushes: bool = False
    colliders: Sequence[str] = ()
    props: Sequence[str] = ()
    loads: Sequence[str] = ()
    others: Mapping[str, Companion] = field(default_factory=dict)
    gravity: tuple[Sequence[float], float] = ((0.0, 0.0, -GRAVITY), 1.0)
    forces: Sequence[str] = ()


def audit(brief: Brief, request: Request, take: Take) -> list[str]:
    """The notes on a take that was made by that request."""
    return [x for each in fields(brief) for x in _CHECKS[each.name](brief, request, take)]


def changed_settings(settings: Settings, usual: Settings) -> list[str]:
    """The names of those that differ."""
    return [x.name for x in fields(usual) if getattr(settings, x.name) != getattr(usual, x.name)]


def ignoring(user: str, names: Collection[str], owner: str = "") -> list[Ignored]:
    """A note that the `user` does not use the named settings, if there are any."""
    if not names:
        return []
    these, listed = "this setting" if len(names) == 1 else "these settings", ", ".join(names)
    whose = f" of {owner}" * bool(owner)
    return [Ignored.of(listed + whose, f"{user} does not use {these}{whose}: {listed}.")]


def is_rehearsed(settings: Settings) -> bool:
    """Whether another character's settings make a motion, which it can then perform in company."""
    method = registry.find(settings.method)
    used = method.used(settings)
    if method.follows_source:
        return bool(settings.path) and "path" in used
    return "limits" in used or "chain" in used  # or else its body is none that the tracker knows


def _lacking(names: Collection[str], sentence: str) -> list[Ignored]:
    """A note on the named objects, if there are any. They go into the sentence's braces."""
    listed = ", ".join(f"'{x}'" for x in [*names][:3])
    listed += f" and {len(names) - 3} more" * (len(names) > 3)
    return [Ignored.of(listed, sentence.format(listed))] * bool(names)


def _settings(brief: Brief, request: Request, take: Take) -> Iterator[str]:
    """Those that the method does not declare, and those whose effect should show and does not."""
    settings, method = brief.settings, registry.find(brief.settings.method)
    given = [*changed_settings(settings, Settings()), *["pushes"] * brief.pushes, *brief.keyed]
    used = method.used(settings) - ({"path"} if "path_miss_mm" not in take.figures else set())
    if take.has_body and take.body.character.clip.strips > 1 and take.body.as_read:
        used |= method.used(replace(settings, path="")) - {"travel", "loop"}  # as any shot does
    yield from ignoring(f"'{method.label}'", [x for x in dict.fromkeys(given) if x not in used])
    seconds, wanted = (len(take.motion) - 1) / request.fps, settings.length
    spare = _LENGTH_SHARE * wanted + _LENGTH_S
    over = seconds > wanted + spare and settings.get_up == "off"
    under = seconds < wanted - spare and "end_distance_m" not in take.figures and not take.missed
    if wanted and "length" in used and (over or under):
        yield Ignored.of("length", f"The take lasts {seconds:.1f} s, and not the {wanted:g} s set.")


def _keyed(brief: Brief, request: Request, take: Take) -> Iterator[str]:
    extras = [x.extras for x in request.performers[:1]]
    extras += [take.body.character.extras] if take.has_body else []
    read = set(request.curves)
    read |= {"strength" for x in extras if x.strength} | {"tension" for x in extras if x.tension}
    used = registry.find(brief.settings.method).used(brief.settings)
    for name in (x for x in dict.fromkeys(brief.keyed) if x in used - read):
        yield Ignored.of(f"keyed {name}", f"The {name} has keys, but this take uses one value.")


def _frames(brief: Brief, request: Request, take: Take) -> Iterator[str]:
    settings = brief.settings
    picks_source = settings.length and registry.find(settings.method).follows_source
    if not brief.frames or picks_source:
        return
    (first, last), spare = brief.frames, max(round(_LEAD_IN_S * request.fps), 2)
    note = f"The take has frames {take.first_frame} to {take.last_frame}, not {first} to {last}."
    if take.first_frame < first or take.last_frame > last + 1:
        yield Ignored.of("the frame range", note)
    elif take.first_frame > first + spare or take.last_frame < last - 1:
        yield note


def _pushes(brief: Brief, request: Request, take: Take) -> Iterator[str]:
    if not (brief.pushes and "pushes" in registry.find(brief.settings.method).used(brief.settings)):
        return
    origin = take.first_frame if request.pushes_from is None else request.pushes_from
    outside = [*_outside(request.pushes, origin, request.fps, take), *_idle_arrows(request, take)]
    yield from outside
    acted = take.pushed if take.record is None else take.record.pushes.any()
    if not (acted or outside):
        yield Ignored.of("pushes", "This take does not feel its pushes. Simulate the whole body.")


def _outside(pushes: Sequence[Push], origin: int, fps: float, take: Take) -> Iterator[str]:
    first, last = take.first_frame, take.last_frame
    span = f"the take, which has frames {first} to {last}"
    for push in pushes:
        start = origin + push.time_s * fps
        stop, name = start + push.duration_s * fps, f"push on frame {start:.0f}"
        if start > last - 1e-3 or stop < first + 1e-3:
            yield Ignored.of(f"the {name}", f"The {name} is outside {span}, so it does not act.")
        elif start < first - 1e-3 or stop > last + 1:
            yield f"The {name} is partly outside {span}."


def _idle_arrows(request: Request, take: Take) -> Iterator[str]:
    first, last = take.first_frame, take.last_frame
    every = [x.extras for x in request.performers] or [request.extras]
    for arrow in (x for extras in every for x in extras.arrows):
        if not arrow.forces.at(np.arange(first, last) + 0.5).any():
            yield Ignored.of(
                f"'{arrow.name}'",
                f"The push '{arrow.name}' has no force during the take, which has frames {first} "
                f"to {last}.",
            )
        elif arrow.timed and arrow.last_frame + _RECOVERY_S * request.fps > last:
            yield (
                f"The take ends too soon after the push '{arrow.name}' to show a recovery. "
                "Push earlier, or use a longer animation."
            )


def _colliders(brief: Brief, request: Request, take: Take) -> list[Ignored]:
    met = {x.name for x in request.colliders}
    return _lacking([x for x in brief.colliders if x not in met], "The take does not meet {}.")


def _props(brief: Brief, request: Request, take: Take) -> list[Ignored]:
    moved = {x.name for x in take.props}
    moved |= {x.prop.name for each in request.performers for x in each.extras.holds if take.record}
    unmoved = [x for x in brief.props if x not in moved]
    return _lacking(
        unmoved, "The take does not simulate {} as a prop. Track it afterward for that."
    )


def _loads(brief: Brief, request: Request, take: Take) -> list[Ignored]:
    borne = take.has_body and take.body.character.extras.loads
    return _lacking(() if borne else brief.loads, "The take does not feel the weight of {}.")


def _others(brief: Brief, request: Request, take: Take) -> Iterator[str]:
    avoided = "clearance_m" in take.figures and len(request.performers) > 1
    absent = [] if avoided else [*brief.others][len(take.others) :]
    yield from _lacking(absent, "The take does not meet {}. Track it afterward for that.")
    for name, (settings, origin) in [*brief.others.items()][: len(take.others)]:
        used = registry.expanded(_OWN_IN_COMPANY)
        if is_rehearsed(settings):
            made = registry.find(settings.method).used(settings)
            used |= made - registry.expanded(["@tracker", "tolerance", "root_motion"])
        used |= {"method"} if settings.method == "ragdoll" else set()
        used |= {"seed"} if settings.variation else set()
        shared = set(changed_settings(settings, brief.settings))
        changed = [x for x in changed_settings(settings, Settings()) if x in shared - used]
        yield from ignoring("A take of several characters", changed, f"'{name}'")
        yield from _outside(settings.pushes, origin, request.fps, take)


def _gravity(brief: Brief, request: Request, take: Take) -> Iterator[str]:
    """The scene's passes if it is Earth's, along −Z or along the take's own down."""
    if not take.has_body:
        return
    vector, unit_m = np.array(brief.gravity[0]), brief.gravity[1]
    downs = -GRAVITY * np.array(
        [quat.UP, quat.unrotate(take.body.character.motion.sim_frame.turn, quat.UP)]
    )
    if min(quat.norm(x * vector - downs).min() for x in (1, unit_m)) > _GRAVITY_SHARE * GRAVITY:
        yield Ignored.of(
            "the scene's gravity",
            f"The scene's gravity is ({', '.join(f'{x:.3g}' for x in vector)}) m/s², but the take "
            f"has Earth's, {GRAVITY:g} m/s² straight down. To suggest less, slow the take.",
        )


def _forces(brief: Brief, request: Request, take: Take) -> list[Ignored]:
    return _lacking(brief.forces, "The take does not feel the force field {}. Use a push instead.")


_CHECKS: dict[str, Callable[[Brief, Request, Take], Iterable[str]]] = {
    "settings": _settings,
    "keyed": _keyed,
    "frames": _frames,
    "pushes": _pushes,
    "colliders": _colliders,
    "props": _props,
    "loads": _loads,
    "others": _others,
    "gravity": _gravity,
    "forces": _forces,
}
