"""Significant changes of a metric between a baseline and today."""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._numerics.constants import TINY
from .._results.statistics import decibels
from .significance import Span, spans_where, sweep_test

_UNPAIRED_LEVEL = 0.001  # the chance of a false alarm, over all cells and both directions
_ROUNDING = 1e-6  # a smaller relative change is none, even at a tolerance of zero


class Shift(NamedTuple):
    """A significant change of a metric over a span of cells.

    Attributes:
        before, now: its means over the span.
        part: words such as " of tone 2", if the metric has a value for each tone.
    """

    span: Span
    before: float
    now: float
    part: str = ""

    def is_worse(self, better: str) -> bool | None:
        """Judge it by the metric's `better`. That gives None if it is "unstated"."""
        if better == "unstated":
            return None
        if better == "zero":
            return bool(abs(self.now) > abs(self.before))
        rose = bool(self.now > self.before)
        return not rose if better == "higher" else rose


def paired_shifts(
    values: Sequence[np.ndarray], weights: Sequence[np.ndarray], tolerance: float
) -> Iterator[Shift]:
    """Compare the weighted means of two runs on the same trials, by `sweep_test`.

    Args:
        values, weights: the baseline's and today's, each in shape (cases, SNR points, trials).
        tolerance: the relative change to let pass.
    """
    old, new = map(_linearised, values, weights)
    absent = np.isnan(old) | np.isnan(new)
    old = np.where(absent, np.nan, old)
    new = np.where(absent, np.nan, new)
    # A metric can be negative, so the size of a change is ±(1 + |change|/|before|) in dB.
    before = np.nansum(old, axis=-1)
    change = np.nansum(new, axis=-1) - before
    sizes_db = np.sign(change) * decibels(1 + np.abs(change) / (np.abs(before) + TINY))
    rose, fell = sweep_test(old, new, float(decibels(1 + tolerance)), sizes_db)
    for span in (*rose, *fell):
        yield Shift(span, np.nanmean(span.of(old)), np.nanmean(span.of(new)))


def _linearised(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Make per-trial terms whose plain mean is m = Σwv/Σw, and which vary as m does.

    By the delta method, they are m + w(v − m)/mean(w).
    """
    values = np.nan_to_num(values)
    with warnings.catch_warnings(action="ignore"):  # cells that were not run
        mean_weight = np.nanmean(weights, axis=-1, keepdims=True)
        mean = np.nanmean(weights * values, axis=-1, keepdims=True) / mean_weight
        return mean + weights * (values - mean) / mean_weight


def unpaired_shifts(
    values: Sequence[np.ndarray], errors: Sequence[np.ndarray], tolerance: float
) -> Iterator[Shift]:
    """Compare two runs by a two-sided z-test in each cell, with Bonferroni's correction.

    Args:
        values, errors: the baseline's and today's values and standard errors, each in shape
            (cases, SNR points, tones or 1).
        tolerance: the relative change to let pass.
    """
    old, new = values
    critical = -ndtri(_UNPAIRED_LEVEL / old.size / 2)
    least_change = np.maximum(critical * np.hypot(*errors), (tolerance + _ROUNDING) * np.abs(old))
    rose = new - old > least_change
    fell = old - new > least_change
    tones = old.shape[2]
    for tone in range(tones):
        part = f" of tone {tone + 1}" if tones > 1 else ""
        for span in (*spans_where(rose[..., tone]), *spans_where(fell[..., tone])):
            yield Shift(span, span.of(old[..., tone]).mean(), span.of(new[..., tone]).mean(), part)
