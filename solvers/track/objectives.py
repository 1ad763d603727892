"""What the controller wants at one step: style, balance, and where the hands and feet go."""

import numpy as np

from ...jit import helper
from ...rigs.signals import STEP_S
from ..dense import cross, triple
from .layout import Build, Reference, Sensed, Tuning, Work

EARLY = 5
"""Steps before its time at which a pad that touches down counts as planted."""
_OVERHANG_M = 0.04  # a planted pad that is this far above the ground hangs over an edge
_HELD = 40.0  # 1/s²
_FORESIGHT_S = 0.25


@helper
def _turn_between(a: np.ndarray, b: np.ndarray, at: int) -> tuple[float, float, float]:
    """Axis times angle from the quaternion at `at` in `a` to that in `b`, in their own frame."""
    w = a[at] * b[at] + a[at + 1] * b[at + 1] + a[at + 2] * b[at + 2] + a[at + 3] * b[at + 3]
    x, y, z = cross((b[at + 1], b[at + 2], b[at + 3]), (a[at + 1], a[at + 2], a[at + 3]))
    x += a[at] * b[at + 1] - b[at] * a[at + 1]
    y += a[at] * b[at + 2] - b[at] * a[at + 2]
    z += a[at] * b[at + 3] - b[at] * a[at + 3]
    sine = np.sqrt(x * x + y * y + z * z) + 1e-12
    scale = np.copysign(2 * np.arctan2(sine, abs(w)) / sine, w)
    return scale * x, scale * y, scale * z


@helper
def measure_body(build: Build, now: Sensed, ref: Reference, row: int, work: Work) -> None:
    """Fill in the pose's `gap`, the six equations of momentum, and the centroidal `error`."""
    count, gap, rows = len(now.qvel), work.gap, work.rows
    for link in range(len(build.joints)):
        dof, at, hinges = build.joints[link, 0], build.joints[link, 1], build.joints[link, 2]
        linear = hinges if link else 3
        for i in range(linear):
            gap[dof + i] = now.qpos[at + i] - ref.qpos[row, at + i]
        if hinges == 0:
            turn = _turn_between(ref.qpos[row], now.qpos, at + linear)
            for i in range(3):
                gap[dof + linear + i] = turn[i]
    root, centre = triple(now.xpos, 0, 0), triple(now.subtree_com, 0, 0)
    lever = (root[0] - centre[0], root[1] - centre[1], root[2] - centre[2])
    for j in range(count + 1):  # the pelvis's rows of M·q̈ + bias, as a wrench about the centre
        column = now.inertia[j] if j < count else now.qfrc_bias
        torque = cross(lever, (column[0], column[1], column[2]))
        for i in range(3):
            x, y, z = triple(now.xmat, 0, 3 * i)
            rows[i, j] = column[i] / build.mass
            rows[3 + i, j] = (
                torque[i] + x * column[3] + y * column[4] + z * column[5]
            ) / build.mass
    for i in range(3):
        speed = turned = spin = 0.0
        for j in range(count):
            speed += rows[i, j] * now.qvel[j]
            turned += rows[3 + i, j] * gap[j] * (ref.strength[row, build.owners[j]] if j > 5 else 1)
            spin += rows[3 + i, j] * now.qvel[j]
        for part in range(4):
            work.error[3 * part + i] = (centre[i], speed, turned, spin)[part] - ref.state[
                row, 3 * part + i
            ]


@helper
def measure_pads(build: Build, now: Sensed, work: Work) -> None:
    """Fill in each pad's lowest point: its motion and its Jacobian."""
    centre = triple(now.subtree_com, 0, 0)
    drift = work.drift
    for pad in range(len(build.pads)):
        link = build.pads[pad, 1]
        for i in range(3):
            x, y, z = triple(now.xmat, link, 3 * i)
            inside = (
                x * build.spheres[pad, 0] + y * build.spheres[pad, 1] + z * build.spheres[pad, 2]
            )
            work.points[pad, i] = now.xpos[link, i] + inside
        work.points[pad, 2] -= build.spheres[pad, 3]
        x, y, z = triple(work.points, pad, 0)
        arm = (x - centre[0], y - centre[1], z - centre[2])
        drift.fill(0.0)
        above = link
        while above >= 0:
            first = build.joints[above, 0]
            for dof in range(first, first + ((build.joints[above, 2] or 3) if above else 6)):
                swept = cross(triple(now.cdof, dof, 0), arm)
                for i in range(3):
                    work.jacobians[pad, i, dof] = now.cdof[dof, 3 + i] + swept[i]
                for i in range(6):
                    drift[0, i] += now.cdof_dot[dof, i] * now.qvel[dof]
            above = build.parents[above]
        spin = triple(now.cvel, link, 0)
        swept = cross(spin, arm)
        for i in range(3):
            work.points[pad, 3 + i] = now.cvel[link, 3 + i] + swept[i]
        swept, whirl = cross(triple(drift, 0, 0), arm), cross(spin, triple(work.points, pad, 3))
        for i in range(3):
            work.points[pad, 6 + i] = drift[0, 3 + i] + swept[i] + whirl[i]


@helper
def measure_ground(ref: Reference, now: Sensed, row: int, work: Work) -> None:
    """Fill in the `ground` under each pad: as it is felt, or else as the plan has it."""
    for pad in range(len(work.ground)):
        work.ground[pad, 0], work.ground[pad, 1] = ref.ground[row, pad], 0.0
        for i in range(2):
            away = work.points[pad, i] - ref.pads[row, pad, i]
            work.ground[pad, 0] += ref.cones[row, pad, 2 + i] * away
        if now.felt[pad, 0]:
            work.ground[pad, 0], work.ground[pad, 1] = now.felt[pad, 1], now.felt[pad, 2]


@helper
def balance(
    build: Build, tune: Tuning, ref: Reference, row: int, work: Work, offsets: np.ndarray
) -> None:
    """Run the LQR: set the wanted `wrench`, and move the swinging feet's `offsets`.

    `offsets` (limbs, 6) holds each limb's horizontal displacement from the reference, with its
    velocity and acceleration. A planted limb's displacement is wherever it stands.
    """
    for pad in range(len(build.pads)):
        soon = work.points[pad, 2] - work.ground[pad, 0]
        soon += 0.5 * STEP_S * min(work.points[pad, 5] - work.ground[pad, 1], 0.0)
        work.bearing[pad] = (
            ref.planted[row, pad] or ref.planted[min(row + EARLY, len(ref.planted) - 1), pad]
        ) and soon < tune.touch_m
    for limb in range(len(offsets)):
        count, x, y = 0, 0.0, 0.0
        for pad in range(len(build.pads)):
            if build.pads[pad, 0] == limb and work.bearing[pad]:
                count += 1
                x += work.points[pad, 0] - ref.pads[row, pad, 0]
                y += work.points[pad, 1] - ref.pads[row, pad, 1]
        if count:
            offsets[limb, 0], offsets[limb, 1] = x / count, y / count
        elif limb >= 2:
            offsets[limb, 0], offsets[limb, 1] = work.error[0], work.error[1]
    for i in range(4):
        work.error[12 + i] = offsets[i // 2, i % 2]
    for i in range(10):
        change = 0.0
        for j in range(16):
            change += ref.gains[row, i, j] * (work.error[j] - ref.nudge[row, j])
        if i < 6:
            work.wrench[i] = ref.wrench[row, i] + change
        else:
            foot, axis = (i - 6) // 2, i % 2
            offsets[foot, axis] += STEP_S * offsets[foot, 2 + axis]
            offsets[foot, 4 + axis] = (change - offsets[foot, 2 + axis]) / STEP_S
            offsets[foot, 2 + axis] = change
    if (
        ref.assist[row] < np.inf
    ):  # with a hand to hold it, the body can be steered directly, even in the air
        for i in range(3):
            stray = work.error[i] - (0.5 * (offsets[0, i] + offsets[1, i]) if i < 2 else 0.0)
            work.wrench[i] = (
                ref.wrench[row, i] - _HELD * stray - 2 * np.sqrt(_HELD) * work.error[3 + i]
            )
            work.wrench[3 + i] = (
                ref.wrench[row, 3 + i]
                - _HELD * work.error[6 + i]
                - 2 * np.sqrt(_HELD) * work.error[9 + i]
            )


@helper
def trouble(build: Build, now: Sensed, ref: Reference, row: int, work: Work) -> float:
    """How far off course the body is, in metres for an adult: pose error and imbalance."""
    pose = 0.0
    for link in range(len(build.parents)):
        squared = 0.0
        for i in range(3):
            squared += (now.xpos[link, i] - now.xpos[0, i] - ref.places[row, link, i]) ** 2
        heed = ref.strength[row, link] * ref.strength[row, max(build.parents[link], 0)]
        pose += np.sqrt(squared) * max(heed, build.bearers[link]) / len(build.parents)
    error, squared = work.error, 0.0
    for i in range(3):
        feet = 0.5 * (error[12 + i] + error[14 + i]) if i < 2 else 0.0
        squared += (error[i] - feet + _FORESIGHT_S * error[3 + i]) ** 2
        squared += (2 * (error[6 + i] + _FORESIGHT_S * error[9 + i]) / build.size) ** 2
    return (pose + 0.4 * np.sqrt(squared)) / build.size


@helper
def style(build: Build, tune: Tuning, now: Sensed, ref: Reference, row: int, work: Work) -> None:
    """Start the motion objective with the style feedback, q̈_ref − k·gap − 2√k·rate of gap."""
    work.hessian.fill(0.0)
    for i in range(len(build.style)):
        stiffness = tune.stiffness if i >= 3 or tune.linear == 0 else 0.0
        wanted = (
            ref.qacc[row, i]
            - stiffness * work.gap[i]
            - 2 * np.sqrt(stiffness) * (now.qvel[i] - ref.qvel[row, i])
        )
        weight = build.style[i] if stiffness else 1e-3  # the centre of mass is balance's to steer
        if i > 5:
            weight *= max(ref.strength[row, build.owners[i]] ** 2, 1e-4)
        work.hessian[i, i], work.wish[i, 0] = weight, weight * wanted


@helper
def add_objective(work: Work, jacobian: np.ndarray, wanted: float, weight: float) -> None:
    """Add weight·½(jacobian·q̈ − wanted)² to the lower triangle of the motion objective."""
    for i in range(len(jacobian)):
        if jacobian[i] != 0.0:
            scaled = weight * jacobian[i]
            work.wish[i, 0] += scaled * wanted
            for j in range(i + 1):
                work.hessian[i, j] += scaled * jacobian[j]


@helper
def _hangs(build: Build, ref: Reference, row: int, work: Work, pad: int) -> bool:
    """Whether the ground under a pad is well below that under the rest of its limb."""
    for other in range(len(build.pads)):
        if build.pads[other, 0] == build.pads[pad, 0] and work.bearing[other]:
            drop = work.ground[other, 0] - work.ground[pad, 0]
            if drop - (ref.ground[row, other] - ref.ground[row, pad]) > _OVERHANG_M * build.size:
                return True
    return False


@helper
def steer_pads(
    build: Build, tune: Tuning, ref: Reference, row: int, work: Work, offsets: np.ndarray
) -> None:
    """Add the hands and feet: still where they bear weight, and on their offset paths elsewhere."""
    damping = 2 * np.sqrt(tune.foot_stiffness)
    for limb in range(len(offsets)):
        standing, lowest = False, np.inf
        for pad in range(len(build.pads)):
            if build.pads[pad, 0] == limb:
                standing = standing or work.bearing[pad]
                lowest = min(lowest, ref.pads[row, pad, 2] - ref.ground[row, pad])
        carried = (
            min(max(lowest / (0.35 * build.size), 0.0), 1.0) ** 2
        )  # a high foot rises and sinks with the body
        for pad in range(len(build.pads)):
            weight = (
                tune.planted
                if work.bearing[pad]
                else tune.swinging * max(ref.pull[row, pad], 1.0 * ref.planted[row, pad])
            )
            if build.pads[pad, 0] != limb or weight == 0.0:
                continue
            for i in range(3):
                place = ref.pads[row, pad, i]
                speed = ref.pads[row, pad, 3 + i]
                wanted = ref.pads[row, pad, 6 + i]
                here = work.points[pad, i]
                if i == 2 and (ref.planted[row, pad] or work.bearing[pad]):
                    above, speed, wanted = here - work.ground[pad, 0], work.ground[pad, 1], 0.0
                    reaching = above > 0 and not (standing and _hangs(build, ref, row, work, pad))
                    place = work.ground[pad, 0] - 0.5 * tune.touch_m if reaching else here
                elif i == 2:
                    place, speed = place + carried * work.error[2], speed + carried * work.error[5]
                    for j in range(2):
                        place += ref.cones[row, pad, 2 + j] * offsets[limb, j]
                elif standing:
                    place = here
                else:
                    place = place + offsets[limb, i]
                    speed = speed + offsets[limb, 2 + i]
                    wanted = wanted + offsets[limb, 4 + i]
                wanted += tune.foot_stiffness * min(max(place - here, -0.1), 0.1) + damping * (
                    speed - work.points[pad, 3 + i]
                )
                add_objective(
                    work, work.jacobians[pad, i], wanted - work.points[pad, 6 + i], weight
                )
