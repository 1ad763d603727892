"""One road from key poses to a take, whether the user asks to give weight or for in-betweens.

Poses that are close together are joined by their curves, and the tracker's planner corrects those.
Between poses that are far apart, `inbetween` first has to invent the steps and the leaps.
"""

from dataclasses import replace

import numpy as np

from ..base.progress import Steps
from ..rigs.math import quat
from .scene_reader import SceneReader
from .settings import Settings

_APART_S, _APART = 0.8, 0.2  # the second of the rig's extent
_CLOSEST_S = 1 / 6
LONGEST_S = 20.0
"""The longest motion that `inbetween` invents."""
_OWN = ("poses", "perform", "effort", "posture", "smoothness")


def routed(scene: SceneReader, settings: Settings) -> Steps[Settings]:
    """The settings, with the method that the armature's key poses call for."""
    filling = settings.method == "inbetween"
    weighing = (
        settings.method == "track"
        and settings.intent == "on"
        and not (settings.path or settings.length)
    )
    if not (filling or weighing):
        return settings
    if filling and any(getattr(settings, x) != getattr(Settings, x) for x in _OWN):
        return replace(settings, intent="on") if settings.perform == "on" else settings
    frames = np.unique(scene.key_frames().round().astype(int))
    gaps = np.diff(frames) / scene.fps
    if len(frames) < 2 or gaps.mean() < _CLOSEST_S:
        return settings
    if np.median(gaps) < _APART_S:
        return replace(settings, method="track", intent="on")
    if weighing:
        clip = (yield from scene.clips((int(frames[0]), int(frames[-1]))))[1]
        heads = clip.heads[frames - frames[0]]
        moves = quat.norm(np.diff(heads, axis=0).mean(1)) / quat.norm(np.ptp(heads[0], axis=0))
        if gaps.sum() > LONGEST_S or not (moves[gaps >= _APART_S] > _APART).any():
            return settings
    return replace(settings, method="inbetween", intent="on", timing="keep")
