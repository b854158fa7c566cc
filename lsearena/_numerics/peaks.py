"""The highest local maxima of values on a grid. Every search for peaks goes through here."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .compiling import compiled

_EVERYWHERE = np.empty((0, 0), dtype=bool)


class Peaks(NamedTuple):
    """The C highest peaks of each of n arrays with d axes, highest first.

    Attributes:
        indices: each peak's place along each axis, shape (n, C, d).
        heights: its value, shape (n, C). It is −inf where an array has fewer than C peaks.
        rises, falls: how far it lies above the points before and after it along each axis, shape
            (n, C, d). Both are 0 at the end of an axis.
    """

    indices: np.ndarray
    heights: np.ndarray
    rises: np.ndarray
    falls: np.ndarray

    def offsets(
        self, before: np.ndarray | float = 1.0, after: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """From each peak to the top of the parabola through its neighbours, shape (n, C, d).

        The neighbours lie `before` and `after` away, which is one step by default.
        """
        with np.errstate(all="ignore"):
            rising = self.rises / before
            falling = self.falls / after
            offsets = (rising * after - falling * before) / (2 * (rising + falling))
        return np.where(np.isfinite(offsets), offsets, 0)


def grid_peaks(
    values: np.ndarray, count: int, circular: Sequence[bool], where: np.ndarray | None = None
) -> Peaks:
    """The `count` highest local maxima of each array in a stack of shape (n, G₁, …, G_d).

    A peak is no lower than any of its neighbours, diagonal ones included. Of a flat top, only the
    first point counts.

    Args:
        circular: for each axis, whether its ends are neighbours.
        where: the points that may count as peaks, for all arrays or for each.

    >>> peaks = grid_peaks(np.array([[3.0, 1, 2, 4, 2, 1]]), 2, circular=[False])
    >>> peaks.indices.ravel().tolist(), peaks.heights.ravel().tolist()
    ([3, 0], [4.0, 3.0])
    """
    shape = values.shape[1:]
    size = math.prod(shape)
    flat = np.ascontiguousarray(values, dtype=float).reshape(len(values), size)
    allowed = _EVERYWHERE if where is None else np.array(where, order="C").reshape(-1, size)
    return Peaks(*_highest(flat, np.array(shape), np.array(circular, dtype=bool), allowed, count))


@compiled()
def peak_indices(values: np.ndarray, count: int, circular: bool) -> np.ndarray:
    """Where `grid_peaks` finds up to `count` peaks of one vector. Compiled code can call this."""
    indices, heights, _, _ = _highest(
        values.reshape(1, -1),
        np.full(1, len(values)),
        np.full(1, circular),
        np.empty((0, 0), np.bool_),
        count,
    )
    return indices.ravel()[: np.count_nonzero(heights > -np.inf)]


@compiled()
def _highest(
    values: np.ndarray, shape: np.ndarray, circular: np.ndarray, allowed: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    heights = np.full((len(values), count), -np.inf)
    indices = np.zeros((len(values), count, len(shape)), np.int64)
    rises = np.zeros(indices.shape)
    falls = np.zeros(indices.shape)
    points = np.empty(count, np.int64)
    length = shape[-1]
    for trial in range(len(values) if count else 0):
        row = values[trial]
        highest = heights[trial]
        lowest_kept = -np.inf
        found = 0
        for start in range(0, len(row), length):
            for point in range(start, start + length):
                value = row[np.uint64(point)]  # which spares a test for a negative index
                if not value > lowest_kept:
                    continue
                # Most points fail against their two neighbours in memory.
                is_inside = start < point < start + length - 1
                if is_inside and not row[point - 1] < value >= row[point + 1]:
                    continue
                if len(allowed) and not allowed[trial % len(allowed), point]:
                    continue
                if (is_inside and len(shape) == 1) or _is_peak(row, point, shape, circular):
                    rank = min(found, count - 1)
                    while rank > 0 and highest[rank - 1] < value:
                        highest[rank] = highest[rank - 1]
                        points[rank] = points[rank - 1]
                        rank -= 1
                    highest[rank] = value
                    points[rank] = point
                    lowest_kept = highest[-1]
                    found += 1
        for rank in range(min(found, count)):
            point = points[rank]
            rest = point
            stride = 1
            for axis in range(len(shape) - 1, -1, -1):
                size = shape[axis]
                index = rest % size if axis else rest
                indices[trial, rank, axis] = index
                if circular[axis] or 0 < index < size - 1:
                    before = point - stride * (1 if index else 1 - size)
                    after = point + stride * (1 if index < size - 1 else 1 - size)
                    rises[trial, rank, axis] = row[point] - row[before]
                    falls[trial, rank, axis] = row[point] - row[after]
                rest = rest // size if axis else 0
                stride *= size
    return indices, heights, rises, falls


@compiled()
def _is_peak(values: np.ndarray, point: int, shape: np.ndarray, circular: np.ndarray) -> bool:
    """The digits of each number in base 3 say which way a neighbour lies along each axis."""
    neighbours = 3 ** len(shape)
    for number in range(neighbours):
        neighbour = point
        digits = number
        stride = 1
        exists = True
        for axis in range(len(shape) - 1, -1, -1):
            index = point // stride % shape[axis]
            moved = index + digits % 3 - 1
            exists &= circular[axis] or 0 <= moved < shape[axis]
            neighbour += (moved % shape[axis] - index) * stride
            digits //= 3
            stride *= shape[axis]
        if exists and neighbour != point:
            is_earlier = number < neighbours // 2
            if values[neighbour] > values[point]:
                return False
            if is_earlier and values[neighbour] == values[point]:
                return False
    return True
