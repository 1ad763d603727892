"""Measure a take against the motion that it was to follow, and say how it turned out."""

from dataclasses import replace

import numpy as np

from ... import presets
from ...rigs.body.model import Body
from ...rigs.body.poses import Poses
from ...rigs.grips.grip import RULES, Kind
from ...rigs.math import quat, signals
from ...rigs.math.constants import GRAVITY
from ...rigs.motion.looks import carried, looks
from ...rigs.reference.targets import Targets
from ...rigs.skeleton.setup import Setup
from ..manner import gaze_of
from ..physics.mjcf import DAMPING_S
from ..physics.world import BodyIndices, Record
from ..scene import Scene
from ..status import Status
from ..take import Take
from ..unused import Ignored
from .control.layout import ROOT_DOFS

FALLEN_M, STAGGERED_M, BACK_M = 0.35, 0.12, 0.08
"""For an adult: a fall's depth or pose error; a stagger's pose error; and that of a recovery."""
_LEVEL_M = 0.01
_RISEN_M = 0.17  # a body that has got up has sunk by less
_LYING_M = 0.3  # the pelvis over the lowest joint


def compared(take: Take, assist: np.ndarray, gave_up: bool, aimed: Poses | None = None) -> Take:
    """The take with its figures and its status, from its poses and its character's source.

    On each frame, with p the joints' places in the take and s those in the source, in metres:

        pose error = mean ‖(p − p_pelvis) − (s − s_pelvis)‖
        sinking    = (s_pelvis − lowest s) − (p_pelvis − lowest p),  in height

    For the sinking, a bone that the source stretches counts at its own length.
    The figures are from the source as it was given, and the status from the source as cleaned up.

    Args:
        take: One that has a body.
        assist: (T, 6) the force (N) and torque (N·m) on the pelvis on each control step.
        gave_up: Whether its controller stopped balancing. A take may end before that shows.
        aimed: What the status is to go by, if its manner differs from its source's.
    """
    character = take.body.character
    body, motion = character.body, character.motion
    links = [index for index, link in enumerate(body.links) if link.bone >= 0]
    ours = take.body.poses.places[:, links]
    times = np.arange(len(ours))[:, None, None] / motion.fps
    theirs, given = (
        x.heads[:, [body.bones[i] for i in links]] + times * (character.belt - character.drift)
        for x in (motion, character.cleanup.source if character.cleanup.bones else motion)
    )
    theirs = aimed.places[:, links] if aimed else theirs
    errors, from_given = (
        quat.norm(ours - ours[:, :1] - x + x[:, :1]).mean(1) for x in (theirs, given)
    )
    floor = 0.0 if character.ground.is_bare else -np.inf  # which a keyed hand may go through
    reachable = _unstretched(body, links, theirs)
    wanted, heights = (x[:, 0, 2] - x[..., 2].min(1).clip(floor) for x in (reachable, ours))
    went_down = bool((wanted - heights).max() > FALLEN_M * body.size)
    toppling = gave_up and wanted[-1] > _LYING_M * body.size
    status = Status.FELL if went_down else _status(errors / body.size, toppling)
    sunk = (wanted - heights) / body.size
    if went_down and character.rise and sunk[-1] < _RISEN_M and not gave_up:
        status = Status.GOT_UP
    assist = assist / (body.mass * GRAVITY)
    figures = {
        "mass_kg": body.mass,
        "motion_s": (len(ours) - 1) / motion.fps,
        "pose_error_mm": 1000 * from_given.mean(),
        "peak_pose_error_mm": 1000 * from_given.max(),
        "world_error_mm": 1000 * quat.norm(ours - given).mean(),
        "assist_force_pct": 100 * quat.norm(assist[:, :3]).mean(),
        "assist_torque_cm": 100 * quat.norm(assist[:, 3:]).mean(),
        "assisted_time_pct": 100 * assist.any(1).mean(),
    }
    if status == Status.GOT_UP:
        down = np.flatnonzero(sunk > FALLEN_M)
        figures["down_s"] = (
            down[-1] + np.argmax(sunk[down[-1] :] < _RISEN_M) - down[0]
        ) / motion.fps
    if character.cleanup.bones:
        figures |= {"clean_pose_error_mm": 1000 * errors.mean(), **character.cleanup.figures}
    return replace(
        take,
        figures={**take.figures, **figures},
        status=status,
        went_down=went_down,
        assisted=assist.any(1),
    )


def _unstretched(body: Body, links: list[int], places: np.ndarray) -> np.ndarray:
    """The `places` (F, N, 3) of some links, each no further from its parent than in the body."""
    found, columns = places.copy(), {link: i for i, link in enumerate(links)}
    for link, own in columns.items():
        if (parent := columns.get(body.links[link].parent)) is not None:
            way = places[:, own] - places[:, parent]
            share = quat.norm(body.links[link].offset) / quat.norm(way).clip(1e-9)
            found[:, own] = found[:, parent] + way * share.clip(max=1)[:, None]
    return found


def compared_with_reference(take: Take) -> Take:
    """As `compared`, once the take's `reference` has been keyed and read back as its source."""
    assert take.record is not None
    motion = replace(take.body, character=replace(take.body.character, belt=np.zeros(3)))
    return compared(replace(take, motion=motion), take.record.assist, gave_up=take.fell)


def with_looks(take: Take) -> Take:
    """With the skate, hover and jitter of the take, and of its source as it was given."""
    character, poses = take.body.character, take.body.poses
    body, ground, path = character.body, character.ground, poses.places[::10, 0]
    on_level = not ground.moves_underfoot
    on_level = on_level and np.ptp(ground.under(path, 0)[0]) < _LEVEL_M * body.size
    before = looks(character.cleanup.source, body, character.belt, on_level)
    after = looks(carried(character.motion, body, poses), body, character.drift, on_level)
    figures = {f"source_{name}": value for name, value in before.items()}
    return take.with_figures(**figures, **after)


def _shares_used(body: Body, record: Record, indices: BodyIndices) -> np.ndarray:
    """(T, motors) each one's torque, over its limit."""
    limits, speeds = body.torques[ROOT_DOFS:], record.qvel[:, indices.dofs][:, ROOT_DOFS:]
    torques = record.ctrl[:, indices.motors] - DAMPING_S * limits.max(1) * speeds
    return np.maximum(-torques / limits[:, 0], torques / limits[:, 1]).clip(max=1)


def with_control_figures(take: Take, record: Record, indices: BodyIndices) -> Take:
    """With the strength it used and its gaze's miss; and notes on settings that cannot show."""
    character, poses = take.body.character, take.body.poses
    body, setup, figures, notes = character.body, character.setup, dict(take.figures), []
    asked = setup.intent == "on" or setup.power != 1
    shares = _shares_used(body, record, indices)
    used = float(np.quantile(shares, 0.99, axis=0).max(initial=0)) if asked else 0.0
    padded = np.pad(shares.astype(np.float32), ((0, 0), (ROOT_DOFS, 0)))
    effort = np.maximum.reduceat(padded, body.arrays.dofs[:-1], axis=1)
    if setup.intent == "on":
        figures["strength_used"] = used * setup.power * presets.load("weight")["power"]
    if gaze := gaze_of(character, take.first_frame + np.arange(len(take.motion))):
        times, head = np.arange(len(take.motion))[:, None] / character.clip.fps, body.heads[0]
        ways = quat.unit(gaze[0] - times * character.drift - poses.places[:, head])
        cosines = quat.dot(ways, quat.rotate(poses.quats[:, head], gaze[1]))
        figures["gaze_miss_deg"] = np.degrees(np.arccos(cosines.clip(-1, 1))).mean()
    met = (
        record.pushes.any() or character.ground.solids or character.extras.loads or character.grips
    )
    if setup.mass and not met:
        notes.append(
            "Mass shows only against pushes, loads and props, since strength grows with it. "
            "For a heavy body, raise Heft."
        )
    if setup.power != 1 and used < 0.95 and not character.clip.generated:
        notes.append(
            "Power does not show, since no joint nears its limit. For a weak body, raise Fatigue."
        )
    if (setup.tension != Setup.tension or character.extras.tension) and not met:
        notes.append("Tension shows only under a hit. For a loose body, raise Overlap.")
    return replace(take.noted(*notes), figures=figures, effort=effort)


def with_pin_figures(take: Take, targets: Targets, moving: Poses) -> Take:
    """With how far its poses at RATE_HZ get from its pins. One that is lost is a missed goal."""
    character, count = take.body.character, len(moving.places)
    pinned = targets.weights[:count, :, 0] == 1
    misses = quat.norm(targets.rows(slice(count)).misses(moving)) * pinned
    lost = misses.max(0) > presets.load("tracking")["pins"]["lost_m"] * character.body.size
    notes: list[str] = []
    for number, pin in enumerate(character.setup.pins):
        name, own = f"pin on '{pin.bone}'", misses[:, number]
        if pin.first > take.last_frame or pin.last < take.first_frame:
            notes.append(Ignored.of(f"the {name}", f"The {name} is outside the take's frames."))
        elif lost[number]:
            frame = take.first_frame + own.argmax() * character.clip.fps / signals.RATE_HZ
            notes.append(f"It misses the {name} by {own.max():.2f} m, on frame {frame:.0f}.")
    figures = {**take.figures, "pin_miss_mm": 1000 * misses.max()}
    return replace(take.noted(*notes), figures=figures, missed=take.missed or bool(lost.any()))


def with_grip_figures(take: Take, scene: Scene, record: Record, number: int) -> Take:
    """With the grips of the actor of that `number`. One that fails is a missed goal."""
    if not (holding := scene.actors[number].holding):
        return take
    character, forces = take.body.character, record.grips[:, scene.grips_of(number)]
    closed, body, notes = np.isfinite(forces), character.body, {}
    for grip, own, due in zip(
        holding.grips, closed.T, holding.due[scene.lead :][: len(closed)].T, strict=True
    ):
        hand, lost = f"'{body.links[body.hands[grip.arm]].name}'", due & ~own & (own.cumsum() > 0)
        frame = round(
            take.first_frame
            + (lost if own.any() else due).argmax() * character.clip.fps / signals.RATE_HZ
        )
        if grip.kind == Kind.STRAIN:
            notes[grip.held] = f"It strains at '{grip.held}', which is too heavy for it to lift."
        elif (
            lost.sum() > min(signals.steps(RULES["leaving_s"]), due.sum() / 4)
            and grip.kind != Kind.SPARE
        ):
            notes[hand + grip.held] = f"'{grip.held}' is torn from {hand} on frame {frame}."
        elif due.any() and not own.any() and grip.kind != Kind.SPARE:
            notes[hand + grip.held] = f"{hand} misses '{grip.held}' on frame {frame}."
    force_pct = 100 * np.nan_to_num(forces).max() / (body.mass * GRAVITY)
    take = take.with_figures(grips=int(closed.any(0).sum()), grip_force_pct=force_pct)
    gripped = closed @ np.eye(len(body.arms), dtype=bool)[[x.arm for x in holding.grips]]
    return replace(take.missing(*notes.values()), gripped=gripped)


def _status(errors: np.ndarray, toppling: bool) -> Status:
    """Of a body that did not go down, from its pose error (F,) on each frame, for an adult."""
    if toppling or (errors.max() > FALLEN_M and errors[-1] > STAGGERED_M):
        return Status.LOST
    if errors.max() <= STAGGERED_M:
        return Status.FOLLOWED
    return Status.RECOVERED if errors[-1] <= BACK_M else Status.STRAYED
