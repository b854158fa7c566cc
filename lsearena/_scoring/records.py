"""What is kept of each trial."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._model.model import other_parameters
from .._model.simulator import Simulator
from .._plugins.signature import Interface

_MOST_KEPT = 256


def record_type(
    simulator: Simulator, interface: Interface, metrics: int = 0, kept: bool = False
) -> np.dtype:
    """For K tones with P parameters, and this many metrics that see each trial.

    With `kept`, it has room for the estimates themselves.
    """
    case, model = simulator.case, simulator.model
    size, others = len(model.parameters), len(other_parameters(model))
    fields: list[tuple] = [("seconds", "<f4"), ("count", "<i2")]
    if interface.role == "bound":
        # The bound's own quantity, then each other parameter. Tones are NaN if it is not split.
        fields += [("values", "<f8", (1 + others,)), ("tones", "<f8", (1 + others, case.tones))]
        return np.dtype([*fields, ("weight", "<f8")])
    fields += [
        ("errors", "<f8", (case.tones, size)),
        ("amplitude_error", "<f8"),
        ("circular_error", "<f4"),
        ("failed", "?"),
        ("outlier", "?"),
        ("resolved", "?"),
        ("truth_fits_better", "?"),  # known for outliers, and for all of a least-squares method's
    ]
    if others:
        fields.append(("gave", "?", (others,)))
    if case.sampling == "importance":
        fields.append(("weight", "<f8"))
    if not interface.told_k:
        fields += [("found", "<i2"), ("missed", "<i2"), ("picked", "?")]
    if not interface.order_is_known:
        fields.append(("detected", "<f8", (case.tones,)))  # squared errors, NaN for a missed tone
    if metrics:
        fields.append(("metrics", "<f8", (metrics, 2)))  # each a value and its weight
    if kept:
        room = case.tones if interface.told_k else max(case.tones, min(case.samples, _MOST_KEPT))
        fields.append(("estimates", "<f8", (room, size)))
    return np.dtype(fields)


def merged_records(parts: list[np.ndarray], rows: list[np.ndarray], layout: np.dtype) -> np.ndarray:
    """The records of trials with fewer tones in a layout for the most, padded with NaN."""
    records = np.zeros(sum(map(len, parts)), layout)
    for name in layout.names or ():
        if records[name].dtype.kind == "f":
            records[name] = np.nan
        for part, place in zip(parts, rows, strict=True):
            filled: tuple[Any, ...] = (place, *map(slice, part[name].shape[1:]))
            records[name][filled] = part[name]
    return records


def weights_of(records: np.ndarray) -> np.ndarray:
    return records["weight"] if "weight" in (records.dtype.names or ()) else np.ones(len(records))


class Failure(NamedTuple):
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
