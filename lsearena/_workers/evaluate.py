"""Doing a task: making its trials, calling its plugins and scoring them."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from .._model.simulator import Simulator
from .._model.tone_counts import groups_by_snr
from .._model.trials import Trials
from .._plugins.plugin import Plugin
from .._scoring.records import Outcome, merged_records, record_type
from .heartbeat import Heartbeat
from .jobs import BoundJob, EstimatorJob, Observed, Setting, observe
from .mixed import MixedJob
from .task import Job, Task


def evaluate(
    task: Task,
    simulator: Simulator,
    load: Callable[[Plugin], Plugin],
    heartbeat: Heartbeat,
    *,
    debug: bool = False,
) -> Iterator[Outcome]:
    """Each job's outcome, in order. With `debug`, a plugin's exception is let through.

    Where the number of tones is drawn, the block's trials fall into a group for each number.
    Otherwise they are one group.
    """
    block = range(task.start, task.stop)
    order_is_drawn = simulator.case.fewest_tones is not None
    groups_at = groups_by_snr(simulator, block)

    @lru_cache(maxsize=1)  # neighbouring jobs share an SNR
    def observed(snr_db: float) -> list[Observed]:
        return [observe(trials, snr_db) for _, trials in groups_at(snr_db)]

    def outcome_of(job: Job) -> Outcome:
        plugin = load(job.plugin)
        groups = groups_at(job.snr_db)
        is_bound = plugin.interface.role == "bound"
        metrics = [] if is_bound else list(map(load, task.metrics))

        def layout(of: Simulator) -> np.dtype:
            return record_type(of, interface=plugin.interface, metrics=len(metrics), kept=task.kept)

        def setting(rows: np.ndarray, trials: Trials) -> Setting:
            records = np.zeros(len(trials), layout(trials.simulator))
            return Setting(job, plugin, trials, rows.tolist(), records, heartbeat, debug)

        if is_bound:
            outcomes = [BoundJob(setting(*group)).run() for group in groups]
        else:
            runners = [
                EstimatorJob(setting(*group), data, metrics)
                for group, data in zip(groups, observed(job.snr_db), strict=True)
            ]
            if order_is_drawn and not plugin.interface.order_is_known:
                whole = setting(np.arange(len(block)), Trials(simulator.at(job.snr_db), block))
                outcomes = MixedJob(whole, runners).outcomes()
            else:
                outcomes = [runner.run() for runner in runners]
        if not order_is_drawn:
            return outcomes[0]
        return _merged(outcomes, [rows for rows, _ in groups], layout(simulator))

    for job in task.jobs:
        yield outcome_of(job)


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
