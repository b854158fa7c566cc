"""Deciding what is still to be computed, and gathering it from the store and the executor."""

import math
import sys
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing

from .._numerics.streams import power_of_two_below
from .._plugins.installed import software_version
from .._plugins.plugin import Plugin
from .._scoring.mistakes import FEWEST_FOR_A_HINT
from .._scoring.records import Outcome
from .._store.log import Store
from .._store.spool import Spool
from .._workers.executors import Executor
from .._workers.task import Job, Task
from .cell import Cell
from .plan import Plan
from .reuse import Piece, Reuse, Spot

# The place of a piece of work in a fixed order: round, case, block, SNR, first trial.
Place = tuple[int, int, int, float, int]
# The cells that need each range of trials: case, start, stop.
Needs = dict[tuple[int, int, int], list[Cell]]
_FEWEST_PIECES = 8
_TASKS_PER_WORKER = 4


class Schedule:
    """Fills a plan's cells. The numbers do not depend on the order in which work finishes.

    In particular, a plugin that is given up fails from a place in a fixed order onwards, also
    where a faster worker had already got past that place.
    """

    def __init__(
        self,
        plan: Plan,
        executor: Executor,
        store: Store | None,
        on_progress: Callable[[int, int], None],
    ) -> None:
        self._plan, self._executor = plan, executor
        self._on_progress = on_progress
        self._run_id = uuid.uuid4().hex
        self._indices = {id(cell): index for index, cell in enumerate(plan.cells)}
        self._round = self._finished = 0
        self._width = executor.width
        self.told: list[str] = []
        self._software = software_version()
        self.given_up: dict[int, Place] = {}
        self.reused = 0
        self.spool = Spool()
        for plugin in plan.all_plugins():  # one that cannot travel is refused before any work
            if plugin not in plan.cell_metrics:
                self._sent(plugin)
        self._reuse = Reuse(plan, store, self._sent)

    def _sent(self, plugin: Plugin) -> Plugin:
        return plugin if self._executor.in_process else plugin.packed

    def fill(self) -> None:
        """Bring every cell up to its target."""
        cells = [cell for cell in self._plan.cells if cell.done < cell.target]
        self._total = sum(cell.target for cell in self._plan.cells)
        needs: Needs = defaultdict(list)
        for row in sorted({cell.row for cell in cells}):
            for trials, own in self._take_from_store([c for c in cells if c.row == row]).items():
                needs[trials] += own
        self._tell()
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
        block = start // self._plan.block_size(cell.case_index)
        return self._round, cell.case_index, block, cell.snr_db, start

    def _forfeits(self, cell: Cell, start: int) -> bool:
        return cell.row in self.given_up and self._place(cell, start) > self.given_up[cell.row]

    def _ranges(self, cell: Cell, size: int) -> Iterator[tuple[int, int]]:
        for block in range(cell.done // size, math.ceil(cell.target / size)):
            yield max(block * size, cell.done), min((block + 1) * size, cell.target)

    def _size(self, cell: Cell, pieces: int) -> int:
        """Trials in a piece of work: a block, or less if the plugin would have only so many."""
        size, plugin, width = self._plan.block_size(cell.case_index), cell.plugin, self._width
        if plugin.interface.batched:  # which is quicker in large batches, and may count on them
            wanted = width if plugin.is_bundled and not self._plan.scenario.batch_size else 1
        else:
            wanted = 1 if self._executor.in_process else max(_FEWEST_PIECES, 2 * width)
        parts = math.ceil(wanted / pieces) if cell.row < len(self._plan.estimators) else 1
        if parts == 1:
            return size
        # A mistake of sign or unit is told from the first piece at the highest SNR.
        tells = (
            cell.snr_db == max(self._plan.scenario.snr_db) and cell.target >= 2 * FEWEST_FOR_A_HINT
        )
        return max(
            power_of_two_below(math.ceil(min(size, cell.target) / parts)), FEWEST_FOR_A_HINT * tells
        )

    def _take_from_store(self, cells: list[Cell]) -> Needs:
        """Gather one plugin's stored work, if a spot check confirms it. Returns what is left."""
        blocks = sum(len(list(self._ranges(c, self._plan.block_size(c.case_index)))) for c in cells)
        pieces: list[Piece] = []
        needs: Needs = defaultdict(list)
        for cell in cells:
            reached = 0
            for start, stop in self._ranges(cell, self._size(cell, blocks)):
                reached = max(reached, start)
                while reached < stop and (piece := self._reuse.piece(cell, reached, cell.target)):
                    pieces.append(piece)
                    reached += len(piece.outcome.records)
                if reached < stop:
                    needs[cell.case_index, reached, stop].append(cell)
        self._check(self._reuse.spots(pieces))
        if pieces and self._reuse.is_stale(cells[0].row):
            return self._take_from_store(cells)
        for piece in pieces:
            self._gather(piece.cell, piece.start, piece.outcome)
            self.reused += len(piece.outcome.records)
        return needs

    def _check(self, spots: list[Spot]) -> None:
        places = {(self._indices[id(s.piece.cell)], s.piece.start + s.row): s for s in spots}
        needs: Needs = defaultdict(list)
        for (_, trial), spot in places.items():
            needs[spot.piece.cell.case_index, trial, trial + 1].append(spot.piece.cell)
        if needs:
            with closing(self._executor.execute(self._tasks(needs))) as finished:
                for task, job, outcome in finished:
                    self._reuse.confirm(places[job.cell, task.start], outcome)

    def _tell(self) -> None:
        for reason, labels in self._reuse.reasons.items():
            line = f"Not reusing stored work of {', '.join(labels)}: {reason}."
            if line not in self.told:
                self.told.append(line)
                print(line, file=sys.stderr, flush=True)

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
                self._reuse.put(cell, task.start, outcome)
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
