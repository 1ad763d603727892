import bpy
import pytest
from poise.addon.blender import actions, objects


def box(scene, name):
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(
        [(0, 0, 1), (0.2, 0, 1), (0, 0.1, 1.3), (0.1, 0, 1.2)], [], [(0, 1, 2), (1, 2, 3)]
    )
    mesh.uv_layers.new()
    return objects.add_object(scene, name, mesh)


def textured(name, colour):
    """A material whose image is packed and has no path, as after a glTF import."""
    image = bpy.data.images.new(name, 2, 2)
    image.pixels = [*colour, 1] * 4
    image.pack()
    material = bpy.data.materials.new(name)
    material.use_nodes = True
    texture, tree = material.node_tree.nodes.new("ShaderNodeTexImage"), material.node_tree
    texture.image = image
    tree.links.new(texture.outputs[0], tree.nodes["Principled BSDF"].inputs["Base Color"])
    return material


@pytest.fixture
def hero(tmp_path, monkeypatch, scene, walker):
    """A walker with a skin, a smile, a sword, a hidden mesh, and a second action on frames 5-15."""
    monkeypatch.chdir(tmp_path)
    bones = walker.pose.bones
    skin, sword = box(scene, "Skin"), box(scene, "Sword")
    skin.parent = skin.modifiers.new("Armature", "ARMATURE").object = walker
    skin.vertex_groups.new(name=bones[0].name).add(range(4), 1, "REPLACE")
    skin.data.materials.append(textured("Red", (1, 0, 0)))
    sword.data.materials.append(textured("Blue", (0, 0, 1)))
    sword.parent, sword.parent_type, sword.parent_bone = walker, "BONE", bones[-1].name
    box(scene, "Hidden").hide_render = True
    skin.shape_key_add(name="Basis")
    smile = skin.shape_key_add(name="Smile")
    smile.data[0].co.z += 0.1
    for frame, smile.value in ((1, 0.0), (46, 0.9)):
        smile.keyframe_insert("value", frame=frame)
    skin.data.shape_keys.animation_data.action.name = "Smiling"
    walk = actions.active(walker), actions.active_slot(walker)
    actions.assign(walker, bpy.data.actions.new("Nod"))
    actions.active(walker).use_fake_user = True
    for frame, turn in ((5, (1, 0, 0, 0)), (15, (0.8, 0.6, 0, 0))):
        bones[1].rotation_quaternion = turn
        bones[1].keyframe_insert("rotation_quaternion", frame=frame)
    actions.assign(walker, *walk)
    scene.frame_set(20)
    return walker
