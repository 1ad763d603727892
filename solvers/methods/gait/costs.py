"""What a gait pays for: its effort, and straying from a posture and from footprints.

No joint is given a curve to follow, but for a sine wave that the arms are drawn toward. A leg that
is in the air pays dearly for torque, so it swings as a pendulum does, and that bends its knee.
"""

import numpy as np

from .... import presets
from ....rigs.body import poses, postures
from ....rigs.body.model import Body
from ....rigs.body.poses import Poses
from ....rigs.math import quat, signals
from ....rigs.reference.steering import moved
from ....rigs.reference.walk_poses import at_ease
from ...planning import synthesis
from ...planning.problem import Motion
from ...planning.synthesis import Footwork, Objective
from ...planning.tree import Tree
from ...settings import Settings
from .rhythm import Rhythm

_AHEAD = np.array([0.0, -1.0, 0.0])
_LATE_SWING = 0.25  # the share of a cycle before a landing in which the toes are raised


def stance_of(body: Body, neutral: Poses, rhythm: Rhythm) -> Poses:
    """The posture that the gait keeps near, at the origin and facing -Y.

    Only a creature takes it from its own `neutral` pose.
    """
    if postures.is_humanoid(body):
        stance = moved(_bearing(body, rhythm), np.zeros((1, 3)), np.array([np.pi]))
    elif len(body.legs) == 2:
        stance = at_ease(body, neutral, rhythm.table["posture"]["elbow"])
    else:
        hips = neutral.places[0, body.hips]
        x, y, _ = hips[:-1:2].mean(0) - hips[1::2].mean(0)
        turned = quat.mul(quat.about(quat.UP, -np.arctan2(y, x)), neutral.quats)
        stance = poses.assemble(body, np.zeros((1, 3)), turned)
    feet = stance.spheres(body)[0, [sphere.limb < len(body.legs) for sphere in body.spheres]]
    return Poses(stance.places - np.median(feet[:, 2]) * quat.UP, stance.quats)


def _bearing(body: Body, rhythm: Rhythm) -> Poses:
    """A humanoid with the gait's lean from hips to skull, and its arms clear of its hips."""
    poser, angles = postures.Poser(body), dict(rhythm.table["posture"])
    places = poser.poses(postures.posture({})[None]).places[0]
    hips = places[body.hips]
    tops = body.links_of("spine", "neck", "head")
    _, y, z = places[tops[-1]] - hips.mean(0) if tops else quat.UP
    lean = rhythm.table["lean_deg"] * min(rhythm.pace, 2) - np.degrees(np.arctan2(y, z))
    angles |= {"pitch": lean, "hip": lean, "nod": -lean / 2}
    for arm in body.arms[1:]:
        links = body.legs[1].upper, arm.end
        thick = sum(x.radius for link in links for x in body.links[link].shapes[:1])
        clear = hips[1, 0] + thick + 0.04 * body.size - places[arm.upper, 0]
        out = np.degrees(np.arcsin(np.clip(clear / body.span(arm), 0, 0.7)))
        angles["shoulder_out"] = max(angles["shoulder_out"], out)
    return poses.from_qpos(body, poser.qpos(postures.posture(angles)[None]))


def carried(tree: Tree, pose: np.ndarray, rhythm: Rhythm, times: np.ndarray) -> np.ndarray:
    """(T, nq) the pose as it travels, with each arm swinging against the leg on its side."""
    own, body, axes = rhythm.table, tree.body, Motion.of(tree, pose[None]).twists[0, :, 0]
    offsets = np.zeros((len(times), len(axes)))
    offsets[:, :3] = rhythm.speed * times[:, None] * _AHEAD
    swings = np.radians(own["arm_swing_deg"]) * min(rhythm.pace**0.7, 1.4)
    for arm, phase in zip(body.arms, rhythm.phases, strict=False):
        for link, swing, lag in zip((arm.upper, arm.middle), swings, own["arm_back"], strict=True):
            back = np.cos(2 * np.pi * (times / rhythm.period_s - phase - lag))
            offsets[:, body.dofs[link]] = swing * np.outer(back, axes[body.dofs[link]])
    return tree.plus(np.tile(pose, (len(times), 1)), offsets)


def objective_of(
    tree: Tree, pose: np.ndarray, rhythm: Rhythm, times: np.ndarray, settings: Settings
) -> Objective:
    """For the knots at `times` (T,), about the standing `pose` (nq,)."""
    own, body, standing = rhythm.table, tree.body, Motion.of(tree, pose[None])
    table = presets.load("methods/gait")["gait"]
    calm = synthesis.calm_for(body, settings, own["gentle"])
    work, rolling = np.ones((len(times) - 2, len(calm))), standing.twists[0, :, 1] ** 2
    for leg, swung in zip(body.legs, rhythm.swung(times[1:-1]).T, strict=True):
        airborne = np.minimum(2 * np.sin(np.pi * swung), 1)[:, None]
        for link, dearer in zip((leg.upper, leg.middle), own["swing_effort"], strict=True):
            work[:, body.dofs[link]] *= 1 + dearer * airborne
            calm[body.dofs[link]] *= own["leg_calm"]
        work[:, body.dofs[leg.end]] *= 1 + own["edge_effort"] * rolling[body.dofs[leg.end]]
    return Objective(
        step_s=times[1] - times[0],
        base=carried(tree, pose, rhythm, times),
        hold=synthesis.hold_for(tree, pose, table["hold"] | own.get("hold", {}), settings.posture),
        calm=calm,
        work=work,
        footwork=_footwork(body, standing.poses, rhythm, times),
        source=standing.poses,
        costs=synthesis.costs_for(settings)
        | {"least_knee_rad": np.radians(table["straightest_deg"])},
    )


def _footwork(body: Body, standing: Poses, rhythm: Rhythm, times: np.ndarray) -> Footwork:
    """Feet that take turns."""
    own, (limbs, kinds) = rhythm.table, synthesis.sphere_limbs(body)
    feet, places = limbs < len(body.legs), standing.spheres(body)[0]
    places[:, 2] = [sphere.radius for sphere in body.spheres]
    for leg in range(len(body.legs)):
        ours = limbs == leg
        if len(body.legs) == 2:
            shin = max((x.radius for x in body.links[body.legs[leg].middle].shapes), default=0)
            width = max(own["half_width"] * body.size, shin + 0.015 * body.size)
            places[ours, 0] += (1 - 2 * leg) * width - places[ours, 0].mean()
    phase, swing = (x[:, limbs * feet] for x in (rhythm.leg_phases(times), rhythm.swung(times)))
    lead = rhythm.speed * rhythm.period_s * (signals.ease(swing) - phase + rhythm.duty / 2)
    height = own["lift"] * min(rhythm.pace, 1) ** 0.5 if len(body.legs) == 2 else own["paw_lift"]
    lift = height * body.size * np.sin(np.pi * swing) ** own["lift_power"] * feet
    rise = (phase - own["heel_up"] * rhythm.duty) / (rhythm.duty * (1 - own["heel_up"]))
    rise = np.where(swing > 0, 1 - signals.ease(swing / 0.6), np.maximum(rise, 0) ** 2)
    kick = (
        own["kick"]
        * min(rhythm.pace, 1.5)
        * np.sin(np.pi * np.minimum(swing / own["kick_until"], 1))
    )
    heel = body.size * (own["heel"] * rise + kick) * (kinds == synthesis.HEEL)
    soled = feet * (len(body.legs) == 2)
    marks = places + (rhythm.speed * times[:, None] + lead)[..., None] * _AHEAD
    marks[..., 2] += 2 * lift + heel
    marks[:, ~feet] = np.nan
    early = own["heel_first"] - (phase + _LATE_SWING) % 1 + _LATE_SWING
    toes = np.clip(early / own["heel_first"], 0, 1) * signals.ease(4 - 4 * early / _LATE_SWING)
    toes *= own["toes_up"] * body.size * (kinds != synthesis.HEEL) * soled
    bearing = (swing + heel + toes == 0) & feet
    weights = np.tile([*own["straightness"], 0.0], (*bearing.shape, 1))
    weights[..., 2] = own["touch"] * bearing
    return Footwork(bearing, lift + heel + toes, marks, weights)
