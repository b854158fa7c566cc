"""Calling one plugin on some trials, so that a fault costs only the trial that caused it."""

import sys
import traceback
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from .._model.case import noise_varies
from .._model.model import Model, UntrustedDerivative
from .._model.trials import Trials
from .._model.truth import truth_of
from .._numerics import clock
from .._plugins.batch import Batch, shared_batches, surcharge
from .._plugins.plugin import Plugin
from .._scoring import calling
from .._scoring.answers import Answers, BadAnswer
from .._scoring.metrics import measure
from .._scoring.mistakes import hint_for
from .._scoring.records import Failure, Outcome
from .._scoring.score import score
from .heartbeat import WHOLE_BATCH, Heartbeat
from .task import Job

# These say more about the machine's state than about the plugin's code.
_TRANSIENT = (OSError, MemoryError, ImportError)
_OWN_FILES = (__file__, calling.__file__)
_MAX_TRACEBACK = 8000


class Setting(NamedTuple):
    """A job on those of its block's trials that have one K. `rows` are their places in it."""

    job: Job
    plugin: Plugin
    trials: Trials
    rows: list[int]
    records: np.ndarray
    heartbeat: Heartbeat
    debug: bool


class Observed(NamedTuple):
    """The trials' data at one SNR, which its estimators share."""

    y: np.ndarray
    weights: np.ndarray
    new_batch: Callable[[], Batch]


def observe(trials: Trials, snr_db: float) -> Observed:
    y = trials.observations(snr_db)
    shortcut = partial(trials.covariance, snr_db) if trials.has_covariance_shortcut else None
    return Observed(y, trials.weights(snr_db), shared_batches(y, trials.model, shortcut))


class _JobRunner(ABC):
    def __init__(self, setting: Setting) -> None:
        self.job, self.plugin, self.trials, self.rows, self.records, self.heartbeat, self.debug = (
            setting
        )
        self.interface, self.seconds = self.plugin.interface, self.records["seconds"]
        self.records["count"], self.seconds[:] = self.trials.case.tones, np.nan
        self.failure: Failure | None = None
        self.reusable = not self.job.lost and self.job.forfeit_from is None

    @abstractmethod
    def call(self, rows: range) -> None: ...

    @abstractmethod
    def batch_size(self) -> int:
        """How many trials to hand over at once; 0 if there is nothing to call the plugin for."""

    def finish(self, outcome: Outcome) -> None:  # noqa: B027
        """Complete the records."""

    def run(self) -> Outcome:
        if size := self.batch_size():
            with self._guarded():
                self._call_on_all(size if self.reusable and not self.job.singly else 1)
        return self.conclude()

    def conclude(self) -> Outcome:
        outcome = Outcome(records=self.records, abandoned=self.job.forfeit_from is not None)
        self.finish(outcome)
        if self.failure:
            outcome.failure = self.failure._replace(
                trial=int(self.trials.indices[self.failure.trial])
            )
        outcome.reusable = self.reusable
        return outcome

    def _call_on_all(self, size: int) -> None:
        job, count = self.job, len(self.rows)
        stop = np.inf if job.forfeit_from is None else job.forfeit_from
        for start in range(0, count, size if size > 1 else count):
            some = range(start, min(start + size, count) if size > 1 else count)
            if size > 1 and len(some) > 1 and self._attempt(some, WHOLE_BATCH):
                continue
            for row in some:
                if (place := self.rows[row]) in job.lost:
                    self.fail(row, job.lost[place])
                elif place >= stop:
                    self.fail(row, "was not run, after repeated crashes or hangs.")
                else:
                    self._attempt(range(row, row + 1), place)

    def fail(self, row: int, text: str) -> None:
        if self.failure is None or row < self.failure.trial:
            self.failure = Failure(row, text)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Keep a plugin's warning filters and floating-point settings to itself."""
        with warnings.catch_warnings(), np.errstate(), self.plugin.context():
            if not self.debug:
                warnings.simplefilter("ignore")
            try:
                yield
            finally:
                self.heartbeat.rest()

    def _attempt(self, rows: range, marker: int) -> bool:
        self.heartbeat.beat(marker)
        try:
            self.call(rows)
        except BaseException as error:
            if self.debug and not isinstance(error, UntrustedDerivative):  # which is no bug
                raise
            self.reusable &= not isinstance(error, _TRANSIENT)
            if marker != WHOLE_BATCH and self.failure is None:
                self.fail(rows.start, _explain(error))
            return False
        return True


def _explain(error: BaseException) -> str:
    if isinstance(error, BadAnswer | UntrustedDerivative):
        return str(error)
    trace = traceback.TracebackException.from_exception(error)
    trace.stack[:] = [frame for frame in trace.stack if frame.filename not in _OWN_FILES]
    text = "".join(trace.format()).encode(errors="replace").decode().replace("\0", "").strip()
    half = _MAX_TRACEBACK // 2
    return text if len(text) <= _MAX_TRACEBACK else f"{text[:half]} [...] {text[-half:]}"


class EstimatorJob(_JobRunner):
    def __init__(self, setting: Setting, observed: Observed, metrics: list[Plugin]) -> None:
        super().__init__(setting)
        self.observed, self.metrics = observed, metrics
        trials, plugin = self.trials, self.plugin
        if trials.case.sampling == "importance":
            self.records["weight"] = observed.weights
        self.answers = Answers(observed.y, trials.model, trials.case.tones, self.interface)
        self.caller = calling.caller_for(plugin, trials, self.noise_variance(0))
        self.takes_rng, self.positions_vary = plugin.takes("rng"), trials.model.positions_vary
        # σ² is one number, so trials with different ones cannot share a call.
        self.told_own_noise = plugin.takes("noise_variance") and noise_varies(trials.case)

    def noise_variance(self, row: int) -> float:
        return self.trials.noise_variance_of(row, self.job.snr_db)

    def batch_size(self) -> int:
        if self.interface.told_k and not self.trials.case.tones:
            return 0
        if not self.interface.batched or self.told_own_noise:
            return 1
        return self.plugin.declaration.batch_size or len(self.rows)

    def call(self, rows: range) -> None:
        model, first = self.trials.model, rows.start
        rngs = []
        if self.takes_rng:
            rngs = [self.trials.generator("estimator", row, self.job.snr_db) for row in rows]
        if self.positions_vary:
            model = model[first : rows.stop]
        if self.told_own_noise:
            self.caller = calling.caller_for(self.plugin, self.trials, self.noise_variance(first))
        if self.interface.batched:
            self._call_batched(rows, model, rngs)
            return
        y, modules, began = self.observed.y[first].copy(), len(sys.modules), clock.seconds()
        try:
            answer = self.caller(y, model, rngs)
        finally:
            # A first call that imports a library is no measure of the others.
            if len(sys.modules) == modules or len(self.rows) == 1:
                self.seconds[first] = clock.seconds() - began
        self.answers.put(first, answer)

    def _call_batched(self, rows: range, model: Model, rngs: calling.Generators) -> None:
        part, whole = slice(rows.start, rows.stop), len(rows) == len(self.rows)
        batch = self.observed.new_batch() if whole else Batch(self.observed.y[part], model)
        modules, began = len(sys.modules), clock.seconds()
        try:
            answer = self.caller(batch, model, rngs)
        finally:
            if len(sys.modules) == modules or whole:
                self.seconds[part] = (clock.seconds() - began + surcharge(batch)) / len(rows)
        self.answers.put_batch(rows, answer)

    def finish(self, outcome: Outcome) -> None:
        trials, answers, records = self.trials, self.answers, self.records
        score(answers, trials, records)
        if records["failed"].any():
            row, tones = int(records["failed"].argmax()), trials.case.tones
            finite = np.isfinite(answers.theta[row, :, : trials.model.dimensions]).all(axis=1).sum()
            text = f"returned {finite} finite frequencies for {tones} tones."
            self.fail(row, text if finite < tones else "returned a parameter that is not finite.")
        if self.metrics:
            outcome.metric_faults = measure(self.metrics, answers, trials, self.job.snr_db, records)
            self.reusable &= not outcome.metric_faults
        if trials.indices[0] == self.rows[0]:  # the first block
            outcome.hint = hint_for(answers, trials, self.job.snr_db)


class BoundJob(_JobRunner):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.records["values"] = self.records["tones"] = np.nan
        from_trials = self.plugin.declaration.from_trials and self.trials.case.tones
        self.records["weight"] = self.trials.weights(self.job.snr_db) if from_trials else 1

    def batch_size(self) -> int:
        if not self.trials.case.tones:
            return 0
        return (
            len(self.rows) if self.interface.batched and not noise_varies(self.trials.case) else 1
        )

    def call(self, rows: range) -> None:
        part, began = slice(rows.start, rows.stop), clock.seconds()
        trials = self.trials if len(rows) == len(self.trials) else self.trials.some(rows)
        calling.call_bound(self.plugin, truth_of(trials, self.job.snr_db), self.records[part])
        self.seconds[part] = (clock.seconds() - began) / len(rows)
