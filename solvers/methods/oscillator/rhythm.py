"""Bone chains on springs whose rest angles a row of coupled oscillators swings (Liu 2010, §5.1).

The oscillators sense how far the bones are deflected, and how the chains' parents move.
"""

from dataclasses import dataclass
from functools import cache
from xml.etree import ElementTree as xml

import numpy as np

from .... import presets
from ....base.jit import kernel
from ....base.progress import Progress, Steps
from ....rigs.body.poses import spins
from ....rigs.math import quat, signals
from ....rigs.math.constants import GRAVITY
from ....rigs.math.signals import STEP_S
from ....rigs.scene.ground import Ground, Solid
from ...physics.elements import add, to_text
from ...physics.mjcf import SUBSTEPS, link_name, open_model
from ...physics.solids import body_name
from ...physics.world import Record, World
from ...runtime.engine import mujoco
from . import matsuoka
from .matsuoka import V1, V2, Neurons
from .obstacles import Obstacles
from .phase import PERIOD_S

_PEAK = 0.4804  # of the usual neurons, left to themselves
_GUIDED_KG, _FIRM = 1e6, {"solref": (0.01, 1), "solimp": (0.98, 0.995, 0.001)}
_COUPLING = 0.6  # the gain from each oscillator to the next


@dataclass(frozen=True)
class Chains:
    """N bones at RATE_HZ, each after its parent. A chain's first bone has the parent -1.

    Attributes:
        places, quats: (T, N, 3) and (T, N, 4) as they are animated, in metres.
        lengths: (N,) metres.
    """

    names: tuple[str, ...]
    parents: np.ndarray
    places: np.ndarray
    quats: np.ndarray
    lengths: np.ndarray

    @property
    def depths(self) -> np.ndarray:
        """(N,) how many bones of its chain are above each."""
        depths = np.zeros(len(self.parents), int)
        for bone, parent in enumerate(self.parents):
            depths[bone] = depths[parent] + 1 if parent >= 0 else 0
        return depths


@dataclass(frozen=True)
class Beat:
    """What the user asks for, each (T,): cycles a second, and radians of swing and lag per bone.

    Attributes:
        axis: The bones' own axis to swing about.
        feel: How strongly the parents' motion draws the rhythm to its own.
        paced: Whether a pacemaker holds it to the exact frequency, as a loop needs.
        gravity: The share of their weight that the bones feel.
    """

    frequency: np.ndarray
    amplitude: np.ndarray
    lag: np.ndarray
    axis: int
    feel: float
    paced: bool
    gravity: float = 0.0


@kernel
def _advance(states: np.ndarray, inputs: np.ndarray, frequency: float, lag: float) -> np.ndarray:
    """Step a row of oscillators (D, 4) by STEP_S, in place, and return their outputs y (D,).

    Oscillator i has the input `inputs[i]` − _COUPLING·ỹ, where ỹ is the output of the one before,
    delayed by `lag` radians. With δ the phase by which the adaptation v follows the output:

        ỹ = (sin(δ − lag)·y + sin(lag)·(v₁ − v₂) / cos δ) / sin δ

    Time is scaled so that a free oscillator runs at `frequency` hertz, and Euler's steps are at
    most 2 ms of the neurons' own time.
    """
    usual, seconds = Neurons(0.1, 0.2, 1.0, 2.5, 2.5), STEP_S * frequency * PERIOD_S
    rates, outputs = np.zeros(4), np.zeros(len(states))
    # A neuron's fatigue is its output, delayed by this angle; the two together give any phase.
    delay = np.arctan(2 * np.pi / PERIOD_S * usual.tire_s)
    count = int(seconds / 0.002) + 1
    for _ in range(count):
        lead = 0.0
        for i in range(len(states)):
            matsuoka.set_rates(usual, states[i], 0, (inputs[i] - _COUPLING * lead,), rates)
            for j in range(4):
                states[i, j] += rates[j] * seconds / count
            outputs[i] = matsuoka.output(states[i], 0)
            late = (states[i, V1] - states[i, V2]) / np.cos(delay)
            lead = (np.sin(delay - lag) * outputs[i] + np.sin(lag) * late) / np.sin(delay)
    return outputs


@cache
def _followers() -> tuple[float, float]:
    """The lag and the peak of an oscillator that follows another with no lag asked for."""
    states = np.tile([0.1, 0, 0, 0], (6, 1))
    outputs = np.array([_advance(states, np.zeros(6), 1.0, 0.0) for _ in range(16 * 120)])[-960:]
    first, second = np.exp(-2j * np.pi * np.arange(960) * STEP_S) @ outputs[:, -2:]
    return float(np.angle(first / second)), float(outputs[:, -1].max())


def _model(chains: Chains, beat: Beat, obstacles: Obstacles | None) -> tuple[str, np.ndarray]:
    """The MJCF of the chains on heavy, guided bases; and each joint's stiffness (N,), N·m/rad."""
    table, count = presets.load("methods/oscillator")["chain"], len(chains.parents)
    frequency, gravity = float(beat.frequency.max()), (0, 0, -GRAVITY * beat.gravity)
    options = {"timestep": STEP_S / SUBSTEPS, "gravity": gravity, "integrator": "implicitfast"}
    root, _ = open_model("Poise", radians=False, **options)
    world = add(root, "worldbody")
    masses = 1000 * np.pi * (0.14 * chains.lengths) ** 2 * chains.lengths
    halves = np.outer(chains.lengths / 2, [0, 1, 0])
    middles = chains.places[0] + quat.rotate(chains.quats[0], halves)
    rate = 2 * np.pi * max(table["natural"] * frequency, table["least_hz"])
    # Each joint is as stiff as its load when the whole chain swings, so that all bend alike.
    lines: list[list[int]] = []
    inertias = np.zeros(count)
    for bone, parent in enumerate(chains.parents):
        lines.append([*(lines[parent] if parent >= 0 else ()), bone])
        levers = quat.norm(middles[bone] - chains.places[0, lines[bone]])
        per_kg = levers * levers.sum() + chains.lengths[bone] ** 2 / 12
        inertias[lines[bone]] += masses[bone] * per_kg
    stiffness = inertias * rate**2
    elements: list[xml.Element] = []
    for bone, parent in enumerate(chains.parents):
        offset = np.zeros(3)
        if parent < 0:
            frame = {"pos": chains.places[0, bone], "quat": chains.quats[0, bone]}
            holder = add(world, "body", name=body_name(bone), **frame)
            heavy = {"mass": 1e5 * masses.sum(), "diaginertia": [1e5 * inertias[bone]] * 3}
            add(holder, "inertial", pos=offset, **heavy)
            add(holder, "freejoint")
        else:
            holder, gap = elements[parent], chains.places[:, bone] - chains.places[:, parent]
            offset = quat.unrotate(chains.quats[:, parent], gap).mean(0)
        name, length = chains.names[bone], chains.lengths[bone]
        elements.append(add(holder, "body", name=link_name(name), pos=offset))
        moments = masses[bone] * length**2 * np.array([0.09, 0.03, 0.09])
        centre = 0, length / 2, 0
        add(elements[-1], "inertial", pos=centre, mass=masses[bone], diaginertia=moments)
        damping = stiffness[bone] * max(2 * table["damping"] / rate, 1.5 * STEP_S)
        add(elements[-1], "joint", name=f"joint{bone}", type="ball", damping=damping)
    if obstacles:
        _add_obstacles(root, world, elements, chains, obstacles)
    return to_text(root), stiffness


def _add_obstacles(
    root: xml.Element,
    world: xml.Element,
    bones: list[xml.Element],
    chains: Chains,
    obstacles: Obstacles,
) -> None:
    """The floor, and a guided solid for each capsule. Listed pairs touch, with no friction."""
    contact, inert = add(root, "contact"), {"contype": 0, "conaffinity": 0}
    add(world, "geom", name="floor", type="plane", size=(0, 0, 1), **inert)
    for index, x in enumerate(obstacles.capsules):
        frame = {"pos": x.places[0], "quat": x.quats[0]}
        holder = add(world, "body", name=body_name(len(bones) + index), **frame)
        add(holder, "inertial", pos=(0, 0, 0), mass=_GUIDED_KG, diaginertia=[_GUIDED_KG] * 3)
        add(holder, "freejoint")
        shape = {"type": "capsule", "fromto": (*x.start, *(x.end + 1e-5)), "size": x.radius}
        add(holder, "geom", name=f"part{index}", **shape, **inert)
    for bone, (element, radius) in enumerate(zip(bones, obstacles.radii, strict=True)):
        length = chains.lengths[bone]  # its head is its parent's to move, so it starts beyond that
        shape = {"type": "capsule", "fromto": (0, length / 2, 0, 0, length, 0), "size": radius}
        add(element, "geom", name=f"bone{bone}", **shape, **inert)
        for other in ("floor", *(f"part{i}" for i in np.flatnonzero(obstacles.apart[bone]))):
            add(contact, "pair", geom1=f"bone{bone}", geom2=other, condim=1, **_FIRM)


def sway(
    chains: Chains, beat: Beat, lead: int, obstacles: Obstacles | None = None
) -> Steps[tuple[np.ndarray, Record]]:
    """Each bone's turn (T, N, 4) from its animated pose, in its own frame; and the record.

    A joint's rest pose is its animated one, turned about the axis by amplitude·y/peak, where y is
    the output of the oscillator at its depth and y/peak is held within ±1.3. Its torque is

        τ = k·log(q⁻¹·q_rest) + d·(ω_animated − ω)

    The mean deflection about the axis at each depth, over the amplitude, is fed back to that
    depth's oscillator. The first `lead` steps are for settling, and are left out of both results.
    """
    text, stiffness = _model(chains, beat, obstacles)
    model, (steps, count) = mujoco.MjModel.from_xml_string(text), chains.quats.shape[:2]
    tops, none, depths = chains.parents < 0, np.zeros((0, 3)), chains.depths
    guides = [
        Solid("", none, none, chains.places[:rows, bone], chains.quats[:rows, bone])
        for bone, rows in enumerate(np.where(tops, steps, 1))
    ]
    guides += [Solid("", none, none, *x[:2]) for x in (obstacles.capsules if obstacles else ())]
    world, record = World(model, Ground(tuple(guides))), Record.blank(text, model, steps)
    joints = [model.joint(f"joint{bone}") for bone in range(count)]
    where = np.array([joint.qposadr[0] + np.arange(4) for joint in joints])
    dofs = np.array([joint.dofadr[0] + np.arange(3) for joint in joints])
    above = np.where(tops[:, None], chains.quats, chains.quats[:, chains.parents])
    animated = quat.continuous(quat.relative(above, chains.quats))
    feedforward = model.dof_damping[dofs] * spins(animated)
    entrainment, axis = _entrainment(chains, beat), np.eye(3)[beat.axis]
    (own_lag, peak), gain = _followers(), presets.load("methods/oscillator")["chain"]["give"]
    states, peaks = np.tile([0.1, 0, 0, 0], (depths.max() + 1, 1)), np.where(depths, peak, _PEAK)
    members = (depths == np.arange(len(states))[:, None]) / np.bincount(depths)[:, None]
    qpos, qvel = world.opening([])
    qpos[where] = animated[0]
    world.reset(qpos, qvel)
    deflection = np.zeros(count)
    for step in range(steps):
        inputs = gain * members @ deflection / max(beat.amplitude[step], 0.05)
        inputs[0] += entrainment[step]
        outputs = _advance(states, inputs, beat.frequency[step], beat.lag[step] - own_lag)
        angles = beat.amplitude[step] * np.clip(outputs[depths] / peaks, -1.3, 1.3)
        rest = quat.mul(animated[step], quat.about(axis, angles))
        gaps = quat.log(quat.relative(world.qpos[where], rest))
        deflection = gaps[:, beat.axis]
        world.guide(step)
        world.applied[dofs] = stiffness[:, None] * gaps + feedforward[step]
        record.qpos[step], record.qvel[step] = world.qpos, world.qvel
        record.applied[step] = world.applied
        world.advance()
        if step % 60 == 0:
            yield Progress("Simulating", step / steps)
    world.check()
    turns = quat.relative(animated, record.qpos[:, where])
    return quat.continuous(turns[lead:]), record.rows(lead, steps)


def _entrainment(chains: Chains, beat: Beat) -> np.ndarray:
    """The first oscillator's input (T,): the parents' sway about the axis, and any pacemaker.

    For the beat's angular frequency Ω and the chains' mean length L, the sway s is the axis's part
    of ω/Ω + (Y × a)/(L·Ω²). Here ω and a are the angular velocity and the acceleration of a chain's
    first bone, in its own frame. It is averaged over the chains and high-passed, and the input is
    0.4·tanh(gain·s). A pacemaker makes that 0.3 as much, and adds 0.25·sin(∫Ω·dt).
    """
    tops, rate = chains.parents < 0, 2 * np.pi * beat.frequency[:, None]
    quats, reach = chains.quats[:, tops], chains.lengths.sum() / tops.sum()
    accelerations = signals.rate(signals.rate(signals.smooth(chains.places[:, tops], 8)))
    pushed = quat.unrotate(quats, accelerations)
    aside = quat.cross(np.array([0.0, 1.0, 0.0]), pushed)[..., beat.axis] / (reach * rate**2)
    swayed = (spins(quats)[..., beat.axis] / rate + aside).mean(1)
    swayed = swayed - signals.smooth(swayed, 0.2 * float(beat.frequency.min()), order=1)
    entrainment = 0.4 * np.tanh(
        beat.feel * presets.load("methods/oscillator")["chain"]["feel"] * swayed
    )
    pacemaker = np.sin(np.cumsum(rate[:, 0]) * STEP_S)
    return 0.3 * entrainment + 0.25 * pacemaker if beat.paced else entrainment
