"""What changed between a baseline and today's results."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from .._results.reading import (
    bound_curve,
    cases,
    describe,
    metric_names,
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

_GROSS = 100  # times the cell's median squared error
_BOUND_TOLERANCE = 1e-6
_CHANCE = 4  # standard errors


@dataclass(frozen=True)
class Change:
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
        self._runs = [[case for _, case in cases(run)] for run in (baseline, today)]
        self._quantities = [each for each in quantities(baseline) if each in quantities(today)]
        self._metrics = [name for name in metric_names(baseline) if name in metric_names(today)]
        self._snr = self._runs[0][0]["snr_db"].values

    def _both(self, label: str, name: str, *, weights: bool = True) -> list[np.ndarray]:
        def read(case: xr.Dataset) -> np.ndarray:
            own = case.sel(estimator=label)
            return weighted(
                own if weights else own.drop_vars("trial_weight", errors="ignore"), name
            )

        return on_common_trials(*(np.array([read(case) for case in run]) for run in self._runs))

    def _where(self, span: Span) -> str:
        chosen = (span.start <= np.arange(len(self._snr))) & (np.arange(len(self._snr)) < span.stop)
        point = self._points[span.case]
        return snr_ranges(self._snr, chosen) + (
            f" ({describe(point, self._runs[0][0])})" if point else ""
        )

    def has_trials(self, label: str) -> bool:
        return any(
            (case["trial_failed"].sel(estimator=label) != NOT_RUN).any() for case in self._runs[0]
        )

    def of_estimator(
        self, label: str, tolerance: float, time_tolerance: float | None
    ) -> list[Change]:
        changes = list(self._applicability(label))
        if self._both(label, "trial_failed")[0].size:
            for quantity in self._quantities:
                changes += self._mse(label, quantity, float(decibels(1 + tolerance)))
            changes += self._rate(label, "trial_outlier", "outlier rate")
            changes += self._rate(label, "trial_failed", "failure rate")
            changes += self._order(label, tolerance)
            for name in self._metrics:
                changes += self._metric(label, name, tolerance)
        if time_tolerance is not None:
            changes += self._time(label, time_tolerance)
        return changes

    def _applicability(self, label: str) -> Iterator[Change]:
        for point, *pair in zip(self._points, *self._runs, strict=True):
            before, now = (case["not_applicable"].sel(estimator=label).item() for case in pair)
            if now and not before:
                where = f" at {describe(point, self._runs[0][0])}" if point else ""
                yield Change("regression", f"is no longer applicable{where}: {now}")

    def _difficulty(self, quantity: str) -> np.ndarray:
        """The baseline's CRB over today's where both are exact, else 1: shape (cases, SNR)."""
        before, now = (np.array([reference_curve(c, quantity) for c in run]) for run in self._runs)
        exact = np.array([(case["bound_se"].fillna(0) == 0).all() for case in self._runs[0]])
        return np.where(exact[:, None] & np.isfinite(before / now), before / now, 1)

    def _more_gross_errors(self, label: str) -> list[Span]:
        raw = self._both(label, "trial_frequency_error", weights=False)
        with warnings.catch_warnings(action="ignore"):  # cells that were not run
            limit = _GROSS * np.nanmedian(np.concatenate(raw, axis=-1), axis=-1, keepdims=True)
        gross = [np.where(np.isnan(errors), np.nan, errors > limit + 1e-24) for errors in raw]
        # Below the threshold the median is itself gross, and "none" vouches for nothing.
        outlying = np.nansum(self._both(label, "trial_outlier", weights=False)[0], axis=-1) > 0
        return count_test(*gross, vouching=~outlying & self.paired)

    def _mse(self, label: str, quantity: str, least_db: float) -> Iterator[Change]:
        old, new = self._both(label, f"trial_{quantity}_error")
        if np.isnan(new).all() and quantity not in ("frequency", "amplitude"):
            if any(
                case[f"{quantity}_mse"].sel(estimator=label).notnull().any()
                for case in self._runs[0]
            ):
                yield Change("regression", f"no longer estimates the {quantity}")
            return
        if not self.paired:  # other data may be harder or easier
            new = new * self._difficulty(quantity)[..., None]
        rose, fell = sweep_test(old, new, least_db)
        if quantity == "frequency":
            rose += [
                span
                for span in self._more_gross_errors(label)
                if ratio_db(span.of(old), span.of(new)).mean() > least_db
                and not any(span.case == s.case and s.start <= span.start < s.stop for s in rose)
            ]
        for spans, verb in ((rose, "rose"), (fell, "fell")):
            for span in spans:
                size, low, high = change_with_interval(span.of(old), span.of(new))
                text = (
                    f"{quantity} MSE {verb} at {self._where(span)}: {size:+.2f} dB "
                    f"(95% interval {low:+.2f} to {high:+.2f})"
                )
                yield Change("regression" if spans is rose else "improvement", text)

    def _rate(self, label: str, name: str, title: str) -> Iterator[Change]:
        flags, (old, new) = self._both(label, name, weights=False), self._both(label, name)
        rose, fell = sweep_test(old, new, 0.0)
        vouching = np.full(old.shape[:2], self.paired)
        swept = {span.case for span in rose}
        rose += [s for s in count_test(*flags, vouching=vouching) if s.case not in swept]
        for span in (*rose, *fell):
            before, now = np.nanmean(span.of(old)), np.nanmean(span.of(new))
            worse = span in rose
            if (now > before) == worse:
                text = (
                    f"{title} {'rose' if worse else 'fell'} at {self._where(span)}: "
                    f"from {100 * before:.3g}% to {100 * now:.3g}%"
                )
                yield Change("regression" if worse else "improvement", text)

    def _order(self, label: str, tolerance: float) -> Iterator[Change]:
        watched = {
            "order_accuracy": ("trial_wrong_order", "the share of wrong orders"),
            "false_tones": ("trial_false_tones", "false tones per trial"),
            "missed_tones": ("trial_missed_tones", "missed tones per trial"),
        }
        for mean, (name, title) in watched.items():
            if all(name in run[0] for run in self._runs):
                values = self._both(label, name)
                if values[0].size:
                    shifts = paired_shifts(values, [each * 0 + 1 for each in values], tolerance)
                    yield from self._judged(title, "lower", shifts)
            elif f"{mean}_se" in self._runs[1][0]:  # the first release stored only the means
                means, trials = self._cells(label, mean), self._cells(label, "trials")
                means = [1 - each for each in means] if mean == "order_accuracy" else means
                # Unchanged, the baseline would vary as today's trials do. Counts vary at least so.
                pooled = np.sqrt(
                    (means[0] + means[1] + 1 / trials[0]) / 2 / np.maximum(trials[0], 1)
                )
                today = np.array([c[f"{mean}_se"].sel(estimator=label) for c in self._runs[1]])
                error = np.maximum(pooled, today[..., None])
                yield from self._judged(
                    title, "lower", unpaired_shifts(means, [error, error], tolerance)
                )

    def _cells(self, label: str, name: str) -> list[np.ndarray]:
        """Both runs' values, each (cases, SNR points, anything else)."""
        runs = (np.array([case[name].sel(estimator=label) for case in run]) for run in self._runs)
        return [values.reshape(*values.shape[:2], -1) for values in runs]

    def _judged(self, title: str, better: str, shifts: Iterator[Shift]) -> Iterator[Change]:
        for shift in shifts:
            worse = shift.is_worse(better)
            text = (
                f"{title}{shift.part} {'rose' if shift.now > shift.before else 'fell'} at "
                f"{self._where(shift.span)}: from {shift.before:.3g} to {shift.now:.3g}"
            )
            yield Change(
                "changed" if worse is None else "regression" if worse else "improvement", text
            )

    def _metric(self, label: str, name: str, tolerance: float) -> Iterator[Change]:
        cells = partial(self._cells, label)
        better, (before, now) = self._runs[1][0][name].attrs["metric"], cells(name)
        lost = (np.isnan(now) & ~np.isnan(before)).any(axis=2)
        for span in spans_where(lost):
            yield Change("changed", f"{name} no longer has a value at {self._where(span)}")
        if not all(f"trial_{name}" in run[0] for run in self._runs):
            shifts = unpaired_shifts([before, now], cells(f"{name}_se"), tolerance)
            yield from self._judged(name, better, shifts)
            return
        absent = (np.isnan(before) | np.isnan(now))[..., :1]
        weights = [np.where(absent, np.nan, w) for w in self._both(label, f"trial_{name}_weight")]
        values = [each[..., : weights[0].shape[-1]] for each in cells(f"trial_{name}")]
        yield from self._judged(name, better, paired_shifts(values, weights, tolerance))
        # Leaving out the hard trials must not pass for an improvement.
        counted = [np.where(np.isnan(each), np.nan, each > 0) for each in weights]
        shares = paired_shifts(counted, [each * 0 + 1 for each in counted], tolerance)
        yield from self._judged(f"the share of trials in {name}", "higher", shares)

    def _time(self, label: str, tolerance: float) -> Iterator[Change]:
        seconds = [np.array([c["seconds"].sel(estimator=label) for c in run]) for run in self._runs]
        ratios = seconds[1] / seconds[0]
        # The median over cells ignores the few that a busy machine slowed down.
        if np.isfinite(ratios).any() and (ratio := np.nanmedian(ratios)) > 1 + tolerance:
            yield Change("regression", f"time per trial rose by a factor of {ratio:.2f}")

    def of_bound(self, label: str) -> list[Change]:
        changes = []
        for index, pair in enumerate(zip(*self._runs, strict=True)):
            for quantity in self._quantities:
                old, new = (bound_curve(case, label, quantity) for case in pair)
                tolerance = _BOUND_TOLERANCE + _bound_leeway(pair, label)
                moved = ~np.isclose(new, old, rtol=tolerance, atol=0, equal_nan=True)
                if moved.any():
                    first, last = np.flatnonzero(moved)[[0, -1]]
                    sizes = decibels(new[moved] / old[moved])
                    largest = sizes[np.abs(sizes).argmax()]
                    size = (
                        f"by up to {largest:+.3g} dB"
                        if np.isfinite(largest)
                        else "to or from no value"
                    )
                    where = self._where(Span(index, first, last + 1))
                    changes.append(Change("changed", f"the bound changed at {where}, {size}"))
        return changes


def _bound_leeway(pair: tuple[xr.Dataset, ...], label: str) -> np.ndarray:
    """The relative change that chance allows, where the runs average over different draws."""
    old, new = (case.sel(bound=label) for case in pair)
    # The first release gave a bound no more than `trials`, whatever the precision.
    unstated = np.nan if scenario_keys(old).get("precision") else new["bound_trials"]
    grew = new["bound_trials"] != old.get("bound_trials", unstated)
    grew |= new["bound_from_trials"]
    value = old["frequency_bound"].fillna(old["amplitude_bound"]).values
    with np.errstate(all="ignore"):
        error = np.hypot(old["bound_se"].values, new["bound_se"].values) / value
    return np.nan_to_num(_CHANCE * error) * grew.values
