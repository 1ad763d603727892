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
        (*part, number)
        for number, grip in enumerate(grips)
        if grip.held in solids and solids[grip.held].mass
        for part in _parts(body, grips, grip, solids[grip.held], times)
    ]
    if not rows:
        return None
    *masses, shares, forces, numbers = map(np.array, zip(*rows, strict=True))
    return Payload._make([*masses, shares.T, forces.swapaxes(0, 1), numbers])


def _parts(
    body: Body, grips: Sequence[Grip], grip: Grip, solid: Solid, times: np.ndarray
) -> Iterator[tuple]:
    """Of one grip, each mass with its link, centre, inertia, shares and forces, as in `Payload`."""
    hand, due = body.hands[grip.arm], grip.due(times)
    point, unforced = np.zeros((3, 3)), np.zeros((len(times), 3))
    shares = due * signals.ease((times - grip.start) / RULES["lifting_s"])
    alongside = [x for x in grips if x.held == grip.held]
    if grip.kind == Kind.CARRY and grip.turn is not None:
        (centre, inertia), frame = mass_properties(solid.vertices), quat.to_matrix(grip.turn)
        earlier = [x.due(times) for x in alongside if x.turn is not None and x.start < grip.start]
        shares = (1.0 * due if solid.release or earlier else shares) * ~np.any(earlier, axis=0)
        inertia = solid.mass * frame.T @ inertia @ frame
        yield hand, solid.mass, in_hand(grip, centre), inertia, shares, unforced
    elif grip.kind == Kind.SHARE:
        first, half = carrying(grips, grip), solid.mass / 2
        yield hand, half, grip.point, point, shares, unforced
        yield body.hands[first.arm], -half, in_hand(first, grip.anchor), point, shares, unforced
    elif grip.kind == Kind.STRAIN:
        start = max(grip.start, 0)
        phase = np.clip((times - start) / (grip.stop - start), 0, 1)
        pull = np.outer(grip.eased(times, 1e-6, 1e-6) * np.sin(np.pi * phase) ** 0.5, quat.UP)
        yield hand, 0.0, grip.point, point, 0 * times, -RULES["strain"] * body.mass * GRAVITY * pull
    else:
        hands = np.sum([x.due(times) for x in alongside], axis=0).clip(1)
        forces = _friction(solid, times) * (due / hands)[:, None]
        yield hand, 0.0, grip.point, point, 0 * times, forces


def _friction(solid: Solid, times: np.ndarray) -> np.ndarray:
    """(T, 3) on a prop that slides as it is meant to, under its own weight, N."""
    velocities = signals.rate(solid.at(times)[0])
    moving = signals.ease(quat.norm(velocities) / _MOVING_M_PER_S)[:, None]
    return -solid.friction * solid.mass * GRAVITY * moving * quat.unit(velocities)
