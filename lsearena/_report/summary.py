"""The tables of a report, and its numbers as CSV."""

import json

import numpy as np
import xarray as xr

from .._results.intervals import log_margin, margin_db, relative_error
from .._results.reading import (
    bound_curve,
    cases,
    describe,
    floor_label,
    labels,
    metric_names,
    quantities,
    reference_bound,
    reference_curve,
    scenario_keys,
    shown_names,
    swept_keys,
    unit_of,
    without_trials,
)
from .._results.statistics import decibels
from .._results.thresholds import Threshold, relative_error_of_gap, threshold_interval
from .._results.trust import with_cautions
from .figures import featured_metrics
from .series import Series
from .tables import Entry, Table, csv_text, duration, marked, number, percent

_MOST_CASES_NAMED = 4  # beside a bound whose status differs between cases
_ALWAYS_SHOWN = ("seed", "known_order", "tones", "centre")  # shown even if 0 or false


def estimator_tables(results: xr.Dataset, scale: str | None = None) -> list[Table]:
    """Make each case's tables: the errors at its highest SNR, and each metric at every SNR."""
    if not labels(results):
        return []
    keys = scenario_keys(results)
    scale = scale or keys.get("figure", {}).get("scale", "mse")
    cells = with_cautions(results)
    errors = [Series.of(cells, f"{quantity}_mse", scale, {}) for quantity in quantities(cells)]
    metrics = [Series.of(results, name, scale, {}) for name in featured_metrics(cells)]
    tables = []
    for point, case in cases(cells):
        title = describe(point, cells) or keys["name"]
        tables.append(_error_table(title, case, errors))
        floor = floor_label(case)
        if floor is not None:
            tables.append(_distance_table(title, case, floor))
        tables += [_metric_table(title, case, series) for series in metrics]
    return tables


def _error_table(title: str, case: xr.Dataset, errors: list[Series]) -> Table:
    """Make a row for each estimator. `errors` are the MSEs, starting with the frequency's."""
    frequency, *others = errors
    names = shown_names(case)
    reference = reference_bound(case)
    top_snr_db = case["snr_db"].values[-1]
    where = f"at {top_snr_db:g} dB" if np.isfinite(top_snr_db) else "without noise"
    table = Table(
        f"{title}: errors {where}",
        [
            "estimator",
            frequency.heading,
            "95% interval",
            f"above {names.get(reference, reference)} (dB)",
            "threshold (dB)",
            *(series.heading for series in others),
            "failed (all SNRs)",
            "time per trial",
            "side information",
        ],
    )
    for label in labels(case):
        own = case.sel(estimator=label)
        doubtful = own["caution"].values != ""
        table.rows.append(
            [
                names.get(label, label),
                _error_entry(own, frequency),
                marked(_interval_entry(own, frequency), doubtful[-1]),
                marked(_gap_entry(own, reference), doubtful[-1]),
                threshold_entry(threshold_interval(own, doubtful), top_snr_db),
                *(_error_entry(own, series) for series in others),
                percent(float(own["failure_rate"].mean())),
                duration(float(own["seconds"].mean())),
                "(skipped)" if own["not_applicable"].item() else own["side_information"].item(),
            ]
        )
    return table


def _error_entry(own: xr.Dataset, series: Series) -> Entry:
    """Write an estimator's MSE at the highest SNR, on the series' scale."""
    value = series.shown(own[series.name].values)[-1]
    return number(value, ".2f" if series.in_decibels else ".2e")


def _interval_entry(own: xr.Dataset, series: Series) -> Entry:
    """Write the figure's band at the highest SNR, relative to the value beside it."""
    error = relative_error(own, series.name)[-1]
    trials = own["trials"].values[-1]
    margin = float(log_margin(error, trials))
    if np.isnan(margin):
        return number(np.nan)
    if series.in_decibels:
        half_width_db = float(margin_db(error, trials))
        return Entry(f"± {half_width_db:.2f} dB", half_width_db)
    if series.scale == "rmse":
        margin /= 2
    below, above = 100 * np.expm1([-margin, margin])
    return Entry(f"{below:+.1f}% to {above:+.1f}%", float(above))


def _gap_entry(own: xr.Dataset, reference: str) -> Entry:
    """Write the MSE over the reference bound at the highest SNR, with its 95% interval."""
    gap = number(decibels(own["frequency_mse"].values[-1] / reference_curve(own)[-1]), ".2f")
    margin = margin_db(relative_error_of_gap(own, reference)[-1], own["trials"].values[-1])
    if not np.isfinite(gap.value + margin):
        return gap
    return Entry(f"{gap} ± {margin:.2f}", gap.value)


def threshold_entry(threshold: Threshold, top_snr_db: float) -> Entry:
    """Write a threshold as its interval, whose ends are points of the SNR grid.

    >>> threshold_entry(Threshold(1.4, low=0, high=5), top_snr_db=20).text
    '0 to 5'
    >>> threshold_entry(Threshold(np.nan, low=20, high=np.inf), top_snr_db=20).text
    'does not reach the CRB'
    """
    estimate, low, high = threshold
    if np.isnan(low):
        return number(np.nan)
    if np.isinf(low) and np.isinf(high):
        return Entry("not known", np.nan)
    if np.isinf(high):
        # Unless the highest SNR is significantly above the limit, too few trials may be the cause.
        text = "does not reach the CRB" if low == top_snr_db else f"at least {low:g}"
        return Entry(text, low if np.isnan(estimate) else estimate)
    if np.isinf(low):
        return Entry(f"at most {high:g}", estimate)
    return Entry(f"{low:g} to {high:g}", estimate)


def _distance_table(title: str, case: xr.Dataset, floor: str) -> Table:
    """Make a row for each SNR. The floor is a lower bound, so a distance from it errs high."""
    names = shown_names(case)
    curves = [(floor, bound_curve(case, floor)), (reference_bound(case), reference_curve(case))]
    table = Table(
        f"{title}: dB above the best possible, and above the CRB",
        ["SNR (dB)"],
        [[number(snr_db, "g")] for snr_db in case["snr_db"].values],
    )
    for label in labels(case):
        own = case.sel(estimator=label)
        if own["not_applicable"].item():
            continue
        for bound, curve in curves:
            table.columns.append(f"{names.get(label, label)} over {names.get(bound, bound)}")
            gaps_db = decibels(own["frequency_mse"].values / curve)
            for row, gap_db, mark in zip(table.rows, gaps_db, own["caution"].values, strict=True):
                row.append(marked(number(gap_db, ".1f"), bool(mark)))
    return table


def _metric_table(title: str, case: xr.Dataset, series: Series) -> Table:
    """Make a row for each SNR, and for each tone if the metric has a value for each."""
    names = shown_names(case)
    variable = case[series.name]
    extra_dimensions = [str(dimension) for dimension in variable.dims[2:]]
    table = Table(
        f"{title}: {series.heading}, with its 95% interval",
        ["SNR (dB)", *extra_dimensions, *(names.get(label, label) for label in labels(case))],
    )
    values = series.shown(variable.values)
    ends = series.shown(np.stack(series.interval(case), axis=-1))
    marks = case[series.caution].values
    share_name = f"{series.name}_share"
    shares = case[share_name].values if share_name in case else np.ones(marks.shape)
    for point, *part in np.ndindex(values.shape[1:]):
        row: list[str | Entry] = [number(case["snr_db"].values[point], "g")]
        row += [number(index + 1) for index in part]
        for estimator in range(len(values)):
            cell = (estimator, point)
            entry = _with_ends(number(values[*cell, *part]), ends[*cell, *part])
            entry = marked(entry, bool(marks[cell]))
            if shares[cell] < 1:
                entry = Entry(f"{entry} in {100 * shares[cell]:.3g}% of trials", entry.value)
            row.append(entry)
        table.rows.append(row)
    return table


def _with_ends(entry: Entry, ends: np.ndarray) -> Entry:
    """Add an interval, whose ends an inverted scale may have swapped."""
    if not np.isfinite(ends).all():
        return entry
    return Entry(f"{entry} [{ends.min():.3g}, {ends.max():.3g}]", entry.value)


def bound_table(results: xr.Dataset) -> Table:
    """Make a row for each bound, or several if its status differs between cases."""
    table = Table("Bounds", ["bound", "status", "holds for"])
    for label in labels(results, "bound"):
        bound = without_trials(results).sel(bound=label)
        cases_by_status: dict[str, list[str]] = {}
        for point, case in cases(bound):
            status = case["bound_status"].item()
            if case["bound_note"].item():
                status += f": {case['bound_note'].item()}"
            cases_by_status.setdefault(status, []).append(describe(point, results))
        for status, places in cases_by_status.items():
            name = shown_names(results).get(label, label)
            if len(cases_by_status) > 1:
                more = "; …" if len(places) > _MOST_CASES_NAMED else ""
                name += f" ({'; '.join(places[:_MOST_CASES_NAMED])}{more})"
            table.rows.append([name, status, bound["bound_holds_for"].item()])
    return table


def scenario_table(results: xr.Dataset) -> Table:
    """List the scenario's keys that are set."""
    table = Table("Scenario", ["key", "value"])
    for key, value in scenario_keys(results).items():
        if value or key in _ALWAYS_SHOWN:
            table.rows.append([key, json.dumps(value, ensure_ascii=False)])
    return table


def sources_table(results: xr.Dataset) -> Table:
    """List the citations of the estimators, the bounds and the metrics."""
    table = Table("Sources", ["name", "citation"])
    for axis in ("estimator", "bound"):
        cited = zip(labels(results, axis), results[f"{axis}_citation"].values.tolist(), strict=True)
        table.rows += [[label, citation] for label, citation in cited if citation]
    cited_metrics = {name: results[name].attrs.get("citation") for name in metric_names(results)}
    table.rows += [[name, citation] for name, citation in cited_metrics.items() if citation]
    return table


def csv_files(results: xr.Dataset) -> dict[str, str]:
    """Write every per-cell number as CSV, with a row for each cell. Returns the texts by name."""
    cells = with_cautions(results)
    # A variable over the tones or the axes becomes the columns NAME_1, NAME_2 and so on.
    for dimension in ("tone", "axis"):
        for name in [name for name in cells.data_vars if dimension in cells[name].dims]:
            for index in range(cells.sizes[dimension]):
                cells[f"{name}_{index + 1}"] = cells[name].isel({dimension: index})
        cells = cells.drop_dims(dimension, errors="ignore")
    return {
        "results.csv": _csv_over(cells, "estimator", status="not_applicable"),
        "bounds.csv": _csv_over(cells, "bound", status="bound_status"),
    }


def _csv_over(cells: xr.Dataset, axis: str, status: str) -> str:
    names = [name for name in cells.data_vars if {axis, "snr_db"} <= set(cells[name].dims)]
    frame = cells[[*names, status]].to_dataframe([axis, *swept_keys(cells), "snr_db"]).reset_index()
    frame["error_unit"] = unit_of(cells["frequency_mse"]).removesuffix("²").strip("()")
    return csv_text(list(frame.columns), frame.itertuples(index=False))
