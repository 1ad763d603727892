import bpy
import poise
import pytest
import scenes

pytestmark = pytest.mark.usefixtures("addon")


def notes_of(scene, tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"), copy=True)
    return poise.bake(tmp_path / "in.blend", tmp_path / "out.blend", frames=(1, 6)).notes


@pytest.mark.parametrize("where", ["bone", "target's parent", "collider", "elsewhere"])
def test_a_disabled_python_driver_is_mentioned_if_it_bears_on_the_take(
    scene, walker, tmp_path, where
):
    aim = scenes.add("Aim")
    aim.parent, walker.constraints.new("COPY_LOCATION").target = scenes.add("Boom"), aim
    holders = {
        "bone": (walker.pose.bones["neck"], "Walker"),
        "target's parent": (aim.parent, "Boom"),
        "collider": (scenes.crate(walker, [5, 0, 0]), "Crate"),
        "elsewhere": (scenes.add("Lamp"), None),
    }
    holder, name = holders[where]
    holder.driver_add("location", 0).driver.expression = "0 * len(bpy.data.objects)"
    holder.driver_add("location", 1).driver.expression = "0 * frame**2"  # Blender still runs this
    said = [x for x in notes_of(scene, tmp_path) if "Python drivers are disabled" in x]
    assert [f"location of '{name}' did not run" in x for x in said] == [True] * bool(name)


@pytest.mark.parametrize("amount", [0, 1])
def test_a_collider_that_deforms_is_mentioned(scene, walker, tmp_path, amount):
    crate = scenes.crate(walker, [5, 0, 0])
    scenes.by_its_delta(crate)
    scenes.key(crate.modifiers.new("Swell", "DISPLACE"), "strength", {1: 0, 6: amount})
    assert sum("'Crate' changes its shape" in x for x in notes_of(scene, tmp_path)) == amount
