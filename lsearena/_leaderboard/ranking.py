"""The measures and the ranks of a leaderboard (docs/leaderboard.md)."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._numerics.constants import TINY
from .._results.intervals import QUANTILES, TAIL
from .._results.reading import cases, labels, reference_curve, snr_ranges, without_trials
from .._results.statistics import decibels
from .._results.thresholds import threshold_interval
from .._results.trust import cautions
from .score import Scores

# Differences this small are rounding, or of no interest, however consistent they are.
_NEGLIGIBLE_DB = 0.01
_MEANS_OVER_SNR = (
    "outlier_rate",
    "resolution_probability",
    "order_accuracy",
    "failure_rate",
    "seconds",
)

# Why an estimator has a score and no rank, as the column `caution` of leaderboard.csv says it.
REFERENCE = "a reference line, as it is told the prior"
IMPOSSIBLE = "not ranked, as it lies far below what the data allow on some track"


@dataclass(frozen=True)
class Standing:
    """One estimator's row in the table of a track or of a division.

    Attributes:
        rank: None if it was skipped or is unranked.
        measures: its numbers, by their columns in leaderboard.csv. It has none if it was skipped.
        why_skipped: why it did not run, or "".
        why_unranked: `REFERENCE`, `IMPOSSIBLE` or "".
        doubtful: the SNR points at which its MSE has a caution, in words.
    """

    estimator: str
    rank: int | None
    measures: dict[str, float]
    side_information: str
    why_skipped: str = ""
    why_unranked: str = ""
    doubtful: str = ""

    @property
    def caution(self) -> str:
        """The value of the column `caution` in leaderboard.csv."""
        reasons = [self.why_unranked] if self.why_unranked else []
        if self.doubtful:
            reasons.append(f"the MSE cannot be trusted at {self.doubtful}")
        return "; ".join(reasons)


def rank(scores: Scores, rivals: np.ndarray) -> dict[str, np.ndarray]:
    """Rank estimators by a paired bootstrap of their scores.

    A rank is 1 plus the number of rivals that are better in 97.5% of the resamples. Its range is
    the 95% interval of the estimator's place in the order of resampled scores.

    Args:
        scores: those of all E estimators.
        rivals: which of them compete, shape (E,). The others take no place from anyone.

    Returns:
        The rank, the score and the ends of their intervals, by their columns in leaderboard.csv.

    >>> resampled = np.array([[0.0, 1.0, 5.0], [1.0, 0.0, 5.0]])
    >>> scores = Scores(resampled.mean(axis=0), resampled, impossible=np.zeros(3, bool))
    >>> rank(scores, rivals=np.ones(3, bool))["rank"].tolist()
    [1, 1, 3]
    """
    # How far each estimator lies behind each rival, in shape (resamples, E, rivals).
    behind_db = scores.resampled[:, :, None] - scores.resampled[:, None, rivals]
    is_surely_behind = np.quantile(behind_db, TAIL, axis=0) > _NEGLIGIBLE_DB
    ranks = 1 + np.sum(is_surely_behind, axis=1)

    # A wide interval must not lift a worse score above a better one.
    is_behind = scores.measured[:, None] > scores.measured[rivals] + _NEGLIGIBLE_DB
    ranks_of_those_ahead = np.where(is_behind, ranks[rivals], 0)
    ranks = np.maximum(ranks, ranks_of_those_ahead.max(axis=1, initial=0))

    places = 1 + np.sum(behind_db > _NEGLIGIBLE_DB, axis=2)
    best_place, worst_place = np.quantile(places, QUANTILES, axis=0, method="nearest")
    score_low, score_high = np.quantile(scores.resampled, QUANTILES, axis=0)
    return {
        "rank": ranks,
        "rank_low": np.where(rivals, np.minimum(best_place, ranks), np.nan),
        "rank_high": np.where(rivals, np.maximum(worst_place, ranks), np.nan),
        "score_db": scores.measured,
        "score_low_db": score_low,
        "score_high_db": score_high,
    }


def track_standings(results: xr.Dataset, scores: Scores) -> list[Standing]:
    """Rank the estimators of one track, with the best first."""
    ((_, case),) = cases(without_trials(results).assign(caution=cautions(results)))
    side_information = case["side_information"].values.tolist()
    why_skipped = case["not_applicable"].values.tolist()
    why_unranked = list(map(_why_unranked, side_information, scores.impossible))
    ranks = rank(scores, rivals=(np.array(why_skipped) == "") & (np.array(why_unranked) == ""))
    standings = []
    for row, label in enumerate(labels(case)):
        if why_skipped[row]:
            standings.append(Standing(label, None, {}, side_information[row], why_skipped[row]))
            continue
        own = case.isel(estimator=row)
        place, measures = _place_and_score(ranks, row)
        doubtful = own["caution"].values != ""
        standing = Standing(
            label,
            None if why_unranked[row] else place,
            measures | _track_measures(own, doubtful),
            side_information[row],
            why_unranked=why_unranked[row],
            doubtful=snr_ranges(case["snr_db"].values, doubtful) if doubtful.any() else "",
        )
        standings.append(standing)
    return _best_first(standings)


def overall_standings(
    estimators: list[str], scores: list[Scores], tracks: list[list[Standing]]
) -> list[Standing]:
    """Rank estimators by their mean score over a division's tracks, if they ran any of them.

    Args:
        estimators: the labels, in the order of the scores.
        scores, tracks: the scores and the standings of each track.
    """
    mean = Scores(
        measured=np.mean([each.measured for each in scores], axis=0),
        resampled=np.mean([each.resampled for each in scores], axis=0),
        impossible=np.any([each.impossible for each in scores], axis=0),
    )
    by_estimator = [
        [standing for track in tracks for standing in track if standing.estimator == label]
        for label in estimators
    ]
    entered = [[standing for standing in own if standing.measures] for own in by_estimator]
    side_information = [_all_side_information(own) for own in by_estimator]
    why_unranked = list(map(_why_unranked, side_information, mean.impossible))
    has_run = np.array([bool(own) for own in entered])
    ranks = rank(mean, rivals=has_run & (np.array(why_unranked) == ""))
    standings = []
    for row, label in enumerate(estimators):
        if not has_run[row]:
            why_skipped = by_estimator[row][0].why_skipped
            standings.append(Standing(label, None, {}, side_information[row], why_skipped))
            continue
        place, measures = _place_and_score(ranks, row)
        standing = Standing(
            label,
            None if why_unranked[row] else place,
            measures | {"seconds": _mean_time(entered[row]), "tracks_run": len(entered[row])},
            side_information[row],
            why_unranked=why_unranked[row],
        )
        standings.append(standing)
    return _best_first(standings)


def _place_and_score(ranks: dict[str, np.ndarray], row: int) -> tuple[int, dict[str, float]]:
    """Take one estimator's rank, and its other numbers, out of what `rank` returned."""
    measures = {name: float(values[row]) for name, values in ranks.items() if name != "rank"}
    return int(ranks["rank"][row]), measures


def _track_measures(own: xr.Dataset, doubtful: np.ndarray) -> dict[str, float]:
    """Compute what a track's table shows beside the score. The SNR must ascend."""
    mse = own["frequency_mse"].values
    bound = reference_curve(own)
    amplitude_gap = own["amplitude_mse"].values[-1] / reference_curve(own, "amplitude")[-1]
    threshold = threshold_interval(own, doubtful)
    return {
        "gap_db": float(decibels(mse / bound).mean()),
        "threshold_db": threshold.estimate,
        "threshold_low_db": threshold.low,
        "threshold_high_db": threshold.high,
        "efficiency": float(bound[-1] / max(mse[-1], TINY)),
        "amplitude_gap_db": float(decibels(amplitude_gap)),
        **{name: float(own[name].mean()) for name in _MEANS_OVER_SNR},
        # These two are no columns. They tell the tables how to write the others.
        "top_snr_db": float(own["snr_db"][-1]),
        "doubtful_at_top": float(doubtful[-1]),
    }


def _why_unranked(side_information: str, is_impossible: bool) -> str:
    if is_impossible:
        return IMPOSSIBLE
    return REFERENCE if "prior" in side_information.split(", ") else ""


def _all_side_information(standings: list[Standing]) -> str:
    names = [name for standing in standings for name in standing.side_information.split(", ")]
    return ", ".join(dict.fromkeys(name for name in names if name))


def _mean_time(standings: list[Standing]) -> float:
    """Take the geometric mean, so that the longest track does not decide it alone."""
    times = [each.measures["seconds"] for each in standings if each.measures["seconds"] > 0]
    return float(np.exp(np.mean(np.log(times)))) if times else math.nan


def _best_first(standings: list[Standing]) -> list[Standing]:
    def order(standing: Standing) -> tuple[float, float]:
        return standing.rank or math.inf, standing.measures.get("score_db", math.inf)

    return sorted(standings, key=order)
