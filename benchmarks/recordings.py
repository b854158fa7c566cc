"""How often `estimate` finds the right order, and how often its error bars cover the truth."""

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from lsearena import InputError
from lsearena_recordings.analyse import analyse
from lsearena_recordings.checks import check

SAMPLES, RECORDS = 500, 200
OMEGA = np.array([0.45, 2.2])
# The noise's pole, the tones' amplitudes and decay, and the share of samples that is kept.
CASES = {
    "white noise": (0, [1, 1], 0, 1),
    "AR(1) noise, ρ = 0.5": (0.5, [2, 1], 0, 1),
    "AR(1) noise, ρ = 0.95": (0.95, [4, 1], 0, 1),
    "a random walk": (1, [4, 1], 0, 1),
    "decaying tones": (0, [4, 4], 0.005, 1),
    "half of the samples missing": (0, [1.5, 1.5], 0, 0.5),
}


def one_record(rng, pole, amplitudes, decay, share):
    """The order, and the two tones' errors over their error bars."""
    noise = lfilter([1], [1, -pole], rng.standard_normal(2 * SAMPLES))[SAMPLES:]
    rows = np.flatnonzero((rng.random(SAMPLES) < share) | (np.arange(SAMPLES) == 0))
    waves = np.cos(np.outer(rows, OMEGA) + rng.uniform(0, 2 * np.pi, 2))
    y = waves @ amplitudes * np.exp(-decay * rows) + noise[rows]
    try:
        found = analyse(y[:, None], rows.astype(float), "nls", None)
    except InputError:
        return 0, np.inf, np.inf
    checked = check(found, rows, str, order_chosen=True)
    nearest = np.abs(checked.fit.frequencies - OMEGA[:, None]).argmin(axis=1)
    return len(checked.fit), *(checked.fit.frequencies[nearest] - OMEGA) / checked.errors[
        nearest, 0
    ]


if __name__ == "__main__":
    threadpool_limits(1)
    print("| Record | Order right | Within one error bar | Within two |\n|---|--:|--:|--:|")
    for name, case in CASES.items():
        rng = np.random.default_rng(0)
        table = np.array([one_record(rng, *case) for _ in range(RECORDS)])
        shares = [np.mean(table[:, 0] == 2), *(np.mean(np.abs(table[:, 1:]) < n) for n in (1, 2))]
        print(f"| {name} | {' | '.join(f'{share:.0%}' for share in shares)} |", flush=True)
