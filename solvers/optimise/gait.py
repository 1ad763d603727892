"""The `gait` method: the cycle that costs a body least, at a given speed and cadence."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import presets
from ...errors import PoiseError
from ...progress import Steps
from ...rigs import poses, quat, signals
from ...rigs.body import Body
from ...rigs.contacts import GRAVITY
from ...rigs.gait import at_ease
from ...rigs.poses import Poses
from ..settings import Settings
from . import manner, posing
from .layouts import Fourier
from .puppet import Puppet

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
    table, leg = presets.load("optimise")["gait"], presets.load("human")["leg_m"] * body.size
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


@dataclass(frozen=True)
class Cycle:
    """A gait along -Y from the origin: offsets in a Fourier series from one travelling pose."""

    body: Body
    puppet: Puppet
    rhythm: Rhythm
    pose: np.ndarray
    layout: Fourier
    found: posing.Found

    def poses(self, times: np.ndarray) -> Poses:
        """At any times, in seconds."""
        offsets = self.layout.sample(
            self.found.x, times / self.rhythm.period_s * self.layout.period
        )
        moving = _carried(self.body, self.puppet, self.pose, self.rhythm, times)
        return poses.from_qpos(self.body, self.puppet.tangent.moved(moving, offsets))


def _carried(
    body: Body, puppet: Puppet, pose: np.ndarray, rhythm: Rhythm, times: np.ndarray
) -> np.ndarray:
    """(T, nq) the pose as it travels, with each arm swinging against the leg on its side."""
    own, axes = presets.load("optimise")["gait"][rhythm.kind], puppet.frames(pose).cdof[:, 0]
    offsets = np.zeros((len(times), puppet.model.nv))
    offsets[:, :3] = rhythm.speed * times[:, None] * _AHEAD
    for arm, phase in zip(body.arms, rhythm.phases, strict=False):
        back = np.cos(2 * np.pi * (times / rhythm.period_s - phase - own["arm_back"]))
        for link, degrees in zip((arm.upper, arm.middle), own["arm_swing_deg"], strict=True):
            offsets[:, body.dofs[link]] = np.radians(degrees) * np.outer(
                back, axes[body.dofs[link]]
            )
    return puppet.tangent.moved(pose[None], offsets)


def _stance(body: Body, neutral: Poses, elbow_deg: float) -> Poses:
    """Standing at the origin, facing -Y."""
    if len(body.legs) == 2:
        stance = at_ease(body, neutral, elbow_deg)
    else:
        hips = neutral.places[0, [leg.upper for leg in body.legs]]
        x, y, _ = hips[:-1:2].mean(0) - hips[1::2].mean(0)
        turned = quat.mul(quat.about(quat.UP, -np.arctan2(y, x)), neutral.quats)
        stance = poses.assemble(body, np.zeros((1, 3)), turned)
    feet = stance.pads(body)[0, [pad.limb < len(body.legs) for pad in body.pads]]
    return Poses(stance.places - np.median(feet[:, 2]) * quat.UP, stance.quats)


def _footwork(
    body: Body, puppet: Puppet, pose: np.ndarray, rhythm: Rhythm, times: np.ndarray
) -> dict[str, Any]:
    """A brief's `bearing`, `lift`, `marks` and `keenness`: flat feet that take turns."""
    own, (limbs, kinds) = presets.load("optimise")["gait"][rhythm.kind], manner.pad_limbs(body)
    feet, places = limbs < len(body.legs), puppet.points(pose)[: puppet.pads]
    for leg in range(len(body.legs)):
        ours = limbs == leg
        places[ours, 2] = puppet.radii[: puppet.pads][ours]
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
    heel = own["heel"] * body.size * rise * (kinds == manner.HEEL)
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


def find_cycle(body: Body, neutral: Poses, settings: Settings, fps: float) -> Steps[Cycle]:
    """Optimise the gait of a body that stands as in `neutral`; one step, if it is symmetric."""
    table, rhythm = presets.load("optimise")["gait"], rhythm_of(body, settings, fps)
    stance = _stance(body, neutral, table[rhythm.kind]["elbow_deg"])
    puppet, pose = Puppet.of(body, stance), poses.to_qpos(body, stance)[0]
    mirror = None if rhythm.kind == "hop" else puppet.mirror(pose)
    layout = Fourier(table["knots"], table["harmonics"], puppet.model.nv, mirror)
    step_s = rhythm.period_s / layout.period
    times = step_s * np.arange(-1, layout.knots + 1)
    brief = posing.Brief(
        step_s=step_s,
        poses=_carried(body, puppet, pose, rhythm, times),
        hold=manner.holding(body, puppet, pose, "gait", settings.posture)[None],
        judged=np.ones(layout.knots, bool),
        **manner.weights(body, settings, table[rhythm.kind]["gentle"]),
        **_footwork(body, puppet, pose, rhythm, times[1:-1]),
    )
    rows = np.zeros((len(times), puppet.model.nv))
    rows[:, [body.dofs[leg.middle].start for leg in body.legs]] = 0.3
    found = yield from posing.solve(puppet, brief, layout, rows, manner.stages(settings))
    return Cycle(body, puppet, rhythm, pose, layout, found)
