import numpy as np
import pytest
from helpers import hovering, take_of
from poise.rigs.character import prepare


def test_a_ragdoll_in_the_air_falls_at_g_and_comes_to_rest():
    clip = hovering(5.0)
    take, poses = take_of(
        type(clip)(clip.skeleton, clip.matrices[53:], 1, clip.fps), method="ragdoll"
    )
    heights = poses.centre(prepare(clip).body)[:8, 2]
    assert 2 * np.polyfit(np.arange(8) / clip.fps, heights, 2)[0] == pytest.approx(-9.81, abs=0.1)
    assert take.fell
    assert poses.places[-1, :, 2].max() < 0.5
    assert np.abs(poses.places[-1] - poses.places[-4]).max() < 0.01
