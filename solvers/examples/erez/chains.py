"""The cart-pole, and a chain of rods on a pivot: swing-ups for DDP."""

from dataclasses import replace
from typing import NamedTuple
from xml.etree import ElementTree as xml

import numpy as np

from ....base.progress import Steps
from ...physics.elements import add, to_text
from ...physics.world import Record
from ...runtime.engine import mujoco
from ...trajopt import ddp
from ...trajopt.costs import StateCost
from ...trajopt.ddp import Cost, Trajectory
from ...trajopt.plant import Plant
from ..exhibit import Exhibit
from ..figurine import exhibit


class Swing(NamedTuple):
    """A problem: bring every coordinate to zero, which is upright, from the start of `path`."""

    xml: str
    plant: Plant
    cost: Cost
    path: Trajectory


def _rod(parent: xml.Element, name: str, height: float, length: float, mass: float) -> xml.Element:
    body = add(parent, "body", name=name, pos=(0, 0, height))
    add(body, "joint", name=name, axis=(1, 0, 0))
    add(body, "geom", type="cylinder", fromto=(0, 0, 0, 0, 0, length), size=0.025, mass=mass)
    return body


def _swing(root: xml.Element, start: np.ndarray, steps: int, effort: float) -> Swing:
    add(add(root, "default"), "geom", contype=0, conaffinity=0)
    text = to_text(root)
    plant = Plant(mujoco.MjModel.from_xml_string(text))
    model, count = plant.model, len(start)
    weights = np.tile(model.opt.timestep * np.repeat([1.0, 0.1], count), (steps + 1, 1))
    weights[-1] = np.repeat([1000.0, 100.0], count)
    near = StateCost(plant, np.zeros((1, 2 * count)), weights)
    path = plant.roll(np.concatenate([start, 0 * start]), np.zeros((steps, model.nu)))
    assert path is not None
    return Swing(text, plant, Cost(np.full(model.nu, effort * model.opt.timestep), (near,)), path)


def cart_pole(steps: int = 200, force_n: float = 12.0) -> Swing:
    """A pole of 1 m and 0.3 kg hangs from a cart of 1 kg, which runs along Y; steps of 20 ms."""
    root = xml.Element("mujoco", model="Cart-pole")
    add(root, "option", timestep=0.02)
    cart = add(add(root, "worldbody"), "body", name="cart", pos=(0, 0, 1.2))
    add(cart, "joint", name="cart", type="slide", axis=(0, 1, 0))
    add(cart, "geom", type="capsule", fromto=(0, -0.12, 0, 0, 0.12, 0), size=0.08, mass=1)
    _rod(cart, "pole", 0, 1, 0.3)
    limit = {"ctrlrange": (-force_n, force_n)} if np.isfinite(force_n) else {}
    add(add(root, "actuator"), "motor", joint="cart", **limit)
    return _swing(root, np.array([0, np.pi]), steps, 0.05)


def chain(links: int = 7, steps: int = 200) -> Swing:
    """Rods of 0.3 m and 0.5 kg hang from a pivot, with a motor at each joint; steps of 10 ms."""
    root = xml.Element("mujoco", model="Chain")
    add(root, "option", timestep=0.01)
    body, motors = add(root, "worldbody"), add(root, "actuator")
    for index in range(links):
        body = _rod(body, f"rod{index}", 0.3, 0.3, 0.5)
        add(motors, "motor", joint=f"rod{index}")
    return _swing(root, np.pi * np.eye(links)[0], steps, 0.01)


def swing_up(seconds: float, fps: float) -> Steps[Exhibit]:
    """The cart-pole's swing-up, with a force of at most 12 N."""
    swing = cart_pole(round(seconds / 0.02))
    solution = yield from ddp.optimise(swing.plant, swing.cost, swing.path, 500)
    model, (states, controls, _) = swing.plant.model, solution.path
    figures = {
        "cost": solution.cost,
        "iterations": solution.iterations,
        "end_angle_deg": np.degrees(abs(states[-1, 1])),
        "peak_force_n": np.abs(controls).max(),
    }
    record = Record.of(swing.xml, model, states, controls)
    focus = np.tile(model.body("cart").pos, (round(seconds * fps) + 1, 1))
    notes = () if solution.converged else ("The search did not converge.",)
    shown = exhibit("Cart-Pole", model, record.qpos, 0.02, fps, 1.3, focus=focus, record=record)
    return replace(shown, figures=figures, notes=notes, missed=figures["end_angle_deg"] > 5)
