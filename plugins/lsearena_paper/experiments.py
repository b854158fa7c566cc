"""The paper's experiments."""

import json
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import ndtr

import lsearena
from lsearena_bounds.ziv_zakai import local_weight, plateau_score

from .glrt import PairwiseTest

# The paper gives neither a trial count for the GLRT figures nor the distribution's SNR.
GLRT_TRIALS = 20_000
DISTRIBUTION_SNR_DB = -20.0
GLRT_SNR_DB = np.arange(-36.0, -3.0, 2.0)
FREQUENCIES = np.pi * np.array([-0.35, -0.15, 0.0, 0.15, 0.35])
FLOOR_TRIALS = 300
ONE_TONE_TRIALS = 10_000
OTHER_SEEDS = range(2, 22)
# The paper's M, T and K, each with an SNR below the floor's threshold.
_SIZES = ((50, 100, 5, -20), (20, 10, 3, -10), (20, 20, 3, -12), (20, 40, 3, -14))
_SHIFTS = {"local": 0.01 * np.pi, "moderate": 0.10 * np.pi}


@dataclass(frozen=True)
class Kernel:
    """One perturbation's error probabilities over GLRT_SNR_DB, and Γ at DISTRIBUTION_SNR_DB."""

    test: PairwiseTest
    simulated: np.ndarray
    gaussian: np.ndarray
    exact: np.ndarray
    statistics: np.ndarray


@dataclass(frozen=True)
class Experiments:
    kernels: dict[str, Kernel]
    coefficients: xr.Dataset
    frequency: xr.Dataset
    snapshots: xr.Dataset
    tones: xr.Dataset
    other_draws: list[xr.Dataset]
    floor: xr.Dataset
    thresholds: list[tuple[xr.Dataset, xr.Dataset]]  # of the floor, and of the benchmark


def run_experiments(workers: int | None) -> Experiments:
    def run(scenario: str | lsearena.Scenario) -> xr.Dataset:
        return lsearena.run(scenario, workers=workers, progress=True)

    tones = run("paper_tones")
    brief = {**json.loads(tones.attrs["scenario"]), "trials": 10, "snr_db": range(-30, 41, 10)}
    return Experiments(
        kernels=_kernels(),
        coefficients=_coefficients(),
        frequency=run("paper_frequency"),
        snapshots=run("paper_snapshots"),
        tones=tones,
        other_draws=[run(lsearena.Scenario(**{**brief, "seed": seed})) for seed in OTHER_SEEDS],
        thresholds=[(run(near), run(wide)) for near, wide in map(_threshold_scenarios, _SIZES)],
        floor=run(
            lsearena.Scenario(
                samples=16,
                tones=1,
                support=[-np.pi / 2, np.pi / 2],
                snr_db=[2],
                trials=ONE_TONE_TRIALS,
                sampling="importance",
                estimators=["posterior_mean"],
                bounds=["zzb_corrected"],
            )
        ),
    )


def _threshold_scenarios(
    size: tuple[int, int, int, int],
) -> tuple[lsearena.Scenario, lsearena.Scenario]:
    samples, snapshots, tones, lowest = size
    near = lsearena.Scenario(
        samples=samples,
        snapshots=snapshots,
        tones=tones,
        support=[-np.pi / 2, np.pi / 2],
        min_separation=2 * np.pi / samples,
        snr_db=range(lowest, lowest + 6),
        trials=FLOOR_TRIALS,
        sampling="importance",
        estimators=[],
        bounds=["bayes_floor(sweeps=40)", "crb"],
    )
    return near, near.replace(
        snr_db=range(-35, 1), sampling="plain", bounds=["zzb_corrected", "crb"]
    )


def _kernels() -> dict[str, Kernel]:
    rng = np.random.Generator(np.random.PCG64(1))
    amplitudes = rng.standard_normal((5, 20, 2)).view(complex)[..., 0]
    amplitudes /= np.sqrt(np.mean(np.abs(amplitudes) ** 2, axis=1, keepdims=True))
    variances, kernels = 10 ** (-GLRT_SNR_DB / 10), {}
    for name, shift in _SHIFTS.items():
        test = PairwiseTest(50, FREQUENCIES, shift * np.eye(5)[2], amplitudes)
        statistics = test.simulate(variances, GLRT_TRIALS, rng)
        kernels[name] = Kernel(
            test,
            np.mean(statistics < 0, axis=1),
            np.array([test.gaussian_error(variance) for variance in variances]),
            np.array([test.exact_error(variance) for variance in variances]),
            statistics[GLRT_SNR_DB.tolist().index(DISTRIBUTION_SNR_DB)],
        )
    return kernels


def _coefficients() -> xr.Dataset:
    """2Q(γ̄_L) and α_C for M = 50, T = 100 and K = 5. They depend on X only through its norm."""
    case = lsearena.Case(samples=50, snapshots=100, tones=5, powers=(1.0,) * 5)
    snr_db = np.arange(-50, -9.9, 0.25)
    truths = (
        lsearena.Truth(
            case=case,
            frequencies=FREQUENCIES[None],
            amplitudes=np.ones((1, 5, 100)),
            noise_variance=case.noise_variance(snr),
        )
        for snr in snr_db
    )
    score = np.concatenate([plateau_score(truth) for truth in truths])
    curves = {
        "prior": 2 * ndtr(-score),
        "printed": local_weight(score, "printed"),
        "derived": local_weight(score, "derived"),
    }
    return xr.Dataset(
        {name: ("snr_db", curve) for name, curve in curves.items()}, {"snr_db": snr_db}
    )
