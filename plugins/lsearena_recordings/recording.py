"""The samples of a file, ready to be fitted."""

from dataclasses import dataclass, field

import numpy as np

from .times import SECONDS_IN


@dataclass
class Recording:
    """y (M, T) at positions (M,), which count steps from the first sample.

    Attributes:
        rows: each sample's row in the table, from 0.
        step: in units of time, or None if the file has no time.
        unit: a key of `SECONDS_IN`, or else the name of the time column.
    """

    y: np.ndarray
    positions: np.ndarray
    rows: np.ndarray
    how: list[str]
    step: float | None = None
    unit: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def seconds_a_step(self) -> float | None:
        return self.step * SECONDS_IN[self.unit] if self.step and self.unit in SECONDS_IN else None
