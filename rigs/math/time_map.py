"""Frames under a take's timing. The panel needs this, so it imports no kernels."""

import numpy as np


def carried(frames: np.ndarray, timing: np.ndarray) -> np.ndarray:
    """Where a source's frames are in its take, before and after the `timing`'s own too."""
    return frames + np.interp(frames, timing[:, 0], timing[:, 1] - timing[:, 0])
