"""Whole trials (data, estimate, amplitudes, score) on one core, beside a plain loop over doa_py."""

import os
import time

import numpy as np
from threadpoolctl import threadpool_limits

import lsearena
import lsearena_peers

SIZES = {
    (20, 20): np.pi * np.array([-0.3, 0.0, 0.3]),
    (50, 100): np.pi * np.array([-0.35, -0.15, 0.0, 0.15, 0.35]),
}
GRIDS = {"20 SNR points": np.arange(-18, 21, 2), "10 dB alone": np.array([10])}
CALLS = {20: 40_960, 50: 10_240}  # by M
ESTIMATORS = ("music", "esprit", "root_music", "nls")
REPEATS = 3


def plain_loop(estimator, samples, snapshots, frequencies, snr_db, trials):
    """The mean squared errors, as a user's own script would get them."""
    rng, k = np.random.default_rng(0), len(frequencies)
    x = np.exp(2j * np.pi * rng.random((k, snapshots)))
    signal, errors = lsearena.steering(frequencies, samples) @ x, []
    for snr in np.repeat(snr_db, trials):
        noise = rng.standard_normal((samples, snapshots, 2)).view(complex)[..., 0]
        y = signal + np.sqrt(10 ** (-snr / 10) / 2) * noise
        found = np.sort(estimator(y, k))
        fitted = np.linalg.lstsq(lsearena.steering(found, samples), y)[0]
        errors.append((np.mean((found - frequencies) ** 2), np.mean(np.abs(fitted - x) ** 2)))
    return np.mean(errors, axis=0)


def best_seconds(function, *arguments, **keywords):
    times = []
    for _ in range(REPEATS + 1):  # the first also starts the worker
        began = time.perf_counter()
        function(*arguments, **keywords)
        times.append(time.perf_counter() - began)
    return min(times)


def main():
    if hasattr(os, "sched_setaffinity"):  # the worker and its parent share the one core
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    print("| M, T, K | SNR grid | estimator | µs a trial | doa_py, µs | ratio |")
    print("|---|---|---|--:|--:|--:|")
    for (samples, snapshots), frequencies in SIZES.items():
        for grid, snr_db in GRIDS.items():
            calls = CALLS[samples]
            scenario = lsearena.Scenario(
                samples=samples,
                snapshots=snapshots,
                frequencies=frequencies,
                snr_db=snr_db,
                trials=calls // len(snr_db),
            )
            ours = {}
            for name in ESTIMATORS:
                ours[name] = best_seconds(lsearena.run, scenario, [name], [], workers=1) / calls
                if peer := getattr(lsearena_peers, f"doa_py_{name}", None):
                    case = (samples, snapshots, frequencies, snr_db, 100 // len(snr_db))
                    with threadpool_limits(1):
                        theirs = best_seconds(plain_loop, peer, *case) / 100
                    beside = f"{1e6 * theirs:,.0f} | {theirs / ours[name]:.1f} times as fast"
                else:
                    beside = f"| {ours[name] / ours['music']:.1f} times `music`'s cost"
                size = f"{samples}, {snapshots}, {len(frequencies)}"
                print(
                    f"| {size} | {grid} | `{name}` | {1e6 * ours[name]:.0f} | {beside} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
