"""The mannequin's moves that use its hands, from the keys of hand_moves.toml."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from ... import presets
from ..math import quat
from ..reference.foot_roll import euler
from ..skeleton.clip import Clip
from .mannequin import SIDES, frame_times, leg_turns, mannequin, pose_clip


def _curve(keys: ArrayLike, lap: list[float] | None, times: np.ndarray) -> np.ndarray:
    rows = np.array(keys, float)
    if lap:
        shift = np.pad(lap, (0, rows.shape[1] - len(lap)))
        rows = np.vstack([rows + i * shift for i in range(-1, int(times[-1] / lap[0]) + 2)])
    rows = np.vstack([rows, rows[-1] + np.eye(rows.shape[1])[0] * times[-1]])
    return PchipInterpolator(rows[:, 0], rows[:, 1:])(times)


def move(name: str, seconds: float, fps: float = 30.0) -> Clip:
    """That move. Unless it has laps, it holds its last pose."""
    table, skeleton = presets.load("hand_moves")[name], mannequin()
    times, lap = frame_times(seconds, fps), table.get("lap")
    root, bow = np.hsplit(_curve(table["pelvis"], lap, times), [3])
    trunk = euler(bow[:, 0])
    turns = dict.fromkeys(("pelvis", "spine", "chest"), trunk) | {"head": euler(0.4 * bow[:, 0])}
    heads = dict(zip(skeleton.names, skeleton.rest[:, :3, 3], strict=True))

    def path(part: str, side: str) -> np.ndarray:
        keys = table.get(f"{part}.{side}") or np.multiply(table[f"{part}.L"], [1, -1, 1, 1])
        return _curve(keys, lap, times)

    for side in SIDES:
        shoulder, elbow, wrist = (heads[f"{x}.{side}"] for x in ("upper_arm", "forearm", "hand"))
        goal = path("hand", side) - root - quat.rotate(trunk, shoulder - heads["pelvis"])
        lengths, span = quat.norm(np.array([shoulder - elbow, elbow - wrist])), quat.norm(goal)
        pitch = euler(np.degrees(np.arctan2(goal[:, 1], -goal[:, 2])))
        aim = quat.mul(quat.between(quat.rotate(pitch, -quat.UP), goal), pitch)
        for bone, (own, other), way in (("upper_arm", lengths, 1), ("forearm", lengths[::-1], -1)):
            cosine = ((own**2 + span**2 - other**2) / (2 * own * span)).clip(-1, 0.999)
            turns[f"{bone}.{side}"] = quat.mul(aim, euler(way * np.degrees(np.arccos(cosine))))
        turns[f"hand.{side}"] = euler(table["hand_deg"] + 0 * times)
        turns[f"foot.{side}"] = euler(0 * times)
    turns |= leg_turns(root, trunk, {x: path("foot", x) for x in SIDES})
    return pose_clip(skeleton, root, turns, fps)
