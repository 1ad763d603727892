"""Write the open file, or the takes that it plays, with Blender's exporters."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy
import numpy as np

from ..errors import PoiseError
from ..progress import finish
from ..rigs.skeleton.clip import Clip, Skeleton
from .bake import armatures
from .bake.control_rig import rigid
from .blender import actions
from .io.files import cause_of, enable, quiet
from .io.kinds import kind_of
from .io.outputs import Outputs
from .read import controls, sampling

_Y_UP = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        with quiet():
            enable(kind_of(path))
            yield
    except RuntimeError as error:
        raise PoiseError(
            f"Cannot write '{path}' ({cause_of(error)}). Choose another folder or kind of file."
        ) from None


def save_blend(path: Path, staged: Path) -> None:
    """Write the open file to `staged`, which will become `path`."""
    with _writing(path):
        staged.unlink()  # or Blender keeps it as a backup
        bpy.ops.wm.save_as_mainfile(filepath=str(staged), copy=True)


def save(
    path: Path, staged: Path, outputs: Outputs, armature: bpy.types.Object, frames: tuple[int, int]
) -> None:
    """As `save_blend`, for any kind of file; the others get what plays on `frames`."""
    kind, scene = kind_of(path), bpy.context.scene
    if kind == ".blend":
        return save_blend(path, staged)
    with _writing(path):
        scene.frame_start, scene.frame_end = frames
        bpy.context.view_layer.objects.active = armature
        if kind == ".bvh":
            _export_bvh(staged, armature, frames)
        elif kind == ".fbx":
            only_take = {"bake_anim_use_all_actions": False, "bake_anim_use_nla_strips": False}
            bpy.ops.export_scene.fbx(
                filepath=str(staged), add_leaf_bones=False, bake_anim_simplify_factor=0, **only_take
            )
        else:
            _export_gltf(path, staged, outputs)


def _export_bvh(staged: Path, armature: bpy.types.Object, frames: tuple[int, int]) -> None:
    """The exporter knows nothing of objects, so it gets a stand-in that is Y up, in world space."""
    scene = bpy.context.scene
    if not armature.pose:
        raise PoiseError(
            f"A BVH file holds an armature, and '{armature.name}' is none. Write another kind."
        )
    reading = finish(sampling.read_clip(scene, armature, frames))
    skeleton, every = reading.anatomy.skeleton, armature.pose.bones
    rigged = controls.is_control_rig(armature)
    kept = [i for i, bone in enumerate(every) if bone.bone.use_deform or not rigged]
    placed = _Y_UP @ reading.objects[0] * [1, 1, 1, 0] + np.diag([0, 0, 0, 1])
    plain = Skeleton(
        tuple(skeleton.names[bone] for bone in kept),
        tuple(kept.index(p) if p in kept else -1 for p in np.array(skeleton.parents)[kept]),
        rigid(placed @ skeleton.rest[kept]),
        skeleton.lengths[kept] * np.linalg.norm(placed[:3, 1]),
    )
    matrices = rigid(_Y_UP @ reading.clip.matrices[:, kept])
    clip = Clip(plain, matrices, frames[0], reading.clip.fps)
    stand_in = armatures.add_animated(scene, "Poise Export", clip, "Poise Export")
    try:
        shifted = {
            x.group.name for x in actions.curves(stand_in) if x.data_path.endswith("location")
        }
        bpy.ops.export_anim.bvh(
            filepath=str(staged),
            frame_start=frames[0],
            frame_end=frames[1],
            root_transform_only=not any(stand_in.data.bones[name].parent for name in shifted),
        )
    finally:
        bpy.data.batch_remove([actions.active(stand_in), stand_in.data, stand_in])


def _export_gltf(path: Path, staged: Path, outputs: Outputs) -> None:
    with tempfile.TemporaryDirectory() as folder:
        main = Path(folder, path.stem + kind_of(path))
        form = "GLB" if main.suffix == ".glb" else "GLTF_SEPARATE"
        bpy.ops.export_scene.gltf(
            filepath=str(main),
            export_format=form,
            export_animation_mode="ACTIVE_ACTIONS",
            export_frame_range=True,
            export_anim_slide_to_zero=True,
        )
        for file in Path(folder).iterdir():
            shutil.copyfile(
                file, staged if file == main else outputs.stage(path.with_name(file.name))
            )
