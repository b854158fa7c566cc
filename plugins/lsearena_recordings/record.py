"""A recording's samples together with the model that is fitted to them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsearena import Batch, Model
from lsearena._model.build import tones_at
from lsearena.numerics import adjoint
from lsearena_fitting.forms import problem_for
from lsearena_fitting.gram import LongRecord
from lsearena_fitting.limits import TINY, Support
from lsearena_fitting.order import OrderTest
from lsearena_fitting.problem import Problem

_LEAST_FREEDOM = 0.5  # one real number
# The noise that snapshots share is measured only if each has this many samples for each snapshot.
_SAMPLES_A_CHANNEL = 16
_MOST_SAMPLES_FOR_CHANNELS = 2**16
_HOLDS_A_TONE = 15  # a bin's power over the median
_ALL_SHARED = 0.9  # of the largest eigenvalue that a covariance can have


@dataclass(frozen=True)
class Record:
    """Data y (M, T) at positions (M,) from 0 up.

    Attributes:
        trend: how many terms it has: none, a constant, or a constant and a slope.
        damped: whether each tone has a decay.
    """

    y: np.ndarray
    positions: np.ndarray
    trend: int = 0
    damped: bool = False

    @property
    def real(self) -> bool:
        return np.isrealobj(self.y)

    @cached_property
    def model(self) -> Model:
        return tones_at(self.positions, real=self.real, trend=self.trend, damped=self.damped)

    @property
    def support(self) -> Support:
        return self.model.parameters[0].low, self.model.parameters[0].high

    def batch(self) -> Batch:
        return Batch(self.y[None], self.model)

    @cached_property
    def problem(self) -> Problem:
        return problem_for(self.batch(), self.support)

    @cached_property
    def least_squares(self) -> LongRecord:
        return LongRecord(self.model, self.y)

    @cached_property
    def order_test(self) -> OrderTest:
        return OrderTest(self.model, self.independent_snapshots)

    @property
    def detrended(self) -> np.ndarray:
        return self.least_squares.detrended

    @property
    def energy(self) -> float:
        """That of the data without their trend."""
        return self.least_squares.energy

    @cached_property
    def is_on_grid(self) -> bool:
        """Whether the positions are distinct whole numbers."""
        return bool(np.all(self.positions % 1 == 0) and np.all(np.diff(self.positions) > 0))

    @property
    def is_even(self) -> bool:
        return self.model.shape is not None

    @property
    def bin(self) -> float:
        """A DFT bin, in rad/sample."""
        return float(self.model.resolutions[0])

    @property
    def length(self) -> float:
        return 2 * np.pi / self.bin

    def freedom(self, tones: int) -> float:
        """The complex numbers that a fit of so many tones leaves to the noise."""
        in_amplitudes = (self.order_test.numbers - tones) * self.y.shape[1]
        return max(in_amplitudes - tones * len(self.model.parameters) / 2, _LEAST_FREEDOM)

    def noise_variance(self, misfit: float, tones: int) -> float:
        """From the energy of the residual that so many tones leave."""
        return misfit / (self.freedom(tones) * self.model.component_columns)

    def as_power(self, energy: np.ndarray | float) -> np.ndarray | float:
        """What a tone explains, on the scale on which white noise has its variance."""
        return energy / (self.y.shape[1] * self.model.component_columns)

    def threshold(self, freedom: np.ndarray | float) -> np.ndarray:
        """The power that noise reaches nowhere, over a level measured from so many numbers."""
        return self.order_test.threshold(freedom / self.y.shape[1])

    @cached_property
    def channels(self) -> np.ndarray | None:
        """The noise's covariance (T, T) between a few long snapshots, if it is far from σ²I.

        It has a mean variance of 1, and comes from the bins of their spectra that hold no tone.
        """
        samples, snapshots = self.y.shape
        if not 1 < snapshots <= samples / _SAMPLES_A_CHANNEL:
            return None
        start = self.detrended[:_MOST_SAMPLES_FOR_CHANNELS]
        spectra = np.fft.fft(start * np.hanning(len(start))[:, None], axis=0)
        power = np.sum(np.abs(spectra) ** 2, axis=1)
        quiet = spectra[power <= _HOLDS_A_TONE * np.median(power)]
        covariance = adjoint(quiet) @ quiet
        covariance *= snapshots / max(np.trace(covariance).real, TINY)
        # Three times as far from 1 as the edge of the Marchenko–Pastur law for white noise.
        by_chance = (1 + 3 * np.sqrt(snapshots / len(quiet))) ** 2
        is_shared = np.linalg.eigvalsh(covariance)[-1] > min(by_chance, _ALL_SHARED * snapshots)
        return covariance if is_shared else None

    @cached_property
    def independent_snapshots(self) -> float:
        """At least so many, for the tails of the noise's power."""
        shared = 1 if self.channels is None else np.linalg.eigvalsh(self.channels)[-1]
        return self.y.shape[1] / float(shared)
