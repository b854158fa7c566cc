"""Recognising answers that are right but for their sign, their unit or the order of the axes."""

import numpy as np

from .._model.model import Model, half_bins, other_parameters
from .._model.signals import DECAY
from .._model.trials import Trials
from .answers import Answers
from .matching import is_mirrored, match

_SIGN = "the wrong sign: the model is a(ω) = e^{+jωm}, so negate the frequencies"
FEWEST_FOR_A_HINT = 4
_HINT_TRIALS = 32


def errors_in_bins(
    estimates: np.ndarray, truth: np.ndarray, model: Model, support: tuple[float, float]
) -> np.ndarray:
    """Each tone's largest error over the axes (n, K), from θ. Infinite if one is missing."""
    dimensions = model.dimensions
    complete = np.isfinite(estimates[..., :dimensions]).all(axis=(1, 2))
    usable = np.where(complete[:, None, None], estimates, truth)
    errors = match(usable, truth, model, support, circular=True).circular_errors
    return np.where(complete[:, None], np.abs(errors / (2 * half_bins(model))).max(axis=2), np.inf)


def _repairs(frequencies: np.ndarray, model: Model) -> dict[str, np.ndarray]:
    converted = {
        "cycles per sample for radians: multiply by 2π": frequencies * 2 * np.pi,
        "multiples of π for radians: multiply by π": frequencies * np.pi,
        "degrees for radians: multiply by π/180": np.radians(frequencies),
        "DFT bins for radians: multiply by 2π/M": frequencies * 2 * half_bins(model),
        "angles of arrival in degrees for radians: return π·sin(θ·π/180)": np.pi
        * np.sin(np.radians(frequencies)),
    }
    if model.dimensions > 1:
        converted["the axes in reverse: Y is flattened in C order, last axis fastest"] = (
            frequencies[..., ::-1]
        )
    if is_mirrored(model):
        return converted
    negated = {f"{_SIGN}; and {name}": -values for name, values in converted.items()}
    return {_SIGN: -frequencies} | converted | negated


def hint_for(answers: Answers, trials: Trials) -> str:
    """What the answers to a cell's first trials seem to be, if they seem to be a mistake."""
    counts = [len(answer.theta) for answer in answers.proposed.values()]
    if counts and np.median(counts) >= max(trials.case.samples, 3 * trials.case.tones + 1):
        return (
            f"a spectrum, whose {np.median(counts):.0f} values count as tones: return "
            "lsearena.Spectrum(grid, values)"
        )
    if not trials.case.tones:
        return ""
    first = slice(_HINT_TRIALS)
    return likely_mistake(
        answers.theta[first], trials.theta[first], trials.model, trials.case.support
    )


def likely_mistake(
    estimates: np.ndarray, truth: np.ndarray, model: Model, support: tuple[float, float]
) -> str:
    """The mistake and its fix, if one conversion turns bad estimates (n, K, P) into good ones."""
    dimensions = model.dimensions
    complete = np.isfinite(estimates[..., :dimensions]).all(axis=(1, 2))
    estimates, truth = estimates[complete], truth[complete]
    if len(truth) < FEWEST_FOR_A_HINT:
        return ""

    def typical_errors(versions: list[np.ndarray]) -> list[float]:
        theta = np.tile(estimates, (len(versions), 1, 1))
        theta[..., :dimensions] = np.concatenate(versions)
        errors = errors_in_bins(theta, np.tile(truth, (len(versions), 1, 1)), model, support)
        return np.median(errors.max(axis=1).reshape(len(versions), -1), axis=1).tolist()

    (as_given,) = typical_errors([estimates[..., :dimensions]])
    if as_given < 0.1:
        return _decay_mistake(estimates, truth, model, support)
    repairs = _repairs(estimates[..., :dimensions], model)
    errors = dict(zip(repairs, typical_errors(list(repairs.values())), strict=True))
    # Symmetric tones fit either sign equally well; then the simpler repair is the one to name.
    limit = min(1.5 * min(errors.values()) + 1e-12, 0.1 * as_given, 0.5)
    return min((name for name in errors if errors[name] <= limit), key=len, default="")


def _decay_mistake(
    estimates: np.ndarray, truth: np.ndarray, model: Model, support: tuple[float, float]
) -> str:
    if DECAY not in (names := other_parameters(model)):
        return ""
    column = model.dimensions + names.index(DECAY)
    found = match(estimates, truth, model, support, circular=True).theta[..., column]
    with np.errstate(all="ignore"):
        repairs = {
            "decays of the wrong sign: a tone is e^{(jω − α)m}, so negate them": -found,
            "the moduli of poles for decays: return −ln|z|": -np.log(found),
            "time constants for decays: return their reciprocals": 1 / found,
        }
        as_given = np.median(np.abs(found - truth[..., column]))
        errors = {name: np.median(np.abs(v - truth[..., column])) for name, v in repairs.items()}
    return min(
        (name for name in errors if errors[name] < 0.2 * as_given),
        key=errors.__getitem__,
        default="",
    )
