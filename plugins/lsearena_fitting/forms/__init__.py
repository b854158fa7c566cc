"""Ways to compute a `Problem`. All give the same residual, and differ only in speed and memory."""

from lsearena import Batch

from ..axes import is_tones
from ..limits import Support
from ..problem import Problem
from .any_model import AnyModel, LongLine, compact
from .standard import ByCovariance, OneSnapshot

__all__ = ["compact", "problem_for"]

# Numbers of samples. The compiled forms take memory, or lose digits, in proportion to them.
_LONGEST_BY_COVARIANCE = 2048
_SHORTEST_ONE_SNAPSHOT = 129
_LONGEST_ONE_SNAPSHOT = 2**17


def problem_for(batch: Batch, support: Support) -> Problem:
    """The quickest form for these data."""
    model = batch.model
    if model.has_standard_steering:
        is_long = _SHORTEST_ONE_SNAPSHOT <= batch.samples <= _LONGEST_ONE_SNAPSHOT
        if batch.snapshots == 1 and is_long:
            return OneSnapshot(batch, support)
        if batch.samples <= _LONGEST_BY_COVARIANCE:
            return ByCovariance(batch, support)
    if is_tones(model) and model.dimensions == 1 and not model.positions_vary:
        return LongLine(batch, support)
    return AnyModel(batch, support)
