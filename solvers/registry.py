"""The methods by name. Importing this imports none of them, nor NumPy.

The method NAME is the subpackage `methods/NAME`, the preset `methods/NAME.toml` and its line in
`NAMES`. The subpackage's module `method` has these functions, of which the last three are optional:

    read(scene: SceneReader, settings) -> Steps[Request]    all that it needs of the scene
    solve(request, settings) -> Steps[Take]                 the motion, without the scene
    measure(request, settings, take) -> Take                figures of the take as it was keyed
    replaces(settings) -> str                               the one kind of earlier take to undo
    resume(earlier, take, request, settings) -> Steps[Ghost | None]    a quick look at an edit
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from types import ModuleType
from typing import Any

from .. import presets
from ..base import imports

NAMES = (  # a .blend stores a method's position, so a new one goes last
    "track",
    "ragdoll",
    "oscillator",
    "chase",
    "gait",
    "inbetween",
    "combine",
    "navigate",
    "search",
    "hjb",
    "retarget",
    "jump",
)

FILE_SETTINGS = ("file_clip", "file_up", "file_unit", "file_fps")
"""Those for reading a motion's file, whatever the method."""
KEY_SETTINGS = ("tolerance", "planted_tolerance", "root_motion")
"""Those for how any take is keyed."""
_MASSES = ("mass", "height", "shapes", "masses", "up")
_GROUPS = {
    "@masses": _MASSES,
    "@body": (*_MASSES, "power", "body", "roles", "limits", "widths", "lengths"),
    "@tracker": (
        "assist",
        "quality",
        "balance",
        "seed",
        "colliders",
        "slope",
        "supports",
        "grips",
        "pushes",
        "strength",
        "tension",
        "hit",
        "pins",
    ),
    "@get_up": ("get_up", "get_up_action"),
}


@dataclass(frozen=True)
class Method:
    """A method's name, and the table `[method]` of its preset.

    Attributes:
        label, tip, button: Its name, its tooltip and its button's text in the panel.
        uses: Tables of `settings` that it uses `when`, or `unless`, others have given values.
            A name with "@" stands for one of the groups above.
        panel: The settings in its own section of the panel, in order.
        family: The heading over its demos in the menu.
        camera: Of a render: the `view` as in `views`, a factor on the `distance`, and whether it
            keeps `still`.
        follows_source: Whether its take is timed as the source is, rather than by itself.
        any_object: Whether it also works on an object that is no armature.
    """

    name: str
    label: str
    tip: str
    uses: Sequence[Mapping[str, Any]] = ()
    panel: Sequence[str] = ()
    button: str = "Simulate and Bake"
    family: str = "Other"
    camera: Mapping[str, Any] = field(default_factory=dict)
    follows_source: bool = False
    any_object: bool = False

    @property
    def code(self) -> ModuleType:
        """Its module `method`, which is imported on first use."""
        return imports.load(f".methods.{self.name}.method", __package__)

    def used(self, settings: Any) -> set[str]:
        """The names of the settings that it uses, given an object with the settings' values."""

        def hold(values: Mapping[str, Any]) -> list[bool]:
            return [getattr(settings, name) == value for name, value in values.items()]

        return {"method", *KEY_SETTINGS, *FILE_SETTINGS} | expanded(
            entry
            for row in self.uses
            if all(hold(row.get("when", {}))) and not any(hold(row.get("unless", {})))
            for entry in row["settings"]
        )


def expanded(entries: Iterable[str]) -> set[str]:
    """The names of those settings, and of the members of any groups among them."""
    return {name for entry in entries for name in _GROUPS.get(entry, [entry])}


@cache
def find(name: str) -> Method:
    """The method that has one of `NAMES`."""
    return Method(name, **presets.load(f"methods/{name}")["method"])
