import threading
from dataclasses import replace

import mujoco
import numba
import numpy as np
import pytest
from helpers import springs
from mujoco.introspect.functions import FUNCTIONS
from poise.solvers.runtime import native


def test_a_library_that_declares_a_function_otherwise_is_not_called(monkeypatch):
    assert native.find_library()
    declared = FUNCTIONS["mj_differentiatePos"]
    *first, before, after = declared.parameters
    monkeypatch.setitem(
        FUNCTIONS, declared.name, replace(declared, parameters=(*first, after, before))
    )
    assert native.find_library() is None


@pytest.mark.parametrize(("name", "value"), [("MJTNUM_BYTES", 4), ("mj_version", lambda: 1)])
def test_nor_is_one_of_another_precision_or_version(monkeypatch, name, value):
    monkeypatch.setattr(mujoco, name, value)
    assert native.find_library() is None


def test_a_kernel_cannot_pass_the_wrong_kind_of_array():
    call = numba.njit(lambda qpos: native.integrate(0, qpos, qpos, 1.0))
    with pytest.raises(TypeError, match="arrays of doubles"):
        call.compile((numba.float32[::1],))


def test_linearising_on_several_threads_leaves_none_behind(monkeypatch):
    results, before = [], set(threading.enumerate())
    for count in ("1", "3"):
        monkeypatch.setenv("POISE_THREADS", count)
        plant = springs()[0]
        results.append(plant.linearise(plant.roll(np.ones(4), np.zeros((1000, 1)))))
        assert set(threading.enumerate()) <= before
    assert all(map(np.array_equal, *results))
