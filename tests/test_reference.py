import numpy as np
import pytest
from helpers import X, body_and_poses, lifted
from poise import presets
from poise.rigs import mannequin, poses, quat, signals
from poise.rigs.draft import make_draft
from poise.solvers import riccati
from poise.solvers.track.reference import make_reference
from scipy.linalg import solve_discrete_are


def test_riccati_gains_settle_on_scipys():
    rng = np.random.default_rng(0)
    a = np.eye(5) + 0.1 * rng.standard_normal((5, 5))
    b = rng.standard_normal((5, 2))
    q = np.eye(5)
    r = np.eye(2)
    value = q.copy()
    tiled = [np.tile(x, (600, 1, 1)) for x in (a, b, r)]
    gains = riccati.backward(tiled[0], tiled[1], q[None], tiled[2], np.zeros((600, 2)), value)
    exact = solve_discrete_are(a, b, q, r)
    assert np.allclose(value, exact)
    assert np.allclose(gains[0], -np.linalg.solve(r + b.T @ exact @ b, b.T @ exact @ a))


def test_contacts_are_the_walks_own():
    body, source = body_and_poses(mannequin.walk(3.0))
    gait = presets.load("mannequin")["walk"]
    phase = 0.25 + np.arange(len(source.places)) * signals.STEP_S / gait["cycle_s"]
    truth = (phase[:, None] - [0, 0.5]) % 1 < gait["stance"]
    assert (make_draft(body, source).down[:, :2] == truth).mean() > 0.94


def test_skating_feet_on_a_tilted_floor_are_pinned_flat():
    clip = mannequin.walk(3.0)
    times = np.arange(len(clip.matrices)) / clip.fps
    clip = lifted(clip, 0.015 * (times - 1.5))
    clip.matrices[..., 0, 3] += 0.06 * times[:, None]
    body, source = body_and_poses(clip)
    draft = make_draft(body, source)
    ref = make_reference(body, draft)
    pads, still = poses.from_qpos(body, ref.qpos).pads(body), ref.planted[1:] & ref.planted[:-1]

    def skating(points):
        return np.median(quat.norm(np.diff(points, axis=0))[still]) * signals.RATE_HZ

    assert skating(source.pads(body)) > 0.05
    assert skating(pads) < 0.005
    assert np.quantile(np.abs(pads[..., 2][ref.planted]), 0.95) < 0.003
    assert pads[..., 2].min() > -0.003


def test_a_floaty_jump_becomes_ballistic():
    clip = mannequin.stand(2.5, 60)
    flight = np.clip((np.arange(len(clip.matrices)) / 60 - 1.0) / 0.45, 0, 1)
    body, source = body_and_poses(lifted(clip, 0.2 * np.sin(np.pi * flight)))
    ref = make_reference(body, make_draft(body, source))
    airborne = ~ref.planted.any(1)
    assert 0.3 < airborne.sum() * signals.STEP_S < 0.5
    assert np.abs(ref.wrench[airborne]).max() < 0.1  # no force and no torque
    start, stop = signals.runs(airborne)[0]
    centre = poses.from_qpos(body, ref.qpos).centre(body)[start:stop]
    gravity = 2 * np.polyfit(np.arange(stop - start) * signals.STEP_S, centre[:, 2], 2)[0]
    assert gravity == pytest.approx(-9.81, abs=0.3)


def test_a_body_keyed_behind_its_heels_is_moved_over_its_feet():
    body, source = body_and_poses(mannequin.stand(3.0))
    ankles = source.places[:, [leg.end for leg in body.limbs[:2]]].mean(1)
    lean, quats = quat.about(X, -0.16), source.quats.copy()
    above = [i for i, link in enumerate(body.links) if link.part not in ("foot", "toe")]
    quats[:, above] = quat.mul(lean, quats[:, above])
    leaning = poses.assemble(body, ankles + quat.rotate(lean, source.places[:, 0] - ankles), quats)
    heels = leaning.pads(body)[180, :12, 1].max()
    assert leaning.centre(body)[180, 1] > heels
    ref = make_reference(body, make_draft(body, leaning))
    repaired = poses.from_qpos(body, ref.qpos)
    assert repaired.centre(body)[180, 1] < repaired.pads(body)[180, :12, 1].max()
