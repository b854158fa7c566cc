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


@dataclass(frozen=True)
class Series:
    """`scale` applies if the variable is a mean square. `bound` is the variable to draw with it."""

    name: str
    title: str
    unit: str
    squared: bool
    scale: str
    bound: str | None
    extent: Extent

    @classmethod
    def of(cls, results: xr.Dataset, name: str, scale: str, labels: dict[str, str]) -> "Series":
        variable = results[name]
        scored: dict[str, tuple[str, str]] = {}
        for quantity in quantities(results):
            in_angles = quantity == "frequency" and unit_of(results["frequency_mse"]) in (
                "deg²",
                "rad²",
            )
            title = f"{'Angle' if in_angles else quantity.capitalize()} MSE"
            scored |= {
                f"{each}_mse": (title, f"{each}_bound")
                for each in (quantity, tone_prefix(quantity))
            }
        long_name = str(variable.attrs.get("long_name", name))
        title, bound = TITLES.get(name, long_name[0].upper() + long_name[1:]), None
        squared = bool(variable.attrs.get("squared"))
        if name in scored and name not in metric_names(results):
            (title, bound), squared = scored[name], True
        elif squared and unit_of(variable) == unit_of(results["frequency_mse"]):
            bound = "frequency_bound"
        if squared and scale == "rmse":
            title = title.replace("MSE", "RMSE", 1) if " MSE" in f" {title}" else f"Root {title}"
        title = (shown_names(results) | labels).get(name, title)
        return cls(
            name,
            title,
            unit_of(variable),
            squared,
            scale if squared else "mse",
            bound,
            extent_of(results, name),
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
        title = "\N{MINUS SIGN}" * (self.scale == "inverse_db") + self.title
        return f"{title} ({unit})" if unit else title

    def shown(self, values: np.ndarray) -> np.ndarray:
        if self.in_decibels:
            return np.where(values > 0, decibels(values), np.nan) * (
                1 if self.scale == "db" else -1
            )
        return np.sqrt(values) if self.scale == "rmse" else values

    def interval(self, case: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        """The 95% interval, not yet on the scale shown."""
        return interval(case, self.name, self.extent)
