import daqp
import numpy as np
import pytest
from helpers import replay_miss, take_of
from poise import presets
from poise.rigs.samples import mannequin
from poise.solvers.numerics import bounded_qp


def problem(seed, count=20, size=6):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((size, size))
    bounds = np.zeros(count), rng.choice([1, 1e30], count)
    terms = np.column_stack([10 ** rng.uniform(-2, 1, count), rng.random(count), *bounds])
    compliance = 0.01 * root @ root.T + 1e-3 * np.eye(size)
    return compliance, 5 * rng.standard_normal(size), rng.standard_normal((count, size)), terms


@pytest.mark.parametrize("seed", range(20))
def test_it_finds_the_answer_of_an_active_set_solver(seed):
    compliance, target, columns, terms = given = problem(seed)
    stiffness, rest, lower, upper = terms.T.copy()
    weighted = columns @ np.linalg.inv(compliance)
    hessian, gradient = weighted @ columns.T + np.diag(stiffness), -weighted @ target
    wanted, _, status, _ = daqp.solve(
        hessian, gradient - stiffness * rest, np.zeros((0, len(rest))), upper, lower
    )
    found, failed = bounded_qp.minimise(*given, 100)
    assert status == 1 and not failed and found == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize(("spoilt", "most_steps"), [(np.nan, 100), (0.0, 1)])
def test_one_that_is_no_number_or_is_cut_short_fails_within_its_bounds(spoilt, most_steps):
    compliance, target, columns, terms = problem(0)
    u, failed = bounded_qp.minimise(compliance, target + spoilt, columns, terms, most_steps)
    assert failed and (u >= terms[:, 2]).all() and (u <= terms[:, 3]).all()


def test_a_take_counts_its_failures(monkeypatch):
    walk = mannequin.walk(1.0)
    plain, _ = take_of(walk, assist="off")
    assert plain.figures["qp_failures"] == 0 and not plain.notes
    monkeypatch.setitem(presets.load("tracking")["qp"], "most_steps", 3)
    take, _ = take_of(walk, assist="off")
    assert take.figures["qp_failures"] > 0
    assert any(f"on {take.figures['qp_failures']} control steps" in x for x in take.notes)
    assert replay_miss(take.record) < 1e-3
