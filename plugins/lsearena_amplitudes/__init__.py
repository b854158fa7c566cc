"""The bundled laws of the amplitudes."""

from collections.abc import Callable
from typing import Any

import lsearena

from .chi2_magnitude import chi2_magnitude
from .fixed import fixed
from .gaussian import gaussian
from .half_normal_magnitude import half_normal_magnitude
from .identical import identical
from .normal_magnitude import normal_magnitude
from .normalized import normalized
from .power_spread import power_spread
from .random_phase import random_phase
from .uniform_magnitude import uniform_magnitude


@lsearena.hookimpl
def lsearena_amplitudes() -> list[Callable[..., Any]]:
    return [
        chi2_magnitude,
        fixed,
        gaussian,
        half_normal_magnitude,
        identical,
        normal_magnitude,
        normalized,
        power_spread,
        random_phase,
        uniform_magnitude,
    ]
