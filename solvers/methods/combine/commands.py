"""Da Silva's combination: ask each example's controller at the body's state; mix the answers."""

import numpy as np

from ....base.progress import Progress, Steps
from ....rigs.body.poses import Poses, assemble
from ....rigs.math.signals import RATE_HZ
from ....rigs.reference.reference import Reference
from ....rigs.reference.terrain import lay
from ...physics.mjcf import SUBSTEPS, model_xml
from ...physics.rollout import Rollout
from ...physics.world import Record
from ...runtime.engine import mujoco
from ...scene import Actor
from ...tracking.centroidal.model import PLACE
from ...tracking.centroidal.repair import make_plan
from ...tracking.control.body_controller import BodyController
from ...tracking.control.controller import FALLEN, Controller
from ...tracking.control.layout import OFFSET_POS, OFFSET_VEL, POS, Plan
from ...tracking.control.objectives import EARLY
from . import mixture
from .blend_schedule import BlendSchedule
from .example import level_state
from .family import mixed

_CHUNK = RATE_HZ // 2


class ExampleController:
    """The tracker about one example, wherever the body's feet have come to stand.

    Attributes:
        shift: (3,) from the example's own footprints to the body's, in metres.
        offsets: (limbs, 6) its memory, as `objectives.balance` keeps it.
    """

    def __init__(self, reference: Reference, plan: Plan, gradient: np.ndarray) -> None:
        self.reference, self.plan, self._gradient = reference, plan, gradient
        self.shift, self.offsets = np.zeros(3), np.zeros((len(reference.paths), 6))

    def rows(self, controller: BodyController, step: int) -> Plan:
        """Its plan from that step on, moved to where the body stands."""
        rows = self.plan.rows(step, step + EARLY + 1)
        standing = rows.planted[0] & controller.work.in_contact
        if standing.any():
            last = self.plan.spheres[max(step - 1, 0), standing, POS : POS + 2]
            away = (controller.work.points[standing, POS : POS + 2] - last).mean(0)
            self.offsets[:, OFFSET_POS:OFFSET_VEL] -= away - self.shift[:2]
            self.shift = np.append(away, away @ self._gradient)
        qpos, spheres, state = rows.qpos.copy(), rows.spheres.copy(), rows.state.copy()
        qpos[:, :3] += self.shift
        spheres[..., POS : POS + 3] += self.shift
        state[:, PLACE] += self.shift
        return rows._replace(
            qpos=qpos, spheres=spheres, state=state, ground=rows.ground + self.shift[2]
        )


def _mean(plans: list[Plan], shares: np.ndarray) -> Plan:
    """The plans' average. Flags, and the cost of assist, are those of the greatest share."""
    chief = plans[int(shares.argmax())]
    for each in plans:
        each.qpos[:, 3:7] *= np.where(each.qpos[0, 3:7] @ chief.qpos[0, 3:7] < 0, -1, 1)
    means = {
        name: np.tensordot(shares, values, 1)
        for name, values in zip(Plan._fields, zip(*plans, strict=True), strict=True)
        if values[0].dtype != bool and name != "assist"
    }
    return chief._replace(**means)


class CommandMixer:
    """A `Reflex` whose motors' inputs are u = Σ αᵢ·uᵢ(x), with αᵢ ∝ wᵢ·exp(−vᵢ(x) / noise).

    In the scheme "centroidal", what is mixed is what each asks of the QP: the wrench on its centre
    of mass, and its joints' and feet's accelerations. Those are linear in the state, as the thesis
    assumes, and a torque that has met the QP's limits is not.

    All the examples keep to one clock, that of the schedule, whose `shares` it fills in.
    """

    def __init__(self, schedule: BlendSchedule, weights: np.ndarray, noise: float) -> None:
        self.schedule, self.weights, self.noise = schedule, weights, noise
        ground, self.members = schedule.conditions.ground, []
        self._gradient = np.array(ground.gradient)
        self._headings, self._acted = [], (-1, np.zeros(0), 0.0)
        self._levels: list[Poses] = []
        self._shifts = np.zeros((len(weights), schedule.steps, 3))
        for own in np.eye(len(weights)):
            alone = schedule.with_shares(own)
            level = alone.reference()
            reference = lay(schedule.body, level, ground)
            self._levels.append(level.poses)
            plan = make_plan(schedule.body, reference)
            self.members.append(ExampleController(reference, plan, self._gradient))
            self._headings.append(alone.heading)
        self._rows = np.round(schedule.families[0].rows_at(schedule.phases)).astype(int)

    def asked(self) -> Poses:
        """The examples' poses on the level, averaged by the shares that were used."""
        parts = [
            {"quats": x.quats, "root": x.places[:, 0] + shift}
            for x, shift in zip(self._levels, self._shifts, strict=True)
        ]
        mean = mixed(parts, self.schedule.shares, ("quats", "root"))
        return assemble(self.schedule.body, mean["root"], mean["quats"])

    def act(self, controller: BodyController, step: int, memory: np.ndarray) -> bool:
        """As `Reflex.act`."""
        work, failed, found, plans, memories = controller.work, False, [], [], []
        if step == self._acted[0]:  # a chunk starts on the last one's end, and memory must not move
            _, controller.ctrl[:], work.tracking_error[0] = self._acted
            return False
        if not self._acted[2] < FALLEN:  # it would only thrash
            controller.ctrl[:], work.tracking_error[0] = 0, FALLEN
            self.schedule.shares[step] = self.schedule.shares[step - 1]
            return False
        examples = self.schedule.families[0].members
        before = work.points.copy(), work.in_contact.copy()
        for index, (member, example) in enumerate(zip(self.members, examples, strict=True)):
            work.points[:], work.in_contact[:] = before
            plans.append(member.rows(controller, step))
            memories.append(member.offsets.copy())
            failed |= controller.act(plans[-1], 0, member.offsets, step)
            self._shifts[index, step, :2] = member.shift[:2]
            yaw = self._headings[index][step]
            slope = float(self._gradient @ [np.sin(yaw), -np.cos(yaw)])
            state = level_state(
                member.plan.centroidal[step] + work.error, member.reference, step, yaw, slope
            )
            value = example.values(state, self._rows[step, index : index + 1], slope)[0]
            found.append((controller.ctrl.copy(), value, work.tracking_error[0]))
        commands, values, errors = map(np.array, zip(*found, strict=True))
        controller.ctrl[:], shares = mixture.mixed_command(
            self.weights, values / self.noise, commands
        )
        if self.schedule.conditions.settings.scheme == "centroidal":
            work.points[:], work.in_contact[:] = before
            memory = np.tensordot(shares, memories, 1)
            failed = controller.act(_mean(plans, shares), 0, memory, step)
        work.tracking_error[0], self.schedule.shares[step] = shares @ errors, shares
        self._acted = step, controller.ctrl.copy(), work.tracking_error[0]
        return failed


def simulate(actor: Actor, mixer: CommandMixer) -> Steps[Rollout]:
    """Under the mixed commands alone: there is no search, no reaction and no assist."""
    body, steps, ground = actor.body, mixer.schedule.steps, mixer.schedule.conditions.ground
    xml = model_xml([(body, actor.source)], ground)
    model = mujoco.MjModel.from_xml_string(xml)
    controller, pushes = Controller([body], model, ground), np.zeros((steps, model.nbody, 3))
    links = controller.body_controllers[0].indices.links
    for external in actor.external_forces:
        pushes[:, links][external.rows, external.link] += external.forces
    plan = make_plan(body, lay(body, mixer.schedule.reference(), ground))
    trace = controller.blank(steps)
    trace.qpos[0], trace.qvel[0] = controller.world.opening([(plan.qpos[0], plan.qvel[0])])
    for step in range(0, steps - 1, _CHUNK):
        yield Progress("Simulating", step / steps)
        rows = [plan.rows(step, step + _CHUNK + 1)]
        part = controller.follow(trace.rows(step), rows, pushes, step, (np.inf,), [[(0, mixer)]])
        for ours, theirs in zip(trace, part, strict=True):
            ours[step : step + len(theirs)] = theirs
    record = Record(xml, SUBSTEPS, trace.qpos, trace.qvel, trace.ctrl, trace.applied, pushes)
    return Rollout(record, bool((~(trace.tracking_errors < FALLEN)).any()))
