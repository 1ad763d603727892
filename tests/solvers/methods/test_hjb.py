import bpy
import mujoco
import numpy as np
import poise
import pytest
from helpers import bake, replay_miss, sampled
from poise.addon.bake import armatures
from poise.base.progress import finish
from poise.rigs.math import quat
from poise.rigs.samples import props
from poise.solvers.examples.amos import scoring
from poise.solvers.examples.amos.problems import bush, modified_bush
from poise.solvers.examples.figurine import figurine_xml
from poise.solvers.methods.hjb import adaptive, problems, store, table
from poise.solvers.methods.hjb.acrobot import Acrobot
from poise.solvers.methods.hjb.table import Regular
from poise.solvers.numerics.grid import Grid


def bush_time(states):
    """The value of Bush's problem, in closed form."""
    place, speed = states.T
    side = np.where(place + speed * np.abs(speed) / 2 >= 0, 1, -1)
    return side * speed + 2 * np.sqrt(np.maximum(side * place + speed**2 / 2, 0))


@pytest.mark.slow
def test_the_full_solver_needs_a_twentieth_of_the_iterations_for_the_same_values():
    problem = bush()
    mesh = Regular(problem.grid, kuhn=True)
    basic, limit, full = (finish(table.solve(problem, mesh, x)) for x in ("basic", "limit", "full"))
    assert 20 * full.iterations <= basic.iterations and 5 * limit.iterations < basic.iterations
    # Only the full solver caps its values at the price of leaving, which lowers those next to it.
    clear = limit.values < 0.9 * problem.outside
    assert full.values[clear] == pytest.approx(limit.values[clear], abs=0.02)
    assert full.values == pytest.approx(np.minimum(limit.values, problem.outside), rel=0.02)
    assert np.median(np.abs(full.values - basic.values)) < 0.05


@pytest.mark.slow
def test_the_least_time_matches_the_closed_form_and_membership_finds_what_is_lost():
    problem, states = problems.arrival(), np.random.default_rng(0).uniform(-0.8, 0.8, (300, 2))
    values = finish(store.solved(problem, Regular(problem.grid))).value(problems.ARRIVAL.of(states))
    assert np.median(np.abs(values / bush_time(states) - 1)) < 0.06
    problem = bush(65)
    solved = finish(table.solve(problem, Regular(problem.grid)))
    place, speed = problem.grid.nodes().T
    overshoot, members = (
        np.abs(place + speed * np.abs(speed) / 2),
        table.membership(problem, solved),
    )
    assert members[overshoot > 1.15].max() < 0.1 and members[overshoot < 0.7].min() > 0.9


@pytest.mark.slow
def test_an_adaptive_mesh_of_a_tenth_of_the_nodes_scores_within_two_per_cent():
    problem, starts = modified_bush(), np.random.default_rng(1).uniform(-1, 1, (1000, 2))
    fine = finish(table.solve(problem, Regular(problem.grid)))
    sparse = finish(adaptive.refine(problem, 65**2 // 10))
    raw, full, ours = (
        scoring.score(problem, x.control, starts, 12)
        for x in (fine, scoring.extrapolated(problem, fine), scoring.extrapolated(problem, sparse))
    )
    kept = np.isfinite(full + ours)
    assert len(sparse.values) <= 422 and ours[kept].sum() < 1.02 * full[kept].sum()
    assert np.isnan(full).sum() < np.isnan(raw).sum()
    assert np.isnan(ours).mean() == pytest.approx(1 / 12, abs=0.025)


@pytest.mark.parametrize("size", [2, 3])
def test_a_refined_mesh_is_exact_on_planes_and_continuous(size):
    rng, tree = np.random.default_rng(0), adaptive.Tree(Grid.of(*[(-1, 1, 2)] * size), 1, 5)
    for _ in range(4):
        sites, _ = tree.sites()
        tree.add([sites[i] for i in rng.choice(len(sites), 6)])
    points, slope = rng.uniform(-1, 1, (3000, size)), rng.standard_normal(size)
    assert tree.weights(points) @ (tree.nodes() @ slope) == pytest.approx(points @ slope)
    values = rng.standard_normal(len(tree.nodes()))
    assert tree.weights(tree.nodes()) @ values == pytest.approx(values)
    points[:, 0] = np.round(points[:, 0] * 16) / 16
    before, after = (tree.weights(points + x * np.eye(size)[0]) @ values for x in (-1e-9, 1e-9))
    assert before == pytest.approx(after, abs=1e-6)


def test_the_acrobots_equations_are_mujocos():
    model, rng = mujoco.MjModel.from_xml_string(figurine_xml("gymnast")), np.random.default_rng(0)
    data, ours = mujoco.MjData(model), Acrobot()
    for x in 2 * rng.standard_normal((5, 1, 4)):
        data.qpos[:], data.qvel[:], data.ctrl[:] = x[0, :2], x[0, 2:], 0.2
        mujoco.mj_forward(model, data)
        assert ours.rates(x, np.array([12.0]))[0, 2:] == pytest.approx(data.qacc, rel=1e-6)
        assert ours.unseen(ours.seen(x)) == pytest.approx(x)


@pytest.mark.parametrize("damage", [b"", b"not a table", None])
def test_a_table_is_cached_and_a_damaged_one_is_solved_again(damage):
    problem = bush(9)
    mesh = Regular(problem.grid)
    first, path = finish(store.solved(problem, mesh)), store.path_of(problem, mesh)
    assert finish(store.solved(problem, mesh)).iterations == 0
    raw = bytearray(path.read_bytes())
    raw[len(raw) // 3] ^= 0xFF
    path.write_bytes(raw if damage is None else damage)
    again = finish(store.solved(problem, mesh))
    assert again.iterations and again.values == pytest.approx(first.values)


@pytest.fixture
def broom(scene, addon):
    return armatures.add_animated(scene, "Broom", props.broom(0.1), "Rest")


@pytest.mark.slow
def test_a_broom_follows_its_target_upright_and_a_hard_push_drops_it(broom):
    broom.rotation_euler.y = 0.15
    outcome = bake(broom, method="hjb", target="1,-1,0", length=12, mass=1)
    handle, brush = sampled(broom).heads[-1]
    assert outcome.report.succeeded and handle[:2] == pytest.approx([1, -1], abs=0.05)
    assert quat.unit(brush - handle)[2] > 0.999 and replay_miss(outcome.record) < 1e-6
    assert np.ptp(broom.poise.policy_image.pixels[:]) > 0.5 and len(bpy.data.images) == 2
    report = bake(broom, method="hjb", mass=1, pushes=[[1, 45, 0, 0, 0.3]]).report
    assert report.missed and report.figures["iterations"] == 0 and len(bpy.data.images) == 2


@pytest.mark.parametrize("mesh", ["regular", "adaptive"])
@pytest.mark.slow
def test_it_arrives_in_about_the_least_time_and_returns_after_a_push(broom, mesh):
    chosen = {"task": "arrive", "mesh": mesh, "target": "3,4,0", "mass": 2, "length": 10}
    report = bake(broom, method="hjb", pushes=[[5, 20, 0, 0, 0.2]], **chosen).report
    gaps = quat.norm(sampled(broom).heads[:, 0, :2] - [3, 4])
    assert report.succeeded and gaps[round(1.2 * 30 * 2 * (5 / 2) ** 0.5)] < 0.1 < gaps[160:].max()


def test_a_grid_that_would_not_fit_is_refused_with_its_size(broom):
    with pytest.raises(
        poise.PoiseError, match=r"201 × 201 × 201 × 201 has 1,632,240,801 nodes .* GB"
    ):
        bake(broom, method="hjb", cells=201)
