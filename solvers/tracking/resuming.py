"""After keys are edited, simulate only from just before them, for a preview to show at once.

The body is fitted to the whole clip and a plan spans many seconds, so the exact take changes
throughout, if only by microns. Here the body and the clean-up are held as they were. The result is
only drawn, until the exact take replaces it.
"""

from dataclasses import replace

import numpy as np

from ... import presets
from ...base.progress import Steps
from ...rigs.body import poses as kinematics
from ...rigs.body.ghost import Ghost
from ...rigs.character import Character
from ...rigs.keys import on_frames
from ...rigs.math import quat, signals
from ...rigs.skeleton.clip import Clip
from ...rigs.skeleton.sim_frame import to_sim_frame
from .. import ghost
from ..request import Request
from ..runtime.memo import digest
from ..scene import set_scene
from ..settings import Settings
from ..take import Take
from .tracker import track

_TABLE = presets.load("tracking")["resuming"]
_LEAST_SPARED = 0.3  # of the take; or else the exact one comes almost as soon


def resumed(
    earlier: Request, take: Take, request: Request, settings: Settings
) -> Steps[Ghost | None]:
    """The ghost of a request that differs only in some keys from an `earlier` one with that `take`.

    None unless the character is alone, and had kept to its clip's footwork until then.
    """
    if (edited := _first_edited(earlier, request)) is None or not _can_resume(take):
        return None
    character, fps, record = take.body.character, request.fps, take.record
    old, new = earlier.performers[0].clip, request.performers[0].clip
    dropped = character.clip.first_frame - old.first_frame
    first = edited - dropped - round((_TABLE["lead_s"] + _TABLE["margin_s"]) * fps)
    if record is None or not _LEAST_SPARED < first / character.frames < 1:
        return None
    step = round(first * signals.RATE_HZ / fps)
    start = step + signals.steps(_TABLE["margin_s"])
    if record.pushes[:start].any() or start >= len(record.qpos):
        return None
    rows = slice(dropped + first, dropped + character.frames)
    tail = _tail(
        character, first, step, *(replace(x, matrices=x.matrices[rows]) for x in (old, new))
    )
    scene = set_scene([tail], request.pushes_at(tail.clip.first_frame), settle=False)
    scene = replace(scene, opening=record.rows(step, start + 1), characters=())
    rollout = yield from track(scene, settings)
    qpos = np.vstack([record.qpos[:step], rollout.record.qpos])
    moving = on_frames(character, kinematics.from_qpos(character.body, qpos), character.frames)
    return ghost.of_body(character, moving, take.first_frame)


def _first_edited(earlier: Request, request: Request) -> int | None:
    """The first row in which their clips differ, if nothing else does."""
    if not len(earlier.performers) == len(request.performers) == 1:
        return None
    (old,), (new,) = earlier.performers, request.performers
    if old.clip.matrices.shape != new.clip.matrices.shape:
        return None
    rows = np.flatnonzero((old.clip.matrices != new.clip.matrices).any((1, 2, 3)))
    alike = digest(_without_keys(earlier)) == digest(_without_keys(request))
    return int(rows[0]) if alike and len(rows) else None


def _without_keys(request: Request) -> Request:
    (own,) = request.performers
    clip = replace(own.clip, matrices=own.clip.matrices[:0])
    return replace(request, performers=(own._replace(clip=clip),))


def _can_resume(take: Take) -> bool:
    """Whether it is one pass through its clip, with its own body, among things that stay still."""
    character = take.body.character
    repeats = character.lead or character.frames > len(character.clip.matrices)
    moving = any(x.mass or x.moves for x in character.ground.solids)
    changed = len(take.timing) or character.mannered or take.reference
    helped = take.figures.get("detours") or "assist_power" in take.figures
    held = character.setup.pins or character.grips
    return not (repeats or moving or changed or helped or held or take.fell)


def _tail(character: Character, first: int, step: int, old: Clip, new: Clip) -> Character:
    """From row `first` and that step on, with each bone moved as from `old` to `new`."""
    before, after = (to_sim_frame(x, character.motion.sim_frame) for x in (old, new))
    level, clip = character.level, character.clip
    turns = quat.relative(before.quats, after.quats)
    level = replace(
        level,
        heads=level.heads[first:] + after.heads - before.heads,
        quats=quat.continuous(quat.mul(level.quats[first:], turns)),
    )
    clip = replace(clip, matrices=new.matrices, first_frame=clip.first_frame + first)
    ground = character.ground.after(step)
    return replace(character, clip=clip, motion=level, level=level, ground=ground, cycle=None)
