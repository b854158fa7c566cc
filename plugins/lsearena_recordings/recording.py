"""The samples of a file, ready to be fitted."""

from dataclasses import dataclass, field

import numpy as np

from .times import SECONDS_IN

FEWEST_SAMPLES = 3  # for a tone


@dataclass
class Recording:
    """y (M, T) at positions (M,), which count steps from the first sample.

    Attributes:
        rows: each sample's row in the table, from 0.
        how: phrases that tell the user how the file was read.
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
        if self.step and self.unit in SECONDS_IN:
            return self.step * SECONDS_IN[self.unit]
        return None

    def keep(self, samples: np.ndarray) -> None:
        """Keep only these samples, in this order. The positions are set afterwards."""
        self.y = self.y[samples]
        self.rows = self.rows[samples]
