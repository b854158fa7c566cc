"""Tones in a recording, with their least-squares amplitudes and Cramér–Rao error bars."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsearena.numerics import invert_information
from lsearena_fitting.limits import TINY

from .record import Record

_CANCELLING = 100  # a tone with this many times the data's energy only cancels another
_WORST_CONDITION = 1e16
# Tones are one if each of their parameters differs by less than so many of its error bars.
_MERGED_WITHIN = 2
# The variance of t²/2 for t from −½ to ½. Beside π, a change of frequency first shows in that term.
_VARIANCE_OF_THE_BEND = 1 / 720


@dataclass(frozen=True)
class Fit:
    """K tones, in ascending order of frequency.

    Attributes:
        theta: shape (K, 2), the frequency in rad/sample and the decay per sample.
        amplitudes: shape (K, T), at position 0. A real tone is Re(x e^{jωp}), so |x| is its peak.
        misfit: the residual's energy.
        energies: that of each tone by itself, shape (K,).
        shares: the energy that each explains and no other could, shape (K,).
        information: the Fisher matrix of all ω and then any α, in real noise of variance 1.
    """

    record: Record
    theta: np.ndarray
    amplitudes: np.ndarray
    misfit: float
    energies: np.ndarray
    shares: np.ndarray
    information: np.ndarray

    def __len__(self) -> int:
        return len(self.theta)

    @property
    def frequencies(self) -> np.ndarray:
        return self.theta[:, 0]

    @property
    def unknowns(self) -> np.ndarray:
        """θ as the record's model takes it, which has no decays for steady tones."""
        return self.theta[:, : len(self.record.model.parameters)]

    @property
    def magnitudes(self) -> np.ndarray:
        """Each tone's root mean square amplitude over the snapshots."""
        return np.sqrt(np.mean(np.abs(self.amplitudes) ** 2, axis=1))

    @property
    def powers(self) -> np.ndarray:
        return self.magnitudes**2 / np.where(self.is_at_nyquist, 1, 1 + self.record.real)

    @property
    def noise_variance(self) -> float:
        return self.record.noise_variance(self.misfit, len(self))

    @property
    def is_at_nyquist(self) -> np.ndarray:
        """Which real tones only alternate in sign, and so have no phase."""
        return (self.frequencies == np.pi) & self.record.real & self.record.is_on_grid

    @cached_property
    def _without_tones(self) -> np.ndarray:
        if not len(self):
            return self.record.y
        return self.record.y - self.record.least_squares.wave(self.theta, self.amplitudes)

    @cached_property
    def residual(self) -> np.ndarray:
        return self.record.least_squares.without_trend(self._without_tones)

    @property
    def line(self) -> np.ndarray:
        """Each snapshot's trend, as its value at position 0 and its slope per sample: (2, T)."""
        first, last = self._without_tones[[0, -1]] - self.residual[[0, -1]]
        return np.array([first, (last - first) / self.record.positions[-1]])

    def standard_errors(self, noise_levels: np.ndarray | float) -> np.ndarray:
        """Of theta, where the noise at each tone has this variance. A fixed decay has 0."""
        record = self.record
        is_free = np.zeros((2, len(self)), dtype=bool)
        is_free[0] = ~self.is_at_nyquist
        is_free[1] = record.damped
        free = np.flatnonzero(is_free)
        variances = np.zeros(is_free.shape)
        if free.size:
            information = self.information[np.ix_(free, free)] * record.model.numbers_per_sample
            inverse = invert_information(information, condition=_WORST_CONDITION)
            variances[is_free] = np.abs(np.diag(inverse))
        levels = noise_levels * self._shared_noise()
        errors = np.sqrt(variances * levels).T
        bend = levels / (2 * self.energies * _VARIANCE_OF_THE_BEND + TINY)
        errors[self.is_at_nyquist, 0] = bend[self.is_at_nyquist] ** 0.25 / record.length
        return errors

    def _shared_noise(self) -> np.ndarray:
        """The factor by which noise that the snapshots share raises each tone's variance."""
        if self.record.channels is None:
            return np.ones(len(self))
        x = self.amplitudes / (np.linalg.norm(self.amplitudes, axis=1, keepdims=True) + TINY)
        return np.maximum(np.sum((x @ self.record.channels) * x.conj(), axis=1).real, 1)

    @cached_property
    def degenerate(self) -> np.ndarray:
        """Which tones cancel others, or cannot be told from a neighbour or from the trend."""
        record = self.record
        # A decay widens a tone's line, and with it the distance at which two are plainly two.
        half_widths = record.bin / 2 + np.maximum(self.theta[:, 1:], 0)
        reach = _MERGED_WITHIN * np.fmin(self.standard_errors(self.noise_variance), 2 * half_widths)
        gaps = np.abs(record.model.difference(self.unknowns[:, None], self.unknowns))
        limits = np.minimum(reach[:, None] + reach, np.minimum(half_widths[:, None], half_widths))
        is_near = np.all(gaps < limits[..., : gaps.shape[2]], axis=2)
        np.fill_diagonal(is_near, False)
        is_merged = is_near.any(axis=1)
        if record.real:  # a tone that slow is part of the trend
            is_merged |= self.frequencies < np.minimum(reach[:, 0], record.bin / 2)
        return is_merged | self.cancelling

    @property
    def cancelling(self) -> np.ndarray:
        """Which tones have far more energy than the data, and so must cancel something."""
        return self.energies > _CANCELLING * self.record.energy


def fit_at(record: Record, theta: np.ndarray) -> Fit:
    """The fit with these rows of a frequency and, if there is one, a decay."""
    whole = np.zeros((len(theta), 2))
    whole[:, : theta.shape[1]] = theta[np.argsort(theta[:, 0])]
    if not len(theta):
        nothing = np.empty(0)
        amplitudes = np.empty((0, record.y.shape[1]), dtype=complex)
        return Fit(record, whole, amplitudes, record.energy, nothing, nothing, np.empty((0, 0)))
    local, amplitudes, energies = record.least_squares.solve(whole[:, : 1 + record.damped])
    misfit = float(local.cost[0])
    return Fit(record, whole, amplitudes, misfit, energies, local.shares[0], local.curvature[0])
