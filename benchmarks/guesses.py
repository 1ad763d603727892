"""Count false guesses on clean captures and keyed actions, also resampled, mirrored and turned.

    python benchmarks/guesses.py [PATTERN]

A guess is a tilt, noise, a support, a grip, turned gravity or three-part legs; and in a keyed
action, any clean-up. Every action of one rig must also get the same body. Which clips really rest
or hold on is model-labelled, from their names and their sets.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import bpy
import numpy as np
import poise
from common import SHARED, clips, main, meets, print_row
from poise.addon.blender import choosing
from poise.addon.io import animations, files
from poise.addon.read import surroundings, surveys
from poise.addon.read.reader import BlenderReader
from poise.base.progress import finish
from poise.rigs.character import Character, prepare
from poise.rigs.math import quat, signals
from poise.rigs.skeleton.clip import Clip
from poise.solvers.request import Performer

RESTS = re.compile("sit|driving|stair|climb|ladder|stool|chair|bench", re.IGNORECASE)
PATTERN = re.compile(sys.argv[1] if len(sys.argv) > 1 else "")


def resampled(clip: Clip, fps: float) -> Clip:
    """At another rate, without the first frame, which may be a T-pose."""
    matrices = clip.matrices[len(clip.matrices) > 30 :].astype(float)
    at = np.arange(0, len(matrices) - 1 + 1e-6, clip.fps / fps)
    turns = quat.continuous(quat.from_matrix(matrices[..., :3, :3]))
    found = signals.sample(matrices, at)
    scales = (quat.to_matrix(turns).swapaxes(-1, -2) @ matrices[..., :3, :3])[at.astype(int)]
    found[..., :3, :3] = quat.to_matrix(quat.unit(signals.sample(turns, at))) @ scales
    return replace(clip, matrices=found.astype(np.float32), fps=fps)


def moved(clip: Clip, linear: np.ndarray) -> Clip:
    """With its armature turned or mirrored."""
    assert clip.placement is not None
    world = np.eye(4, dtype=np.float32)
    world[:3, :3] = linear
    return replace(clip, matrices=world @ clip.matrices, placement=world @ clip.placement)


def variants(clip: Clip) -> Iterator[tuple[str, Clip]]:
    """Each with its name."""
    yield "as given", clip
    for fps in (24, 30, 60):
        if abs(fps - clip.fps) > 1 and len(clip.matrices) > 3:
            yield f"{fps} fps", resampled(clip, fps)
    yield "mirrored", moved(clip, np.diag([-1.0, 1, 1]))
    yield "turned", moved(clip, quat.to_matrix(quat.about(quat.UP, 2.2)))


def _read(armature: bpy.types.Object) -> Performer:
    scene = bpy.context.scene
    surveys.survey(scene, armature)
    reader = BlenderReader(scene, surroundings.find_cast(scene, armature, ""), poise.Settings())
    return finish(reader.performers(False)).performers[0]


def performers() -> Iterator[tuple[str, str, Performer]]:
    """The file, the action if it is keyed, and what is read of it."""
    data = SHARED / "data"
    for path in filter(lambda x: PATTERN.search(x.name), sorted(data.glob("mocap/*.bvh"))):
        files.load(path)
        yield path.name, "", _read(files.find_armature(None))
    for path in sorted([*data.glob("keyed/*"), *data.glob("rigs/*.gl*")]):
        if PATTERN.search(path.name) and "meshopt" not in path.name:
            source = files.load(path)
            armature = files.find_armature(None)
            for name in animations.source_actions(source, armature):
                action = bpy.data.actions[name]
                if np.ptp(action.frame_range) >= 1:
                    with choosing.chosen(bpy.context.scene, armature, action, source.pose):
                        yield path.name, name, _read(armature)


def false_guesses(character: Character, keyed: bool, rests: bool, holds: bool) -> list[str]:
    """In words."""
    figures, roles = character.cleanup.figures, character.figure.roles
    found = [f"{x} {y:.1f}" for x, y in figures.items() if keyed or x in ("tilt_deg", "noise_mm")]
    found += [x.name for x in character.supports if not rests]
    found += ["a grip"] * bool(character.grips and not holds)
    found += ["turned gravity"] * bool(character.motion.sim_frame.turn[0] != 1)
    return found + ["three-part legs"] * bool(roles and roles.hocks)


def run() -> bool:
    """Print each clip that has any."""
    poise.register()
    scenery = {x.name for x in clips("scenery")}
    bodies: dict[tuple[str, str], set] = defaultdict(set)
    count = wrong = 0
    for file, action, performer in performers():
        rests = file in scenery or bool(RESTS.search(action or file))
        for label, clip in variants(performer.clip):
            try:
                character = prepare(clip, performer.settings, performer.extras, performed=True)
                found, body = (
                    false_guesses(character, bool(action), rests, "ladder" in file),
                    character.body,
                )
                feet = tuple(body.links[x.end].name for x in body.legs)
                bodies[file, label] |= {(round(body.mass, 2), round(body.size, 4), feet)}
            except poise.PoiseError as error:
                found = [str(error)[:40]]
            count, wrong = count + 1, wrong + bool(found)
            if found:
                print_row(f"{file[:20]} {action[-21:]}" if action else file[:42], [label, *found])
    several = sum(len(x) > 1 for x in bodies.values())
    met = meets(f"Of {count} clips, with a false guess", wrong, high=0)
    return meets("Rigs with more than one body", several, high=0) and met


if __name__ == "__main__":
    main(run)
