"""What is kept of each trial."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._model.model import other_parameters
from .._model.simulator import Simulator
from .._plugins.signature import Interface

_MOST_KEPT = 256  # estimates in one trial, from an estimator that chooses their number

# A field of a record: its name, its type, and perhaps its shape.
_Field = tuple[str, str] | tuple[str, str, tuple[int, ...]]


def record_type(
    simulator: Simulator, interface: Interface, metrics: int = 0, kept: bool = False
) -> np.dtype:
    """The layout of one trial's record, for this many metrics that see each trial.

    With `kept`, it also holds the estimates themselves.
    """
    fields: list[_Field] = [("seconds", "<f4"), ("true_k", "<i2")]
    if interface.role == "bound":
        return np.dtype(fields + _bound_fields(simulator))
    return np.dtype(fields + _estimator_fields(simulator, interface, metrics, kept))


def _bound_fields(simulator: Simulator) -> list[_Field]:
    quantities = 1 + len(other_parameters(simulator.model))  # its own, then each other parameter
    return [
        ("values", "<f8", (quantities,)),
        ("tones", "<f8", (quantities, simulator.case.tones)),  # NaN if it returns only a mean
        ("weight", "<f8"),
    ]


def _estimator_fields(
    simulator: Simulator, interface: Interface, metrics: int, kept: bool
) -> list[_Field]:
    case = simulator.case
    parameters = len(simulator.model.parameters)
    others = len(other_parameters(simulator.model))
    fields: list[_Field] = [
        ("errors", "<f8", (case.tones, parameters)),
        ("amplitude_error", "<f8"),
        ("circular_error", "<f4"),
        ("failed", "?"),
        ("outlier", "?"),
        ("resolved", "?"),
        ("truth_fits_better", "?"),  # known for outliers, and for all of a least-squares method's
    ]
    if others:
        fields.append(
            ("is_estimated", "?", (others,))
        )  # whether each other parameter was estimated
    if case.sampling == "importance":
        fields.append(("weight", "<f8"))
    if not interface.told_k:
        fields.append(("found", "<i2"))  # the number of tones in the answer
        fields.append(("missed", "<i2"))  # the number of true tones that it lacks
        fields.append(("peaks_picked_by_k", "?"))  # a spectrum came without a count
    if not interface.order_is_known:
        fields.append(("detected", "<f8", (case.tones,)))  # squared errors, NaN for a missed tone
    if metrics:
        fields.append(("metrics", "<f8", (metrics, 2)))  # each a value and its weight
    if kept:
        most = case.tones if interface.told_k else max(case.tones, min(case.samples, _MOST_KEPT))
        fields.append(("estimates", "<f8", (most, parameters)))
    return fields


def merged_records(parts: list[np.ndarray], rows: list[np.ndarray], layout: np.dtype) -> np.ndarray:
    """The records of trials with fewer tones in a layout for the most, padded with NaN."""
    records = np.zeros(sum(map(len, parts)), layout)
    for name in layout.names or ():
        if records[name].dtype.kind == "f":
            records[name] = np.nan
        for part, own_rows in zip(parts, rows, strict=True):
            leading = (slice(size) for size in part[name].shape[1:])
            filled: tuple[np.ndarray | slice, ...] = (own_rows, *leading)
            records[name][filled] = part[name]
    return records


def weights_of(records: np.ndarray) -> np.ndarray:
    """Each trial's importance weight, which is 1 under plain sampling."""
    return records["weight"] if "weight" in (records.dtype.names or ()) else np.ones(len(records))


class Failure(NamedTuple):
    """The index of a trial in which a plugin failed, and what went wrong."""

    trial: int
    text: str


@dataclass(kw_only=True, slots=True)
class Outcome:
    """What one plugin made of a range of trials at one SNR.

    Attributes:
        records: one per trial, of `record_type`.
        failure: the first trial that failed, and why.
        hint: the likely mistake, where the answers look like one of sign or unit.
        metric_faults: what each metric raised first, by its label.
        reusable: false if it may depend on the machine's state, as a crash or a failed read does.
        abandoned: whether the plugin crashed or hung too often to go on.
    """

    records: np.ndarray
    failure: Failure | None = None
    hint: str = ""
    metric_faults: dict[str, str] = field(default_factory=dict)
    reusable: bool = False
    abandoned: bool = False
