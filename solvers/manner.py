"""A character's controls on the controller's clock; and the loose chains that trail its take."""

import numpy as np

from .. import presets
from ..rigs.body.model import Body
from ..rigs.body.poses import Poses
from ..rigs.character import Character
from ..rigs.math import quat, signals
from ..rigs.reference.manner import Manner
from ..rigs.reference.trailing import trailing
from ..rigs.skeleton.by_name import helpers
from ..rigs.skeleton.setup import MANNERS, REGIONS
from ..rigs.skeleton.sim_frame import to_sim_frame

_LOOSE = ("tail", "ear", "cape", "cloak", "hair", "antenna", "skirt", "scarf")
_SHORTEST_M = presets.load("weight")["manner"]["shortest_m"]


def region_links(body: Body, region: str) -> list[int]:
    """The links in one of `setup.REGIONS`. A creature's front legs are its arms."""
    limbs = (*body.legs, *body.arms)
    regions = {
        name: [link for limb in limbs[side::2][rows] for link in body.below(limb.upper)]
        for kind, rows in (("leg", slice(1)), ("arm", slice(1, None)))
        for side, name in enumerate((f"{kind}.L", f"{kind}.R"))
    }
    regions["head"] = [i for i, link in enumerate(body.links) if link.part in ("neck", "head")]
    every, taken = range(len(body.links)), {link for links in regions.values() for link in links}
    return (regions | {"all": [*every], "trunk": [i for i in every if i not in taken]})[region]


def _amount(character: Character, name: str, frames: np.ndarray) -> np.ndarray:
    keyed = character.extras.manner.get(name)
    return keyed.at(frames) if keyed else np.full(len(frames), character.setup.manner(name))


def manner_of(character: Character, frames: np.ndarray) -> Manner:
    """On the fractional `frames` (T,). Keyed controls are eased, lest a step be a jolt."""
    amounts = {x: signals.smooth(_amount(character, x, frames), 2.0, order=1) for x in MANNERS}
    hurt = np.zeros((len(frames), len(character.body.links)))
    for region in REGIONS:
        links = region_links(character.body, region)
        hurt[:, links] = np.maximum(hurt[:, links], amounts.pop(f"hurt.{region}")[:, None])
    return Manner(amounts, hurt, getattr(character.setup, "seed", 0), gaze_of(character, frames))


def gaze_of(character: Character, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """As `Manner.gaze`. At rest, the head looks the way that the hips face."""
    body, sim_frame = character.body, character.motion.sim_frame
    if not (character.extras.gaze and body.heads and body.legs[1:]):
        return None
    times = (frames - character.clip.first_frame)[:, None] / character.clip.fps
    rest = to_sim_frame(character.clip.at_rest, sim_frame)
    left, right = rest.heads[0, [body.bones[leg.upper] for leg in body.legs[:2]]]
    way = quat.unrotate(rest.quats[0, body.bones[body.heads[0]]], quat.cross(quat.UP, right - left))
    places = sim_frame.from_scene(character.extras.gaze.at(frames))
    return places + times * character.drift, quat.unit(way)


def loose_turns(character: Character, moving: Poses, lead: int) -> dict[int, np.ndarray]:
    """As `BodyMotion.loose`, for poses at RATE_HZ from `lead` steps before the take.

    Tails, ears and capes follow through. They are too light to push the body back.
    """
    body, motion, fps = character.body, character.motion, character.clip.fps
    rows = (np.arange(len(moving.places)) - lead) * fps / signals.RATE_HZ
    amounts = _amount(character, "overlap", character.clip.first_frame + rows)
    if not (character.extras.skin and amounts.any()):
        return {}
    laps = rows % character.cycle.period if character.cycle else rows
    laps = laps.clip(0, character.frames - 1)
    frames = lead + np.arange(character.frames) * signals.RATE_HZ / fps
    turns: dict[int, np.ndarray] = {}
    for link, chain in _loose_chains(character):
        bones = [body.bones[link], *chain]
        own = quat.relative(motion.quats[:, bones[:1]], motion.quats[:, bones])
        heads = quat.unrotate(
            motion.quats[:, bones[:1]], motion.heads[:, bones] - motion.heads[:, bones[:1]]
        )
        base = moving.quats[:, [link]]
        quats = quat.mul(base, quat.sample(own, laps))
        places = moving.places[:, [link]] + quat.rotate(base, signals.sample(heads, laps))
        parents = [-1, *(bones.index(motion.skeleton.parents[x]) for x in chain)]
        tips = np.outer(motion.reach[bones].clip(_SHORTEST_M * body.size), [0, 1, 0])
        turned = trailing(parents, places, quats, tips, np.outer(amounts, np.array(parents) >= 0))
        old, new = (quat.relative(x[:, parents], x) for x in (quats, turned))
        changes = quat.sample(quat.relative(old, new), frames)
        turns |= dict(zip(chain, changes.swapaxes(0, 1)[1:], strict=True))
    return turns


def _loose_chains(character: Character) -> list[tuple[int, list[int]]]:
    """Each with the link that it hangs from: bones that are named as loose, or three in a row."""
    body, motion, skin = character.body, character.motion, character.extras.skin
    skeleton = motion.skeleton
    limbs = {x for limb in (*body.legs, *body.arms) for x in body.below(limb.upper)}
    fleshed = set(skin.bones.tolist() if skin else ()) - helpers(skeleton)
    chains = []
    for link in (x for x in range(len(body.links)) if x not in limbs):
        for top in skeleton.children[body.bones[link]]:
            chain = skeleton.subtree(top)
            named = any(word in skeleton.names[top].lower() for word in _LOOSE)
            long = max(len(skeleton.below(top, x)) for x in chain) >= 2
            if (named or long) and fleshed & {*chain} and not {*chain} & {*body.bones}:
                chains.append((link, chain))
    return chains
