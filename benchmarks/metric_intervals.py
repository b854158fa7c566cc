"""How often the 95% intervals of the metrics cover, over runs with different seeds."""

import warnings

import numpy as np

import lsearena
from lsearena._report.tables import Table
from lsearena._results.intervals import extent_of, interval
from lsearena._results.trust import with_cautions

RUNS, TRIALS = 400, 200
METRICS = [
    *("nmse", "mse_given_order", "false_negative_rate", "success_rate", "chamfer", "gospa"),
    *("rmspe", "bias", "median_error"),
]


@lsearena.metric(robust=True)
def upper_quartile(errors, weights):
    return np.quantile(np.abs(errors), 0.75)


def run(**keys):
    scenario = lsearena.Scenario(
        samples=24,
        tones=2,
        unit="bins",
        min_separation=2,
        amplitudes="random_phase",
        snr_db=[-3, 10],
        error="circular",
        known_order=False,
        **keys,
    )
    with warnings.catch_warnings(action="ignore"):  # the missed tones
        return lsearena.run(scenario, ["esprit"], [])


def share(flags):
    return f"{flags.mean():.0%}" if flags.size else "–"


if __name__ == "__main__":
    metrics = [*METRICS, upper_quartile]
    runs = run(trials=TRIALS, sweep={"seed": range(1, RUNS + 1)}, metrics=metrics)
    reference = run(trials=100_000, metrics=metrics)
    marks = with_cautions(runs)
    table = Table(
        "", ["metric", "SNR (dB)", "unmarked", "of those, covered", "marked ones covered"]
    )
    for name in [*METRICS, "upper_quartile"]:
        low, high = interval(runs, name, extent_of(runs, name))
        truth = reference[name].values[:, None]
        for point, snr_db in enumerate(runs["snr_db"].values):
            covered = ((low <= truth) & (truth <= high))[0, :, point]
            marked = marks[f"{name}_caution"].values[0, :, point] != ""
            shares = [share(covered[~marked]), share(covered[marked])]
            table.rows.append([name, f"{snr_db:g}", str(np.sum(~marked)), *shares])
    print(table.markdown())
