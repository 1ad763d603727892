"""Bring BVH, FBX and glTF files into the open scene, with Blender's importers."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy
import numpy as np
import scipy
from mathutils import Matrix

from ...base.errors import PoiseError
from ...rigs.skeleton.bvh_text import clean_bvh, lost_rows
from ...rigs.skeleton.clip import MAX_BONES
from ..blender import actions
from . import pose_values
from .console import quiet
from .gltf_file import GltfFile
from .kinds import gltf_chunks, required_extensions
from .matching import Item, match
from .outputs import Outputs

_FEWEST_CHAINED = 4  # nodes that turn, with a child that does
_KTX2, _DECODERS = "KHR_texture_basisu", ("meshopt", "draco")


def start_empty() -> None:
    """Replace the open file by an empty scene."""
    with quiet():
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def import_bvh(path: Path, raw: bytes) -> tuple[str, ...]:
    """Add the armature as the active object. Returns each joint's bone, in the file's order."""
    text, names = clean_bvh(raw, str(path))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, f"{path.stem}.bvh")
        copy.write_text(text, encoding="ascii", errors="replace")
        bpy.ops.import_anim.bvh(filepath=str(copy), update_scene_fps=True)
    for stand_in, rows in lost_rows(text).items():  # the importer reads a NaN angle as no rotation
        path = bpy.context.object.pose.bones[stand_in].path_from_id("rotation_euler")
        for curve in (x for x in actions.curves(bpy.context.object) if x.data_path == path):
            for row in rows:
                curve.keyframe_points[row].co.y = float("nan")
    bones = [bpy.context.object.data.bones[stand_in] for stand_in in names]
    for bone, name in zip(bones, names.values(), strict=True):
        bone.name = name
    return tuple(bone.name for bone in bones)


@contextmanager
def _default_pose() -> Iterator[pose_values.Values]:
    """Gives the values that an import sets, as they are before its animation first plays."""
    values: pose_values.Values = {}

    def keep(*_: object) -> None:
        if bpy.data.actions and not values:
            values.update(pose_values.read())

    bpy.app.handlers.depsgraph_update_pre.append(keep)
    try:
        yield values
    finally:
        bpy.app.handlers.depsgraph_update_pre.remove(keep)
    values.update(values or pose_values.read())


def has_ktx2(path: Path) -> bool:
    """Whether a glTF file has textures in KTX2 alone, which Blender cannot show."""
    return _KTX2 in required_extensions(path)


def _human_bones(document: dict) -> dict[str, dict]:
    """The parts of a VRM animation by name, each with its `node`; empty for any other file."""
    animation = document.get("extensions", {}).get("VRMC_vrm_animation", {})
    return animation.get("humanoid", {}).get("humanBones", {})


def _bare_joints(path: Path) -> list[int]:
    """The nodes of a glTF file with no skin that are animated as a skeleton is; else none.

    They are the largest tree that hangs from a node that turns, if several in it turn others.
    """
    try:
        document = gltf_chunks(path.read_bytes())[0]
        if document.get("skins") or len(document["nodes"]) > MAX_BONES:
            return []
        human = {x["node"] for x in _human_bones(document).values()}
        targets = [x["target"] for each in document["animations"] for x in each["channels"]]
        turned = {x.get("node") for x in targets if x["path"] == "rotation"} - {None} | human
        edges = [(i, y) for i, x in enumerate(document["nodes"]) for y in x.get("children", [])]
        graph = scipy.sparse.csr_array(
            ([1] * len(edges), np.transpose(edges)), (len(document["nodes"]),) * 2
        )
        tree = max(
            (scipy.sparse.csgraph.breadth_first_order(graph, x, True, False) for x in turned),
            key=len,
        ).tolist()
    except (OSError, ValueError, AttributeError, TypeError, LookupError, RecursionError):
        return []
    chained = {parent for parent, child in edges if {parent, child} <= turned}
    return sorted(tree) if len(chained.intersection(tree)) >= _FEWEST_CHAINED else []


def run_gltf_importer(path: Path) -> None:
    """Import the file, less any KTX2 textures, and with a skin for a skeleton that has none.

    Refuses one that needs what this Blender lacks.
    """
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        readable, joints, ktx2 = path.resolve(), _bare_joints(path), has_ktx2(path)
        if joints or ktx2:
            readable = Path(folder, f"{path.stem}.glb")
            try:
                file = GltfFile(path)
                if ktx2:
                    file.json["extensionsRequired"].remove(_KTX2)
                if joints:
                    file.json["skins"] = [{"joints": joints}]
                for part, bone in _human_bones(file.json).items():
                    file.json["nodes"][bone["node"]]["name"] = part
                    required = file.json.get("extensionsRequired", [])
                    required[:] = [x for x in required if not x.startswith("VRMC")]
                file.write(readable, readable, Outputs())
            except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
                raise RuntimeError(str(error)) from None  # as the importer would
        try:
            bpy.ops.import_scene.gltf(filepath=str(readable))
        except RuntimeError as error:
            cause = str(error).lower()
            for name in required_extensions(readable):
                if name.lower() in cause or any(x in cause and x in name for x in _DECODERS):
                    raise PoiseError(_lacking(path, name)) from None
            raise


def _lacking(path: Path, extension: str) -> str:
    remedy = "Export it again without that extension."
    if "meshopt" in extension:
        remedy = (
            "Use Blender 5.2 or later (the application; the bpy module lacks the decoder), export "
            "it again without compression, or unpack it with "
            "'gltfpack -i IN.glb -o OUT.glb -noq'."
        )
    return (
        f"'{path}' needs the glTF extension {extension}, which this Blender "
        f"({bpy.app.version_string}) cannot read. {remedy}"
    )


def import_gltf(path: Path) -> pose_values.Values:
    """Returns the file's default pose. The scene gets the rate at which its keys come."""

    def run() -> pose_values.Values:
        with _default_pose() as pose:
            run_gltf_importer(path)
        _seat_on_bones(path, pose)
        return pose

    pose, render = run(), bpy.context.scene.render
    curves = [curve for each in bpy.context.scene.objects for curve in actions.curves(each)]
    densest = max(curves, key=lambda curve: len(curve.keyframe_points), default=None)
    if densest is None or len(densest.keyframe_points) < 8:
        return pose
    gaps = np.diff([key.co.x for key in densest.keyframe_points])
    fps = render.fps / max(float(np.median(gaps)), 1e-6)
    if render.fps + 0.5 < fps < 500 and np.ptp(gaps[1:-1]) < 0.1 * gaps.mean():
        start_empty()
        bpy.context.scene.render.fps = round(fps)
        return run()
    return pose


def _seat_on_bones(path: Path, pose: pose_values.Values) -> None:
    """The importer lengthens a scaled armature's bones, which displaces what hangs from them."""
    held = [x for x in bpy.data.objects if x.parent_type == "BONE" and x.parent_bone]
    if all(max(pose[x.parent, "scale"]) == 1 for x in held):
        return
    nodes = GltfFile(path).nodes
    known = {item: nodes[index] for index, item in match(nodes, bpy.data.objects).items()}
    for each in held:
        wanted = known[Item(each)].default[1, 3] if Item(each) in known else 0.0
        found = each.parent.data.bones[each.parent_bone].length + pose[each, "location"][1]
        each.matrix_parent_inverse = Matrix.Translation((0, wanted - found, 0))
    bpy.context.view_layer.update()


def import_fbx(path: Path) -> pose_values.Values:
    """Returns the file's default pose. Time zero is frame 1."""
    with _default_pose() as pose:
        bpy.ops.import_scene.fbx(filepath=str(path.resolve()))
    curves = [curve for action in bpy.data.actions for curve in actions.all_curves(action)]
    base = bpy.context.scene.render.fps_base
    for curve in curves if base != 1 else ():  # the importer counts frames at the rounded rate
        frames, values = actions.points(curve).astype(float).T
        frames = 1 + (frames - 1) / base
        actions.fill(
            curve, np.where(abs(frames - frames.round()) < 2e-3, frames.round(), frames), values
        )
    _disconnect_sliding_bones([x for x in curves if x.data_path.endswith("].location")])
    return pose


def _disconnect_sliding_bones(locations: list[bpy.types.FCurve]) -> None:
    """The importer connects a bone that starts at its parent's tail, which mutes its location."""
    reach: dict[str, float] = {}
    for curve in locations:
        farthest = float(np.abs(actions.points(curve)[:, 1]).max(initial=0))
        reach[curve.data_path] = max(reach.get(curve.data_path, 0), farthest)
    view = bpy.context.view_layer
    active = view.objects.active
    for armature in [x for x in view.objects if x.pose]:
        sliding = [
            x.name
            for x in armature.pose.bones
            if x.bone.use_connect
            and reach.get(x.path_from_id("location"), 0) > 1e-3 * x.parent.bone.length
        ]
        if sliding:
            hidden, armature.hide_viewport = armature.hide_viewport, False
            view.objects.active = armature
            bpy.ops.object.mode_set(mode="EDIT")
            for name in sliding:
                armature.data.edit_bones[name].use_connect = False
            bpy.ops.object.mode_set(mode="OBJECT")
            armature.hide_viewport, view.objects.active = hidden, active
