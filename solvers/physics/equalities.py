"""Grips in the MuJoCo model: each is an equality between sites on the hand and on its hold."""

from collections.abc import Sequence
from xml.etree import ElementTree as xml

import numpy as np

from ...rigs.body.model import Body
from ...rigs.grips.grip import Holding
from ...rigs.math import quat
from ..runtime.engine import mujoco
from .elements import add

_CLOSING_S = {"connect": 0.04, "weld": 0.02}  # a bar stops a whole body, and a weld only a prop
_FIRM = {"solimp": (0.999, 0.999, 0.001), "active": "false"}


def add_grips(
    root: xml.Element,
    bodies: Sequence[Body],
    names: Sequence[str],
    holdings: Sequence[Holding | None],
) -> None:
    """Add them in order, all open, to a model of those bodies and of solids with those `names`."""
    tops, contact = root.findall("worldbody/body"), root.findall("contact")[0]
    links = [list(top.iter("body")) for top in tops[: len(bodies)]]
    solids, equality = dict(zip(names, tops[len(bodies) :], strict=True)), add(root, "equality")
    apart = set()
    for body, own, holding in zip(bodies, links, holdings, strict=True):
        for grip in holding.grips if holding else ():
            hand, sites = body.hands[grip.arm], [f"grip{len(equality)}.{x}" for x in range(2)]
            held = links[grip.partner[0]][grip.partner[1]] if grip.partner else solids[grip.held]
            add(own[hand], "site", name=sites[0], pos=grip.point)
            turn = quat.IDENTITY if grip.turn is None else grip.turn
            add(held, "site", name=sites[1], pos=grip.anchor, quat=turn)
            kind = "connect" if grip.turn is None else "weld"
            closing = _CLOSING_S[kind], 1
            add(equality, kind, site1=sites[0], site2=sites[1], solref=closing, **_FIRM)
            others = [held]
            if grip.partner:
                others = [links[grip.partner[0]][x] for x in bodies[grip.partner[0]].forearms]
            apart |= {
                (own[x].attrib["name"], y.attrib["name"])
                for x in body.below(body.arms[grip.arm].middle)
                for y in others
            }
        for link, name in holding.passes if holding else ():
            apart.add((own[link].attrib["name"], solids[name].attrib["name"]))
    for first, second in sorted(apart):
        add(contact, "exclude", body1=first, body2=second)


def put_in_hand(model: mujoco.MjModel, qpos: np.ndarray, qvel: np.ndarray, due: np.ndarray) -> None:
    """Move each prop whose weld is `due` (neq,) to its place in the hand, at that one's speed."""
    data = mujoco.MjData(model)
    data.qpos[:], data.qvel[:] = qpos, qvel
    mujoco.mj_step1(model, data)
    for weld in np.flatnonzero(due & (model.eq_type == mujoco.mjtEq.mjEQ_WELD)):
        palm, anchor = model.eq_obj1id[weld], model.eq_obj2id[weld]
        hand, prop = model.site_bodyid[[palm, anchor]]
        turn = quat.mul(data.xquat[hand], quat.inv(model.site_quat[anchor]))
        place = data.site_xpos[palm] - quat.rotate(turn, model.site_pos[anchor])
        linear, angular = np.zeros((2, 3, model.nv))
        mujoco.mj_jac(model, data, linear, angular, place, hand)
        qpos[model.jnt_qposadr[model.body_jntadr[prop]] :][:7] = *place, *turn
        qvel[model.body_dofadr[prop] :][:6] = *linear @ qvel, *quat.unrotate(turn, angular @ qvel)
