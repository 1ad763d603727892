"""Bake many characters: apart and on all cores, and then together if their takes meet."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import combinations

import bpy
import numpy as np
from scipy.sparse.csgraph import connected_components

from ..base.errors import PoiseError
from ..base.progress import Progress, Steps
from ..solvers.physics.mjcf import MAX_BODIES
from . import ahead, job
from .bake.outcome import Outcome
from .blender import copies, rna, stored, takes
from .read import surveys
from .read.surroundings import Cast, find_cast
from .report import Report

_REACH_M = 0.35  # of an adult from its pelvis, within which it meets another's


def run(
    scene: bpy.types.Scene, armatures: Sequence[bpy.types.Object], count: int
) -> Steps[Outcome]:
    """Bake each with its stored settings, after adding copies of the first until there are `count`.

    The outcome's first report covers them all. If it fails or is cancelled, nothing is changed.
    """
    if count < 0 or max(count, len(armatures)) > copies.MOST:
        raise PoiseError(f"A crowd has from 1 to {copies.MOST} characters. Choose such a number.")
    with ExitStack() as undo:
        added = _added_since({*bpy.data.objects, *bpy.data.actions})
        undo.enter_context(takes.removing_on_failure(added))
        for each in armatures:
            job.check(scene, each)
            undo.enter_context(takes.restoring_on_failure(scene, each))
        more = _copied(scene, armatures[0], count - len(armatures))
        members = _leaders(scene, [*armatures, *more])
        outcomes: list[Outcome] = []
        with closing(ahead.in_order([partial(_job, scene, x) for x in members])) as jobs:
            for steps in jobs:
                counted = partial(_share, len(outcomes), len(members))
                outcomes.append((yield from ahead.relayed(steps, counted)))
        kept, notes = [], []
        for group in _meeting(outcomes):
            names = ", ".join(f"'{x.report.armature}'" for x in group)
            if len(group) > 1 and sum(len(x.characters) for x in group) <= MAX_BODIES:
                notes.append(f"{names} meet, so they were simulated together.")
                group = [(yield from _together(scene, group))]
            elif len(group) > 1:
                notes.append(
                    f"{names} pass through each other, since at most {MAX_BODIES} can be "
                    "simulated together. Move some apart."
                )
            kept += group
        return _whole(kept, notes, armatures[0])


def _added_since(before: set[bpy.types.ID]) -> Iterator[bpy.types.ID]:
    """The objects and actions that are new by the time that this is iterated."""
    yield from {*bpy.data.objects, *bpy.data.actions} - before


def _copied(
    scene: bpy.types.Scene, armature: bpy.types.Object, count: int
) -> list[bpy.types.Object]:
    """Copies that share its survey, and so its body."""
    if count < 1:
        return []
    takes.leave(armature)
    surveys.survey(scene, armature)
    surveys.store(armature)
    return copies.add(scene, armature, count)


def _leaders(scene: bpy.types.Scene, armatures: list[bpy.types.Object]) -> list[bpy.types.Object]:
    """Those that are not among the colliders of an earlier one, which bakes them too."""
    found, covered = [], set()
    for each in (x for x in armatures if x not in covered):
        found.append(each)
        covered.update(find_cast(scene, each, each.poise.colliders).armatures)
    return found


def _job(scene: bpy.types.Scene, armature: bpy.types.Object, solver: job.Solver) -> Steps[Outcome]:
    settings, origin = stored.read_settings(scene, armature)
    frames = stored.frame_range(armature)
    try:
        with _alone(scene, find_cast(scene, armature, settings.colliders)):
            given = scene, armature, settings, None, frames, origin
            return (yield from job.run(*given, solver=solver))
    except PoiseError as error:
        raise PoiseError(f"For '{armature.name}': {error}") from None


def _alone(scene: bpy.types.Scene, cast: Cast) -> AbstractContextManager[None]:
    """Disable the other characters, or each change of frame would pose them all."""
    others = {x for x in scene.objects if x.type == "ARMATURE" and x not in cast.armatures}
    hidden = [x for x in scene.objects if {x, x.parent} & others and not x.hide_viewport]
    return rna.temporarily(hidden, "hide_viewport", True)


def _share(done: int, count: int, inner: Progress) -> Progress:
    """One job's progress, as a share of the crowd's."""
    return Progress(inner.label, (done + inner.fraction) / count)


def _trail(outcome: Outcome, frames: np.ndarray) -> tuple[np.ndarray, float]:
    """(F, 3) its pelvis in the scene on those frames, and its reach in the scene's units."""
    character, take = outcome.characters[0], outcome.take
    sim_frame, places = character.motion.sim_frame, outcome.poses.places[:, 0]
    places = places - np.outer(np.arange(len(places)) / character.clip.fps, character.drift)
    rows = (frames - take.first_frame).clip(0, len(places) - 1)
    return sim_frame.to_scene(places[rows]), _REACH_M * character.body.size / sim_frame.scale


def _meeting(outcomes: list[Outcome]) -> list[list[Outcome]]:
    """In groups, such that no take comes near one of another group."""
    reports, meets = [x.report for x in outcomes], np.eye(len(outcomes), dtype=bool)
    frames = np.arange(min(x.frame_start for x in reports), max(x.frame_end for x in reports) + 1)
    trails = {i: _trail(x, frames) for i, x in enumerate(outcomes) if x.take.has_body}
    for (i, (ours, near)), (j, (theirs, far)) in combinations(trails.items(), 2):
        meets[i, j] = np.linalg.norm(ours - theirs, axis=1).min() < near + far
    count, labels = connected_components(meets, directed=False)
    return [[outcomes[i] for i in np.flatnonzero(labels == x)] for x in range(count)]


def _together(scene: bpy.types.Scene, group: list[Outcome]) -> Steps[Outcome]:
    """One take of them all, as long as the longest of theirs, in place of those."""
    first = max(group, key=lambda x: x.report.frame_end).baked[0].owner
    own = {x: x.poise.colliders for x in (y.baked[0].owner for y in group)}
    casts = [find_cast(scene, *x) for x in own.items()]
    for baked in (x.baked[0] for x in group):  # with it go those that were baked with it
        takes.delete(scene, baked.owner, baked.action)
    collection = bpy.data.collections.new("Crowd")
    try:
        for each in {x for cast in casts for x in (*cast.armatures, *cast.solids)} - {first}:
            collection.objects.link(each)
        for each in own:
            each.poise.colliders = collection.name
        return (yield from _job(scene, first, job.solve_here))
    finally:
        for each, name in own.items():
            each.poise.colliders = name
        bpy.data.collections.remove(collection)


def _whole(outcomes: list[Outcome], notes: list[str], first: bpy.types.Object) -> Outcome:
    """As one outcome, whose first report names every other character, and any that failed."""
    pairs = [x for each in outcomes for x in zip(each.baked, each.reports, strict=True)]
    pairs.sort(key=lambda x: x[0].owner != first)
    own, *others = reports = [x for _, x in pairs]
    lines = [f"'{x.armature}': {x.verdict}." for x in others]
    helped = sum(bool(x.assisted_frames) for x in reports)
    summary: Report = replace(
        own,
        notes=list(dict.fromkeys([*own.notes, *lines, *notes])),
        failed_others={x.armature: x.verdict for x in others if not x.succeeded},
        figures={**own.figures, "crowd": len(reports), "crowd_assisted": helped},
    )
    return Outcome([x for x, _ in pairs], [summary, *others])
