"""What a method is given: actors and their ground, all on the controller's clock."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from .. import presets
from ..base.errors import PoiseError
from ..rigs.body import poses
from ..rigs.body.model import Body
from ..rigs.body.poses import Poses
from ..rigs.character import Character
from ..rigs.emphasis import Emphasis, emphasis_of, lowest_points
from ..rigs.grips.grip import Grip, Holding
from ..rigs.grips.holding import holding
from ..rigs.grips.partners import Tie, hand_in_hand
from ..rigs.grips.rails import spare_grips
from ..rigs.math import quat, signals
from ..rigs.math.constants import GRAVITY
from ..rigs.math.signals import RATE_HZ
from ..rigs.reference import blows
from ..rigs.reference.manner import in_manner
from ..rigs.reference.targets import Targets
from ..rigs.reference.two_bone_ik import on_keyed_ends
from ..rigs.scene.ground import Ground
from ..rigs.scene.inputs import Arrow
from ..rigs.skeleton.setup import REGIONS
from .manner import manner_of, region_links
from .physics.world import Record
from .pins import pin_targets
from .settings import Push

_AIMED_M, _TRUNK = 0.3, ("pelvis", "spine", "head")
_STRONGEST_PUSH, _FASTEST_M_PER_S = 50, 30  # the first in body weights
_LEVEL_M = 0.01
AFTERWARD = 3 * RATE_HZ
"""Steps that a lengthened take goes on for, once its character has rejoined its clip."""


@dataclass(frozen=True)
class ExternalForce:
    """Forces (N, 3), in newtons, on one link's centre of mass from step `begin` on.

    One that is added to a blow has the number of the `striker`, and of its link.
    """

    begin: int
    forces: np.ndarray
    link: int = 0
    striker: tuple[int, int] | None = None

    @property
    def rows(self) -> slice:
        """The steps during which it acts."""
        return slice(self.begin, self.begin + len(self.forces))


@dataclass(frozen=True)
class Actor:
    """A body and what it is to do.

    Attributes:
        source: Its poses on a level floor.
        strength: (T, L) from 0, where a link's joint is limp, to 1.
        contacts: (T, limbs) those that are known, as `make_reference` takes them.
        in_scene: Its poses on the scene's own ground, if its source was made for that.
        tension: (T,) from 0, where its upper body gives way to a hit, to 1, where it is braced.
        rise: As in `Character`.
        targets: Those of its pins, if it has any.
        emphasis: What to keep of its source, if that is an animator's intent.
        holding: Its grips, if it has any.
        strikes: The steps around each blow that it deals, on which it expects an impact.
    """

    body: Body
    source: Poses
    strength: np.ndarray
    external_forces: tuple[ExternalForce, ...] = ()
    contacts: np.ndarray | None = None
    in_scene: Poses | None = None
    tension: np.ndarray | None = None
    rise: Poses | None = None
    targets: Targets | None = None
    emphasis: Emphasis | None = None
    holding: Holding | None = None
    strikes: tuple[range, ...] = ()


@dataclass(frozen=True)
class Scene:
    """Actors on one ground.

    Attributes:
        lead: The steps that come before the take.
        enough: If not zero, the take may end after that many steps, once the first actor has been
            back on its clip for AFTERWARD steps.
        characters: Those that the actors stand for, if their frames are to be shown as they come.
        first_frame: The take's, for messages.
        opening: Its first steps, if they are known. The simulation goes on from the last of them.
    """

    actors: tuple[Actor, ...]
    ground: Ground
    lead: int = 0
    enough: int = 0
    characters: tuple[Character, ...] = ()
    first_frame: int = 1
    opening: Record | None = None

    @property
    def steps(self) -> int:
        """Its length."""
        return len(self.actors[0].source.places)

    def grips_of(self, number: int) -> slice:
        """Which of the model's equalities are the grips of that actor."""
        counts = [len(x.holding.grips) if x.holding else 0 for x in self.actors]
        return slice(sum(counts[:number]), sum(counts[: number + 1]))


def set_scene(
    characters: Sequence[Character],
    pushes: Sequence[Push],
    settle: bool,
    others_pushes: Sequence[Sequence[Push]] = (),
) -> Scene:
    """The scene; `pushes` are on the first character. With `settle`, a loop gets its lead."""
    first = characters[0]
    lead = int(first.lead * RATE_HZ / first.clip.fps) if settle else 0
    each_pushes = [pushes, *(others_pushes or [()] * (len(characters) - 1))]
    ground = first.ground.having(x for each in characters for x in each.props)
    sources, grips = [_source(x, lead) for x in characters], [list(x.grips) for x in characters]
    if len(characters) > 1 and all(x.setup.grips == "auto" for x in characters):
        times, ties = np.arange(len(sources[0].places)) / RATE_HZ, [*_ties(characters)]
        for number, grip in hand_in_hand([x.body for x in characters], sources, times, ties):
            grips[number].append(grip)
    given = zip(characters, sources, grips, each_pushes, strict=True)
    actors = tuple(_actor(*x, ground, lead) for x in given)
    actors = _with_blows(actors, [x.setup.hit for x in characters])
    return Scene(actors, ground, lead, 0, tuple(characters), first.clip.first_frame)


def _with_blows(actors: tuple[Actor, ...], hits: Sequence[float]) -> tuple[Actor, ...]:
    """With each striker braced, and with the push that its `hit` adds to each of its blows."""
    each, rules = list(actors), blows.RULES
    count, braced = signals.steps(rules["lasts_s"]), signals.steps(rules["braced_s"])
    for number, other in permutations(range(len(each)), 2):
        striker, body = each[number], each[other].body
        speed = rules["most_m_per_s"] * hits[number] ** 3
        local = min(speed, rules["local_m_per_s"])
        for blow in blows.blows_in(striker.body, striker.source, body, each[other].source):
            assert striker.tension is not None
            span = range(max(blow.step - braced, 0), blow.step + braced)
            striker.tension[span.start : span.stop] = 1.0
            each[number] = replace(each[number], strikes=(*each[number].strikes, span))
            rows = min(count, len(striker.tension) - 1 - blow.step)
            unit = np.tile(blow.way * body.mass * body.size**0.5 * RATE_HZ / count, (rows, 1))
            added = tuple(
                ExternalForce(blow.step, share * unit, link, (number, blow.by))
                for share, link in ((local, blow.on), (speed - local, 0))
                if share > 0 and rows > 0
            )
            each[other] = replace(each[other], external_forces=each[other].external_forces + added)
    return tuple(each)


def _ties(characters: Sequence[Character]) -> Iterator[Tie]:
    for number, each in enumerate(characters):
        for bone, other, *frames in each.extras.partners:
            link = each.link_of(bone, "to hold with")
            start, stop = (np.array(frames) - each.clip.first_frame) / each.clip.fps
            arms = (i for i, x in enumerate(each.body.arms) if link in each.body.below(x.middle))
            yield from ((number, arm, other, start, stop) for arm in arms)


def _source(character: Character, lead: int) -> Poses:
    """Its poses on each step, from `lead` steps before its take."""
    body, clip, intent = character.body, character.clip, character.setup.intent == "on"
    cutoff_hz = presets.load("weight" if intent else "tracking")["cutoff_hz"]
    start = character.lead - lead * clip.fps / RATE_HZ
    source = poses.follow(body, character.level, cutoff_hz, start)
    if intent:
        at = start + np.arange(len(source.places)) * clip.fps / RATE_HZ
        ends = character.level.heads[:, [body.bones[x.end] for x in (*body.legs, *body.arms)]]
        source = on_keyed_ends(body, source, signals.smooth(signals.sample(ends, at), cutoff_hz))
    if not lead:
        source = source.rows(0, signals.steps_for(character.frames, clip.fps))
    if character.mannered and len(body.legs) > 1:
        frames = clip.first_frame + (np.arange(len(source.places)) - lead) * clip.fps / RATE_HZ
        source = in_manner(body, source, manner_of(character, frames))
    return source


def _actor(
    character: Character,
    source: Poses,
    grips: list[Grip],
    pushes: Sequence[Push],
    ground: Ground,
    lead: int,
) -> Actor:
    body, clip, steps = character.body, character.clip, np.arange(len(source.places)) - lead
    frames = clip.first_frame + steps * clip.fps / RATE_HZ
    external_forces = external_forces_of(character, pushes, frames)
    shoves = [(x.begin / RATE_HZ, x.begin, x.forces.sum(0)) for x in external_forces]
    grips += spare_grips(body, source, ground, shoves)
    source, held = holding(body, character.unloaded, source, grips, ground, steps / RATE_HZ)
    strength = np.ones((len(frames), len(body.links)))
    for region in REGIONS:
        keyed = character.extras.strength.get(region)
        share = keyed.at(frames)[:, None] if keyed else character.setup.strength.get(region, 1.0)
        if keyed or region in character.setup.strength:
            strength[:, region_links(body, region)] *= share
    level = ground.is_bare or np.abs(ground.under(source.places[::6], 0)[0]).max() < _LEVEL_M
    in_scene = source if level or ground.supports.solids else None
    keyed = character.extras.tension
    tension = keyed.at(frames) if keyed else np.full(len(frames), character.setup.tension)
    contacts, targets = _contacts(character, frames), pin_targets(character, frames)
    return Actor(
        body,
        source,
        strength,
        external_forces,
        contacts,
        in_scene,
        tension,
        character.rise,
        targets,
        _emphasis(character, source, lead, frames) if character.setup.intent == "on" else None,
        held,
    )


def _in_first_lap(character: Character, frames: np.ndarray) -> np.ndarray:
    """The clip's own frames that play on some of a take's, if the take repeats a cycle."""
    first = character.clip.first_frame
    if character.cycle and (character.lead or character.frames > len(character.clip.matrices)):
        return first + (frames - first) % character.cycle.period
    return frames


def _emphasis(character: Character, source: Poses, lead: int, frames: np.ndarray) -> Emphasis:
    """For poses that begin `lead` steps before the take, and lie on those `frames`."""
    body, level, lowest = character.body, character.level, None
    start = character.lead - lead * character.clip.fps / RATE_HZ
    rows = start + np.arange(len(source.places)) * level.fps / RATE_HZ
    if (skin := character.extras.whole_skin) and character.ground.is_bare:
        lowest = lowest_points(body, level, character.clip, skin).take(
            np.int64(rows.round()), 0, mode="clip"
        )
    keys, frames = np.array(character.clip.key_frames), _in_first_lap(character, frames)
    gaps = np.abs(frames[:, None] - keys).min(1) / level.fps if len(keys) else None
    return emphasis_of(body, source, gaps, lowest, character.skin_height_m)


def external_forces_of(
    character: Character, pushes: Sequence[Push], frames: np.ndarray
) -> tuple[ExternalForce, ...]:
    """Those of the pushes and of the character's arrows; `frames` are those of the steps."""
    external_forces = [x for push in pushes if len((x := force_of(push, len(frames))).forces)]
    external_forces += [
        x for arrow in character.extras.arrows for x in _arrow_forces(character, arrow, frames)
    ]
    for external in external_forces:
        _check(external, character.body.mass)
    return tuple(external_forces)


def force_of(push: Push, steps: int) -> ExternalForce:
    """The mean force during each step, so that the push delivers its exact impulse.

    One that starts after the last step has no rows.
    """
    start, stop = (round(t * RATE_HZ, 9) for t in (push.time_s, push.time_s + push.duration_s))
    if start >= steps - 1:
        return ExternalForce(0, np.zeros((0, 3)))
    edges = np.arange(int(start), np.ceil(min(stop, steps)) + 1)
    return ExternalForce(int(start), np.diff(np.clip(edges, start, stop))[:, None] * push.force_n)


def _arrow_forces(character: Character, arrow: Arrow, frames: np.ndarray) -> list[ExternalForce]:
    """One for each time that the arrow pushes, on the link that it then points at."""
    body, motion = character.body, character.motion
    middles = frames + 0.5 * motion.fps / RATE_HZ
    forces = quat.rotate(motion.sim_frame.turn, arrow.newtons(middles, body.mass))
    links = [index for index, link in enumerate(body.links) if link.bone >= 0]
    bones, centres = ([getattr(body.links[i], x) for i in links] for x in ("bone", "centre"))
    external_forces = []
    for start, stop in signals.runs(forces[:-1].any(1)):
        row = min(round(start * motion.fps / RATE_HZ), len(motion.heads) - 1)
        places = motion.heads[row, bones] + quat.rotate(motion.quats[row, bones], np.array(centres))
        aim = motion.sim_frame.from_scene(arrow.places.at(frames[start : start + 1]))
        gaps = quat.norm(places - aim)
        if arrow.timed and gaps.min() > _AIMED_M * character.body.size:
            # Its frame was changed, and the character is elsewhere: push the trunk at that height.
            trunk = [character.body.links[i].part in _TRUNK or not i for i in links]
            gaps = np.where(trunk, np.abs(places - aim)[:, 2], np.inf)
        link = links[gaps.argmin()]
        link = character.link_of(arrow.bone, f"for '{arrow.name}' to push") if arrow.bone else link
        external_forces.append(ExternalForce(start, forces[start:stop], link))
    return external_forces


def _check(external: ExternalForce, mass: float) -> None:
    forces, weight = quat.norm(external.forces), mass * GRAVITY
    most = np.clip(_FASTEST_M_PER_S * mass * RATE_HZ / len(forces), weight, None)
    if forces.mean() > most or forces.max() > _STRONGEST_PUSH * weight:
        most = min(most, _STRONGEST_PUSH * weight)
        raise PoiseError(f"A push is too strong for this body. Keep it under {most:.0f} N.")


def _contacts(character: Character, frames: np.ndarray) -> np.ndarray:
    """As `Actor.contacts`: those that the motion was made with, or the user's in every lap."""
    body, made = character.body, character.extras.contacts
    if made:
        return made.at(frames, len(body.limbs))
    known = np.full((len(frames), len(body.limbs)), np.nan)
    ends = [body.links[limb.end].name for limb in body.limbs]
    rows = _in_first_lap(character, np.round(frames))
    for bone, start, last, down in (x for x in character.setup.contacts if x.bone in ends):
        known[(rows >= start) & (rows <= last), ends.index(bone)] = down
    return known
