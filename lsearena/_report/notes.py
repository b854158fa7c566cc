"""The form of a report's notes, and what the rules that write them share."""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._results.reading import ScenarioKeys

# A bound's mean is dominated by its top 1% of draws if they give over this share of it.
DOMINANT_SHARE = 0.5


class Priority(IntEnum):
    """The order of notes, starting from the kind that a reader can least afford to miss."""

    MISTAKE = auto()
    WRONG_INTERVAL = auto()
    REFERENCE = auto()
    BELOW_A_BOUND = auto()
    SKIPPED = auto()
    REMARK = auto()


class Note(NamedTuple):
    """One place at which a sentence applies. A report joins the places of equal sentences.

    Attributes:
        sentence: the text, with {} where the list of places goes.
        subject: what it is about, most often an estimator's or a bound's label.
        applies: at which SNR points. A note that applies at none is dropped.
    """

    priority: Priority
    sentence: str
    subject: str
    applies: np.ndarray


def skipped_opening(reason: str) -> str:
    """Start the note on skipped estimators. Their labels follow it."""
    return f"Skipped: {reason}. This applies to"


def has_fixed_frequencies(case: xr.Dataset, keys: ScenarioKeys) -> bool:
    """Tell whether the scenario, or any point of its sweep, gives frequencies as numbers."""
    if {"centre", "frequency"} & {*keys, *case.coords}:
        return True
    sweep = keys.get("sweep", {})
    groups = [each for values in sweep.values() for each in values if isinstance(each, dict)]
    written = [table.get("frequencies") for table in (keys, *groups)]
    written += sweep.get("frequencies", [])
    return any(isinstance(each, list | int | float) for each in written)
