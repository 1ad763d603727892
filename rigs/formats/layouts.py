"""Tell which tool wrote some arrays, and find each motion among them."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ... import presets
from ...base.errors import PoiseError
from ..math import quat
from .skeletons import Joints, joints_of
from .unpickling import plain

MOST_FRAMES, MOST_MOTIONS = 250_000, 1000
_FEATURES, _BODY = 263, 22
_SMPL_JOINTS = (22, 24, 52, 55, 127)
_RATES = ("mocap_framerate", "mocap_frame_rate", "fps", "frame_rate", "framerate")
_POSES = ("pose_world", "poses", "pose")
_TRAVEL = ("trans_world", "trans", "transl", "root_positions")
_PARTS = ("global_orient", "root_orient"), ("body_pose", "pose_body")
_DEEPEST, _WIDEST = 2, 200  # of the containers that are searched
_Y = np.eye(3)[1]


class Found(NamedTuple):
    """One motion in a file's own axes and units. Its arrays are checked only by `checked`.

    Attributes:
        tool: What wrote it, as far as that can be told; and `label`, what it is called there.
        places: (T, J, 3) of its joints, or (T, 1, 3) of its root; or else HumanML3D's (T, 263).
        turns: (T, J, 3) as vectors, each in its parent; or (T, J, 3, 3) in the world if `world`.
        up, fps: The tool's usual ones; but with `timed`, the file gave that rate.
    """

    tool: str
    label: str
    places: np.ndarray
    turns: np.ndarray | None
    up: str
    fps: float
    timed: bool = False
    world: bool = False


def motions_in(data: Any) -> list[Found]:
    """All that the contents of a file hold."""
    found = list(islice(_search(data, "", 0), MOST_MOTIONS))
    if found:
        return found
    if isinstance(data, Mapping) and "smpl_params_incam" in data:
        raise PoiseError(
            "has its motion only in the camera's frame, where nothing says which way is down. Run "
            "GVHMR so that it writes smpl_params_global."
        )
    held = f"an array of shape {data.shape}" if isinstance(data, np.ndarray) else "no motion"
    if isinstance(data, Mapping) and data:
        held = f"only {', '.join(islice(map(str, data), 8))}"[:200]
    raise PoiseError(
        f"holds {held}. Give SMPL's poses and trans, joint positions (frames, 22, 3), HumanML3D's "
        "features (frames, 263), or a file from GVHMR, MDM or Kimodo."
    )


def _first(data: Mapping, *names: str) -> np.ndarray | None:
    """The first array of numbers that has one of those names."""
    for value in (plain(data[x]) for x in names if x in data):
        array = np.asarray(value) if isinstance(value, int | float | np.generic) else value
        if isinstance(array, np.ndarray) and array.dtype.kind in "fiu":
            return array
    return None


def _search(data: Any, label: str, depth: int) -> Iterator[Found]:
    if isinstance(data, np.ndarray):
        yield from _of_array(data, label)
    elif isinstance(data, Mapping) and (own := [*islice(_of_table(data, label), MOST_MOTIONS)]):
        if (rate := _first(data, *_RATES)) is not None and rate.size:
            own = [x._replace(fps=float(rate.flat[0]), timed=True) for x in own]
        yield from own
    elif isinstance(data, Mapping | list) and depth < _DEEPEST:
        for key in islice(data if isinstance(data, Mapping) else range(len(data)), _WIDEST):
            if "cam" not in str(key):
                yield from _search(plain(data[key]), f"{label} {key}".strip(), depth + 1)


def _each(dimensions: int, first: np.ndarray, *more: np.ndarray | None) -> Iterator[tuple]:
    """The arrays; or if the first has one more than so many dimensions, each row of them all."""
    if first.ndim == dimensions:
        yield first, *more
    elif first.ndim == dimensions + 1:
        for row in range(min(len(first), MOST_MOTIONS)):
            yield first[row], *(None if x is None else x[row] for x in more)


def _of_array(array: np.ndarray, label: str, tool: str = "HumanML3D") -> Iterator[Found]:
    """Of features or positions. MDM has the frames last."""
    if array.dtype.kind not in "fiu" or array.ndim < 2:
        return
    features = array.shape[-1] == _FEATURES and array.shape[-3:-1] != (_BODY, 3)
    if features or (array.ndim > 2 and array.shape[-1] == 3 and array.shape[-2] in _SMPL_JOINTS):
        yield from (Found(tool, label, x, None, "y", 20) for (x,) in _each(3 - features, array))
    elif array.shape[-3:-1] in ((_BODY, 3), (_FEATURES, 1)):
        frames = np.moveaxis(array, -1, -3)
        yield from _of_array(frames[..., 0] if array.shape[-2] == 1 else frames, label, "MDM")


def _of_table(data: Mapping, label: str) -> Iterator[Found]:
    if isinstance(inner := plain(data.get("smpl_params_global")), Mapping):
        yield from (x._replace(tool="GVHMR", up="y") for x in _of_table(inner, label))
    elif (places := _first(data, "posed_joints")) is not None:
        world, turns = "global_rot_mats" in data, _first(data, "global_rot_mats", "local_rot_mats")
        for own, turned in _each(3, places, turns):
            yield Found("Kimodo", label, own, turned, "y", 30, world=world)
    elif (motion := _first(data, "motion")) is not None:
        lengths, texts = _first(data, "lengths"), plain(data.get("text"))
        for row, found in enumerate(_of_array(motion, label)):
            length = int(lengths.flat[row]) if lengths is not None and row < lengths.size else None
            text = plain(texts[row]) if isinstance(texts, list) and row < len(texts) else None
            name = text if isinstance(text, str) else label
            yield found._replace(places=found.places[:length], label=name)
    elif (travel := _first(data, *_TRAVEL)) is not None:
        whole = _first(data, *_POSES)
        parts = [_first(data, *x) for x in _PARTS] if whole is None else [whole]
        for root, *own in _each(2, travel, *parts) if all(x is not None for x in parts) else ():
            yield Found("SMPL", label, root[:, None], _vectors(own, len(root)), "z", 30)


def _vectors(parts: list[np.ndarray], count: int) -> np.ndarray:
    """(T, J, 3) from SMPL's parameters, which may be flat, or matrices."""
    _check_length(count)
    rows = []
    for part in parts:
        if part.shape[:1] != (count,) or part.size % (3 * count) or part.size > 1000 * count:
            raise PoiseError(
                f"has poses of shape {part.shape} for {count} frames of travel. Export it again."
            )
        matrices = part.ndim > 2 and part.shape[-2:] == (3, 3)
        rows.append(quat.log(quat.from_matrix(part.astype(float))) if matrices else part)
    return np.concatenate([x.reshape(count, -1, 3)[:, :_BODY] for x in rows], axis=1)


def _check_length(count: int) -> None:
    if count < 2:
        raise PoiseError(
            f"has {count or 'no'} frame{'s' * (count != 1)} of motion. Give at least two."
        )
    if count > MOST_FRAMES:
        raise PoiseError(f"has {count:,} frames, and the limit is {MOST_FRAMES:,}. Split it.")


def checked(found: Found) -> tuple[Joints, np.ndarray, np.ndarray | None]:
    """Its joints, their places (T, J or 1, 3), and their world turns (T, J, 4) if it has any."""
    places, turns = found.places, found.turns
    _check_length(len(places))
    places = _from_features(_finite(places)) if places.ndim == 2 else places
    count = places.shape[1]
    joints = joints_of("soma" if count in (30, 77) else "smpl")
    own = presets.load("skeletons")["soma"]["among_77"] if count == 77 else range(len(joints.names))
    known = count in (*_SMPL_JOINTS, 30, 77) or found.tool in ("SMPL", "GVHMR")
    shapes = (len(places), count, 3, 3), (len(places), _BODY, 3)
    if not (
        known and places.shape[2] == 3 and (turns is None or turns.shape == shapes[count == 1])
    ):
        raise PoiseError(
            f"has joints of shape {places.shape}, or rotations that do not match. Poise knows the "
            "skeletons of SMPL, with 22 joints or more, and of Kimodo, with 30 or 77."
        )
    places = _finite(places[:, own] if count > 1 else places)
    if turns is None:
        return joints, places, None
    turns = _finite(turns[:, own])
    turns = quat.exp(turns) if turns.ndim == 3 else quat.unit(quat.from_matrix(turns))
    return joints, places, turns if found.world else quat.chained(joints.parents, turns)


def _finite(array: np.ndarray) -> np.ndarray:
    bad = ~(np.abs(array := array.astype(float)) < 1e7).reshape(len(array), -1).all(1)
    if bad.any():
        raise PoiseError(
            f"has values that are not numbers (NaN), or far too large, on {bad.sum()} frames from "
            f"frame {bad.argmax() + 1}. Cut those frames, or make the motion again."
        )
    return array


def _from_features(features: np.ndarray) -> np.ndarray:
    """(T, 22, 3) from HumanML3D's features, whose rates lead on, and are half angles."""
    rates = np.vstack([np.zeros(3), features[:-1, :3]])
    back = quat.about(_Y, -2 * np.cumsum(rates[:, 0]))
    root = np.cumsum(quat.rotate(back, np.insert(rates[:, 1:], 1, 0, axis=1)), axis=0)
    others = quat.rotate(back[:, None], features[:, 4 : 1 + 3 * _BODY].reshape(-1, _BODY - 1, 3))
    return np.hstack([np.outer(features[:, 3], _Y)[:, None], others]) + root[:, None]
