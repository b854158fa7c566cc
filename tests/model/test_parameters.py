"""What a model says about its parameters, its unknowns and its distances."""

import math

import numpy as np
import pytest
from helpers import trials

import lsearena
from lsearena._model.distances import circumference, mirror_image
from lsearena._model.identifiability import count_unknowns


def test_a_parameter_needs_only_its_support():
    angle = lsearena.Parameter(-60, 60, unit="deg")
    assert (angle.low, angle.high, angle.unit) == (-60, 60, "deg")
    assert angle.period == math.inf
    assert not angle.mirrored


@pytest.mark.parametrize(
    ("low", "high", "period"), [(1, 1, 1), (2, 1, 1), (0, math.inf, 1), (math.nan, 1, 1), (0, 1, 0)]
)
def test_an_impossible_parameter_is_refused(low, high, period):
    with pytest.raises(lsearena.InputError, match="Parameter"):
        lsearena.Parameter(low, high, period=period)


def test_only_the_frequency_of_a_real_damped_tone_is_mirrored():
    damped = trials(2, real=True, frequencies=[1.0], decays={"low": 0.0, "high": 0.1})
    frequency, decay = damped.model.parameters
    assert (frequency.name, frequency.unit, frequency.mirrored) == ("frequency", "rad/sample", True)
    assert (decay.name, decay.unit, decay.mirrored) == ("decay", "1/sample", False)
    assert damped.case.parameters == (("decay", lsearena.Interval(0.0, 0.1)),)

    mirrored = mirror_image(damped.model, damped.theta)
    assert damped.model.steering(mirrored) == pytest.approx(
        damped.model.steering(damped.theta).conj()
    )


def test_only_complex_tones_on_one_axis_are_ordered_on_a_circle():
    assert circumference(lsearena.Model.standard(8)) == 2 * np.pi
    assert circumference(lsearena.Model.standard(4, 4)) == math.inf
    assert circumference(trials(2, real=True, frequencies=[1.0]).model) == math.inf


def test_unknowns_and_data_are_counted_in_real_numbers():
    assert count_unknowns(lsearena.Model.standard(12), tones=2, snapshots=3) == (2 + 12, 72)
    real = trials(2, real=True, trend="linear", frequencies=[1.0]).model
    assert real.numbers_per_sample == 1
    assert count_unknowns(real, tones=2, snapshots=3) == (2 + 12 + 6, 36)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, True),
        ({"positions": [0, 1, 4, 6]}, True),
        ({"positions": [0, 1, 4.5, 6]}, False),
        ({"samples": 12, "positions": lambda rng: np.sort(rng.permutation(30)[:12])}, False),
    ],
)
def test_integer_positions_are_whole_and_fixed(keys, expected):
    assert trials(2, **keys).model.has_integer_positions == expected
