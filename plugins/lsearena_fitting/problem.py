"""What a search needs to know of some data, and nothing of how that is computed."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from lsearena import Model
from lsearena.numerics import grid_peaks

from .descent import Local
from .limits import Support

# The arrays of one call hold about this many values at most.
VALUES_AT_ONCE = 2**21
# The highest side lobe of a tone in uniform samples, in power.
UNIFORM_SIDE_LOBES = np.array([0.047])


class Axis(NamedTuple):
    """One parameter's values on a grid, in ascending order."""

    points: np.ndarray
    circular: bool

    def between(self, indices: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The values at these points, moved by fractions of a step."""
        earlier = np.clip(indices - (offsets < 0), 0, max(len(self.points) - 2, 0))
        steps = self.points.take(earlier + 1, mode="clip") - self.points[earlier]
        return self.points[indices] + offsets * steps


class Scan(NamedTuple):
    """What one more component would explain of n records, at each point of a grid.

    Attributes:
        gains: shape (n, G₁, G₂, …).
        decays: of that shape, if the grid has no axis for the decay: the best one at each point.
    """

    gains: np.ndarray
    axes: list[Axis]
    decays: np.ndarray | None = None

    def decay_at_each_point(self) -> np.ndarray | float:
        """For tones along one axis, in a shape that broadcasts against the gains."""
        if self.decays is not None:
            return self.decays
        return self.axes[1].points if len(self.axes) > 1 else 0.0

    def best(self, count: int, where: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The highest peaks, interpolated: θ (n, count, P), and their gains or −inf."""
        peaks = grid_peaks(self.gains, count, [axis.circular for axis in self.axes], where)
        offsets = peaks.offsets()
        columns = [
            axis.between(peaks.indices[..., index], offsets[..., index])
            for index, axis in enumerate(self.axes)
        ]
        if self.decays is not None:
            records = np.arange(len(self.gains))[:, None]
            columns.append(self.decays[records, peaks.indices[..., 0]])
        above_the_grid = np.sum(offsets * (peaks.rises - peaks.falls), axis=2) / 4
        return np.stack(columns, axis=2), peaks.heights + above_the_grid


class Problem(ABC):
    """‖P⊥(θ)Y‖² for each of n records Y, where P⊥ projects off the model's basis.

    Its methods take the indices of some records, in which one may recur, and a θ for each.

    Attributes:
        records: n.
        data_size: how many numbers each record has.
        scan_size: how many values a scan of one record needs in memory.
        side_lobes: the other peaks of the ambiguity function over its main one, highest first.
    """

    model: Model
    support: Support
    records: int
    data_size: int
    scan_size: int
    side_lobes = UNIFORM_SIDE_LOBES

    @abstractmethod
    def evaluate(self, rows: np.ndarray, theta: np.ndarray) -> Local:
        """The residual at θ, with its gradient and curvature."""

    @abstractmethod
    def scan(self, rows: np.ndarray, theta: np.ndarray) -> Scan:
        """What one more component would explain beside those of θ, of which there may be none."""

    def best_new(
        self, rows: np.ndarray, theta: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The best places for one more component (n, count, P), and what each would explain."""
        found = [
            self.scan(rows[part], theta[part]).best(count)
            for part in pieces(len(rows), self.scan_size)
        ]
        if len(found) == 1:
            return found[0]
        places, gains = zip(*found, strict=True)
        return np.concatenate(places), np.concatenate(gains)


def pieces(count: int, size_of_each: int) -> list[slice]:
    """Slices of `count` items, each of which is small enough for one call."""
    step = max(VALUES_AT_ONCE // size_of_each, 1)
    return [slice(start, start + step) for start in range(0, count, step)]
