"""One variable of the results, on the scale that a figure or a table shows it."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._results.intervals import Extent, extent_of, interval
from .._results.reading import metric_names, quantities, shown_names, unit_of
from .._results.schema import tone_prefix
from .._results.statistics import decibels

TITLES = {
    "failure_rate": "Failure rate",
    "outlier_rate": "Outlier rate",
    "avoidable_outlier_rate": "Avoidable outlier rate",
    "resolution_probability": "Resolution probability",
    "order_accuracy": "Order accuracy",
    "missed_tones": "Missed tones per trial",
    "false_tones": "False tones per trial",
    "seconds": "Time per trial",
}
_SQUARED_ANGLES = ("deg²", "rad²")


@dataclass(frozen=True)
class Series:
    """How to show one variable.

    Attributes:
        squared: whether it is a mean square.
        scale: "mse" for the values as stored. A mean square may have "rmse", "db" or "inverse_db".
        bound: the variable of the bounds to draw with it, if any.
        extent: the values that its trials can take, which decide its kind of interval.
    """

    name: str
    title: str
    unit: str
    squared: bool
    scale: str
    bound: str | None
    extent: Extent

    @classmethod
    def of(cls, results: xr.Dataset, name: str, scale: str, labels: dict[str, str]) -> "Series":
        """Describe a variable of the results. `labels` may give it another title."""
        unit = unit_of(results[name])
        quantity = _quantity_of(results, name)
        if quantity is not None:
            is_angle = quantity == "frequency" and unit in _SQUARED_ANGLES
            title = "Angle MSE" if is_angle else f"{quantity.capitalize()} MSE"
            squared = True
            bound: str | None = name.removesuffix("_mse") + "_bound"
        else:
            long_name = str(results[name].attrs.get("long_name", name))
            title = TITLES.get(name, long_name[0].upper() + long_name[1:])
            squared = bool(results[name].attrs.get("squared"))
            is_frequency_error = squared and unit == unit_of(results["frequency_mse"])
            bound = "frequency_bound" if is_frequency_error else None
        if squared and scale == "rmse":
            title = title.replace("MSE", "RMSE", 1) if " MSE" in f" {title}" else f"Root {title}"
        return cls(
            name=name,
            title=(shown_names(results) | labels).get(name, title),
            unit=unit,
            squared=squared,
            scale=scale if squared else "mse",
            bound=bound,
            extent=extent_of(results, name),
        )

    @property
    def caution(self) -> str:
        """The variable that marks its doubtful cells, if the results have one."""
        return "caution" if self.name == "frequency_mse" else f"{self.name}_caution"

    @property
    def in_decibels(self) -> bool:
        return self.scale in ("db", "inverse_db")

    @property
    def heading(self) -> str:
        """The title with the unit of the values as they are shown."""
        unit = self.unit
        if self.scale == "rmse":
            unit = unit.removesuffix("²").removeprefix("(").removesuffix(")")
        elif self.in_decibels:
            unit = f"dB re 1 {unit}" if unit else "dB"
        title = f"\N{MINUS SIGN}{self.title}" if self.scale == "inverse_db" else self.title
        return f"{title} ({unit})" if unit else title

    def shown(self, values: np.ndarray) -> np.ndarray:
        """Put stored values on the scale."""
        if self.in_decibels:
            in_db = np.where(values > 0, decibels(values), np.nan)
            return in_db if self.scale == "db" else -in_db
        return np.sqrt(values) if self.scale == "rmse" else values

    def interval(self, case: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        """Compute the ends of the 95% interval, not yet on the scale."""
        return interval(case, self.name, self.extent)


def _quantity_of(results: xr.Dataset, name: str) -> str | None:
    """Tell which quantity a variable is the MSE of, over all tones or for each, if it is one."""
    if name in metric_names(results):
        return None
    for quantity in quantities(results):
        if name in (f"{quantity}_mse", f"{tone_prefix(quantity)}_mse"):
            return quantity
    return None
