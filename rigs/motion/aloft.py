"""Tell a biped that hangs, swims or flies from one that stands."""

import numpy as np

from ..body.figure import Figure
from ..body.model import Body
from ..body.poses import Poses, on_bones
from ..math import quat
from ..skeleton.clip import ClipNote

HANGS, SWIMS, FLIES = "hangs by its hands", "swims", "flies or floats"
CLEAR_M = 0.12
"""The least room that an adult who hangs has under the toes."""
_LOOKS, _MOSTLY, _FLAT = 60, 0.9, np.cos(np.radians(25))


def aloft(figure: Figure, body: Body, floor: float) -> tuple[str, float]:
    """What it does in place of standing, if anything; and the height of the floor under it.

    It hangs if both hands stay over its head and one keeps stiller than any foot. Otherwise it
    must be clear of the `floor` nearly throughout; then it swims if its trunk is level or under
    zero. A keyed one also floats if its toes only dangle to the floor.
    """
    motion, size = figure.motion, body.size
    if not figure.roles:
        return "", floor
    rows = np.unique(np.linspace(0, len(motion.heads) - 1, _LOOKS).astype(int))
    poses = on_bones(body, motion, rows)
    _, centres, radii = poses.balls(body)
    lowest = (centres[..., 2] - radii).min(1)
    pelvis, top = poses.places[:, 0], motion.heads[rows, figure.roles.head or figure.roles.chest]
    if body.arms:
        hands, feet = poses.places[:, body.hands], poses.places[:, body.feet]
        raised = (hands[..., 2].min(1) > top[:, 2] + 0.1 * size).mean() > _MOSTLY
        held, swung = (
            quat.norm(np.diff(x, axis=0, prepend=x[:1])).min(1).sum() for x in (hands, feet)
        )
        clear = np.quantile(lowest, 0.1) > floor + CLEAR_M * size
        if raised and (held < 0.25 * (swung - 0.1 * size) or (clear and held < 0.1 * size)):
            return HANGS, min(floor, float(lowest.min()) - CLEAR_M * size)
    if np.mean(lowest > floor + 0.08 * size) < _MOSTLY:
        dangles = figure.is_keyed and _dangles(figure, body, poses, floor)
        return (FLIES, min(floor, float(lowest.min()) - CLEAR_M * size)) if dangles else ("", floor)
    level = np.median(quat.unit(top - pelvis)[:, 2]) < 0.5
    under = np.median(lowest) + motion.sim_frame.floor_m < -0.15 * size
    return SWIMS if level or under else FLIES, floor


def _dangles(figure: Figure, body: Body, poses: Poses, floor: float) -> bool:
    """Whether its feet are all that comes near the floor, with the toes never flat."""
    assert figure.roles
    others = [i for i, x in enumerate(body.links) if x.part not in ("foot", "toe")]
    if None in figure.roles.toes or poses.places[:, others, 2].min() < floor + 0.25 * body.size:
        return False
    flattest = 0.0
    for leg in body.legs:
        assert leg.sole
        up = quat.rotate(leg.sole.frame, quat.UP)
        for link, own in ((leg.end, up), (leg.toe, quat.unrotate(leg.sole.toes, up))):
            flattest = max(flattest, quat.rotate(poses.quats[:, link], own)[:, 2].max())
    return flattest < _FLAT


def note_on(kind: str) -> ClipNote:
    """For the user."""
    return ClipNote(
        f"In the clip the character {kind}, with nothing under its feet. Only assist can hold it "
        "there; without that it drops."
    )
