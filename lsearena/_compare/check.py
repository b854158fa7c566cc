"""The regression gate: rerun a baseline's scenario with today's code, and compare."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from .._defaults import DEFAULTS
from .._errors import InputError, suggest
from .._plugins.declare import Role
from .._plugins.plugin import Plugin, resolve, resolve_all
from .._results.merge import join
from .._results.reading import labels, metric_names, scenario_keys
from .._results.rerun import relocated, stored_scenario
from .._results.storage import load_whole, results_file, save
from .._run.runner import run
from .._specs import PluginSpec
from .changes import Comparison
from .verdict import Changes, Verdict

if TYPE_CHECKING:
    import distributed

# Paired trials find changes far too small to matter, so a rise under 0.09 dB passes.
DEFAULT_TOLERANCE = 0.02


def check(
    baseline: str | os.PathLike[str],
    estimators: PluginSpec | Sequence[PluginSpec] = (),
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    time_tolerance: float | None = None,
    update: bool = False,
    workers: int | None = None,
    scheduler: "str | distributed.Client | None" = None,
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
        A `Verdict`, with `passed`. Its `str` is the command's output.
    """
    if isinstance(estimators, str) or callable(estimators):
        estimators = [estimators]
    file = results_file(baseline)
    old = load_whole(file)
    scenario = stored_scenario(old, file)
    checks_all = not estimators
    plugins = resolve_all(
        estimators or _stored_specs(old, "estimator", file),
        "estimator",
        known_order=scenario.known_order,
    )
    _require_counterparts(plugins, old, file)
    metrics = _stored_metrics(old, file, update=update)
    bound_specs = _stored_specs(old, "bound", file)
    new = run(
        scenario.replace(metrics=metrics),
        plugins,
        bound_specs if checks_all else _loadable(bound_specs, "bound"),
        workers,
        scheduler=scheduler,
        progress=progress,
    )

    comparison = Comparison(old, new)
    changes: Changes = {
        ("estimator", label): comparison.of_estimator(label, tolerance, time_tolerance)
        for label in labels(new)
        if comparison.has_trials(label)
    }
    # Unchanged bounds must not pass a baseline whose estimators never ran.
    if comparison.paired and checks_all and (changes or not plugins):
        changes |= {("bound", label): comparison.of_bound(label) for label in labels(new, "bound")}
    if not changes:
        raise InputError(f"nothing to compare: {file} holds no trials of these estimators.")

    notes = _notes_on_callables(old) if checks_all else []
    notes += _notes_on_lost_metrics(old, metrics)
    if not comparison.paired:
        notes.append(
            "The generated data no longer match the baseline's fingerprint, so the comparison is "
            "unpaired and less sensitive, and bounds are not compared. Update the baseline."
        )
    notes += _notes_on_corrections(
        old, [plugin.spec for plugin in plugins] + new["bound_spec"].values.tolist()
    )
    if update:
        save(_updated(old, new, paired=comparison.paired, checks_all=checks_all), file)
    return Verdict(file, tolerance, changes, notes, updated=update)


def _stored_specs(old: xr.Dataset, axis: str, file: Path) -> list[str]:
    """List the baseline's estimators or bounds. A Python callable has no spec, and is left out."""
    return [relocated(spec, old, file) for spec in old[f"{axis}_spec"].values.tolist() if spec]


def _stored_metrics(old: xr.Dataset, file: Path, *, update: bool) -> list[Plugin]:
    # The first release stored its metrics without standard errors, so they cannot be compared.
    if not update and not metric_names(old):
        return []
    specs = [relocated(spec, old, file) for spec in scenario_keys(old)["metrics"]]
    return _loadable(specs, "metric")


def _loadable(specs: list[str], role: Role) -> list[Plugin]:
    """Load those of the specs that still load, where a check can do without the others."""
    loaded = []
    for spec in specs:
        try:
            loaded.append(resolve(spec, role))
        except InputError:
            continue
    return loaded


def _require_counterparts(plugins: list[Plugin], old: xr.Dataset, file: Path) -> None:
    """Raise an InputError unless today's estimators can be matched with the baseline's."""
    known = labels(old)
    unknown = [plugin.label for plugin in plugins if plugin.label not in known]
    if unknown:
        raise InputError(
            f"nothing to compare: {file} has no estimator labelled '{unknown[0]}'. "
            + suggest(unknown[0], known)
        )
    if known and not plugins:
        raise InputError(
            f"nothing to compare: the estimators in {file} were Python callables. Give today's "
            f"versions, as in --estimator my_file.py:{known[0]}."
        )


def _notes_on_callables(old: xr.Dataset) -> list[str]:
    return [
        f"{label} was not checked, as the baseline does not say where its code is."
        for axis in ("estimator", "bound")
        for label, spec in zip(labels(old, axis), old[f"{axis}_spec"].values, strict=True)
        if not spec
    ]


def _notes_on_lost_metrics(old: xr.Dataset, metrics: list[Plugin]) -> list[str]:
    found = {metric.label for metric in metrics}
    return [
        f"the metric {name} was not checked, as its code was not found."
        for name in metric_names(old)
        if name not in found
    ]


def _notes_on_corrections(old: xr.Dataset, specs: list[str]) -> list[str]:
    release = json.loads(old.attrs["versions"]).get("lsearena")
    corrected = DEFAULTS["corrected"].get(release, {})
    return [
        f"{name} has been corrected. What release {release} ran under that name is "
        f"{corrected[name]}: see 'Corrected names' in docs/estimators.md."
        for name in dict.fromkeys(spec.partition("(")[0] for spec in specs)
        if name in corrected
    ]


def _updated(old: xr.Dataset, new: xr.Dataset, *, paired: bool, checks_all: bool) -> xr.Dataset:
    """Make the next baseline: today's results, and whatever of the old one was not checked."""
    axes = ("estimator", "bound")
    if paired and not checks_all:
        new = new.isel(bound=slice(0))
    unchecked = old.isel({axis: ~old[axis].isin(labels(new, axis)).values for axis in axes})
    if paired:
        old_order = {axis: labels(old, axis) for axis in axes if labels(old, axis)}
        return join(new, unchecked).sel(old_order)
    if labels(unchecked):
        raise InputError(
            f"the data changed, so the baseline cannot keep {labels(unchecked)[0]} beside today's "
            "results. Update all of its estimators at once."
        )
    return new
