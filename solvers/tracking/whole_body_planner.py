"""Plan stretches of a body's plan with its whole body, and join them to the rest."""

import numpy as np

from ... import presets
from ...base.progress import Steps
from ...rigs.body import poses as kinematics
from ...rigs.body.model import Body
from ...rigs.body.poses import Poses
from ...rigs.grips.grip import RULES, Kind
from ...rigs.math import quat, signals
from ...rigs.reference.targets import Targets
from ...rigs.scene.ground import Ground
from ..planning.following import Stretch
from ..planning.problem import Costs
from ..planning.tree import Tree
from ..runtime import memo
from .centroidal.model import FEET, TURN
from .centroidal.repair import rotation_between
from .control.layout import Plan
from .tracked_body import TrackedBody
from .whole_body_plan import Planned, plan_stretch

SHORTEST = 16
"""The fewest steps that can be planned."""
_LASTING_HZ = 0.25
_LOOK_EVERY = 4  # steps
_RAY_LIFT_M = 0.15


def strays(body: Body, wanted: Poses, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """A plan's pose error (N,) and its pelvis's distance (N,) from some poses, for an adult."""
    places = wanted.places[: len(plan.qpos)]
    bent = quat.norm(plan.places - places + places[:, :1]).mean(1)
    return bent / body.size, quat.norm(plan.qpos[:, :3] - places[:, 0]) / body.size


class WholeBodyPlanner:
    """The whole-body planner, for one body of a take. A `mode` may name a table of weight.toml.

    Attributes:
        target: The poses that it aims for: the source's, on the scene's ground.
        stride: Control steps from knot to knot.
        floor_work: (T,) whether more than the feet is near the ground, or a support near the body.
        pinned: (T,) whether it has a pin, a grip, an animator's intent, or a contact that is set.
    """

    def __init__(self, tracked: TrackedBody, ground: Ground, mode: str = "") -> None:
        self.tracked, self.timeline, self._ground = tracked, tracked.timeline, ground
        self._tree, self._table = Tree(tracked.body), presets.load("tracking")["planner"]
        self.costs: Costs = presets.load("tracking")["whole_body"]
        if emphasis := tracked.actor.emphasis:
            tables = presets.load("weight")
            blocking = tables["blocking"] if emphasis.keyed.min() < 1 else {}
            self.costs = self.costs | tables["costs"] | blocking | tables.get(mode, {})
            self._table = self._table | tables["planner"]
        if (holding := tracked.actor.holding) and holding.gripping.any():
            self.costs = self.costs | RULES["costs"]
        self.stride = int(self.costs["stride"])
        self.target = tracked.actor.in_scene or tracked.reference.rows(0, self.timeline.steps).poses
        self.floor_work, self.pinned = self._find_floor_work(), np.zeros(self.timeline.steps, bool)
        if targets := tracked.actor.targets:
            self.pinned = targets.weights.any((1, 2))
        self.pinned |= tracked.actor.emphasis is not None
        if holding:
            self.pinned |= holding.due[:, ~holding.are(Kind.SPARE)].any(1)
            self.floor_work |= holding.gripping.any(1)
        if (contacts := tracked.actor.contacts) is not None and np.isnan(contacts).any():
            self.pinned |= np.isfinite(contacts).any(1)

    def _find_floor_work(self) -> np.ndarray:
        body, poses = self.tracked.body, self.target
        others = [x.limb >= len(body.legs) and not x.spare for x in body.spheres]
        points = poses.spheres(body)[::_LOOK_EVERY, others]
        gaps = points[..., 2] - self._ground.under(points + _RAY_LIFT_M * body.size * quat.UP, 0)[0]
        near = (gaps < self._table["near_m"] * body.size).any(1)
        near = near.repeat(_LOOK_EVERY)[: len(poses.places)]
        for solid in (x for x in self._ground.supports.solids if not x.held):
            corners = solid.places[0] + quat.rotate(solid.quats[0], solid.vertices)
            outside = np.maximum(corners.min(0) - poses.places, poses.places - corners.max(0))
            near |= quat.norm(np.maximum(outside, 0)).min(1) < self._table["support_m"] * body.size
        return near

    def redirect(self, start: int, poses: Poses, floor_work: np.ndarray) -> None:
        """Aim for other poses from step `start` on."""
        places, quats = self.target.places.copy(), self.target.quats.copy()
        rows = slice(start, start + len(floor_work))
        places[rows], quats[rows], self.floor_work[rows] = poses.places, poses.quats, floor_work
        self.target = Poses(places, quats)

    def impossible(self, start: int, planned: Planned) -> np.ndarray:
        """(N,) around where a plan leaves weight unborne, or no longer looks like the source."""
        table, farthest = self._table, self._table["shifted_far_m"]
        bent, shifted = strays(self.tracked.body, self.target.rows(start), planned.plan)
        lasting = signals.smooth(bent, _LASTING_HZ, order=1) > table["lasting_m"]
        unmet, bent = (signals.smooth(x, 1.0, order=1) for x in (planned.unmet, bent))
        far = (unmet > table["unmet"]) | (bent > table["lost_m"]) | (shifted > farthest)
        if "turned_deg" in table:
            body, count = self.tracked.body, len(far)
            both = kinematics.from_qpos(body, planned.plan.qpos), self.target.rows(start)
            ours, theirs = (x.quats[:count, body.heads] for x in both)
            turned = quat.norm(quat.log(quat.relative(ours, theirs)))
            far |= (turned > np.radians(table["turned_deg"])).any(1)
        return signals.envelope(1.0 * (far | lasting), 0.5) > 0

    def refine(
        self, start: int, stop: int, fixed_end: bool, assist: np.ndarray | None = None
    ) -> Steps[Planned]:
        """A plan that leaves the present one at `start`, and may join it again at `stop`.

        `assist` (N,) is as `Plan.assist`.
        """
        stop -= (stop - start - 1) % self.stride * fixed_end
        old, count = self.tracked.plan.qpos[start:stop], self.stride + 1
        guess = target = kinematics.to_qpos(self.tracked.body, self.target.rows(start, stop))
        if start > 0:
            guess = self._led_from(guess, old[:count])
        if fixed_end:
            guess = self._led_from(guess[::-1], old[::-1][:count])[::-1]
        assist = np.full(len(target), np.inf) if assist is None else assist[: len(target)]
        stretch = Stretch(target, guess, (start > 0, fixed_end), assist)
        return (yield from self._plan(start, stretch, self.costs))

    def adopt(self, start: int, plan: Plan, fixed_end: bool) -> None:
        """Use such a plan, but for its fixed ends, where differences are one-sided."""
        first, stop = self.stride * (start > 0), len(plan.qpos) - self.stride * fixed_end
        self.tracked.paste(start + first, plan.rows(first, stop))

    def replan(self, start: int, stop: int, costs: Costs, assisted_until: int = 0) -> Steps[Plan]:
        """A plan from the body's true state at `start`, that joins the present one before `stop`.

        Assist may act before the step `assisted_until`. A plan without it starts from the present
        one, and skips the soft stages if that is a whole-body plan.
        """
        tracked, lead = self.tracked, self.stride * (start >= self.stride)
        first, stop = start - lead, min(stop, tracked.known)
        fixed = stop < self.timeline.steps
        stop -= (stop - first - 1) % self.stride * fixed
        guess = target = kinematics.to_qpos(tracked.body, self.target.rows(first, stop))
        if not assisted_until:
            guess, warm = tracked.plan.qpos[first:stop], tracked.plan.whole[first:stop].all()
            costs = costs | {"first_stage": costs["warm_stage"] if warm else 0}
        elif fixed:
            old = tracked.plan.qpos[stop - self.stride - 1 : stop]
            guess = self._led_from(guess[::-1], old[::-1])[::-1]
        true = self.timeline.trace.qpos[first : first + self.stride + 1, tracked.indices.qpos]
        assist = np.where(np.arange(first, stop) < assisted_until, 1.0, np.inf)
        stretch = Stretch(target, self._led_from(guess, true), (True, fixed), assist)
        plan, _ = yield from self._plan(first, stretch, costs)
        return plan.rows(lead, len(plan.qpos) - self.stride * fixed)

    def _led_from(self, qpos: np.ndarray, known: np.ndarray) -> np.ndarray:
        """`qpos` with the `known` rows at its start, and eased from them."""
        count, gaps = len(known), np.zeros((len(qpos), len(self._tree.owners)))
        gaps[:count] = self._tree.minus(known, qpos[:count])
        longest = min(signals.steps(self._table["fade_s"]), len(qpos) // 2 - count)
        fade = np.linspace(1, 0, max(longest, 0))
        gaps[count : count + len(fade)] = gaps[count - 1] * signals.ease(fade)[:, None]
        return self._tree.plus(qpos, gaps)

    def _with_wishes(self, stretch: Stretch, start: int) -> Stretch:
        """With any emphasis and grips, and the user's pins and contacts, from step `start` on.

        A limb that is set to be down or lifted keeps where the reference has it, and one that is
        lifted bears no weight. Contacts that are all known are a made motion's, and no wish.
        """
        actor, body = self.tracked.actor, self.tracked.body
        rows = slice(start, start + len(stretch.target))
        if actor.emphasis is not None:
            stretch = stretch._replace(emphasis=actor.emphasis.rows(rows))
        if actor.targets and self.pinned[rows].any():
            stretch = stretch._replace(targets=(actor.targets.rows(rows),))
        if holding := actor.holding:
            stretch = stretch._replace(
                targets=(*stretch.targets, *(x.rows(rows) for x in holding.targets)),
                gripping=holding.gripping[rows],
                slips=holding.slips[rows],
                payload=self.tracked.payload(rows.start, rows.stop),
            )
        if actor.contacts is None or np.isfinite(actor.contacts).all():
            return stretch
        owners = [sphere.limb for sphere in body.spheres]
        if not (chosen := np.isfinite(actor.contacts[rows][:, owners])).any():
            return stretch
        reference = self.tracked.reference.rows(rows.start, rows.stop)
        links, centres = [x.link for x in body.spheres], np.array([x.centre for x in body.spheres])
        lifted = chosen & ~reference.down[:, owners]
        held = lifted | (chosen & np.hstack([path.planted for path in reference.paths]))
        places, weights = reference.poses.points(links, centres), held[..., None] * np.ones(3)
        contacts = Targets(np.array(links), centres, places, weights)
        return stretch._replace(targets=(*stretch.targets, contacts), lifted=lifted)

    def _plan(self, start: int, stretch: Stretch, costs: Costs) -> Steps[Planned]:
        tracked, progress = self.tracked, self.timeline.progress("Planning")
        stretch = self._with_wishes(stretch, start)
        plan, unmet = yield from memo.recall_job(
            ("whole body", tracked.body, stretch, self._ground, costs),
            plan_stretch(self._tree, stretch, self._ground, costs, progress),
        )
        # A later centroidal plan starts from these, which are measured from its own reference.
        base = tracked.reference.rows(start, start + len(plan.qpos))
        poses, planned = kinematics.from_qpos(tracked.body, plan.qpos), plan.centroidal.copy()
        planned[:, TURN] = rotation_between(tracked.body, base.poses, poses)
        feet = [poses.places[:, tracked.body.limbs[i].end] - base.paths[i].place for i in (0, 1)]
        planned[:, FEET] = np.hstack([foot[:, :2] for foot in feet])
        return Planned(tracked.completed(start, plan._replace(centroidal=planned)), unmet)
