"""Run the method that the settings name, and measure its take against the source."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import mujoco
import numpy as np

from ..progress import Steps
from ..rigs import poses, quat, signals
from ..rigs.character import Character
from ..rigs.contacts import GRAVITY
from ..rigs.keys import close_seam, on_frames
from ..rigs.poses import Poses
from .ragdoll import ragdoll
from .scene import set_scene
from .settings import Settings
from .take import Take
from .track.tracker import track
from .world import seats, solid_frames

METHODS = {"track": track, "ragdoll": ragdoll}
_FALLEN_M = 0.35
_WIDEST_SEAM_M = 0.025
_STRAYED_MM, _SUPERHUMAN = 40.0, 3


@dataclass(frozen=True)
class Performance:
    """What one character did.

    Attributes:
        poses: On the take's frames.
        helped: (T,) whether it had assist on each control step.
        figures: With the unit in each name.
    """

    poses: Poses
    fell: bool
    helped: np.ndarray
    figures: dict[str, float]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Result:
    """A take, each character's part in it, and by name the places and orientations of each prop."""

    take: Take
    performances: tuple[Performance, ...]
    props: dict[str, tuple[np.ndarray, np.ndarray]]


def solve(characters: Sequence[Character], settings: Settings) -> Steps[Result]:
    """Simulate the characters together, on the first one's ground and frames.

    No force on the pelvis can help limbs that are too weak for their clip. So if assist leaves
    the first character far from it, its joints are made stronger, and a note says so.
    """
    result = yield from _attempt(characters, settings)
    first, ours = characters[0], result.performances[0]
    if 0 in result.take.limp or not ours.helped.any() or len(characters) > 1:
        return result
    error = ours.figures["pose_error_mm"]
    undisturbed = first.ground.is_bare and not result.take.record.pushes.any()
    if not (ours.fell or (undisturbed and not first.extras.loads and error > _STRAYED_MM)):
        return result
    stronger = replace(first, body=first.body.powered(_SUPERHUMAN))
    second = yield from _attempt([stronger], settings)
    theirs = second.performances[0]
    if (theirs.fell, 1.1 * theirs.figures["pose_error_mm"]) >= (ours.fell, error):
        return result
    note = (
        f"The clip is too quick for its joints, so assist made them {_SUPERHUMAN} times as strong."
    )
    figures = theirs.figures | {"assist_power": _SUPERHUMAN}
    return replace(
        second, performances=(replace(theirs, figures=figures, notes=(*theirs.notes, note)),)
    )


def _attempt(characters: Sequence[Character], settings: Settings) -> Steps[Result]:
    first, method = characters[0], METHODS[settings.method]
    scene = set_scene(characters, settings.pushes, settle=True)
    take = yield from method(scene, settings)
    if take.fell and scene.lead:  # let it fall within the take, not before it
        scene = set_scene(characters, settings.pushes, settle=False)
        take = yield from method(scene, settings)
    run_on = take.record.rows(scene.lead, scene.steps)
    record = run_on.rows(0, signals.steps_for(first.frames, first.clip.fps))
    performances = []
    for character, seat in zip(characters, seats([x.body for x in characters]), strict=True):
        moving = poses.from_qpos(character.body, run_on.qpos[:, seat.qpos])
        assist = record.applied[:, seat.dofs][:, :6]
        performances.append(measured(character, moving, assist, looped=scene.lead > 0))
    ours = performances[0]
    performances[0] = replace(
        ours, fell=ours.fell or take.fell, figures=ours.figures | take.figures
    )
    props = {}
    if any(solid.mass for solid in scene.ground.solids):
        model = mujoco.MjModel.from_xml_string(record.xml)
        at = np.arange(first.frames) * signals.RATE_HZ / first.clip.fps
        for index, solid in enumerate(scene.ground.solids):
            if solid.mass:
                places, quats = solid_frames(model, record.qpos, index)
                quats = quat.unit(signals.sample(quat.continuous(quats), at))
                props[solid.name] = signals.sample(places, at), quats
    return Result(replace(take, record=record), tuple(performances), props)


def measured(character: Character, moving: Poses, assist: np.ndarray, looped: bool) -> Performance:
    """The performance of a character that moved so at RATE_HZ, with that `assist` (T, 6)."""
    body, motion, figures, notes = character.body, character.motion, {}, []
    simulated = on_frames(character, moving, character.frames + looped)
    if looped and character.cycle:
        period = character.cycle.period
        end = character.frames // period * period
        if end and character.frames - end <= 1:
            stride = (
                character.cycle.stride / period + (character.belt - character.drift) / motion.fps
            )
            closed, seam = close_seam(body, simulated, end, end * stride)
            figures["seam_mm"] = 1000 * seam
            if seam < _WIDEST_SEAM_M:
                simulated = closed
            else:
                notes.append(f"The take does not loop: its ends are {1000 * seam:.0f} mm apart.")
        else:
            notes.append(
                f"To loop, the take has to last whole cycles of {period / motion.fps:.3f} s."
            )
    simulated = simulated.rows(0, character.frames)
    links = [index for index, link in enumerate(body.links) if link.bone >= 0]
    times = np.arange(character.frames)[:, None, None] / motion.fps
    ours = simulated.places[:, links]
    theirs = motion.heads[:, [body.links[i].bone for i in links]]
    theirs = theirs + times * (character.belt - character.drift)
    pose = quat.norm(ours - ours[:, :1] - theirs + theirs[:, :1]).mean(1)
    sunk = np.subtract(*(x[:, 0, 2] - x[..., 2].min(1) for x in (theirs, ours)))
    assist = assist / (body.mass * GRAVITY)
    figures |= {
        "mass_kg": body.mass,
        "motion_s": (len(ours) - 1) / motion.fps,
        "pose_error_mm": 1000 * pose.mean(),
        "world_error_mm": 1000 * quat.norm(ours - theirs).mean(),
        "assist_force_pct": 100 * quat.norm(assist[:, :3]).mean(),
        "assist_torque_cm": 100 * quat.norm(assist[:, 3:]).mean(),
        "assisted_time_pct": 100 * assist.any(1).mean(),
    }
    fell = bool(max(pose.max(), sunk.max()) > _FALLEN_M * body.size)
    return Performance(simulated, fell, assist.any(1), figures, tuple(notes))
