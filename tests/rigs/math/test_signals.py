import numpy as np
import pytest
import scipy
from poise.rigs.math import signals


def test_smoothing_keeps_free_fall_and_halves_its_cutoff():
    times = np.arange(1200) * signals.STEP_S
    assert np.allclose(signals.smooth(3 - 4.9 * times**2, 10), 3 - 4.9 * times**2, atol=1e-5)
    wave = np.sin(2 * np.pi * 10 * times)
    assert np.allclose(signals.smooth(wave, 10)[200:-200], wave[200:-200] / 2, atol=1e-3)


@pytest.mark.parametrize("count", [4, 5, 30])
def test_the_splines_are_scipys(count):
    x, at = np.random.default_rng(count).standard_normal((count, 3)), np.arange(-0.5, count, 0.3)
    for ours, degree in ((signals.spline, 3), (signals.linear, 1)):
        theirs = scipy.interpolate.make_interp_spline(np.arange(count), x, degree)
        assert ours(x, at) == pytest.approx(theirs(at))
