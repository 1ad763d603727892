from dataclasses import replace

import mujoco
import numpy as np
import pytest
from helpers import body_and_poses, model_of
from poise import presets
from poise.base.progress import Progress, finish
from poise.rigs.body import poses
from poise.rigs.body.payload import Payload
from poise.rigs.math import quat, signals
from poise.rigs.reference.targets import Targets
from poise.rigs.samples import mannequin, skills
from poise.rigs.scene.ground import Ground
from poise.solvers.numerics.dense import cone_edge
from poise.solvers.planning import forces
from poise.solvers.planning.banded import Model
from poise.solvers.planning.dynamics import Dynamics
from poise.solvers.planning.knots import Cyclic, Open
from poise.solvers.planning.problem import Iterate, Motion
from poise.solvers.planning.terms.likeness import Likeness
from poise.solvers.planning.terms.physics import Physics, Surface, motors_of
from poise.solvers.planning.terms.posture import Posture
from poise.solvers.planning.terms.ranges import Ranges
from poise.solvers.planning.terms.reaching import Reaching
from poise.solvers.planning.terms.self_collision import SelfCollision
from poise.solvers.planning.terms.walls import Walls
from poise.solvers.planning.tree import Tree
from poise.solvers.tracking import whole_body_plan as reference
from scipy.optimize import minimize

COSTS = presets.load("tracking")["whole_body"]


@pytest.fixture(scope="module")
def walk():
    body, source = body_and_poses(mannequin.walk(1.0))
    return Tree(body), poses.to_qpos(body, source), *model_of(body, source)


def lineage(body, link):
    return [link, *lineage(body, body.links[link].parent)] if link >= 0 else []


def soft_physics(tree, count, payload=None):
    costs, flat = COSTS | COSTS["first"], np.zeros((count, len(tree.sphere_links)))
    surface = Surface(flat, np.zeros((*flat.shape, 2)), flat, flat == 0)
    motors = motors_of(tree.body, costs, np.zeros(count, bool))
    return Physics(tree, surface, motors, costs, 0.025, None, payload)


def test_steps_on_the_manifold_are_mujocos(walk):
    tree, qpos, model, _ = walk
    step, theirs = 0.3 * np.random.default_rng(0).standard_normal((1, model.nv)), qpos[9].copy()
    mujoco.mj_integratePos(model, theirs, step[0], 1.0)
    assert tree.plus(qpos[9:10], step)[0] == pytest.approx(theirs)
    assert tree.minus(theirs[None], qpos[9:10]) == pytest.approx(step)


def test_the_needed_forces_are_mujocos_inverse_dynamics(walk):
    tree, qpos, model, data = walk
    rng, h = np.random.default_rng(1), 1e-4
    data.qpos[:], (data.qvel[:], data.qacc[:]) = qpos[40], rng.normal(0, [[2], [20]], (2, model.nv))
    steps = np.outer([-h, 0, h], data.qvel) + np.outer([h * h / 2, 0, h * h / 2], data.qacc)
    knots, theirs = tree.plus(qpos[[40] * 3], steps), np.zeros(model.nv)
    for stage in (mujoco.mj_kinematics, mujoco.mj_comPos, mujoco.mj_comVel):
        stage(model, data)
    mujoco.mj_rne(model, data, 1, theirs)
    ours = Dynamics.of(Motion.of(tree, knots), h).needed[0]
    assert ours * tree.body.mass == pytest.approx(theirs, abs=0.05)


def payload_in_hand(body, count, rng):
    inertia, centre = np.diag([0.3, 0.2, 0.4])[None], np.array([[0.1, 0.2, 0.0]])
    shares, pulls = rng.random((count, 1)), 30 * rng.standard_normal((count, 1, 3))
    return Payload(np.array(body.hands[:1]), np.array([9.0]), centre, inertia, shares, pulls, None)


def test_a_payload_needs_what_a_heavier_hand_does(walk):
    (tree, qpos, *_), body = walk, walk[0].body
    payload = payload_in_hand(body, len(qpos), np.random.default_rng(0))
    payload = payload._replace(shares=payload.shares**0, forces=0 * payload.forces)
    links, hand = list(body.links), body.links[body.hands[0]]
    mass, gap = hand.mass + 9, payload.centres[0] - hand.centre
    inertia = hand.inertia + payload.inertias[0]
    inertia += 9 * hand.mass / mass * (gap @ gap * np.eye(3) - np.outer(gap, gap))
    links[body.hands[0]] = replace(
        hand, mass=mass, centre=hand.centre + 9 / mass * gap, inertia=inertia
    )
    heavy, moving = replace(body, links=tuple(links)), poses.from_qpos(body, qpos)
    ours = Dynamics.of(Motion.of(tree, qpos), 1 / 120, payload).needed * body.mass
    theirs = Dynamics.of(Motion.of(Tree(heavy), qpos), 1 / 120).needed * heavy.mass
    assert ours == pytest.approx(theirs, abs=0.02)
    centre, momentum = poses.momentum(body, moving)
    own = np.stack([centre, np.gradient(centre, axis=0) * 120, momentum, 0 * centre, 0 * centre], 1)
    both = payload.added_to(body, moving, own)[:, [0, 2]].swapaxes(0, 1)
    assert both[:, 1:-1] == pytest.approx(
        np.array(poses.momentum(heavy, moving))[:, 1:-1], abs=1e-3
    )


def test_the_dual_finds_the_least_cost_of_the_primal(walk):
    tree, qpos, *_ = walk
    problem = soft_physics(tree, 3)
    now = problem.evaluate(Motion.of(tree, qpos[30:39:3]))[1]
    contacts, (bounds, (gentle,), (stiff,)) = now.contacts._replace(rounding=1e-4), problem.motors
    needed, guess = now.dynamics.needed, np.zeros_like(now.duals)
    value = forces.cheapest_forces(tree.branches, contacts, problem.motors, needed, guess)[0][0]
    rows, prices = [], []
    for point in np.flatnonzero(np.isfinite(contacts.prices[0])):
        for edge in range(4):
            force = np.array(cone_edge(edge, contacts.friction, np.zeros(4)))
            wrench = np.append(np.cross(contacts.points[0, point], force), force)
            rows.append(
                contacts.twists[0]
                @ wrench
                * np.isin(tree.owners, lineage(tree.body, contacts.links[point]))
            )
            prices.append(contacts.prices[0, point])

    def primal(weights):
        left = needed[0] - weights @ rows
        torques, limits = np.abs(left), np.where(left > 0, bounds[:, 1], bounds[:, 0])
        within, beyond = np.minimum(torques, limits), np.maximum(torques - limits, 0)
        motors = gentle * within * (within / 2 + beyond) + stiff * beyond**2 / 2
        return motors.sum() + weights @ (contacts.effort * weights / 2 + prices)

    least = minimize(primal, np.zeros(len(rows)), bounds=[(0, None)] * len(rows)).fun
    assert value == pytest.approx(least, rel=2e-3)


def term_of(kind, tree, target, rng):
    source, dofs = poses.from_qpos(tree.body, target), len(tree.owners)
    links, points = np.array([3, 9, 9]), 0.1 * rng.standard_normal((3, 3))
    limbs = SelfCollision.of(tree.body, source, 0.0, 10.0)
    joined = Targets(links, points, rng.random((10, 3, 3)), np.ones((10, 3, 3)), base=6)
    return {
        "physics": lambda: soft_physics(tree, len(target)),
        "payload": lambda: soft_physics(tree, len(target), payload_in_hand(tree.body, 10, rng)),
        "joined": lambda: Reaching(joined, 2.0),
        "likeness": lambda: Likeness(source, np.arange(1.0, 7)),
        "posture": lambda: Posture(
            target, np.tile(np.eye(dofs), (10, 1, 1)), rng.random(dofs), 0.01
        ),
        "ranges": lambda: Ranges(tree, 100.0, 0.5),
        "reaching": lambda: Reaching(Targets(links, points, *rng.random((2, 10, 3, 3))), 2.0),
        "limbs": lambda: replace(limbs, apart=limbs.apart + 0.1),
        "walls": lambda: Walls(np.array([0, 4, 4]), links, points, np.eye(3), np.full(3, 5), 2.0),
    }[kind]()


@pytest.mark.parametrize(
    "kind",
    ["physics", "payload", "joined", "likeness", "posture", "ranges", "reaching", "limbs", "walls"],
)
def test_a_terms_gradient_is_that_of_its_cost(walk, kind):
    (tree, qpos, model, _), rng = walk, np.random.default_rng(2)
    terms = [term_of(kind, tree, qpos[20:50:3], rng)]
    start = tree.plus(qpos[20:50:3], 0.004 * rng.standard_normal((10, model.nv)))
    gradient = Iterate.of(terms, Motion.of(tree, start)).model().assembled()[1][:, : model.nv]
    share = 0.03 if kind == "physics" else 0.005
    assert gradient.any()
    for way in rng.standard_normal((4, *gradient.shape)):
        ends = [
            Iterate.of(terms, Motion.of(tree, tree.plus(start, x * way))).cost
            for x in (-1e-5, 1e-5)
        ]
        slope = (ends[1] - ends[0]) / 2e-5
        assert slope == pytest.approx((gradient * way).sum(), abs=share * np.linalg.norm(gradient))


def test_a_cycles_step_repeats_mirrored_and_an_open_ones_ends_keep_as_asked():
    rng, mirror = np.random.default_rng(4), np.array([[0.0, 1], [1, 0]])

    def pulled(count):
        model = Model(count, 2)
        model.gradient[:] = rng.standard_normal((count, 2))
        return model

    cycle = Cyclic(12, 3, 2, mirror, 1.0)
    step = cycle.step(pulled(len(cycle.numbers)))
    assert step.any() and step[-2:] == pytest.approx(step[:2] @ mirror)
    assert cycle.resampled(step, cycle.numbers + 12.0) == pytest.approx(step)
    step = Open(1.0, 0.0, fixed=(True, False), at_rest=(False, True)).step(pulled(8))
    assert step[:2] == pytest.approx(0, abs=1e-9) and step[-1] == pytest.approx(step[-2], abs=1e-6)
    assert np.abs(step[-1]).min() > 1e-3


def test_the_banded_step_is_the_dense_one():
    rng, model = np.random.default_rng(3), Model(6, 2)
    bends, second = rng.standard_normal((4, 2)), np.kron(np.diff(np.eye(6), 2, axis=0), np.eye(2))
    model.add_diagonal(np.array([1.0, 2.0]))
    model.add_bending(3.0, bends)
    hessian = np.diag([1.0, 2.0] * 6) + 3 * second.T @ second
    wanted = np.linalg.solve(hessian, -3 * second.T @ bends.ravel())
    assert model.minimiser().ravel() == pytest.approx(wanted)


def test_a_keyed_flip_is_planned_with_constant_momentum_in_the_air():
    body, source = body_and_poses(skills.backflip(2.6))
    target = poses.to_qpos(body, source)[90:]
    stretch = reference.Stretch(target, target, (False, False), np.full(len(target), np.inf))
    plan, unmet = finish(
        reference.plan_stretch(Tree(body), stretch, Ground(), COSTS, Progress("", 0))
    )
    start, stop = max(signals.runs(~plan.planted.any(1)), key=lambda run: run[1] - run[0])
    aloft = slice(start + 6, stop - 6)

    def measured(qpos):
        centre, momentum = poses.momentum(body, poses.from_qpos(body, qpos))
        times = np.arange(len(centre))[aloft] / signals.RATE_HZ
        spin = momentum[aloft]
        change = quat.norm(spin - spin.mean(0)).mean() / quat.norm(spin.mean(0))
        return 2 * np.polyfit(times, centre[aloft], 2)[0], change

    acceleration, change = measured(plan.qpos)
    assert stop - start > 0.5 * signals.RATE_HZ
    assert acceleration == pytest.approx([0, 0, -9.81], abs=0.3)
    assert change < 0.03 < 0.1 < measured(target)[1]
    assert np.median(unmet) < 0.02
