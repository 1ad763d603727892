"""What grips on props put on a body: their masses, their friction, and the strain of pulling."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..body.mesh_fit import mass_properties
from ..body.model import Body
from ..body.payload import Payload
from ..math import quat, signals
from ..math.constants import GRAVITY
from ..scene.ground import Solid
from .grip import RULES, Grip, Kind

_MOVING_M_PER_S = 0.03  # a prop that is meant to slide this fast has all its friction


def carrying(grips: Sequence[Grip], sharing: Grip) -> Grip:
    """The grip that carries the prop which another hand is `sharing`."""
    own = (x for x in grips if x.kind == Kind.CARRY and x.held == sharing.held)
    return next(x for x in own if x.arm != sharing.arm and x.start <= sharing.start < x.stop)


def in_hand(grip: Grip, point: np.ndarray) -> np.ndarray:
    """A `point` (3,) of a prop's frame, in that of the hand which carries it."""
    assert grip.turn is not None
    return grip.point + quat.unrotate(grip.turn, point - grip.anchor)


def payload_of(
    body: Body, grips: Sequence[Grip], solids: Mapping[str, Solid], times: np.ndarray
) -> Payload | None:
    """On the control steps at `times` (T,).

    A prop is a rigid mass in the hand that carries it. A second hand takes half of that mass, as a
    point, and the first has as much less at the same point. So the whole has the same inertia.
    """
    rows = [
        (body.hands[arm], *mass, shares + 0 * times, forces + np.zeros((len(times), 3)), number)
        for number, grip in enumerate(grips)
        if grip.held in solids and solids[grip.held].mass
        for arm, mass, shares, forces in _parts(body, grips, grip, solids[grip.held], times)
    ]
    if not rows:
        return None
    links, masses, centres, inertias, shares, forces, numbers = map(
        np.array, zip(*rows, strict=True)
    )
    return Payload(links, masses, centres, inertias, shares.T, forces.swapaxes(0, 1), numbers)


def _parts(
    body: Body, grips: Sequence[Grip], grip: Grip, solid: Solid, times: np.ndarray
) -> Iterator[tuple]:
    """Of one grip: an arm; a mass, its centre and its inertia; its shares; and the forces."""
    due, point = grip.due(times), np.zeros((3, 3))
    shares = due * signals.ease((times - grip.start) / RULES["lifting_s"])
    if grip.kind == Kind.CARRY and grip.turn is not None:
        (centre, inertia), frame = mass_properties(solid.vertices), quat.to_matrix(grip.turn)
        earlier = [
            x for x in grips if x.held == grip.held and x.turn is not None and x.start < grip.start
        ]
        shares = (due if solid.release or earlier else shares) * ~np.any(
            [x.due(times) for x in earlier], axis=0
        )
        yield (
            grip.arm,
            (solid.mass, in_hand(grip, centre), solid.mass * frame.T @ inertia @ frame),
            shares,
            0,
        )
    elif grip.kind == Kind.SHARE:
        first = carrying(grips, grip)
        yield grip.arm, (solid.mass / 2, grip.point, point), shares, 0
        yield first.arm, (-solid.mass / 2, in_hand(first, grip.anchor), point), shares, 0
    elif grip.kind == Kind.STRAIN:
        pull = (
            grip.eased(times, 1e-6, 1e-6)
            * np.sin(
                np.pi
                * np.clip((times - max(grip.start, 0)) / (grip.stop - max(grip.start, 0)), 0, 1)
            )
            ** 0.5
        )
        yield (
            grip.arm,
            (0.0, grip.point, point),
            0,
            -RULES["strain"] * body.mass * GRAVITY * np.outer(pull, quat.UP),
        )
    else:
        hands = np.sum([x.due(times) for x in grips if x.held == grip.held], axis=0).clip(1)
        yield (
            grip.arm,
            (0.0, grip.point, point),
            0,
            _friction(solid, times) * (due / hands)[:, None],
        )


def _friction(solid: Solid, times: np.ndarray) -> np.ndarray:
    """(T, 3) on a prop that slides as it is meant to, under its own weight, N."""
    velocities = signals.rate(solid.at(times)[0])
    moving = signals.ease(quat.norm(velocities) / _MOVING_M_PER_S)[:, None]
    return -solid.friction * solid.mass * GRAVITY * moving * quat.unit(velocities)
