"""Gather a keyed take's bones and skin, and have its flaws found."""

from dataclasses import replace

import bpy
import numpy as np

from ...rigs import keys
from ...rigs.scene.inputs import Skin
from ...rigs.skeleton.stiff_limbs import with_stiff_limbs
from ...rigs.surface import Surface
from ...solvers.flaws.inspection import flaws_of
from ...solvers.flaws.playback import Playback, seen_stride
from ..blender import meshes
from ..read import surroundings
from .writer import Baked


def inspected(scene: bpy.types.Scene, baked: list[Baked]) -> list[Baked]:
    """With the flaws of each character. The first one's take has the record of them all."""
    found, props = [], [x.name for x in baked[0].take.props]
    for each in baked:
        if each.take.has_body and each.expected.keyed:
            take = replace(each.take, record=baked[0].take.record, props=baked[0].take.props)
            take = replace(take, others=[x.take for x in baked if x is not each])
            carried = [x for x in surroundings.carried_by(scene, each.owner) if x.name not in props]
            playback = _playback(scene, replace(each, take=take))
            each = replace(each, flaws=flaws_of(playback, carried))
        found.append(each)
    return found


def _playback(scene: bpy.types.Scene, baked: Baked) -> Playback:
    """Bones that nothing but keys moves are as keyed; any others are as Blender evaluated them."""
    assert baked.expected.keyed is not None
    (keyed, bones, source), character = baked.expected.keyed, baked.take.body.character
    rows = slice(0, len(baked.take.motion), seen_stride(source.fps))
    source = replace(source, matrices=np.nan_to_num(source.matrices[rows]))
    if baked.miss.played is None:
        played = keys.with_followers(source, keyed.matrices[rows], bones)
    else:
        played = np.nan_to_num(baked.miss.played[rows])
    owner, rest = baked.owner, character.clip.skeleton.rest
    skin = character.extras.skin or meshes.read_skin(owner, meshes.deformed_by(scene, owner))
    if parts := [x for x in (skin, meshes.read_attached(owner)) if x]:
        surface = Surface.of_skin(rest, Skin.joined(parts))
    if not skin:  # a sword alone is no guide to a body's size
        joints = Surface.of_joints(rest, character.clip.skeleton.subtree(character.body.bones[0]))
        surface = surface if parts and len({*surface.bones[:, 0].tolist()}) > 4 else joints
    clips = [replace(source, matrices=played), source]
    ours, theirs = map(with_stiff_limbs, clips) if character.clip.skeleton.added else clips
    return Playback(baked.take, ours, theirs, surface)
