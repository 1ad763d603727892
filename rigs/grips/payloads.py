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
_UPRIGHT = 0.9  # the share of its base that a prop which is pushed may use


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
            _sliding(grip, solid, times) * (due / hands)[:, None],
        )


def _sliding(grip: Grip, solid: Solid, times: np.ndarray) -> np.ndarray:
    """(T, 3) the force on hands that slide a prop of weight W, N.

    Pushed at the height h, it would tip over its front edge, which is a ahead of its centre and b
    ahead of the hands. So they also press down, by D = W·(μ·h − a) / (b − μ·h), and the friction is
    μ·(W + D).
    """
    steps = np.round(times * signals.RATE_HZ).clip(0).astype(int)
    velocities, friction = signals.rate(solid.frame(steps)[0]), solid.friction
    ways, moving = quat.unit(velocities), signals.ease(quat.norm(velocities) / _MOVING_M_PER_S)
    centre, anchor, corners = (
        quat.rotate(solid.quats[0], x)
        for x in (mass_properties(solid.vertices)[0], grip.anchor, solid.vertices)
    )
    front, lever = (ways @ corners.T).max(1), friction * (anchor[2] - corners[:, 2].min())
    pressed = (lever - _UPRIGHT * (front - ways @ centre)) / np.maximum(
        front - ways @ anchor - lever, 1e-3
    )
    pressed = (pressed.clip(0, 1) * (front - ways @ anchor > lever))[:, None]
    return (
        solid.mass
        * GRAVITY
        * moving[:, None]
        * (pressed * quat.UP - friction * (1 + pressed) * ways)
    )
