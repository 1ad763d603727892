"""The cycle that costs a body least, at a given speed and cadence."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .... import presets
from ....errors import PoiseError
from ....progress import Steps
from ....rigs.body import poses
from ....rigs.body.model import Body
from ....rigs.body.poses import Poses
from ....rigs.math import quat, signals
from ....rigs.math.constants import GRAVITY
from ....rigs.motion.walk_poses import at_ease
from ...settings import Settings
from ...trajopt import cost_weights, pose_optimisation
from ...trajopt.inverse_model import InverseDynamicsModel
from ...trajopt.parametrisations import Fourier

_AHEAD = np.array([0.0, -1.0, 0.0])


@dataclass(frozen=True)
class Rhythm:
    """Each leg is down from its phase (legs,) on, for the share `duty` of a cycle."""

    kind: str
    speed: float
    period_s: float
    phases: np.ndarray
    duty: float

    @property
    def cadence(self) -> float:
        """Steps, or hops, a minute."""
        return (1 + (self.kind != "hop")) * 60 / self.period_s


def rhythm_of(body: Body, settings: Settings, fps: float) -> Rhythm:
    """What the settings leave open follows from the legs' length. A cycle is whole frames."""
    table, leg = presets.load("methods/gait")["gait"], presets.load("human")["leg_m"] * body.size
    natural, kind, legs = np.sqrt(GRAVITY * leg), settings.gait, np.arange(len(body.legs))
    if kind == "auto":
        kind = "run" if settings.speed > table["fastest_walk"] * natural else "walk"
    own = table[kind]
    speed = settings.speed or own["speed"] * natural
    # Stride over leg length goes as the Froude number to the power 0.3 (Alexander 1976).
    period = own["stride"] * leg * max(speed / natural, own["slowest"]) ** -0.4 / natural
    if settings.cadence:
        period = (1 + (kind != "hop")) * 60 / settings.cadence
    period = max(round(period * fps), 4) / fps
    if speed * period > own["longest"] * leg:
        raise PoiseError(
            f"At that speed and cadence a cycle covers {speed * period:.2f} m, and these legs can "
            f"{kind} {own['longest'] * leg:.2f} m at most. Raise the cadence, or lower the speed."
        )
    phases, duty = (legs + legs // 2) % 2 / 2 * (kind != "hop"), own["duty"]
    if kind == "walk" and len(legs) == 4:
        phases, duty = np.array([0, 0.5, 0.25, 0.75]), table["four_legged_duty"]
    if kind != "walk":
        duty = min(duty, table["longest_stance"] * leg / (speed * period))
    return Rhythm(kind, speed, period, phases, duty)


def _carried(
    body: Body, id_model: InverseDynamicsModel, pose: np.ndarray, rhythm: Rhythm, times: np.ndarray
) -> np.ndarray:
    """(T, nq) the pose as it travels, with each arm swinging against the leg on its side."""
    own, axes = presets.load("methods/gait")["gait"][rhythm.kind], id_model.frames(pose).cdof[:, 0]
    offsets = np.zeros((len(times), id_model.model.nv))
    offsets[:, :3] = rhythm.speed * times[:, None] * _AHEAD
    for arm, phase in zip(body.arms, rhythm.phases, strict=False):
        back = np.cos(2 * np.pi * (times / rhythm.period_s - phase - own["arm_back"]))
        for link, degrees in zip((arm.upper, arm.middle), own["arm_swing_deg"], strict=True):
            offsets[:, body.dofs[link]] = np.radians(degrees) * np.outer(
                back, axes[body.dofs[link]]
            )
    return id_model.tangent.moved(pose[None], offsets)


def _stance(body: Body, neutral: Poses, elbow_deg: float) -> Poses:
    """Standing at the origin, facing -Y."""
    if len(body.legs) == 2:
        stance = at_ease(body, neutral, elbow_deg)
    else:
        hips = neutral.places[0, [leg.upper for leg in body.legs]]
        x, y, _ = hips[:-1:2].mean(0) - hips[1::2].mean(0)
        turned = quat.mul(quat.about(quat.UP, -np.arctan2(y, x)), neutral.quats)
        stance = poses.assemble(body, np.zeros((1, 3)), turned)
    feet = stance.spheres(body)[0, [sphere.limb < len(body.legs) for sphere in body.spheres]]
    return Poses(stance.places - np.median(feet[:, 2]) * quat.UP, stance.quats)


def _footwork(
    body: Body, id_model: InverseDynamicsModel, pose: np.ndarray, rhythm: Rhythm, times: np.ndarray
) -> dict[str, Any]:
    """An objective's `bearing`, `lift`, `marks` and `keenness`: flat feet that take turns."""
    own, (limbs, kinds) = (
        presets.load("methods/gait")["gait"][rhythm.kind],
        cost_weights.sphere_limbs(body),
    )
    feet, places = limbs < len(body.legs), id_model.points(pose)[: id_model.spheres]
    for leg in range(len(body.legs)):
        ours = limbs == leg
        places[ours, 2] = id_model.radii[: id_model.spheres][ours]
        if len(body.legs) == 2:
            shin = max((x.radius for x in body.links[body.legs[leg].middle].shapes), default=0)
            width = max(own["half_width"] * body.size, shin + 0.015 * body.size)
            places[ours, 0] += (1 - 2 * leg) * width - places[ours, 0].mean()
    phase = (times[:, None] / rhythm.period_s - rhythm.phases[limbs * feet] + 1e-6) % 1
    swing = np.maximum(phase - rhythm.duty, 0) / (1 - rhythm.duty)
    lead = rhythm.speed * rhythm.period_s * (signals.ease(swing) - phase + rhythm.duty / 2)
    lift = own["lift"] * body.size * np.sin(np.pi * swing) * feet
    rise = (phase - own["heel_up"] * rhythm.duty) / (rhythm.duty * (1 - own["heel_up"]))
    rise = np.where(swing > 0, 1 - signals.ease(swing / 0.6), np.maximum(rise, 0) ** 2)
    heel = own["heel"] * body.size * rise * (kinds == cost_weights.HEEL)
    marks = places + (rhythm.speed * times[:, None] + lead)[..., None] * _AHEAD
    marks[..., 2] += 2 * lift + heel
    marks[:, ~feet] = np.nan
    keenness = np.broadcast_to([*own["straightness"], 0], marks.shape)
    return {
        "bearing": (swing + heel == 0) & feet,
        "lift": lift + heel,
        "marks": marks,
        "keenness": keenness,
    }


def find_cycle(
    body: Body, neutral: Poses, settings: Settings, rhythm: Rhythm, at: np.ndarray
) -> Steps[tuple[Poses, pose_optimisation.PoseSolution]]:
    """Optimise the gait of a body that stands as in `neutral`; one step, if it is symmetric.

    The unknowns are a Fourier series of offsets from one pose, which travels along -Y from the
    origin. The poses that are returned are those at the times `at` (T,), in seconds.
    """
    table = presets.load("methods/gait")["gait"]
    stance = _stance(body, neutral, table[rhythm.kind]["elbow_deg"])
    id_model, pose = InverseDynamicsModel.of(body, stance), poses.to_qpos(body, stance)[0]
    mirror = None if rhythm.kind == "hop" else id_model.mirror(pose)
    layout = Fourier(table["knots"], table["harmonics"], id_model.model.nv, mirror)
    step_s = rhythm.period_s / layout.period
    times = step_s * np.arange(-1, layout.knots + 1)
    objective = pose_optimisation.MotionObjective(
        step_s=step_s,
        poses=_carried(body, id_model, pose, rhythm, times),
        hold=cost_weights.holding(body, id_model, pose, "gait", settings.posture)[None],
        judged=np.ones(layout.knots, bool),
        **cost_weights.weights(body, settings, table[rhythm.kind]["gentle"]),
        **_footwork(body, id_model, pose, rhythm, times[1:-1]),
    )
    rows = np.zeros((len(times), id_model.model.nv))
    rows[:, [body.dofs[leg.middle].start for leg in body.legs]] = 0.3
    found = yield from pose_optimisation.solve(
        id_model, objective, layout, rows, cost_weights.continuation_steps(settings)
    )
    offsets = layout.sample(found.x, at / rhythm.period_s * layout.period)
    qpos = id_model.tangent.moved(_carried(body, id_model, pose, rhythm, at), offsets)
    return poses.from_qpos(body, qpos), found
