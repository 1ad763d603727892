"""The mannequin's clips on rigs that are built in other ways."""

from dataclasses import replace

import numpy as np
from helpers import X, Y, Z, renamed
from poise.rigs.math import quat
from poise.rigs.samples import mannequin
from poise.rigs.skeleton.clip import Skeleton


def unnamed(clip):
    return renamed(clip, lambda index, _: f"Bone.{index:03}")


def still(clip):
    """Its rest pose, held."""
    return replace(clip, matrices=np.tile(clip.skeleton.rest, (10, 1, 1, 1)))


def reparented(clip, parents):
    """The same motion with some bones, by name, under others; "" is none."""
    names = clip.skeleton.names
    index = {name: bone for bone, name in enumerate(names)} | {"": -1}
    new = [
        index.get(parents.get(x), old) for x, old in zip(names, clip.skeleton.parents, strict=True)
    ]
    return replace(clip, skeleton=replace(clip.skeleton, parents=tuple(new)))


def with_bone(clip, name, parent, head, tail, follows=None):
    """The clip with a bone that is at `head` at rest, and moves with its parent or `follows`."""
    old = clip.skeleton
    new = mannequin.skeleton_of({name: ("", head, tail)})
    matrices = np.tile(new.rest[0], (len(clip.matrices), 1, 1))
    if leader := follows or parent:
        leader = old.names.index(leader)
        matrices = clip.matrices[:, leader] @ np.linalg.inv(old.rest[leader]) @ new.rest[0]
    skeleton = Skeleton(
        (*old.names, name),
        (*old.parents, old.names.index(parent) if parent else -1),
        np.concatenate([old.rest, new.rest]),
        np.concatenate([old.lengths, new.lengths]),
    )
    matrices = np.concatenate([clip.matrices, matrices[:, None]], axis=1)
    return replace(clip, skeleton=skeleton, matrices=matrices)


def with_chain(clip, name, parent, points):
    for i in range(len(points) - 1):
        above = name.format(i - 1) if i else parent
        clip = with_bone(clip, name.format(i), above, points[i], points[i + 1])
    return clip


def ends(clip, name):
    """A bone's head and tail at rest."""
    bone = clip.skeleton.names.index(name)
    rest = clip.skeleton.rest[bone]
    return rest[:3, 3], rest[:3, 3] + rest[:3, 1] * clip.skeleton.lengths[bone]


def rooted(clip):
    return reparented(with_bone(clip, "root", "", 0 * Z, 0.1 * Z), {"pelvis": "root"})


def flat(clip):
    return reparented(rooted(clip), dict.fromkeys(clip.skeleton.names, "root"))


def rootless(clip):
    return reparented(clip, dict.fromkeys(clip.skeleton.names, ""))


def loose_feet(clip):
    return reparented(rooted(clip), {"foot.L": "root", "foot.R": "root"})


def loose_limbs(clip):
    lower = {f"{x}.{s}": "pelvis" for x in ("shin", "foot") for s in "LR"}
    upper = {f"{x}.{s}": "chest" for x in ("forearm", "hand") for s in "LR"}
    return reparented(rooted(clip), lower | upper | {"spine": "root", "chest": "root"})


def twin_legs(clip):
    for side in "LR":
        above = "pelvis"
        for part in ("thigh", "shin", "foot"):
            own = f"{part}.{side}"
            clip = with_bone(clip, f"{part}D.{side}", above, *ends(clip, own), follows=own)
            above = f"{part}D.{side}"
    return clip


def long_hair(clip, name="strand"):
    """Twin tails that are longer than the arms, and a skirt that is nearly as long as the legs."""
    top, hips = ends(clip, "head")[1], ends(clip, "pelvis")[0]
    for side, sign in mannequin.SIDES.items():
        points = [top + sign * (0.1 + 0.03 * i) * X + 0.1 * Y - 0.2 * i * Z for i in range(7)]
        clip = with_chain(clip, f"{name}{{}}.{side}", "head", points)
        points = [hips + sign * (0.2 + 0.03 * i) * X - 0.27 * i * Z for i in range(4)]
        clip = with_chain(clip, f"panel{{}}.{side}", "pelvis", points)
    return clip


def bird(clip, tail=True):
    """The clip's legs, with a hock in each shin, under a level trunk with no arms."""
    kept = [
        x for x in clip.skeleton.names if x.split(".")[0] in ("pelvis", "thigh", "shin", "foot")
    ]
    old = [clip.skeleton.names.index(name) for name in kept]
    parents = tuple(old.index(p) if p in old else -1 for p in np.array(clip.skeleton.parents)[old])
    skeleton = Skeleton(tuple(kept), parents, clip.skeleton.rest[old], clip.skeleton.lengths[old])
    clip = replace(clip, skeleton=skeleton, matrices=clip.matrices[:, old])
    hips = ends(clip, "pelvis")[0]
    clip = with_bone(clip, "spine", "pelvis", hips - 0.1 * Y, hips - 0.45 * Y + 0.1 * Z)
    clip = with_bone(clip, "head", "spine", hips - 0.45 * Y + 0.1 * Z, hips - 0.55 * Y + 0.3 * Z)
    if tail:
        clip = with_chain(clip, "tail{}", "pelvis", [hips + (0.1 + 0.2 * i) * Y for i in range(5)])
    for side in "LR":
        knee, ankle = ends(clip, f"shin.{side}")
        clip = with_bone(clip, f"link.{side}", f"shin.{side}", (knee + ankle) / 2 + 0.15 * Y, ankle)
        clip = reparented(clip, {f"foot.{side}": f"link.{side}"})
    return clip


def random_tree(rng, count):
    """Bones at random, many of them at one point or on one line, that turn a little."""
    bones, grid = {}, rng.choice([0, 0.25])
    for i in range(count):
        parent = f"b{rng.integers(max(i - 4, 0), i)}" if i else ""
        step = rng.uniform(-0.4, 0.4, 3) * (rng.random(3) < 0.6) * (rng.random() < 0.7)
        head = (bones[parent][1] if i else Z) + (np.round(step / grid) * grid if grid else step)
        along = quat.unit(rng.normal(size=3)) * rng.choice([1e-4, 0.1, 45])
        bones[f"b{i}"] = (parent, head, head + along)
    return _wobbling(rng, mannequin.skeleton_of(bones))


def collapsed_human(rng):
    """The mannequin with some joints moved onto their parents, level with them, or near by."""
    skeleton = mannequin.mannequin()
    rest, changes = skeleton.rest.copy(), {}
    for bone, parent in enumerate(skeleton.parents[1:], 1):
        part = skeleton.names[bone].split(".")[0]  # both sides alike
        if part not in changes:
            lost = [[0, 0, 0], [0, 0, 1], [1, 1, 1]][rng.choice(3, p=[0.6, 0.2, 0.2])]
            changes[part] = lost, rng.choice([0, 0, 0, 1e-6, 0.1]) * rng.normal(size=3)
        lost, scatter = changes[part]
        shift = (rest[parent, :3, 3] - rest[bone, :3, 3]) * lost + scatter
        rest[skeleton.subtree(bone), :3, 3] += shift
    return _wobbling(rng, replace(skeleton, rest=rest))


def _wobbling(rng, skeleton):
    times = np.linspace(0, rng.choice([0, 0.3]), 8)[:, None]
    turns = {name: quat.exp(times * rng.normal(size=3)) for name in skeleton.names}
    return mannequin.pose_clip(skeleton, np.tile(skeleton.rest[0, :3, 3], (8, 1)), turns, 30)
