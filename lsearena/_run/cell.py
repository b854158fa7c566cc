"""One plugin on one case at one SNR, and the trials that it has gathered."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._model.case import shared_draws
from .._model.simulator import Simulator
from .._plugins.plugin import Plugin
from .._results.statistics import mean_with_error
from .._scoring.records import Failure, Outcome, weights_of
from .._store.spool import Spool

# An MSE this small is rounding error: the trials have seen nothing yet.
_ROUNDING_MSE = 1e-26
_SPOOLED = np.empty(0)


def repeats(plugin: Plugin, simulator: Simulator) -> bool:
    """Whether it is a bound that has one value for all the trials of a frequency draw."""
    is_bound = plugin.interface.role == "bound"
    return is_bound and not simulator.drawn_per_trial and not plugin.declaration.from_trials


@dataclass(kw_only=True)
class Cell:
    """`done` trials are gathered and `target` are wanted.

    Attributes:
        row: the plugin's place in the plan, among the estimators and then the bounds.
        outcomes: by first trial, each with the place of its records in the spool.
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
    outcomes: dict[int, tuple[Outcome, range]] = field(default_factory=dict)

    def add(self, start: int, outcome: Outcome, spool: Spool) -> None:
        place = spool.write(outcome.records)
        self.outcomes[start] = replace(outcome, records=_SPOOLED), place

    def count_from(self, start: int) -> int:
        return len(self.outcomes[start][1]) // self.record_type.itemsize

    def records(self, spool: Spool) -> np.ndarray:
        pieces = (spool.read(self.outcomes[start][1]) for start in sorted(self.outcomes))
        return np.frombuffer(b"".join(pieces), self.record_type)

    def failure(self) -> Failure | None:
        return min((o.failure for o, _ in self.outcomes.values() if o.failure), default=None)

    def metric_faults(self) -> dict[str, str]:
        ordered = (self.outcomes[start][0] for start in sorted(self.outcomes, reverse=True))
        return {label: text for outcome in ordered for label, text in outcome.metric_faults.items()}

    @property
    def hint(self) -> str:
        return self.outcomes[0][0].hint

    def squared_errors(self, records: np.ndarray) -> np.ndarray:
        """Of each trial's tones, as a mean over the axes: shape (n, K)."""
        return np.mean(records["errors"][..., : self.simulator.model.dimensions] ** 2, axis=2)

    def aim_for(self, precision: float, most: int, spool: Spool) -> None:
        """Raise `target` if the MSE is not yet precise, or else record why it stays."""
        records, draws = self.records(spool), shared_draws(self.simulator.case)
        counts = records["count"]
        if self.plugin.interface.role == "bound":
            values = records["values"][counts > 0, 0]
        else:
            values = (
                np.nansum(self.squared_errors(records), axis=1)[counts > 0] / counts[counts > 0]
            )
        with np.errstate(invalid="ignore"):  # an infinite bound
            mse, error = mean_with_error(weights_of(records)[counts > 0] * values, draws)
        shortfall = error / (precision * mse) if mse > _ROUNDING_MSE else math.inf
        if shortfall < 1 or (self.plugin.interface.role == "bound" and not 0 < mse < math.inf):
            self.stop_reason = "precision"
        elif self.done >= most * draws:
            self.stop_reason = "max_trials"
        else:
            # Large steps keep the looks few, and with them the bias of stopping on a lucky one.
            growth = min(max(1.2 * shortfall**2, 1.5), 4) if shortfall < 2 else 4
            self.target = min(math.ceil(self.done / draws * growth), most) * draws
