"""A binary FBX file in memory."""

import itertools
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from ...rigs.math import quat
from . import fbx_elements as fbx
from .document import (
    TAKE_MARK,
    TAKE_MARK_FORMAT,
    Animation,
    Node,
    Transforms,
    decomposed,
    nonzero,
    quaternions,
    thinned,
)
from .fbx_elements import Element, child, element, value
from .outputs import Outputs

_ORDERS = ("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX", "XYZ")
_TICKS_PER_S, _NEWER_TICKS_PER_S = 46_186_158_000, 141_120_000
_LINEAR_KEYS = 1 << 2 | 1 << 8 | 1 << 13 | 1 << 14
_KEY_VERSION = 4008
_DEFAULT_TANGENT_WEIGHTS = np.array([0, 0, 3333 << 16 | 3333, 0], np.int32).view(np.float32)


class FbxFile:
    """A `Document`, whose nodes are the file's models."""

    def __init__(self, path: Path) -> None:
        self.root, self._version = fbx.read(path)
        self.notes: list[str] = []
        self._folder = path.parent
        self._old_names: dict[int, tuple[str]] = {}
        self._objects = fbx.ensured(self.root, b"Objects").elems
        self._connections = fbx.ensured(self.root, b"Connections").elems
        self._template = fbx.properties(child(self._definition(b"Model"), b"PropertyTemplate"))
        self._index()

    def _index(self) -> None:
        self._models = self.objects(b"Model")
        by_id = {x.props[0]: x for x in self._objects if x.props}
        self._ids = (x for x in itertools.count(1_000_000) if x not in by_id)
        self._below: dict[int, list[Element]] = defaultdict(list)
        for connection in self._connections:
            if connection.props[0] == b"OO" and connection.props[1] in by_id:
                self._below[connection.props[2]].append(by_id[connection.props[1]])

    def objects(self, kind: bytes) -> list[Element]:
        """All of one class."""
        return [x for x in self._objects if x.id == kind]

    def parts(self, whole: Element, *path: bytes) -> list[Element]:
        """The objects that are connected below `whole`, through these classes or subclasses."""
        found = [whole]
        for kind in path:
            below = (x for each in found for x in self._below[each.props[0]])
            found = [x for x in below if kind in (x.id, x.props[-1])]
        return found

    def _definition(self, kind: bytes) -> Element:
        every = fbx.ensured(self.root, b"Definitions").elems
        if not any(x.props == [kind] for x in every):
            every.append(element(b"ObjectType", "S", kind))
        return next(x for x in every if x.props == [kind])

    def _morphs(self, node: int) -> list[Element]:
        return self.parts(self._models[node], b"Geometry", b"BlendShape", b"BlendShapeChannel")

    def _pivots(self, node: int) -> "_Pivots":
        return _Pivots(self._template | fbx.properties(self._models[node]))

    @property
    def nodes(self) -> list[Node]:
        """In the file's order."""
        parents = {
            x.props[0]: i
            for i, model in enumerate(self._models)
            for x in self.parts(model, b"Model")
        }
        return [
            Node(
                (fbx.name_of(model), fbx.imported_name(model), *self._old_names.get(index, ())),
                parents.get(model.props[0], -1),
                self._pivots(index).default(),
                model.props[2] in (b"LimbNode", b"Limb"),
                bool(self.parts(model, b"Geometry", b"Skin")),
                morphs=tuple(
                    tuple(map(fbx.imported_name, (*self.parts(x, b"Shape"), x)))
                    for x in self._morphs(index)
                ),
            )
            for index, model in enumerate(self._models)
        ]

    @property
    def take_names(self) -> set[str]:
        """As in `Document`."""
        stacks = self.objects(b"AnimationStack")
        return {fbx.name_of(x) for x in stacks if TAKE_MARK.encode() in fbx.properties(x)}

    def axes(self, node: int, kind: str) -> np.ndarray:
        """As in `Document`."""
        if kind in ("CAMERA", "LIGHT"):
            return np.array(getattr(fbx.module("fbx_utils"), f"MAT_CONVERT_{kind}"))
        return np.linalg.inv(self._pivots(node).geometry())

    def reparent(self, node: int, parent: int, local: np.ndarray) -> None:
        """Hang a node from another, or with -1 from none, by the transform `local` (4, 4)."""
        model, above = self._models[node], {0, *(x.props[0] for x in self._models)}
        for link in self._connections:
            if link.props[:2] == [b"OO", model.props[0]] and link.props[2] in above:
                link.props[2] = self._models[parent].props[0] if parent >= 0 else 0
        entries = fbx.ensured(model, b"Properties70").elems
        for name, (values,) in self._pivots(node).channels(decomposed(local[None])).items():
            entries[:] = [x for x in entries if x.props[0] != name]
            entries.append(element(b"P", "SSSSDDD", name, name, b"", b"A", *values.tolist()))
        self._index()

    def remove(self, node: int) -> None:
        """Delete a null that has no children. Later nodes' indices fall by one."""
        model = self._models[node]
        gone = {x.props[0] for x in (model, *self.parts(model, b"NodeAttribute"))}
        self._objects[:] = [x for x in self._objects if gone.isdisjoint(x.props[:1])]
        self._connections[:] = [x for x in self._connections if gone.isdisjoint(x.props[1:3])]
        for pose in self.objects(b"Pose"):
            pose.elems[:] = [x for x in pose.elems if value(x, b"Node") not in gone]
            count = sum(x.id == b"PoseNode" for x in pose.elems)
            fbx.put(pose, element(b"NbPoseNodes", "I", count))
        self._count({b"Model", b"NodeAttribute"})
        self._index()

    def bind_to_world(self, joints: list[int]) -> None:
        """Have the skin of those joints forget where their armature was, once it has no null."""
        ids = {self._models[joint].props[0] for joint in joints}
        clusters = {x.props[2] for x in self._connections if x.props[1] in ids}
        for each in (x for x in self.objects(b"Deformer") if x.props[0] in clusters):
            each.elems[:] = [x for x in each.elems if x.id != b"TransformAssociateModel"]

    def make_skeleton_root(self, node: int, name: str) -> None:
        """Turn a null into a skeleton's node of the kind "Root", with that name."""
        model = self._models[node]
        self._old_names[node] = (fbx.name_of(model),)
        model.props[1:] = [name.encode() + b"\0\1Model", b"Root"]
        for attribute in self.parts(model, b"NodeAttribute"):
            attribute.props[2] = b"Root"
            fbx.put(attribute, element(b"TypeFlags", "SSS", b"Null", b"Skeleton", b"Root"))

    def _ticks_per_s(self) -> int:
        header = child(self.root, b"FBXHeaderExtension")
        code = value(child(header, b"OtherFlags"), b"TCDefinition")
        if code is None or value(header, b"FBXHeaderVersion", 0) < 1004:
            return _NEWER_TICKS_PER_S if self._version >= 8000 else _TICKS_PER_S
        return _TICKS_PER_S if code == 127 else _NEWER_TICKS_PER_S

    def _new(self, kind: bytes, name: bytes, within: Sequence[Element] = ()) -> Element:
        label = name + b"\0\1" + kind.replace(b"Animation", b"Anim")
        made = element(kind, "LSS", next(self._ids), label, b"", within=within)
        self._objects.append(made)
        return made

    def _connect(self, part: Element, whole: Element, *to_property: bytes) -> None:
        ends = b"OP" if to_property else b"OO", part.props[0], whole.props[0], *to_property
        self._connections.append(element(b"C", "SLLS"[: len(ends)], *ends))

    def add(self, animation: Animation) -> None:
        """As in `Document`: a stack of one layer, which becomes the current one."""
        name, known = animation.name.encode(), len(self._objects)
        ticks = np.round(animation.times * self._ticks_per_s()).astype(np.int64)
        ends = {b"Start": int(ticks[0]), b"Stop": int(ticks[-1])}
        spans = [
            element(b"P", "SSSSL", kind + end, b"KTime", b"Time", b"", tick)
            for kind in (b"Local", b"Reference")
            for end, tick in ends.items()
        ]
        mark = element(
            b"P", "SSSSI", TAKE_MARK.encode(), b"int", b"Integer", b"U", TAKE_MARK_FORMAT
        )
        spans += [mark] * animation.is_take
        stack = self._new(b"AnimationStack", name, [element(b"Properties70", within=spans)])
        layer = self._new(b"AnimationLayer", name)
        self._connect(layer, stack)
        for node, transforms in animation.transforms.items():
            for path, columns in self._pivots(node).channels(transforms).items():
                curves = dict(zip((b"d|X", b"d|Y", b"d|Z"), columns.T, strict=True))
                self._add_curves(layer, self._models[node], path, path[4:5], ticks, curves)
        for node, weights in animation.weights.items():
            for morph, column in zip(self._morphs(node), weights.T, strict=True):
                if not np.isnan(column).any():
                    path = b"DeformPercent"
                    self._add_curves(layer, morph, path, path, ticks, {b"d|" + path: 100 * column})
        kinds = [x.id for x in self._objects]
        place = kinds.index(b"AnimationStack")
        self._objects[place:] = self._objects[known:] + self._objects[place:known]
        self._count(set(kinds[known:]))
        self._make_current(name, *ends.values())

    def _add_curves(
        self,
        layer: Element,
        target: Element,
        path: bytes,
        label: bytes,
        ticks: np.ndarray,
        curves: dict[bytes, np.ndarray],
    ) -> None:
        firsts = [
            element(b"P", "SSSSD", key, b"Number", b"", b"A", float(column[0]))
            for key, column in curves.items()
        ]
        group = self._new(b"AnimationCurveNode", label, [element(b"Properties70", within=firsts)])
        self._connect(group, layer)
        self._connect(group, target, path)
        times, values = thinned(ticks, np.column_stack([*curves.values()]))
        for key, column in zip(curves, values.T, strict=True):
            keys = [
                element(b"Default", "D", float(column[0])),
                element(b"KeyVer", "I", _KEY_VERSION),
                element(b"KeyTime", "l", times),
                element(b"KeyValueFloat", "f", column.astype(np.float32)),
                element(b"KeyAttrFlags", "i", [_LINEAR_KEYS]),
                element(b"KeyAttrDataFloat", "f", _DEFAULT_TANGENT_WEIGHTS),
                element(b"KeyAttrRefCount", "i", [len(times)]),
            ]
            self._connect(self._new(b"AnimationCurve", b"", keys), group, key)

    def _count(self, kinds: set[bytes]) -> None:
        """Bring the definitions' counts of these classes, and of all, up to date."""
        for kind in sorted(kinds):
            fbx.put(self._definition(kind), element(b"Count", "I", len(self.objects(kind))))
        definitions = child(self.root, b"Definitions")
        total = sum(value(x, b"Count", 0) for x in definitions.elems)
        fbx.put(definitions, element(b"Count", "I", total))

    def _make_current(self, name: bytes, start: int, stop: int) -> None:
        takes = fbx.ensured(self.root, b"Takes")
        about = [element(x, "LL", start, stop) for x in (b"LocalTime", b"ReferenceTime")]
        about.insert(0, element(b"FileName", "S", name + b".tak"))
        fbx.put(takes, element(b"Current", "S", name))
        takes.elems.insert(1, element(b"Take", "S", name, within=about))
        news: dict[bytes, Any] = {b"ActiveAnimStackName": name}
        news |= {b"TimeSpanStart": start, b"TimeSpanStop": stop}
        document = child(child(self.root, b"Documents"), b"Document")
        for owner in (document, child(self.root, b"GlobalSettings")):
            for each in child(owner, b"Properties70").elems:
                if each.props[0] in news:
                    each.props[4] = news[each.props[0]]

    def embed(self, video: Element, data: bytes, name: str | None = None) -> None:
        """Put an image file's bytes into one of the "Video" objects, maybe under a new `name`."""
        fbx.put(video, element(b"Content", "R", data))
        users = [
            x for x in self.objects(b"Texture") if any(y is video for y in self.parts(x, b"Video"))
        ]
        for each in [video, *users] if name else ():
            for key in (b"RelativeFilename", b"Filename" if each is video else b"FileName"):
                fbx.put(each, element(key, "S", str(name).encode()))
            for entry in child(each, b"Properties70").elems:
                if entry.props[0] in (b"Path", b"RelPath"):
                    entry.props[4] = str(name).encode()

    def write(self, path: Path, staged: Path, outputs: Outputs) -> None:
        """As in `Document`. In another folder, it holds the textures that were beside it."""
        videos = [] if path.parent.samefile(self._folder) else self.objects(b"Video")
        held = {value(x, b"RelativeFilename") for x in videos if value(x, b"Content")}
        for video in videos:
            if (name := value(video, b"RelativeFilename")) and name not in held:
                held.add(name)
                written = PureWindowsPath(name.decode(errors="replace"))
                places = [self._folder / written.as_posix(), self._folder / written.name]
                if found := next(filter(os.path.isfile, places), None):
                    self.embed(video, found.read_bytes())
        fbx.write(staged, self.root, self._version)


class _Pivots:
    """A model's transform, T Roff Rp Rpre R Rpost⁻¹ Rp⁻¹ Soff Sp S Sp⁻¹, from its properties."""

    def __init__(self, properties: dict[bytes, list[Any]]) -> None:
        self._all = properties
        active = properties.get(b"RotationActive", [0])[0]
        self._order = _ORDERS[properties.get(b"RotationOrder", [0])[0] if active else 0]
        self._pre, self._post = (
            _rotation(self._vector(x) * bool(active)) for x in (b"PreRotation", b"PostRotation")
        )

    def _vector(self, name: bytes, default: float = 0.0) -> np.ndarray:
        return np.array(self._all.get(name, [default] * 3), float)

    def _shift(self, rotation: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """(F, 3) what the pivots and offsets add to T."""
        turning, scaling = self._vector(b"RotationPivot"), self._vector(b"ScalingPivot")
        inner = self._vector(b"ScalingOffset") + scaling - scale * scaling - turning
        return self._vector(b"RotationOffset") + turning + (rotation @ inner[..., None])[..., 0]

    def default(self) -> np.ndarray:
        """(4, 4) as in `Node`."""
        rotation = self._pre @ _rotation(self._vector(b"Lcl Rotation"), self._order) @ self._post.T
        parts = rotation[None], nonzero(self._vector(b"Lcl Scaling", 1))[None]
        translation = self._vector(b"Lcl Translation") + self._shift(*parts)
        return Transforms(translation, *parts).matrices()[0]

    def geometry(self) -> np.ndarray:
        """(4, 4) the transform of its mesh, which its children do not inherit."""
        return Transforms(
            self._vector(b"GeometricTranslation")[None],
            _rotation(self._vector(b"GeometricRotation"))[None],
            nonzero(self._vector(b"GeometricScaling", 1))[None],
        ).matrices()[0]

    def channels(self, wanted: Transforms) -> dict[bytes, np.ndarray]:
        """By property, the values (F, 3) that give the model these transforms."""
        turns = quaternions(self._pre.T @ wanted.rotation @ self._post)
        return {
            b"Lcl Translation": wanted.translation - self._shift(wanted.rotation, wanted.scale),
            b"Lcl Rotation": np.degrees(quat.to_euler(turns, self._order)),
            b"Lcl Scaling": wanted.scale,
        }


def _rotation(degrees: np.ndarray, order: str = "XYZ") -> np.ndarray:
    """(3, 3) for angles about X, Y and Z, of which the first in `order` is applied first."""
    found = np.eye(3)
    for axis in map("XYZ".index, order):
        found = quat.to_matrix(quat.about(np.eye(3)[axis], np.radians(degrees[axis]))) @ found
    return found
