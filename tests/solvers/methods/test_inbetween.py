from dataclasses import replace

import bpy
import numpy as np
import pytest
from helpers import bake, sampled, snapshot
from poise.addon import job
from poise.addon.bake import armatures, retiming
from poise.addon.blender import actions
from poise.base.progress import Enough, Improving, finish
from poise.rigs.math import quat
from poise.rigs.samples import mannequin
from poise.solvers.settings import Settings

pytestmark = pytest.mark.slow


@pytest.fixture
def jumper(scene):
    armature = armatures.add_animated(scene, "Jumper", mannequin.jump_poses(0), "Poses")
    retiming.spread(armature, [1, 26, 51])
    return armature


def test_three_poses_become_a_jump_with_anticipation_and_ballistic_flight(jumper):
    keyed = sampled(jumper).heads[[0, 25, 50]]
    outcome = bake(jumper, method="inbetween", assist="off")
    heads, body = sampled(jumper).heads, outcome.characters[0].body
    assert outcome.report.succeeded and quat.norm(heads[[0, 25, 50]] - keyed).mean(1).max() < 0.08
    assert max(heads[:20, 0, 2].min(), heads[30:, 0, 2].min()) < keyed[0, 0, 2] - 0.06
    centre = outcome.poses.centre(body)[21:30]
    assert 2 * np.polyfit(np.arange(9) / 30, centre, 2)[0] == pytest.approx([0, 0, -9.81], abs=0.15)


def test_a_motion_that_cannot_be_physics_says_how_much_is_fictitious(jumper):
    clip = mannequin.jump_poses(0)
    hover = replace(clip, matrices=clip.matrices[[0, 1, 1, 1, 2]])
    floater = armatures.add_animated(bpy.context.scene, "Floater", hover, "Hover")
    retiming.spread(floater, [1, 12, 24, 36, 48])
    report = bake(floater, method="inbetween", perform="off", quality="draft").report
    force = report.figures["fictitious_force_pct"]
    assert (
        force > 0.5
        and "misses the pose" in report.notes[-1]
        and not report.succeeded
        and f"{force:.2f}%" in " ".join(report.notes)
    )


def test_having_seen_enough_keeps_the_best_so_far_and_cancelling_keeps_nothing(jumper, scene):
    before, settings = snapshot(jumper), Settings(method="inbetween", perform="off")
    steps = job.run(scene, jumper, settings)
    next(x for x in steps if isinstance(x, Improving))
    steps.close()
    assert snapshot(jumper) == before

    def impatient(progress):
        if isinstance(progress, Improving) and progress.fraction > 0.15:
            raise Enough

    report = finish(job.run(scene, jumper, settings), impatient).report
    assert "was stopped" in " ".join(report.notes) and report.figures["iterations"] < 20
    assert actions.active(jumper).name == report.baked_action != "Poses"
