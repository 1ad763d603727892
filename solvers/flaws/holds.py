"""Holds and props that the source has in hand, and that the take lets go."""

from collections.abc import Sequence

import numpy as np

from ...rigs.grips.grip import Kind
from ...rigs.grips.props import PropFinder
from ...rigs.math import quat, signals
from ...rigs.scene.inputs import Carried
from .flaw import Flaw, judged
from .playback import Playback

_NEAR_M, _STILL_M_PER_S, _HELD_S = 0.09, 0.08, 0.4


def _palms(view: Playback, matrices: np.ndarray) -> np.ndarray:
    """(F, arms, 3) the middle of each hand, in metres."""
    hands = [view.body.links[arm.end] for arm in view.body.arms]
    elbows, wrists = (
        matrices[..., 3][:, [view.body.bones[getattr(arm, joint)] for arm in view.body.arms]]
        for joint in ("middle", "end")
    )
    return wrists + quat.unit(wrists - elbows) * [[quat.norm(x.centre)] for x in hands]


def let_go(view: Playback) -> list[Flaw]:
    """How far a hand leaves the place where the source keeps it still against a still solid."""
    solids = [x for x in view.character.ground.solids if not x.moves]
    if not (solids and view.follows and view.body.arms) or len(view.rows) < 2:
        return []
    ours, theirs, found = _palms(view, view.ours), _palms(view, view.theirs), []
    still = view.adult * quat.norm(np.diff(theirs, axis=0)) / view.times[1] < _STILL_M_PER_S
    for side, arm in enumerate(view.body.arms):
        for start, stop in signals.runs(still[:, side]):
            if (stop - start) * view.times[1] < _HELD_S:
                continue
            place = theirs[(start + stop) // 2, side]
            held = next((x for x in solids if x.is_within(place, _NEAR_M / view.adult)), None)
            if held:
                away = [quat.norm(ours - x)[start:stop, side] for x in (theirs, ours[start])]
                gaps = np.zeros((stop, 1))
                gaps[start:, 0] = 1000 * view.adult * np.minimum(*away)
                meant = held.support or view.undisturbed < stop
                bones, name = [view.body.bones[arm.end]], f"'{held.name}'"
                found += view.worst("hold", gaps, bones, 0.0, [name], excused=meant)
    return sorted(found, key=lambda x: (x.grave, x.severity))[-1:]


def dropped(view: Playback) -> list[Flaw]:
    """For each prop that a hand is meant to carry: how far it leaves its place in that hand."""
    props, found, character = {x.name: x for x in view.take.props}, [], view.character
    grips = character.grips
    solids = {x.name: x for x in character.props}
    frame = character.motion.sim_frame
    if props and view.follows and not grips:
        meant = PropFinder(
            view.body, character.clip, character.motion, character.belt, character.ground, np.inf
        )
        meant.find(character.extras.holds)
        grips, solids = tuple(meant.grips), meant.props
    for grip in (x for x in grips if x.kind == Kind.CARRY and x.held in props):
        matrices, hand = props[grip.held].matrices[view.rows], view.body.hands[grip.arm]
        anchor = np.linalg.solve(solids[grip.held].shape, grip.anchor / frame.scale)
        anchors = frame.from_scene(matrices[:, :3] @ np.append(anchor, 1))
        gaps = quat.norm(anchors - view.poses.points(hand, grip.point)) * grip.due(view.times)
        bones, names = [view.body.bones[hand]], [f"'{grip.held}'"]
        found += view.worst("dropped", 1000 * view.adult * gaps[:, None], bones, 0.0, names)
    return found


def unlifted(view: Playback) -> list[Flaw]:
    """How far a prop that a hand strains at falls short of the way that its keys take it."""
    ours, found = {x.name: x.matrices[:, :3, 3] for x in view.take.props}, {}
    for grip in (x for x in view.character.grips if x.kind == Kind.STRAIN and x.held in ours):
        keyed = next(x.places for x in view.character.props if x.name == grip.held)
        moved = view.character.motion.sim_frame.from_scene(ours[grip.held])
        short = 1000 * view.adult * (np.ptp(keyed, axis=0).max() - np.ptp(moved, axis=0).max())
        rows = np.flatnonzero(grip.due(view.times))
        hand = view.body.links[view.body.hands[grip.arm]]
        found[grip.held] = judged(
            "unlifted", hand.name, view.frames(*rows[[0, -1]]), short, other=f"'{grip.held}'"
        )
    return [flaw for each in found.values() for flaw in each]


def unborne(view: Playback, carried: Sequence[Carried]) -> list[Flaw]:
    """The weight of each object that only a constraint moves with a bone."""
    frames, mass = view.frames(0, -1), view.body.mass
    return [
        flaw
        for x in carried
        for flaw in judged("unborne", x.bone, frames, 100 * x.mass / mass, other=f"'{x.name}'")
    ]
