"""All the actions of a file, solved in other processes."""

import bpy
import numpy as np
import poise
import pytest
from poise.addon import ahead
from poise.addon.bake import armatures
from poise.addon.blender import actions
from poise.rigs.samples import mannequin
from poise.solvers.worker import pool

pytestmark = pytest.mark.slow


@pytest.fixture
def source(scene, tmp_path):
    armatures.add_animated(scene, "Hero", mannequin.walk(1.0), "Walk")
    for name, clip in (("Stand", mannequin.stand(0.6)), ("Stroll", mannequin.walk(1.5))):
        other = armatures.add_animated(scene, "Other", clip, name)
        actions.active(other).use_fake_user = True
        bpy.data.objects.remove(other)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"), copy=True)
    return tmp_path / "in.blend"


def baked(source, threads, monkeypatch):
    """Every key of each take, and how many were solved in this process."""
    monkeypatch.setenv("POISE_THREADS", str(threads))
    solve, here = ahead.solve_here, []
    monkeypatch.setattr(ahead, "solve_here", lambda *x: here.append(1) or solve(*x))
    reports = [x.report for x in poise.bake_all(source, source.with_stem("out")).values()]
    assert len(reports) == 3 and all(x.seconds["solve"] > 0.03 for x in reports)
    curves = [x for y in reports for x in actions.all_curves(bpy.data.actions[y.baked_action])]
    return np.vstack([actions.points(x) for x in curves]), len(here)


def test_the_keys_are_those_of_one_process_even_if_no_other_can_start(source, monkeypatch):
    alone, count = baked(source, 1, monkeypatch)
    assert count == 3
    shared, count = baked(source, 2, monkeypatch)
    assert count == 0 and np.array_equal(shared, alone)

    def refused(**_):
        raise OSError("no Python")

    monkeypatch.setattr(pool, "Worker", refused)
    shared, count = baked(source, 2, monkeypatch)
    assert count == 3 and np.array_equal(shared, alone)
