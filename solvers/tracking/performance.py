"""Simulate characters that start from their own animation, with their props."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.progress import Steps
from ...rigs.body import poses
from ...rigs.body.poses import Poses
from ...rigs.character import Character, prepare
from ...rigs.grips.fingers import closed_fingers
from ...rigs.grips.grip import RULES
from ...rigs.keys import close_seam, on_frames
from ...rigs.math import quat, signals
from ...rigs.scene.ground import Ground
from ...rigs.scene.inputs import Extras
from ..manner import loose_turns
from ..path_figures import way_along, with_path_figures
from ..physics.rollout import Rollout
from ..physics.world import Record, body_indices, solid_frames
from ..request import Request
from ..runtime import memo
from ..runtime.engine import mujoco
from ..scene import Scene, set_scene
from ..settings import Settings
from ..take import AFTER_SOURCE, PHYSICS, BodyMotion, ObjectMotion, Take
from .comparison import (
    compared,
    with_control_figures,
    with_grip_figures,
    with_looks,
    with_pin_figures,
)

Simulator = Callable[[Scene, Settings], Steps[Rollout]]
WIDEST_SEAM_M = 0.025
CANNOT_REPEAT = "The body falls when its cycle is repeated, so the take will not loop cleanly."
"""The note on a take that stays up only because it is short."""


def fit_cast(request: Request, any_tree: bool = False) -> list[Character]:
    """A character for each performer, all on the first one's ground and frames."""
    (clip, settings, extras, *_), *others = request.performers
    given = clip, replace(settings, pushes=()), replace(extras, arrows=()), request.colliders
    how: dict[str, Any] = {
        "any_tree": any_tree,
        "pushed": bool(request.pushes or extras.arrows),
        "alone": not others,
        "performed": not any_tree,
    }
    first = memo.recall(("character", given, how), lambda: prepare(*given, **how))
    first = replace(first, setup=settings, extras=extras)
    return [first, *fit_others(request, first, any_tree)]


def limp(settings: Settings, extras: Extras) -> tuple[Settings, Extras]:
    """With no strength at all, which is how the tracker performs a ragdoll."""
    settings = replace(
        settings, strength={"all": 0.0}, get_up="off", pins=(), intent="off", grips="off"
    )
    return replace(settings, timing="keep"), replace(extras, strength={})


def fit_others(request: Request, first: Character, any_tree: bool = False) -> list[Character]:
    """A character for each performer but the `first`."""
    how: dict[str, Any] = {"any_tree": any_tree, "performed": not any_tree, "beside": first}
    characters = []
    for clip, settings, extras, *_ in request.performers[1:]:
        rows = clip.matrices[first.clip.first_frame - clip.first_frame :][: first.frames]
        clip = replace(clip, matrices=rows, first_frame=first.clip.first_frame)
        setup = replace(settings, length=0.0, loop="off", travel="on")
        if settings.method == "ragdoll":
            setup, extras = limp(setup, extras)
        characters.append(prepare(clip, setup, extras, alone=False, **how))
    return characters


def perform(
    simulate: Simulator,
    characters: Sequence[Character],
    request: Request,
    settings: Settings,
    least: int = 0,
) -> Steps[Take]:
    """Simulate the characters together. The take is the first one's.

    With `least`, the take ends once it has that many frames and the first is back on its cycle.
    """
    first, bodies = characters[0], [x.body for x in characters]
    pushes = request.pushes_at(first.clip.first_frame)
    theirs = [request.pushes_at(first.clip.first_frame, x) for x in request.performers[1:]]
    scene = set_scene(characters, pushes, True, theirs)
    if least:
        scene = replace(scene, enough=signals.steps_for(least, first.clip.fps))
    rollout = yield from simulate(scene, settings)
    if restarted := rollout.fell and scene.lead:  # let it fall within the take, not before it
        scene = set_scene(characters, pushes, False, theirs)
        rollout = yield from simulate(scene, settings)
    if least:
        frames = max(request.frames_in(len(rollout.record.qpos)), least)
        characters = [first := first.shortened(min(frames, first.frames))]
    scene = replace(scene, characters=tuple(characters))
    run_on = rollout.record.rows(scene.lead, scene.steps)
    record = run_on.rows(0, signals.steps_for(first.frames, first.clip.fps))
    takes, eased = [], request.ranged and not settings.length
    for number, (each, indices) in enumerate(zip(characters, body_indices(bodies), strict=True)):
        moving = poses.from_qpos(each.body, run_on.qpos[:, indices.qpos])
        simulated, figures, notes = _on_frames(each, moving, scene.lead > 0, rollout.fell)
        loose = _fingers(scene, record, number)
        if each.mannered:
            with_lead = poses.from_qpos(each.body, rollout.record.qpos[:, indices.qpos])
            loose = loose_turns(each, with_lead, scene.lead) | loose
        take = Take(
            motion=BodyMotion(each, simulated, as_read=True, loose=loose),
            first_frame=each.clip.first_frame,
            figures=figures,
            notes=notes,
            limp=number in rollout.limp,
            kind=PHYSICS,
            name=AFTER_SOURCE,
            eased=eased,
        )
        assist = record.applied[:, indices.dofs][:, :6]
        source = scene.actors[number].source.rows(scene.lead)
        aimed = on_frames(each, source, each.frames) if each.mannered or each.props else None
        take = compared(take, assist, rollout.fell and not number, aimed)
        take = with_control_figures(take, record, indices)
        if targets := next(iter(rollout.targets[number:]), None):
            take = with_pin_figures(take, targets.rows(slice(scene.lead, None)), moving)
        take = with_grip_figures(take, scene, record, number)
        if number and (path := request.performers[number].path) is not None:
            take = with_path_figures(
                take, way_along(each, path), replace(request, open_ended=False)
            )
        takes.append(with_looks(take) if settings.method == "track" else take)
    ours, *others = takes
    if first.rise and rollout.fell:
        ours = ours.noted("The take ends before it is back on its feet.")
    if restarted and not rollout.fell:
        ours = ours.noted(CANNOT_REPEAT)
    supports = len(first.supports) + sum(x.support for x in request.colliders)
    return replace(
        ours.noted(*rollout.notes),
        record=record,
        figures={**ours.figures, **rollout.figures, "supports": supports},
        others=others,
        props=_prop_motions(ours.body, scene.ground, run_on, request),
    )


def _fingers(scene: Scene, record: Record, number: int) -> dict[int, np.ndarray]:
    """As `BodyMotion.loose`, for the fingers of the actor of that `number`."""
    if not (holding := scene.actors[number].holding):
        return {}
    each, closed = scene.characters[number], np.isfinite(record.grips[:, scene.grips_of(number)])
    shares = np.column_stack(
        [signals.envelope(1.0 * x, RULES["fingers"]["closing_s"]) for x in closed.T]
    )
    shares = signals.linear(shares, np.arange(each.frames) * signals.RATE_HZ / each.clip.fps)
    solids = {x.name: x for x in scene.ground.solids}
    return closed_fingers(each.body, each.motion, holding.grips, shares, solids)


def _on_frames(
    character: Character, moving: Poses, looped: bool, fell: bool
) -> tuple[Poses, dict[str, float], list[str]]:
    """Poses at RATE_HZ on the take's frames, with a loop's seam closed; and figures and notes."""
    count, fps, cycle = character.frames, character.motion.fps, character.cycle
    simulated = on_frames(character, moving, count + looped)
    asked = character.setup.loop == "closed"
    meant = character.setup.intent == "on" and not character.props
    forced = (asked or meant) and character.lead > 0 and not fell
    if not (cycle and (looped or forced)):
        cause = "it falls, or meets pushes, slopes or other objects"
        note = f"The take does not loop, since {cause if cycle else 'its source is no cycle'}."
        return simulated.rows(0, count), {}, [note] * asked
    end = count // cycle.period * cycle.period
    if not end or count - end > 1:
        note = f"To loop, the take has to last whole cycles of {cycle.period / fps:.3f} s."
        return simulated.rows(0, count), {}, [note]
    stride = cycle.stride / cycle.period + (character.belt - character.drift) / fps
    closed, seam = close_seam(character.body, simulated, end, end * stride)
    if seam < WIDEST_SEAM_M:
        return closed.rows(0, count), {"seam_mm": 1000 * seam}, []
    if forced:
        note = f"To close the loop, a gap of {1000 * seam:.0f} mm was spread over its keys."
        return closed.rows(0, count), {"seam_mm": 1000 * seam}, [note]
    note = f"The take does not loop: its ends are {1000 * seam:.0f} mm apart."
    return simulated.rows(0, count), {"seam_mm": 1000 * seam}, [note]


def _prop_motions(
    keyed: BodyMotion, ground: Ground, record: Record, request: Request
) -> list[ObjectMotion]:
    """Each prop's world matrices in the scene, on the frames of the `keyed` motion.

    One that is in hand throughout goes with the hand's keys, which may stay in place or loop.
    """
    props, character = [(i, x) for i, x in enumerate(ground.solids) if x.mass], keyed.character
    if not props:
        return []
    model, frame = mujoco.MjModel.from_xml_string(record.xml), character.motion.sim_frame
    at, motions = np.arange(character.frames) * signals.RATE_HZ / character.clip.fps, []
    always = {x.held: character.body.hands[x.arm] for x in character.grips if x.turn is not None}
    for index, prop in props:
        places, quats = solid_frames(model, record.qpos, index)
        if hand := always.get(prop.name, 0) * bool(character.lead or character.drift.any()):
            moving = poses.from_qpos(character.body, record.qpos)
            places = moving.local(hand, places)
            quats = quat.relative(moving.quats[:, hand], quats)
        places = signals.sample(places, at)
        quats = quat.sample(quats, at)
        if hand:
            places = keyed.poses.points(hand, places)
            quats = quat.mul(keyed.poses.quats[:, hand], quats)
        worlds = np.tile(np.eye(4), (len(at), 1, 1))
        worlds[:, :3, :3] = quat.to_matrix(quat.relative(frame.turn, quats)) @ prop.shape
        worlds[:, :3, 3] = frame.to_scene(places)
        motions.append(ObjectMotion(prop.name, worlds, after_keys=request.ranged))
    return motions
