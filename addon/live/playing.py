"""Shove and steer a previewed character as the timeline runs, as edits that a bake repeats."""

from typing import TYPE_CHECKING

import bpy
import numpy as np
from mathutils import Vector

from ...solvers import registry
from ..blender import actions, links, pushes, timing

if TYPE_CHECKING:
    from ...solvers.take import Take

M_PER_S_FOR_A_HEIGHT = 4.0
"""The strength of a drag that is as long as the character is tall."""
_STRENGTHS = 0.1, 6.0
_CYCLING_S = 8.0, 20.0  # the least and the most that a cycle is played for


def strength_of(drag: Vector, height: float) -> float:
    """That of a push that is dragged so far, in m/s."""
    return round(float(np.clip(M_PER_S_FOR_A_HEIGHT * drag.length / height, *_STRENGTHS)), 1)


def target_of(scene: bpy.types.Scene, armature: bpy.types.Object) -> bpy.types.Object | None:
    """The object that its method goes to, if there is one that can be keyed."""
    kept = armature.poise
    target = scene.objects.get(links.name_of(kept, "target") or "Target")
    steered = "target" in registry.find(kept.method).used(kept)
    return target if target and steered and not target.library else None


class Edits:
    """What has been added while playing, by name, so that it can be taken out again."""

    def __init__(self) -> None:
        self.arrows: list[str] = []
        self._steered: tuple[str, str | None, Vector] | None = None
        self._prolonged: tuple[str, int, int] | None = None

    def prolong(self, scene: bpy.types.Scene, armature: bpy.types.Object, take: "Take") -> None:
        """If the take is one lap of a cycle, have it go on for as long as the timeline runs."""
        kept, fps = armature.poise, timing.fps(scene)
        cycle = take.has_body and take.body.character.cycle
        free = not (self._prolonged or kept.length or kept.use_range or kept.path)
        if cycle and free and registry.find(kept.method).follows_source:
            self._prolonged = armature.name, scene.frame_start, scene.frame_end
            frames = np.clip(scene.frame_end - take.first_frame, *np.multiply(_CYCLING_S, fps))
            frames = max(round(frames / cycle.period), 1) * cycle.period
            kept.length = frames / fps
            scene.frame_start, scene.frame_end = take.first_frame, take.first_frame + frames

    def shove(
        self,
        scene: bpy.types.Scene,
        armature: bpy.types.Object,
        bone: str,
        place: Vector,
        drag: Vector,
        height: float,
        frame: int,
    ) -> None:
        """Add a timed push on that bone, whose arrow ends at `place` and is as long as `drag`."""
        arrow = pushes.add(scene, armature, place, drag)
        item = arrow.poise_item
        item.frame, item.strength, item.bone = frame, strength_of(drag, height), bone
        self.arrows.append(arrow.name)

    def grab(self, scene: bpy.types.Scene, target: bpy.types.Object) -> None:
        """Begin to steer: the target keeps its way so far, in a copy of any action, and stops."""
        before, place = actions.active(target), target.location.copy()
        if self._steered is None:
            self._steered = target.name, getattr(before, "name", None), place
            if before:
                before.use_fake_user = True
                actions.assign(target, before.copy(), actions.active_slot(target))
        self._key(scene, target)

    def steer(self, scene: bpy.types.Scene, target: bpy.types.Object, place: Vector) -> None:
        """Key the target at that place in the world on this frame, and let it stay there."""
        parent = target.matrix_world @ target.matrix_basis.inverted_safe()
        target.location = parent.inverted_safe() @ place - target.delta_location
        self._key(scene, target)

    def _key(self, scene: bpy.types.Scene, target: bpy.types.Object) -> None:
        time = scene.frame_current * timing.key_time_per_frame()
        target.keyframe_insert("location", frame=time)
        for curve in (x for x in actions.curves(target) if x.data_path == "location"):
            keys = curve.keyframe_points
            while keys[-1].co.x > time + 1e-3:
                keys.remove(keys[-1])
            keys[-1].interpolation = "LINEAR"

    def discard(self) -> None:
        """Remove the pushes and any length, and give the target back its own animation."""
        if self._prolonged and (armature := bpy.data.objects.get(self._prolonged[0])):
            armature.poise.length, scene = 0.0, bpy.context.scene
            scene.frame_start, scene.frame_end = self._prolonged[1:]
        bpy.data.batch_remove([bpy.data.objects[x] for x in self.arrows if x in bpy.data.objects])
        if self._steered and (target := bpy.data.objects.get(self._steered[0])):
            made, before = actions.active(target), bpy.data.actions.get(self._steered[1] or "")
            actions.assign(target, before, actions.active_slot(target))
            bpy.data.batch_remove([made] if made and made != before else [])
            target.location = self._steered[2]
