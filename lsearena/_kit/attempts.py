"""Trying an estimator on a few trials, in this process."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._errors import one_line
from .._model.matching import match
from .._model.model import frequencies_of, other_parameters
from .._model.simulator import Simulator
from .._model.trials import Trials
from .._numerics import streams
from .._plugins.plugin import Plugin
from .._scoring.answers import BadAnswer, strongest
from .._scoring.calling import call_once
from .._scoring.mistakes import Evidence, errors_in_bins
from .isolation import beat

# An answer is right within this error, which is the reach of a plain DFT's largest bins.
_NEAR_IN_BINS = 0.7
# Any estimator may go wrong in so many trials.
_FORGIVEN_TRIALS = 1
# Another parameter is far off when its error exceeds both of these shares.
_FAR_SHARE_OF_VALUE = 1 / 4
_FAR_SHARE_OF_RESOLUTION = 1 / 100
# The ranges of two test tones. They are far apart and not symmetric, so that a wrong sign shows.
_TONE_RANGES = ((0.9, 2.4), (-2.4, -0.3))
_BINS_FROM_PI = (0.02, 0.3)


@dataclass
class Attempt(Evidence):
    """An estimator's answers to some trials.

    Attributes:
        problem: the first exception or malformed answer, as a phrase such as "raised ...".
        overfull_trials: the number of trials in which it was told K, and returned more.
    """

    problem: str = ""
    overfull_trials: int = 0

    @property
    def has_too_many(self) -> bool:
        return self.overfull_trials > _FORGIVEN_TRIALS

    @property
    def _errors(self) -> np.ndarray:
        """Each tone's error in bins, shape (n, K)."""
        return errors_in_bins(self.estimates, self.truth, self.model, self.support)

    @property
    def typical_error(self) -> float:
        """The median over the trials of the worst tone's error, in bins."""
        return float(np.median(self._errors.max(axis=1)))

    @property
    def is_right(self) -> bool:
        """Whether it found every tone in nearly all trials."""
        wrong_trials = np.count_nonzero(self._errors.max(axis=1) >= _NEAR_IN_BINS)
        return bool(wrong_trials <= _FORGIVEN_TRIALS) and not self.has_too_many

    @property
    def is_mostly_right(self) -> bool:
        """Whether it found half of the tones, which is all that a hard scenario allows."""
        return bool(np.median(self._errors) < _NEAR_IN_BINS) and not self.has_too_many

    @property
    def mistake(self) -> str:
        """The likely mistake of sign or unit, or an empty text."""
        return self.likely_mistake()

    @property
    def wrong_parameter(self) -> str | None:
        """A sentence on the first decay or other parameter that is typically far off."""
        model = self.model
        is_complete = np.isfinite(self.estimates).all(axis=(1, 2))
        if not is_complete.any():
            return None
        estimates = self.estimates[is_complete]
        truth = self.truth[is_complete]
        errors = match(estimates, truth, model, self.support, circular=True).errors
        for column, name in enumerate(other_parameters(model), model.dimensions):
            allowed = max(
                _FAR_SHARE_OF_VALUE * np.median(np.abs(self.truth[..., column])),
                _FAR_SHARE_OF_RESOLUTION * model.resolutions[column],
            )
            if np.median(np.abs(errors[..., column])) > allowed:
                found = estimates[0, :, column].round(5)
                true = truth[0, :, column].round(5)
                return f"its {name} is far off: it returned {found} for {true}"
        return None

    def described(self) -> str:
        """A sentence on its problem, or else on its worst answer."""
        if self.problem:
            return f"it {self.problem}"
        worst = self._errors.max(axis=1).argmax()
        found = frequencies_of(self.model, self.estimates[worst]).round(3)
        true = frequencies_of(self.model, self.truth[worst]).round(3)
        return " ".join(f"it returned {found} for {true}".split())


@dataclass(frozen=True)
class Bench:
    """A case to try estimators on, at one SNR.

    Attributes:
        frequencies: gives them for a trial's index, in place of the case's own.
    """

    simulator: Simulator
    snr_db: float
    frequencies: Callable[[int], np.ndarray] | None = None

    def described(self) -> str:
        """A phrase such as "2 tones in one snapshot"."""
        case = self.simulator.case
        tones = "one tone" if case.tones == 1 else f"{case.tones} tones"
        snapshots = "one snapshot" if case.snapshots == 1 else f"{case.snapshots} snapshots"
        return f"{tones} in {snapshots}"

    def attempt(
        self,
        plugin: Plugin,
        indices: Sequence[int] = range(10),
        *,
        scale: float = 1.0,
        transposed: bool = False,
        global_seed: int = 0,
    ) -> Attempt:
        """Call an estimator on the trials with these indices.

        Args:
            scale: a factor on Y. What the estimator is told of powers and noise follows it.
            transposed: hand it Yᵀ.
            global_seed: seeds NumPy's and Python's global generators before each call.
        """
        trials = Trials(self.simulator, np.array(indices))
        if self.frequencies:
            trials.theta = np.sort([self.frequencies(index) for index in indices])[..., None]
        data = scale * trials.observations(self.snr_db)
        case = replace(trials.case, powers=tuple(scale**2 * power for power in trials.case.powers))
        blank = np.full_like(trials.theta, np.nan)
        attempt = Attempt(blank, {}, data, trials.theta, trials.model, case.support)

        def call(row: int) -> None:
            y = data[row]
            model = trials.model[row : row + 1]
            variance = scale**2 * trials.noise_variance_of(row, self.snr_db)
            rng = streams.generator("verify", indices[row])
            answer = call_once(plugin, y.T if transposed else y, case, model, variance, rng)
            found = answer.without_missing(model)
            if len(found.theta) > case.tones:
                attempt.surplus[row] = found
            kept = strongest(found, y, model, case.tones).theta
            attempt.estimates[row, : len(kept)] = kept
            count = len(answer.theta)
            if plugin.interface.told_k and count != case.tones:
                attempt.overfull_trials += count > case.tones
                raise BadAnswer(f"returned {count} values for {case.tones} tones")

        for row in range(len(data)):
            beat()
            np.random.seed(global_seed)
            random.seed(global_seed)
            try:
                call(row)
            except (Exception, SystemExit) as error:
                text = str(error) if isinstance(error, BadAnswer) else f"raised {one_line(error)}"
                attempt.problem = attempt.problem or text.removesuffix(".")
        return attempt


def distant_tones(tones: int, trial: int) -> np.ndarray:
    """One or two frequencies that any method should find."""
    return _draw_tones(streams.generator("verify", "frequencies", trial))[:tones]


def tones_near_pi(samples: int, tones: int, trial: int) -> np.ndarray:
    """The same with the first one a fraction of a bin from π, or in every other trial from −π."""
    rng = streams.generator("verify", "frequencies", trial)
    frequencies = _draw_tones(rng)[:tones]
    distance = rng.uniform(*_BINS_FROM_PI) * 2 * np.pi / samples
    frequencies[0] = (-1) ** trial * (np.pi - distance)
    return frequencies


def _draw_tones(rng: np.random.Generator) -> np.ndarray:
    return np.array([rng.uniform(low, high) for low, high in _TONE_RANGES])
