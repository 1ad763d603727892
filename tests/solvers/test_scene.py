import pytest
from poise import Push
from poise.rigs.math import signals
from poise.solvers.scene import force_of


def test_a_push_delivers_its_impulse_wherever_it_falls():
    forces = force_of(Push(0.1234, (100, 0, -30), 0.0567), 120).forces
    assert forces.sum(0) * signals.STEP_S == pytest.approx([5.67, 0, -1.701])
