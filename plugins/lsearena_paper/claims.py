"""The paper's claims, each beside what is measured. Each text states its own criterion."""

import json
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import integrate, special, stats

import lsearena
from lsearena_bounds.ziv_zakai import local_weight

from .experiments import DISTRIBUTION_NOISE_VARIANCE, GLRT_SNR_DB, Experiments, Kernel

_TAIL_SNR_DB = -12
_THRESHOLD_FACTOR = 2  # a curve reaches the CRB when it is within 3 dB of it
_STANDARD_ERRORS = 3  # by which a bound may exceed a measured MSE


class Claim(NamedTuple):
    """A sentence of the paper with our tolerance, a sentence on what we measured, and a verdict."""

    text: str
    measured: str
    holds: bool


def measure_claims(experiments: Experiments) -> list[Claim]:
    return [
        *_on_the_glrt(experiments.kernels),
        *_on_the_coefficients(experiments.coefficients),
        *_on_the_benchmarks(experiments.frequency),
        _is_a_lower_bound(experiments.one_tone),
        _has_the_true_threshold(experiments.thresholds),
        *_on_the_snapshots(experiments.snapshots),
        *_on_the_plug_in(experiments.snapshots),
        _plug_in_for_close_tones(),
        *_on_the_number_of_tones(experiments.tones, experiments.other_draws),
    ]


def _listed(values: Iterable[float], style: str) -> str:
    return ", ".join(format(float(value), style) for value in values)


def _music(results: xr.Dataset, quantity: str = "frequency") -> xr.DataArray:
    return results[f"{quantity}_mse"].sel(estimator="music", drop=True)


def _bound(results: xr.Dataset, name: str, quantity: str = "frequency") -> xr.DataArray:
    return results[f"{quantity}_bound"].sel(bound=name, drop=True)


def _threshold(curve: xr.DataArray, results: xr.Dataset) -> xr.DataArray:
    """The SNR point from which a curve stays within 3 dB of the CRB."""
    snr_db = results["snr_db"]
    is_far = curve > _THRESHOLD_FACTOR * _bound(results, "crb")
    last_far = snr_db.where(is_far).max("snr_db")
    return snr_db.where(snr_db > last_far).min("snr_db")


def _for_each_t(results: xr.Dataset) -> str:
    return f"for T = {_listed(results['snapshots'].values, 'g')}"


def _on_the_glrt(kernels: dict[str, Kernel]) -> Iterator[Claim]:
    gap = max(np.abs(kernel.gaussian - kernel.simulated).max() for kernel in kernels.values())
    yield Claim(
        "The Gaussian kernel agrees with Monte Carlo (to 0.02).",
        f"The largest difference is {gap:.4f}.",
        gap < 0.02,
    )
    kernel = kernels["moderate"]
    tail = GLRT_SNR_DB.tolist().index(_TAIL_SNR_DB)
    yield Claim(
        "It agrees in the tail too (to a factor of 2).",
        f"At {_TAIL_SNR_DB} dB the moderate shift gives {kernel.gaussian[tail]:.1e}; the exact "
        f"value is {kernel.exact[tail]:.1e}.",
        1 / 2 < kernel.gaussian[tail] / kernel.exact[tail] < 2,
    )
    gaussian = stats.norm(*kernel.test.moments(DISTRIBUTION_NOISE_VARIANCE))
    distance = stats.kstest(kernel.statistics, gaussian.cdf).statistic
    yield Claim(
        "The statistic is close to Gaussian (to 0.02).",
        f"The Kolmogorov distance is {distance:.4f}.",
        distance < 0.02,
    )


def _on_the_coefficients(coefficients: xr.Dataset) -> Iterator[Claim]:
    prior = coefficients["prior"].values
    printed = coefficients["printed"].values
    yield Claim(
        "2Q falls from near 1 to near 0 as α_C rises from near 0 to near 1.",
        f"From -50 to -10 dB, 2Q goes from {prior[0]:.3f} to {prior[-1]:.3f} and α_C from "
        f"{printed[0]:.3f} to {printed[-1]:.3f}.",
        min(prior[0], printed[-1]) > 0.95 and max(prior[-1], printed[0]) < 0.05,
    )
    integral, _ = integrate.quad(lambda u: 4 * u * (special.ndtr(-u) - special.ndtr(-1)), 0, 1)
    formula = local_weight(np.ones(1), "printed")[0]
    yield Claim(
        "The printed α_C is the value of its integral.",
        f"At a = 1 the formula gives {formula:.3f} and the integral {integral:.3f}.",
        abs(formula - integral) < 1e-6,
    )


def _on_the_benchmarks(results: xr.Dataset) -> Iterator[Claim]:
    corrected = _bound(results, "zzb_corrected")
    music = _music(results)
    for limit, regime, end in (("apb", "low", 0), ("crb", "high", -1)):
        ratio = float((corrected / _bound(results, limit))[end])
        yield Claim(
            f"zzb_corrected tends to {limit} at {regime} SNR (to 10%).",
            f"The ratio is {ratio:.3f} at {float(results['snr_db'][end]):g} dB.",
            abs(ratio - 1) < 0.1,
        )
    of_bound = float(_threshold(corrected, results))
    of_music = float(_threshold(music, results))
    yield Claim(
        "zzb_corrected tracks MUSIC's transition (to 3 dB).",
        f"It is within 3 dB of the CRB from {of_bound:g} dB, and MUSIC from {of_music:g} dB.",
        abs(of_music - of_bound) <= 3,
    )
    excess = float((_bound(results, "zzb_basic") / music).max())
    yield Claim(
        "zzb_basic may exceed MUSIC's MSE at low SNR.",
        f"It reaches {excess:.2f} times MUSIC's MSE.",
        excess > 1,
    )


def _is_a_lower_bound(one_tone: xr.Dataset) -> Claim:
    least_mse = one_tone["frequency_mse"].item()
    error = one_tone["frequency_mse_se"].item()
    benchmark = one_tone["frequency_bound"].item()
    return Claim(
        "The MSE is at least about zzb_corrected (for every estimator).",
        f"For K = 1, M = 16, T = 1 and ζ = π at {one_tone['snr_db'].item():g} dB it is "
        f"{benchmark:.2e}, and the posterior mean's MSE is {least_mse:.2e} ± {error:.1e}.",
        benchmark < least_mse + _STANDARD_ERRORS * error,
    )


def _has_the_true_threshold(pairs: list[tuple[xr.Dataset, xr.Dataset]]) -> Claim:
    comparisons = []
    gaps = []
    for floor, benchmark in pairs:
        true = float(_threshold(floor["frequency_bound"].isel(bound=0), floor))
        claimed = float(_threshold(_bound(benchmark, "zzb_corrected"), benchmark))
        keys = json.loads(floor.attrs["scenario"])
        size = f"M = {keys['samples']}, T = {keys['snapshots']}, K = {keys['tones']}"
        comparisons.append(f"{claimed:g} dB against {true:g} dB for {size}")
        gaps.append(true - claimed)
    return Claim(
        "The threshold of zzb_corrected is the true one (to 2 dB).",
        "With frequencies drawn per trial, a bin apart within ±π/2, it is within 3 dB of the CRB "
        f"{min(gaps):g} to {max(gaps):g} dB earlier than bayes_floor, which no estimator can beat: "
        f"{'; '.join(comparisons)}. The grid is 1 dB.",
        max(map(abs, gaps)) <= 2,
    )


def _on_the_snapshots(results: xr.Dataset) -> Iterator[Claim]:
    curves = {"MUSIC": _music(results), "zzb_corrected": _bound(results, "zzb_corrected")}
    for name, curve in curves.items():
        thresholds = _threshold(curve, results).values
        yield Claim(
            f"The threshold of {name} falls as T grows.",
            f"It is {_listed(thresholds, 'g')} dB {_for_each_t(results)}.",
            bool(np.all(np.diff(thresholds) <= 0) and thresholds[-1] < thresholds[0]),
        )
    at_zero = _music(results, "amplitude").sel(snr_db=0).values
    yield Claim(
        "The amplitude MSE falls as T grows.",
        f"At 0 dB it is {_listed(at_zero, '.4f')} {_for_each_t(results)}.",
        bool(np.all(np.diff(at_zero) < 0)),
    )


def _on_the_plug_in(results: xr.Dataset) -> Iterator[Claim]:
    plug_in = _bound(results, "plug_x", "amplitude")
    ratio = (_music(results, "amplitude") / plug_in).sel(snr_db=slice(0, None))
    yield Claim(
        "plug_x predicts the amplitude MSE at moderate and high SNR (to 10%).",
        f"From 0 dB up, the MSE is {ratio.min():.3f} to {ratio.max():.3f} times plug_x.",
        bool(abs(ratio - 1).max() < 0.1),
    )
    limit = (plug_in / _bound(results, "crb_x", "amplitude")).isel(snr_db=-1).values
    yield Claim(
        "plug_x tends to crb_x for separated tones (to 2%).",
        f"The ratio is {_listed(limit, '.3f')} {_for_each_t(results)}.",
        bool(np.abs(limit - 1).max() < 0.02),
    )


def _plug_in_for_close_tones() -> Claim:
    orthogonal_rows = np.exp(2j * np.pi * np.outer([0, 1], np.arange(20)) / 20)

    def value_of(bound: str) -> float:
        return lsearena.evaluate_bound(
            bound,
            samples=20,
            frequencies=[0, 0.03],
            amplitudes=orthogonal_rows,
            noise_variance=1e-6,
        )

    ratio = value_of("plug_x") / value_of("crb_x")
    return Claim(
        "It does so for close tones too (to 2%), which the paper does not claim but its K sweep "
        "draws.",
        f"For two uncorrelated tones 0.03 rad apart and M = T = 20, the ratio is {ratio:.2f}.",
        abs(ratio - 1) < 0.02,
    )


def _mean_levels(results: xr.Dataset) -> dict[str, np.ndarray]:
    """Each curve's mean over the SNR axis in dB, for each K."""
    curves = {
        "MUSIC's frequency MSE": _music(results),
        "zzb_corrected": _bound(results, "zzb_corrected"),
        "The amplitude MSE": _music(results, "amplitude"),
    }
    return {name: np.mean(10 * np.log10(curve.values), axis=-1) for name, curve in curves.items()}


def _on_the_number_of_tones(shown: xr.Dataset, other_draws: list[xr.Dataset]) -> Iterator[Claim]:
    by_seed = [_mean_levels(results) for results in other_draws]
    for name, in_figure in _mean_levels(shown).items():
        others = np.array([levels[name] for levels in by_seed])
        typical = others.mean(axis=0)
        rising = np.all(np.diff(others) > 0, axis=1).sum()
        yield Claim(
            f"{name} rises with K (on average over seeds).",
            f"Its mean over the sweep is {_listed(in_figure, '.1f')} dB for K = "
            f"{_listed(shown['tones'].values, 'g')} in the figure. Over {len(others)} other "
            f"seeds (10 trials a draw, every 10 dB) it is {_listed(typical, '.1f')} dB, and rises "
            f"in {rising} of them.",
            bool(np.all(np.diff(typical) > 0)),
        )
