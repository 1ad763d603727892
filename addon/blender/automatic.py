"""The values that settings take when they are left at 0, for the panel to show."""

import json
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from . import links

if TYPE_CHECKING:
    from ...rigs.character import Character
    from ...solvers.take import Take

UNITS = {"mass": "kg", "height": "m", "speed": "m/s", "cadence": "steps/min", "length": "s"}
_FIGURES = {"speed": "speed_m_per_s", "cadence": "cadence_per_min", "length": "motion_s"}
_CAUSES = ("method", "gait", "shapes", "body", "path", "tempo", "vigour", *UNITS)


def of_body(character: "Character") -> dict[str, float]:
    """Its weight; and a humanoid's height."""
    found = {"mass": character.unloaded.mass}
    if character.figure.roles:
        found["height"] = character.figure.stature_m
    return found


def measured(take: "Take") -> dict[str, float]:
    """By setting, what the take has."""
    found = {name: take.figures[x] for name, x in _FIGURES.items() if x in take.figures}
    if take.has_body and "speed" in found and "path_miss_mm" in take.figures:
        found["speed"] = _cruising_speed(take)
    return found | (of_body(take.body.character) if take.has_body else {})


def _cruising_speed(take: "Take") -> float:
    """The pelvis's, in m/s, less the stands and slow steps at the ends of a path."""
    places, fps = take.body.poses.places[:, 0, :2], take.body.character.clip.fps
    lag = max(min(round(fps / 2), len(places) - 1), 1)
    speeds = np.linalg.norm(places[lag:] - places[:-lag], axis=1) * fps / lag
    return float(np.median(speeds[speeds >= 0.7 * speeds.max()])) if len(speeds) else 0.0


def causes(settings: Any) -> list:
    """Those values of a `Settings`, or of `Object.poise`, that an automatic one depends on."""
    values = (links.name_of(settings, name) for name in _CAUSES)
    return [round(x, 3) if isinstance(x, float) else x for x in values]


def keep(take: bpy.types.Action, settings: Any, values: dict[str, float]) -> None:
    """Store them with a take that was made with those settings."""
    numbers = {name: float(value) for name, value in values.items()}
    take["poise"]["automatic"] = json.dumps([causes(settings), numbers])


def kept(take: bpy.types.Action | None, settings: Any) -> dict[str, float]:
    """What was stored with the take, if it still holds for those settings."""
    then, values = json.loads(take["poise"].get("automatic", "[0, {}]")) if take else (0, {})
    return values if then == causes(settings) else {}
