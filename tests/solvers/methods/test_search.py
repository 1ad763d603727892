import bpy
import numpy as np
import poise
import pytest
from helpers import bake, keys_of, replay_miss, sampled
from poise.addon.bake import armatures
from poise.addon.demos import demo_sets
from poise.rigs.samples import props
from poise.solvers.examples.huang import acrobats
from poise.solvers.methods.search.tree import Node, Tree


def test_the_theses_eight_steps_exactly():
    """Huang (1996), Figure 4.4. A node's state is its number."""
    promises, actions = [10, 8, 10, 2, 1, 7, 5, 10], [None, -2.3, 1.5, 1.0, 0.5, 1.5, -2.2, -1.0]
    nodes, extended = [Node(0, 10)], []

    def expand(node):
        extended.append(node.state)
        return [(actions[len(nodes)], len(nodes), promises[len(nodes)])]

    tree, table = Tree(nodes[0], expand, look_ahead=4, retry=4), []
    for _ in range(7):
        nodes += tree.grow()
        table.append([node.score for node in nodes])
    assert extended == [0, 1, 2, 2, 0, 5, 6] and tree.root is nodes[0]
    assert table == [
        [6, 9],
        [6, 5, 12],
        [6, 5, 8, 5],
        [6, 5, 4, 5, 4],
        [2, 5, 4, 5, 4, 8],
        [2, 5, 4, 5, 4, 4, 7],
        [2, 5, 4, 5, 4, 4, 3, 13],
    ]
    assert [node.action for node in nodes[7].line()[1:]] == [1.5, -2.2, -1.0]
    promises.append(-99), actions.append(0), tree.grow()
    assert extended[-1] == 7 and tree.root is nodes[5] and tree.root.action == 1.5
    tree.expand = lambda node: extended.append(node.state) or [None]
    for _ in range(30):
        tree.grow()
    assert set(extended[8:]) == {5, 6, 7}


@pytest.mark.slow
def test_over_ten_seeds_memory_lowers_the_median_of_the_trials():
    afresh, recalling = acrobats.trials_with_memory("balance", 40, range(10))
    assert np.median(recalling) < 0.8 * np.median(afresh)


@pytest.fixture
def lamp(scene, addon):
    """On a ledge, with a gap and a higher ledge beyond it along +X."""
    armature = armatures.add_animated(scene, "Lamp", props.lamp(0.1), "Rest")
    armature.rotation_euler.z = np.pi / 2
    colliders = bpy.data.collections[demo_sets.furnish(scene, armature, {})]
    for size, at in (([1.4, 1, 0.5], [0.3, 0, -0.25]), ([1.5, 1, 0.6], [2.05, 0, -0.2])):
        demo_sets.add_thing(scene, armature, colliders, {"name": "Ledge", "size": size, "at": at})
    return armature


@pytest.mark.slow
def test_a_lamp_crosses_a_gap_on_its_base_alone_and_each_seed_gives_another_take(lamp):
    outcome = bake(lamp, method="search", target="2.2,0,0")
    first, heads = keys_of(lamp), sampled(lamp).heads
    assert outcome.report.succeeded and heads[-1, 0] == pytest.approx([2.2, 0, 0.1], abs=0.2)
    assert heads[:, 0, 2].min() > -0.05 and heads[:, 2:, 2].min() > 0.02
    assert replay_miss(outcome.record) < 0.01 and not outcome.record.applied.any()
    assert bake(lamp, method="search", target="2.2,0,0", seed=1).report.succeeded
    assert keys_of(lamp) != first


@pytest.mark.slow
def test_a_search_that_runs_out_bakes_what_it_has_and_says_where(lamp):
    report = bake(lamp, method="search", target="6,0,0", quality="draft").report
    assert report.missed and "stuck at" in report.notes[-1]
    assert 1.2 < sampled(lamp).heads[-1, 0, 0] < 2.95


def test_free_moves_take_a_users_two_bones_to_the_target_turning_one_way(scene):
    armature = armatures.add_animated(scene, "Rods", props.rods(0.1), "Rest")
    armature.rotation_euler.x, armature.location.z = np.pi, 2.3
    outcome = bake(armature, method="search", moves="free", target="0,-3,0", turn="forward")
    assert outcome.report.succeeded and sampled(armature).heads[:, 1, 2].min() > 0
    with pytest.raises(poise.PoiseError, match="no bone 'import os'"):
        bake(armature, method="search", target="0,-3,0", touching="import os")
