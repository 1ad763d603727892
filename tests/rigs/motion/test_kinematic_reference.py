import numpy as np
from helpers import body_and_poses, lifted
from poise import presets
from poise.rigs.body import poses
from poise.rigs.math import quat, signals
from poise.rigs.motion.kinematic_reference import make_kinematic_reference
from poise.rigs.samples import mannequin
from poise.solvers.tracking.reference import make_reference


def test_contacts_are_the_walks_own():
    body, source = body_and_poses(mannequin.walk(3.0))
    gait = presets.load("mannequin")["walk"]
    phase = 0.25 + np.arange(len(source.places)) * signals.STEP_S / gait["cycle_s"]
    truth = (phase[:, None] - [0, 0.5]) % 1 < gait["stance"]
    assert (make_kinematic_reference(body, source).down[:, :2] == truth).mean() > 0.94


def test_skating_feet_on_a_tilted_floor_are_pinned_flat():
    clip = mannequin.walk(3.0)
    times = np.arange(len(clip.matrices)) / clip.fps
    clip = lifted(clip, 0.015 * (times - 1.5))
    clip.matrices[..., 0, 3] += 0.06 * times[:, None]
    body, source = body_and_poses(clip)
    kin_ref = make_kinematic_reference(body, source)
    ref = make_reference(body, kin_ref)
    spheres, still = (
        poses.from_qpos(body, ref.qpos).spheres(body),
        ref.planted[1:] & ref.planted[:-1],
    )

    def skating(points):
        return np.median(quat.norm(np.diff(points, axis=0))[still]) * signals.RATE_HZ

    assert skating(source.spheres(body)) > 0.05
    assert skating(spheres) < 0.005
    assert np.quantile(np.abs(spheres[..., 2][ref.planted]), 0.95) < 0.003
    assert spheres[..., 2].min() > -0.003
