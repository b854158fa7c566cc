"""A trend counts among the unknowns, and calibration errors are drawn as the manual says."""

import numpy as np
import pytest
from helpers import trials

import lsearena


@pytest.mark.parametrize(("trend", "unknowns"), [("constant", 7), ("linear", 8)])
def test_a_trend_needs_a_sample_for_each_of_its_terms(trend, unknowns):
    """Each of two real sinusoids has a frequency, a size and a phase."""
    keys = {"real": True, "trend": trend, "frequencies": [1, 2], "snapshots": 1}
    assert trials(1, samples=unknowns, **keys).signal.shape == (1, unknowns, 1)
    with pytest.raises(lsearena.InputError, match=f"{unknowns} real unknowns"):
        trials(1, samples=unknowns - 1, **keys)


def test_gain_errors_and_phase_errors_are_independent_with_the_stated_deviations():
    keys = {"frequencies": [1.0], "snapshots": 1}
    ratios = (
        trials(500, gain_error=0.1, phase_error=0.2, **keys).signal / trials(500, **keys).signal
    )
    gains = np.abs(ratios).ravel()
    phases = np.angle(ratios).ravel()
    error = 1 / np.sqrt(gains.size)
    assert gains.std() == pytest.approx(0.1, rel=4 * error / np.sqrt(2))
    assert phases.std() == pytest.approx(0.2, rel=4 * error / np.sqrt(2))
    assert abs(np.corrcoef(gains, phases)[0, 1]) < 4 * error
