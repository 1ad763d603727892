"""Contact parameters that give a prop its coefficient of restitution.

MuJoCo's discrete integrator takes a contact's spring implicitly, which damps it by a ratio of about
ω·h / 2. So the stiff spring that keeps a prop out of the floor returns at most 0.6 of its speed.
Only the spring's secant stiffness is implicit, though, and not the growth of its impedance with
depth. So a livelier prop gets a spring that hardens, which loses far less at the same depth, and a
margin that makes it rest at the surface. The damping is then found by dropping one.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any
from xml.etree import ElementTree as xml

import numpy as np
import scipy

from ..runtime.engine import mujoco
from .elements import add, to_text

MOST_BOUNCE = 0.9
_LINEAR_UP_TO, _LINEAR_STIFFNESS = 0.55, 3e4  # the second is 1/s²
_HARDENING_STIFFNESS, _POWER = 1e5, 3
_WIDTH_M = 0.012  # over which the spring hardens, divided by −ln e
_DAMPINGS = (8.0, 1500.0)  # 1/s; with less than the first, friction would not stop it
_SPEED_M_PER_S, _RADIUS_M = 4.0, 0.25  # of the trial


def contact_rules(root: xml.Element, bounce: float, is_ball: bool) -> Mapping[str, Any]:
    """A geom's attributes, in a model that has the <option> and <default> of `root`."""
    if not bounce:
        return {}
    shared = "".join(to_text(x) for x in root if x.tag in ("option", "default"))
    return _calibrated(shared, min(bounce, MOST_BOUNCE), is_ball)


@lru_cache(64)
def _calibrated(shared: str, bounce: float, is_ball: bool) -> Mapping[str, Any]:
    rules: dict[str, Any] = {"priority": 1, "solref": (-_LINEAR_STIFFNESS, -_DAMPINGS[0])}
    if hardens := bounce > _LINEAR_UP_TO:
        rules["solref"] = -_HARDENING_STIFFNESS, -_DAMPINGS[0]
        width = -_WIDTH_M / np.log(bounce)
        rules["solimp"] = 1e-4, 0.99, width, 0.999, _POWER
    root = xml.fromstring(f"<mujoco>{shared}</mujoco>")
    world = add(root, "worldbody")
    add(world, "geom", type="plane", size=(0, 0, 1))
    add(body := add(world, "body"), "freejoint")
    add(body, "geom", type="sphere" if is_ball else "box", size=[_RADIUS_M] * 3, **rules)
    model = mujoco.MjModel.from_xml_string(to_text(root))
    if hardens:
        rules["margin"] = scipy.optimize.brentq(
            lambda depth: _lift(model, depth), 1e-4, width, xtol=1e-5
        )
    model.opt.gravity[:] = 0

    def excess(damping: float) -> float:
        model.geom_solref[1, 1] = -damping
        return float(np.mean([_rebound(model, phase) for phase in (0.1, 0.43, 0.77)])) - bounce

    ends = [excess(x) for x in _DAMPINGS]
    within = ends[0] > 0 > ends[1]
    damping = (
        scipy.optimize.brentq(excess, *_DAMPINGS, xtol=0.1) if within else _DAMPINGS[ends[1] >= 0]
    )
    return rules | {"solref": (rules["solref"][0], -round(damping, 1))}


def _lift(model: mujoco.MjModel, depth: float) -> float:
    """The acceleration of a body that is still at that depth, m/s²."""
    data = mujoco.MjData(model)
    data.qpos[2] = _RADIUS_M - depth
    mujoco.mj_forward(model, data)
    return float(data.qacc[2])


def _rebound(model: mujoco.MjModel, phase: float) -> float:
    """The share of its speed that a body keeps, if it lands that far through a time step."""
    data = mujoco.MjData(model)
    data.qpos[2] = _RADIUS_M + phase * _SPEED_M_PER_S * model.opt.timestep
    data.qvel[2] = -_SPEED_M_PER_S
    mujoco.mj_step(model, data, round(0.15 / model.opt.timestep))
    return float(data.qvel[2]) / _SPEED_M_PER_S
