"""The cost of one long snapshot at 10 dB, in FFTs of 4M points.

With the Python of another install as its argument, it also holds the residuals of `nls` against
those of that install on the same trials.
"""

import pickle
import subprocess
import sys
import timeit
import warnings

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

import lsearena

NLS = [
    (m, k, apart)
    for m in (200, 1024, 2048, 10_000)
    for k in (1, 4, 16)
    for apart in (0, 2)
    if apart or k > 1
]
CASES = [("nls", *case) for case in NLS] + [("valse", 1024, 16, 2), ("nomp", 1024, 16, 2)]


def measure(name, samples, tones, bins_apart):
    """The cost, and each trial's residual."""
    keys = {"min_separation": bins_apart * 2 * np.pi / samples, "error": "circular", "snr_db": 10}
    trials = 3 if name == "valse" else 200 if samples < 2000 else 40
    scenario = lsearena.Scenario(samples=samples, tones=tones, trials=trials, metrics=[], **keys)
    lsearena.run(scenario.replace(trials=1), [name], [], debug=True)
    seconds = lsearena.run(scenario, [name], [], debug=True)["seconds"].item()
    residuals = []

    def look(y, k):
        a = lsearena.steering(found := lsearena.estimate(name, y, k).frequencies, len(y))
        residuals.append(np.linalg.norm(y - a @ np.linalg.lstsq(a, y)[0]) ** 2)
        return found

    if name == "nls":
        lsearena.run(scenario, [look], [], debug=True)
    data = np.ones(4 * samples, complex)
    return seconds / min(timeit.repeat(lambda: fft.fft(data), number=20, repeat=15)) * 20, np.array(
        residuals
    )


if __name__ == "__main__":
    threadpool_limits(1)
    warnings.simplefilter("ignore")
    if sys.argv[1:] == ["--serve"]:
        pickle.dump([measure(*case) for case in CASES], sys.stdout.buffer)
        sys.exit()
    other = [(np.nan, np.nan)] * len(CASES)
    if sys.argv[1:]:
        other = pickle.loads(subprocess.check_output([sys.argv[1], __file__, "--serve"]))
    print("| Estimator | M | K | Bins apart | FFTs | In the other install | Fits better, worse |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for case, (before, old) in zip(CASES, other, strict=True):
        cost, new = measure(*case)
        fits = f"{np.sum(new < old * (1 - 1e-6))}, {np.sum(new > old * (1 + 1e-6))} of {len(new)}"
        cells = [f"`{case[0]}`", *map(str, case[1:]), f"{cost:,.0f}", f"{before:,.0f}"]
        print(f"| {' | '.join(cells)} | {fits if len(new) else ''} |", flush=True)
