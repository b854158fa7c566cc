"""Where the samples lie, and what follows for resolution and aliasing."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._errors import InputError
from .._numerics.angles import TURN

MAX_SAMPLES = 2**24
MAX_DIMENSIONS = 3
_LONGEST_PERIOD = 1000  # in periods of the closest pair; a longer one counts as none
_MOST_CANDIDATES = 2**16  # changes of frequency that are tried as aliases
_REFUTING_OFFSETS = 64
_ROUNDING = 1e-9
_LAG_DECIMALS = 9  # lags that agree to these are the same
_LARGEST_WHOLE = 2**31  # the product of two such positions fits an int64
# A support that was written with a few digits may exceed an alias by this share.
_ALIAS_SLACK = 2e-4


def grid_points(shape: tuple[int, ...]) -> np.ndarray:
    """A uniform grid in C order, shape (M, d)."""
    if math.prod(shape) > MAX_SAMPLES:
        raise InputError(
            f"{math.prod(shape):,} samples are past the limit of {MAX_SAMPLES:,}. Use fewer."
        )
    return np.indices(shape, dtype=float).reshape(len(shape), -1).T


def read_positions(values: object, source: str) -> np.ndarray:
    """Checked positions, shape (M, d)."""
    try:
        points = np.asarray(values)
    except ValueError:
        points = np.array(None)
    if points.ndim == 1:
        points = points[:, None]
    if points.dtype.kind not in "fiu" or points.ndim != 2 or not np.isfinite(points).all():
        raise InputError(
            f"{source} must be finite real numbers, or for a planar array a pair for each sample."
        )
    if len(points) < 2 or not 1 <= points.shape[1] <= MAX_DIMENSIONS:
        raise InputError(
            f"{source} has shape {points.shape}. Give a row for each of at least two samples, "
            f"with up to {MAX_DIMENSIONS} coordinates."
        )
    return points.astype(float)


def as_handed(points: np.ndarray) -> np.ndarray:
    """Positions (..., M, d) as plugins see them: with no axis for d = 1, and whole if they are."""
    points = points[..., 0] if points.shape[-1] == 1 else points
    return points.astype(np.int64) if is_whole(points) else points.copy()


def is_whole(points: np.ndarray) -> bool:
    return bool(np.all(points == np.rint(points)) and np.abs(points).max() < _LARGEST_WHOLE)


@dataclass(frozen=True, eq=False)
class Geometry:
    """A uniform grid, or the `listed` positions (M, d).

    Where they are `drawn` for each trial, `listed` is one such draw, and `shape` is the grid
    that they are drawn from, if there is one.
    """

    shape: tuple[int, ...] | None
    listed: np.ndarray | None = None
    drawn: bool = False

    @cached_property
    def points(self) -> np.ndarray:
        """The positions, shape (M, d)."""
        return grid_points(self.shape or ()) if self.listed is None else self.listed

    @property
    def count(self) -> int:
        return math.prod(self.shape or ()) if self.listed is None else len(self.listed)

    @property
    def dimensions(self) -> int:
        return len(self.shape or ()) if self.listed is None else self.listed.shape[1]

    @cached_property
    def origin(self) -> float:
        """Where a decay starts."""
        return 0.0 if self.listed is None or self.drawn else float(self.listed.min())

    @cached_property
    def apertures(self) -> tuple[float, ...]:
        """The length of the record along each axis: a DFT bin is 2π over it."""
        if self.shape:
            return self.shape
        lengths = []
        for axis in self.points.T:
            span = float(np.ptp(axis))
            step = 1.0 if is_whole(axis) else span / max(len(np.unique(axis)) - 1, 1)
            lengths.append(span + step)
        return tuple(lengths)

    @cached_property
    def periods(self) -> tuple[float, ...]:
        """The least change of each axis's frequency that leaves a tone as it is, or infinity."""
        if self.listed is None:
            return (TURN,) * self.dimensions
        if self.drawn:
            return tuple(TURN if is_whole(axis) else math.inf for axis in self.listed.T)
        return tuple(map(_period, self.listed.T))

    @cached_property
    def lags(self) -> int:
        """How many distinct differences of two positions there are, not counting signs."""
        if self.listed is None:
            return (math.prod(2 * size - 1 for size in self.shape or ()) - 1) // 2
        differences = (self.listed[:, None] - self.listed).reshape(-1, self.dimensions)
        return len(np.unique(np.round(differences, _LAG_DECIMALS) + 0.0, axis=0)) // 2

    def alias(self, width: float) -> list[float]:
        """A change of frequency, below `width` on every axis, that leaves a tone as it is.

        It is empty if there is none. It must keep the phases of d independent differences, which
        leaves a lattice to try.
        """
        if self.listed is None or self.drawn:
            return []
        offsets = self.listed - self.listed[0]
        basis = _short_basis(offsets)
        if len(basis) < self.dimensions:
            # The positions lie in a line or a plane, so any change across it is an alias.
            across = np.linalg.eigh(offsets.T @ offsets)[1][:, 0]
            return (across * width / 2).tolist()
        most = int(_MOST_CANDIDATES ** (1 / self.dimensions)) // 2
        reach = np.minimum(np.abs(basis).sum(axis=1) * width // TURN, most).astype(int)
        turns = np.array(list(itertools.product(*(range(n, -n - 1, -1) for n in reach))))
        shifts = TURN * np.linalg.solve(basis, turns.T).T
        sizes = np.abs(shifts).max(axis=1)
        shifts = shifts[np.argsort(sizes, kind="stable")]
        within_width = np.sum(sizes < width * (1 - _ALIAS_SLACK))
        shift = _first_keeping_phases(shifts[1:within_width], offsets)  # the first is no change
        return [] if shift is None else shift.tolist()


def _short_basis(offsets: np.ndarray) -> np.ndarray:
    """The shortest of the offsets (M, d) that are independent: up to d rows."""
    basis = offsets[:0]
    for offset in offsets[np.argsort(np.linalg.norm(offsets, axis=1))]:
        wider = np.vstack([basis, offset])
        if np.linalg.matrix_rank(wider, rtol=_ROUNDING) == len(wider):
            basis = wider
        if len(basis) == offsets.shape[1]:
            break
    return basis


def _first_keeping_phases(shifts: np.ndarray, offsets: np.ndarray) -> np.ndarray | None:
    """The first of the shifts (S, d) that turns every offset (M, d) by whole turns, if any does."""
    while len(shifts):
        is_kept = _is_whole_turns(shifts[:1], offsets)[0]
        if is_kept.all():
            return shifts[0]
        # A few offsets that refute one shift refute most others, so few meet all M offsets.
        refuting = offsets[np.flatnonzero(~is_kept)[:_REFUTING_OFFSETS]]
        shifts = shifts[1:]
        shifts = shifts[_is_whole_turns(shifts, refuting).all(axis=1)]
    return None


def _is_whole_turns(shifts: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    turns = shifts @ offsets.T / TURN
    return np.abs(turns - np.rint(turns)) < _ROUNDING * (1 + np.abs(turns))


def _period(values: np.ndarray) -> float:
    """That of the frequency along one axis, from the samples' coordinates (M,)."""
    offsets = np.unique(values) - values.min()
    if len(offsets) < 2:
        return math.inf
    if is_whole(offsets):
        return TURN / int(np.gcd.reduce(offsets.astype(np.int64)))
    candidates = TURN / np.diff(offsets).min() * np.arange(1, _LONGEST_PERIOD + 1)
    period = _first_keeping_phases(candidates[:, None], offsets[:, None])
    return math.inf if period is None else float(period[0])
