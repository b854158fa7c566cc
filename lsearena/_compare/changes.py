"""What changed between a baseline and today's results (docs/regression.md)."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from .._results.reading import (
    bound_curve,
    cases,
    describe,
    metric_names,
    per_trial,
    quantities,
    reference_curve,
    scenario_keys,
    snr_ranges,
    weighted,
)
from .._results.schema import NOT_RUN
from .._results.statistics import decibels
from .metric_changes import Shift, paired_shifts, unpaired_shifts
from .significance import (
    Span,
    change_with_interval,
    count_test,
    on_common_trials,
    ratio_db,
    spans_where,
    sweep_test,
)

# A squared error of this many times its cell's median is gross. A Gaussian error gets that far in
# about one trial of 10¹¹.
_GROSS = 100
_ROUNDING_ERROR = 1e-24  # a squared error this small is not gross, even where the median is zero
_BOUND_TOLERANCE = 1e-6  # the relative change of a formula that rounding can explain
_BOUND_STANDARD_ERRORS = 4  # the change of a bound from trials that chance can explain

# For an estimator that chooses K: a mean, its per-trial variable, and what a verdict calls that.
_ORDER_MEASURES = (
    ("order_accuracy", "trial_wrong_order", "the share of wrong orders"),
    ("false_tones", "trial_false_tones", "false tones per trial"),
    ("missed_tones", "trial_missed_tones", "missed tones per trial"),
)


@dataclass(frozen=True)
class Change:
    """One finding. It is "changed" where neither direction is known to be the better one."""

    verdict: Literal["regression", "improvement", "changed"]
    text: str

    @property
    def fails(self) -> bool:
        return self.verdict != "improvement"


class Comparison:
    """Two runs of one scenario. They are paired when their data are the same."""

    def __init__(self, baseline: xr.Dataset, today: xr.Dataset) -> None:
        self.paired = baseline.attrs["data_fingerprint"] == today.attrs["data_fingerprint"]
        self._points = [point for point, _ in cases(baseline)]
        self._old = [case for _, case in cases(baseline)]
        self._new = [case for _, case in cases(today)]
        self._quantities = [each for each in quantities(baseline) if each in quantities(today)]
        self._metrics = [name for name in metric_names(baseline) if name in metric_names(today)]
        self._snr_db = self._old[0]["snr_db"].values

    def has_trials(self, label: str) -> bool:
        """Tell whether the baseline ran this estimator at all."""
        flags = (case["trial_failed"].sel(estimator=label) for case in self._old)
        return any((each != NOT_RUN).any() for each in flags)

    def of_estimator(
        self, label: str, tolerance: float, time_tolerance: float | None
    ) -> list[Change]:
        """List an estimator's significant changes. The tolerances are relative rises."""
        changes = list(self._applicability(label))
        common_trials, _ = self._trials(label, "trial_failed")
        if common_trials.size:
            for quantity in self._quantities:
                changes += self._mse(label, quantity, least_db=float(decibels(1 + tolerance)))
            changes += self._rate(label, "trial_outlier", "outlier rate")
            changes += self._rate(label, "trial_failed", "failure rate")
            changes += self._order(label, tolerance)
            for name in self._metrics:
                changes += self._metric(label, name, tolerance)
        if time_tolerance is not None:
            changes += self._time(label, time_tolerance)
        return changes

    def of_bound(self, label: str) -> list[Change]:
        """List where a bound moved by more than rounding or chance can explain."""
        changes = []
        for index, (old_case, new_case) in enumerate(zip(self._old, self._new, strict=True)):
            leeway = _bound_leeway(old_case.sel(bound=label), new_case.sel(bound=label))
            for quantity in self._quantities:
                old = bound_curve(old_case, label, quantity)
                new = bound_curve(new_case, label, quantity)
                same = np.isclose(new, old, rtol=_BOUND_TOLERANCE + leeway, atol=0, equal_nan=True)
                moved = np.flatnonzero(~same)
                if moved.size:
                    where = self._where(Span(index, moved[0], moved[-1] + 1))
                    size = _largest_change(old[moved], new[moved])
                    changes.append(Change("changed", f"the bound changed at {where}, {size}"))
        return changes

    def _both_have(self, name: str) -> bool:
        return name in self._old[0] and name in self._new[0]

    def _trials(
        self, label: str, name: str, read: Callable[[xr.Dataset, str], np.ndarray] = weighted
    ) -> list[np.ndarray]:
        """Read both runs' values on their common trials, each as (cases, SNR points, trials)."""
        old = np.array([read(case.sel(estimator=label), name) for case in self._old])
        new = np.array([read(case.sel(estimator=label), name) for case in self._new])
        return on_common_trials(old, new)

    def _cells(self, label: str, name: str) -> list[np.ndarray]:
        """Read both runs' values, each as (cases, SNR points, anything else)."""
        return [_stacked(self._old, label, name), _stacked(self._new, label, name)]

    def _where(self, span: Span) -> str:
        """Put a span into words, such as "0 to 10 dB (T = 4)"."""
        chosen = np.zeros(len(self._snr_db), bool)
        chosen[span.start : span.stop] = True
        ranges = snr_ranges(self._snr_db, chosen)
        point = self._points[span.case]
        return f"{ranges} ({describe(point, self._old[0])})" if point else ranges

    def _applicability(self, label: str) -> Iterator[Change]:
        for point, old, new in zip(self._points, self._old, self._new, strict=True):
            reason = new["not_applicable"].sel(estimator=label).item()
            if reason and not old["not_applicable"].sel(estimator=label).item():
                where = f" at {describe(point, self._old[0])}" if point else ""
                yield Change("regression", f"is no longer applicable{where}: {reason}")

    def _mse(self, label: str, quantity: str, least_db: float) -> Iterator[Change]:
        old, new = self._trials(label, f"trial_{quantity}_error")
        if np.isnan(new).all() and quantity not in ("frequency", "amplitude"):
            if not np.isnan(_stacked(self._old, label, f"{quantity}_mse")).all():
                yield Change("regression", f"no longer estimates the {quantity}")
            return
        if not self.paired:  # other data may be harder or easier
            new = new * self._relative_difficulty(quantity)[..., None]
        rose, fell = sweep_test(old, new, least_db)
        if quantity == "frequency":
            rose += [
                span
                for span in self._more_gross_errors(label)
                if ratio_db(span.of(old), span.of(new)).mean() > least_db
                and not _starts_within(span, rose)
            ]

        def text(verb: str, span: Span) -> str:
            size, low, high = change_with_interval(span.of(old), span.of(new))
            return (
                f"{quantity} MSE {verb} at {self._where(span)}: {size:+.2f} dB "
                f"(95% interval {low:+.2f} to {high:+.2f})"
            )

        for span in rose:
            yield Change("regression", text("rose", span))
        for span in fell:
            yield Change("improvement", text("fell", span))

    def _relative_difficulty(self, quantity: str) -> np.ndarray:
        """Divide the baseline's CRB by today's, as (cases, SNR points). It is 1 unless exact."""
        old = np.array([reference_curve(case, quantity) for case in self._old])
        new = np.array([reference_curve(case, quantity) for case in self._new])
        is_exact = np.array([(case["bound_se"].fillna(0) == 0).all() for case in self._old])
        return np.where(is_exact[:, None] & np.isfinite(old / new), old / new, 1)

    def _more_gross_errors(self, label: str) -> list[Span]:
        """Count gross errors, since a few of them are too few for a test of their sum."""
        errors = self._trials(label, "trial_frequency_error", per_trial)
        with warnings.catch_warnings(action="ignore"):  # cells that were not run
            median = np.nanmedian(np.concatenate(errors, axis=-1), axis=-1, keepdims=True)
        limit = _GROSS * median + _ROUNDING_ERROR
        old, new = (np.where(np.isnan(each), np.nan, each > limit) for each in errors)
        # Below the threshold the median is itself gross, so having none above it shows nothing.
        old_outliers, _ = self._trials(label, "trial_outlier", per_trial)
        had_outliers = np.nansum(old_outliers, axis=-1) > 0
        return count_test(old, new, poolable=~had_outliers & self.paired)

    def _rate(self, label: str, name: str, title: str) -> Iterator[Change]:
        old, new = self._trials(label, name)
        rose, fell = sweep_test(old, new, least_db=0.0)
        old_flags, new_flags = self._trials(label, name, per_trial)
        by_count = count_test(old_flags, new_flags, poolable=np.full(old.shape[:2], self.paired))
        reported_cases = {span.case for span in rose}
        rose += [span for span in by_count if span.case not in reported_cases]
        for span in (*rose, *fell):
            before = np.nanmean(span.of(old))
            now = np.nanmean(span.of(new))
            is_worse = span in rose
            # Under importance sampling, more events need not mean a higher rate.
            if (now > before) == is_worse:
                text = (
                    f"{title} {'rose' if is_worse else 'fell'} at {self._where(span)}: "
                    f"from {100 * before:.3g}% to {100 * now:.3g}%"
                )
                yield Change("regression" if is_worse else "improvement", text)

    def _order(self, label: str, tolerance: float) -> Iterator[Change]:
        for mean_name, trial_name, title in _ORDER_MEASURES:
            if self._both_have(trial_name):
                values = self._trials(label, trial_name)
                if values[0].size:
                    yield from self._judged(title, "lower", _plain_shifts(values, tolerance))
            elif f"{mean_name}_se" in self._new[0]:
                shifts = self._order_shifts_from_means(label, mean_name, tolerance)
                yield from self._judged(title, "lower", shifts)

    def _order_shifts_from_means(self, label: str, name: str, tolerance: float) -> Iterator[Shift]:
        """Compare with a baseline of the first release, which stored only the means."""
        old, new = self._cells(label, name)
        if name == "order_accuracy":
            old = 1 - old
            new = 1 - new
        # Unchanged, the baseline would vary as today's trials do, and at least as a Poisson count.
        # One event is added, so that a count of zero has an error too.
        trials = _stacked(self._old, label, "trials")
        pooled_mean = (old + new + 1 / trials) / 2
        poisson_error = np.sqrt(pooled_mean / np.maximum(trials, 1))
        error = np.maximum(poisson_error, _stacked(self._new, label, f"{name}_se"))
        return unpaired_shifts([old, new], [error, error], tolerance)

    def _metric(self, label: str, name: str, tolerance: float) -> Iterator[Change]:
        better = self._new[0][name].attrs["metric"]
        old, new = self._cells(label, name)
        for span in spans_where((np.isnan(new) & ~np.isnan(old)).any(axis=2)):
            yield Change("changed", f"{name} no longer has a value at {self._where(span)}")
        if not self._both_have(f"trial_{name}"):
            shifts = unpaired_shifts([old, new], self._cells(label, f"{name}_se"), tolerance)
            yield from self._judged(name, better, shifts)
            return
        absent = (np.isnan(old) | np.isnan(new))[..., :1]
        weights = [
            np.where(absent, np.nan, each) for each in self._trials(label, f"trial_{name}_weight")
        ]
        values = [each[..., : weights[0].shape[-1]] for each in self._cells(label, f"trial_{name}")]
        yield from self._judged(name, better, paired_shifts(values, weights, tolerance))
        # Leaving out the hard trials must not pass for an improvement.
        counted = [np.where(np.isnan(each), np.nan, each > 0) for each in weights]
        shifts = _plain_shifts(counted, tolerance)
        yield from self._judged(f"the share of trials in {name}", "higher", shifts)

    def _judged(self, title: str, better: str, shifts: Iterable[Shift]) -> Iterator[Change]:
        for shift in shifts:
            text = (
                f"{title}{shift.part} {'rose' if shift.now > shift.before else 'fell'} at "
                f"{self._where(shift.span)}: from {shift.before:.3g} to {shift.now:.3g}"
            )
            is_worse = shift.is_worse(better)
            if is_worse is None:
                yield Change("changed", text)
            else:
                yield Change("regression" if is_worse else "improvement", text)

    def _time(self, label: str, tolerance: float) -> Iterator[Change]:
        old, new = self._cells(label, "seconds")
        ratios = new / old
        if not np.isfinite(ratios).any():
            return
        # The median over cells ignores the few that a busy machine slowed down.
        ratio = np.nanmedian(ratios)
        if ratio > 1 + tolerance:
            yield Change("regression", f"time per trial rose by a factor of {ratio:.2f}")


def _stacked(run: list[xr.Dataset], label: str, name: str) -> np.ndarray:
    """Stack an estimator's variable over a run's cases, as (cases, SNR points, anything else)."""
    values = np.array([case[name].sel(estimator=label) for case in run])
    return values.reshape(*values.shape[:2], -1)


def _plain_shifts(values: list[np.ndarray], tolerance: float) -> Iterator[Shift]:
    """Compare means in which every trial that was run has the same weight."""
    weights = [np.where(np.isnan(each), np.nan, 1.0) for each in values]
    return paired_shifts(values, weights, tolerance)


def _starts_within(span: Span, others: list[Span]) -> bool:
    return any(span.case == each.case and each.start <= span.start < each.stop for each in others)


def _largest_change(old: np.ndarray, new: np.ndarray) -> str:
    sizes_db = decibels(new / old)
    largest = sizes_db[np.abs(sizes_db).argmax()]
    return f"by up to {largest:+.3g} dB" if np.isfinite(largest) else "to or from no value"


def _bound_leeway(old: xr.Dataset, new: xr.Dataset) -> np.ndarray:
    """Give the relative change that chance allows where two runs average over different draws."""
    if "bound_trials" in old:
        has_other_draws = old["bound_trials"].values != new["bound_trials"].values
    else:  # The first release gave a bound no more than `trials`, whatever the precision.
        has_other_draws = np.isnan(new["bound_trials"].values)
        has_other_draws |= bool(scenario_keys(old).get("precision"))
    has_other_draws |= bool(new["bound_from_trials"])
    value = old["frequency_bound"].fillna(old["amplitude_bound"]).values
    with np.errstate(all="ignore"):
        error = np.hypot(old["bound_se"].values, new["bound_se"].values) / value
    return np.where(has_other_draws, np.nan_to_num(_BOUND_STANDARD_ERRORS * error), 0)
