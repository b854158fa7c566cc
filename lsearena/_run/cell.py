"""One plugin on one case at one SNR, and the trials that it has gathered."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._model.case import shared_draws
from .._model.simulator import Simulator
from .._plugins.plugin import Plugin
from .._scoring.records import Failure, Outcome
from .._store.spool import Spool

_NO_RECORDS = np.empty(0)


def is_same_in_each_trial(plugin: Plugin, simulator: Simulator) -> bool:
    """Whether it is a bound that has one value for all the trials of a frequency draw."""
    is_bound = plugin.interface.role == "bound"
    return is_bound and not simulator.drawn_per_trial and not plugin.declaration.from_trials


class Spooled(NamedTuple):
    """An outcome without its records, the bytes of the spool that hold them, and their number."""

    outcome: Outcome
    place: range
    trials: int


@dataclass(kw_only=True)
class Cell:
    """One point of a curve, while its trials are gathered.

    Attributes:
        row: the plugin's place in the plan, among the estimators and then the bounds.
        target: the number of trials that are wanted.
        done: the number of trials that earlier rounds of the schedule gathered.
        pieces: what is gathered, by first trial.
    """

    row: int
    plugin: Plugin
    case_index: int
    simulator: Simulator
    record_type: np.dtype
    snr_db: float
    target: int
    done: int = 0
    stop_reason: str = "trials"
    pieces: dict[int, Spooled] = field(default_factory=dict)

    @property
    def is_bound(self) -> bool:
        return self.plugin.interface.role == "bound"

    @property
    def draws(self) -> int:
        """The number of frequency draws that its trials share."""
        return shared_draws(self.simulator.case)

    def add(self, start: int, outcome: Outcome, spool: Spool) -> None:
        place = spool.write(outcome.records)
        without_records = replace(outcome, records=_NO_RECORDS)
        self.pieces[start] = Spooled(without_records, place, len(outcome.records))

    def _in_order(self) -> list[Spooled]:
        return [self.pieces[start] for start in sorted(self.pieces)]

    def records(self, spool: Spool) -> np.ndarray:
        """The record of each trial, read back from the spool."""
        content = b"".join(spool.read(piece.place) for piece in self._in_order())
        return np.frombuffer(content, self.record_type)

    def failure(self) -> Failure | None:
        """The first trial that failed."""
        failures = (piece.outcome.failure for piece in self.pieces.values())
        return min((failure for failure in failures if failure), default=None)

    def metric_faults(self) -> dict[str, str]:
        """What each metric raised first, by its label."""
        faults: dict[str, str] = {}
        for piece in self._in_order():
            for label, text in piece.outcome.metric_faults.items():
                faults.setdefault(label, text)
        return faults

    @property
    def hint(self) -> str:
        """The likely mistake of sign or unit, which is judged from the first trials."""
        return self.pieces[0].outcome.hint

    def squared_errors(self, records: np.ndarray) -> np.ndarray:
        """The squared frequency error of each trial's tones, averaged over the axes: (n, K)."""
        return np.mean(records["errors"][..., : self.simulator.model.dimensions] ** 2, axis=2)
