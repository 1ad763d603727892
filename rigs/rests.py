"""Find what a motion rests on besides hands and feet: knees, elbows, seat, back."""

from dataclasses import replace

import numpy as np

from . import quat, signals
from .body import Body, Limb, Pad
from .stage import Motion

_MOST = 12
_NEAR_M, _SLOW_M_PER_S, _LONG_ENOUGH_S = 0.045, 0.35, 0.12
_THINNEST_M = 0.015


def add_rests(body: Body, motion: Motion) -> Body:
    """The body with a pad wherever the end of a collision shape comes to rest on the floor.

    The pad, and its shape if that is thicker, are sized to touch the floor as the motion has them.
    """
    found = []
    for index, link in enumerate(body.links):
        if (
            link.part == "hand"
            or link.bone < 0
            or motion.heads[:, link.bone, 2].min() > 0.6 * body.size
        ):
            continue
        for number, shape in enumerate(link.shapes):
            for end in (shape.start, shape.end):
                path = motion.heads[:, link.bone] + quat.rotate(motion.quats[:, link.bone], end)
                slow = (
                    quat.norm(np.gradient(path, axis=0)) * motion.fps
                    < _SLOW_M_PER_S * body.size**0.5
                )
                resting = (
                    slow
                    & (path[:, 2] < shape.radius + _NEAR_M * body.size)
                    & _sole_is_up(body, motion, index)
                )
                seconds = (
                    max((stop - start for start, stop in signals.runs(resting)), default=0)
                    / motion.fps
                )
                if seconds >= _LONG_ENOUGH_S:
                    found.append(
                        (
                            resting.sum(),
                            index,
                            number,
                            end,
                            max(np.median(path[resting, 2]), _THINNEST_M * body.size),
                        )
                    )
    links, limbs, pads = list(body.links), list(body.limbs), list(body.pads)
    for _, index, number, end, radius in sorted(found, key=lambda item: -item[0])[:_MOST]:
        shapes = list(links[index].shapes)
        shapes[number] = replace(shapes[number], radius=min(shapes[number].radius, 0.9 * radius))
        links[index] = replace(links[index], shapes=tuple(shapes))
        pads.append(Pad(len(limbs), index, end, float(radius)))
        limbs.append(Limb(index, index, index))
    return replace(body, links=tuple(links), limbs=tuple(limbs), pads=tuple(pads))


def _sole_is_up(body: Body, motion: Motion, index: int) -> np.ndarray | bool:
    """(F,) for a foot or a shin, whether its sole is off the floor; for other links, true."""
    for leg in body.limbs[:2]:
        if leg.sole and index in (leg.middle, leg.end):
            up = quat.rotate(
                motion.quats[:, body.links[leg.end].bone], quat.rotate(leg.sole.frame, quat.UP)
            )
            return up[:, 2] < (0.6 if index == leg.middle else -0.2)
    return True
