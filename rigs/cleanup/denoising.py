"""Remove noise by Wiener gains that change with time and frequency.

A signal is split into bands by Whittaker's smoothers. With N a band's noise power and E its power
around each frame, the band is multiplied by max(1 − caution·N / E, 0). So a still joint is smoothed
hard, and the same joint keeps its high frequencies in a punch or an impact.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ... import presets
from ..math import quat, signals
from .joint_signals import JointSignals

_TABLE = presets.load("cleanup")["noise"]
_CUTOFFS_HZ = np.array([0.6, 1.0, 1.6, 2.4, 3.6, 5.5, 8.5, 11.5])
_ORDER = 3
_FIXED_M = 1e-4
_FLAT_TO_HZ = 15.0  # noise is first taken to be white up to here
_NORMAL_MAD = 0.6745


def _cutoffs(fps: float) -> np.ndarray:
    """Those that lie below the Nyquist frequency, and not so far below that precision runs out."""
    return _CUTOFFS_HZ[(0.39 * fps > _CUTOFFS_HZ) & (fps < 600 * _CUTOFFS_HZ)]


def undersampling(fps: float) -> float:
    """How much more of a clip's true motion lies in its top band at this rate than at a high one.

    For a given acceleration, a motion's amplitude goes with the inverse square of its frequency.
    """
    return float(_CUTOFFS_HZ[-1] / _cutoffs(fps).max(initial=_CUTOFFS_HZ[0])) ** 2


class Bands:
    """A split of signals at `fps` into a slow part and K bands, which sum to the signal.

    Attributes:
        shares: (K,) each band's part of the power of white noise.
    """

    def __init__(self, fps: float) -> None:
        self._fps, self._cutoffs = fps, _cutoffs(fps)
        hertz = np.linspace(0, min(fps / 2, _FLAT_TO_HZ), 200)
        ratios = np.sin(np.pi * hertz / fps) / np.sin(np.pi * self._cutoffs[:, None] / fps)
        gains = np.vstack([1 / (1 + ratios ** (2 * _ORDER)), np.ones(len(hertz))])
        self.shares = (np.diff(gains, axis=0) ** 2).mean(1)

    def split(self, x: np.ndarray) -> np.ndarray:
        """(K, F, ...) the bands of x (F, ...), from the slowest up."""
        scaled = self._cutoffs * signals.RATE_HZ / self._fps
        return np.diff([*(signals.smooth(x, hz, order=_ORDER) for hz in scaled), x], axis=0)

    def powers(self, bands: np.ndarray) -> np.ndarray:
        """(K, ...) each band's usual power, as that of the white noise which would give it."""
        usual = (np.median(np.abs(bands), axis=1) / _NORMAL_MAD) ** 2
        return (usual.T / self.shares).T

    def noise_in(self, bands: np.ndarray, powers: np.ndarray) -> np.ndarray:
        """(F, N, C) the noise in `bands` (K, F, N, C), whose `powers` broadcast to (K, N, C)."""
        noise = np.zeros(bands.shape[1:])
        for band, power, share, hz in zip(bands, powers, self.shares, self._cutoffs, strict=True):
            deviation, local = max(_TABLE["periods"] / hz, _TABLE["least_s"]) * self._fps, band**2
            for _ in range(2):  # a triangular window
                local = uniform_filter1d(local, 2 * round(1.22 * deviation) + 1, axis=0)
            local += _TABLE["pooling"] * (local.mean(2, keepdims=True) - local)
            expected = _TABLE["caution"] * share * power
            noise += band * np.minimum(expected / np.maximum(local, 1e-30), 1)
        return noise


def _noise_powers(powers: np.ndarray, telling: np.ndarray) -> np.ndarray:
    """(K, N, C) the noise's part of those `powers`, judged by the `telling` (N,) joints.

    The top band is taken to be all noise. Noise may be stronger in the slower bands, as it is from
    a tracker with a filter of its own. The channels with the least motion show by how much.
    """
    top = powers[-1] + 1e-30
    levels = top[telling].mean(1)
    moving = telling.copy()
    moving[telling] = levels > 1e-3 * levels.max()
    colour = np.quantile(
        (powers / top)[:, moving].reshape(len(powers), -1), _TABLE["quiet"], axis=1
    )
    for band in range(len(colour) - 2, -1, -1):
        growth = _TABLE["growth"] if band >= len(colour) - 1 - _TABLE["coloured_bands"] else 1
        colour[band] = min(colour[band], growth * colour[band + 1])
    most = _TABLE["spread"] ** 2 * np.quantile(top[moving], _TABLE["quiet"])
    return colour[:, None, None] * np.minimum(top, most)


def _principal(turns: np.ndarray) -> np.ndarray:
    """(N, 4, 4) axes, as columns, that part each joint's turns (F, N, 4) by how much they vary."""
    return np.linalg.eigh(turns.transpose(1, 2, 0) @ turns.swapaxes(0, 1))[1]


def _along(turns: np.ndarray, axes: np.ndarray) -> np.ndarray:
    return (turns.swapaxes(0, 1) @ axes).swapaxes(0, 1)


def is_noise(turns: np.ndarray) -> bool:
    """Whether what is quick in the joints' `turns` (F, N, 4) could be noise, and not a punch.

    The third differences of noise are about as large all the time, which is measured as their lower
    quartile over their RMS; or they reverse from each frame to the next. A punch's do neither.
    """
    jerks = np.diff(turns, 3, axis=0)
    sizes = quat.norm(jerks)
    if len(jerks) < 2 or not (moving := np.median(sizes, axis=0) > 1e-5).any():
        return False
    jerks, sizes = jerks[:, moving], sizes[:, moving]
    even = np.quantile(sizes, 0.25, axis=0) / np.sqrt((sizes**2).mean(0))
    reversing = (jerks[1:] * jerks[:-1]).sum((0, 2)) / (sizes**2).sum(0)
    return bool(np.median(even) > _TABLE["even"] or np.median(reversing) < _TABLE["reversing"])


def denoised(joints: JointSignals, telling: np.ndarray) -> JointSignals:
    """Without the noise that the `telling` (N,) joints show.

    A bone is filtered against its parent or in the world, whichever is quieter: a suit's sensors
    and a video's key points each err on their own, and the errors of joint angles add up.
    """
    bands = Bands(joints.motion.fps)
    if len(bands.shares) < 3 or len(joints.turns) < 4 * _ORDER:
        return joints
    both = np.stack([joints.turns, quat.continuous(joints.world_turns())])
    local, world = np.median(quat.norm(np.diff(both, _ORDER + 1, axis=1)), axis=1)
    in_world = world < _TABLE["quieter"] * local
    turns = np.where(in_world[:, None], both[1], both[0])
    axes = _principal(turns)
    split = bands.split(_along(turns, axes))
    powers = _noise_powers(bands.powers(split)[..., :3], telling)
    powers = np.concatenate([powers, powers.mean(2, keepdims=True)], axis=2)
    turns = quat.unit(turns - _along(bands.noise_in(split, powers), axes.swapaxes(1, 2)))
    above = turns.copy()
    for index, parent in enumerate(joints.parents[1:], 1):
        if in_world[index]:
            turns[:, index] = quat.relative(above[:, parent], above[:, index])
        else:
            above[:, index] = quat.mul(above[:, parent], turns[:, index])
    offsets, moving = joints.offsets.copy(), np.ptp(joints.offsets, axis=0).max(1) > _FIXED_M
    moving[0] = True
    split = bands.split(offsets[:, moving])
    own = bands.powers(split)
    colour = np.median(powers / powers[-1], axis=(1, 2))[:, None, None]
    offsets[:, moving] -= bands.noise_in(split, np.minimum(own, colour * own[-1]))
    return replace(joints, turns=quat.continuous(turns), offsets=offsets)
