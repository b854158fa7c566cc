"""The regression gate: rerun a baseline's scenario with today's code, and compare."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from .._defaults import DEFAULTS
from .._errors import InputError, suggest
from .._plugins.plugin import resolve, resolve_all
from .._results.merge import join
from .._results.reading import labels, metric_names, scenario_keys
from .._results.rerun import relocated, stored_scenario
from .._results.storage import load_whole, results_file, save
from .._run.runner import run
from .changes import Comparison
from .verdict import Verdict

DEFAULT_TOLERANCE = 0.02


def check(
    baseline: str | os.PathLike[str],
    estimators: Sequence[Any] = (),
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    time_tolerance: float | None = None,
    update: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Verdict:
    """Rerun a baseline's scenario with today's code and compare, as `lsearena check` does.

    Args:
        baseline: any results file. The plugin files that it names are run.
        estimators: today's versions. By default, all that the baseline names, and its bounds.
        tolerance, time_tolerance: the relative rise in MSE, and in time, to let pass.
        update: accept today's results as the baseline.
        workers, scheduler, progress: as for `run`.

    Returns:
        A verdict, with `passed`. Its `str` is the command's output.
    """
    if isinstance(estimators, str) or callable(estimators):
        estimators = [estimators]
    file = results_file(baseline)
    old = load_whole(file)
    verdict, scenario = Verdict(file, tolerance), stored_scenario(old, file)
    limited = bool(estimators)
    specs = estimators or _stored_specs(old, "estimator", file, verdict.notes)
    plugins = resolve_all(specs, "estimator", known_order=scenario.known_order)
    for plugin in plugins:
        if plugin.label not in labels(old):
            raise InputError(
                f"nothing to compare: {file} has no estimator labelled '{plugin.label}'. "
                + suggest(plugin.label, labels(old))
            )
    if not plugins and labels(old):
        raise InputError(
            f"nothing to compare: the estimators in {file} were Python callables. Give today's "
            f"versions, as in --estimator my_file.py:{labels(old)[0]}."
        )
    bounds = _stored_specs(old, "bound", file, [] if limited else verdict.notes)
    # The first release stored its metrics without standard errors, so they cannot be compared.
    stored = [relocated(spec, old, file) for spec in scenario_keys(old)["metrics"]]
    metrics = _loadable(stored if update or metric_names(old) else [], "metric")
    for name in set(metric_names(old)) - {metric.label for metric in metrics}:
        verdict.notes.append(f"the metric {name} was not checked, as its code was not found.")
    new = run(
        scenario.replace(metrics=metrics),
        plugins,
        _loadable(bounds, "bound") if limited else bounds,
        workers,
        scheduler=scheduler,
        progress=progress,
    )

    comparison = Comparison(old, new)
    if not comparison.paired:
        verdict.notes.append(
            "The generated data no longer match the baseline's fingerprint, so the comparison is "
            "unpaired and less sensitive, and bounds are not compared. Update the baseline."
        )
    for label in filter(comparison.has_trials, labels(new)):
        verdict.changes["estimator", label] = comparison.of_estimator(
            label, tolerance, time_tolerance
        )
    if comparison.paired and not limited and (verdict.changes or not plugins):
        for label in labels(new, "bound"):
            verdict.changes["bound", label] = comparison.of_bound(label)
    if not verdict.changes:
        raise InputError(f"nothing to compare: {file} holds no trials of these estimators.")
    verdict.notes += _corrections(
        old, [p.spec for p in plugins] + new["bound_spec"].values.tolist()
    )
    if update:
        save(_updated(old, new, comparison.paired, limited), file)
        verdict.updated = True
    return verdict


def _corrections(old: xr.Dataset, specs: list[str]) -> list[str]:
    release = json.loads(old.attrs["versions"]).get("lsearena")
    corrected = DEFAULTS["corrected"].get(release, {})
    return [
        f"{name} has been corrected. What release {release} ran under that name is "
        f"{corrected[name]}: see 'Corrected names' in docs/estimators.md."
        for name in dict.fromkeys(spec.partition("(")[0] for spec in specs)
        if name in corrected
    ]


def _stored_specs(old: xr.Dataset, axis: str, file: Path, notes: list[str]) -> list[Any]:
    specs = []
    for label, spec in zip(labels(old, axis), old[f"{axis}_spec"].values.tolist(), strict=True):
        if spec:
            specs.append(relocated(spec, old, file))
        else:
            notes.append(
                f"{label} was not checked, as the baseline does not say where its code is."
            )
    return specs


def _loadable(specs: list[Any], role: Any) -> list[Any]:
    """Those of the specs that still load, for what a check can do without."""
    loaded = []
    for spec in specs:
        try:
            loaded.append(resolve(spec, role))
        except InputError:
            continue
    return loaded


def _updated(old: xr.Dataset, new: xr.Dataset, paired: bool, limited: bool) -> xr.Dataset:
    """Today's results, with whatever was not checked carried over from the baseline."""
    if limited and paired:
        new = new.isel(bound=slice(0))
    rest = old.isel({a: ~old[a].isin(labels(new, a)).values for a in ("estimator", "bound")})
    if not paired and labels(rest):
        raise InputError(
            f"the data changed, so the baseline cannot keep {labels(rest)[0]} beside today's "
            "results. Update all of its estimators at once."
        )
    if not paired:
        return new
    order = {axis: labels(old, axis) for axis in ("estimator", "bound") if labels(old, axis)}
    return join(new, rest).sel(order)
