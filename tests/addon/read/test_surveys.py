"""Surveying a rig's actions, a few frames at a time."""

from itertools import islice

import bpy
from poise.addon.blender import actions
from poise.addon.read import surveys
from poise.base.progress import finish


def test_a_survey_pauses_at_each_action_and_can_be_dropped(scene, walker):
    played = actions.active(walker)
    for _ in range(3):
        played.copy()
    scene.frame_set(7)
    steps = surveys.surveying(scene, walker)
    assert len(list(islice(steps, 3))) == 3
    steps.close()
    assert actions.active(walker) == played and scene.frame_current == 7
    assert surveys.known(walker) is None
    seen = []
    finish(surveys.surveying(scene, walker), seen.append)
    assert len(seen) == len(bpy.data.actions) and len(surveys.known(walker)) == 24
