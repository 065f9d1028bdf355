"""Numerical derivatives find their own steps, or say that they could not."""

import numpy as np
import pytest

from odsim.notes import collecting
from odsim.numerics.differences import by_parameter, by_state

STATES = np.array([[2e8, 1e4, 0, 0, 25, 0], [2e8 + 3, 0, 5e3, 0, 25, 1]])


@pytest.mark.parametrize("scale", [1e8, 1e4, 3.0])
def test_the_step_by_the_state_suits_a_scale_far_below_the_distance(scale):
    def layer(_, states):
        return (
            np.exp((2e8 - states[:, 0]) / scale) if scale > 1e3 else np.arctan((states[:, 0] - 2e8) / scale)
        )

    heights = (STATES[:, 0] - 2e8) / scale
    expected = -np.exp(-heights) if scale > 1e3 else 1 / (1 + heights**2)
    with collecting(notes := []):
        gradient = by_state(layer, np.zeros(2), STATES, "layer")
    assert gradient[:, 0] * scale == pytest.approx(expected, rel=1e-5)
    assert np.abs(gradient[:, 1:3] * scale).max() < 1e-6
    assert not notes


def test_a_jump_in_the_state_is_noted_and_a_constant_is_not():
    with collecting(notes := []):
        by_state(lambda _, states: np.full(len(states), 0.1), np.zeros(2), STATES, "constant")
        by_state(lambda _, states: np.sign(states[:, 0] - 2e8), np.zeros(2), STATES, "jump")
    assert len(notes) == 1
    assert "of jump by the state does not settle" in notes[0]


@pytest.mark.parametrize("size", [0.0, 1e-3, 1e-9, 1e-15])
def test_a_tiny_bias_beside_a_long_distance(size):
    distances = np.array([1.1e8, 2.3e8])
    with collecting(notes := []):
        assert by_parameter(lambda change: distances + size + change, "bias", size, 1.0) == pytest.approx(
            1, abs=1e-5
        )
    assert not notes


def test_a_rate_that_acts_for_decades():
    seconds = np.array([1e9, 1.1e9])
    found = by_parameter(lambda change: np.sin(1 + change * seconds), "spin", 7e-5, 1e-3)
    assert found == pytest.approx(np.cos(1) * seconds, rel=1e-8)


def test_no_dependence_is_zero_and_a_jump_is_noted():
    with collecting(notes := []):
        assert not by_parameter(lambda change: np.ones(2), "idle", 5.0, 5.0).any()
        by_parameter(lambda change: np.full(2, np.sign(change)), "jump", 5.0, 5.0)
    assert len(notes) == 1
    assert "by jump does not settle" in notes[0]
