"""The model that recordings build from their own times."""

import numpy as np
import pytest

from lsearena._model.build import tones_at
from lsearena._scoring.pairs import join_pairs


def test_consecutive_positions_give_the_uniform_model():
    model = tones_at(np.arange(9.0), real=False, trend=0, damped=False)
    assert model.shape == (9,)
    assert model.has_standard_steering


def test_positions_may_repeat():
    positions = np.array([0, 1, 1, 2.5, 4, 7])
    model = tones_at(positions, real=True, trend=2, damped=True)
    assert model.traits == {"positions", "real", "trend", "damped"}
    assert model.parameters[0].period == pytest.approx(4 * np.pi)
    theta = np.array([[[0.7, 0.1]]])
    y = np.sqrt(2) * np.exp(-0.1 * positions) * np.cos(0.7 * positions + 1) + 3 - positions
    assert model.fit(theta, y[None, :, None]).item() == pytest.approx(np.exp(1j))


def test_one_late_position_can_lengthen_the_period():
    positions = np.arange(200_000) * 0.5
    positions[-1] += 0.25
    model = tones_at(positions, real=False, trend=0, damped=False)
    assert model.parameters[0].period == pytest.approx(8 * np.pi)


def test_mirror_images_are_joined_with_their_decays():
    model = tones_at(np.arange(32), real=True, trend=0, damped=True)
    theta = np.array([[1.0, 0.1], [2.0, 0.5], [-1.02, 0.3]])
    assert join_pairs(theta, model) == pytest.approx(np.array([[1.01, 0.2], [2.0, 0.5]]))
    assert join_pairs(theta[:0], model).shape == (0, 2)
