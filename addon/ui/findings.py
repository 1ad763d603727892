"""Put what Poise makes of a rig where the panel and the viewport can show it."""

import json
from dataclasses import replace

import bpy
import numpy as np

from ...base.errors import PoiseError
from ...base.progress import Steps
from ...rigs.body.mesh_fit import to_link_frame
from ...rigs.body.overrides import limit_deg
from ...rigs.character import Character
from ...rigs.math import quat
from ...rigs.skeleton.setup import ROLES
from ...solvers.tracking.performance import fit_cast
from .. import job
from ..blender import mirroring, rows, stored, takes
from ..live.watching import body_stamp
from ..read import surroundings, surveys
from ..read.reader import BlenderReader


def find(scene: bpy.types.Scene, armature: bpy.types.Object) -> Steps[None]:
    """Read the armature's source, and `note` it. If that fails, its roles can still be set."""
    job.check(scene, armature)
    settings = stored.read_settings(scene, armature)[0]
    for role in ROLES:
        rows.entry(armature.poise.roles, role)
    cast = surroundings.find_cast(scene, armature, settings.colliders)
    alone, any_tree = replace(cast, armatures=[armature]), settings.method == "ragdoll"
    reader = BlenderReader(scene, alone, settings, stored.frame_range(armature))
    with takes.playing_source(scene, armature):
        try:
            yield from surveys.surveying(scene, armature)
            character = fit_cast((yield from reader.performers(any_tree)), any_tree)[0]
        except PoiseError:
            armature.poise.drawing = ""
            raise
    note(armature, character)


def note(armature: bpy.types.Object, character: Character) -> None:
    """Fill the panel's lists, leaving the user's corrections, and keep what the viewport draws."""
    kept, names, roles = armature.poise, character.clip.skeleton.names, character.figure.roles
    found = roles.named() if roles else {}
    for role in ROLES:
        item = rows.entry(kept.roles, role)
        if item.bone == item.found:
            item.bone = item.found = names[found[role]] if role in found else ""
    chosen, setup = character.unloaded.links, character.setup
    rows.clear(kept.parts)
    with mirroring.suspended(armature):
        stored.store_parts(armature, setup)  # with any that this clip has no use for
        for link in chosen:
            item = rows.entry(kept.parts, link.name)
            item.found_mass, item.found_limit = link.mass, limit_deg(link)
            item.mass, item.limit = item.mass or item.found_mass, item.limit or item.found_limit
    rows.clear(kept.ends)
    for limb in character.body.limbs:
        rows.entry(kept.ends, chosen[limb.end].name)
    kept.drawing = json.dumps({**_drawing(character), "stamp": body_stamp(armature)})


def _drawing(character: Character) -> dict:
    """As `overlay.figures` takes it: all in the own space of some bone.

    Its `parts` are the weight, the width and the length with which each link was made.
    """
    body, clip, motion = character.body, character.clip, character.motion
    bones, setup = body.bones, character.setup
    to_bone = [np.linalg.inv(to_link_frame(clip, motion, bone)) for bone in bones]

    def placed(index: int, *points: np.ndarray) -> list:
        link = body.links[index]
        if link.bone < 0:
            points = tuple(link.offset + quat.rotate(link.joint.neutral, x) for x in points)
        return [clip.skeleton.names[bones[index]], *((to_bone[index] @ x).tolist() for x in points)]

    scale = motion.sim_frame.scale
    return {
        "capsules": [
            [*placed(index, x.start, x.end), x.radius / scale, link.name]
            for index, link in enumerate(body.links)
            for x in link.shapes
        ],
        "masses": [[*placed(i, x.centre), x.mass, x.name] for i, x in enumerate(body.links)],
        "pads": [[*placed(x.link, x.centre), x.radius / scale] for x in body.spheres],
        "parts": {
            x.name: [
                setup.masses.get(x.name, x.mass),
                setup.widths.get(x.name, 1.0),
                setup.lengths.get(x.name, 1.0),
            ]
            for x in character.unloaded.links
        },
        "plumb": (
            -1.1 * body.size / scale * quat.unrotate(motion.sim_frame.turn, quat.UP)
        ).tolist(),
    }
