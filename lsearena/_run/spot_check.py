"""Computing a few stored trials again, to notice a change that no digest of the code shows."""

import math
import random
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._model.units import error_unit
from .._scoring.records import Outcome
from .cell import Cell

# Of one plugin's trials from one earlier run, at most this many and this share are checked.
_MOST_CHECKED = 16
_LARGEST_SHARE = 1 / 8
# Within that, the check may take this share of the time that reuse saves, or so many seconds.
_SHARE_OF_THE_SAVING = 0.03
_FREE_SECONDS = 0.2
_SHORTEST_TRIAL_SECONDS = 1e-9

# Another BLAS or a GPU may change an error by this share of the typical one. It may also change it
# by single precision's last digits, unless those are a large share of it.
_ERROR_SHARE = 0.002
_SINGLE_PRECISION = 1.5e-6  # rad/sample
_LARGEST_ERROR_SHARE = 0.05
# The other numbers derive from the errors, and may magnify a change.
_DERIVED_SHARE = 10 * _ERROR_SHARE
_ROUNDING = 1e-14
# These repeat the errors, or can jump at the least change to them, or are no answer at all.
_NOT_COMPARED = (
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
    """One stored trial, at this offset in its piece."""

    piece: Piece
    offset: int

    @property
    def trial(self) -> int:
        return self.piece.start + self.offset


def choose_spots(pieces: list[Piece]) -> list[Spot]:
    """The trials to compute again, spread over one plugin's pieces from each earlier run."""
    by_run: dict[Path, list[Piece]] = defaultdict(list)
    for piece in pieces:
        by_run[piece.log].append(piece)
    spots = []
    for of_run in by_run.values():
        # Each case may have data of its own, such as a network for each size.
        cases = sorted({piece.cell.case_index for piece in of_run})
        count = max(_affordable_count(of_run) // len(cases), 1)
        for case_index in cases:
            of_case = [piece for piece in of_run if piece.cell.case_index == case_index]
            spots += _spread(of_case, count)
    return spots


def _affordable_count(pieces: list[Piece]) -> int:
    seconds = np.concatenate([piece.outcome.records["seconds"] for piece in pieces])
    per_trial = float(np.nanmean(seconds)) if np.isfinite(seconds).any() else math.inf
    free = _FREE_SECONDS / max(per_trial, _SHORTEST_TRIAL_SECONDS)
    affordable = max(_SHARE_OF_THE_SAVING * len(seconds), free)
    return int(min(affordable, _MOST_CHECKED, math.ceil(_LARGEST_SHARE * len(seconds))))


def _spread(pieces: list[Piece], count: int) -> list[Spot]:
    """Evenly spaced trials. They differ between runs, so the next may find what one misses."""
    starts = np.cumsum([0, *(len(piece.outcome.records) for piece in pieces)])
    shift = random.SystemRandom().random()
    spots = []
    for number in range(count):
        place = int((number + shift) * starts[-1] / count)
        index = np.searchsorted(starts, place, side="right") - 1
        spots.append(Spot(pieces[index], place - int(starts[index])))
    return spots


def agrees(spot: Spot, today: np.void) -> bool:
    """Whether today's record of a trial is the stored one, up to rounding."""
    stored = spot.piece.outcome.records
    for name in set(stored.dtype.names or ()).difference(_NOT_COMPARED):
        old = stored[name][spot.offset]
        new = today[name]
        is_same = old == new
        if stored[name].dtype.kind == "f":
            with np.errstate(invalid="ignore"):  # both may be infinite
                is_near = np.abs(new - old) <= _tolerance(spot, name) + _ROUNDING
            is_same = is_same | is_near | (np.isnan(old) & np.isnan(new))
        if not np.all(is_same):
            return False
    return True


def _tolerance(spot: Spot, name: str) -> np.ndarray:
    """How much this field of the trial's record may change."""
    sizes = np.abs(np.nan_to_num(spot.piece.outcome.records[name]))
    typical = np.median(sizes, axis=0)
    if name != "errors":
        return _DERIVED_SHARE * np.maximum(typical, sizes[spot.offset])
    simulator = spot.piece.cell.simulator
    last_digits = _SINGLE_PRECISION / error_unit(simulator.case, simulator.model).size.max()
    return np.maximum(
        _ERROR_SHARE * typical, np.minimum(last_digits, _LARGEST_ERROR_SHARE * typical)
    )
