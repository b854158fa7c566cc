"""The paper's claims, each beside what is measured. Each text states its own criterion."""

import json
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import integrate, special, stats

import lsearena
from lsearena_bounds.ziv_zakai import local_weight

from .experiments import DISTRIBUTION_SNR_DB, GLRT_SNR_DB, Experiments


class Claim(NamedTuple):
    text: str
    measured: str
    holds: bool


def measure_claims(found: Experiments) -> list[Claim]:
    return [
        *_glrt(found),
        *_frequency(found),
        _true_threshold(found),
        *_snapshots(found.snapshots),
        *_tones(found),
    ]


def _listed(values: Iterable[float], style: str) -> str:
    return ", ".join(format(float(value), style) for value in values)


def _music(results: xr.Dataset, quantity: str = "frequency") -> xr.DataArray:
    return results[f"{quantity}_mse"].sel(estimator="music", drop=True)


def _bound(results: xr.Dataset, name: str) -> xr.DataArray:
    return results["amplitude_bound" if name.endswith("_x") else "frequency_bound"].sel(
        bound=name, drop=True
    )


def _threshold(curve: xr.DataArray, results: xr.Dataset) -> xr.DataArray:
    """The grid point from which a curve stays within 3 dB of the CRB."""
    snr = results["snr_db"]
    return snr.where(snr > snr.where(curve > 2 * _bound(results, "crb")).max("snr_db")).min(
        "snr_db"
    )


def _glrt(found: Experiments) -> Iterator[Claim]:
    gap = max(np.abs(k.gaussian - k.simulated).max() for k in found.kernels.values())
    yield Claim(
        "The Gaussian kernel agrees with Monte Carlo (to 0.02).",
        f"The largest difference is {gap:.4f}.",
        gap < 0.02,
    )
    kernel, at = found.kernels["moderate"], GLRT_SNR_DB.tolist().index(-12)
    yield Claim(
        "It agrees in the tail too (to a factor of 2).",
        f"At -12 dB the moderate shift gives {kernel.gaussian[at]:.1e}; the exact value is "
        f"{kernel.exact[at]:.1e}.",
        0.5 < kernel.gaussian[at] / kernel.exact[at] < 2,
    )
    moments = kernel.test.moments(10 ** (-DISTRIBUTION_SNR_DB / 10))
    distance = stats.kstest(kernel.statistics, stats.norm(*moments).cdf).statistic
    yield Claim(
        "The statistic is close to Gaussian (to 0.02).",
        f"The Kolmogorov distance is {distance:.4f}.",
        distance < 0.02,
    )


def _frequency(found: Experiments) -> Iterator[Claim]:
    prior, printed = found.coefficients["prior"].values, found.coefficients["printed"].values
    yield Claim(
        "2Q falls from near 1 to near 0 as α_C rises from near 0 to near 1.",
        f"From -50 to -10 dB, 2Q goes from {prior[0]:.3f} to {prior[-1]:.3f} and α_C from "
        f"{printed[0]:.3f} to {printed[-1]:.3f}.",
        min(prior[0], printed[-1]) > 0.95 and max(prior[-1], printed[0]) < 0.05,
    )
    integral = 4 * integrate.quad(lambda u: u * (special.ndtr(-u) - special.ndtr(-1)), 0, 1)[0]
    formula = local_weight(np.ones(1), "printed")[0]
    yield Claim(
        "The printed α_C is the value of its integral.",
        f"At a = 1 the formula gives {formula:.3f} and the integral {integral:.3f}.",
        abs(formula - integral) < 1e-6,
    )
    results = found.frequency
    corrected, music = _bound(results, "zzb_corrected"), _music(results)
    for name, end in (("apb", 0), ("crb", -1)):
        ratio = float((corrected / _bound(results, name))[end])
        yield Claim(
            f"zzb_corrected tends to {name} at {'high' if end else 'low'} SNR (to 10%).",
            f"The ratio is {ratio:.3f} at {float(results['snr_db'][end]):g} dB.",
            abs(ratio - 1) < 0.1,
        )
    early, late = (float(_threshold(curve, results)) for curve in (corrected, music))
    yield Claim(
        "zzb_corrected tracks MUSIC's transition (to 3 dB).",
        f"It is within 3 dB of the CRB from {early:g} dB, and MUSIC from {late:g} dB.",
        abs(late - early) <= 3,
    )
    excess = float((_bound(results, "zzb_basic") / music).max())
    yield Claim(
        "zzb_basic may exceed MUSIC's MSE at low SNR.",
        f"It reaches {excess:.2f} times MUSIC's MSE.",
        excess > 1,
    )
    best, error = (found.floor[name].item() for name in ("frequency_mse", "frequency_mse_se"))
    benchmark = found.floor["frequency_bound"].item()
    yield Claim(
        "The MSE is at least about zzb_corrected (for every estimator).",
        f"For K = 1, M = 16, T = 1 and ζ = π at {found.floor['snr_db'].item():g} dB it is "
        f"{benchmark:.2e}, and the posterior mean's MSE is {best:.2e} ± {error:.1e}.",
        benchmark < best + 3 * error,
    )


def _true_threshold(found: Experiments) -> Claim:
    texts, gaps = [], []
    for pair in found.thresholds:
        true, claimed = (float(_threshold(run["frequency_bound"][0], run)) for run in pair)
        keys = json.loads(pair[0].attrs["scenario"])
        sizes = f"M = {keys['samples']}, T = {keys['snapshots']}, K = {keys['tones']}"
        texts.append(f"{claimed:g} dB against {true:g} dB for {sizes}")
        gaps.append(true - claimed)
    return Claim(
        "The threshold of zzb_corrected is the true one (to 2 dB).",
        "With frequencies drawn per trial, a bin apart within ±π/2, it is within 3 dB of the CRB "
        f"{min(gaps):g} to {max(gaps):g} dB earlier than bayes_floor, which no estimator can beat: "
        f"{'; '.join(texts)}. The grid is 1 dB.",
        max(map(abs, gaps)) <= 2,
    )


def _snapshots(results: xr.Dataset) -> Iterator[Claim]:
    where = f"for T = {_listed(results['snapshots'].values, 'g')}"
    for name, curve in (
        ("MUSIC", _music(results)),
        ("zzb_corrected", _bound(results, "zzb_corrected")),
    ):
        thresholds = _threshold(curve, results).values
        yield Claim(
            f"The threshold of {name} falls as T grows.",
            f"It is {_listed(thresholds, 'g')} dB {where}.",
            bool(np.all(np.diff(thresholds) <= 0) and thresholds[-1] < thresholds[0]),
        )
    amplitude = _music(results, "amplitude")
    at_zero = amplitude.sel(snr_db=0).values
    yield Claim(
        "The amplitude MSE falls as T grows.",
        f"At 0 dB it is {_listed(at_zero, '.4f')} {where}.",
        bool(np.all(np.diff(at_zero) < 0)),
    )
    ratio = (amplitude / _bound(results, "plug_x")).sel(snr_db=slice(0, None))
    yield Claim(
        "plug_x predicts the amplitude MSE at moderate and high SNR (to 10%).",
        f"From 0 dB up, the MSE is {ratio.min():.3f} to {ratio.max():.3f} times plug_x.",
        bool(abs(ratio - 1).max() < 0.1),
    )
    limit = (_bound(results, "plug_x") / _bound(results, "crb_x"))[:, -1].values
    yield Claim(
        "plug_x tends to crb_x for separated tones (to 2%).",
        f"The ratio is {_listed(limit, '.3f')} {where}.",
        bool(np.abs(limit - 1).max() < 0.02),
    )
    rows = np.exp(2j * np.pi * np.outer([0, 1], np.arange(20)) / 20)
    plug, crb = (
        lsearena.evaluate_bound(
            name, samples=20, frequencies=[0, 0.03], amplitudes=rows, noise_variance=1e-6
        )
        for name in ("plug_x", "crb_x")
    )
    yield Claim(
        "It does so for close tones too (to 2%), which the paper does not claim but its K sweep "
        "draws.",
        f"For two uncorrelated tones 0.03 rad apart and M = T = 20, the ratio is {plug / crb:.2f}.",
        abs(plug / crb - 1) < 0.02,
    )


def _tones(found: Experiments) -> Iterator[Claim]:
    def levels(results: xr.Dataset) -> np.ndarray:
        curves = [_music(results), _bound(results, "zzb_corrected"), _music(results, "amplitude")]
        return np.mean(10 * np.log10(curves), axis=-1)

    shown, others = levels(found.tones), np.array([levels(run) for run in found.other_draws])
    for index, name in enumerate(("MUSIC's frequency MSE", "zzb_corrected", "The amplitude MSE")):
        typical = others[:, index].mean(axis=0)
        rising = np.all(np.diff(others[:, index]) > 0, axis=1).sum()
        yield Claim(
            f"{name} rises with K (on average over seeds).",
            f"Its mean over the sweep is {_listed(shown[index], '.1f')} dB for K = "
            f"{_listed(found.tones['tones'].values, 'g')} in the figure. Over {len(others)} other "
            f"seeds (10 trials a draw, every 10 dB) it is {_listed(typical, '.1f')} dB, and rises "
            f"in {rising} of them.",
            bool(np.all(np.diff(typical) > 0)),
        )
