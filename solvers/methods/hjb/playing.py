"""A body is simulated in MuJoCo, under a table's feedback and any pushes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from xml.etree import ElementTree as xml

import numpy as np

from ....base.errors import PoiseError
from ....base.progress import Progress, Steps
from ....rigs.body.model import Body
from ....rigs.body.poses import Poses
from ....rigs.math import quat
from ....rigs.math.constants import GRAVITY
from ....rigs.math.signals import STEP_S
from ...numerics.regulator import regulator
from ...physics.elements import add, to_text
from ...physics.mjcf import SUBSTEPS, add_inertial, link_name, open_model
from ...physics.rollout import Rollout
from ...physics.world import Record
from ...request import Request
from ...runtime import diagnostics
from ...runtime.engine import mujoco
from ...scene import ExternalForce
from ...settings import Settings
from ...status import Status
from ...take import Take
from . import adaptive, plots, problems, store, table
from .acrobot import Acrobot
from .problems import ARRIVAL, BROOM
from .table import Problem, Regular, Table

_ADAPTIVE_NODES, _USUAL_M_PER_S2 = 1500, 2.0
_SWING_TORQUE = 1.4  # over the moment of the whole weight, held out level: the thesis's acrobot's
_HIP_TORQUE, _HIP_BENDS = 0.55, (-0.8, 2.2)


@dataclass(frozen=True)
class Scene:
    """A body that starts at rest in `pose`; the target's places (T, 3) at RATE_HZ; and pushes."""

    request: Request
    body: Body
    pose: Poses
    target: np.ndarray
    external_forces: tuple[ExternalForce, ...]
    settings: Settings


def _take(
    scene: Scene, rollout: Rollout, done: bool, problem: Problem, solved: Table, axis: int = 0
) -> Take:
    """`done` says whether it ends where it should, and `axis` which slice of the table to plot."""
    request = scene.request
    take = Take.of(rollout, request.character, request.first_frame, request.frames, hold=True)
    take = take.with_figures(nodes=len(solved.values), iterations=solved.iterations)
    note = "It does not end where it should. Lengthen the take, soften the pushes, or raise Power."
    return replace(take if done else take.missing(note), plots=plots.slices(problem, solved, axis))


def _model(pivot: np.ndarray, slides: bool) -> tuple[xml.Element, xml.Element]:
    """A new model, and its one body: a frame at the pivot. If it `slides`, that is on its level."""
    root, _ = open_model("Poise table", timestep=STEP_S / SUBSTEPS, integrator="RK4")
    frame = add(add(root, "worldbody"), "body", pos=pivot)
    for name, axis in zip("xy" if slides else "", np.eye(3), strict=False):
        add(frame, "joint", name=name, type="slide", axis=axis)
    return root, frame


def _weld(scene: Scene, pivot: np.ndarray, frames: dict[int, xml.Element]) -> None:
    """Add each link to the frame at the pivot that is given for it, or else to its parent's."""
    for index, link in enumerate(scene.body.links):
        frames[index] = frames[index if index in frames else link.parent]
        where = {"pos": scene.pose.places[0, index] - pivot, "quat": scene.pose.quats[0, index]}
        add_inertial(add(frames[index], "body", name=link_name(link.name), **where), link)


def _simulate(
    scene: Scene, root: xml.Element, control: Callable[[mujoco.MjData, int], np.ndarray]
) -> Steps[Rollout]:
    """With a motor on each joint that has a name, whose inputs `control` gives."""
    motors = add(root, "actuator")
    for joint in root.findall(".//joint[@name]"):
        add(motors, "motor", joint=joint.attrib["name"])
    model = mujoco.MjModel.from_xml_string(text := to_text(root))
    data, record = mujoco.MjData(model), Record.blank(text, model, len(scene.target))
    links = [model.body(link_name(link.name)).id for link in scene.body.links]
    places, quats = (np.empty((len(record.qpos), len(links), size)) for size in (3, 4))
    for external in scene.external_forces:
        record.pushes[external.rows, links[external.link]] += external.forces
    for step, pushes in enumerate(record.pushes):
        data.xfrc_applied[:] = 0  # the controller knows nothing of a push
        mujoco.mj_forward(model, data)
        record.qpos[step], record.qvel[step] = data.qpos, data.qvel
        places[step], quats[step] = data.xpos[links], data.xquat[links]
        data.ctrl[:] = record.ctrl[step] = control(data, step)
        data.xfrc_applied[:, :3] = pushes
        mujoco.mj_step(model, data, SUBSTEPS)
        diagnostics.check(diagnostics.counters(data))
        if not np.abs(data.qvel).max() < 300:
            raise PoiseError("The body moves too fast to simulate. Use gentler pushes.")
        if step % 60 == 0:
            yield Progress("Simulating", step / len(places))
    return Rollout(record, poses=Poses(places, quats))


def arrive(scene: Scene) -> Steps[Take]:
    """The root slides to the target on its level, with a bounded force along two axes."""
    settings, origin = scene.settings, scene.pose.places[0, 0]
    most, ways = _USUAL_M_PER_S2 * settings.power, (scene.target - origin)[:, :2]
    pushed = sum(float(quat.norm(x.forces).sum()) for x in scene.external_forces)
    impulse = pushed * STEP_S / scene.body.mass
    far = max(float(np.ptp(np.vstack([ways, [0, 0]]), axis=0).max()), 0.5) + impulse**2 / most
    units, problem = np.array([far, np.sqrt(far * most)]), problems.arrival(settings.cells or 321)
    if settings.mesh == "adaptive":
        solved = yield from adaptive.refine(problem, _ADAPTIVE_NODES, ("value", "influence"), 4, 8)
    else:
        solved = yield from store.solved(problem, Regular(problem.grid))
    aim = quat.about(quat.UP, np.arctan2(*(ways[quat.norm(ways).argmax()] + 1e-12)[::-1]))
    axes, rate = quat.to_matrix(aim)[:2, :2], np.sqrt(most / far)

    def control(data: mujoco.MjData, step: int) -> np.ndarray:
        x = np.column_stack([(data.qpos - ways[step]) @ axes, data.qvel @ axes]) / units
        # Within a hair of the goal, a switch at each step would chatter.
        near = np.abs(x) @ [200, 15] < 1
        beyond = np.clip(x, -0.9 * ARRIVAL.high, 0.9 * ARRIVAL.high)
        share = np.where(near, np.clip(-x @ [200, 28], -1, 1), solved.control(ARRIVAL.of(beyond)))
        return scene.body.mass * most * axes @ share

    root, frame = _model(origin, slides=True)
    _weld(scene, origin, {0: frame})
    rollout = yield from _simulate(scene, root, control)
    misses = quat.norm(rollout.record.qpos - ways)
    start = np.array([[quat.norm(ways[0]) / far, 0]])
    figures = {
        "end_distance_m": misses[-1],
        "expected_s": solved.value(ARRIVAL.of(start))[0] / rate,
        "arrived_s": STEP_S * (np.flatnonzero(misses > 0.005 * far).max(initial=-1) + 1),
        "value_at_1_0": solved.value(ARRIVAL.of(np.array([[1.0, 0]])))[0],
    }
    return _take(scene, replace(rollout, figures=figures), misses[-1] < 0.02 * far, problem, solved)


def _about(
    scene: Scene, links: list[int], pivot: np.ndarray, axis: np.ndarray
) -> tuple[float, np.ndarray, float]:
    """Some links' mass, their centre from a pivot, and their inertia about an axis through it."""
    masses, arms = scene.body.masses[links], scene.pose.centres(scene.body)[0, links] - pivot
    own = quat.unrotate(scene.pose.quats[0, links], axis)
    spin = sum(x @ scene.body.links[i].inertia @ x for i, x in zip(links, own, strict=True))
    inertia = spin + masses @ quat.norm(quat.across(arms, axis)) ** 2
    return masses.sum(), masses @ arms / masses.sum(), inertia


def balance(scene: Scene) -> Steps[Take]:
    """The body is held stiff on a hand under its root, which moves on the level to keep it up."""
    pivot, every = scene.pose.places[0, 0], list(range(len(scene.body.links)))
    mass, arm, _ = _about(scene, every, pivot, quat.UP)
    if arm[2] < 0.7 * quat.norm(arm) or not arm.any():
        raise PoiseError("It has to stand on its first bone's head. Pose it within 45° of upright.")
    inertia = np.mean([_about(scene, every, pivot, x)[2] for x in np.eye(3)[:2]])
    length = inertia / (mass * quat.norm(arm))
    problem, rate = problems.broom(scene.settings.cells or 21), np.sqrt(GRAVITY / length)
    solved = yield from store.solved(problem, Regular(problem.grid, kuhn=True))
    gain, value = regulator(
        lambda x, u: BROOM.states(problem.advance(BROOM.of(x), u, 0.05)), [0.3, 1, 0.3, 0.3], 0.5
    )
    hand, leans = 50 * mass, []  # heavy, so that the pole hardly moves it
    root, frame = _model(pivot, slides=True)
    add(frame, "inertial", pos=(0, 0, 0), mass=hand, diaginertia=(1, 1, 1))
    pole = add(frame, "body")
    add(pole, "joint", type="ball")
    _weld(scene, pivot, {0: pole})

    def control(data: mujoco.MjData, step: int) -> np.ndarray:
        up = quat.rotate(data.qpos[2:], quat.unit(arm))
        spin = quat.rotate(data.qpos[2:], data.qvel[2:])
        aside = np.clip((data.qpos[:2] - (scene.target[step] - pivot)[:2]) / length, -1.5, 1.5)
        rates = data.qvel[:2] / length / rate, quat.cross(spin, up)[:2] / rate
        x = np.column_stack([aside, np.arctan2(up[:2], up[2]), *rates])
        leans.append(np.degrees(np.arccos(up[2].clip(-1, 1))))
        near = np.clip(2 - (x @ value * x).sum(1) / 5, 0, 1)
        accel = near * (x @ gain) + (1 - near) * solved.control(BROOM.of(x))
        return hand * (GRAVITY * accel if max(leans) < 80 else -5 * data.qvel[:2])

    rollout = yield from _simulate(scene, root, control)
    gap = float(quat.norm(rollout.record.qpos[-1, :2] - (scene.target[-1] - pivot)[:2]))
    figures = {"end_lean_deg": leans[-1], "most_lean_deg": max(leans), "end_distance_m": gap}
    take = _take(scene, replace(rollout, figures=figures), max(leans) < 80, problem, solved, axis=1)
    return replace(take, status=Status.FELL, went_down=True) if take.missed else take


def swing(
    scene: Scene, pivot: np.ndarray, hinge: np.ndarray, axis: np.ndarray, tops: list[int]
) -> Steps[Take]:
    """Two stiff parts swing about `axis`. The second is all from the links `tops` down."""
    body, human = scene.body, bool(scene.body.arms)
    lower = [link for top in tops for link in body.below(top)]
    upper = [link for link in range(len(body.links)) if link not in lower]
    m1, c1, i1 = _about(scene, upper, pivot, axis)
    m2, c2, i2 = _about(scene, lower, hinge, axis)
    reach, c1, c2 = (quat.across(x, axis) for x in (hinge - pivot, c1, c2))
    length, moment = quat.norm(reach), m1 * c1 + m2 * reach

    def angle(way: np.ndarray) -> float:
        return float(np.arctan2(quat.cross(quat.UP, way) @ axis, way[2]))

    whole = GRAVITY * (quat.norm(moment) + m2 * quat.norm(c2))
    torque = (_HIP_TORQUE if human else _SWING_TORQUE) * whole * scene.settings.power
    first = (quat.norm(moment) - m2 * length) / m1
    exact = (m1, m2, first, quat.norm(c2), i1, i2, length, torque)
    m1, m2, r1, r2, i1, i2, span, torque = (float(f"{x:.4g}") for x in exact)  # for the cache
    model = Acrobot((m1, m2), (r1, r2), (i1, i2), span, torque, _HIP_BENDS if human else None)
    problem = model.swing_up(scene.settings.cells or 41)
    solved = yield from store.solved(problem, Regular(problem.grid, kuhn=True))
    offset = np.array([angle(moment), angle(c2) - angle(moment), 0, 0])
    offset[1] = quat.wrapped(offset[1])
    root, frame = _model(pivot, slides=False)
    add(frame, "joint", axis=axis)
    second = add(frame, "body")
    add(second, "joint", name="hinge", axis=axis, pos=hinge - pivot)
    _weld(scene, pivot, {0: frame} | dict.fromkeys(tops, second))
    seen, accel = [], np.zeros(1)

    def control(data: mujoco.MjData, step: int) -> np.ndarray:
        x = (np.concatenate([data.qpos, data.qvel]) + offset)[None]
        z = model.stretch.of(model.seen(x))
        seen.append(y := model.stretch.states(z))
        if model.caught(y)[0]:
            accel[:] = y @ model.upright[0]
        elif step % 4 == 0:
            accel[:] = table.best(problem, solved, z[0])
        return model.torque_for(x, accel)

    rollout = yield from _simulate(scene, root, control)
    askew = np.abs(np.vstack(seen)[:, :2]).max(1)
    figures = {
        "end_angle_deg": np.degrees(askew[-1]),
        "upright_s": STEP_S * (len(askew) - 1 - np.flatnonzero(askew > 0.15).max(initial=-1)),
        "peak_torque_nm": np.abs(rollout.record.ctrl).max(),
    }
    return _take(scene, replace(rollout, figures=figures), askew[-1] < 0.15, problem, solved)
