"""The settings that shape a character, and the rules by which any setting is checked."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, Self

from ...base.errors import PoiseError

ROLES = (
    "head",
    *(
        f"{part}.{side}"
        for part in ("thigh", "shin", "foot", "toe", "upper_arm", "forearm", "hand")
        for side in "LR"
    ),
)
REGIONS = ("all", "trunk", "head", "arm.L", "arm.R", "leg.L", "leg.R")
"""The parts of a body whose strength can be set."""
MANNERS = ("overlap", "heft", "fatigue", "variation", *(f"hurt.{x}" for x in REGIONS))
"""The controls on how it moves, as `Setup.changed` names them."""
SHAPE_SCALES = 0.2, 5.0
"""The least and the most that a part's shapes can be scaled by."""
_LAST = 2**31 - 1  # the last frame that a .blend can store


def setting(default: Any, label: str, tip: str, **rules: Any) -> Any:
    """A field with a label, a tooltip, and either `choices` or `bounds`."""
    return field(default=default, metadata={"label": label, "tip": tip, **rules})


def _choice(label: str, tip: str, **choices: tuple[str, str]) -> Any:
    """A field whose `choices` each have a label and a tooltip. The first is the default."""
    return setting(next(iter(choices)), label, tip, choices=choices)


def _manner(label: str, tip: str) -> Any:
    return setting(0.0, label, tip, bounds=(0.0, 1.0), keyable=True)


def table(**rules: Any) -> Any:
    """A field that maps names, maybe only some `keys`, to text or to numbers within `bounds`."""
    return field(default_factory=dict, metadata={"table": True, **rules})


def _is_range(first: Any, last: Any) -> bool:
    return -_LAST <= int(first) <= int(last) <= _LAST


class Contact(NamedTuple):
    """The user's statement that the limb that ends in `bone` is down, or grips, or does not."""

    bone: str
    first: int
    last: int
    down: bool

    @classmethod
    def parse(cls, value: Any) -> "Contact":
        """A contact from those four values."""
        try:
            bone, first, last, down = value
            if isinstance(bone, str) and isinstance(down, bool) and _is_range(first, last):
                return cls(bone, int(first), int(last), down)
        except (TypeError, ValueError, OverflowError):
            pass
        raise PoiseError(
            f"The contact '{value}' is not a bone, a first and a last frame, and true or false. "
            'Write it like ["foot.L", 10, 25, true].'
        )


class Pin(NamedTuple):
    """The user's wish that `bone` keep where its keys have it, or on an object, on some frames."""

    bone: str
    first: int
    last: int
    object: str = ""

    @classmethod
    def parse(cls, value: Any) -> "Pin":
        """A pin from those three or four values, or from their text with commas between."""
        try:
            bone, first, last, *named = value.split(",", 3) if isinstance(value, str) else value
            (name,) = named or [""]
            is_text = isinstance(bone, str) and isinstance(name, str)
            if is_text and bone and _is_range(first, last):
                return cls(bone, int(first), int(last), name)
        except (TypeError, ValueError, OverflowError):
            pass
        raise PoiseError(
            f"The pin '{value}' is not a bone, a first and a last frame, and maybe an object. "
            'Write it like ["hand.L", 10, 25, "Rail"], or as hand.L,10,25,Rail.'
        )


ROWS: dict[str, type[Contact] | type[Pin]] = {"contacts": Contact, "gripping": Contact, "pins": Pin}
"""The settings whose rows are a bone and a range of the source's frames."""


@dataclass(frozen=True, kw_only=True)
class Setup:
    """What a character is. Each field's metadata holds its label, tooltip and allowed values."""

    mass: float = setting(
        0.0,
        "Weight (kg)",
        "The character's mass. 0 estimates it from the mesh or the height",
        bounds=(1.0, 5000.0),
    )
    height: float = setting(
        0.0,
        "Height (m)",
        "How tall the character is in life. 0 takes it from the rig",
        bounds=(0.3, 5.0),
    )
    power: float = setting(
        1.0,
        "Power",
        "How strong the joints are, over those of a fit adult of the same size",
        bounds=(0.2, 20.0),
    )
    body: str = _choice(
        "Body",
        "What kind of body the rig has",
        auto=("Automatic", "Tell from the skeleton"),
        humanoid=("Humanoid", "Two legs with heels and toes, as a man or a bird has"),
        creature=("Creature", "Any tree of bones, on three legs or more"),
    )
    file_clip: str = setting(
        "", "Motion", "The number or name of the motion to read from a file that has several"
    )
    file_up: str = _choice(
        "File's Up",
        "The axis that points away from the floor in a motion's file",
        auto=("Automatic", "As its tool has it, unless the figure stands otherwise"),
        **{x: (x.upper(), f"{x.upper()} is up") for x in ("y", "z", "x", "-y", "-z", "-x")},
    )
    file_unit: str = _choice(
        "File's Unit",
        "The unit of length in a motion's file",
        auto=("Automatic", "Tell from the length of the legs"),
        **{
            x: (x.title(), f"It is in {x}")
            for x in ("metres", "centimetres", "millimetres", "inches")
        },
    )
    file_fps: float = setting(
        0.0,
        "File's Rate",
        "The frames a second of a motion's file. 0 takes the file's own, or its tool's",
        bounds=(1.0, 1000.0),
    )
    shapes: str = _choice(
        "Shapes",
        "Where the body's shapes and masses come from",
        mesh=("From the Mesh", "Fit them to the mesh that the armature deforms, if it has one"),
        average=("Average", "Use average proportions, as for a character in a wide cloak"),
    )
    up: str = _choice(
        "Up",
        "The scene's axis that points away from the floor",
        auto=("Automatic", "Z, unless a rig that has no mesh stands along another axis"),
        **{
            axis: (axis.upper(), f"Gravity pulls against {axis.upper()}")
            for axis in ("z", "y", "x", "-z", "-y", "-x")
        },
    )
    slope: float = setting(
        0.0,
        "Slope (°)",
        "How steeply the floor rises along the direction of travel; below 0 it falls",
        bounds=(-30.0, 30.0),
    )
    cleanup: str = _choice(
        "Clean Up",
        "Whether to remove the noise, glitches, gaps and tilt of a rough capture",
        auto=("Automatic", "Measure each fault, and remove as much of it as there is"),
        off=("Off", "Perform the animation as it is"),
    )
    intent: str = _choice(
        "Keys Are",
        "What the animation says",
        off=("Evidence", "As of a capture: perform the nearest motion that a person could"),
        on=(
            "Intent",
            "Keep the poses, the accents and the gaze, by more strength if need be, "
            "and let physics supply what lies between",
        ),
    )
    grips: str = _choice(
        "Grips",
        "Whether hands hold what the scene or the animation shows them to hold",
        auto=("Automatic", "Hold props, bars, rungs and other hands by the body's strength"),
        off=("Off", "Hands only push on what they touch"),
    )
    supports: str = _choice(
        "Supports",
        "Whether to add the seats and steps that the animation rests on and the scene lacks",
        auto=("Automatic", "Add a box wherever the body could not stay up without one"),
        off=("Off", "Use only the floor and the colliders"),
    )
    length: float = setting(
        0.0,
        "Length (s)",
        "How long the take is; a cycle is repeated. 0 keeps the animation's or the method's own",
        bounds=(0.1, 3600.0),
    )
    travel: str = _choice(
        "Travel",
        "Whether the take moves across the floor",
        auto=("Automatic", "As the source does; but on a slope or colliders it travels"),
        on=("Travelling", "Move as far as the feet carry the character"),
        off=("In Place", "Take the steady travel out of the keys"),
    )
    loop: str = _choice(
        "Loop",
        "Whether the take's end joins its start",
        auto=("Automatic", "Loop if the source does"),
        on=("Always", "Treat the source as a cycle even if its ends differ a little"),
        off=("Never", "Play the source once, from its first pose"),
        closed=(
            "Closed",
            "Loop if the source nearly does, and end on exactly the first pose, as for a game",
        ),
    )
    tension: float = setting(
        0.5,
        "Tension",
        "How firmly the upper body takes a hit: from 0, loose, to 1, braced",
        bounds=(0.0, 1.0),
        keyable=True,
    )
    hit: float = setting(
        0.5,
        "Hit",
        "How hard its punches and kicks land on another character, by a push that is reported: "
        "0 adds none to the contact, 0.2 is a tap, 0.5 is solid, and 1 knocks the other down",
        bounds=(0.0, 1.0),
    )
    timing: str = _choice(
        "Timing",
        "Whether the take may be quicker or slower than its keys",
        keep=("As Keyed", "Every pose stays on its frame"),
        physical=(
            "Physical",
            "Flights, push-offs, landings and heavy swings take the time that they need",
        ),
    )
    overlap: float = _manner(
        "Overlap", "How far the head, arms, trunk and loose chains trail the keys and settle"
    )
    heft: float = _manner("Heft", "How heavily it moves: it sinks, and lingers on its feet")
    fatigue: float = _manner("Fatigue", "How tired it is: it slumps, and its arms hang")
    variation: float = _manner(
        "Variation", "How personal a way of moving it has, chosen by the seed"
    )
    look_at: str = setting("", "Look At", "An object that the head turns to")
    get_up: str = _choice(
        "Get Up",
        "What the character does after a fall",
        off=("Stay Down", "It comes to rest where it fell"),
        on=("Get Up", "It rises by its own joints, and rejoins its animation where it stands"),
    )
    get_up_action: str = setting(
        "",
        "Get-Up Action",
        "An action or file that goes from lying to standing. By default, Poise makes one",
    )
    roles: Mapping[str, str] = table(keys=ROLES)
    masses: Mapping[str, float] = table(bounds=(0.001, 5000.0))
    limits: Mapping[str, float] = table(bounds=(1.0, 180.0))
    widths: Mapping[str, float] = table(bounds=SHAPE_SCALES)
    lengths: Mapping[str, float] = table(bounds=SHAPE_SCALES)
    strength: Mapping[str, float] = table(keys=REGIONS, bounds=(0.0, 1.0))
    hurt: Mapping[str, float] = table(keys=REGIONS, bounds=(0.0, 1.0))
    contacts: tuple[Contact, ...] = ()
    gripping: tuple[Contact, ...] = ()
    pins: tuple[Pin, ...] = ()

    def __post_init__(self) -> None:
        for each in fields(self):
            name, value, rules = each.name, getattr(self, each.name), each.metadata
            if "table" in rules:
                value = _checked_table(name, value, rules)
            elif "choices" in rules:
                _check_choice(name, value, tuple(rules["choices"]))
            elif "bounds" in rules:
                value = _number(name, value, each.default, rules["bounds"])
            elif isinstance(each.default, str):
                value = str(value)
            object.__setattr__(self, name, value)
        for name, row in ROWS.items():
            object.__setattr__(self, name, tuple(map(row.parse, rows_of(getattr(self, name)))))

    def manner(self, name: str) -> float:
        """One of `MANNERS`."""
        return getattr(self, name, None) or self.hurt.get(name.removeprefix("hurt."), 0.0)

    def changed(self, values: Mapping[str, Any]) -> Self:
        """A copy with `values` set. Numbers may be text, and "masses.Head" sets one entry."""
        known = {each.name: "table" in each.metadata for each in fields(self)}
        changes: dict[str, Any] = {}
        for key, value in values.items():
            name, dot, entry = key.partition(".")
            if name not in known or (dot and not known[name]):
                raise PoiseError(f"There is no setting '{key}'. Choose from: {', '.join(known)}.")
            if dot:
                value = {**changes.get(name, getattr(self, name)), entry: value}
            changes[name] = value
        return replace(self, **changes)


def rows_of(value: Any) -> list[Any]:
    """The rows of a setting that is a list. As text, it is JSON, or has semicolons between them."""
    if isinstance(value, str):
        with suppress(ValueError, RecursionError):
            if isinstance(rows := json.loads(value), list):
                return rows
        return [row.strip() for row in value.split(";") if row.strip()]
    return list(value) if isinstance(value, list | tuple) else [value]


def _check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise PoiseError(f"There is no {name} '{value}'. Choose one of: {', '.join(choices)}.")


def _checked_table(name: str, entries: Any, rules: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(entries, Mapping):
        raise PoiseError(f"'{name}' is a table. Set one entry at a time, as in {name}.NAME=VALUE.")
    checked: dict[str, Any] = {}
    for key, value in entries.items():
        if isinstance(value, Mapping):  # TOML reads the bare key arm.L as a table within a table
            checked |= _checked_table(name, {f"{key}.{k}": v for k, v in value.items()}, rules)
            continue
        _check_choice(f"entry of '{name}' called", key, rules.get("keys", (key,)))
        bounds = rules.get("bounds")
        checked[key] = _number(f"{name}.{key}", value, bounds[0], bounds) if bounds else str(value)
    return checked


def _number(name: str, value: Any, default: Any, bounds: tuple[float, float]) -> float:
    try:
        number = type(default)(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if number != default and not bounds[0] <= number <= bounds[1]:
        raise PoiseError(
            f"The {name} cannot be '{value}'. "
            f"Give a number from {bounds[0]:.10g} to {bounds[1]:.10g}."
        )
    return number
