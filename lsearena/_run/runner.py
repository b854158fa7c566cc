"""`lsearena.run`."""

import os
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from .._errors import InputError, RunWarning
from .._files import ensure_folder
from .._model.cases import most_trials
from .._model.scenario_file import ScenarioSource, as_scenario
from .._specs import PluginSpec
from .._store.log import Store
from .._workers import executors
from .._workers.sandbox import close_idle
from .assemble import assemble, check_metric_names
from .cell import is_same_in_each_trial
from .limits import default_workers
from .plan import Plan
from .precision import set_next_target
from .progress import Progress, progress_of
from .schedule import Schedule

if TYPE_CHECKING:
    from distributed import Client


def run(
    scenario: ScenarioSource,
    estimators: Sequence[PluginSpec] | None = None,
    bounds: Sequence[PluginSpec] | None = None,
    workers: int | None = None,
    *,
    store: str | os.PathLike[str] | None = None,
    fresh: bool = False,
    scheduler: "str | Client | None" = None,
    debug: bool = False,
    progress: bool | None = None,
) -> xr.Dataset:
    """Run a scenario and return its results (docs/results.md).

    Args:
        scenario: a `Scenario`, the path of a scenario file, or a bundled name.
        estimators, bounds: specs or callables, in place of the scenario's lists.
        workers: how many worker processes to use; by default, one per core.
        store: a folder that keeps finished work, to resume from and to reuse.
        fresh: ignore what the store holds.
        scheduler: a dask scheduler's address or a `distributed.Client`, to run on a cluster.
        debug: run in this process, with no time limit or store, and let exceptions through.
        progress: show how far it has come. By default, only a notebook shows that.

    Returns:
        A Dataset over the estimators, the bounds, the swept keys and `snr_db`.

    Raises:
        InputError: for bad input. A failing plugin gives a `RunWarning` instead.

    >>> from lsearena import Scenario
    >>> scenario = Scenario(samples=8, tones=1, snr_db=[0, 10, 20], trials=20)
    >>> dict(run(scenario, ["esprit"], workers=1)["frequency_mse"].sizes)
    {'estimator': 1, 'snr_db': 3}
    """
    lists = {"estimators": estimators, "bounds": bounds}
    changes = {key: specs for key, specs in lists.items() if specs is not None}
    scenario = as_scenario(scenario).replace(**changes)
    workers = worker_count(workers)
    if debug and scheduler is not None:
        raise InputError("debug runs in this process, so it cannot use a scheduler. Drop one.")
    plan = Plan(scenario, workers if scheduler is None else 0)
    check_metric_names(plan)

    with ExitStack() as cleanup:
        shown = cleanup.enter_context(progress_of(scenario.name, progress))
        executor = _executor(cleanup, shown, workers, scheduler, debug=debug)
        opened_store = None
        if store is not None:
            ensure_folder(Path(store).parent)
            if not debug:
                opened_store = Store(Path(store), fresh=fresh)
                cleanup.callback(opened_store.close)
        schedule = Schedule(plan, executor, opened_store, shown.count)
        cleanup.callback(schedule.spool.close)
        try:
            _fill(plan, schedule)
        except KeyboardInterrupt:
            close_idle()
            raise
        results, problems = assemble(plan, schedule.spool, schedule.given_up)

    trials = sum(cell.done for cell in plan.cells)
    results.encoding["reused"] = schedule.reused / max(trials, 1)
    if opened_store and opened_store.problem:
        problems.append(f"finished work could not be stored for reuse ({opened_store.problem}).")
    for problem in problems:
        warnings.warn(problem, RunWarning, stacklevel=2)
    return results


def worker_count(workers: int | None) -> int:
    """The number of workers for the argument `workers`."""
    if workers is None:
        return default_workers()
    if not hasattr(workers, "__index__") or workers < 1:
        raise InputError(f"workers must be a whole number of at least 1, not {workers!r}.")
    return int(workers)


def _executor(
    cleanup: ExitStack,
    progress: Progress,
    workers: int,
    scheduler: "str | Client | None",
    *,
    debug: bool,
) -> executors.Executor:
    """Where the tasks run. `cleanup` closes a connection that is made here."""
    if debug:
        return executors.DebugExecutor()
    if scheduler is None:
        return executors.LocalExecutor(workers, progress.look)
    if isinstance(scheduler, str):
        return executors.ClusterExecutor(cleanup.enter_context(executors.connect(scheduler)))
    return executors.ClusterExecutor(scheduler)


def _fill(plan: Plan, schedule: Schedule) -> None:
    """Gather the scenario's trials, and then more in rounds until each cell is precise enough."""
    schedule.fill()
    precision = plan.scenario.precision
    if not precision:
        return
    most = most_trials(plan.scenario)
    growing = [
        cell for cell in plan.cells if not is_same_in_each_trial(cell.plugin, cell.simulator)
    ]
    while growing:
        for cell in growing:
            if cell.row in schedule.given_up:
                cell.stop_reason = "given up"
            else:
                set_next_target(cell, cell.records(schedule.spool), precision, most)
        growing = [cell for cell in growing if cell.done < cell.target]
        schedule.fill()
