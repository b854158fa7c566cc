"""One unknown of a component."""

import math
from dataclasses import KW_ONLY, dataclass

from .._errors import InputError


@dataclass(frozen=True)
class Parameter:
    """One real unknown of a component, such as its frequency or its decay.

    Attributes:
        low, high: its support. A scenario's `support` takes the place of a frequency's.
        unit: that of its values, as in "rad/sample". It is empty if none is declared.
        period: the change that leaves the waveform as it is, or infinity.
        name: "frequency" for each axis, "decay", or a signal's own. The model sets it.
        resolution: the change that makes the waveform another one, which for a frequency is a
            DFT bin. The model measures it.
        mirrored: whether a component has a mirror image, which gives the same data and in which
            this parameter has the other sign. The frequencies of a real sinusoid are mirrored.

    >>> Parameter(-60, 60, unit="deg").period
    inf
    """

    low: float
    high: float
    _: KW_ONLY
    unit: str = ""
    period: float = math.inf
    name: str = ""
    resolution: float = math.inf
    mirrored: bool = False

    def __post_init__(self) -> None:
        if not -math.inf < self.low < self.high < math.inf:
            raise InputError(
                f"a Parameter needs finite ends with low below high, not ({self.low}, {self.high})."
            )
        if not self.period > 0:
            raise InputError(f"a Parameter's period must be positive, not {self.period}.")
