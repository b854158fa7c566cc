"""Calling an estimator that must not learn K, on trials whose K is drawn."""

from typing import Any

import numpy as np

from .._plugins.batch import shared_batches
from .._scoring.answers import rows_of
from .._scoring.records import Outcome
from .jobs import EstimatorJob, Observed, Setting


class _Router:
    """Stands for the `Answers` of a whole block, and hands each to those of its own K."""

    def __init__(self, jobs: list[EstimatorJob]) -> None:
        self._places = {row: (job, own) for job in jobs for own, row in enumerate(job.rows)}
        self._model = jobs[0].trials.simulator.model

    def put(self, row: int, returned: object) -> None:
        job, own = self._places[row]
        job.answers.put(own, returned)

    def put_batch(self, rows: range, returned: object) -> None:
        for row, one in zip(rows, rows_of(returned, self._model, len(rows)), strict=True):
            self.put(row, one)

    def noise_variance(self, row: int) -> float:
        job, own = self._places[row]
        return job.trials.noise_variance_of(own, job.job.snr_db)


class MixedJob(EstimatorJob):
    """Calls an estimator on the trials in their order, as a batch of one K would reveal K."""

    def __init__(self, whole: Setting, groups: list[EstimatorJob]) -> None:
        self._groups = groups
        self._router = _Router(groups)
        order = np.argsort(np.concatenate([job.rows for job in groups]))
        y = np.concatenate([job.observed.y for job in groups])[order]
        weights = np.concatenate([job.observed.weights for job in groups])[order]
        super().__init__(whole, Observed(y, weights, shared_batches(y, whole.trials.model)), [])
        self.answers: Any = self._router
        self.told_own_noise |= (
            self.plugin.takes("noise_variance") and whole.trials.case.snr == "total"
        )

    def noise_variance(self, row: int) -> float:
        return self._router.noise_variance(row)

    def finish(self, outcome: Outcome) -> None:
        """The groups score their own trials."""

    def outcomes(self) -> list[Outcome]:
        """Run the job, and return each group's outcome."""
        whole = self.run()
        outcomes = []
        for job in self._groups:
            job.seconds[:] = self.seconds[job.rows]
            job.reusable = self.reusable
            if self.failure and self.failure.trial in job.rows:
                job.fail(job.rows.index(self.failure.trial), self.failure.text)
            outcome = job.conclude()
            outcome.abandoned = whole.abandoned
            outcomes.append(outcome)
        return outcomes
