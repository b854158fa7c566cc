"""The tables of a report, and its numbers as CSV."""

import json
from typing import Any

import numpy as np
import xarray as xr

from .._results import schema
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
from .._results.statistics import Z95, decibels
from .._results.thresholds import Threshold, relative_error_of_gap, threshold_interval
from .._results.trust import with_cautions
from .figures import featured_metrics
from .series import Series
from .tables import Entry, Table, csv_text, duration, number, percent


def estimator_tables(results: xr.Dataset, scale: str | None = None) -> list[Table]:
    """For each case, the errors at its highest SNR. Then each metric along the x axis."""
    slim = with_cautions(results)
    scale = scale or scenario_keys(results).get("figure", {}).get("scale", "mse")
    if not labels(results):
        return []
    errors = [Series.of(slim, f"{quantity}_mse", scale, {}) for quantity in quantities(slim)]
    metrics = [Series.of(results, name, scale, {}) for name in featured_metrics(slim)]
    tables = []
    for point, case in cases(slim):
        title = describe(point, slim) or scenario_keys(results)["name"]
        tables.append(_error_table(title, case, errors))
        if (floor := floor_label(case)) is not None:
            tables.append(_distance_table(title, case, floor))
        tables += [_metric_table(title, case, series) for series in metrics]
    return tables


def _value(series: Series, value: Any) -> Entry:
    return number(series.shown(np.asarray(value)), ".2f" if series.in_decibels else ".2e")


def _error_table(title: str, case: xr.Dataset, errors: list[Series]) -> Table:
    (frequency, *others), names = errors, shown_names(case)
    snr, crb, reference = case["snr_db"].values, reference_curve(case), reference_bound(case)
    table = Table(
        f"{title}: errors " + (f"at {snr[-1]:g} dB" if np.isfinite(snr[-1]) else "without noise"),
        [
            "estimator",
            frequency.heading,
            "± (95%)",
            f"above {names.get(reference, reference)} (dB)",
            "threshold (dB)",
            *(series.heading for series in others),
            "failed",
            "time per trial",
            "told",
        ],
    )
    for label in labels(case):
        own = case.sel(estimator=label)
        mse = own["frequency_mse"].values
        with np.errstate(invalid="ignore"):
            margin = Z95 * own["frequency_mse_se"].values[-1] / mse[-1]
        margins = {
            "mse": number(100 * margin, ".1f", "%"),
            "rmse": number(50 * margin, ".1f", "%"),
            "db": number(10 * margin / np.log(10), ".2f", " dB"),
        }
        doubtful, gap = own["caution"].values != "", number(decibels(mse[-1] / crb[-1]), ".2f")
        reach = 10 * Z95 * relative_error_of_gap(own, reference)[-1] / np.log(10)
        if np.isfinite(gap.value + reach):
            gap = Entry(f"{gap} ± {reach:.2f}", gap.value)
        table.rows.append(
            [
                names.get(label, label),
                _value(frequency, mse[-1]),
                marked(margins.get(frequency.scale, margins["db"]), doubtful[-1]),
                marked(gap, doubtful[-1]),
                threshold_entry(threshold_interval(own, doubtful)),
                *(_value(series, own[series.name][-1]) for series in others),
                percent(own["failure_rate"].mean()),
                duration(float(own["seconds"].mean())),
                schema.NOT_APPLICABLE
                if own["not_applicable"].item()
                else own["side_information"].item(),
            ]
        )
    return table


def _distance_table(title: str, case: xr.Dataset, floor: str) -> Table:
    """A row for each SNR. The floor is a lower bound, so a distance from it errs high."""
    names, curves = shown_names(case), [bound_curve(case, floor), reference_curve(case)]
    bounds = [names.get(label, label) for label in (floor, reference_bound(case))]
    ran = [
        label for label in labels(case) if not case["not_applicable"].sel(estimator=label).item()
    ]
    table = Table(
        f"{title}: dB above the best possible, and above the CRB",
        [
            "SNR (dB)",
            *(f"{names.get(label, label)} over {bound}" for label in ran for bound in bounds),
        ],
    )
    mse, marks = (case[name].sel(estimator=ran).values for name in ("frequency_mse", "caution"))
    for point, snr_db in enumerate(case["snr_db"].values):
        gaps = (
            marked(number(decibels(own[point] / curve[point]), ".1f"), bool(mark[point]))
            for own, mark in zip(mse, marks, strict=True)
            for curve in curves
        )
        table.rows.append([number(snr_db, "g"), *gaps])
    return table


def _metric_table(title: str, case: xr.Dataset, series: Series) -> Table:
    """A row for each SNR, and for each tone if the metric has a value for each."""
    names, variable = shown_names(case), case[series.name]
    parts = [str(dimension) for dimension in variable.dims[2:]]
    table = Table(
        f"{title}: {series.heading}, with its 95% interval",
        ["SNR (dB)", *parts, *(names.get(label, label) for label in labels(case))],
    )
    values, shares = variable.values, case.get(f"{series.name}_share")
    low, high = series.interval(case)
    marks = case[series.caution].values
    shown = np.stack([series.shown(each) for each in (values, low, high)], axis=-1)
    for point, *part in np.ndindex(values.shape[1:]):
        row: list[str | Entry] = [
            number(case["snr_db"][point], "g"),
            *(number(i + 1) for i in part),
        ]
        for index, (value, *edges) in enumerate(shown[:, point, *part]):
            text = number(value).text
            text += f" [{min(edges):.3g}, {max(edges):.3g}]" if np.isfinite(edges).all() else ""
            text += "?" if marks[index, point] and np.isfinite(value) else ""
            if shares is not None and (share := shares.values[index, point]) < 1:
                text += f" in {100 * share:.3g}% of trials"
            row.append(Entry(text, float(value)))
        table.rows.append(row)
    return table


def marked(entry: Entry, doubtful: bool) -> Entry:
    return Entry(f"{entry}?", entry.value) if doubtful and np.isfinite(entry.value) else entry


def threshold_entry(threshold: Threshold) -> Entry:
    """Its interval, whose edges are points of the SNR grid."""
    estimate, low, high = threshold
    if np.isnan(low):
        return number(np.nan)
    if np.isinf(low) and np.isinf(high):
        return Entry("not known", np.nan)
    if np.isinf(high):
        return Entry(f"at least {low:g}", low if np.isnan(estimate) else estimate)
    return Entry(f"at most {high:g}" if np.isinf(low) else f"{low:g} to {high:g}", estimate)


def bound_table(results: xr.Dataset) -> Table:
    table = Table("Bounds", ["bound", "here it is", "holds for"])
    for label in labels(results, "bound"):
        where: dict[str, list[str]] = {}
        for point, case in cases(without_trials(results).sel(bound=label)):
            status, note = case["bound_status"].item(), case["bound_note"].item()
            where.setdefault(f"{status}: {note}" if note else status, []).append(
                describe(point, results)
            )
        for status, places in where.items():
            shown = shown_names(results).get(label, label)
            name = (
                shown
                if len(where) == 1
                else f"{shown} ({'; '.join(places[:4])}{'; …' * (len(places) > 4)})"
            )
            table.rows.append([name, status, results["bound_holds_for"].sel(bound=label).item()])
    return table


def scenario_table(results: xr.Dataset) -> Table:
    keys = scenario_keys(results)
    rows = {
        key: value
        for key, value in keys.items()
        if value or key in ("seed", "known_order", "tones", "centre")
    }
    return Table(
        "Scenario",
        ["key", "value"],
        [[key, json.dumps(value, ensure_ascii=False)] for key, value in rows.items()],
    )


def sources_table(results: xr.Dataset) -> Table:
    table = Table("Sources", ["name", "citation"])
    for axis in ("estimator", "bound"):
        cited = zip(labels(results, axis), results[f"{axis}_citation"].values.tolist(), strict=True)
        table.rows += [[label, citation] for label, citation in cited if citation]
    cited_metrics = {name: results[name].attrs.get("citation") for name in metric_names(results)}
    table.rows += [[name, citation] for name, citation in cited_metrics.items() if citation]
    return table


def csv_files(results: xr.Dataset) -> dict[str, str]:
    """Every per-cell number, a row per cell."""
    slim = with_cautions(results)
    for dimension in ("tone", "axis"):
        for name in [name for name in slim.data_vars if dimension in slim[name].dims]:
            for index in range(slim.sizes[dimension]):
                slim[f"{name}_{index + 1}"] = slim[name].isel({dimension: index})
        slim = slim.drop_dims(dimension, errors="ignore")
    files = {}
    for axis, file, extra in (
        ("estimator", "results.csv", "not_applicable"),
        ("bound", "bounds.csv", "bound_status"),
    ):
        names = [n for n, v in slim.data_vars.items() if {axis, "snr_db"} <= set(v.dims)]
        frame = (
            slim[[*names, extra]].to_dataframe([axis, *swept_keys(slim), "snr_db"]).reset_index()
        )
        frame["error_unit"] = unit_of(results["frequency_mse"]).removesuffix("²").strip("()")
        files[file] = csv_text(list(frame.columns), frame.itertuples(index=False))
    return files
