"""Recognising answers that are right but for their sign, their unit or the order of the axes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._model.information import unit_variances
from .._model.matching import match
from .._model.model import Model, has_own_signal, is_mirrored, other_parameters
from .._model.signals import DECAY
from .._model.trials import Trials
from .answers import Answer, Answers, strongest

Repair = Callable[[np.ndarray], np.ndarray]
# Returns the typical error (P,) that each parameter may have after a repair, in its own unit.
Allowance = Callable[[], np.ndarray]

FEWEST_FOR_A_HINT = 4  # trials
_HINT_TRIALS = 32
_SIGN = "the wrong sign: the model is a(ω) = e^{+jωm}, so negate the frequencies"
_SIGN_OF_A_SIGNAL = "the wrong sign for the scenario's signal: negate the frequencies"
# Errors are in bins, and a typical one is the median over the trials of the worst tone's.
_RIGHT_AS_GIVEN = 0.1
_MOST_AFTER_A_REPAIR = 0.5
_LEAST_GAIN = 10  # of a repair over the answers as given
# A small factor takes any answer to zero, which is near tones that lie near zero.
_LEAST_GAIN_OVER_ZERO = 4
_AS_GOOD = 1.5  # two repairs whose errors are within this factor cannot be told apart
_NEAR_THE_BOUND = 4  # times its root, which is 12 dB
_NEAR_WITHOUT_NOISE = 1e-3
_ROUNDING = 1e-12
_SPECTRUM_VALUES_PER_TONE = 3  # an answer with more, and with M or more, is taken for a spectrum


def errors_in_bins(
    estimates: np.ndarray, truth: np.ndarray, model: Model, support: tuple[float, float]
) -> np.ndarray:
    """Each tone's largest error over the axes (n, K), from θ. Infinite if one is missing."""
    complete = _is_complete(estimates, model)
    usable = np.where(complete[:, None, None], estimates, truth)
    errors = match(usable, truth, model, support, circular=True).circular_errors
    in_bins = np.abs(errors / _bins(model)).max(axis=2)
    return np.where(complete[:, None], in_bins, np.inf)


def _is_complete(estimates: np.ndarray, model: Model) -> np.ndarray:
    """Whether each trial has all of its frequencies."""
    return np.isfinite(estimates[..., : model.dimensions]).all(axis=(1, 2))


def _bins(model: Model) -> np.ndarray:
    return model.resolutions[: model.dimensions]


def _repairs(model: Model) -> dict[str, Repair]:
    """The conversions of frequencies (..., d), by the hint that names each."""
    has_dft_bins = not model.traits & {"signal", "positions"}
    bin_width = "2π/M" if has_dft_bins else "the width of a bin"
    converted: dict[str, Repair] = {
        "cycles per sample for radians: multiply by 2π": lambda w: w * 2 * np.pi,
        "multiples of π for radians: multiply by π": lambda w: w * np.pi,
        "degrees for radians: multiply by π/180": np.radians,
        f"DFT bins for radians: multiply by {bin_width}": lambda w: w * _bins(model),
        "angles of arrival in degrees for radians: return π·sin(θ·π/180)": lambda w: (
            np.pi * np.sin(np.radians(w))
        ),
    }
    if model.dimensions > 1:
        name = "the axes in reverse: Y is flattened in C order, last axis fastest"
        converted[name] = lambda w: w[..., ::-1]
    if is_mirrored(model):
        return converted
    sign = _SIGN_OF_A_SIGNAL if has_own_signal(model) else _SIGN
    negated = {f"{sign}; and {name}": _negated(repair) for name, repair in converted.items()}
    return {sign: np.negative} | converted | negated


def _negated(repair: Repair) -> Repair:
    return lambda frequencies: -repair(frequencies)


def _decay_repairs(model: Model) -> dict[str, Repair]:
    """The conversions of decays, by the hint that names each."""
    convention = "" if has_own_signal(model) else "a tone is e^{(jω − α)m}, so "
    return {
        f"decays of the wrong sign: {convention}negate them": np.negative,
        "the moduli of poles for decays: return −ln|z|": lambda moduli: -np.log(moduli),
        "time constants for decays: return their reciprocals": np.reciprocal,
    }


@dataclass
class Evidence:
    """An estimator's answers to n trials.

    Attributes:
        estimates: its K strongest components, shape (n, K, P). NaN marks a missing one.
        surplus: by row, all of its components where there were more than K.
        y: the data, by which the strongest are chosen again after a repair.
        truth: the true θ, shape (n, K, P).
    """

    estimates: np.ndarray
    surplus: dict[int, Answer]
    y: Sequence[np.ndarray] | np.ndarray
    truth: np.ndarray
    model: Model
    support: tuple[float, float]

    def likely_mistake(self, near: Allowance | None = None) -> str:
        """The mistake and its fix, if one conversion turns bad estimates into good ones.

        `near` limits the errors after the conversion. It is called only if there is a candidate.
        """
        if len(self._complete) < FEWEST_FOR_A_HINT:
            return ""
        (as_given,) = self._typical_errors([self.estimates])
        if as_given < _RIGHT_AS_GIVEN:
            return self._decay_mistake(near)
        repairs = _repairs(self.model)
        versions = [self._repaired(np.zeros_like), *map(self._repaired, repairs.values())]
        at_zero, *errors = self._typical_errors(versions)
        limit = min(as_given / _LEAST_GAIN, at_zero / _LEAST_GAIN_OVER_ZERO, _MOST_AFTER_A_REPAIR)
        if near and min(errors) <= limit:
            allowed = near()[: self.model.dimensions] / _bins(self.model)
            limit = min(limit, np.max(allowed))
        # Symmetric tones fit either sign equally well; then the simpler repair is the one to name.
        limit = min(limit, _AS_GOOD * min(errors) + _ROUNDING)
        fitting = (name for name, error in zip(repairs, errors, strict=True) if error <= limit)
        return min(fitting, key=len, default="")

    @cached_property
    def _complete(self) -> np.ndarray:
        """The rows that miss no frequency."""
        return np.flatnonzero(_is_complete(self.estimates, self.model))

    def _repaired(self, repair: Repair) -> np.ndarray:
        """The estimates (n, K, P) as they would be if the estimator made this repair."""

        def converted(theta: np.ndarray) -> np.ndarray:
            axes = self.model.dimensions
            with np.errstate(all="ignore"):
                return np.concatenate([repair(theta[..., :axes]), theta[..., axes:]], axis=-1)

        repaired = converted(self.estimates)
        for row, answer in self.surplus.items():
            proposed = Answer(np.nan_to_num(converted(answer.theta)), None, answer.estimated)
            model = self.model[row : row + 1]
            repaired[row] = strongest(proposed, self.y[row], model, repaired.shape[1]).theta
        return repaired

    def _typical_errors(self, versions: list[np.ndarray]) -> list[float]:
        """The typical error in bins of each version of the estimates."""
        estimates = np.concatenate([version[self._complete] for version in versions])
        truth = np.tile(self.truth[self._complete], (len(versions), 1, 1))
        errors = errors_in_bins(estimates, truth, self.model, self.support).max(axis=1)
        return np.median(errors.reshape(len(versions), -1), axis=1).tolist()

    def _decay_mistake(self, near: Allowance | None) -> str:
        names = other_parameters(self.model)
        if DECAY not in names:
            return ""
        column = self.model.dimensions + names.index(DECAY)
        truth = self.truth[self._complete]
        estimates = self.estimates[self._complete]
        found = match(estimates, truth, self.model, self.support, circular=True).theta[..., column]

        def typical_error(repair: Repair) -> float:
            with np.errstate(all="ignore"):
                return float(np.median(np.abs(repair(found) - truth[..., column])))

        repairs = _decay_repairs(self.model)
        errors = {name: typical_error(repair) for name, repair in repairs.items()}
        as_given = typical_error(np.positive)
        limit = min(as_given, typical_error(np.zeros_like))
        fitting = [name for name in errors if errors[name] < limit / _LEAST_GAIN_OVER_ZERO]
        if fitting and near:
            fitting = [name for name in fitting if errors[name] <= near()[column]]
        return min(fitting, key=errors.__getitem__, default="")


def hint_for(answers: Answers, trials: Trials, snr_db: float) -> str:
    """What the answers to a cell's first trials seem to be, if they seem to be a mistake."""
    case = trials.case
    counts = [len(answer.theta) for answer in answers.proposed.values()]
    if counts and np.median(counts) >= max(
        case.samples, _SPECTRUM_VALUES_PER_TONE * case.tones + 1
    ):
        return (
            f"a spectrum, whose {np.median(counts):.0f} values count as tones: return "
            "lsearena.Spectrum(grid, values)"
        )
    if not case.tones:
        return ""
    first = slice(_HINT_TRIALS)
    surplus = {
        row: answer
        for row, answer in answers.proposed.items()
        if row < _HINT_TRIALS and len(answer.theta) > case.tones
    }
    evidence = Evidence(
        answers.theta[first], surplus, answers.y, trials.theta[first], trials.model, case.support
    )
    return evidence.likely_mistake(lambda: _near_the_bound(trials, snr_db))


def _near_the_bound(trials: Trials, snr_db: float) -> np.ndarray:
    """For each parameter, the typical error of an estimator that is near the CRB: shape (P,)."""
    first = trials.some(range(min(len(trials), _HINT_TRIALS)))
    resolutions = first.model.resolutions
    if "underdetermined" in trials.simulator.traits:  # there is no such bound
        return _RIGHT_AS_GIVEN * resolutions
    with np.errstate(all="ignore"):
        variances = unit_variances(first.model, first.theta, first.amplitudes)
        roots = np.sqrt(variances * first.noise_variance(snr_db)).max(axis=1)
    typical = np.nan_to_num(np.median(roots, axis=0))
    return np.maximum(_NEAR_THE_BOUND * typical, _NEAR_WITHOUT_NOISE * resolutions)
