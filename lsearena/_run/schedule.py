"""Deciding what is still to be computed, and gathering it from the store and the executor."""

import math
import sys
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import NamedTuple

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
from .reuse import Reuse
from .spot_check import Piece, Spot

# A plugin that is called for each trial has at least so many pieces of work, so that a slow one
# does not leave workers idle.
_FEWEST_PIECES = 8
_PIECES_PER_WORKER = 2
_TASKS_PER_WORKER = 4


class Place(NamedTuple):
    """Where a piece of work stands in a fixed order, whenever it is really done."""

    round: int
    case_index: int
    block: int
    snr_db: float
    start: int


class Span(NamedTuple):
    """A range of one case's trials."""

    case_index: int
    start: int
    stop: int


# The cells that need each span. They share its data, which are then drawn only once.
Needs = dict[Span, list[Cell]]


class Schedule:
    """Fills a plan's cells. The numbers do not depend on the order in which work finishes.

    In particular, a plugin that is given up fails from a place in a fixed order onwards, also
    where a faster worker had already got past that place.

    Attributes:
        spool: holds the cells' records. The caller closes it.
        given_up: by row, the place at which a plugin had crashed or hung too often.
        reused: the number of trials that came from the store.
    """

    def __init__(
        self,
        plan: Plan,
        executor: Executor,
        store: Store | None,
        on_progress: Callable[[int, int], None],
    ) -> None:
        self.spool = Spool()
        self.given_up: dict[int, Place] = {}
        self.reused = 0
        self._plan = plan
        self._executor = executor
        self._on_progress = on_progress
        self._run_id = uuid.uuid4().hex
        self._software = software_version()
        self._cell_indices = {id(cell): index for index, cell in enumerate(plan.cells)}
        self._first_width = executor.width  # a cluster's may change
        self._printed: set[str] = set()
        self._round = 0
        self._trials_gathered = 0
        self._trials_wanted = 0
        # A plugin that cannot be sent to a worker is refused before any work.
        for plugin in plan.all_plugins():
            if plugin not in plan.cell_metrics:
                self._for_executor(plugin)
        self._reuse = Reuse(plan, store)

    def fill(self) -> None:
        """Bring every cell up to its target, in one round."""
        self._trials_wanted = sum(cell.target for cell in self._plan.cells)
        cells = [cell for cell in self._plan.cells if cell.done < cell.target]
        needs: Needs = defaultdict(list)
        for row in sorted({cell.row for cell in cells}):
            left = self._take_from_store([cell for cell in cells if cell.row == row])
            for span, needing in left.items():
                needs[span] += needing
        self._say_what_is_not_reused()
        self._compute(needs)
        self._forfeit_overtaken(cells)
        for cell in cells:
            cell.done = cell.target
        self._round += 1

    # Plugins that are given up

    def _place(self, cell: Cell, start: int) -> Place:
        block = start // self._plan.block_size(cell.case_index)
        return Place(self._round, cell.case_index, block, cell.snr_db, start)

    def _is_forfeit(self, cell: Cell, start: int) -> bool:
        """Whether these trials come after the place at which the plugin was given up."""
        return cell.row in self.given_up and self._place(cell, start) > self.given_up[cell.row]

    def _forfeit_overtaken(self, cells: list[Cell]) -> None:
        """Replace by failures what this round finished beyond such a place."""
        overtaken: Needs = defaultdict(list)
        for cell in cells:
            for start, piece in cell.pieces.items():
                is_new = start >= cell.done
                if is_new and not piece.outcome.abandoned and self._is_forfeit(cell, start):
                    overtaken[Span(cell.case_index, start, start + piece.trials)].append(cell)
                    self._trials_gathered -= piece.trials
        self._compute(overtaken)

    # Cutting the work into pieces

    def _piece_size(self, cell: Cell, blocks: int) -> int:
        """Trials in a piece of work: a block, or less if the plugin has too few `blocks` in all."""
        block = self._plan.block_size(cell.case_index)
        pieces_per_block = math.ceil(self._pieces_wanted(cell) / blocks)
        if pieces_per_block == 1:
            return block
        size = power_of_two_below(math.ceil(min(block, cell.target) / pieces_per_block))
        # A mistake of sign or unit is recognised from the first piece at the highest SNR.
        is_highest = cell.snr_db == max(self._plan.scenario.snr_db)
        if is_highest and cell.target >= 2 * FEWEST_FOR_A_HINT:
            return max(size, FEWEST_FOR_A_HINT)
        return size

    def _pieces_wanted(self, cell: Cell) -> int:
        """The fewest pieces that all the work of the cell's plugin should have."""
        plugin = cell.plugin
        if cell.is_bound:
            return 1
        if plugin.interface.batched:
            # It is quicker in large batches, and a user's may count on their size.
            may_split = plugin.is_bundled and not self._plan.scenario.batch_size
            return self._first_width if may_split else 1
        if self._executor.in_process:
            return 1
        return max(_FEWEST_PIECES, _PIECES_PER_WORKER * self._first_width)

    # Stored work

    def _take_from_store(self, cells: list[Cell]) -> Needs:
        """Gather one plugin's stored work, if a spot check confirms it. Returns what is left."""
        pieces, needs = self._look_up(cells)
        self._check(self._reuse.spots(pieces))
        if pieces and self._reuse.is_stale(cells[0].row):
            pieces, needs = self._look_up(cells)  # which now finds nothing
        for piece in pieces:
            self._gather(piece.cell, piece.start, piece.outcome)
            self.reused += len(piece.outcome.records)
        return needs

    def _look_up(self, cells: list[Cell]) -> tuple[list[Piece], Needs]:
        """What the store has of one plugin's missing trials, and what it lacks."""
        blocks = sum(len(_spans(cell, self._plan.block_size(cell.case_index))) for cell in cells)
        pieces = []
        needs: Needs = defaultdict(list)
        for cell in cells:
            reached = 0  # a stored piece may reach beyond its span
            for span in _spans(cell, self._piece_size(cell, blocks)):
                reached = max(reached, span.start)
                while reached < span.stop:
                    piece = self._reuse.piece(cell, reached, cell.target)
                    if piece is None:
                        needs[span._replace(start=reached)].append(cell)
                        break
                    pieces.append(piece)
                    reached += len(piece.outcome.records)
        return pieces, needs

    def _check(self, spots: list[Spot]) -> None:
        """Compute these stored trials again, and have them compared."""
        if not spots:
            return
        by_job = {(self._cell_indices[id(spot.piece.cell)], spot.trial): spot for spot in spots}
        needs: Needs = defaultdict(list)
        for spot in by_job.values():
            cell = spot.piece.cell
            needs[Span(cell.case_index, spot.trial, spot.trial + 1)].append(cell)
        with closing(self._executor.execute(self._tasks(needs))) as finished:
            for task, job, outcome in finished:
                self._reuse.confirm(by_job[job.cell, task.start], outcome)

    def _say_what_is_not_reused(self) -> None:
        for reason, labels in self._reuse.reasons.items():
            line = f"Not reusing stored work of {', '.join(labels)}: {reason}."
            if line not in self._printed:
                self._printed.add(line)
                print(line, file=sys.stderr, flush=True)

    # New work

    def _compute(self, needs: Needs) -> None:
        if not needs:
            return
        self._on_progress(self._trials_gathered, self._trials_wanted)
        with closing(self._executor.execute(self._tasks(needs))) as finished:
            for task, job, outcome in finished:
                cell = self._plan.cells[job.cell]
                if outcome.abandoned:
                    place = self._place(cell, task.start)
                    self.given_up[cell.row] = min(place, self.given_up.get(cell.row, place))
                self._reuse.put(cell, task.start, outcome)
                self._gather(cell, task.start, outcome)

    def _gather(self, cell: Cell, start: int, outcome: Outcome) -> None:
        cell.add(start, outcome, self.spool)
        self._trials_gathered += len(outcome.records)
        self._on_progress(self._trials_gathered, self._trials_wanted)

    def _tasks(self, needs: Needs) -> Iterator[Task]:
        """Each is made only when a worker is free, so it knows which plugins are given up."""
        # With few spans, the SNR axis is split too, so that every worker has something to do.
        width = self._executor.width
        tasks_per_span = math.ceil(_TASKS_PER_WORKER * width / len(needs)) if width > 1 else 1
        for span in sorted(needs):
            cells = sorted(needs[span], key=lambda cell: (cell.snr_db, cell.row))
            levels = sorted({cell.snr_db for cell in cells})
            step = math.ceil(len(levels) / tasks_per_span)
            for first in range(0, len(levels), step):
                chosen = set(levels[first : first + step])
                yield self._task(span, [cell for cell in cells if cell.snr_db in chosen])

    def _task(self, span: Span, cells: list[Cell]) -> Task:
        plan = self._plan
        jobs = [
            Job(
                self._cell_indices[id(cell)],
                self._for_executor(cell.plugin),
                cell.snr_db,
                forfeit_from=0 if self._is_forfeit(cell, span.start) else None,
            )
            for cell in cells
        ]
        parts = plan.parts(span.case_index)
        return Task(
            case=plan.simulators[span.case_index].case,
            parts={role: self._for_executor(part) for role, part in parts.items()},
            start=span.start,
            stop=span.stop,
            jobs=jobs,
            metrics=[self._for_executor(metric) for metric in plan.trial_metrics],
            kept=plan.scenario.keep_trials is True,
            timeout=plan.scenario.timeout,
            run_id=self._run_id,
            software=self._software,
        )

    def _for_executor(self, plugin: Plugin) -> Plugin:
        return plugin if self._executor.in_process else plugin.packed


def _spans(cell: Cell, size: int) -> list[Span]:
    """The cell's missing trials, cut at the multiples of `size`."""
    starts = range(cell.done // size * size, cell.target, size)
    return [
        Span(cell.case_index, max(start, cell.done), min(start + size, cell.target))
        for start in starts
    ]
