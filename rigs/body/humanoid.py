"""Build a Body on two legs that fits a motion."""

from dataclasses import replace

import numpy as np

from ... import presets
from ..math import quat
from ..skeleton.clip import ANKLE, HIP
from ..skeleton.roles import Roles
from ..skeleton.sim_frame import Motion
from . import anatomy, joints, link_geometry
from .counterweight import balanced
from .links import LinkTree, choose_parts
from .model import Body, ContactSphere, Joint, Limb, Link
from .soles import BALL, HEEL, TIP, Sole

_ORIGIN = np.zeros(3)
_LONG_PARTS = ("thigh", "shin", "hock", "forearm")
_STIFF = np.radians(4)  # the range of a joint within a limb that is one bone
_HIP_CENTRE = np.radians(40)  # the middle of a hip's cone, ahead of straight down
_ARM_CENTRE = np.array([0.7, 0.5, -0.5])  # and that of a shoulder's: outward, ahead and up
_UNLIKE_REST = np.radians(75)
_SHARING = {"spine": ("spine",), "neck": ("neck", "head"), "head": ("neck", "head")}


class Humanoid(LinkTree):
    """Builds a `body` for a motion and a `rest` pose, with at least the links of any it is `like`.

    With no `mass_kg`, it has the build of an average adult.
    """

    def __init__(
        self,
        motion: Motion,
        rest: Motion,
        roles: Roles,
        soles: tuple[Sole, ...],
        mass_kg: float,
        like: Body | None,
    ) -> None:
        self.rest, self.roles, self.size = rest, roles, soles[0].size
        self.mass = mass_kg or presets.load("human")["mass_kg"] * self.size**2
        self.soles = {leg[ANKLE]: sole for leg, sole in zip(roles.legs, soles, strict=True)}
        self.parts = choose_parts(motion, roles, self.size)
        self.parts |= {x.bone: x.part for x in like.links if x.bone >= 0} if like else {}
        super().__init__(motion, self.parts)
        left, right = (motion.heads[:, leg[HIP]] for leg in roles.legs)
        self.right = quat.unit(right - left)
        spine = [b for b in motion.skeleton.lineage(roles.chest) if b in self.parts]
        self.trunk_geometry = link_geometry.trunk(motion, roles, spine, self.size)

    def body(self) -> Body:
        """With every link, limb and contact sphere."""
        links: list[Link] = []
        index: dict[int, int] = {-1: -1}
        for bone in self.bones:
            if self.parts[bone] != "toe":
                index[bone] = len(links)
                links.append(self._link(bone, index[self.carrier[bone]]))
            if bone in self.soles:
                links.append(self._toe(bone, index[bone]))
        if not self.roles.upright:
            links = balanced(links, self.motion, self.roles, self.size)
        scale = self.mass / sum(link.mass for link in links)
        links = [link.weighing(link.mass * scale) for link in links]
        limbs = [
            Limb(index[a], index[b], index[c], index[c] + 1, self.soles[c])
            for a, b, c in self.roles.legs
        ]
        for side, hock in enumerate(self.roles.hocks):
            _, knee, ankle = self.motion.heads[:, self.roles.legs[side]].swapaxes(0, 1)
            lower = float(quat.norm(ankle - knee).max())
            limbs[side] = replace(limbs[side], hock=index[hock], lower_m=lower)
        limbs += [Limb(index[a], index[b], index[c]) for a, b, c in self.roles.arms]
        spheres = tuple(
            x for number, limb in enumerate(limbs) for x in _spheres(links, number, limb)
        )
        return Body(tuple(links), tuple(limbs), spheres, self.held, self.size, self.roles.upright)

    def _profile(self, part: str) -> dict:
        return presets.load("human")["parts"][part]

    def _torques(self, part: str, right_side: bool = False) -> np.ndarray:
        """(3, 2) the limits in N·m: the part's N·m/kg, times the body's mass, times a lever ratio.

        The ratio follows `size`, but is 1 for sizes from 1 to 1.15: a tall adult is no stronger
        per kilogram.
        """
        lever = max(min(self.size, 1.0), self.size / 1.15)
        return anatomy.torques_of(part, self.mass * lever, right_side)

    def _anatomical(self, bone: int) -> np.ndarray:
        """(3, 3) right, ahead and up of the trunk, as rows in a bone's frame."""
        return quat.rotate(self._trunk_in(bone)[0], np.eye(3))

    def _trunk_in(self, bone: int) -> tuple[np.ndarray, bool]:
        """The trunk's frame in a bone's; and whether that is as at rest, or else the clip's mean.

        Some files have a rest pose that is no pose of a body.
        """
        roles, found = self.roles, []
        tops = [arm[0] for arm in roles.arms] or [roles.chest if roles.head is None else roles.head]
        for motion in (self.rest, self.motion):
            left, right = (motion.heads[:, leg[HIP]] for leg in roles.legs)
            frame = quat.from_axes(right - left, motion.heads[:, tops].mean(1) - (left + right) / 2)
            found.append(quat.mean(quat.relative(motion.quats[:, bone], frame)))
        posed = bool(abs(quat.dot(*found)) > np.cos(_UNLIKE_REST / 2))
        return found[not posed], posed

    def _tip(self, bone: int) -> np.ndarray:
        """Where the part ends, in its own frame: at the next link, or else straight on."""
        if children := self.children[bone]:
            return self.offsets[children[0]]
        motion, carrier = self.motion, self.carrier[bone]
        onward = quat.unit(motion.heads[:, bone] - motion.heads[:, carrier])
        onward = quat.unit(quat.unrotate(motion.quats[:, bone], onward).mean(0))
        along = np.array([0.0, 1.0, 0.0])  # the bone's own axis, unless an importer guessed it
        direction = along if along @ onward > 0.6 else onward
        if self.parts[bone] == "tail":
            return direction * quat.norm(self.offsets[bone]).clip(0.1 * self.size)
        return direction * self._profile(self.parts[bone])["length_m"] * self.size

    def _link(self, bone: int, parent: int) -> Link:
        part = self.parts[bone]
        if bone in self.trunk_geometry:
            geometry = self.trunk_geometry[bone]
        elif part == "foot":
            sole = self.soles[bone]
            radius = self._profile(part)["radius_m"] * self.size
            lift = (radius + sole.radius - sole.depth) * quat.UP
            heel, ball = (
                quat.rotate(sole.frame, sole.spheres[i] * [0, 1, 0] + lift) for i in (HEEL, BALL)
            )
            geometry = link_geometry.rod(part, heel, ball, self.size)
        else:
            tail = self.roles.tail
            girth = 1 - 0.75 * tail.index(bone) / len(tail) if part == "tail" else 1.0
            geometry = link_geometry.rod(part, _ORIGIN, self._tip(bone), self.size, girth)
        name, joint = self.motion.skeleton.names[bone], self._joint(bone)
        if bone >= len(self.motion.skeleton.own.names) and part != "foot":
            joint = replace(joint, ranges=joint.ranges.clip(-_STIFF, _STIFF))
        return Link(name, part, bone, parent, self.offsets[bone], joint, *geometry)

    def _joint(self, bone: int) -> Joint:
        motion, part, carrier = self.motion, self.parts[bone], self.carrier[bone]
        if carrier < 0:
            return joints.FREE
        profile, relative = self._profile(part), motion.relative(carrier, bone)
        right = quat.unit(quat.unrotate(motion.quats[:, carrier], self.right).mean(0))
        lower = quat.unit(self._tip(bone)) if part in _LONG_PARTS else _ORIGIN
        torques, neutral = self._torques(part), quat.mean(relative)
        if "bend_deg" in profile:
            upper, guess = quat.unit(self.offsets[bone]), -right if part == "shin" else right
            torques = torques.max() if self.roles.hocks else torques
            return joints.fit_hinge(relative, upper, lower, guess, profile["bend_deg"], torques)
        if self.roles.upright and not self.roles.hocks and part not in ("collar", "tail"):
            return self._human_joint(bone, relative)
        if part == "thigh":
            hanging = quat.across(quat.unrotate(motion.quats[:, carrier], -quat.UP).mean(0), right)
            neutral = _aimed(neutral, lower, quat.rotate(quat.about(right, _HIP_CENTRE), hanging))
        return joints.fit_ball(relative, neutral, profile["cone_deg"], torques.max())

    def _human_joint(self, bone: int, relative: np.ndarray) -> Joint:
        """A ball at the shoulder and the wrist, and three hinges elsewhere."""
        part, carrier = self.parts[bone], self.carrier[bone]
        right_side = any(bone in limb for limb in (*self.roles.legs[1:], *self.roles.arms[1:]))
        profile, neutral = self._profile(part), quat.mean(relative)
        torques = self._torques(part, right_side)
        if part in ("upper_arm", "hand"):
            along = quat.unit(self._tip(bone))
            if part == "upper_arm":
                centre = _ARM_CENTRE * [1 if right_side else -1, 1, 1] @ self._anatomical(carrier)
                neutral = _aimed(neutral, along, centre)
            axes = quat.rotate(quat.from_axes(quat.perpendicular(along), along), np.eye(3))
            return anatomy.ball(relative, neutral, axes, torques, profile["cone_deg"])
        straight, axes = self.rest.relative(carrier, bone)[0], self._anatomical(bone)
        if not (self._trunk_in(bone)[1] and self._trunk_in(carrier)[1]):
            straight = neutral
        if part == "thigh":
            above = self._anatomical(carrier)
            straight = neutral = _aimed(neutral, self._tip(bone), -above[2])
            axes = quat.unrotate(neutral, above)
        elif part == "foot":
            axes = quat.rotate(self.soles[bone].frame, np.eye(3))
            straight = _aimed(neutral, axes[2], -self.offsets[bone])
        share = 1 / (sum(x in _SHARING.get(part, ()) for x in self.parts.values()) or 1)
        return anatomy.three_hinges(
            relative, neutral, straight, axes, torques, profile, right_side, share
        )

    def _toe(self, foot: int, parent: int) -> Link:
        """The toes, on a hinge across the ball of the foot that reads zero when it is flat."""
        motion, sole = self.motion, self.soles[foot]
        bone = next(iter(self.children[foot]), -1)
        name = motion.skeleton.names[foot]
        neutral = sole.toes
        offset = quat.rotate(sole.frame, sole.ball)
        if bone >= 0:
            name, offset = motion.skeleton.names[bone], self.offsets[bone]
        else:
            while name in motion.skeleton.names:
                name += " toes"
        frame = quat.relative(neutral, sole.frame)
        axis = quat.rotate(frame, np.array([[1.0, 0, 0]]))
        tip = quat.rotate(frame, sole.spheres[TIP] * [0, 1, 1] - sole.ball)
        ranges = np.radians([self._profile("toe")["bend_deg"]])
        joint = Joint(neutral, axis, ranges, self._torques("toe")[:1])
        geometry = link_geometry.rod("toe", _ORIGIN, tip, self.size)._replace(shapes=())
        return Link(name, "toe", bone, parent, offset, joint, *geometry)


def _aimed(turn: np.ndarray, own: np.ndarray, way: np.ndarray) -> np.ndarray:
    """The orientation (4,) nearest to `turn` that points a link's `own` direction that `way`."""
    return quat.mul(quat.between(quat.rotate(turn, own), way), turn)


def _spheres(links: list[Link], number: int, limb: Limb) -> list[ContactSphere]:
    """Two spheres under the heel and four under the toes, or two along the hand."""
    if limb.sole is None:
        shape = links[limb.end].shapes[0]
        ends, radius = (shape.start, shape.end), 1.15 * shape.radius
        return [ContactSphere(number, limb.end, end, radius) for end in ends]
    toe, radius = links[limb.toe], limb.sole.radius
    places = quat.rotate(limb.sole.frame, limb.sole.spheres)
    front = quat.unrotate(toe.joint.neutral, places[BALL:] - toe.offset)
    heel = [ContactSphere(number, limb.end, x, radius) for x in places[:BALL]]
    return heel + [ContactSphere(number, limb.toe, x, radius) for x in front]
