"""Make a character play another of its file's animations, with nothing left of the present one."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import bpy

from ...base.errors import PoiseError
from . import actions, attachments, channels, evaluation, takes

Animation = tuple[bpy.types.Action, str]
"""An action, and the identifier of one of its slots."""


@contextmanager
def chosen(
    scene: bpy.types.Scene,
    armature: bpy.types.Object,
    action: bpy.types.Action,
    defaults: channels.DefaultPose,
) -> Iterator[None]:
    """Play `action` on the armature, and its parts on the shape keys and objects that go with it.

    A failure of the block puts those back. The armature itself is the caller's to restore.
    """
    previous = actions.active(armature)
    with ExitStack() as undo:
        if action != previous or actions.is_soloed(armature):
            for each in _companions(scene, armature):
                part = _part_of(action, armature, each)
                if part or _plays_another(previous, armature, each):
                    undo.enter_context(takes.restoring_on_failure(scene, each))
                    undo.enter_context(_keeping(actions.active(each)))
                    _play_alone(each, part or (None, ""), defaults)
            undo.enter_context(_keeping(previous))
            _play_alone(armature, (action, _slot(armature, action)), defaults)
        yield


@contextmanager
def trying(
    scene: bpy.types.Scene, owner: bpy.types.Object, action: bpy.types.Action
) -> Iterator[None]:
    """Play only that action for the length of a block."""
    before, values = (actions.active(owner), actions.active_slot(owner)), channels.values(owner)
    blending = actions.blending(owner)
    try:
        _play_alone(owner, (action, _slot(owner, action)), {})
        yield
    finally:
        actions.assign(owner, *before)
        actions.set_blending(owner, blending)
        channels.set_values(owner, values)
        scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)


def holds(owner: bpy.types.Object, action: bpy.types.Action) -> bool:
    """Whether it plays the action, or keeps it on an NLA track."""
    return actions.active(owner) == action or any(x == action for _, (x, _) in _stashed(owner))


@contextmanager
def _keeping(action: bpy.types.Action | None) -> Iterator[None]:
    """Blender does not save an action that the block leaves without a user, so give it one."""
    yield
    if action is not None and not action.users:
        action.use_fake_user = True


def _play_alone(owner: bpy.types.ID, animation: Animation, defaults: channels.DefaultPose) -> None:
    channels.reset_animated(owner, defaults)
    actions.assign(owner, *animation)
    actions.play_plainly(owner, alone=True)


def _slot(armature: bpy.types.Object, action: bpy.types.Action) -> str:
    """The action's slot that has most curves for the armature, and of equals, its own."""
    own = actions.active_slot(armature) if actions.active(armature) == action else None
    own = own or _own_slot(action, armature)
    fitting = {
        slot: sum(actions.resolves(armature, x.data_path) for x in actions.curves_in(action, slot))
        for slot in actions.slots(action, armature)
    }
    if not any(fitting.values()):
        raise PoiseError(
            f"The action '{action.name}' has no keys for '{armature.name}' or its bones. "
            "Choose one that was made for it, or retarget this one."
        )
    if own is not None and fitting.get(own):
        return own
    return max(fitting, key=fitting.__getitem__)


def _companions(scene: bpy.types.Scene, armature: bpy.types.Object) -> list[bpy.types.ID]:
    """What the armature hangs from, carries or deforms, and the shape keys of all those."""
    objects = [*evaluation.ancestors(armature), *attachments.every(scene, armature)]
    shapes = [getattr(each.data, "shape_keys", None) for each in objects]
    found = filter(None, dict.fromkeys([*objects, *shapes]))
    return [x for x in found if not (x.animation_data and x.animation_data.use_tweak_mode)]


def _stashed(owner: bpy.types.ID) -> list[tuple[str, Animation]]:
    """The name of the NLA track, and the animation, of each of its strips."""
    tracks = owner.animation_data.nla_tracks if owner.animation_data else ()
    return [
        (track.name, (strip.action, actions.slot_of(strip)))
        for track in tracks
        for strip in track.strips
        if strip.action
    ]


def _own_slot(action: bpy.types.Action, owner: bpy.types.ID) -> str | None:
    """The action's slot that one of the owner's strips plays, or that bears its name."""
    stashed = [slot for _, (each, slot) in _stashed(owner) if each == action]
    named = [slot for slot in actions.slots(action, owner) if slot[2:] == owner.name]
    return next(iter(stashed + named), None)


def _part_of(
    action: bpy.types.Action, armature: bpy.types.Object, owner: bpy.types.ID
) -> Animation | None:
    """The owner's part in the animation in which the armature plays `action`.

    It is a slot of that action. Failing that, the glTF importer puts it on an NLA track of the
    same name, and the FBX importer names it "OWNER|ANIMATION".
    """
    if (slot := _own_slot(action, owner)) is not None:
        return action, slot
    tracks = [name for name, (each, _) in _stashed(armature) if each == action]
    for name, animation in _stashed(owner):
        if name in tracks and not name.startswith(("NlaTrack", "[Action Stash]")):
            return animation
    if action.name.startswith(f"{armature.name}|"):
        twin = bpy.data.actions.get(owner.name + action.name.removeprefix(armature.name))
        if twin and (slots := actions.slots(twin, owner)):
            return twin, slots[0]
    return None


def _plays_another(
    previous: bpy.types.Action | None, armature: bpy.types.Object, owner: bpy.types.ID
) -> bool:
    """Whether it plays its part in one of the file's animations, and not one of its own."""
    active = actions.active(owner)
    part = _part_of(previous, armature, owner) if previous else None
    rivals = [previous, part and part[0], *(action for _, (action, _) in _stashed(owner))]
    return active is not None and active in rivals and not takes.is_take(active)
