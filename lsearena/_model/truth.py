"""What a batched bound is handed."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._errors import InputError
from .case import Case
from .model import Model, for_bounds, frequencies_of, other_parameters, others_by_name
from .simulator import Simulator
from .trials import Trials

Value = TypeVar("Value")


@dataclass(frozen=True, kw_only=True)
class Truth:
    """The true parameters of n trials at one SNR. The arrays are read-only.

    Attributes:
        case: the sizes, the support and the prior that the trials were drawn from.
        frequencies: ω in rad/sample, ascending, shape (n, K); in several dimensions, (n, K, d).
        amplitudes: X, shape (n, K·L, T), where L is 1 for tones.
        noise_variance: σ².
        parameters: the decays and the signal's own parameters by name, each of shape (n, K).
    """

    case: Case
    frequencies: np.ndarray
    amplitudes: np.ndarray
    noise_variance: float
    parameters: dict[str, np.ndarray] = field(default_factory=dict)
    _trials: Trials | None = field(default=None, repr=False, compare=False)
    _snr_db: float = field(default=math.nan, repr=False, compare=False)
    _simulator: Simulator | None = field(default=None, repr=False, compare=False)
    _memo: dict[Hashable, Any] = field(default_factory=dict, repr=False, compare=False)

    def shared(self, compute: Callable[["Truth"], Value]) -> Value:
        """`compute(self)`, run once for all SNR points and bounds. It must not read σ²."""
        if compute not in self._memo:
            self._memo[compute] = compute(self)
        return self._memo[compute]

    @cached_property
    def _source(self) -> Simulator:
        if self._trials:
            return self._trials.simulator
        return self._simulator or Simulator(self.case)

    @cached_property
    def model(self) -> Model:
        """The model that estimators assume, with no mismatch."""
        return for_bounds(self._trials.model if self._trials else self._source.model)

    @property
    def matched_model(self) -> Model:
        """The model with the scenario's `damping`, and a basis that is whitened for its noise."""
        matched = self._source.matched_model
        return for_bounds(self._trials.positioned(matched) if self._trials else matched)

    @property
    def _run(self) -> Trials:
        """The trials, which a truth from `evaluate_bound` does not have."""
        if self._trials is None:
            raise InputError("this bound reads the trials' data, so only a run can compute it.")
        return self._trials

    @cached_property
    def y(self) -> np.ndarray:
        """The data that the estimators get, shape (n, M, T), for a bound that is `from_trials`."""
        return self._run.observations(self._snr_db)

    @cached_property
    def rngs(self) -> list[np.random.Generator]:
        """A seeded generator for each trial, which no estimator gets."""
        return [self._run.generator("bound", row, self._snr_db) for row in range(len(self._run))]

    @property
    def theta(self) -> np.ndarray:
        """Every parameter in the order that `model` takes them, shape (n, K, P)."""
        others = [self.parameters[name] for name in other_parameters(self.model)]
        return np.dstack([self.frequencies, *others])

    @property
    def amplitude_covariance(self) -> np.ndarray:
        """P (n, K, K) for tones: in a run that of the scenario's law, and otherwise XXᴴ/T."""
        if self._trials is None:
            return self.amplitudes @ self.amplitudes.conj().swapaxes(1, 2) / self.case.snapshots
        roots = np.sqrt(self.case.powers)
        return self._trials.amplitude_correlation * np.outer(roots, roots)

    def sensor_efficiency(self, model: Model) -> np.ndarray:
        """The share of each sample's Fisher information that the quantiser keeps, under `model`.

        The shape is (n, M, T) for real data, and (n, 2M, T) with the real parts first otherwise.
        """
        weights = model.coefficients(self.amplitudes)
        if model.trend and self._trials:
            weights = np.concatenate([self._trials.trend, weights], axis=1)
        mean = model.basis(self.theta)[..., -weights.shape[1] :] @ weights
        if not model.real:
            mean = np.concatenate([mean.real, mean.imag], axis=1)
        sensor = self._source.parts["sensor"]
        deviation = np.sqrt(self.noise_variance / model.numbers_per_sample)
        scale = self._source.input_scale(self.noise_variance)
        return sensor.ask(sensor.facts["information"], mean, deviation, scale=scale)


def truth_of(trials: Trials, snr_db: float) -> Truth:
    """The truth of these trials, which must all have the same σ²."""
    theta = _read_only(trials.theta)
    return Truth(
        case=trials.case,
        frequencies=frequencies_of(trials.model, theta),
        amplitudes=_read_only(trials.amplitudes),
        noise_variance=trials.noise_variance_of(0, snr_db),
        parameters=others_by_name(trials.model, theta),
        _trials=trials,
        _snr_db=snr_db,
        _memo=trials.memo,
    )


def _read_only(values: np.ndarray) -> np.ndarray:
    view = values.view()
    view.flags.writeable = False
    return view
