"""What the viewport and the timeline show of a take's mechanics, and the text that keeps it."""

import base64
import json
from typing import Any, NamedTuple

import numpy as np

ANALYSIS_FORMAT = 1
CONTACT, GRIP, PIN = "contacts", "gripping", "pins"
"""The kinds of bar, each named after the setting that edits it."""


class Bar(NamedTuple):
    """The limb that ends in `bone` is down, grips or is pinned, from frame `first` to `last`."""

    kind: str
    bone: str
    first: int
    last: int


class Arc(NamedTuple):
    """A flight of the keys, from frame `first` to `last`.

    Attributes:
        keyed, ballistic: (N, 3) the centre of mass as keyed; and in free fall between the same ends
            in the same time.
        keyed_s, free_s: How long it lasts; and how long its height would let it last.
    """

    first: int
    last: int
    keyed: np.ndarray
    ballistic: np.ndarray
    keyed_s: float
    free_s: float


class Analysis(NamedTuple):
    """A take on F rows, `stride` frames apart, in the scene's units and axes.

    Attributes:
        up: (3,) against gravity, and as long as an adult's metre is for this body.
        root, centre: (F, 3) the pelvis, and the centre of mass.
        pads: (F, P, 3) each contact sphere's lowest point from the centre; NaN unless it is down.
        effort: (F, L) the torque at the joint of each of `links`, over its usual strength.
        lanes: For the bone that ends each limb, the kind of bar that is added to it.
        period: The frames of the source's cycle, if the take repeats it; or else zero.
    """

    first_frame: int
    stride: int
    up: np.ndarray
    root: np.ndarray
    centre: np.ndarray
    pads: np.ndarray
    links: list[str]
    effort: np.ndarray
    arcs: list[Arc]
    lanes: dict[str, str]
    bars: list[Bar]
    period: int

    @property
    def last_frame(self) -> int:
        """That of its last row."""
        return self.first_frame + (len(self.centre) - 1) * self.stride

    def row(self, frame: float) -> int | None:
        """The one that is nearest to a frame, unless that is outside the take."""
        row = round((frame - self.first_frame) / self.stride)
        return row if 0 <= row < len(self.centre) else None


def to_text(analysis: Analysis) -> str:
    """As JSON, in which an array is its type, its shape and its bytes."""

    def packed(array: np.ndarray) -> dict[str, Any]:
        kind = "<f2" if array.dtype == np.float16 else "<f4"
        data = base64.b64encode(array.astype(kind).tobytes()).decode()
        return {"array": [kind, array.shape, data]}

    return json.dumps({"format": ANALYSIS_FORMAT, **analysis._asdict()}, default=packed)


def from_text(text: str) -> Analysis:
    """What `to_text` kept."""

    def unpacked(table: dict[str, Any]) -> Any:
        if not isinstance(table.get("array"), list):
            return table
        kind, shape, data = table["array"]
        return np.frombuffer(base64.b64decode(data), kind).reshape(shape).astype(float)

    kept = json.loads(text, object_hook=unpacked)
    kept["arcs"], kept["bars"] = [Arc(*x) for x in kept["arcs"]], [Bar(*x) for x in kept["bars"]]
    return Analysis(*(kept[name] for name in Analysis._fields))
