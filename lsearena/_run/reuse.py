"""Which stored work a run may use, and why it may not use the rest (docs/running.md)."""

import math
import random
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._model.units import error_unit
from .._plugins.plugin import Plugin
from .._scoring.records import Outcome
from .._store.keys import influences, stem_of
from .._store.log import Store
from .cell import Cell
from .plan import Plan

_MOST_CHECKED = 16  # trials of a plugin from one earlier run
_SHARE_CHECKED = 0.03  # of the seconds that they save
_FREE_SECONDS = 0.2
# What another BLAS or a GPU may change: a share of the typical value, or single precision's digits.
_ROUNDING_SHARE = 0.002
_SINGLE_PRECISION = 1.5e-6  # rad/sample
_UNCOMPARED = (
    "seconds",
    "outlier",
    "truth_fits_better",
    "resolved",
    "circular_error",
    "estimates",
    "detected",
)


class Piece(NamedTuple):
    """A cell's stored trials from `start` on, and the log of the run that made them."""

    cell: Cell
    start: int
    outcome: Outcome
    log: Path


class Spot(NamedTuple):
    piece: Piece
    row: int


class Reuse:
    """`reasons` holds, for each cause, the plugins whose stored work was passed over."""

    def __init__(self, plan: Plan, store: Store | None, pack: Callable[[Plugin], Plugin]) -> None:
        self._plan, self._store = plan, store
        self._stems: dict[tuple[int, int], str] = {}
        self._watched: set[int] = set()  # the rows in which code of the user's takes part
        self._stale: set[int] = set()
        self._damaged_before = 0
        self.reasons: dict[str, dict[str, None]] = defaultdict(dict)
        first_cells: dict[int, dict[int, Cell]] = defaultdict(dict)
        for cell in plan.cells if store else ():
            first_cells[cell.row].setdefault(cell.case_index, cell)
        for cells in first_cells.values():
            self._identify(list(cells.values()), pack)

    def _identify(self, cells: list[Cell], pack: Callable[[Plugin], Plugin]) -> None:
        """One plugin's work, from a cell of each of its cases."""
        assert self._store is not None
        plan, label, now = self._plan, cells[0].plugin.label, []
        for cell in cells:
            others = [
                *plan.trial_metrics * (cell.row < len(plan.estimators)),
                *plan.parts(cell.case_index).values(),
            ]
            if not all(plugin.is_bundled for plugin in (cell.plugin, *others)):
                self._watched.add(cell.row)
            fingerprint = plan.fingerprints[cell.case_index]
            digests = influences(
                cell.simulator.case,
                fingerprint,
                pack(cell.plugin),
                list(map(pack, others)),
                cell.record_type,
            )
            if digests is None:
                self._note(
                    "it holds an object that cannot be pickled, so no change to it would be seen",
                    label,
                )
                return
            self._stems[cell.row, cell.case_index] = stem_of(digests)
            now.append(digests)
        before = self._store.last_influences(plan.scenario.name, label)
        is_lost = not any(self._get(cell, 0) for cell in plan.cells if cell.row == cells[0].row)
        for change in now[0] if before and is_lost else ():
            if not {each[change] for each in now} & {each.get(change) for each in before}:
                self._note(change, label)
                break
        self._store.put_influences(plan.scenario.name, label, now)

    def _note(self, reason: str, label: str) -> None:
        self.reasons[reason][label] = None

    def _get(self, cell: Cell, start: int) -> tuple[Outcome, Path] | None:
        stem = self._stems.get((cell.row, cell.case_index))
        if self._store is None or stem is None or cell.row in self._stale:
            return None
        return self._store.get(stem, cell.snr_db, start, cell.record_type)

    def put(self, cell: Cell, start: int, outcome: Outcome) -> None:
        if self._store and (stem := self._stems.get((cell.row, cell.case_index))):
            self._store.put(stem, cell.snr_db, start, outcome)

    def piece(self, cell: Cell, start: int, stop: int) -> Piece | None:
        """What the store has of these trials, from the first of them on."""
        if not (found := self._get(cell, start)):
            if self._store and self._store.damaged > self._damaged_before:
                self._damaged_before = self._store.damaged
                self._note("some of its records are damaged", cell.plugin.label)
            return None
        stored, log = found
        if not stored.reusable:
            self._note("some trials crashed, hung or failed to read or import", cell.plugin.label)
        elif (stored.records["seconds"] > self._plan.scenario.timeout).any():
            self._note("some trials took longer than today's time limit", cell.plugin.label)
        else:
            failure = stored.failure if stored.failure and stored.failure.trial < stop else None
            outcome = replace(stored, records=stored.records[: stop - start], failure=failure)
            return Piece(cell, start, outcome, log)
        return None

    def spots(self, pieces: list[Piece]) -> list[Spot]:
        """The trials to compute again, spread over one plugin's pieces from each earlier run."""
        by_run: dict[Path, list[Piece]] = defaultdict(list)
        for piece in pieces:
            if piece.cell.row in self._watched:
                by_run[piece.log].append(piece)
        chosen = []
        for own in by_run.values():
            seconds = np.concatenate([piece.outcome.records["seconds"] for piece in own])
            each = float(np.nanmean(seconds)) if np.isfinite(seconds).any() else math.inf
            affordable = max(_SHARE_CHECKED * len(seconds), _FREE_SECONDS / max(each, 1e-9))
            count = int(min(affordable, _MOST_CHECKED, math.ceil(len(seconds) / 8)))
            # Each case may have data of its own, such as a network for each size.
            cases = {piece.cell.case_index for piece in own}
            for case in sorted(cases):
                of_case = [piece for piece in own if piece.cell.case_index == case]
                chosen += _spread(of_case, max(count // len(cases), 1))
        return chosen

    def confirm(self, spot: Spot, today: Outcome) -> None:
        """Give up all of a plugin's stored work, if this trial's answer is not what it was."""
        cell = spot.piece.cell
        if not _agrees(spot.piece.outcome.records, spot.row, today.records[0], cell):
            self._stale.add(cell.row)
            self._note("its answers to stored trials are no longer the same", cell.plugin.label)

    def is_stale(self, row: int) -> bool:
        return row in self._stale


def _spread(pieces: list[Piece], count: int) -> list[Spot]:
    """Evenly, from a place that differs between runs, so that what one misses the next may find."""
    ends = np.cumsum([len(piece.outcome.records) for piece in pieces])
    spots = []
    for trial in (
        ((np.arange(count) + random.SystemRandom().random()) * ends[-1] / count)
        .astype(int)
        .tolist()
    ):
        piece = pieces[index := int(np.searchsorted(ends, trial, side="right"))]
        spots.append(Spot(piece, trial - int(ends[index]) + len(piece.outcome.records)))
    return spots


def _agrees(stored: np.ndarray, row: int, today: np.void, cell: Cell) -> bool:
    for name in set(stored.dtype.names or ()).difference(_UNCOMPARED):
        old, new = stored[name][row], today[name]
        if stored[name].dtype.kind != "f":
            if np.any(old != new):
                return False
            continue
        typical = np.median(np.abs(np.nan_to_num(stored[name])), axis=0)
        allowed = 10 * _ROUNDING_SHARE * np.maximum(typical, np.abs(np.nan_to_num(old)))
        if name == "errors":
            digits = (
                _SINGLE_PRECISION / error_unit(cell.simulator.case, cell.simulator.model).size.max()
            )
            allowed = np.maximum(_ROUNDING_SHARE * typical, np.minimum(digits, 0.05 * typical))
        with np.errstate(invalid="ignore"):
            if not np.all(
                (np.abs(new - old) <= allowed + 1e-14)
                | (old == new)
                | np.isnan(old) & np.isnan(new)
            ):
                return False
    return True
