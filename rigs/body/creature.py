"""Build a Body from any tree of bones; the branches that reach the floor are its legs."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ... import presets
from ..math import quat
from ..math.constants import GRAVITY
from ..scene.inputs import Skin
from ..skeleton.by_name import accessories, helpers
from ..skeleton.clip import Clip
from ..skeleton.sim_frame import Motion
from . import joints
from .link_geometry import LinkGeometry
from .links import LinkTree
from .mesh_fit import DENSITY, inertia_of, points_on
from .model import Body, Capsule, ContactSphere, Joint, Limb, Link

_MOST_LINKS = 48
_SHORTEST = 0.04  # of a link, over the creature's extent


def trunk_root(clip: Clip) -> int:
    """The top of the largest tree, below any bones that only carry it about."""
    skeleton = clip.skeleton
    tops = [bone for bone, parent in enumerate(skeleton.parents) if parent < 0]
    root = max(tops, key=lambda top: len(skeleton.subtree(top)))
    extent = np.ptp(clip.heads[0, skeleton.subtree(root)], axis=0).max()
    while skeleton.parents.count(root) == 1:
        child = skeleton.parents.index(root)
        spans = quat.norm(clip.heads[:, child] - clip.heads[:, root])
        if "root" not in skeleton.names[root].lower() and np.ptp(spans) < 0.01 * extent < spans[0]:
            break
        root = child
    return root


def without_handles(clip: Clip, skin: Skin | None) -> Clip:
    """With the poles of IK chains out of the tree; and a bone that then only carries the rest."""
    skeleton = clip.skeleton
    fleshed = set(skin.bones.tolist()) if skin else set()
    if not (gone := helpers(skeleton) - fleshed):
        return clip
    for bone in {skeleton.parents[x] for x in gone} - gone - fleshed - {-1} if skin else ():
        carries_all = fleshed <= set(skeleton.subtree(bone))
        if carries_all and len(set(skeleton.children[bone]) - gone) == 1:
            gone |= set(skeleton.lineage(bone))
    parents = tuple(-1 if {x, y} & gone else y for x, y in enumerate(skeleton.parents))
    return replace(clip, skeleton=replace(skeleton, parents=parents))


class Tree(LinkTree):
    """The bones of a tree that are long enough to be links, and which chains of them are legs.

    Attributes:
        legs: Each leg's bones from the trunk to the paw: hind legs first, and left before right.

    Its bones and legs are those of the tree that it is `like`, if one is given.
    """

    def __init__(
        self, clip: Clip, motion: Motion, skin: Skin | None, like: "Tree | None" = None
    ) -> None:
        self.clip, self.motion, self.skin = clip, motion, skin
        self.root: int = like.root if like else trunk_root(clip)
        self.every = motion.skeleton.subtree(self.root)
        heads = motion.heads[0, self.every]
        if like:
            self.extent: float = like.extent
        else:
            self.extent = float(quat.norm(np.ptp(heads, axis=0)) + motion.reach[self.every].min())
        super().__init__(motion, like.bones if like else self._long_bones())
        self.tips = {bone: self._tip(bone) for bone in self.bones}
        self.legs: list[list[int]] = like.legs if like else self._legs()
        self.size: float = like.size if like else self._size()

    def _long_bones(self) -> list[int]:
        shortest = _SHORTEST * self.extent
        while len(bones := self._longer_than(shortest)) > _MOST_LINKS:
            shortest *= 1.2
        return sorted(bones, key=self.motion.skeleton.lineage)

    def _longer_than(self, shortest: float) -> list[int]:
        motion, parents = self.motion, self.motion.skeleton.parents
        heads = motion.heads[0]
        onward = {bone: 0.0 for bone in self.every}  # the longest way from a bone's head to a tip
        for bone in self.every[::-1]:
            onward[bone] = onward[bone] or motion.reach[bone]
            if bone != self.root:
                way = onward[bone] + float(quat.norm(heads[bone] - heads[parents[bone]]))
                onward[parents[bone]] = max(onward[parents[bone]], way)
        carriers, low = {self.root: self.root}, heads[self.every, 2].min() + 2 * shortest
        for bone in self.every[1:]:
            carrier = carriers[parents[bone]]
            apart = quat.norm(heads[bone] - heads[carrier]) > shortest
            branches = parents.count(parents[bone]) > 1 and onward[bone] > 3 * shortest
            is_paw = heads[bone, 2] < low and heads[carrier, 2] - heads[bone, 2] > 2 * shortest
            long = onward[bone] > shortest * (0.3 if is_paw else 1)
            carriers[bone] = bone if (apart or branches) and long else carrier
        links = {bone for bone in self.every if carriers[bone] == bone}
        for bone in self.every[1:]:  # of bones that start together, the last has all their turns
            only = parents.count(parents[bone]) == 1 and parents[bone] != self.root
            long = onward[bone] > 2 * shortest
            if only and long and parents[bone] in links and bone not in links:
                links ^= {bone, parents[bone]}
        return [bone for bone in self.every if bone in links]

    def _tip(self, bone: int) -> np.ndarray:
        """Where a link ends, in its own frame: at the next ones, or else where its mesh does."""
        motion = self.motion
        if self.children[bone]:
            return max((self.offsets[child] for child in self.children[bone]), key=quat.norm)
        below = motion.skeleton.subtree(bone)
        if self.skin and len(points := points_on(self.skin, self.clip, motion, bone, below)) > 3:
            along = quat.unit(points.mean(0))
            return along * (points @ along).max()
        tails = np.outer(motion.reach[below], [0, 1, 0])
        ends = motion.heads[0, below] + quat.rotate(motion.quats[0, below], tails)
        tips = quat.unrotate(motion.quats[0, bone], ends - motion.heads[0, bone])
        tip = tips[quat.norm(tips).argmax()]
        if len(below) == 1 and self.carrier[bone] >= 0:
            onward = -motion.seen_from(bone, self.carrier[bone])
            if quat.unit(tip) @ quat.unit(onward) < -0.5:  # a guessed tail that points backward
                tip = 0.4 * onward
        height, drop = motion.heads[:, bone, 2], -quat.rotate(motion.quats[:, bone], tip)[:, 2]
        sunk = (height >= 0) & (drop > height + 0.01 * self.extent)
        if sunk.mean() > 0.5:  # an importer's guess at a paw's tail, far under the floor
            return tip * max(float(np.median(height[sunk] / drop[sunk])), 0.15)
        return tip

    def path(self, bone: int) -> np.ndarray:
        """(F, 3) where a link's tip is."""
        return self.motion.point(bone, self.tips[bone])

    def _legs(self) -> list[list[int]]:
        """Chains of three links or more that hang from the trunk to the floor, and have a twin."""
        heads, chains = self.motion.heads, []
        floor = min(self.path(bone)[:, 2].min() for bone in self.bones)
        worn = accessories(self.motion.skeleton)
        for leaf in (bone for bone in self.bones if not self.children[bone] and bone not in worn):
            chain = [leaf]
            while self.carrier[chain[0]] >= 0 and len(self.children[self.carrier[chain[0]]]) == 1:
                chain.insert(0, self.carrier[chain[0]])
            top = heads[:, chain[0], 2].mean() - floor
            if len(chain) >= 3 and self.path(leaf)[:, 2].min() - floor < 0.12 * top:
                chains.append(chain)
        forks = [self.carrier[chain[0]] for chain in chains]
        legs = [chain for chain, fork in zip(chains, forks, strict=True) if forks.count(fork) > 1]
        if len(legs) > 3 and len(legs) % 2:  # the odd one out is a tail that reaches the floor
            spans = np.array([sum(quat.norm(self.tips[bone]) for bone in leg) for leg in legs])
            del legs[int(np.sort(np.abs(spans[:, None] - spans))[:, 1].argmax())]
        if len(legs) < 3:
            return legs
        tops = heads[0, [leg[0] for leg in legs]] - heads[0, self.root]
        ahead = quat.unit(tops.mean(0) * [1, 1, 0])
        rows = [len(self.motion.skeleton.lineage(self.carrier[leg[0]])) for leg in legs]
        return [legs[i] for i in np.lexsort((tops @ quat.cross(ahead, quat.UP), rows))]

    def _size(self) -> float:
        """Its legs' length, or half its extent, over an average adult's legs."""
        lengths = [sum(float(quat.norm(self.tips[bone])) for bone in leg) for leg in self.legs]
        return float(np.mean(lengths or [self.extent / 2])) / presets.load("human")["leg_m"]


def build_creature(tree: Tree, mass_kg: float = 0.0) -> Body:
    """The body for a tree. With no `mass_kg`, each link weighs as a cylinder of water.

    A joint's torque limit is the larger of lifting · g Σ mᵢ rᵢ and bearing · g M · size, with
    the two factors from creature.toml. The sum is over the links that the joint carries, and r
    is the distance to a link's tip. A tail's joints get 2% of the second term.
    """
    table, size, motion = presets.load("creature"), tree.size, tree.motion
    index = {bone: i for i, bone in enumerate(tree.bones)} | {-1: -1}
    parts, limbs = dict.fromkeys(tree.bones, "tail"), []
    for leg in tree.legs:
        parts |= {b: "spine" for b in motion.skeleton.lineage(leg[0]) if b in parts}
    for leg in tree.legs:
        lengths = [float(quat.norm(tree.tips[bone])) for bone in leg[:-1]]
        top = int(np.argmax([min(pair) for pair in pairwise(lengths)]))
        names = ["collar"] * top + ["thigh", "shin"] + ["foot"] * len(leg)
        parts |= zip(leg, names, strict=False)
        limbs.append(Limb(index[leg[top]], index[leg[top + 1]], index[leg[top + 2]]))
    parts[tree.root] = "pelvis"
    links = [_link(tree, bone, parts[bone], index[tree.carrier[bone]]) for bone in tree.bones]
    scale = mass_kg / sum(link.mass for link in links) or 1.0
    links = [link.weighing(link.mass * scale) for link in links]
    bearing = table["bearing"] * GRAVITY * sum(link.mass for link in links) * size
    for i, bone in enumerate(tree.bones[1:], 1):
        below = [b for b in tree.bones if bone in motion.skeleton.lineage(b)]
        levers = [quat.norm(tree.path(b)[0] - motion.heads[0, bone]) for b in below]
        own = table["lifting"] * GRAVITY * np.dot([links[index[b]].mass for b in below], levers)
        torque = max(own, bearing * (0.02 if parts[bone] == "tail" else 1))
        links[i] = replace(links[i], joint=_joint(tree, bone, parts[bone], torque))
    spheres = []
    for number, leg in enumerate(tree.legs):
        radius, tip = table["paw_m"] * size, tree.tips[leg[-1]]
        spheres.append(ContactSphere(number, index[leg[-1]], tip * table["paw_at"], radius))
        links[index[leg[-1]]] = replace(links[index[leg[-1]]], shapes=())
    return Body(tuple(links), tuple(limbs), tuple(spheres), tree.held, size)


def _link(tree: Tree, bone: int, part: str, parent: int) -> Link:
    table, tip = presets.load("creature"), tree.tips[bone]
    length = max(float(quat.norm(tip)), _SHORTEST * tree.extent)
    along = quat.unit(tip + 1e-9)
    in_trunk = part == "spine" or (part == "pelvis" and len(tree.children[bone]) > 1)
    radius = table["trunk_radius"] * tree.extent if in_trunk else table["radius"] * length
    radius = max(radius, table["least_radius"] * tree.extent)
    inset = min(radius, 0.45 * length)
    mass = DENSITY * np.pi * radius**2 * length
    second = radius**2 / 4 * np.eye(3) + length**2 / 12 * np.outer(along, along)
    capsule = Capsule(inset * along, (length - inset) * along, radius)
    solid = LinkGeometry(mass, length / 2 * along, mass * inertia_of(second), (capsule,))
    name = tree.motion.skeleton.names[bone]
    return Link(name, part, bone, parent, tree.offsets[bone], joints.FREE, *solid)


def _joint(tree: Tree, bone: int, part: str, torque: float) -> Joint:
    relative = tree.motion.relative(tree.carrier[bone], bone)
    if part == "shin":
        upper, lower = quat.unit(tree.offsets[bone]), quat.unit(tree.tips[bone])
        guess = quat.cross(upper, quat.unrotate(tree.motion.quats[0, tree.carrier[bone]], quat.UP))
        return joints.fit_hinge(relative, upper, lower, guess + 1e-6, [0, 150], torque)
    cone_deg = presets.load("creature")["cone_deg"]
    return joints.fit_ball(relative, quat.mean(relative), cone_deg.get(part, 50), torque)
