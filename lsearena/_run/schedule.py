"""Deciding what is still to be computed, and gathering it from the store and the executor."""

import math
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace

from .._plugins.plugin import Plugin
from .._plugins.sources import software_version
from .._scoring.records import Outcome
from .._store.keys import key_of, stem_of
from .._store.log import Store
from .._store.spool import Spool
from .._workers.executors import Executor
from .._workers.task import Job, Task
from .cell import Cell
from .plan import Plan

# The place of a piece of work in a fixed order: round, case, block, SNR.
Place = tuple[int, int, int, float]
# The cells that need each range of trials: case, start, stop.
Needs = dict[tuple[int, int, int], list[Cell]]
OnProgress = Callable[[int, int], None]
_TASKS_PER_WORKER = 4


class Schedule:
    """Fills a plan's cells. The numbers do not depend on the order in which work finishes.

    In particular, a plugin that is given up fails from a place in a fixed order onwards, also
    where a faster worker had already got past that place.
    """

    def __init__(
        self, plan: Plan, executor: Executor, store: Store | None, on_progress: OnProgress
    ) -> None:
        self._plan, self._executor, self._store = plan, executor, store
        self._on_progress = on_progress
        self._run_id = uuid.uuid4().hex
        self._indices = {id(cell): index for index, cell in enumerate(plan.cells)}
        self._round = self._finished = 0
        self._stems: dict[tuple[int, int], bytes | None] = {}
        self._software = software_version()
        self.given_up: dict[int, Place] = {}
        self.reused = 0
        self.spool = Spool()
        for plugin in plan.all_plugins():  # one that cannot travel is refused before any work
            if plugin not in plan.cell_metrics:
                self._sent(plugin)

    def _sent(self, plugin: Plugin) -> Plugin:
        return plugin if self._executor.in_process else plugin.packed

    def fill(self) -> None:
        """Bring every cell up to its target."""
        cells = [cell for cell in self._plan.cells if cell.done < cell.target]
        self._total = sum(cell.target for cell in self._plan.cells)
        needs: Needs = defaultdict(list)
        for cell in cells:
            size = self._plan.block_size(cell.case_index)
            for block in range(cell.done // size, math.ceil(cell.target / size)):
                stop = min((block + 1) * size, cell.target)
                start = self._reuse(cell, max(block * size, cell.done), stop)
                if start < stop:
                    needs[cell.case_index, start, stop].append(cell)
        self._compute(needs)

        overtaken: Needs = defaultdict(list)
        for cell in (cell for cell in cells if cell.row in self.given_up):
            for start, (outcome, _) in cell.outcomes.items():
                if start >= cell.done and not outcome.abandoned and self._forfeits(cell, start):
                    overtaken[cell.case_index, start, start + cell.count_from(start)].append(cell)
                    self._finished -= cell.count_from(start)
        self._compute(overtaken)
        for cell in cells:
            cell.done = cell.target
        self._round += 1

    def _place(self, cell: Cell, start: int) -> Place:
        return (
            self._round,
            cell.case_index,
            start // self._plan.block_size(cell.case_index),
            cell.snr_db,
        )

    def _forfeits(self, cell: Cell, start: int) -> bool:
        return cell.row in self.given_up and self._place(cell, start) > self.given_up[cell.row]

    def _key(self, cell: Cell, start: int) -> bytes | None:
        """What identifies a piece's numbers, or None when the code cannot be fingerprinted."""
        plan, place = self._plan, (cell.row, cell.case_index)
        if place not in self._stems:
            metrics = plan.trial_metrics if cell.row < len(plan.estimators) else []
            plugins = list(map(self._sent, [cell.plugin, *metrics, *plan.parts(place[1]).values()]))
            self._stems[place] = stem_of(
                cell.simulator.case, plan.fingerprints[place[1]], plugins, cell.record_type
            )
        return (stem := self._stems[place]) and key_of(stem, cell.snr_db, start)

    def _reuse(self, cell: Cell, start: int, stop: int) -> int:
        """Take what the store has of these trials. Returns the first that it lacks."""
        while self._store and start < stop and (key := self._key(cell, start)):
            stored = self._store.get(key, cell.record_type)
            if stored is None or (stored.records["seconds"] > self._plan.scenario.timeout).any():
                break
            failure = stored.failure if stored.failure and stored.failure.trial < stop else None
            outcome = replace(stored, records=stored.records[: stop - start], failure=failure)
            self._gather(cell, start, outcome)
            self.reused += len(outcome.records)
            start += len(outcome.records)
        return start

    def _gather(self, cell: Cell, start: int, outcome: Outcome) -> None:
        cell.add(start, outcome, self.spool)
        self._finished += len(outcome.records)
        self._on_progress(self._finished, self._total)

    def _compute(self, needs: Needs) -> None:
        if not needs:
            return
        self._on_progress(self._finished, self._total)
        with closing(self._executor.execute(self._tasks(needs))) as finished:
            for task, job, outcome in finished:
                cell = self._plan.cells[job.cell]
                if outcome.abandoned:
                    place = self._place(cell, task.start)
                    self.given_up[cell.row] = min(place, self.given_up.get(cell.row, place))
                if self._store and (key := self._key(cell, task.start)):
                    self._store.put(key, outcome)
                self._gather(cell, task.start, outcome)

    def _tasks(self, needs: Needs) -> Iterator[Task]:
        plan = self._plan
        # With few blocks, the SNR axis is split too, so that every worker has something to do.
        width = self._executor.width
        parts = math.ceil(_TASKS_PER_WORKER * width / len(needs)) if width > 1 else 1
        for (case_index, start, stop), cells in sorted(needs.items()):
            levels = sorted({cell.snr_db for cell in cells})
            step = math.ceil(len(levels) / parts)
            for first in range(0, len(levels), step):
                chosen = set(levels[first : first + step])
                jobs = [
                    Job(
                        self._indices[id(c)],
                        self._sent(c.plugin),
                        c.snr_db,
                        forfeit_from=0 if self._forfeits(c, start) else None,
                    )
                    for c in sorted(cells, key=lambda cell: (cell.snr_db, cell.row))
                    if c.snr_db in chosen
                ]
                yield Task(
                    case=plan.simulators[case_index].case,
                    parts={role: self._sent(part) for role, part in plan.parts(case_index).items()},
                    start=start,
                    stop=stop,
                    jobs=jobs,
                    metrics=list(map(self._sent, plan.trial_metrics)),
                    kept=plan.scenario.keep_trials is True,
                    timeout=plan.scenario.timeout,
                    run_id=self._run_id,
                    software=self._software,
                )
