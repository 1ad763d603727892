"""The hand-built hopping controller of Huang (1996, §3.4), on the acrobot."""

from dataclasses import dataclass, replace

import numpy as np

from ....rigs.math import quat
from ...runtime.engine import mujoco
from ..exhibit import Exhibit
from ..figurine import exhibit, figurine_xml

_GROUND = 14000.0, 800.0  # N/m and N·s/m


@dataclass(frozen=True)
class Gains:
    """It balances until its head sinks below `crouched`, and then straightens until it is `risen`.

    Balancing aims the centre of mass `ahead` of the foot, less `braking` for each m/s of its mean
    speed; without that, which the thesis lacks, it goes ever faster. Heights are over the ground.
    It starts at rest with that `bend`.
    """

    balance: tuple[float, float] = (10900.0, 860.0)
    jump: tuple[float, float] = (1110.0, 29.0)
    crouched: float = 1.4
    risen: float = 1.5
    ahead: float = 0.018
    braking: float = 0.049
    torque: float = 1000.0
    bend: float = -0.82


LEVEL = Gains((7337.53, 403.35), (568.8, 35.43), 0.972, 1.0207, 0.0, 0.0667, bend=-1.794)
"""For level ground. They are near to the thesis's own, but for the braking."""
_OFFSETS_CM = (-3, -2, -1, 1, 2, 3)


def hop(gains: Gains, rise: float, seconds: float) -> tuple[mujoco.MjModel, np.ndarray]:
    """The model, and its poses until it falls, on a ground that rises along -Y.

    The ground is the thesis's: a spring and damper from the foot to where it landed (§3.2).
    """
    model = mujoco.MjModel.from_xml_string(
        figurine_xml("acrobot", body={"servo": None, "torque": gains.torque})
    )
    model.opt.timestep, model.geom_contype[:] = 0.001, 0
    data, jumping, anchor = mujoco.MjData(model), False, None
    poses: list[np.ndarray] = []
    data.qpos[2:] = -np.angle(3 + np.exp(1j * gains.bend)), gains.bend
    names = ("subtreecom", "subtreelinvel", "leg 0 framepos", "body 1 framepos")
    centre, speed, foot, head = (data.sensor(name).data for name in names)
    cruise = 0.0
    place, velocity, normal = data.qpos[:2], data.qvel[:2], np.array([rise, 1])
    while data.time < seconds and (not poses or head[2] + rise * head[1] > 0.2):
        mujoco.mj_step1(model, data)
        anchor = place.copy() if anchor is None and place @ normal <= 0 else anchor
        force = (
            0 * place if anchor is None else _GROUND[0] * (anchor - place) - _GROUND[1] * velocity
        )
        if force @ normal <= 0:
            force, anchor = 0 * place, anchor if place @ normal <= 0 else None
        cruise += model.opt.timestep * (-speed[1] - cruise)
        jumping = head[2] + rise * head[1] < (gains.risen if jumping else gains.crouched)
        torque = -np.dot(gains.jump, (data.qpos[3], data.qvel[3]))
        if not jumping:
            error = (
                foot[1] - centre[1] - gains.ahead + gains.braking * cruise,
                velocity[0] - speed[1],
            )
            torque = np.dot(gains.balance, error) / max(np.cos(data.qpos[2]), 0.2)
        data.ctrl[:], data.qfrc_applied[:2] = torque / gains.torque, force
        poses.append(data.qpos.copy())
        mujoco.mj_step2(model, data)
    return model, np.array(poses)


def hopper(seconds: float, fps: float) -> Exhibit:
    """Up a slope of 0.3."""
    model, states = hop(Gains(), 0.3, seconds)
    step_s, aloft = model.opt.timestep, states[:, 1] + 0.3 * states[:, 0] > 0.02
    figures = {
        "slope": 0.3,
        "upright_s": (len(states) - 1) * step_s,
        "climbed_m": -0.3 * states[-1, 0],
        "hops": np.count_nonzero(aloft[1:] & ~aloft[:-1]),
    }
    shown = exhibit("Acrobot", model, states, step_s, fps, 1.5, figures=figures, rise=-0.3)
    focus = shown.focus - 0.3 * shown.focus[:, 1:2] * quat.UP
    return replace(shown, focus=focus, fell=figures["upright_s"] < seconds - 2 * step_s)


def speeds(seconds: float, fps: float) -> Exhibit:
    """On the level, at several offsets of its centre of mass (§3.4.3). The last is shown."""
    found = {x: hop(replace(LEVEL, ahead=x / 100), 0.0, seconds) for x in _OFFSETS_CM}
    model, states = found[_OFFSETS_CM[-1]]
    step_s = model.opt.timestep
    means = [-x[-1, 0] / (len(x) * step_s) for _, x in found.values()]
    figures = {
        f"speed_at_{x}_cm_m_per_s".replace("-", "minus_"): v
        for x, v in zip(found, means, strict=True)
    }
    figures["correlation"] = np.corrcoef(_OFFSETS_CM, means)[0, 1]
    fell = min(len(x) for _, x in found.values()) * step_s < seconds - step_s
    return replace(exhibit("Acrobot", model, states, step_s, fps, 1.2, figures=figures), fell=fell)
