"""The spectrum of a residual, and the level of the noise in it at each frequency."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from lsearena import Model
from lsearena_fitting.gram import PRECISION
from lsearena_fitting.limits import TINY
from lsearena_fitting.transform import Transform, points_per_bin

from .record import Record

_FEWEST_COMPLEX = 128  # samples; fewer are mostly an array's, where 0 is no likelier a drift
_WHITENESS_LEVEL = 0.01  # the chance that white noise is taken for coloured
_FEWEST_BLOCKS = 3
_MOST_BLOCKS = 2000
# The widths of blocks, in independent values of the spectrum. The widest is 1/32 of the spectrum
# as far as its range allows.
_NARROWEST = 8
_WIDEST = (32, 256)
_USUAL_BLOCKS = 32
_FEWEST_VALUES = 3  # that must be left of a block
_HOLE = 0.75  # bins on each side of a fitted tone, where the residual is too low
_STEEPEST_DRIFT = 2  # a random walk's power falls with the square of the frequency
_OCTAVES_TOWARDS_ZERO = np.arange(-0.5, 12)  # above one bin


class Spectrum(NamedTuple):
    """Ascending ω, and the power there. White noise has its variance on average."""

    omega: np.ndarray
    power: np.ndarray


def periodogram(model: Model, y: np.ndarray, points: int = 0) -> Spectrum:
    """Of y (M, T) at the model's positions. The circle gets at least so many `points`."""
    snapshots = y.shape[1]
    if snapshots > len(y):
        y = np.asarray(np.linalg.qr(y.T, mode="r")).T
    frequency = model.parameters[0]
    density = max(points_per_bin(model), points * frequency.resolution / (2 * np.pi))
    transform = model.shared(Transform, (frequency.low, frequency.high), density)
    omega = transform.axes[0].points
    power = np.zeros(len(omega))
    for snapshot in y.T:
        power += np.abs(transform(snapshot[None, :, None], model)[0, 0]) ** 2
    return Spectrum(omega, power / (len(y) * snapshots))


@dataclass(frozen=True)
class Noise:
    """The noise's variance at some frequencies, and the power that a tone must exceed there."""

    omega: np.ndarray
    levels: np.ndarray
    thresholds: np.ndarray

    @property
    def is_white(self) -> bool:
        return len(self.omega) == 1

    def level_at(self, omega: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(omega, self.omega, np.log(self.levels)))

    def threshold_at(self, omega: np.ndarray) -> np.ndarray:
        """The higher of its two neighbours, as the level may fall off a cliff between them."""
        padded = np.pad(self.thresholds, 1, mode="edge")
        return np.maximum(padded[:-1], padded[1:])[np.searchsorted(self.omega, omega)]


def noise_in(record: Record, spectrum: Spectrum, tones: np.ndarray, variance: float) -> Noise:
    """White with this variance, unless the medians of blocks of the spectrum show that it is not.

    `tones` are the fitted frequencies, at which the residual has holes.
    """
    threshold = variance * record.threshold(record.freedom(len(tones)))
    white = Noise(np.zeros(1), np.array([variance]), np.array([threshold]))
    centres, medians, counts = _block_medians(record, spectrum, tones)
    if len(centres) < _FEWEST_BLOCKS or (not record.real and len(record.y) < _FEWEST_COMPLEX):
        return white
    # The power is Gamma-distributed, with a shape of one for each independent snapshot.
    snapshots = record.independent_snapshots
    levels = np.maximum(medians * snapshots / scipy.special.gammaincinv(snapshots, 0.5), TINY)
    # A median is as precise as a mean of fewer values: 2.08 times fewer for one snapshot, and
    # π/2 times for many.
    freedom = counts * snapshots / (np.pi / 2 * (1 + 0.33 / snapshots))
    spread = np.log(levels) - np.average(np.log(levels), weights=freedom)
    if freedom @ spread**2 < scipy.special.chdtri(len(levels) - 1, _WHITENESS_LEVEL):
        return white
    centres, levels, freedom = _towards_zero(record, centres, levels, freedom)
    levels = np.maximum(levels, PRECISION * record.energy / record.y.size)
    thresholds = levels * record.threshold(freedom * record.y.shape[1] / snapshots)
    return Noise(centres, levels, thresholds)


def _block_medians(record: Record, spectrum: Spectrum, tones: np.ndarray) -> np.ndarray:
    """Each block's centre, its median, and how many independent values it has: shape (3, B)."""
    omega, power = spectrum
    spacing = 2 * np.pi / len(record.y)  # of independent values
    is_kept = np.ones(len(omega), bool)
    holes = tones[:, None] + np.array([-_HOLE, _HOLE]) * record.bin
    for low, high in np.searchsorted(omega, holes):
        is_kept[low:high] = False
    found = []
    for low, high in np.searchsorted(omega, spacing * _blocks(record)):
        kept = low + np.flatnonzero(is_kept[low:high])
        count = len(kept) * (omega[1] - omega[0]) / spacing
        if count >= _FEWEST_VALUES:
            found.append((omega[kept[len(kept) // 2]], np.median(power[kept]), count))
    return np.reshape(found, (-1, 3)).T


def _blocks(record: Record) -> np.ndarray:
    """Their edges in independent values, shape (B, 2). They narrow towards 0, to follow drift."""
    last = len(record.y) / 2
    widest = max(np.clip(last / _USUAL_BLOCKS, *_WIDEST), last / _MOST_BLOCKS)
    edges = [0.5]
    while True:
        width = np.clip(edges[-1], _NARROWEST, widest)
        if edges[-1] + 1.5 * width >= last:  # the last block takes in what is left
            break
        edges.append(edges[-1] + width)
    blocks = np.column_stack([edges, [*edges[1:], last]])
    return blocks if record.real else np.vstack([-blocks[::-1, ::-1], blocks])


def _towards_zero(
    record: Record, centres: np.ndarray, levels: np.ndarray, freedom: np.ndarray
) -> np.ndarray:
    """Drift goes on rising below the first block, so its power law is continued there."""
    rows = [np.column_stack([centres, levels, freedom])]
    for side in (1, -1):
        nearest = np.flatnonzero(side * centres > 0)[::side][:_FEWEST_BLOCKS]
        if len(nearest) > 1:
            first = nearest[0]
            fall = -np.polyfit(np.log(side * centres[nearest]), np.log(levels[nearest]), 1)[0]
            places = record.bin * 2.0**_OCTAVES_TOWARDS_ZERO
            places = places[places < side * centres[first]]
            rise = (side * centres[first] / places) ** np.clip(fall, 0, _STEEPEST_DRIFT)
            known = np.full(len(places), freedom[first])
            rows.append(np.column_stack([side * places, levels[first] * rise, known]))
    table = np.vstack(rows)
    return table[np.argsort(table[:, 0])].T
