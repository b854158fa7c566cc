"""The cost of one long snapshot at 10 dB, in FFTs of 4M points. Each is the best of four runs."""

import timeit
import warnings

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

import lsearena

# The estimator, M, K, and the least distance between tones in bins.
NLS = [
    ("nls", m, k, apart)
    for m in (200, 1024, 2048, 10_000)
    for k in (1, 4, 16)
    for apart in (0, 2)
    if apart or k > 1
]
CASES = [*NLS, ("valse", 1024, 16, 2), ("nomp", 1024, 16, 2)]
REPEATS = 4


def keys_of(name, samples, tones, bins_apart):
    return {
        "samples": samples,
        "tones": tones,
        "min_separation": bins_apart * 2 * np.pi / samples,
        "error": "circular",
        "snr_db": 10,
        "trials": {"valse": 3, "nomp": 8}.get(name, 200 if samples < 2000 else 40),
        "metrics": [],
    }


def cost(name, samples, tones, bins_apart):
    scenario = lsearena.Scenario(**keys_of(name, samples, tones, bins_apart))
    runs = [lsearena.run(scenario, [name], [], debug=True) for _ in range(REPEATS)]
    data = np.ones(4 * samples, complex)
    one_fft = min(timeit.repeat(lambda: fft.fft(data), number=20, repeat=15)) / 20
    return min(results["seconds"].item() for results in runs) / one_fft


if __name__ == "__main__":
    threadpool_limits(1)
    warnings.simplefilter("ignore")
    print("| Estimator | M | K | Bins apart | FFTs |\n|---|--:|--:|--:|--:|")
    for case in CASES:
        print(f"| {' | '.join(map(str, case))} | {cost(*case):,.0f} |", flush=True)
