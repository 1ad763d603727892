"""A walker's phase portrait and its basin of attraction, as RGBA pixels from the bottom row up."""

import numpy as np

from ...take import Plot
from . import walker
from .tuning import Goal, basin
from .walker import RATES, STATE, Walker

SIZE = 252
_PAPER, _INK, _FAINT = (0.1, 0.1, 0.12, 1.0), (1.0, 0.6, 0.15, 1.0), (0.25, 0.4, 0.55, 1.0)
_WALKS, _FALLS = np.array([0.2, 0.75, 0.35, 1.0]), np.array([0.3, 0.08, 0.08, 1.0])


def portrait(chosen: Walker, goal: Goal) -> np.ndarray:
    """One leg's rate (up) against its angle (right): blue as it settles, and then in orange."""
    walk = walker.walk(chosen, walker.incline(goal.slopes[0]), goal.start, 20.0)
    path = walk.states[:, [STATE, STATE + RATES]]
    fine = np.linspace(0, len(path) - 1, 40 * len(path))
    path = np.column_stack([np.interp(fine, np.arange(len(path)), column) for column in path.T])
    x, y = np.round((SIZE - 1) * (0.5 + 0.46 * path / np.abs(path).max(0))).astype(int).T
    pixels = np.tile(_PAPER, (SIZE, SIZE, 1))
    pixels[SIZE // 2], pixels[:, SIZE // 2] = (0.3, 0.3, 0.3, 1.0), (0.3, 0.3, 0.3, 1.0)
    pixels[y, x] = _FAINT
    for right, up in ((0, 0), (0, 1), (1, 0), (1, 1)):
        pixels[y[-len(y) // 5 :] + up, x[-len(x) // 5 :] + right] = _INK
    return pixels


def for_panel(chosen: Walker, goal: Goal) -> dict[str, Plot | int]:
    """Both pictures, and how many of the basin's 441 starts walk on, as `Take.plots`.

    The basin has the starts by the stance leg's rate (up) and the swing leg's (right). A start is
    green if it walks on, and red if it falls: the darker, the sooner.
    """
    shares = basin(chosen, goal.slopes[0], goal.start)[..., None]
    cells = np.where(shares == 1, _WALKS, _FALLS + shares**0.5 * [0.6, 0.2, 0.1, 0])
    return {
        "portrait": Plot("Poise Phase Portrait", portrait(chosen, goal)),
        "basin": Plot("Poise Basin", cells.repeat(SIZE // 21, 0).repeat(SIZE // 21, 1)),
        "survivors": int((shares == 1).sum()),
    }
