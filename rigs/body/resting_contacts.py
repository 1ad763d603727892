"""Find what a motion rests on besides hands and feet: knees, elbows, seat, back."""

from dataclasses import replace

import numpy as np

from ..math import quat, signals
from ..skeleton.sim_frame import Motion
from .model import Body, ContactSphere, Limb

_MOST = 12
_NEAR_M, _SLOW_M_PER_S, _LONG_ENOUGH_S = 0.045, 0.35, 0.12
_THINNEST_M = 0.015


def add_resting_contacts(body: Body, motion: Motion) -> Body:
    """The body with a contact sphere wherever the end of a capsule comes to rest on the floor.

    An end rests if it stays slow and near the floor for 0.12 s; the twelve that rest longest are
    kept. The sphere's radius is the end's median height at rest, so that it touches the floor as
    the motion has it. A capsule thicker than 0.9 of that is thinned.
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
                speed = quat.norm(np.gradient(path, axis=0)) * motion.fps
                slow = speed < _SLOW_M_PER_S * body.size**0.5
                low = path[:, 2] < shape.radius + _NEAR_M * body.size
                resting = slow & low & _sole_is_up(body, motion, index)
                longest = max((stop - start for start, stop in signals.runs(resting)), default=0)
                if longest / motion.fps >= _LONG_ENOUGH_S:
                    radius = max(np.median(path[resting, 2]), _THINNEST_M * body.size)
                    found.append((resting.sum(), index, number, end, radius))
    links, limbs, spheres = list(body.links), list(body.limbs), list(body.spheres)
    for _, index, number, end, radius in sorted(found, key=lambda item: -item[0])[:_MOST]:
        shapes = list(links[index].shapes)
        shapes[number] = replace(shapes[number], radius=min(shapes[number].radius, 0.9 * radius))
        links[index] = replace(links[index], shapes=tuple(shapes))
        spheres.append(ContactSphere(len(limbs), index, end, float(radius)))
        limbs.append(Limb(index, index, index))
    return replace(body, links=tuple(links), limbs=tuple(limbs), spheres=tuple(spheres))


def _sole_is_up(body: Body, motion: Motion, index: int) -> np.ndarray | bool:
    """(F,) for a foot or a shin, whether its sole is off the floor; for other links, true."""
    for leg in body.limbs[:2]:
        if leg.sole and index in (leg.middle, leg.end):
            up = quat.rotate(
                motion.quats[:, body.links[leg.end].bone], quat.rotate(leg.sole.frame, quat.UP)
            )
            return up[:, 2] < (0.6 if index == leg.middle else -0.2)
    return True
