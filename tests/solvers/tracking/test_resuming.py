from dataclasses import replace

import numpy as np
import pytest
from helpers import request_of, take_of
from poise.base.progress import finish
from poise.rigs.math import quat
from poise.rigs.samples import mannequin
from poise.solvers import ghost
from poise.solvers.settings import Push, Settings
from poise.solvers.tracking.resuming import resumed
from poise.solvers.worker.client import Worker

pytestmark = pytest.mark.slow
WALK, PLAIN = mannequin.walk(5.0), {"assist": "off", "loop": "off"}


def waving(seconds):
    """The walk, with an arm raised around that time."""
    arm = next(i for i, x in enumerate(WALK.skeleton.names) if "upper" in x.lower())
    times = np.arange(len(WALK.matrices)) / WALK.fps
    angles = 0.8 * np.cos(np.clip((times - seconds) / 0.5, -1, 1) * np.pi / 2).round(9) ** 2
    turns, matrices = np.tile(np.eye(4), (len(times), 1, 1)), WALK.matrices.copy()
    turns[:, :3, :3] = quat.to_matrix(quat.about(np.eye(3)[0], angles))
    change, below = (
        matrices[:, arm] @ turns @ np.linalg.inv(matrices[:, arm]),
        WALK.skeleton.subtree(arm),
    )
    for row in np.flatnonzero(angles):
        matrices[row, below] = change[row] @ matrices[row, below]
    return replace(WALK, matrices=matrices)


def resume(clip, **changes):
    settings, take = Settings(**PLAIN, **changes), take_of(WALK, **PLAIN, **changes)[0]
    return finish(resumed(request_of(WALK, settings), take, request_of(clip, settings), settings))


@pytest.mark.parametrize("pushes", [(), (Push(4.2, (60.0, 0.0, 0.0), 0.2),)])
def test_an_edit_shows_near_its_exact_take(pushes):
    edited = waving(3.8)
    before, exact = (
        ghost.of_take(take_of(x, **PLAIN, pushes=pushes)[0], request_of(x, Settings())).ends
        for x in (WALK, edited)
    )
    assert quat.norm(exact - before).max() > 0.2
    misses = quat.norm(resume(edited, pushes=pushes).ends - exact)
    assert misses.max() < (0.06 if pushes else 0.02) and misses.mean() < (
        0.005 if pushes else 0.002
    )


def test_an_early_edit_or_one_after_a_push_or_any_other_change_waits_for_the_exact_take():
    assert resume(waving(1.0)) is None
    assert resume(waving(3.8), pushes=(Push(1.0, (60.0, 0.0, 0.0), 0.2),)) is None
    assert resume(replace(waving(3.8), unit_m=0.5)) is None


def test_the_worker_shows_all_frames_first_and_then_gives_the_exact_take():
    worker, settings, edited = Worker(), Settings(**PLAIN), waving(3.8)
    try:
        finish(worker.solve(request_of(WALK, settings), settings))
        solution, shown = worker.submit(request_of(edited, settings), settings), []
        while not solution.done:
            worker.poll(wait=True)
            shown += [len(solution.ghost.ends)] if solution.ghost and not solution.done else []
    finally:
        worker.stop()
    assert set(shown) == {len(WALK.matrices)}
    assert np.array_equal(solution.take.record.qpos, take_of(edited, **PLAIN)[0].record.qpos)
