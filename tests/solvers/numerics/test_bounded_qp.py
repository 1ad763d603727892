from functools import partial
from itertools import count

import daqp
import numpy as np
import pytest
from helpers import replay_miss, take_of
from poise.rigs.samples import mannequin
from poise.solvers.numerics import bounded_qp

SOLVE, ONES = daqp.solve, np.ones(3)


@pytest.mark.parametrize("seed", range(5))
def test_the_fallback_finds_daqps_answer(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    root, lower = rng.standard_normal((12, 12)), np.zeros(12)
    problem = root @ root.T, 5 * rng.standard_normal(12), rng.choice([1, 1e30], 12), lower
    wanted, failed = bounded_qp.solve(*problem)
    assert not failed
    monkeypatch.setattr(daqp, "solve", partial(SOLVE, iter_limit=1))
    found, failed = bounded_qp.solve(*problem)
    assert failed and found == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("diagonal", [-1, np.nan])
def test_a_problem_that_is_not_convex_or_no_number_fails_within_its_bounds(diagonal):
    u, failed = bounded_qp.solve(np.diag([1.0, diagonal, 1]), ONES, ONES, -ONES)
    assert failed and (np.abs(u) <= 1).all()


def test_a_take_counts_its_failures_and_is_none_the_worse(monkeypatch):
    walk, calls = mannequin.walk(1.0), count()
    plain, _ = take_of(walk, assist="off")
    assert plain.figures["qp_failures"] == 0 and not plain.notes

    def failing(*problem):
        return SOLVE(*problem, iter_limit=1000 if next(calls) % 10 else 1)

    monkeypatch.setattr(daqp, "solve", failing)
    take, _ = take_of(walk, assist="off")
    assert 0 < take.figures["qp_failures"] < 30
    assert f"on {take.figures['qp_failures']} control steps" in take.notes[-1]
    assert take.figures["pose_error_mm"] == pytest.approx(plain.figures["pose_error_mm"], abs=0.1)
    assert replay_miss(take.record) < 1e-3
