"""The gate's significance tests on paired trials (docs/regression.md).

Per-trial inputs have the shape (cases, SNR points, trials). The SNR ascends, and NaN stands for a
trial that was not run.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._numerics.constants import TINY
from .._numerics.resampling import bootstrap_means, sign_flipped_sums
from .._results.intervals import QUANTILES
from .._results.statistics import decibels

# The chance of a false alarm is shared out between the tests, and stays below 1% in all.
_SWEEP_LEVEL = 0.0015
_CELL_LEVEL = 0.004

_FLIPS = 4000  # random sign flips, of which six lie beyond the critical value
_MOST_EDGES = 32  # the ranges of SNR grow as its square, so a finer grid is thinned to this many
_ROUNDING = 1e-15  # a smaller share of a cell's total is no difference
_LEAST_VARIANCE = 1e-40  # keeps the statistic of an unchanged range at 0
# The flipped sums are in single precision, and a statistic that only ties with them must not pass.
_TIE_MARGIN = 1e-4
_CLEAR_CHANGE = 2  # standard deviations, for a neighbouring point to be reported with a range

_MOST_POOLED_POINTS = 5  # of the baseline, as they share their noise and are not independent
# The expected counts of an event in a cell, among which the least favourable one is sought.
_EXPECTED_COUNTS = np.geomspace(0.01, 100, 200)
_REPLICATES = 500  # of the bootstrap, whose interval is only reported and decides nothing


class Span(NamedTuple):
    """The SNR points of one case from `start` up to, but not including, `stop`."""

    case: int
    start: int
    stop: int

    def of(self, values: np.ndarray) -> np.ndarray:
        """Select these cells from an array over (cases, SNR points, ...)."""
        return values[self.case, self.start : self.stop]


def spans_where(chosen: np.ndarray) -> list[Span]:
    """Find the runs of chosen cells in an array of shape (cases, SNR points).

    >>> spans_where(np.array([[True, True, False, True]]))
    [Span(case=0, start=0, stop=2), Span(case=0, start=3, stop=4)]
    """
    edges = np.diff(chosen.astype(int), prepend=0, append=0, axis=1)
    starts = np.argwhere(edges == 1).tolist()
    stops = np.argwhere(edges == -1).tolist()
    return [Span(case, start, stop) for (case, start), (_, stop) in zip(starts, stops, strict=True)]


def on_common_trials(*arrays: np.ndarray) -> list[np.ndarray]:
    """Cut the arrays to one length, and put NaN wherever any of them has it."""
    length = min(array.shape[-1] for array in arrays)
    absent = np.any([np.isnan(array[..., :length]) for array in arrays], axis=0)
    return [np.where(absent, np.nan, array[..., :length]) for array in arrays]


def ratio_db(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Compute the change of the mean over the last axis, in dB."""
    return decibels((np.nansum(new, axis=-1) + TINY) / (np.nansum(old, axis=-1) + TINY))


def change_with_interval(old: np.ndarray, new: np.ndarray) -> tuple[float, float, float]:
    """Compute the change in dB, averaged over SNR points, and the ends of its 95% interval.

    The inputs have the shape (SNR points, trials). The interval is the percentile bootstrap's,
    which resamples whole trials and so keeps the two runs paired.
    """
    means = bootstrap_means(np.stack([old, new]), _REPLICATES) + TINY
    resampled_db = decibels(means[:, 1] / means[:, 0]).mean(axis=1)
    low, high = np.quantile(resampled_db, QUANTILES)
    return float(ratio_db(old, new).mean()), float(low), float(high)


def sweep_test(
    old: np.ndarray, new: np.ndarray, least_db: float, sizes_db: np.ndarray | None = None
) -> tuple[list[Span], list[Span]]:
    """Find where the mean changed significantly, by a paired permutation test over ranges of SNR.

    Let d be a trial's new value less its old one, summed over a range of SNR points. The statistic
    of that range is Σd/√Σd² over the trials. If nothing changed, each d is as likely to have the
    other sign, however heavy its tails. So the critical value is a quantile, over random signs, of
    the largest statistic of all ranges and cases, which holds the level for the whole sweep.
    Since every range is tried, outliers near the threshold do not hide a change above it.

    Args:
        old, new: the per-trial values of the baseline and of today.
        least_db: a range counts only if its cells changed by more than this on average.
        sizes_db: each cell's change in dB, by default that of its mean. Values that can be
            negative must bring their own.

    Returns:
        Where the mean rose, and where it fell. Each list has at most one span for each case.

    >>> old = np.ones((1, 3, 50))
    >>> sweep_test(old, old * np.array([1, 2, 2])[:, None], least_db=0.1)
    ([Span(case=0, start=1, stop=3)], [])
    """
    differences = _scaled_differences(old, new)
    if not differences.any():
        return [], []
    if sizes_db is None:
        sizes_db = ratio_db(old, new)
    ranges = _ranges(old.shape[1])
    # The Gram matrix over SNR points gives Σd² for every range without a pass over the trials.
    gram = differences @ differences.transpose(0, 2, 1)
    norms = np.sqrt(np.maximum(np.sum((ranges @ gram) * ranges, axis=-1), _LEAST_VARIANCE))
    critical = _critical_value(differences, ranges, norms)

    sums = differences.sum(axis=-1)
    of_ranges = sums @ ranges.T / norms
    of_points = sums / np.sqrt(np.maximum(np.einsum("css->cs", gram), _LEAST_VARIANCE))

    def strongest_spans(sign: int) -> list[Span]:
        signed_db = sign * sizes_db
        is_large = signed_db @ ranges.T / ranges.sum(axis=1) > least_db
        evidence = np.where(is_large & (sign * of_ranges > critical), sign * of_ranges, 0)
        clearly_moved = (signed_db > least_db) & (sign * of_points > _CLEAR_CHANGE)
        spans = []
        for case in np.flatnonzero(evidence.any(axis=1)).tolist():
            inside = np.flatnonzero(ranges[evidence[case].argmax()])
            span = Span(case, int(inside[0]), int(inside[-1]) + 1)
            spans.append(_adjust_ends(span, signed_db[case] > 0, clearly_moved[case]))
        return spans

    return strongest_spans(+1), strongest_spans(-1)


def _scaled_differences(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Scale each cell's differences by its total, so that every SNR weighs alike in a range."""
    total = np.nansum(np.abs(old) + np.abs(new), axis=-1, keepdims=True)
    differences = np.nan_to_num((new - old) / np.where(total > 0, total, 1))
    differences[np.abs(differences) < _ROUNDING] = 0
    return differences


def _ranges(points: int) -> np.ndarray:
    """Make rows of 0 and 1 that select ranges of SNR points: all of them, on a grid of usual size.

    >>> _ranges(2).tolist()
    [[1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]
    """
    edges = np.unique(np.linspace(0, points, _MOST_EDGES + 1).round().astype(int))
    between_edges = {(start, stop) for start in edges for stop in edges if start < stop}
    single_points = {(start, start + 1) for start in range(points)}
    starts, stops = np.array(sorted(between_edges | single_points)).T
    index = np.arange(points)
    return ((starts[:, None] <= index) & (index < stops[:, None])).astype(float)


def _critical_value(differences: np.ndarray, ranges: np.ndarray, norms: np.ndarray) -> float:
    """Find the quantile of the largest statistic, under random signs, for the test's level."""
    flipped = sign_flipped_sums(differences, _FLIPS)
    largest_by_case = [
        (flipped[:, case] @ ranges.T / norms[case]).max(axis=1) for case in range(len(differences))
    ]
    largest = np.max(largest_by_case, axis=0)
    return float(np.quantile(largest, 1 - _SWEEP_LEVEL, method="higher")) * (1 + _TIE_MARGIN)


def _adjust_ends(span: Span, moved_this_way: np.ndarray, clearly_moved: np.ndarray) -> Span:
    """Drop ends that did not change this way, and take in neighbours that clearly did."""
    case, start, stop = span
    while not moved_this_way[start]:
        start += 1
    while not moved_this_way[stop - 1]:
        stop -= 1
    while start > 0 and clearly_moved[start - 1]:
        start -= 1
    while stop < len(clearly_moved) and clearly_moved[stop]:
        stop += 1
    return Span(case, start, stop)


def count_test(old: np.ndarray, new: np.ndarray, *, poolable: np.ndarray) -> list[Span]:
    """Find the cells where a rare event became significantly more frequent.

    It is McNemar's exact test in each cell, with Bonferroni's correction for their number. That
    alone needs a dozen new events. But the events tested only get rarer as the SNR rises. So where
    the baseline had none, its trials at the SNR points just below count too, if they had none.

    Args:
        old, new: 1 for a trial with the event, and 0 for one without.
        poolable: the cells, in shape (cases, SNR points), whose trials may count for the next.

    >>> old = np.zeros((1, 1, 100))
    >>> new = (np.arange(100) < 10).reshape(old.shape).astype(float)
    >>> count_test(old, new, poolable=np.ones((1, 1), bool))
    [Span(case=0, start=0, stop=1)]
    """
    gained = np.sum(new > old, axis=-1)
    lost = np.sum(old > new, axis=-1)
    # This is the chance that a fair coin gives at least `gained` of the `gained + lost` changes.
    binomial_tail = special.betainc(np.maximum(gained, 1), lost + 1, 0.5)
    p_values = np.where(gained > 0, binomial_tail, 1.0)

    trials = np.sum(np.isfinite(old), axis=-1)
    had_none = (np.nansum(old, axis=-1) == 0) & (trials > 0)
    can_pool = had_none & poolable
    for case, point in zip(*np.nonzero(had_none & (gained > 0)), strict=True):
        lowest = max(0, point + 1 - _MOST_POOLED_POINTS)
        first = point
        while first > lowest and can_pool[case, first - 1]:
            first -= 1
        exposure = trials[case, first : point + 1].sum() / trials[case, point]
        p_values[case, point] = _chance_of_none_and_then(gained[case, point], exposure)
    return spans_where(p_values < _CELL_LEVEL / p_values.size)


def _chance_of_none_and_then(events: int, exposure: float) -> float:
    """Bound the chance of no event in the baseline and at least so many now, at an unchanged rate.

    For Poisson counts it is the largest value, over λ, of exp(−exposure·λ)·P(N ≥ events | λ).

    Args:
        exposure: the baseline's trials over today's.
    """
    none_before = np.exp(-exposure * _EXPECTED_COUNTS)
    as_many_now = special.gammainc(events, _EXPECTED_COUNTS)
    return float(np.max(none_before * as_many_now))
