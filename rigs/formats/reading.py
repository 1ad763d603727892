"""A motion file as a clip: upright, in metres, on a floor at zero, and saying what was assumed."""

import struct
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...base.errors import PoiseError
from ..math import quat
from ..skeleton.clip import MAX_FPS, Clip
from ..skeleton.setup import Setup
from . import archives, layouts
from .from_positions import fitted
from .layouts import Found
from .skeletons import Joints
from .unpickling import Refused

_DAMAGED = (
    *(ValueError, LookupError, TypeError, AttributeError, ArithmeticError, EOFError, SyntaxError),
    *(RuntimeError, OSError, zipfile.BadZipFile, zlib.error, struct.error, tokenize.TokenError),
)
_AXES = {
    f"{sign}{name}": way * np.eye(3)[i]
    for i, name in enumerate("xyz")
    for sign, way in (("", 1), ("-", -1))
}
_UNITS = {"metres": 1.0, "centimetres": 0.01, "millimetres": 0.001, "inches": 0.0254}
_LEG_M, _TOE_M, _ON_FLOOR_M = 0.8, 0.02, 0.25
_ALONG = 0.8  # the cosine at which a body lies along an axis
_STRETCH = 0.25  # of its length: a bone that varies more is none
_LISTED = 12


def read_motion(path: Path, setup: Setup) -> Clip:
    """The motion that the setup's `file_clip` chooses, with its `notes`."""
    with _motions(path) as motions:
        return _clip(motions, path.name, setup)


def labels_in(path: Path) -> list[str]:
    """Those of a file's motions, any of which may be empty."""
    with _motions(path) as motions:
        return [x.label for x in motions]


@contextmanager
def _motions(path: Path) -> Iterator[list[Found]]:
    """All in a file. Any failure, of the block too, becomes an error that names the file."""
    try:
        data = path.read_bytes() if path.stat().st_size <= archives.MOST_BYTES else None
    except OSError as error:
        raise PoiseError(f"Cannot read '{path}': {error.strerror}. Check its name.") from None
    try:
        with np.errstate(all="ignore"):
            if data is None:
                raise archives.TooLarge
            if not archives.is_archive(data):
                raise ValueError("it is neither NumPy's nor PyTorch's")
            yield layouts.motions_in(archives.contents(data))
            return
    except PoiseError as error:
        problem = str(error)
    except Refused as error:
        problem = (
            f"names {error}, which is not an array or a plain container, so it was not read. Save "
            "only its arrays, as an .npz."
        )
    except archives.TooLarge:
        problem = (
            f"holds over {archives.MOST_BYTES // 10**6} MB. Save only its motion, or split it."
        )
    except _DAMAGED as error:
        problem = f"is cut short or damaged ({str(error)[:80]}). Export or copy the file again."
    raise PoiseError(f"'{path}' {problem}")


def chosen(labels: list[str], choice: str) -> tuple[int, list[str]]:
    """The index of the motion that has a number or a name, or of the first; and a note on the rest.

    Raises:
        PoiseError: There is none such. Its message is to follow the file's name.
    """
    listed = ", ".join(
        f"{i}" + f" ('{x[:40]}')" * bool(x) for i, x in enumerate(labels[:_LISTED], 1)
    )
    listed += f" and {len(labels) - _LISTED} more" * (len(labels) > _LISTED)
    matches = [i for i in range(len(labels)) if (choice or "1") == str(i + 1)]
    named = (
        i for i, x in enumerate(labels) if choice.lower() in x.lower() and not choice.isdigit()
    )
    matches += sorted(named, key=lambda i: len(labels[i]))
    if not matches:
        raise PoiseError(f"has no motion '{choice}'. Set file_clip to one of {listed}.")
    note = f"It holds the motions {listed}. This is number {matches[0] + 1}, by file_clip."
    return matches[0], [note] * (len(labels) > 1)


def _clip(motions: list[Found], name: str, setup: Setup) -> Clip:
    number, listing = chosen([x.label for x in motions], setup.file_clip)
    found = motions[number]
    joints, places, turns = layouts.checked(found)
    unit = _UNITS.get(setup.file_unit) or _unit(joints, places)
    fps, places = setup.file_fps or found.fps, places * unit
    if not 1 <= fps <= MAX_FPS:
        raise PoiseError(f"has {fps:g} frames a second. Set file_fps to the true rate.")
    if places.shape[1] > 1:
        joints, turns = _measured(joints, places, turns)
    assert turns is not None
    places = joints.places(places[:, 0], turns)
    up = _up(joints, places, found.up) if setup.file_up == "auto" else setup.file_up
    upright = quat.between(_AXES[up], _AXES["y"]) if up != "-y" else quat.about(_AXES["x"], np.pi)
    places = quat.rotate(upright, places)
    floor = np.quantile(places[..., 1].min(1), 0.05) - _TOE_M
    clip = joints.clip(places[:, 0] - floor * _AXES["y"], quat.mul(upright, turns), fps)
    assumed = [f"{up.upper()} is up"] * (setup.file_up == "auto")
    assumed += [
        f"it is in {x}" for x, y in _UNITS.items() if y == unit and setup.file_unit == "auto"
    ]
    assumed += [f"it has {fps:g} frames a second"] * (not (found.timed or setup.file_fps))
    notes = [f"'{name}' was read as a motion from {found.tool}."]
    if assumed:
        every = ", ".join(assumed[:-1]) + " and " * (len(assumed) > 1) + assumed[-1]
        notes[0] += f" Poise assumed that {every}. If not, set file_up, file_unit or file_fps."
    return replace(clip, notes=(*notes, *listing))


def _unit(joints: Joints, places: np.ndarray) -> float:
    """That which gives it the most usual legs. SMPL's parameters are in metres."""
    if places.shape[1] == 1:
        return 1.0
    knee = joints.named("knee", "shin")[0]
    leg = np.median(quat.norm(places[:, knee] - places[:, joints.parents[knee]])) * 2 + 1e-12
    return min(_UNITS.values(), key=lambda x: abs(np.log(x * leg / _LEG_M)))


def _measured(
    joints: Joints, places: np.ndarray, turns: np.ndarray | None
) -> tuple[Joints, np.ndarray]:
    """The joints with the offsets that their `places` show; and their turns, found if need be."""
    bones = (places - places[:, joints.parents])[:, 1:]
    lengths, long = quat.norm(bones), quat.norm(joints.offsets[1:]) > 0.2
    usual = np.median(lengths, axis=0)
    ratios = usual[long] / quat.norm(joints.offsets[1:])[long]
    if not (
        usual.min() > 1e-4
        and ratios.max() < 2 * ratios.min()
        and (np.median(np.abs(lengths - usual), axis=0) < _STRETCH * usual)[long].all()
    ):
        raise PoiseError(
            "has joints that make no human skeleton. If they are normalised features, multiply "
            "them by the data set's Std and add its Mean."
        )
    if turns is None:
        return fitted(joints, places)
    offsets = np.median(quat.unrotate(turns[:, joints.parents[1:]], bones), axis=0)
    return joints._replace(offsets=np.vstack([np.zeros(3), offsets])), turns


def _up(joints: Joints, places: np.ndarray, usual: str) -> str:
    """The tool's `usual` axis; unless the body stands along another, and does not lie on that."""
    feet, head = joints.named("ankle", "foot"), joints.named("head")[0]
    spine = quat.unit(places[:, head] - places[:, feet].mean(1)).mean(0)
    name = max(_AXES, key=lambda x: spine @ _AXES[x])
    if name == usual or spine @ _AXES[name] < _ALONG:
        return usual
    ours, theirs = (np.abs((places @ _AXES[x]).min(1)).mean() for x in (usual, name))
    tall = np.ptp(places @ _AXES[usual], axis=1).max() > 1.5 * _LEG_M
    if ours < _ON_FLOOR_M and (tall or theirs > _ON_FLOOR_M):
        return usual
    if name == "-y" and np.median(places[:, 0, 2]) > 1:
        raise PoiseError(
            "is in a camera's frame, with Y down and the figure ahead of it. Export the motion in "
            "the world's frame; or if the camera was still and level, set file_up to -y."
        )
    return name
