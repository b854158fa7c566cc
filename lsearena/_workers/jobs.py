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
_OWN_FILES = (__file__, calling.__file__)  # left out of a plugin's traceback
_MAX_TRACEBACK = 8000  # characters, as it is stored with the results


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
    """Calls a plugin on batches of trials, and on single trials where a batch has failed."""

    def __init__(self, setting: Setting) -> None:
        self.job = setting.job
        self.plugin = setting.plugin
        self.interface = setting.plugin.interface
        self.trials = setting.trials
        self.rows = setting.rows
        self.heartbeat = setting.heartbeat
        self.debug = setting.debug
        self.records = setting.records
        self.records["true_k"] = self.trials.case.tones
        self.seconds = self.records["seconds"]
        self.seconds[:] = np.nan
        self.failure: Failure | None = None
        self.reusable = not self.job.lost and self.job.forfeit_from is None

    @abstractmethod
    def call(self, rows: range) -> None:
        """Call the plugin once, on these trials, and keep what it returns."""

    @abstractmethod
    def batch_size(self) -> int:
        """How many trials to hand over at once; 0 if there is nothing to call the plugin for."""

    def finish(self, outcome: Outcome) -> None:  # noqa: B027
        """Complete the records."""

    def run(self) -> Outcome:
        size = self.batch_size()
        if size:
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
        count = len(self.rows)
        if size == 1:
            self._call_singly(range(count))
            return
        for start in range(0, count, size):
            batch = range(start, min(start + size, count))
            if len(batch) == 1 or not self._attempt(batch, WHOLE_BATCH):
                self._call_singly(batch)

    def _call_singly(self, rows: range) -> None:
        job = self.job
        for row in rows:
            place = self.rows[row]
            if place in job.lost:
                self.fail(row, job.lost[place])
            elif job.forfeit_from is not None and place >= job.forfeit_from:
                self.fail(row, "was not run, after repeated crashes or hangs.")
            else:
                self._attempt(range(row, row + 1), place)

    def fail(self, row: int, text: str) -> None:
        """Only the earliest trial's failure is reported."""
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
        """Whether the call succeeded. The heartbeat shows `marker` meanwhile."""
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
    """A failure's text: the message for a bad answer, and else the plugin's traceback."""
    if isinstance(error, BadAnswer | UntrustedDerivative):
        return str(error)
    trace = traceback.TracebackException.from_exception(error)
    trace.stack[:] = [frame for frame in trace.stack if frame.filename not in _OWN_FILES]
    text = "".join(trace.format()).encode(errors="replace").decode().replace("\0", "").strip()
    half = _MAX_TRACEBACK // 2
    return text if len(text) <= _MAX_TRACEBACK else f"{text[:half]} [...] {text[-half:]}"


class EstimatorJob(_JobRunner):
    """Times an estimator, collects its answers and scores them."""

    def __init__(self, setting: Setting, observed: Observed, metrics: list[Plugin]) -> None:
        super().__init__(setting)
        self.observed = observed
        self.metrics = metrics
        trials = self.trials
        plugin = self.plugin
        if trials.case.sampling == "importance":
            self.records["weight"] = observed.weights
        self.answers = Answers(observed.y, trials.model, trials.case.tones, self.interface)
        self.caller = calling.caller_for(plugin, trials, self.noise_variance(0))
        self.takes_rng = plugin.takes("rng")
        self.positions_vary = trials.model.positions_vary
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
        model = self.trials.model
        first = rows.start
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
        y = self.observed.y[first].copy()
        modules = len(sys.modules)
        began = clock.seconds()
        try:
            answer = self.caller(y, model, rngs)
        finally:
            # A first call that imports a library is no measure of the others.
            if len(sys.modules) == modules or len(self.rows) == 1:
                self.seconds[first] = clock.seconds() - began
        self.answers.put(first, answer)

    def _call_batched(self, rows: range, model: Model, rngs: calling.Generators) -> None:
        part = slice(rows.start, rows.stop)
        whole = len(rows) == len(self.rows)
        batch = self.observed.new_batch() if whole else Batch(self.observed.y[part], model)
        modules = len(sys.modules)
        began = clock.seconds()
        try:
            answer = self.caller(batch, model, rngs)
        finally:
            if len(sys.modules) == modules or whole:
                self.seconds[part] = (clock.seconds() - began + surcharge(batch)) / len(rows)
        self.answers.put_batch(rows, answer)

    def finish(self, outcome: Outcome) -> None:
        score(self.answers, self.trials, self.records)
        if self.records["failed"].any():
            row = int(self.records["failed"].argmax())
            self.fail(row, self._what_is_missing(row))
        snr_db = self.job.snr_db
        if self.metrics:
            outcome.metric_faults = measure(
                self.metrics, self.answers, self.trials, snr_db, self.records
            )
            self.reusable &= not outcome.metric_faults
        is_first_block = self.trials.indices[0] == self.rows[0]
        if is_first_block:
            outcome.hint = hint_for(self.answers, self.trials, snr_db)

    def _what_is_missing(self, row: int) -> str:
        """Why an answer that raised no exception counts as a failure."""
        tones = self.trials.case.tones
        frequencies = self.answers.theta[row, :, : self.trials.model.dimensions]
        finite = np.isfinite(frequencies).all(axis=1).sum()
        if finite < tones:
            return f"returned {finite} finite frequencies for {tones} tones."
        return "returned a parameter that is not finite."


class BoundJob(_JobRunner):
    """Evaluates a bound on each trial's truth."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.records["values"] = np.nan
        self.records["tones"] = np.nan
        from_trials = self.plugin.declaration.from_trials and self.trials.case.tones
        self.records["weight"] = self.trials.weights(self.job.snr_db) if from_trials else 1

    def batch_size(self) -> int:
        if not self.trials.case.tones:
            return 0
        if self.interface.batched and not noise_varies(self.trials.case):
            return len(self.rows)
        return 1

    def call(self, rows: range) -> None:
        part = slice(rows.start, rows.stop)
        began = clock.seconds()
        trials = self.trials if len(rows) == len(self.trials) else self.trials.some(rows)
        calling.call_bound(self.plugin, truth_of(trials, self.job.snr_db), self.records[part])
        self.seconds[part] = (clock.seconds() - began) / len(rows)
