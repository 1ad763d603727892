import sys
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).resolve().parents[2] / "benchmarks"))

from common import SHARED, judge
from tuning.ablation import VARIANTS, switched

WALK = SHARED / "data" / "mocap" / "cmu_16_15_walk.bvh"


@pytest.mark.slow
def test_each_part_that_is_left_out_changes_the_take():
    errors = {}
    for label, (settings, _) in VARIANTS.items():
        with switched(label):
            errors[label] = judge(WALK, settings)["pose_error_mm"]
    assert errors["plain PD"] > 100 > errors["repair, QP and the centroidal LQR"]
    assert len(set(list(errors.values())[:-1])) == len(errors) - 1
