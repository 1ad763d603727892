"""What is kept of each control step."""

from typing import NamedTuple

import numpy as np


class Trace(NamedTuple):
    """Consecutive control steps of A bodies. From any row, the simulation can go on.

    Attributes:
        qpos, qvel, guess: The world's state before the step; `guess` is `qacc_warmstart`.
        memory: (N, A, limbs, 6) each limb's offset.
        reflex, hits: (N, A, ...) the memory of a reflex, and that of `impacts`.
        grips: (N, neq, 2) each grip's state and force during the step, as `hands` has them.
        ctrl, applied: The motors' inputs and the applied forces during the step.
        errors: (N, A, 16) the centroidal model's state.
        tracking_errors: (N, A) each body's, in metres, as `measurement.tracking_error`.
        struck: (N, A) as `impacts.Impacts` finds.
        qp_failed: (N, A) whether the QP did not converge, so that the inputs are not the best.
        warnings: (N, mjNWARNING) MuJoCo's counters after the step. Any at all spoils a take.
    """

    qpos: np.ndarray
    qvel: np.ndarray
    guess: np.ndarray
    memory: np.ndarray
    reflex: np.ndarray
    hits: np.ndarray
    grips: np.ndarray
    ctrl: np.ndarray
    applied: np.ndarray
    errors: np.ndarray
    tracking_errors: np.ndarray
    struck: np.ndarray
    qp_failed: np.ndarray
    warnings: np.ndarray

    def rows(self, start: int, stop: int | None = None) -> "Trace":
        """A view of some rows."""
        return Trace(*(array[start:stop] for array in self))
