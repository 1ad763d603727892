"""A stagger: the stepping controller, in charge of one body of a take."""

from dataclasses import dataclass, replace

import numpy as np

from .... import presets
from ....rigs.body import poses as kinematics
from ....rigs.body import postures
from ....rigs.body.model import Body
from ....rigs.body.poses import Poses
from ....rigs.math import quat, signals
from ....rigs.reference.steering import headings, planar, swing_groups
from ....rigs.scene.ground import FRICTION, Ground
from ...numerics.dense import SLOPE
from ..control import layout
from ..control.body_controller import BodyController
from ..control.layout import BodyConstants, QpGains
from ..control.loop import Run
from ..control.trace import Trace
from ..tracked_body import TrackedBody
from . import stepping
from .bracing import Braces
from .step_state import FACING, HEADING, HIPS, LANDING, PHASE, SPEED, Legs, StepGains

_WALL_M = 1.5  # the arms go out to a wall from this far
_SPARSE = 6  # steps between the poses that a mean is taken over
_UNDER_WAY = 0.05  # the phase from which a swinging foot looks at the ground,
_LOOK_M, _HIGHEST_STEP_M = 0.3, 0.35  # this far ahead, and from this far above
_ROOM_M = 0.8  # it slows for scenery that is nearer
_CREDITED = 0.7  # of a swing that is under way as a stagger begins
_STANDING, _UPRIGHT = 0.85, 0.7  # the hips' least height, over their greatest and over the legs
_HALF_TRACK_M = (0.08, 0.14)  # the least and the most


@dataclass(frozen=True)
class Stagger:
    """A `Reflex` that steps to keep its balance, toward the clip's velocity and heading.

    Attributes:
        source: (T, nq) the clip's poses; where it is not on its feet, the nearest that are.
        goals: (T, 4) as `stepping.form_objectives` takes them.
        strength: (T, L) as in `Actor`.
        floor: The endless floor's height and gradient.
        braces: For the arms, as it comes up against a wall.
        veer: (4,) what is added to the goals.
        assist: As `Plan.assist`.
    """

    constants: BodyConstants
    gains: QpGains
    step: StepGains
    legs: Legs
    source: np.ndarray
    goals: np.ndarray
    strength: np.ndarray
    floor: tuple[float, tuple[float, float]]
    braces: Braces | None
    veer: np.ndarray
    assist: float = np.inf

    def act(self, controller: BodyController, step: int, memory: np.ndarray) -> bool:
        """As `Reflex.act`."""
        gains = self.form_objectives(controller, step, memory)
        return controller.solve(self.constants, gains, controller.own_plan, 0, step)

    def follow(self, controller: BodyController, run: Run, start: int, stop: int) -> int:
        """As `loop.follow_plan`, once `act` has set up the controller's own plan."""
        return stepping.follow(
            run, self.constants, self.gains, self.step, self.legs, controller.now,
            controller.own_plan, controller.work, self.source, self.goals, self.veer, self.strength,
            start, stop,
        )  # fmt: skip

    def form_objectives(self, controller: BodyController, step: int, memory: np.ndarray) -> QpGains:
        """Fill in the controller's `work`, and return the gains for the ground that it is on."""
        own, gains, goal = controller.own_plan, self.gains, self.goals[step] + self.veer
        own.ground[0], own.cones[0, :, SLOPE:] = self.floor
        own.strength[0], floors = self.strength[step], np.full(2, -np.inf)
        own.assist[0], legs = self.assist, self.legs
        controller.sense()
        if controller.among_solids:
            friction = self._look(controller, memory, floors, goal)
            gains = gains._replace(friction=gains.friction * friction / FRICTION)
            legs = self._braced(controller)
        stepping.form_objectives(
            self.constants, gains, self.step, legs, controller.now, own, controller.work,
            self.source[step], goal, floors, memory,
        )  # fmt: skip
        return gains

    def _look(
        self, controller: BodyController, memory: np.ndarray, floors: np.ndarray, goal: np.ndarray
    ) -> float:
        """Find the `floors` in the feet's way, and keep the `goal` out of what is ahead.

        Returns:
            The least friction under a foot that stands.
        """
        size, spheres, legs = self.constants.size, self.constants.spheres[:, layout.LIMB], self.legs
        frictions = controller.cast_rays(spheres < len(legs.groups), noticing=True)
        places, least = controller.now.xpos, FRICTION
        for leg, group in enumerate(legs.groups.tolist()):
            phase, foot = memory[PHASE + group], places[legs.links[leg, 1]]
            if phase >= 1:
                least = min(least, frictions[spheres == leg].min())
            elif len(legs.groups) == 2 and phase > _UNDER_WAY:
                gap = np.append(memory[LANDING + 2 * group :][:2] - foot[:2], 0.0)
                way = quat.unit(gap) * min(float(quat.norm(gap)), _LOOK_M * size)
                top = foot + _HIGHEST_STEP_M * size * quat.UP
                floors[group] = max(controller.height_under(top + x * way) for x in (0.5, 1.0))
        goal[SPEED:FACING] = controller.unobstructed(goal[SPEED:FACING], _ROOM_M * size)
        return least

    def _braced(self, controller: BodyController) -> Legs:
        """Near a wall that it moves toward, the arms brace for it, and the spine stays upright."""
        now, size, legs = controller.now, self.constants.size, self.legs
        way = quat.unit(now.qvel[:3] * [1, 1, 0])
        if self.braces is None or not way.any():
            return legs
        if (room := controller.ray(now.xpos[self.braces.chest], way) / size) > _WALL_M:
            return legs
        quats = controller.world.data.xquat[controller.indices.links]
        share = signals.ease(3 * (1 - room / _WALL_M))
        brace = self.braces.arms * (self.braces.toward(way, quats) - legs.guard)
        guarded = legs.guarded.copy()
        guarded[self.braces.spine] *= 1 - share
        return legs._replace(guard=legs.guard + share * brace, guarded=guarded)

    def varied(self, changes: dict[str, float], veer: np.ndarray | None = None) -> "Stagger":
        """With other step gains, and maybe another `veer`."""
        veer = self.veer if veer is None else veer
        return replace(self, step=self.step._replace(**changes), veer=veer)

    def opening(self, tracked: TrackedBody, start: int) -> Trace:
        """The take's row at `start`, with the memory for a stagger that begins or goes on there.

        A swing goes on from as far as it has come, but for at most half of its phase.
        """
        body, checkpoint = tracked.body, tracked.checkpoint(start, replanned=False)
        if isinstance(tracked.reflex_at(start - 1), Stagger):
            return checkpoint
        spheres = tracked.plan.planted[max(start - signals.RATE_HZ, 0) : start + 1]
        owners = body.owners
        planted = np.column_stack([spheres[:, owners == i].any(1) for i in range(len(body.legs))])
        memory = checkpoint.reflex[0, tracked.index]
        memory.fill(0.0)
        for group in range(2):
            down = planted[:, self.legs.groups == group].mean(1) >= 0.5
            steps = len(down) - np.flatnonzero(np.append(True, down != down[-1]))[-1]
            share = steps * signals.STEP_S / (self.step.swing_s * body.size**0.5)
            memory[PHASE + group] = 1 + share if down[-1] else min(_CREDITED * share, 0.5)
        memory[HEADING] = headings(body, tracked.poses(checkpoint.qpos))[0]
        return checkpoint


def stagger_of(
    body: Body, poses: Poses, strength: np.ndarray, ground: Ground, busy: bool = False
) -> Stagger:
    """The plain stagger of a body whose clip has those poses on that ground.

    If its hands are `busy`, its arms keep to the clip.
    """
    heights = poses.places[:, body.hips, 2].mean(1)
    heights -= poses.spheres(body)[..., 2].min(1)
    tables = presets.load("reactions")
    upright = np.flatnonzero(_on_its_feet(body, poses, heights))
    nearest = upright[np.searchsorted(upright, np.arange(len(heights))).clip(max=len(upright) - 1)]
    source = kinematics.to_qpos(body, poses)[nearest]
    standing = Poses(poses.places[upright[::_SPARSE]], poses.quats[upright[::_SPARSE]])
    legs = _legs(body, standing, tables["guard"])
    legs.guarded[legs.guarded == 1] = 1e-9 if busy else 1
    tallest = heights[upright].max()
    if body.legs[0].sole:
        tallest = tables["stagger"]["stature"] * legs.lengths.mean() + body.legs[0].sole.depth
    goals = np.zeros((len(heights), 4))
    speeds = signals.smooth(signals.rate(poses.centre(body)[:, :2]), 0.5, order=1)
    fastest = tables["stagger"]["fastest_m_per_s"] * body.size**0.5
    goals[:, SPEED:FACING] = quat.unit(speeds) * np.minimum(quat.norm(speeds), fastest)[:, None]
    goals[:, FACING] = headings(body, poses)[nearest]
    goals[:, HIPS] = signals.smooth(heights[nearest], 0.5, order=1).clip(
        _STANDING * tallest, tallest
    )
    braces = Braces(body) if postures.is_humanoid(body) and not busy else None
    floor = ground.height, ground.gradient
    return Stagger(*tuning(body), legs, source, goals, strength, floor, braces, np.zeros(4))


def tuning(body: Body) -> tuple[BodyConstants, QpGains, StepGains]:
    """A stagger's constants, from the presets."""
    tables = presets.load("reactions")
    step = StepGains(*(float(tables["stepping"][name]) for name in StepGains._fields))
    return *layout.tuning(body, tables["qp"]), step


def _on_its_feet(body: Body, poses: Poses, heights: np.ndarray) -> np.ndarray:
    """(T,) where the hips are high and the body over them; if nowhere, where that is most so."""
    rise = poses.centre(body)[:, 2] - poses.places[:, body.feet, 2].mean(1)
    tall = np.minimum(heights, rise) / np.mean([body.span(leg) for leg in body.legs])
    return tall >= min(_UPRIGHT, _STANDING * tall.max())


def _legs(body: Body, standing: Poses, guard: postures.Degrees) -> Legs:
    """From some of the clip's poses. The guard is their mean, but for a humanoid's limbs."""
    turns = np.exp(1j * headings(body, standing))[:, None]
    owners = body.owners
    points = planar(standing.spheres(body) - standing.centre(body)[:, None]) / turns
    homes = np.array([points[:, owners == leg].mean() for leg in range(len(body.legs))])
    soles = np.zeros(len(owners), complex)
    for number, leg in enumerate(body.legs):
        if leg.sole:
            local = -1j * planar(leg.sole.spheres)
            soles[owners == number] = local - local.mean()
            hips = standing.places[0, body.hips]
            half = np.clip(quat.norm(hips[0] - hips[1]) / 2, *np.multiply(_HALF_TRACK_M, body.size))
            homes[number] = 1j * half * (1 - 2 * number)
    qpos = kinematics.to_qpos(body, standing)
    pose, guarded = qpos.mean(0), np.zeros(len(body.links))
    for link, where in zip(body.links[1:], body.coordinates[1:], strict=True):
        if not len(link.joint.axes):
            pose[where] = quat.mean(qpos[:, where])
    if postures.is_humanoid(body):
        pose = postures.Poser(body).qpos(postures.posture(guard)[None])[0]
        guarded[[link for arm in body.arms for link in body.below(arm.upper)]] = 1
        guarded[[i for i, link in enumerate(body.links) if link.part == "spine"]] = 1
    guarded[body.leg_links] = 2
    return Legs(
        np.array([(leg.upper, leg.end) for leg in body.legs]),
        swing_groups(body),
        np.array([sum(body.segments(leg)) for leg in body.legs]),
        homes, soles, pose, guarded,
    )  # fmt: skip
