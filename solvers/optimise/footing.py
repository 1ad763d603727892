"""The contact forces that best explain a pose's needs: the inverse of a smoothed contact.

As in Erez (2011, §6.3.5), a pad may push from a distance, at a price that grows with its gap; here
the price also grows as it slips. Raising that price makes the contact hard.
"""

import numpy as np
from scipy.optimize import nnls

from .puppet import Puppet

_RIDGE = 1e-3
SAFE_TORQUE, OVERLOAD = 0.85, 12.0
"""Beyond that share of its limit, a joint's torque is weighted by this much more."""


def edges(friction: float) -> np.ndarray:
    """(3, 4) the forces, each with unit upward part, that span a friction cone."""
    return np.array([[friction, -friction, 0, 0], [0, 0, friction, -friction], [1.0, 1, 1, 1]])


def reliefs(puppet: Puppet, jacobians: np.ndarray) -> np.ndarray:
    """(K, nv, 4·pads) the share of each joint's strength that a body weight on each edge gives."""
    each = jacobians[:, : puppet.pads].swapaxes(2, 3) @ edges(puppet.friction)
    scale = puppet.weight / puppet.strength[:, None]
    return each.swapaxes(1, 2).reshape(len(each), len(scale), -1) * scale


def overload(shares: np.ndarray) -> np.ndarray:
    """(..., nv) by how much each joint's share of its strength is more than is safe."""
    excess = shares - np.clip(shares, -SAFE_TORQUE, SAFE_TORQUE)
    excess[..., :6] = 0
    return excess


def amounts(
    needs: np.ndarray, relief: np.ndarray, weights: np.ndarray, prices: np.ndarray
) -> np.ndarray:
    """(K, 4·pads) body weights on each edge, which minimise a sum of squares.

    Args:
        needs: (K, nv) shares of strength. What is left of them counts, and so does its `overload`.
        relief: From `reliefs`.
        weights: (nv,) multiply what is left.
        prices: (K, pads) multiply each pad's load; infinite where it may bear none.
    """
    found = np.zeros(relief.shape[::2])
    for need, gives, price, out in zip(needs, relief, prices, found, strict=True):
        pads = np.isfinite(price)
        if not pads.any():
            continue
        used = np.repeat(pads, 4)
        gives, loads = gives[:, used], np.repeat(np.diag(price[pads]), 4, axis=1)
        rows = np.vstack([weights[:, None] * gives, loads, _RIDGE * np.eye(gives.shape[1])])
        wanted, signs = np.pad(weights * need, (0, len(rows) - len(need))), np.zeros(len(need))
        for _ in range(6):
            over = signs != 0
            out[used] = x = nnls(
                np.vstack([rows, OVERLOAD * gives[over]]),
                np.concatenate([wanted, OVERLOAD * (need - SAFE_TORQUE * signs)[over]]),
                maxiter=2000,
            )[0]
            before, signs = signs, np.sign(overload(need - gives @ x))
            if (before == signs).all():
                break
    return found
