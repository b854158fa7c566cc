"""Measures and ranks (docs/leaderboard.md)."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._results.reading import cases, labels, reference_curve, snr_ranges, without_trials
from .._results.statistics import decibels
from .._results.thresholds import threshold_interval
from .._results.trust import cautions
from .score import Scores

# Differences this small are rounding, or of no interest, however consistent they are.
_NEGLIGIBLE_DB = 0.01
REFERENCE = "a reference line, as it is told the prior"
IMPOSSIBLE = "not ranked, as it lies far below what the data allow on some track"


@dataclass(frozen=True)
class Standing:
    """One row of a table.

    Attributes:
        rank: None where the estimator did not run, or is no rival.
        note: why it did not run.
        aside: why it is no rival.
        doubtful: the SNR points at which its MSE cannot be trusted.
    """

    estimator: str
    rank: int | None
    measures: dict[str, float]
    side_information: str
    note: str = ""
    aside: str = ""
    doubtful: str = ""

    @property
    def caution(self) -> str:
        doubt = self.doubtful and f"the MSE cannot be trusted at {self.doubtful}"
        return "; ".join(filter(None, (self.aside, doubt)))


def rank(scores: Scores, rivals: np.ndarray) -> dict[str, np.ndarray]:
    """Each rank is 1 plus the number of `rivals` that are better with 95% confidence."""
    gaps = scores.resampled[:, :, None] - scores.resampled[:, None, rivals]
    ranks = 1 + np.sum(np.quantile(gaps, 0.025, axis=0) > _NEGLIGIBLE_DB, axis=1)
    # A wide interval must not lift a worse score above a better one.
    better = scores.measured[:, None] > scores.measured[rivals] + _NEGLIGIBLE_DB
    ranks = np.maximum(ranks, np.max(better * ranks[rivals], axis=1, initial=0))
    places = 1 + np.sum(gaps > _NEGLIGIBLE_DB, axis=2)
    best, worst = np.quantile(places, [0.025, 0.975], axis=0, method="nearest")
    low, high = np.quantile(scores.resampled, [0.025, 0.975], axis=0)
    return {
        "rank": ranks,
        "rank_low": np.where(rivals, np.minimum(best, ranks), np.nan),
        "rank_high": np.where(rivals, np.maximum(worst, ranks), np.nan),
        "score_db": scores.measured,
        "score_low_db": low,
        "score_high_db": high,
    }


def _measures(own: xr.Dataset) -> dict[str, float]:
    crb, crb_x = reference_curve(own), reference_curve(own, "amplitude")
    mse, doubtful = own["frequency_mse"].values, own["caution"].values != ""
    means = ("outlier_rate", "resolution_probability", "order_accuracy", "failure_rate", "seconds")
    threshold = threshold_interval(own, doubtful)
    return {
        "gap_db": float(decibels(mse / crb).mean()),
        "threshold_db": threshold.estimate,
        "threshold_low_db": threshold.low,
        "threshold_high_db": threshold.high,
        "efficiency": float(crb[-1] / max(mse[-1], 1e-300)),
        "amplitude_gap_db": float(decibels(own["amplitude_mse"].values[-1] / crb_x[-1])),
        "doubtful_at_top": float(doubtful[-1]),
        **{name: float(own[name].mean()) for name in means},
    }


def _aside(told: str, impossible: bool) -> str:
    return IMPOSSIBLE if impossible else REFERENCE if "prior" in told.split(", ") else ""


def _ordered(standings: list[Standing]) -> list[Standing]:
    return sorted(
        standings, key=lambda s: (s.rank or math.inf, s.measures.get("score_db", math.inf))
    )


def track_standings(results: xr.Dataset, scores: Scores) -> list[Standing]:
    ((_, case),) = cases(without_trials(results).assign(caution=cautions(results)))
    told, reasons = case["side_information"].values.tolist(), case["not_applicable"].values.tolist()
    asides = list(map(_aside, told, scores.impossible))
    ranks = rank(scores, np.array([not (a or r) for a, r in zip(asides, reasons, strict=True)]))
    standings = []
    for row, label in enumerate(labels(case)):
        if reasons[row]:
            standings.append(Standing(label, None, {}, told[row], reasons[row]))
            continue
        own = case.isel(estimator=row)
        measures = {name: float(values[row]) for name, values in ranks.items()} | _measures(own)
        place, marked = int(measures.pop("rank")), own["caution"].values != ""
        doubtful = snr_ranges(case["snr_db"].values, marked) if marked.any() else ""
        standings.append(
            Standing(
                label,
                None if asides[row] else place,
                measures,
                told[row],
                "",
                asides[row],
                doubtful,
            )
        )
    return _ordered(standings)


def overall_standings(
    estimators: list[str], scores: list[Scores], tracks: list[list[Standing]]
) -> list[Standing]:
    """Ranks by the mean score over a division's tracks, of those that ran any of them.

    The time is the geometric mean over the tracks run.
    """
    mean = Scores(
        np.mean([s.measured for s in scores], axis=0),
        np.mean([s.resampled for s in scores], axis=0),
        np.any([s.impossible for s in scores], axis=0),
    )
    own = [[s for track in tracks for s in track if s.estimator == label] for label in estimators]
    entered = [[standing for standing in each if standing.measures] for each in own]
    told = [
        ", ".join(dict.fromkeys(w for s in each for w in s.side_information.split(", ") if w))
        for each in own
    ]
    asides = list(map(_aside, told, mean.impossible))
    ranks = rank(
        mean, np.array([bool(ran) and not a for ran, a in zip(entered, asides, strict=True)])
    )
    standings = []
    for row, label in enumerate(estimators):
        if not entered[row]:
            standings.append(Standing(label, None, {}, told[row], own[row][0].note))
            continue
        times = [t for standing in entered[row] if (t := standing.measures["seconds"]) > 0]
        measures = {name: float(values[row]) for name, values in ranks.items()}
        measures["seconds"] = float(np.exp(np.mean(np.log(times)))) if times else math.nan
        measures["tracks_run"], place = len(entered[row]), int(measures.pop("rank"))
        standings.append(
            Standing(label, None if asides[row] else place, measures, told[row], "", asides[row])
        )
    return _ordered(standings)
