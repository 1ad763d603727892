"""From a clip to a character that is ready to simulate."""

from dataclasses import dataclass

from .. import presets
from .body import Body
from .clip import Clip, check_numbers, check_scale, drop_lead_in
from .humanoid import build_body
from .rests import add_rests
from .roles import find_roles, leg_length
from .soles import find_soles
from .stage import Motion, find_stage, put_on_stage


@dataclass(frozen=True)
class Character:
    """A body, and the motion it is to follow.

    Attributes:
        clip: The source, less any frames that were dropped.
        notes: What was assumed or changed on the way, as sentences for the user.
    """

    clip: Clip
    motion: Motion
    body: Body
    notes: tuple[str, ...]


def prepare(source: Clip, mass_kg: float = 0.0, height_m: float = 0.0) -> Character:
    """Find the parts, scale, up axis and floor of `source`, and build its body.

    A mass or height of zero is estimated from the rig.
    """
    check_numbers(source)
    check_scale(
        source, [bone for bone, parent in enumerate(source.skeleton.parents) if parent < 0][:1]
    )
    roles = find_roles(source)
    check_scale(source, roles.bones)
    clip = drop_lead_in(source, leg_length(source, roles))
    stage = find_stage(clip, roles, height_m)
    human = presets.load("human")
    size = leg_length(clip, roles) * stage.scale / human["leg_m"]
    motion = put_on_stage(clip, stage)
    floor, soles = find_soles(motion, roles, size)
    motion = motion.on_floor(floor)
    notes = []
    if clip.first_frame != source.first_frame:
        notes.append(
            "The clip jumps from a T-pose or another place, "
            f"so the take starts at frame {clip.first_frame}."
        )
    if roles.by_shape:
        notes.append("Some body parts were found from the skeleton's shape, not from bone names.")
    if not height_m and stage.scale != clip.unit_m:
        notes.append(
            "The rig is not life-size in metres; it was taken to be "
            f"{size * human['stature_m']:.2f} m tall."
        )
    if stage.turn[0] != 1:
        notes.append("The clip is not upright along Z; gravity was turned to match it.")
    return Character(
        clip, motion, add_rests(build_body(motion, roles, soles, mass_kg), motion), tuple(notes)
    )
