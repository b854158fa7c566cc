"""`lsearena.run`."""

import os
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import xarray as xr

from .._errors import InputError, RunWarning
from .._files import ensure_folder
from .._model.cases import most_trials
from .._model.scenario import Scenario
from .._model.scenario_file import as_scenario
from .._store.log import Store
from .._workers import executors
from .._workers.sandbox import close_idle
from .assemble import assemble, check_metric_names
from .cell import repeats
from .limits import default_workers
from .plan import Plan
from .progress import progress_of
from .schedule import Schedule


def run(
    scenario: Scenario | str | os.PathLike[str],
    estimators: Sequence[Any] | None = None,
    bounds: Sequence[Any] | None = None,
    workers: int | None = None,
    *,
    store: str | os.PathLike[str] | None = None,
    fresh: bool = False,
    scheduler: Any = None,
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

    Raises:
        InputError: for bad input. A failing plugin gives a `RunWarning` instead.
    """
    lists = {"estimators": estimators, "bounds": bounds}
    scenario = as_scenario(scenario).replace(**{k: v for k, v in lists.items() if v is not None})
    workers = worker_count(workers)
    if debug and scheduler is not None:
        raise InputError("debug runs in this process, so it cannot use a scheduler. Drop one.")
    plan = Plan(scenario, 0 if scheduler is not None else workers)
    check_metric_names(plan)
    with ExitStack() as cleanup:
        shown = cleanup.enter_context(progress_of(scenario.name, progress))
        executor: executors.Executor = executors.LocalExecutor(workers, shown.look)
        if debug:
            executor = executors.DebugExecutor()
        elif isinstance(scheduler, str):
            executor = executors.ClusterExecutor(
                cleanup.enter_context(executors.connect(scheduler))
            )
        elif scheduler is not None:
            executor = executors.ClusterExecutor(scheduler)
        if store is not None:
            ensure_folder(Path(store).parent)
        kept = None if store is None or debug else Store(Path(store), fresh=fresh)
        if kept:
            cleanup.callback(kept.close)
        schedule = Schedule(plan, executor, kept, shown.count)
        cleanup.callback(schedule.spool.close)
        try:
            _fill(plan, schedule)
        except KeyboardInterrupt:
            close_idle()
            raise
        results, problems = assemble(plan, schedule.spool, given_up=set(schedule.given_up))

    results.encoding["reused"] = schedule.reused / max(sum(cell.done for cell in plan.cells), 1)
    results.encoding["not_reused"] = schedule.told
    if kept and kept.problem:
        problems.append(f"finished work could not be stored for reuse ({kept.problem}).")
    for problem in problems:
        warnings.warn(problem, RunWarning, stacklevel=2)
    return results


def worker_count(workers: int | None) -> int:
    if workers is None:
        return default_workers()
    if not hasattr(workers, "__index__") or workers < 1:
        raise InputError(f"workers must be a whole number of at least 1, not {workers!r}.")
    return int(workers)


def _fill(plan: Plan, schedule: Schedule) -> None:
    precision = plan.scenario.precision
    schedule.fill()
    unsettled = [cell for cell in plan.cells if not repeats(cell.plugin, cell.simulator)]
    while precision and unsettled:
        for cell in unsettled:
            # A bound's error should add little to that of an estimator's gap to it.
            is_cheap = cell.row >= len(plan.estimators) and not cell.plugin.declaration.from_trials
            aim = precision / 3 if is_cheap else precision
            if cell.row in schedule.given_up:
                cell.stop_reason = "given up"
            else:
                cell.aim_for(aim, most_trials(plan.scenario), schedule.spool)
        unsettled = [cell for cell in unsettled if cell.done < cell.target]
        schedule.fill()
