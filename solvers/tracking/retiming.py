"""Give a performer's keys their physical timing, with all that is keyed along with them."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...rigs.character import Character
from ...rigs.math.time_map import carried
from ...rigs.motion.timing import physical_timing, pushing_pace, retimed
from ...rigs.scene.inputs import Collider, Hold, Keyed
from ...rigs.skeleton.setup import ROWS
from ..request import Request
from ..take import Take

KEPT = "The timing was kept, since the character has to keep in step with things that move."


def timing_of(character: Character) -> np.ndarray:
    """(N, 2) pairs of the source's frames and the take's, over one pass of the clip; or none.

    A walk or run that plays in place keeps its tempo, which a game relies on, unless it pushes.
    """
    clip, level, setup, body = character.clip, character.level, character.setup, character.body
    power, last = setup.power / (1 + setup.heft), len(clip.matrices) - 1
    slower = round(last * pushing_pace(body, character.grips, character.props, power))
    if character.belt.any() or slower > last:
        return clip.first_frame + np.array([[0, 0], [last, slower]])[: 2 * (slower > last)]
    rows = slice(character.lead, character.lead + len(clip.matrices))
    level = replace(level, heads=level.heads[rows], quats=level.quats[rows])
    keys = np.array(clip.key_frames, int) - clip.first_frame
    keys = keys[(keys >= 0) & (keys < len(level.heads))]
    ground = character.ground.having(character.props)
    return clip.first_frame + physical_timing(
        body, character.unloaded, level, keys, power, character.grips, ground
    )


def is_free(character: Character, request: Request) -> bool:
    """Whether nothing in the scene, but what it holds, has a timing that it must meet."""
    moving = [x for x in character.ground.solids if x.moves and not x.held]
    return len(request.performers) == 1 and not moving


def with_timing(request: Request, timing: np.ndarray) -> Request:
    """The request for the retimed keys. Pushes keep their frames, which are the scene's."""
    (own,), first = request.performers, int(timing[0, 0])
    clip, settings, extras = own.clip, own.settings, own.extras
    clip = replace(clip, matrices=clip.matrices[first - clip.first_frame :], first_frame=int(first))

    def span(row: Any) -> Any:
        first, last = carried(np.array([row.first, row.last]), timing).round().astype(int).tolist()
        return row._replace(first=first, last=last)

    def curve(keyed: Keyed) -> Keyed:
        frames = keyed.first_frame + np.arange(len(keyed.values) + timing[-1, 1] - first)
        return Keyed(keyed.at(carried(frames, timing[:, ::-1])), keyed.first_frame)

    def prop(each: Collider) -> Collider:
        release = float(carried(np.array(each.release_frame), timing))
        moves = each.mass and len(each.matrices.values) > 1
        return (
            replace(each, matrices=curve(each.matrices), release_frame=release) if moves else each
        )

    def hold(each: Hold) -> Hold:
        first, last = carried(np.array([each.first, each.last + 1]), timing).round().tolist()
        return each._replace(prop=prop(each.prop), first=first, last=last - 1)

    rows = {name: tuple(map(span, getattr(settings, name))) for name in ROWS}
    extras = replace(
        extras,
        strength={name: curve(x) for name, x in extras.strength.items()},
        manner={name: curve(x) for name, x in extras.manner.items()},
        tension=extras.tension and curve(extras.tension),
        anchors={span(pin): x for pin, x in extras.anchors.items()},
        holds=tuple(map(hold, extras.holds)),
    )
    loop = "off" if extras.holds and settings.loop == "auto" else settings.loop  # one heavy swing
    settings = settings.changed({"timing": "keep", "loop": loop, **rows})
    own = own._replace(clip=retimed(clip, timing - first), settings=settings, extras=extras)
    return replace(request, performers=(own,), colliders=tuple(map(prop, request.colliders)))


def with_its_timing(take: Take, timing: np.ndarray) -> Take:
    """The take with that `timing`, repeated for as many laps as it has."""
    lap, last = np.round(timing[-1] - timing[0]).astype(int), take.last_frame
    laps = np.vstack(
        [timing[:1], *(timing[1:] + i * lap for i in range(len(take.motion) // lap[1] + 1))]
    )
    end = np.array([np.interp(last, laps[:, 1], laps[:, 0]), last])
    note = f"Physical timing takes {lap[1]} frames for the {lap[0]} that were keyed."
    return replace(take.noted(note), timing=np.vstack([laps[laps[:, 1] < last], end]))
