"""The animator's few costs, as the weights of a `posing.Brief` for a character."""

from typing import Any

import numpy as np

from ... import presets
from ...rigs.body import Body
from ...rigs.contacts import GRAVITY
from ..settings import Settings
from .posing import Found, Stage
from .puppet import Puppet

HEEL, BALL, TIP = range(3)
_CREDIBLE = 2.0  # per cent of the weight, and centimetres


def weights(body: Body, settings: Settings, gentle: float) -> dict[str, Any]:
    """A brief's `calm`, `effort` and `impact`. `gentle` weighs the root's acceleration, in g."""
    table = presets.load("optimise")["manner"]
    carried = [body.masses[body.below(link)].sum() / body.mass for link in range(len(body.links))]
    calm = np.repeat(np.sqrt(carried), [x.stop - x.start for x in body.dofs]) * table["calm"]
    calm = (
        np.concatenate([[gentle] * 3, calm[3:] * body.size**2]) * settings.smoothness / GRAVITY**2
    )
    return {
        "calm": calm,
        "effort": settings.effort,
        "impact": table["impact"] * settings.smoothness,
    }


def holding(
    body: Body, puppet: Puppet, pose: np.ndarray, method: str, posture: float
) -> np.ndarray:
    """(nv, nv) the weight of offsets from a pose. Joints swing most freely about X."""
    table, swings = presets.load("optimise")[method]["hold"], puppet.frames(pose).cdof[:, 0]
    hold = np.zeros((len(swings), len(swings)))
    for link, dofs in zip(body.links, body.dofs, strict=True):
        rows = slice(max(dofs.start, 3), dofs.stop)
        swing, other = table.get(link.part, table["other"])
        along = np.eye(rows.stop - rows.start)[0] if len(link.joint.axes) else swings[rows]
        hold[rows, rows] = other * np.eye(len(along)) + (swing - other) * np.outer(along, along)
    return posture * hold


def stages(settings: Settings) -> list[Stage]:
    """From a pose that only meets its marks, to hard contact and next to no fictitious force."""
    table = presets.load("optimise")["manner"]
    patience = table["patience"][settings.quality]
    return [Stage(a, b, c, max(round(patience * most), 3)) for a, b, c, most in table["stages"]]


def pad_limbs(body: Body) -> tuple[np.ndarray, np.ndarray]:
    """(pads,) in a puppet's order: each one's limb, and HEEL, BALL or TIP. A paw is a ball."""
    order = np.argsort([pad.link for pad in body.pads], kind="stable")
    limbs = np.array([pad.limb for pad in body.pads])
    ranks = np.arange(len(limbs)) - np.searchsorted(limbs, limbs)
    soled = np.array([body.limbs[limb].sole is not None for limb in limbs])
    return limbs[order], np.where(soled, ranks // 2, BALL)[order]


def credible(found: Found) -> bool:
    """Whether the fictitious force is too small to show."""
    return max(found.figures[f"fictitious_{x}"] for x in ("force_pct", "torque_cm")) <= _CREDIBLE


def doubts(found: Found, remedy: str) -> list[str]:
    """Sentences on whatever keeps the motion from being sound physics."""
    figures, notes = found.figures, []
    force, torque = figures["fictitious_force_pct"], figures["fictitious_torque_cm"]
    if found.stopped or not found.converged:
        why = "was stopped" if found.stopped else "ran out of time, which Quality can add,"
        notes.append(f"The search {why} before it converged, at a cost of {figures['cost']:.3g}.")
    notes.append(
        f"The motion that was found keeps a mean fictitious force of {force:.2f}% of the body's "
        f"weight, and a torque of that weight at {torque:.2f} cm."
        + f" That is too much to be physics. {'Let it run on.' if found.stopped else remedy}"
        * (not credible(found))
    )
    if figures["peak_strength_pct"] > 100:
        notes.append(
            f"It needs {figures['peak_strength_pct']:.0f}% of a joint's strength; raise Power."
        )
    return notes
