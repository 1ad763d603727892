"""Reach a speed and a rate of turning at once, or follow a path, with a set of walks and runs."""

from dataclasses import replace

import numpy as np

from .... import presets
from ....base.errors import PoiseError
from ....base.progress import Steps
from ....rigs.math import quat, signals
from ....rigs.math.constants import GRAVITY
from ....rigs.math.signals import RATE_HZ, STEP_S
from ....rigs.reference import pacing
from ....rigs.reference.path_following import bent
from ....rigs.reference.steering import planar, spatial
from ....rigs.reference.strides import Stride, blended
from ....rigs.reference.walk_poses import Way
from ...path_figures import way_along, with_path_figures
from ...take import Take
from ...tracking import following
from ...tracking.tracker import track
from . import mixture
from .conditions import Conditions
from .example import Example
from .performing import take_of

_TABLE = presets.load("methods/combine")["travel"]
_EVERY = 12  # control steps between the weights that are solved for


def _runs(stride: Stride) -> bool:
    return bool(stride.duties.mean() < 0.5)


def _turns(stride: Stride) -> bool:
    return abs(stride.turning) > np.radians(_TABLE["straight"])


def suits(examples: list[Example], conditions: Conditions) -> bool:
    """Whether the goal is one for strides, as it must be if it is not a single fixed number."""
    settings, request = conditions.settings, conditions.request
    if request.path is not None or settings.turning or request.curves:
        return True
    strides = [x.stride for x in examples if x.stride]
    if request.target is not None or len(strides) < len(examples):
        return False
    unlike = len({_runs(x) for x in strides}) > 1
    return unlike or (bool(settings.speed) and any(map(_turns, strides)))


def _weights(
    strides: list[Stride], conditions: Conditions, speeds: np.ndarray, turns: np.ndarray
) -> np.ndarray:
    """(T, N) for those speeds (T,) in m/s and rates of turning (T,) in rad/s.

    Half a walk and half a run is no gait that anyone uses. So the Froude number v²/(g·l) chooses
    between the walks and the runs, and a slow run takes only a little from the walks.
    """
    body, settings = conditions.body, conditions.settings
    running = np.array([_runs(x) for x in strides])
    aimed = settings.speed or conditions.request.curves or any(map(_turns, strides))
    if not aimed and len(set(running)) == 1:  # they may differ in style alone
        return np.tile(_by_mix(len(strides), settings.mix), (len(speeds), 1))
    units = np.array([body.size**0.5, np.radians(_TABLE["turning_per_m_per_s"]) / body.size**0.5])
    points = np.array([(x.speed, x.turning) for x in strides]) / units
    fast = speeds**2 > _TABLE["running_froude"] * GRAVITY * body.span(body.legs[0])
    weights = np.zeros((len(speeds), len(strides)))
    for row in range(0, len(speeds), _EVERY):
        goal, own = np.array([speeds[row], turns[row]]) / units, np.zeros(len(strides))
        among = running == fast[row] if len(set(running)) > 1 else np.ones(len(strides), bool)
        own[among] = mixture.barycentric(points[among], goal)
        if fast[row] and not among.all():
            walk = np.zeros(len(strides))
            walk[~among] = mixture.barycentric(points[~among], goal)
            spare = (own @ points[:, 0] - goal[0]) / max((own - walk) @ points[:, 0], 1e-6)
            own += np.clip(spare, 0, _TABLE["walk_in_a_jog"]) * (walk - own)
        weights[row : row + _EVERY] = own
    weights = np.maximum(signals.smooth(weights, _TABLE["shift_hz"], order=2), 0)
    return weights / weights.sum(1, keepdims=True)


def _by_mix(count: int, mix: float) -> np.ndarray:
    return np.maximum(1 - np.abs(np.arange(count) - mix * (count - 1)), 0)


def _arc(conditions: Conditions, speed: float, metres: float) -> Way:
    """From the start, at the settings' rate of turning."""
    (place, heading), along = conditions.start, np.arange(0, metres, 0.02 * conditions.body.size)
    yaw = heading - np.pi / 2 + np.radians(conditions.settings.turning) / speed * along
    points = planar(place) + np.cumsum(np.exp(1j * yaw)) * along[1]
    return Way(spatial(points), along[1])


def travel(examples: list[Example], conditions: Conditions) -> Steps[Take]:
    """Blend one stride of each example by the speed and the turning of the moment, and track that.

    What the examples cannot give between them is made up by steering, and by tempo and stride.
    """
    request, settings, model = conditions.request, conditions.settings, conditions.model
    body, strides = model.body, [x.stride for x in examples if x.stride]
    if lacking := [x.name for x in examples if not x.stride]:
        raise PoiseError(
            f"'{lacking[0]}' has no whole stride to repeat, which a path, a turn or a keyed speed "
            "needs. Combine only walks and runs."
        )
    if settings.scheme != "blend":
        raise PoiseError(
            "Only a blend can follow a path, turn, or go between a walk and a run. "
            "Set the scheme to automatic."
        )
    own = np.array([x.speed for x in strides])
    goal = speed = settings.speed or float(_by_mix(len(own), settings.mix) @ own)
    notes, keyed = [], request.curves.get("speed")
    if keyed is not None:
        speed = float(np.mean(np.clip(keyed.values, own.min(), own.max())))
    elif not own.min() / _TABLE["stretch"] <= goal <= own.max() * _TABLE["stretch"]:
        speed = float(np.clip(goal, own.min(), own.max()))
        notes.append("The goal lies outside the examples, so the take goes only as far as they do.")
    usual = _weights(strides, conditions, np.full(8, speed), np.zeros(8))[0]
    period = RATE_HZ * float(usual @ [x.period for x in strides])
    gait = pacing.Gait(float(usual @ own), period, period * np.array([0, 0.5]), body.size)
    if request.path is None:
        steps = conditions.steps or round(_TABLE["usual_s"] * RATE_HZ) + 1
        fastest = speed if keyed is None else max(keyed.values.max(), speed)
        way, stands = _arc(conditions, speed, fastest * steps * STEP_S + body.size), False
    else:
        way, steps = way_along(model, request.path), request.steps
        stands = settings.path_ends == "standing"
    paced = following.paced(request, model, way, gait, speed, stands, steps)
    speeds, turns = map(signals.rate, (paced.metres, pacing.way_headings(way, paced.metres)))
    weights = _weights(strides, conditions, speeds, turns)
    straight, gone = blended(body, strides, weights, paced.rows / period)
    leaning = weights @ [x.speed * x.turning for x in strides]
    led = bent(body, straight, gone, 0.0, way, paced, leaning)
    ground = model.ground_along(request.colliders, led.poses.places[::4, 0], settings.slope)
    conditions = replace(conditions, ground=ground)
    rollout = yield from track(conditions.scene(conditions.actor(led.poses, led.down)), settings)
    shares = {x.name: column for x, column in zip(examples, weights.T, strict=True)}
    take = take_of(conditions, rollout, led.poses, shares).noted(*notes)
    if request.path is not None:
        return with_path_figures(take, way, request)
    return _with_rates(take, conditions, period, None if keyed else goal)


def _with_rates(take: Take, conditions: Conditions, period: float, goal: float | None) -> Take:
    """With the pelvis's mean speed and turning, once its sway over a `period` is averaged out."""
    assert take.record is not None
    places = take.record.qpos[:, :2]
    window = max(min(round(period), len(places) - 2), 1)
    velocity = planar(places[window:] - places[:-window]) / (window * STEP_S)
    yaw = np.unwrap(np.angle(velocity))
    turning = np.degrees(np.polyfit(np.arange(len(yaw)) * STEP_S, yaw, 1)[0])
    speed = np.abs(velocity).mean() / np.sinc(turning * window * STEP_S / 360)  # arc over chord
    figures = {"speed_m_per_s": speed, "turning_deg_per_s": turning}
    figures["travel_m"], notes = float(quat.norm(places[-1] - places[0])), []
    if goal is not None:
        figures["goal_miss"] = abs(speed - goal)
        if figures["goal_miss"] > max(_TABLE["missed"] * goal, 0.05):
            notes.append(f"It misses the goal by {figures['goal_miss']:.2f} m/s.")
        wanted = conditions.settings.turning
        if abs(turning - wanted) > max(_TABLE["missed"] * abs(wanted), _TABLE["straight"]):
            notes.append(f"It turns at {turning:.0f}°/s, and not at {wanted:.0f}°/s.")
    return take.with_figures(**figures).missing(*notes)
