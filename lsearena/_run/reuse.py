"""Which stored work a run may use, and why it may not use the rest (docs/running.md)."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from .._scoring.records import Outcome
from .._store.keys import influences, stem_of
from .._store.log import Store
from .cell import Cell
from .plan import Plan
from .spot_check import Piece, Spot, agrees, choose_spots

# A digest of each thing that some work depends on, under the sentence that names a change to it.
Influences = dict[str, str]


class Reuse:
    """A run's view of its store. Without a store it finds nothing and keeps nothing.

    Attributes:
        reasons: for each cause, the labels of the plugins whose stored work was passed over.
    """

    def __init__(self, plan: Plan, store: Store | None) -> None:
        self.reasons: dict[str, list[str]] = defaultdict(list)
        self._plan = plan
        self._store = store
        # What the keys of a plugin's work on a case start with, by row and case index.
        self._stems: dict[tuple[int, int], str] = {}
        self._rows_with_users_code: set[int] = set()
        self._stale_rows: set[int] = set()
        self._damaged_so_far = 0
        if store is not None:
            by_row: dict[int, list[Cell]] = defaultdict(list)
            for cell in plan.cells:
                by_row[cell.row].append(cell)
            for cells in by_row.values():
                self._identify(cells, store)

    def _identify(self, cells: list[Cell], store: Store) -> None:
        """Find the stems of one plugin's cells. If none has stored work, note what changed."""
        label = cells[0].plugin.label
        today = []
        for cell in {cell.case_index: cell for cell in cells}.values():
            digests = self._influences(cell)
            if digests is None:
                self._note(
                    "it holds an object that cannot be pickled, so no change to it would be seen",
                    label,
                )
                return
            self._stems[cell.row, cell.case_index] = stem_of(digests)
            today.append(digests)
        name = self._plan.scenario.name
        before = store.last_influences(name, label)
        has_work = any(self._get(cell, 0) for cell in cells)
        if before and not has_work:
            change = _first_change(before, today)
            if change:
                self._note(change, label)
        store.put_influences(name, label, today)

    def _influences(self, cell: Cell) -> Influences | None:
        """What the cell's numbers depend on. It also notes whether the user's code takes part."""
        plan = self._plan
        metrics = [] if cell.is_bound else plan.trial_metrics
        others = [*metrics, *plan.parts(cell.case_index).values()]
        if not all(plugin.is_bundled for plugin in (cell.plugin, *others)):
            self._rows_with_users_code.add(cell.row)
        return influences(
            cell.simulator.case,
            plan.fingerprints[cell.case_index],
            cell.plugin.packed,
            [plugin.packed for plugin in others],
            cell.record_type,
        )

    def _note(self, reason: str, label: str) -> None:
        if label not in self.reasons[reason]:
            self.reasons[reason].append(label)

    def _get(self, cell: Cell, start: int) -> tuple[Outcome, Path] | None:
        stem = self._stems.get((cell.row, cell.case_index))
        if self._store is None or stem is None or self.is_stale(cell.row):
            return None
        return self._store.get(stem, cell.snr_db, start, cell.record_type)

    def put(self, cell: Cell, start: int, outcome: Outcome) -> None:
        stem = self._stems.get((cell.row, cell.case_index))
        if self._store is not None and stem is not None:
            self._store.put(stem, cell.snr_db, start, outcome)

    def piece(self, cell: Cell, start: int, stop: int) -> Piece | None:
        """What the store has of these trials, from the first of them on."""
        label = cell.plugin.label
        found = self._get(cell, start)
        if found is None:
            if self._store is not None and self._store.damaged > self._damaged_so_far:
                self._damaged_so_far = self._store.damaged
                self._note("some of its records are damaged", label)
            return None
        stored, log = found
        if not stored.reusable:
            self._note("some trials crashed, hung or failed to read or import", label)
            return None
        if (stored.records["seconds"] > self._plan.scenario.timeout).any():
            self._note("some trials took longer than today's time limit", label)
            return None
        failure = stored.failure if stored.failure and stored.failure.trial < stop else None
        outcome = replace(stored, records=stored.records[: stop - start], failure=failure)
        return Piece(cell, start, outcome, log)

    def spots(self, pieces: list[Piece]) -> list[Spot]:
        """The trials to compute again. Bundled code needs none, as its digest covers all of it."""
        rows = self._rows_with_users_code
        return choose_spots([piece for piece in pieces if piece.cell.row in rows])

    def confirm(self, spot: Spot, today: Outcome) -> None:
        """Give up all of a plugin's stored work, if this trial's answer is not what it was."""
        cell = spot.piece.cell
        if not agrees(spot, today.records[0]):
            self._stale_rows.add(cell.row)
            self._note("its answers to stored trials are no longer the same", cell.plugin.label)

    def is_stale(self, row: int) -> bool:
        """Whether a spot check failed for this plugin."""
        return row in self._stale_rows


def _first_change(before: list[Influences], today: list[Influences]) -> str | None:
    """The first influence in which no case of today is like any earlier case."""
    for change in today[0]:
        if {case[change] for case in today}.isdisjoint(case.get(change) for case in before):
            return change
    return None
