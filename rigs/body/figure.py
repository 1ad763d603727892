"""Tell a humanoid from a creature, and give both one interface."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ... import presets
from ...base.errors import PoiseError
from ..math import quat
from ..scene.inputs import Skin
from ..skeleton import bipeds
from ..skeleton.body_tree import with_body_tree
from ..skeleton.clip import ANKLE, HIP, Clip, ClipNote, check_numbers, check_scale, drop_lead_in
from ..skeleton.roles import NO_LEGS, Roles, chosen_bones, find_roles, leg_length, size_of
from ..skeleton.setup import Setup
from ..skeleton.sim_frame import (
    Motion,
    SimFrame,
    creature_sim_frame,
    find_sim_frame,
    is_overturned,
    to_sim_frame,
)
from .creature import Tree, build_creature, trunk_root, without_handles
from .humanoid import Humanoid
from .mesh_fit import fit_to_skin, points_on, shared_out
from .model import Body
from .proportions import hollowed, plausible, proportion_of, weighed_as
from .soles import Sole, find_soles, floor_under

_KEYED_S = (3.0, 8.0)  # a longer action is likelier a capture: alone, and as one of several
_ON_FLOOR = 0.04  # of its height
_ASKEW = np.radians(70)  # as far as a fighting stance turns the hips

_OVERTURNED = (
    "The armature's negative scale turns it upside down; gravity was turned to match it. "
    "If it is meant to be so, set Up to Z."
)


@dataclass(frozen=True)
class Figure:
    """A clip whose parts are known: a humanoid's `roles`, or else a creature's `tree`.

    Attributes:
        motion: The clip in the simulation's frame, before the floor is found.
        size: As `Body.size`.
        joints: The bones that say what pose it is in, with the pelvis first.
        legs: Hip, knee and ankle bone of each leg.
        intent: Whether its keys are an animator's intent, so that its mesh is `hollowed`.
    """

    clip: Clip
    motion: Motion
    skin: Skin | None
    size: float
    joints: list[int]
    legs: tuple[tuple[int, int, int], ...]
    notes: tuple[str, ...] = ()
    roles: Roles | None = None
    tree: Tree | None = None
    intent: bool = False

    @property
    def feet(self) -> list[int]:
        """The bones at the ends of the legs."""
        toes = self.roles.toes if self.roles else ()
        return [leg[ANKLE] for leg in self.legs] + [toe for toe in toes if toe is not None]

    @property
    def ahead(self) -> np.ndarray:
        """(3,) where it faces on its first frame."""
        if len(self.legs) < 2:
            return np.array([0.0, -1.0, 0.0])
        left, right = self.motion.heads[0, [leg[HIP] for leg in self.legs[:2]]]
        return quat.unit(quat.cross(quat.UP, right - left))

    @property
    def facing(self) -> np.ndarray:
        """(3,) where the rig faces at rest; or `ahead`, if its first pose has turned from that."""
        placement, rest = self.clip.placement, self.clip.skeleton.rest
        if placement is None or len(self.legs) < 2:
            return self.ahead
        left, right = rest[[leg[HIP] for leg in self.legs[:2]], :3, 3]
        across = quat.rotate(self.motion.sim_frame.turn, placement[:3, :3] @ (right - left))
        axis = quat.cross(quat.UP, quat.unit(across))
        return quat.unit(axis) if axis @ self.ahead > np.cos(_ASKEW) else self.ahead

    @property
    def is_keyed(self) -> bool:
        """Whether an animator made it: its keys are sparse, or it is a character's short action."""
        clip = self.clip
        seconds = _KEYED_S[clip.skeleton.poses is not None]
        short = len(clip.matrices) / clip.strips < seconds * clip.fps
        return clip.sparse or (self.skin is not None and short and not clip.generated)

    @property
    def is_stylised(self) -> bool:
        """Whether it is a biped whose proportions are far from a person's."""
        return bool(self.roles and proportion_of(self.clip.skeleton, self.roles, self.skin))

    @cached_property
    def stands_at_rest(self) -> bool:
        """Whether its mesh, at rest, stands on the scene's floor."""
        if self.skin is None or self.clip.placement is None:
            return False
        heights = (self.skin.points @ self.clip.placement[2, :3]) + self.clip.placement[2, 3]
        upright = self.motion.sim_frame.turn[0] == 1
        return bool(upright and abs(heights.min()) < _ON_FLOOR * np.ptp(heights))

    def build(self, level: Motion, mass_kg: float) -> tuple[float, Body]:
        """The height of the floor under `level`, which is the motion made level; and the body.

        If the rig has several actions, the body's soles and masses are the same in all of them.
        """
        like = None
        if self.clip.skeleton.poses is not None:
            like = self._posed_as(self.clip.surveyed)._fitted(None, mass_kg, None)[1]
        floor, body = self._fitted(level, mass_kg, like)
        if (self.is_keyed or (self.tree and self.clip.generated)) and self.stands_at_rest:
            floor = _keyed_floor(level, self.joints, self.size)
        return floor, weighed_as(body, like) if like else body

    def _posed_as(self, clip: Clip) -> "Figure":
        motion = to_sim_frame(clip, self.motion.sim_frame)
        tree = self.tree and Tree(clip, motion, self.skin, self.tree)
        return replace(self, clip=clip, motion=motion, tree=tree)

    def _fitted(
        self, level: Motion | None, mass_kg: float, like: Body | None
    ) -> tuple[float, Body]:
        """As `build`; with no `level`, the motion is a survey's, and shows no floor."""
        if self.tree:
            body = build_creature(self.tree, mass_kg)
            floor = _creature_floor(body, level or self.motion)
        else:
            assert self.roles
            floor, soles = self._soles(level, like)
            rest = to_sim_frame(self.clip.at_rest, self.motion.sim_frame)
            body = Humanoid(self.motion, rest, self.roles, soles, mass_kg, like).body()
        if self.skin:
            average, body = body, fit_to_skin(body, self.skin, self.clip, self.motion, mass_kg)
            body = hollowed(body, average) if self.intent and self.roles else body
            body = plausible(body, self.stature_m) if self.roles and not mass_kg else body
        return floor, body

    def _soles(self, level: Motion | None, like: Body | None) -> tuple[float, tuple[Sole, ...]]:
        """Those of a mesh that stands at rest are the rig's; any others are as this clip stands."""
        assert self.roles
        if like and level and self.stands_at_rest:
            soles = tuple(leg.sole for leg in like.legs if leg.sole)
            return floor_under(level, self.roles, soles), soles
        skin, below = self.skin, self.motion.skeleton.subtree
        skins = [
            points_on(skin, self.clip, self.motion, foot, below(foot)) if skin else None
            for _, _, foot in self.legs
        ]
        standing = level or to_sim_frame(self.clip.at_rest, self.motion.sim_frame)
        return find_soles(level or self.motion, self.roles, self.size, skins, standing)

    @property
    def stature_m(self) -> float:
        """A biped's height: as its mesh or bones have it if it is stylised, or else by its legs."""
        assert self.roles
        human = presets.load("human")
        own = proportion_of(self.clip.skeleton, self.roles, self.skin) * human["leg_m"]
        return self.size * (own or human["stature_m"])


def find_figure(
    source: Clip, setup: Setup, skin: Skin | None, any_tree: bool, sim_frame: SimFrame | None = None
) -> Figure:
    """The figure in `source`, in `sim_frame` if one is given. With `any_tree`, it needs no legs."""
    source = replace(source, skeleton=source.skeleton.as_rigged)  # if it was fitted before
    check_numbers(source)
    check_scale(source, [trunk_root(source)])
    chosen = {} if setup.body == "creature" else setup.roles
    tree_of = with_body_tree(source.surveyed, chosen_bones(source.skeleton, chosen))
    source = replace(source, skeleton=tree_of.skeleton)
    skin = skin and shared_out(skin, source.skeleton)
    roles = None if setup.body == "creature" else find_roles(tree_of, chosen)
    sure = None if roles and skin and "legs" in roles.by_shape else roles
    if setup.up == "auto" and not sim_frame and is_overturned(source, sure):
        figure = find_figure(source, replace(setup, up="-z"), skin, any_tree)
        return replace(figure, notes=(*figure.notes, _OVERTURNED))
    all_fours = bool(roles and _on_all_fours(tree_of, roles))
    doubtful = all_fours or not sure
    if roles and (setup.body == "humanoid" or chosen or not doubtful):
        return _humanoid(source, roles, setup, skin, sim_frame)
    tree = _tree(source, setup, skin, sim_frame)
    on_two = len(tree.legs) < 4 - all_fours
    if roles and on_two and (not all_fours or _has_short_arms(source, roles)):
        return _humanoid(source, roles, setup, skin, sim_frame)
    if setup.body == "humanoid" or (len(tree.legs) < 3 and not any_tree):
        check_scale(source, tree.every)  # which may be why
        raise PoiseError(NO_LEGS)
    source, motion = tree.clip, tree.motion
    check_scale(source, tree.bones)
    legs = tuple((leg[0], leg[1], leg[-1]) for leg in tree.legs)
    note = f"The rig was taken for a creature with {len(legs) or 'no'} legs."
    note += " If it walks on two, set Body to Humanoid." * bool(sure)
    notes = (note,) * (setup.body != "creature")  # or else it was no guess
    intent = setup.intent == "on"
    return Figure(
        source, motion, skin, tree.size, tree.bones, legs, notes, tree=tree, intent=intent
    )


def _tree(source: Clip, setup: Setup, skin: Skin | None, sim_frame: SimFrame | None) -> Tree:
    """A creature's. Its rest pose decides the links and legs if it stands, or else its motion."""
    source = without_handles(source, skin)
    stances = [source.at_rest] * bool(skin) + [source.surveyed]
    for stance in stances:
        every = stance.skeleton.subtree(trunk_root(stance))
        frame = sim_frame or creature_sim_frame(stance, every, setup.height, setup.up)
        like = Tree(stance, to_sim_frame(stance, frame), skin)
        if len(like.legs) > 2:
            break
    return like if stance is source else Tree(source, to_sim_frame(source, frame), skin, like)


def _humanoid(
    source: Clip, roles: Roles, setup: Setup, skin: Skin | None, sim_frame: SimFrame | None
) -> Figure:
    check_scale(source, roles.bones)
    trusted = sim_frame or source.generated
    clip = source if trusted else drop_lead_in(source, leg_length(source, roles), roles.bones)
    # Whoever can see a mesh has stood it upright; one that lies throughout is meant to.
    up = "z" if setup.up == "auto" and skin is not None else setup.up
    proportion = proportion_of(clip.skeleton, roles, skin)
    sim_frame = sim_frame or find_sim_frame(clip, roles, setup.height, up, proportion)
    notes: list[str] = []
    if clip.first_frame != source.first_frame:
        note = "The clip jumps from a T-pose or another place, so the take starts at frame"
        notes.append(ClipNote(f"{note} {clip.first_frame}."))
    notes += _guesses(clip.skeleton.names, roles)
    if sim_frame.turn[0] != 1 and setup.up == "auto":
        notes.append(
            "The clip is not upright along Z; gravity was turned to match it. "
            "If it is meant to lie, set Up to Z."
        )
    motion, size = to_sim_frame(clip, sim_frame), size_of(clip, roles, sim_frame.scale)
    joints, intent = [roles.pelvis, *roles.bones], setup.intent == "on"
    return Figure(clip, motion, skin, size, joints, roles.legs, tuple(notes), roles, intent=intent)


def _guesses(names: tuple[str, ...], roles: Roles) -> list[str]:
    """Notes on the parts that names did not settle, with the way to correct them."""
    tops = {
        "legs": [leg[0] for leg in roles.legs],
        "arms": [arm[0] for arm in roles.arms],
        "head": [roles.head or 0],
    }
    found = [
        f"the {group} at " + " and ".join(f"'{names[bone]}'" for bone in tops[group])
        for group in roles.by_shape
    ]
    notes = [f"The skeleton's shape, and not its names, gave {'; '.join(found)}."] * bool(found)
    if roles.hocks or not roles.upright:
        extras = ["three-part legs"] * bool(roles.hocks) + ["a tail"] * bool(roles.tail)
        notes.append(
            "The rig was taken for a two-legged creature"
            + (f" with {' and '.join(extras)}." if extras else ".")
        )
    elif not roles.arms:
        notes.append("No arms were found, so any that it has keep their animation.")
    remedy = " If that is wrong, choose the bones' roles under Body, or set roles.thigh.L=BONE."
    return [" ".join(notes) + remedy] if notes else []


def _on_all_fours(clip: Clip, roles: Roles) -> bool:
    """Whether its trunk lies across its legs and its arms point as they do.

    That is at rest; or, since a man may crawl, in most of the motion if it has hocks or a tail.
    """
    if not roles.arms:
        return False
    heads = np.concatenate([clip.skeleton.rest[None, :, :3, 3], clip.sampled().heads])
    hips, shoulders = (heads[:, np.array(limbs)].mean(1) for limbs in (roles.legs, roles.arms))
    leg, arm = (quat.unit(limb[:, 0] - limb[:, 2]) for limb in (hips, shoulders))
    trunk = quat.unit(shoulders[:, 0] - hips[:, 0])
    on_fours = (np.abs(quat.dot(leg, trunk)) < 0.65) & (quat.dot(leg, arm) > 0.5)
    beast = roles.hocks or bipeds.tail(clip, roles.pelvis, roles.legs, [roles.chest], set())
    return bool(on_fours[0] or (on_fours[1:].mean() > 0.7 and beast))


def _has_short_arms(clip: Clip, roles: Roles) -> bool:
    """Whether they could not reach the floor that its legs stand on, as a dinosaur's."""
    shoulder, elbow, wrist = roles.arms[0]
    arm = clip.distance(shoulder, elbow) + clip.distance(elbow, wrist)
    return arm < 0.65 * leg_length(clip, roles)


def _keyed_floor(level: Motion, joints: list[int], size: float) -> float:
    """The scene's own, on which the rig was keyed; unless it keeps under that, as in a swim."""
    lowest = level.heads[:, joints, 2].min(1)
    return float(lowest.min()) - 0.3 * size if np.quantile(lowest, 0.9) < -0.15 * size else 0.0


def _creature_floor(body: Body, level: Motion) -> float:
    """Where its paws come down; with none, zero, unless the creature is below that."""

    def lowest(link: int, point: np.ndarray, radius: float) -> float:
        heights = level.point(body.links[link].bone, point)[:, 2]
        return float(np.quantile(heights, 0.15)) - radius

    if len(body.spheres) > 2:
        return float(np.median([lowest(x.link, x.centre, x.radius) for x in body.spheres]))
    return min(0.0, *(lowest(i, link.centre, 0.0) for i, link in enumerate(body.links)))
