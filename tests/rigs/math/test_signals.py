import numpy as np
from poise.rigs.math import signals


def test_smoothing_keeps_free_fall_and_halves_its_cutoff():
    times = np.arange(1200) * signals.STEP_S
    assert np.allclose(signals.smooth(3 - 4.9 * times**2, 10), 3 - 4.9 * times**2, atol=1e-5)
    wave = np.sin(2 * np.pi * 10 * times)
    assert np.allclose(signals.smooth(wave, 10)[200:-200], wave[200:-200] / 2, atol=1e-3)
