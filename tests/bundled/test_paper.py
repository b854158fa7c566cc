import numpy as np
import pytest
from helpers import gaussian

from lsearena_paper.experiments import FREQUENCIES
from lsearena_paper.glrt import PairwiseTest


@pytest.mark.parametrize("shift", [0.01, 0.1])
def test_the_exact_kernel_matches_monte_carlo(shift):
    rng, variances = np.random.default_rng(0), np.array([1000.0, 60, 15])
    test = PairwiseTest(50, FREQUENCIES, shift * np.pi * np.eye(5)[2], gaussian(rng, 5, 4))
    statistics = test.simulate(variances, 30_000, rng)
    exact = np.array([test.exact_error(variance) for variance in variances])
    assert np.all(np.abs(np.mean(statistics < 0, axis=1) - exact) < 4 * np.sqrt(exact / 30_000))
    mean, deviation = test.moments(60)
    assert statistics[1].mean() == pytest.approx(mean, abs=4 * deviation / np.sqrt(30_000))
    assert statistics[1].std() == pytest.approx(deviation, rel=0.03)


def test_the_exact_kernel_keeps_its_digits_in_the_tail():
    # Orthogonal tones in one snapshot are noncoherent FSK, whose error is exp(−E/2σ²)/2.
    test = PairwiseTest(8, np.zeros(1), np.array([np.pi / 2]), np.ones((1, 1)))
    assert test.exact_error(0.1) == pytest.approx(0.5 * np.exp(-40), rel=1e-5, abs=0)


@pytest.mark.long
def test_reproduce(cli, tmp_path, monkeypatch):
    fewer = {"FLOOR_TRIALS": 2, "OTHER_SEEDS": range(2, 4), "ONE_TONE_TRIALS": 500}
    for name, value in fewer.items():
        monkeypatch.setattr(f"lsearena_paper.experiments.{name}", value)
    assert cli("reproduce", "-o", "paper", "--workers", 1).status == 0
    assert [len(list(tmp_path.glob(f"paper/*.{kind}"))) for kind in ("png", "pdf")] == [8, 8]
    text = (tmp_path / "paper/README.md").read_text("utf-8")
    assert "0.516 and the integral 0.199. | **no**" in text
    assert "M = T = 20" in text
