"""The paper's experiments."""

import json
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtr

import lsearena
from lsearena_bounds.ziv_zakai import local_weight, plateau_score

from .glrt import PairwiseTest


class Size(NamedTuple):
    samples: int
    snapshots: int
    tones: int


FREQUENCIES = np.pi * np.array([-0.35, -0.15, 0.0, 0.15, 0.35])
_GLRT_SIZE = Size(50, 20, 5)
_COEFFICIENT_SIZE = Size(50, 100, 5)
# The shifts of the middle tone in the GLRT figures.
_SHIFTS = {"local": 0.01 * np.pi, "moderate": 0.10 * np.pi}
GLRT_SNR_DB = np.arange(-36.0, -3.0, 2.0)
# The paper gives neither a trial count for the GLRT figures nor the distribution's SNR.
GLRT_TRIALS = 20_000
DISTRIBUTION_SNR_DB = -20.0
DISTRIBUTION_NOISE_VARIANCE = 10 ** (-DISTRIBUTION_SNR_DB / 10)

# The rest test the claims, and are in no figure.
FLOOR_TRIALS = 300
ONE_TONE_TRIALS = 10_000
OTHER_SEEDS = range(2, 22)
_SUPPORT = [-np.pi / 2, np.pi / 2]
# The paper's sizes, each with an SNR just below the threshold of the Bayesian floor. The floor is
# slow, so it is computed at only a few points from there on.
_BELOW_THRESHOLD_DB = {
    Size(50, 100, 5): -20,
    Size(20, 10, 3): -10,
    Size(20, 20, 3): -12,
    Size(20, 40, 3): -14,
}
_FLOOR_POINTS = 6


@dataclass(frozen=True)
class Kernel:
    """The test against one shift.

    Attributes:
        simulated, gaussian, exact: its error probability over GLRT_SNR_DB, found in three ways.
        statistics: each simulated trial's Γ at DISTRIBUTION_SNR_DB.
    """

    test: PairwiseTest
    simulated: np.ndarray
    gaussian: np.ndarray
    exact: np.ndarray
    statistics: np.ndarray


@dataclass(frozen=True)
class Experiments:
    """All that the figures and the claims rest on.

    Attributes:
        kernels: by the name of the shift.
        coefficients: the benchmark's switching coefficients over the SNR.
        frequency, snapshots, tones: the results of the paper's three scenarios.
        other_draws: brief runs of the K sweep with other seeds.
        one_tone: the posterior mean, whose MSE no estimator can beat, beside the benchmark.
        thresholds: for each size, the results of the Bayesian floor and those of the benchmark.
    """

    kernels: dict[str, Kernel]
    coefficients: xr.Dataset
    frequency: xr.Dataset
    snapshots: xr.Dataset
    tones: xr.Dataset
    other_draws: list[xr.Dataset]
    one_tone: xr.Dataset
    thresholds: list[tuple[xr.Dataset, xr.Dataset]]


def run_experiments(workers: int | None) -> Experiments:
    def run(scenario: str | lsearena.Scenario) -> xr.Dataset:
        return lsearena.run(scenario, workers=workers, progress=True)

    tones = run("paper_tones")
    return Experiments(
        kernels=_kernels(),
        coefficients=_coefficients(),
        frequency=run("paper_frequency"),
        snapshots=run("paper_snapshots"),
        tones=tones,
        other_draws=[run(_with_another_seed(tones, seed)) for seed in OTHER_SEEDS],
        thresholds=[
            (run(_floor_scenario(size)), run(_benchmark_scenario(size)))
            for size in _BELOW_THRESHOLD_DB
        ],
        one_tone=run(_one_tone_scenario()),
    )


def _with_another_seed(results: xr.Dataset, seed: int) -> lsearena.Scenario:
    """A brief form of the scenario of these results."""
    scenario = lsearena.Scenario(**json.loads(results.attrs["scenario"]))
    return scenario.replace(seed=seed, trials=10, snr_db=range(-30, 41, 10))


def _one_tone_scenario() -> lsearena.Scenario:
    return lsearena.Scenario(
        samples=16,
        tones=1,
        support=_SUPPORT,
        snr_db=[2],
        trials=ONE_TONE_TRIALS,
        sampling="importance",
        estimators=["posterior_mean"],
        bounds=["zzb_corrected"],
    )


def _floor_scenario(size: Size) -> lsearena.Scenario:
    lowest = _BELOW_THRESHOLD_DB[size]
    return lsearena.Scenario(
        **size._asdict(),
        support=_SUPPORT,
        min_separation=2 * np.pi / size.samples,
        snr_db=range(lowest, lowest + _FLOOR_POINTS),
        trials=FLOOR_TRIALS,
        sampling="importance",
        estimators=[],
        bounds=["bayes_floor(sweeps=40)", "crb"],
    )


def _benchmark_scenario(size: Size) -> lsearena.Scenario:
    return _floor_scenario(size).replace(
        snr_db=range(-35, 1), sampling="plain", bounds=["zzb_corrected", "crb"]
    )


def _kernels() -> dict[str, Kernel]:
    samples, snapshots, tones = _GLRT_SIZE
    rng = np.random.Generator(np.random.PCG64(1))
    amplitudes = rng.standard_normal((tones, snapshots, 2)).view(complex)[..., 0]
    amplitudes /= np.sqrt(np.mean(np.abs(amplitudes) ** 2, axis=1, keepdims=True))
    variances = 10 ** (-GLRT_SNR_DB / 10)
    middle_tone = np.eye(tones)[tones // 2]
    kernels = {}
    for name, shift in _SHIFTS.items():
        test = PairwiseTest(samples, FREQUENCIES, shift * middle_tone, amplitudes)
        statistics = test.simulate(variances, GLRT_TRIALS, rng)
        kernels[name] = Kernel(
            test=test,
            simulated=np.mean(statistics < 0, axis=1),
            gaussian=np.array([test.gaussian_error(variance) for variance in variances]),
            exact=np.array([test.exact_error(variance) for variance in variances]),
            statistics=statistics[GLRT_SNR_DB.tolist().index(DISTRIBUTION_SNR_DB)],
        )
    return kernels


def _coefficients() -> xr.Dataset:
    """The coefficients 2Q(γ̄_L) and α_C, which depend on X only through its norm."""
    samples, snapshots, tones = _COEFFICIENT_SIZE
    case = lsearena.Case(samples=samples, snapshots=snapshots, tones=tones, powers=(1.0,) * tones)
    snr_db = np.linspace(-50, -10, 161)
    truths = (
        lsearena.Truth(
            case=case,
            frequencies=FREQUENCIES[None],
            amplitudes=np.ones((1, tones, snapshots)),
            noise_variance=case.noise_variance(level),
        )
        for level in snr_db
    )
    score = np.concatenate([plateau_score(truth) for truth in truths])
    curves = {
        "prior": ("snr_db", 2 * ndtr(-score)),
        "printed": ("snr_db", local_weight(score, "printed")),
        "derived": ("snr_db", local_weight(score, "derived")),
    }
    return xr.Dataset(curves, {"snr_db": snr_db})
