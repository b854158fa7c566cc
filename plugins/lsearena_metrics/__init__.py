"""The bundled metrics."""

from collections.abc import Callable

import lsearena

from .detection import false_alarm_rate, false_negative_rate, success_rate
from .distances import chamfer, gospa, rmspe
from .errors import bias, median_error, mse_given_order, nmse


@lsearena.hookimpl
def lsearena_metrics() -> list[Callable[..., object]]:
    return [bias, median_error]


@lsearena.hookimpl(specname="lsearena_metrics", trylast=True)
def later_metrics() -> list[Callable[..., object]]:
    """These give way to a package that has the same name."""
    return [
        nmse,
        mse_given_order,
        false_negative_rate,
        false_alarm_rate,
        success_rate,
        chamfer,
        gospa,
        rmspe,
    ]
