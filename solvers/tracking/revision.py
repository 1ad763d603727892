"""Put whole-body plans into a body's reference: ahead of it, and again where it goes astray."""

from dataclasses import dataclass

import numpy as np

from ... import presets
from ...progress import Steps
from ...rigs.body import poses as kinematics
from ...rigs.math import quat, signals
from ...rigs.math.signals import RATE_HZ
from ...rigs.scene.ground import Ground
from .centroidal import FEET, TURN
from .controller import FALLEN, Trace
from .layout import Reference
from .reference import rotation_between
from .tracked_body import TrackedBody
from .whole_body.jacobians import Tree
from .whole_body.reference import Planned, Stretch, plan

_FADE = round(0.4 * RATE_HZ)  # steps over which a first guess leaves a pinned end
_SHORTEST = 16  # steps that can be planned
_VARIED = ("pose", "turn", "place", "height", "smooth", "work", "effort", "dwell", "clearance_m")


@dataclass(frozen=True)
class _Trial:
    """A plan from step `start`, and how it went in the simulation."""

    start: int
    ref: Reference
    trace: Trace
    worst: float
    cost: float


class Reviser:
    """Plans stretches of one body's take with its whole body."""

    def __init__(self, tracked: TrackedBody, ground: Ground) -> None:
        self.tracked, self.timeline, self._ground = tracked, tracked.timeline, ground
        self._tree, self._costs = Tree(tracked.body), presets.load("tracking")["whole_body"]
        self._table = presets.load("tracking")["revision"]
        self._wanted = tracked.actor.in_scene or tracked.kin_ref.rows(0, self.timeline.steps).poses

    def near_ground(self, start: int, stop: int) -> np.ndarray:
        """(N,) whether anything but the feet comes near the ground, or the body near a support."""
        body, poses = self.tracked.body, self._wanted.rows(start, stop)
        others = [x.limb >= len(body.legs) for x in body.spheres]
        points = poses.spheres(body)[::4, others]
        gaps = points[..., 2] - self._ground.under(points + 0.15 * body.size * quat.UP, 0)[0]
        near = (gaps < self._table["near_m"] * body.size).any(1).repeat(4)[: len(poses.places)]
        for solid in (x for x in self._ground.solids if x.support):
            corners = solid.places[0] + quat.rotate(solid.quats[0], solid.vertices)
            outside = np.maximum(corners.min(0) - poses.places, poses.places - corners.max(0))
            near |= quat.norm(np.maximum(outside, 0)).min(1) < 0.3 * body.size
        return near

    def strays(self, start: int, ref: Reference) -> tuple[np.ndarray, np.ndarray]:
        """How far a plan's links are from the source's, from the pelvis; and its pelvis. (N,), m."""
        wanted, size = self._wanted.places[start : start + len(ref.qpos)], self.tracked.body.size
        bent = quat.norm(ref.places - wanted + wanted[:, :1]).mean(1)
        return bent / size, quat.norm(ref.qpos[:, :3] - wanted[:, 0]) / size

    def impossible(self, start: int, planned: Planned) -> np.ndarray:
        """(N,) around where a plan leaves weight unborne, or no longer looks like the source."""
        table, size = self._table, presets.load("tracking")["search"]["shifted_m"]
        bent, shifted = self.strays(start, planned.ref)
        unmet, bent = (signals.smooth(x, 1.0, order=1) for x in (planned.unmet, bent))
        far = (unmet > table["unmet"]) | (bent > table["lost_m"]) | (shifted > size)
        return signals.envelope(1.0 * far, 0.5) > 0

    def refine(self, start: int, stop: int, pinned_end: bool) -> Steps[Planned | None]:
        """A plan of those steps that joins the present reference; None if they are too few."""
        stride, ref = int(self._costs["stride"]), self.tracked.ref
        stop -= (stop - start - 1) % stride * pinned_end
        if stop - start < _SHORTEST:
            return None
        target = kinematics.to_qpos(self.tracked.body, self._wanted.rows(start, stop))
        guess, pinned = target, (start > 0, pinned_end)
        for rows, way, used in zip((slice(0, stride + 1), slice(-stride - 1, None)), (1, -1), pinned, strict=True):
            if used:
                guess = self._led_from(guess, ref.qpos[start:stop][rows][::way], way)
        return (yield from self._plan(start, Stretch(target, guess, pinned, stride), self._costs))

    def _led_from(self, qpos: np.ndarray, known: np.ndarray, way: int) -> np.ndarray:
        """`qpos` with `known` rows at its start, or its end if `way` is −1, and eased from them."""
        qpos, count = qpos[::way], len(known)
        gaps = np.zeros((len(qpos), len(self._tree.owners)))
        gaps[:count] = self._tree.minus(known, qpos[:count])
        fade = min(_FADE, len(qpos) // 2 - count)
        gaps[count : count + fade] = gaps[count - 1] * signals.ease(np.linspace(1, 0, fade))[:, None]
        return self._tree.plus(qpos, gaps)[::way]

    def _plan(self, start: int, stretch: Stretch, costs: dict[str, float]) -> Steps[Planned]:
        tracked, progress = self.tracked, self.timeline.progress("Planning")
        ref, unmet = yield from plan(self._tree, stretch, self._ground, costs, progress)
        # A later centroidal plan starts from these, which are measured from its own reference.
        base = tracked.kin_ref.rows(start, start + len(ref.qpos))
        poses, planned = kinematics.from_qpos(tracked.body, ref.qpos), ref.planned.copy()
        planned[:, TURN] = rotation_between(tracked.body, base.poses, poses)
        feet = [poses.places[:, tracked.body.limbs[i].end] - base.paths[i].place for i in (0, 1)]
        planned[:, FEET] = np.hstack([foot[:, :2] for foot in feet])
        strength = tracked.actor.strength[start : start + len(ref.qpos)]
        return Planned(ref._replace(planned=planned, strength=strength), unmet)

    def adopt(self, start: int, ref: Reference, pinned_end: bool) -> None:
        """Use a plan, but for its pinned ends, where differences are one-sided."""
        stride = int(self._costs["stride"])
        first, stop = stride * (start > 0), len(ref.qpos) - stride * pinned_end
        self.tracked.paste(start + first, ref.rows(first, stop))

    def correct(self, onset: int, boost: int, rng: np.random.Generator) -> Steps[bool]:
        """Plan again from the body's true state, at several steps before the present one.

        Each plan is simulated, and the best is kept, unless going on as it is does better. With
        a `boost`, they start earlier and their costs are varied at random. Returns whether the
        take changed.
        """
        tracked, timeline, table = self.tracked, self.timeline, self._table
        step, stride = timeline.step, int(self._costs["stride"])
        least = timeline.earliest + stride
        until = min(step + round(table["trial_s"] * RATE_HZ), tracked.planned)
        backs = [(onset + step) // 2, onset - 6, onset - 30] if not boost else [
            onset - int(rng.uniform(0, 0.3 + 0.25 * boost) * RATE_HZ) for _ in range(3)
        ]
        starts = list(dict.fromkeys(max(x, least) for x in backs))
        starts = [x for x in starts if x < step and until - x > _SHORTEST]
        if not starts:
            return False
        origin = min(starts)
        best = held = self._trial(step, tracked.ref.rows(step, until), origin, until, False)
        for start in starts:
            costs = self._costs | {"first_stage": self._costs["warm_stage"] * tracked.ref.whole[start:until].all()}
            for name in _VARIED * bool(boost):
                costs[name] *= np.exp(table["variation"] * rng.standard_normal())
            stop = min(until + round(table["beyond_s"] * RATE_HZ), tracked.known)
            pinned = stop < timeline.steps
            stop -= (stop - start - 1) % stride * pinned
            rows = slice(start - stride, stop)
            target = kinematics.to_qpos(tracked.body, self._wanted.rows(rows.start, stop))
            true = timeline.trace.qpos[start - stride : start + 1, tracked.indices.qpos]
            guess = self._led_from(tracked.ref.qpos[rows], true, 1)
            ref, _ = yield from self._plan(rows.start, Stretch(target, guess, (True, pinned), stride), costs)
            timeline.search_steps += int(table["plan_cost"] * (stop - start))
            trial = self._trial(start, ref.rows(stride, len(ref.qpos) - stride * pinned), origin, until, True)
            best = min(best, trial, key=lambda x: x.cost)
            if DEBUG: print(f"   step {step} onset {onset} start {start} boost {boost}: held {held.cost:.4f} {held.worst:.2f} trial {trial.cost:.4f} {trial.worst:.2f}")
            if best is not held and best.worst < table["good_m"]:
                break
        if best is held:
            return False
        tracked.paste(best.start, best.ref)
        timeline.commit(best.start, best.trace.rows(0, 1))
        return True

    def _trial(self, start: int, ref: Reference, origin: int, until: int, fresh: bool) -> _Trial:
        """Simulate `ref` from `start` to `until`, and score the take from `origin` on.

        The cost is mean(e² + p²) + e_last², for the tracking error e and the pose's distance p
        from the source's. After a fall, both count as FALLEN.
        """
        tracked, timeline, body = self.tracked, self.timeline, self.tracked.body
        checkpoint = Trace(*(array[start : start + 1].copy() for array in timeline.trace))
        checkpoint.memory[:, tracked.index] *= not fresh  # a new plan has the feet where they are
        trace, errors = tracked.attempt(timeline.controllers[0], checkpoint, ref.rows(0, until - start), start)
        timeline.search_steps += len(errors)
        qpos = np.vstack([timeline.trace.qpos[origin:start], trace.qpos])[:, tracked.indices.qpos]
        misses = kinematics.from_qpos(body, qpos).places - self._wanted.places[origin:][: len(qpos)]
        bent = quat.norm(misses - misses[:, :1]).mean(1) / body.size
        both = np.full((2, until - origin), FALLEN)
        both[:, : len(qpos)] = np.concatenate([tracked.tracking_errors[origin:start], errors]), bent
        both = np.nan_to_num(both, nan=FALLEN)
        cost = float((both**2).sum(0).mean() + both[0, -1] ** 2)
        return _Trial(start, ref, trace, float(both[0, start - origin :].max()), cost)

DEBUG = False
