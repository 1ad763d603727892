"""The objects that go with an armature."""

import bpy


def skinned(scene: bpy.types.Scene, armature: bpy.types.Object) -> list[bpy.types.Object]:
    """The meshes that it deforms."""
    return [x for x in scene.objects if x.type == "MESH" and x.find_armature() == armature]


def on_bones(armature: bpy.types.Object) -> dict[bpy.types.Object, str]:
    """The meshes that hang from its bones, however far down, each with that bone's name."""
    tops = (x for x in armature.children if x.parent_type == "BONE")
    return {x: y.parent_bone for y in tops for x in (y, *y.children_recursive) if x.type == "MESH"}


def every(scene: bpy.types.Scene, armature: bpy.types.Object) -> list[bpy.types.Object]:
    """All that hangs from it, and the meshes that it deforms."""
    return list(dict.fromkeys([*armature.children_recursive, *skinned(scene, armature)]))
