"""A run's numbers while they are gathered, and the Dataset that they become."""

from typing import Any

import numpy as np
import xarray as xr

from .._model.sweeps import axis_of, coordinate, swept
from .._model.units import SYMBOLS, squared
from .._results import schema
from .plan import Plan
from .provenance import provenance


class Arrays:
    """Variables with one flat axis for the cases, which `dataset` unfolds into the swept keys."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.axes = {key: coordinate(values) for key, values in swept(plan.scenario).items()}
        counts = (cell.done for cell in plan.cells if cell.row < len(plan.estimators))
        self._sizes = {
            "estimator": len(plan.estimators),
            "bound": len(plan.bounds),
            "case": len(plan.simulators),
            "snr_db": len(plan.scenario.snr_db),
            "trial": max(counts, default=plan.scenario.trials * bool(plan.scenario.keep_trials)),
            "tone": max(simulator.case.tones for simulator in plan.simulators),
            "axis": max(simulator.model.dimensions for simulator in plan.simulators),
        }
        self._values: dict[str, np.ndarray] = {}
        self._described: dict[str, tuple[tuple[str, ...], dict[str, Any]]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def __getitem__(self, name: str) -> np.ndarray:
        return self._values[name]

    def declare(self, name: str, variable: schema.Variable, *more: str, **attributes: Any) -> None:
        """Add a blank variable, with these dimensions after its own."""
        own = (variable.axis, *schema.EXTENTS[variable.extent], *more)
        dimensions = tuple(filter(None, own))
        shape = [self._sizes[dimension] for dimension in dimensions]
        self._values[name] = np.full(shape, schema.FILL[variable.kind], dtype=variable.kind)
        self._described[name] = (
            dimensions,
            self._attributes(variable.long_name, variable.units) | attributes,
        )

    def add_dimension(self, name: str, size: int) -> None:
        self._sizes[name] = size

    def set(self, index: Any, **values: Any) -> None:
        for name, value in values.items():
            self._values[name][index] = value

    def point(self, case_index: int) -> dict[str, Any]:
        """The swept values of a case."""
        places = np.unravel_index(case_index, tuple(map(len, self.axes.values())))
        return {key: values[i] for (key, values), i in zip(self.axes.items(), places, strict=True)}

    def _attributes(self, long_name: str, units: str) -> dict[str, str]:
        symbol = SYMBOLS[self._plan.scenario.error_unit]
        units = {schema.ERROR: symbol, schema.ERROR_SQUARED: squared(symbol)}.get(units, units)
        return {"long_name": long_name, "units": units} if units else {"long_name": long_name}

    def _variable(self, name: str) -> tuple[tuple[str, ...], np.ndarray, dict[str, str]]:
        array, (dimensions, attributes) = self._values[name], self._described[name]
        if "case" in dimensions:
            at, sizes = dimensions.index("case"), map(len, self.axes.values())
            array = array.reshape((*array.shape[:at], *sizes, *array.shape[at + 1 :]))
            dimensions = (*dimensions[:at], *self.axes, *dimensions[at + 1 :])
        return dimensions, array.astype(str) if array.dtype == object else array, attributes

    def dataset(self) -> xr.Dataset:
        plan = self._plan
        coordinates: dict[str, Any] = {
            axis: (axis, np.array([plugin.label for plugin in plugins], str))
            for axis, plugins in (("estimator", plan.estimators), ("bound", plan.bounds))
        }
        for key, values in {**self.axes, "snr_db": plan.scenario.snr_db}.items():
            axis = axis_of(plan.scenario, key)
            units = "" if isinstance(values[0], str) else axis.units
            coordinates[key] = (key, np.asarray(values), self._attributes(axis.long_name, units))
        variables = {name: self._variable(name) for name in self._values}
        results = xr.Dataset(variables, coordinates, provenance(plan))
        results.encoding[schema.PLUGIN_FILES] = {
            p.spec: p.file for p in plan.all_plugins() if p.file
        }
        return results
