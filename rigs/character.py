"""From a clip, and what surrounds it, to a character that is ready to simulate."""

from dataclasses import dataclass, replace

import numpy as np

from .. import presets
from ..base.errors import PoiseError
from .body.figure import Figure, find_figure
from .body.model import Body
from .body.overrides import loaded, unused, with_overrides
from .body.poses import Poses
from .body.proportions import mass_notes
from .body.resting_contacts import add_resting_contacts
from .cleanup.bridging import without_nan
from .cleanup.cleaning import Cleanup, cleaned
from .grips.edits import GripEditor
from .grips.grip import Grip
from .grips.rails import rails
from .math import quat, signals
from .motion import cycles
from .motion.cycles import Cycle
from .motion.rising import can_rise, is_a_rise, ready_to_rise, widening_notes
from .motion.support_boxes import Supported, supported
from .scene.ground import Ground, Solid, place_collider
from .scene.inputs import Collider, Contacts, Extras
from .scene.level import dismount, flatten
from .skeleton.clip import Clip, ClipNote
from .skeleton.setup import MANNERS, Setup
from .skeleton.sim_frame import Motion, SimFrame, to_sim_frame

_MARGINS_S = 2.5, 1.5  # of a loop, simulated before and after its take
_MADE_MARGIN = 0.2  # as `Body.margin`, for a motion that was optimised for the body
_SPARE_POWER, _KEYED_SETTLE_S = (presets.load("weight")[x] for x in ("power", "settle_s"))
_KEYED_MARGINS_S = _KEYED_SETTLE_S, _KEYED_SETTLE_S / 2
_CREEP_M = 0.05  # a closed loop that travels less than this in a cycle stays on the spot


@dataclass(frozen=True)
class Character:
    """A body, the motion it is to follow, and the ground it does so on.

    Attributes:
        clip: The source, less any frames that were dropped.
        motion: The source on each frame of the take, repeated if the take is longer.
        level: What to perform: the motion, travelling, on a still and level floor at zero.
        lead: How many of `level`'s frames come before the take, for a loop to settle in.
        unloaded: The body without what it carries.
        cycle: How the source repeats, if it does.
        belt: (3,) the velocity that the feet imply if the source stays in place, m/s.
        drift: (3,) the velocity to take out of the keys, m/s; zero unless they stay in place.
        supports: The boxes that were added to its ground for it to rest on.
        cleanup: What was done to `clip` and `motion`, with the source as it was on those frames.
        notes: What was assumed or changed on the way, as sentences for the user.
        rise: How it gets up from the floor, if it is to, at the controller's rate.
        grips: Those that its source shows, on scenery and on props.
        props: Those that it holds. Its ground has them only if they are among the colliders.
    """

    clip: Clip
    figure: Figure
    motion: Motion
    level: Motion
    lead: int
    body: Body
    unloaded: Body
    ground: Ground
    cycle: Cycle | None
    belt: np.ndarray
    drift: np.ndarray
    supports: tuple[Solid, ...]
    cleanup: Cleanup
    setup: Setup
    extras: Extras
    notes: tuple[str, ...]
    rise: Poses | None = None
    grips: tuple[Grip, ...] = ()
    props: tuple[Solid, ...] = ()

    @property
    def frames(self) -> int:
        """The take's length."""
        return len(self.motion.heads)

    @property
    def body_notes(self) -> list[str]:
        """Those of its notes that are about its body, and not about how its source moves."""
        return [note for note in self.notes if not isinstance(note, ClipNote)]

    @property
    def skin_height_m(self) -> float:
        """At rest; zero if it has no skin."""
        skin, placement = self.extras.skin, self.clip.placement
        if skin is None or placement is None:
            return 0.0
        points = self.motion.sim_frame.from_scene(skin.points @ placement[:3, :3].T)
        return float(np.ptp(points[:, 2]))

    @property
    def mannered(self) -> bool:
        """Whether the user has told it to move otherwise than its keys do."""
        return bool(self.extras.manner or self.extras.gaze or any(map(self.setup.manner, MANNERS)))

    def shortened(self, frames: int) -> "Character":
        """With only the first frames of its take."""
        cleanup = replace(self.cleanup, source=self.cleanup.source.rows(frames))
        return replace(self, motion=self.motion.rows(frames), cleanup=cleanup)

    def with_contacts(self, down: np.ndarray | None) -> "Character":
        """Knowing which limbs are `down` (T, limbs) on each control step, if that is given."""
        first, rate = self.clip.first_frame, signals.RATE_HZ / self.clip.fps
        contacts = None if down is None else Contacts(down, first, rate)
        return replace(self, extras=replace(self.extras, contacts=contacts))

    def link_of(self, name: str, purpose: str) -> int:
        """The link that carries the named bone, which the user chose for that purpose."""
        skeleton, bones = self.clip.skeleton, [link.bone for link in self.body.links]
        bone = skeleton.names.index(name) if name in skeleton.names else -1
        if (carrier := skeleton.nearest(bone, bones)) >= 0:
            return bones.index(carrier)
        some = ", ".join(link.name for link in self.body.links)
        raise PoiseError(f"The body has no bone '{name}' {purpose}. Choose from: {some}.")

    def ground_along(
        self, colliders: tuple[Collider, ...], path: np.ndarray, slope: float
    ) -> Ground:
        """The ground that it would have if it took `path` (F, 3) among other colliders."""
        return _ground_along(colliders, self.motion.sim_frame, self.figure, path, slope)


def prepare(
    source: Clip,
    setup: Setup | None = None,
    extras: Extras | None = None,
    colliders: tuple[Collider, ...] = (),
    *,
    any_tree: bool = False,
    pushed: bool = False,
    alone: bool = True,
    beside: Character | None = None,
    sim_frame: SimFrame | None = None,
    performed: bool = False,
) -> Character:
    """Find the parts, scale, up axis, floor and cycle of `source`, and build its body.

    Args:
        source: The clip.
        setup: By default, `Setup()`.
        extras: Its mesh, loads, pushes and strength.
        colliders: The scene's colliders and props.
        any_tree: Whether a skeleton without legs will do.
        pushed: Whether it will be pushed, even if it has no arrows.
        alone: Whether it is the only character.
        beside: Another character, whose simulation frame, ground and frames this one shares.
        sim_frame: The simulation's frame, if it is known.
        performed: Whether the clip is to be tracked, and so gets a clean-up and supports.
    """
    setup, extras = setup or Setup(), extras or Extras()
    sim_frame = beside.motion.sim_frame if beside else sim_frame
    figure, cleanup = _figure(source, setup, extras, colliders, any_tree, sim_frame, performed)
    clip, motion, size = figure.clip, figure.motion, figure.size
    notes, given = [*figure.notes, *cleanup.notes], cleanup.source
    count = round(setup.length * clip.fps) + 1 if setup.length else len(motion.heads)
    demanded = count > len(motion.heads) or setup.loop == "on"
    cycle = None
    if demanded or setup.loop != "off":
        cycle = cycles.find_cycle(motion, figure.joints, size, demanded, setup.loop == "closed")
    closed = cycle is not None and setup.loop == "closed"
    if cycle and closed:  # whole cycles, and the frame that repeats the first
        count = max(round((count - 1) / cycle.period), 1) * cycle.period + 1
        cycle = replace(cycle, stride=cycle.stride * (quat.norm(cycle.stride) > _CREEP_M * size))
    bare = alone and not (colliders or setup.slope)
    ground = beside.ground if beside else _ground(colliders, motion.sim_frame, clip, count)
    source_level = dismount(motion, figure.legs, ground) if figure.legs else motion
    keyed_on = ground.solids and not ground.supports.solids
    flat = flatten(source_level, figure.legs, ground, size) if keyed_on else None
    source_level = flat or source_level
    built = cleanup.built if source_level is motion and not setup.mass else None
    floor, unloaded = built or figure.build(_until_aloft(source_level, clip, extras), setup.mass)
    notes += mass_notes(setup.mass, unloaded, figure.stature_m) if figure.roles else []
    found = Supported(unloaded, floor, (), ())
    travels = cycle and count > len(motion.heads) and quat.norm(cycle.stride) > 0.2 * size
    if performed and source_level is motion and not (travels or beside or setup.slope):
        found = supported(figure, unloaded, floor, ground, setup)
    in_its_seat = closed and bare and cycle and not cycle.stride.any()
    floor, boxes, bare = found.floor, found.boxes, bare and not found.boxes
    colliders = tuple(
        replace(x, support=True) if i in found.serving else x for i, x in enumerate(colliders)
    )
    notes += found.notes
    under = _ground(colliders, motion.on_floor(floor).sim_frame, clip, 2).supports
    under = Ground(tuple(x for x in under.solids + boxes if x.name not in found.bars))
    unloaded, level = found.body, source_level.on_floor(floor)
    unloaded = add_resting_contacts(unloaded, level, under) if figure.roles else unloaded
    unloaded = unloaded.powered(_SPARE_POWER) if performed and figure.intent else unloaded
    rise = None
    if setup.get_up == "on" and not any_tree:
        if can_rise(unloaded):
            own = to_sim_frame(extras.get_up, motion.sim_frame) if extras.get_up else None
            if own and extras.get_up_found:
                own = own if is_a_rise(unloaded, own) else None
                notes += [f"It gets up by its action '{extras.get_up_found}'."] * bool(own)
            usual, (unloaded, rise) = unloaded, ready_to_rise(unloaded, own)
            notes += widening_notes(usual, unloaded)
        else:
            notes.append("Only a humanoid with two arms can get up, so this one stays down.")
    grips = performed and setup.grips == "auto"
    body = with_overrides(unloaded, setup)
    body = replace(body, margin=_MADE_MARGIN) if extras.contacts else body
    notes += unused(body, setup, clip.skeleton.names)

    belt = cycles.treadmill(level, figure.joints[0], figure.feet, size)
    keyed = figure.intent or (figure.tree and clip.generated and not extras.contacts)
    if keyed and cycle and not belt.any():  # such a run may hardly touch the floor
        belt = cycles.treadmill(level, figure.joints[0], figure.feet, size, loosely=True)
    belt = belt * (not found.grips)  # feet that dangle imply no travel
    disturbed = pushed or extras.arrows or extras.strength or setup.pins or any_tree
    disturbed = disturbed or any(np.isfinite([x.first, x.last]).any() for x in extras.holds)
    undisturbed = (bare or in_its_seat) and not disturbed
    before, after = _KEYED_MARGINS_S if figure.intent else _MARGINS_S
    loops = cycle and undisturbed and setup.loop != "off"
    if cycle and loops and figure.intent and setup.loop == "auto" and not setup.length:
        loops = not _sets_off(level.heads[:, figure.joints[0]], cycle, size)
    lead = round(before * clip.fps) if loops else 0
    rows = np.arange(-lead, count + (round(after * clip.fps) if lead else 0))
    if cycle and (lead or count > len(motion.heads)):
        level = cycles.repeated(level, cycle, rows)
    level = cycles.travelling(level.rows(len(rows)), belt, -lead)
    if cycle and count > len(motion.heads):
        motion, given = (cycles.repeated(x, cycle, np.arange(count)) for x in (motion, given))
    motion, given = motion.rows(count), given.rows(count)
    path = level.heads[lead : lead + count, figure.joints[0]]
    if not beside:
        motion, given = (x.on_floor(0.0 if flat else floor) for x in (motion, given))
        ground = _ground_along(colliders, motion.sim_frame, figure, path, setup.slope)
        solids = (replace(x, held=True) if x.name in found.bars else x for x in ground.solids)
        ground = replace(ground, solids=(*solids, *boxes))
    hands = GripEditor(body, clip, motion, belt, ground, setup.power)
    hands.grips += found.grips
    if grips:
        hands.find(extras.holds)
        hands.edit(setup.gripping)
    following = {x.prop.name for x in extras.holds if grips} - hands.props.keys()  # as keyed
    solids = (hands.props.get(x.name, x) for x in ground.solids if x.name not in following)
    ground = replace(ground, solids=tuple(solids))
    loads = tuple(x for x in extras.loads if x.name not in hands.props)
    body = loaded(body, loads, clip, figure.motion)
    catches = (pushed or extras.arrows) and rails(ground)
    body = body.with_palms() if hands.grips or (grips and (catches or not alone)) else body

    drift = np.zeros(3)
    if setup.travel == "off" or (setup.travel == "auto" and bare and belt.any() and not rise):
        own = cycle.stride / cycle.period if cycle else (path[-1] - path[0]) / (count - 1)
        drift = belt if belt.any() else own * clip.fps * [1, 1, 0]
    if belt.any() and not clip.generated:
        speed = quat.norm(belt)
        notes.append(ClipNote(f"The clip stays in place; its feet imply {speed:.2f} m/s."))
    if not setup.height and motion.sim_frame.scale != clip.unit_m and not beside:
        tall = figure.stature_m if figure.roles else path[:, 2].mean()
        notes.append(
            f"The rig is not life-size in metres; it was taken to be {tall:.2f} m tall"
            + ("." if figure.roles else " at its root.")
        )
    return Character(
        clip=clip,
        figure=figure,
        motion=motion,
        level=level,
        lead=lead,
        body=body,
        unloaded=unloaded,
        ground=ground,
        cycle=cycle,
        belt=belt,
        drift=drift,
        supports=boxes,
        cleanup=replace(cleanup, source=given, built=None),
        setup=setup,
        extras=extras,
        notes=(*notes, *hands.notes),
        rise=rise,
        grips=tuple(hands.grips),
        props=tuple(hands.props.values()),
    )


def _until_aloft(motion: Motion, clip: Clip, extras: Extras) -> Motion:
    """Less any end of a made motion on which it hangs, and so shows neither floor nor soles."""
    if not (made := extras.contacts) or made.cyclic or not made.down.any():
        return motion
    last = np.flatnonzero(made.down.any(1))[-1] / made.rate + made.first_frame - clip.first_frame
    return motion.rows(round(last) + 1) if last < len(motion.heads) - clip.fps else motion


def _sets_off(pelvis: np.ndarray, cycle: Cycle, size: float) -> bool:
    """Whether a cycle, whose `pelvis` (F, 3) is given, is a move from one stand to another."""
    first_step = quat.norm(pelvis[1, :2] - pelvis[0, :2])
    return bool(_CREEP_M * size + 3 * cycle.period * first_step < quat.norm(cycle.stride))


def _figure(
    source: Clip,
    setup: Setup,
    extras: Extras,
    colliders: tuple[Collider, ...],
    any_tree: bool,
    sim_frame: SimFrame | None,
    cleans: bool,
) -> tuple[Figure, Cleanup]:
    """The figure in a clip, cleaned up if that is asked for."""
    if not cleans or setup.cleanup == "off" or source.generated:
        figure = find_figure(source, setup, extras.skin, any_tree, sim_frame)
        return figure, Cleanup(figure.motion)
    source, missing = without_nan(source)
    figure = find_figure(source, setup, extras.skin, any_tree, sim_frame)
    motion, count = figure.motion, len(figure.motion.heads)
    ground = _ground(colliders, motion.sim_frame, figure.clip, count)
    on_level = not (setup.slope or extras.loads or ground.moves_underfoot)
    if on_level and ground.solids and figure.legs:
        on_level = flatten(motion, figure.legs, ground, figure.size) is None
    return cleaned(figure, missing[-count:], on_level)


def _ground(colliders: tuple[Collider, ...], sim_frame: SimFrame, clip: Clip, count: int) -> Ground:
    steps = np.arange(signals.steps_for(count, clip.fps))
    frames = clip.first_frame + steps * clip.fps / signals.RATE_HZ
    return Ground(tuple(place_collider(collider, sim_frame, frames) for collider in colliders))


def _ground_along(
    colliders: tuple[Collider, ...],
    sim_frame: SimFrame,
    figure: Figure,
    path: np.ndarray,
    degrees: float,
) -> Ground:
    """The ground, with its floor beneath `path` (F, 3) and sloping by `degrees`.

    The floor rises from the path's start toward its farthest point, or the way the figure faces
    if the path stays near its start.
    """
    ground = _ground(colliders, sim_frame, figure.clip, len(path))
    ahead, size = figure.ahead, figure.size
    if ground.solids:
        steps = np.arange(len(path)) * signals.RATE_HZ / figure.clip.fps
        ground = ground.beneath(path, steps.astype(int)).with_ice_on_top()
    if not degrees:
        return ground
    away = (path - path[0])[:, :2]
    farthest = away[quat.norm(away).argmax()]
    uphill = quat.unit(farthest if quat.norm(farthest) > 0.4 * size else ahead[:2])
    x, y = gradient = np.tan(np.radians(degrees)) * uphill
    return replace(ground, height=ground.height - float(gradient @ path[0, :2]), gradient=(x, y))
