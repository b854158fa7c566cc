"""What a search needs to know of some data, and nothing of how that is computed."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from lsearena import Model
from lsearena.numerics import compiled, grid_peaks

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
        places = np.empty((len(self.gains), count, len(self.axes) + (self.decays is not None)))
        for index, axis in enumerate(self.axes):
            _interpolate(tuple(peaks), index, axis.points, places)
        if self.decays is not None:
            places[..., -1] = np.take_along_axis(self.decays, peaks.indices[..., 0], axis=1)
        return places, peaks.heights


@compiled(error_model="numpy")
def _interpolate(
    peaks: tuple[np.ndarray, ...], axis: int, points: np.ndarray, places: np.ndarray
) -> None:
    """Along one axis, place each peak at the top of its parabola, and raise its height to that."""
    indices, heights, rises, falls = peaks
    for record in range(len(places)):
        for rank in range(places.shape[1]):
            index = indices[record, rank, axis]
            rise = rises[record, rank, axis]
            fall = falls[record, rank, axis]
            place = points[index]
            if 0 < rise + fall < np.inf:
                offset = (rise - fall) / (2 * (rise + fall))
                earlier = min(max(index - (offset < 0), 0), len(points) - 2)
                place += offset * (points[earlier + 1] - points[earlier])
                heights[record, rank] += offset * (rise - fall) / 4
            places[record, rank, axis] = place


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
        if len(rows) == 1 or len(rows) * self.scan_size <= VALUES_AT_ONCE:
            return self.scan(rows, theta).best(count)
        found = [
            self.scan(rows[part], theta[part]).best(count)
            for part in pieces(len(rows), self.scan_size)
        ]
        places, gains = zip(*found, strict=True)
        return np.concatenate(places), np.concatenate(gains)


def pieces(count: int, size_of_each: int) -> list[slice]:
    """Slices of `count` items, each of which is small enough for one call."""
    step = max(VALUES_AT_ONCE // size_of_each, 1)
    return [slice(start, start + step) for start in range(0, count, step)]
