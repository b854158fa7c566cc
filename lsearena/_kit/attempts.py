"""Trying an estimator on a few trials, in this process."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._errors import one_line
from .._model.matching import match
from .._model.model import frequencies_of
from .._model.simulator import Simulator
from .._model.trials import Trials
from .._numerics import streams
from .._plugins.plugin import Plugin
from .._scoring.answers import BadAnswer, strongest
from .._scoring.calling import call_once
from .._scoring.mistakes import Evidence, errors_in_bins
from .isolation import beat

# The reach of a plain DFT's largest bins.
_NEAR_IN_BINS = 0.7


@dataclass
class Attempt(Evidence):
    """The answers to some trials, and the first exception if there was one."""

    problem: str = ""
    overfull: int = 0  # the trials in which it was told K, and returned more

    @property
    def has_too_many(self) -> bool:
        return self.overfull > 1

    @property
    def _errors(self) -> np.ndarray:
        return errors_in_bins(self.estimates, self.truth, self.model, self.support)

    @property
    def error(self) -> float:
        """The median over the trials of the worst tone's error, in bins."""
        return float(np.median(self._errors.max(axis=1)))

    @property
    def right(self) -> bool:
        """In all trials but one."""
        is_wrong = self._errors.max(axis=1) >= _NEAR_IN_BINS
        return bool(np.sum(is_wrong) <= 1) and not self.has_too_many

    @property
    def mostly_right(self) -> bool:
        """For half of the tones, which is all that a hard scenario allows."""
        return bool(np.median(self._errors) < _NEAR_IN_BINS) and not self.has_too_many

    @property
    def wrong_parameter(self) -> str | None:
        """The first decay or other parameter that is typically a quarter of its size off."""
        model = self.model
        usable = np.isfinite(self.estimates).all(axis=(1, 2))
        if not usable.any():
            return None
        errors = match(
            self.estimates[usable], self.truth[usable], model, self.support, circular=True
        ).errors
        for column, parameter in list(enumerate(model.parameters))[model.dimensions :]:
            allowed = max(
                np.median(np.abs(self.truth[..., column])) / 4, parameter.resolution / 100
            )
            if np.median(np.abs(errors[..., column])) > allowed:
                found, true = (
                    v[usable][0, :, column].round(5) for v in (self.estimates, self.truth)
                )
                return f"its {parameter.name} is far off: it returned {found} for {true}"
        return None

    @property
    def mistake(self) -> str:
        return self.likely_mistake()

    def shown(self) -> str:
        if self.problem:
            return f"it {self.problem}"
        row = self._errors.max(axis=1).argmax()
        found, true = (
            frequencies_of(self.model, v[row]).round(3) for v in (self.estimates, self.truth)
        )
        return " ".join(f"it returned {found} for {true}".split())


@dataclass(frozen=True)
class Bench:
    """A case to try estimators on. `place` gives a trial's frequencies in place of the case's."""

    simulator: Simulator
    snr_db: float
    place: Callable[[int], np.ndarray] | None = None

    def attempt(
        self,
        plugin: Plugin,
        indices: Sequence[int] = range(10),
        *,
        scale: float = 1.0,
        reshape: Callable[[np.ndarray], np.ndarray] = lambda y: y,
        global_seed: int = 0,
    ) -> Attempt:
        trials, case = Trials(self.simulator, np.array(indices)), self.simulator.case
        if self.place:
            trials.theta = np.sort([self.place(index) for index in indices])[..., None]
        data = scale * trials.observations(self.snr_db)
        estimates = np.full_like(trials.theta, np.nan)
        result = Attempt(estimates, {}, data, trials.theta, trials.model, case.support)
        told = replace(case, powers=tuple(scale**2 * power for power in case.powers))
        for row, y in enumerate(data):
            model, rng = trials.model[row : row + 1], streams.generator("verify", indices[row])
            variance = scale**2 * trials.noise_variance_of(row, self.snr_db)
            beat()
            np.random.seed(global_seed)
            random.seed(global_seed)
            try:
                answer = call_once(plugin, reshape(y), told, model, variance, rng)
                if len(answer.found(model).theta) > case.tones:
                    result.surplus[row] = answer.found(model)
                found = strongest(answer.found(model), y, model, case.tones).theta
                estimates[row, : len(found)] = found
                if plugin.interface.told_k and len(answer.theta) != case.tones:
                    result.overfull += len(answer.theta) > case.tones
                    raise BadAnswer(f"returned {len(answer.theta)} values for {case.tones} tones")
            except (Exception, SystemExit) as error:
                text = str(error) if isinstance(error, BadAnswer) else f"raised {one_line(error)}"
                result.problem = result.problem or text.removesuffix(".")
        return result
