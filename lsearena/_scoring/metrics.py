"""What a metric sees of one trial, and calling it."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._errors import one_line
from .._model.case import Case
from .._model.distances import in_error_unit, offsets_from
from .._model.model import Model, as_samples, fittable, frequencies_of, others_by_name
from .._model.trials import Trials
from .._model.units import error_unit
from .._plugins.plugin import Plugin
from .._plugins.returned import Estimate
from .answers import Answer, Answers


class Trial:
    """One trial's truth and one estimator's answer to it, for a metric.

    K tones are true and k were found. Frequencies are in rad/sample, and everything that is a
    distance is in the scenario's `error_unit`. In several dimensions, an array of frequencies or
    of errors has one more axis at its end.

    Attributes:
        case: the sizes and the laws. `case.tones` is this trial's K.
        model: how the data depend on the parameters.
        y: the data, shape (M, T).
        noise_variance: σ².
        errors: the signed errors behind `frequency_mse`, shape (K,): those of the K strongest
            estimates, with a random guess for each that is missing.
    """

    def __init__(
        self,
        trials: Trials,
        row: int,
        snr_db: float,
        y: np.ndarray,
        answer: Answer,
        errors: np.ndarray,
    ) -> None:
        self._trials = trials
        self._row = row
        self._answer = answer
        self.case: Case = trials.case
        self.model: Model = trials.model[row : row + 1]
        self.y = y.copy()
        self.noise_variance = trials.noise_variance_of(row, snr_db)
        self.errors = frequencies_of(self.model, errors).copy()

    @property
    def frequencies(self) -> np.ndarray:
        """The true frequencies in ascending order, shape (K,)."""
        return self._trials.frequencies[self._row].copy()

    @property
    def amplitudes(self) -> np.ndarray:
        """The true X, shape (K, T)."""
        return self._trials.amplitudes[self._row].copy()

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        """The true decays and other parameters by name, each of shape (K,)."""
        return others_by_name(self.model, self._trials.theta[self._row].copy())

    @property
    def signal(self) -> np.ndarray:
        """AX, without noise, trend or sensor: shape (M, T)."""
        return self._trials.components[self._row].copy()

    @property
    def found(self) -> int:
        """k, the number of tones that the estimator found."""
        return len(self._answer.theta)

    @cached_property
    def estimate(self) -> Estimate:
        """All k estimates as they were returned, with their own or least-squares amplitudes."""
        answer = self._answer
        if answer.amplitudes is None:
            shape = (self.found, self.model.width, self.case.snapshots)
            fitted = np.empty(0, complex)
            if self.found:
                fitted = self.model.fit(self._theta, self.y[None])
            answer = answer._replace(amplitudes=fitted.reshape(shape))
        return answer.as_estimate(self.model)

    @property
    def fitted(self) -> np.ndarray:
        """ÂX̂ from all k estimates, shape (M, T)."""
        if not self.found:
            return np.zeros_like(self.signal)
        product = self.model.steering(self._theta)[0] @ self.estimate.amplitudes
        return as_samples(self.model, product)

    @property
    def _theta(self) -> np.ndarray:
        return fittable(self._answer.theta.astype(float), self.model)[None]

    def in_unit(self, frequencies: ArrayLike) -> np.ndarray:
        """Frequencies in rad/sample, converted to the scenario's `error_unit`."""
        return error_unit(self.case, self.model).of(np.asarray(frequencies, dtype=float))

    def offsets(self, *, bins: bool = False) -> np.ndarray:
        """From each true tone to each estimate along each axis: shape (K, k, d).

        They go the short way round the circle, but angles do not wrap from 90° to −90°. With
        `bins`, they are in DFT bins whatever the scenario's unit is.
        """
        model = self.model
        truth = self._trials.theta[self._row]
        offsets = offsets_from(truth, self._answer.theta, model, self.case)
        if bins:
            return offsets / model.resolutions[: model.dimensions]
        return in_error_unit(offsets, truth, model, self.case)


def measure(
    metrics: list[Plugin], answers: Answers, trials: Trials, snr_db: float, records: np.ndarray
) -> dict[str, str]:
    """Fill in the records' values and weights of these metrics. Returns their first faults."""
    each_trial = [
        Trial(trials, row, snr_db, answers.y[row], answers.raw(row), records["errors"][row])
        for row in range(len(trials))
    ]
    faults: dict[str, str] = {}
    for column, metric in enumerate(metrics):
        measured = records["metrics"][:, column]
        with metric.context():
            for row, trial in enumerate(each_trial):
                try:
                    measured[row] = _read(metric.function(trial, **metric.interface.options))
                except (Exception, SystemExit) as error:
                    measured[row] = (np.nan, 1)
                    faults.setdefault(metric.label, one_line(error))
    return faults


def _read(returned: float | tuple[float, float] | None) -> tuple[float, float]:
    """A metric's value and its weight."""
    if returned is None:
        return 0.0, 0.0
    value, weight = returned if isinstance(returned, tuple) else (returned, 1)
    is_one_real = np.size(value) == 1 and np.asarray(value).dtype.kind in "fiub"
    if not (is_one_real and np.isfinite(value) and 0 <= weight < np.inf):
        raise ValueError("a metric returns one finite real number, or None to leave the trial out")
    return float(np.asarray(value).item()), float(weight)
