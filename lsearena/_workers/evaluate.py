"""Doing a task: making its trials, calling its plugins and scoring them."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np

from .._model.simulator import Simulator
from .._model.tone_counts import groups_by_snr
from .._model.trials import Trials
from .._plugins.plugin import Plugin
from .._scoring.records import Outcome, merged_records, record_type
from .heartbeat import Heartbeat
from .jobs import BoundJob, EstimatorJob, Observed, Setting, observe
from .mixed import MixedJob
from .task import Task


def evaluate(
    task: Task,
    simulator: Simulator,
    load: Callable[[Plugin], Plugin],
    heartbeat: Heartbeat,
    *,
    debug: bool = False,
) -> Iterator[Outcome]:
    """Each job's outcome, in order. With `debug`, a plugin's exception is let through."""
    block, is_drawn = range(task.start, task.stop), simulator.case.fewest_tones is not None
    groups_at = groups_by_snr(simulator, block)

    @lru_cache(maxsize=1)
    def observed(snr_db: float) -> list[Observed]:
        return [observe(trials, snr_db) for _, trials in groups_at(snr_db)]

    for job in task.jobs:
        plugin, groups = load(job.plugin), groups_at(job.snr_db)
        is_bound = plugin.interface.role == "bound"
        metrics = [] if is_bound else list(map(load, task.metrics))
        layout = partial(
            record_type, interface=plugin.interface, metrics=len(metrics), kept=task.kept
        )
        whole = np.arange(len(block)), Trials(simulator.at(job.snr_db), block)
        *settings, of_the_whole = (
            Setting(
                job,
                plugin,
                t,
                rows.tolist(),
                np.zeros(len(t), layout(t.simulator)),
                heartbeat,
                debug,
            )
            for rows, t in (*groups, whole)
        )
        if is_bound:
            outcomes = [BoundJob(setting).run() for setting in settings]
        else:
            data = observed(job.snr_db)
            runners = [EstimatorJob(*pair, metrics) for pair in zip(settings, data, strict=True)]
            if is_drawn and not plugin.interface.order_is_known:
                outcomes = MixedJob(of_the_whole, runners).outcomes()
            else:
                outcomes = [runner.run() for runner in runners]
        outcome = outcomes[0]
        if is_drawn:
            outcome = _merged(outcomes, [rows for rows, _ in groups], layout(simulator))
        yield outcome


def _merged(outcomes: list[Outcome], rows: list[np.ndarray], layout: np.dtype) -> Outcome:
    """One outcome from those of the trials with each number of tones."""
    return Outcome(
        records=merged_records([each.records for each in outcomes], rows, layout),
        failure=min((each.failure for each in outcomes if each.failure), default=None),
        hint=next((each.hint for each in outcomes if each.hint), ""),
        metric_faults={
            label: text for each in outcomes for label, text in each.metric_faults.items()
        },
        reusable=all(each.reusable for each in outcomes),
        abandoned=outcomes[0].abandoned,
    )
