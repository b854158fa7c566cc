"""The spectrum of a residual, and the level of the noise in it at each frequency."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from .fit import Record

_FALSE_ALARM = 0.005  # the chance that noise alone gives a tone
_FINER = 8  # uneven samples are spread over a grid with this many points a step
_FEWEST_COMPLEX = 128  # samples; fewer are mostly an array's, where 0 is no likelier a drift
_NARROWEST, _MOST_BLOCKS = 8, 2000


def periodogram(
    record: Record, y: np.ndarray, decay: float = 0.0, points: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Ascending ω and the power there, of which white noise has its variance on average.

    With a decay, it is matched to tones that decay so. The circle has at least so many `points`.
    """
    snapshots, weights = y.shape[1], np.exp(-decay * record.positions) if decay else np.ones(1)
    if snapshots > len(y):
        y = np.asarray(np.linalg.qr(y.T, mode="r")).T
    size = max(math.ceil(record.length * (4 if record.length < 2**18 else 2)), points)
    size = scipy.fft.next_fast_len(size)
    steps = np.arange(size // 2 + 1) if record.real else np.arange(size) - size // 2
    transform = scipy.fft.rfft if record.real else scipy.fft.fft
    power = np.zeros(len(steps))
    for snapshot in y.T:
        grid = _on_a_grid(record, snapshot * weights)
        power += np.abs(transform(grid, size * (1 if record.is_on_grid else _FINER))[steps]) ** 2
    return 2 * np.pi * steps / size, power / (np.mean(weights**2) * len(y) * snapshots)


def _on_a_grid(record: Record, values: np.ndarray) -> np.ndarray:
    if record.is_even:
        return values
    below, share = np.divmod(record.positions * (1 if record.is_on_grid else _FINER), 1)
    grid = np.zeros(int(below[-1]) + 2, values.dtype)
    np.add.at(grid, below.astype(int), values * (1 - share))
    np.add.at(grid, below.astype(int) + 1, values * share)
    return grid


def threshold(record: Record, freedom: np.ndarray | float) -> np.ndarray:
    """The power that noise reaches nowhere, over a level that is known from so many values.

    At one frequency the ratio has an F distribution, and a search has about three tries a bin.
    """
    tries = 3 * record.length / (1 + record.real) * 4**record.damped
    snapshots = record.independent_snapshots
    freedom = freedom * snapshots / record.y.shape[1]
    share = scipy.special.betainccinv(snapshots, freedom, _FALSE_ALARM / tries)
    return freedom / snapshots * share / np.maximum(1 - share, 1e-300)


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
        padded = np.concatenate([self.thresholds[:1], self.thresholds, self.thresholds[-1:]])
        return np.maximum(padded[:-1], padded[1:])[np.searchsorted(self.omega, omega)]


def noise_in(
    record: Record, spectrum: tuple[np.ndarray, np.ndarray], tones: np.ndarray, variance: float
) -> Noise:
    """White with this variance, unless the medians of blocks of the spectrum show that it is not.

    `tones` are the fitted frequencies, at which the residual has holes.
    """
    white = Noise(
        np.zeros(1),
        np.array([variance]),
        np.array([variance * threshold(record, record.freedom(len(tones)))]),
    )
    centres, medians, cells = _block_medians(record, *spectrum, tones)
    if len(centres) < 3 or (not record.real and len(record.y) < _FEWEST_COMPLEX):
        return white
    snapshots = record.independent_snapshots
    levels = np.maximum(medians * snapshots / scipy.special.gammaincinv(snapshots, 0.5), 1e-300)
    # A median of n values is as precise as a mean of fewer.
    freedom = cells * snapshots / (np.pi / 2 * (1 + 0.33 / snapshots))
    spread = np.log(levels) - np.average(np.log(levels), weights=freedom)
    if freedom @ spread**2 < scipy.special.chdtri(len(levels) - 1, 0.01):
        return white
    centres, levels, freedom = _towards_zero(record, centres, levels, freedom)
    levels = np.maximum(levels, 1e-13 * record.energy / record.y.size)
    return Noise(
        centres, levels, levels * threshold(record, freedom * record.y.shape[1] / snapshots)
    )


def _block_medians(
    record: Record, omega: np.ndarray, power: np.ndarray, tones: np.ndarray
) -> np.ndarray:
    """Each block's centre, median and independent values. Blocks narrow towards 0, for drift."""
    cell, cells = 2 * np.pi / len(record.y), len(record.y) / 2
    widest = max(np.clip(cells / 32, 32, 256), cells / _MOST_BLOCKS)
    edges = [0.5]
    while edges[-1] + 1.5 * (width := np.clip(edges[-1], _NARROWEST, widest)) < cells:
        edges.append(edges[-1] + width)
    ends = cell * np.array([*edges, cells])
    blocks = np.column_stack([ends[:-1], ends[1:]])
    blocks = blocks if record.real else np.vstack([-blocks[::-1, ::-1], blocks])
    is_kept = np.ones(len(omega), bool)
    for low, high in np.searchsorted(omega, tones[:, None] + np.array([-0.75, 0.75]) * record.bin):
        is_kept[low:high] = False
    found = []
    for low, high in np.searchsorted(omega, blocks):
        kept = low + np.flatnonzero(is_kept[low:high])
        if (count := len(kept) * (omega[1] - omega[0]) / cell) >= 3:
            found.append((omega[kept[len(kept) // 2]], np.median(power[kept]), count))
    return np.reshape(found, (-1, 3)).T


def _towards_zero(
    record: Record, centres: np.ndarray, levels: np.ndarray, freedom: np.ndarray
) -> np.ndarray:
    """Drift goes on rising below the first block, so its power law is continued there."""
    rows = [np.column_stack([centres, levels, freedom])]
    for side in (1, -1):
        nearest = np.flatnonzero(side * centres > 0)[::side][:3]
        if len(nearest) > 1:
            fall = -np.polyfit(np.log(side * centres[nearest]), np.log(levels[nearest]), 1)[0]
            places = record.bin * 2.0 ** np.arange(-0.5, 12)
            places = places[places < side * centres[nearest[0]]]
            rise = (side * centres[nearest[0]] / places) ** np.clip(fall, 0, 2)
            known = np.full(len(places), freedom[nearest[0]])
            rows.append(np.column_stack([side * places, levels[nearest[0]] * rise, known]))
    table = np.vstack(rows)
    return table[np.argsort(table[:, 0])].T
