"""A run's numbers while they are gathered, and the Dataset that they become."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._model.sweeps import axis_of, coordinate, swept
from .._model.units import SYMBOLS, squared
from .._results import schema
from .cell import Cell
from .plan import Plan
from .provenance import provenance

Attributes = dict[str, str | int]
# A place in a variable, along its first dimensions.
Index = int | tuple[int | slice, ...]


class CellIndex(NamedTuple):
    """A cell's place in the results. `plugin` counts the estimators, or else the bounds."""

    plugin: int
    case: int
    snr: int


class _Variable(NamedTuple):
    dimensions: tuple[str, ...]
    values: np.ndarray
    attributes: Attributes


class Arrays:
    """Variables with one flat axis for the cases, which `dataset` unfolds into the swept keys.

    Attributes:
        sizes: the length of each dimension.
    """

    def __init__(self, plan: Plan) -> None:
        scenario = plan.scenario
        self._plan = plan
        self._swept = {key: coordinate(values) for key, values in swept(scenario).items()}
        self._sweep_shape = tuple(len(values) for values in self._swept.values())
        self._snr_indices = {snr_db: index for index, snr_db in enumerate(scenario.snr_db)}
        self._variables: dict[str, _Variable] = {}
        trial_counts = (cell.done for cell in plan.cells if not cell.is_bound)
        self.sizes = {
            "estimator": len(plan.estimators),
            "bound": len(plan.bounds),
            "case": len(plan.simulators),
            "snr_db": len(scenario.snr_db),
            "trial": max(trial_counts, default=scenario.trials if scenario.keep_trials else 0),
            "tone": max(simulator.case.tones for simulator in plan.simulators),
            "axis": max(simulator.model.dimensions for simulator in plan.simulators),
        }

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def __getitem__(self, name: str) -> np.ndarray:
        return self._variables[name].values

    def index_of(self, cell: Cell) -> CellIndex:
        plugin = cell.row - len(self._plan.estimators) if cell.is_bound else cell.row
        return CellIndex(plugin, cell.case_index, self._snr_indices[cell.snr_db])

    def swept_values(self, case_index: int) -> dict[str, float | str]:
        """The value of each swept key in a case."""
        places = np.unravel_index(case_index, self._sweep_shape)
        pairs = zip(self._swept.items(), places, strict=True)
        return {key: values[place] for (key, values), place in pairs}

    def declare(
        self, name: str, variable: schema.Variable, *last_dimensions: str, **attributes: str | int
    ) -> None:
        """Add a blank variable, with `last_dimensions` after its own."""
        first = [variable.axis] if variable.axis else []
        dimensions = (*first, *schema.EXTENTS[variable.extent], *last_dimensions)
        shape = [self.sizes[dimension] for dimension in dimensions]
        blank = np.full(shape, schema.FILL[variable.kind], dtype=variable.kind)
        attributes = self._attributes(variable.long_name, variable.units) | attributes
        self._variables[name] = _Variable(dimensions, blank, attributes)

    def set(self, index: Index, /, **values: ArrayLike) -> None:
        """Write each value to the variable of its name."""
        for name, value in values.items():
            self._variables[name].values[index] = value

    def set_with_error(self, index: Index, name: str, measured: tuple[float, float]) -> None:
        """Write a value and its standard error."""
        self[name][index], self[f"{name}_se"][index] = measured

    def set_leading(self, index: tuple[int, ...], name: str, values: np.ndarray) -> None:
        """Write an array that may have fewer trials or tones than the variable has."""
        place: Index = (*index, *(slice(length) for length in values.shape))
        self[name][place] = values

    def dataset(self) -> xr.Dataset:
        plan = self._plan
        variables = {name: self._unfolded(variable) for name, variable in self._variables.items()}
        results = xr.Dataset(variables, self._coordinates(), provenance(plan))
        results.encoding[schema.PLUGIN_FILES] = {
            plugin.spec: plugin.file for plugin in plan.all_plugins() if plugin.file
        }
        return results

    def _attributes(self, long_name: str, units: str) -> Attributes:
        symbol = SYMBOLS[self._plan.scenario.error_unit]
        units = {schema.ERROR: symbol, schema.ERROR_SQUARED: squared(symbol)}.get(units, units)
        return {"long_name": long_name, "units": units} if units else {"long_name": long_name}

    def _unfolded(self, variable: _Variable) -> _Variable:
        """The variable with a dimension for each swept key in place of the cases."""
        dimensions, values, attributes = variable
        if "case" in dimensions:
            at = dimensions.index("case")
            shape = (*values.shape[:at], *self._sweep_shape, *values.shape[at + 1 :])
            values = values.reshape(shape)
            dimensions = (*dimensions[:at], *self._swept, *dimensions[at + 1 :])
        if values.dtype == object:
            values = values.astype(str)
        return _Variable(dimensions, values, attributes)

    def _coordinates(self) -> dict[str, _Variable]:
        plan = self._plan
        coordinates = {}
        for key, plugins in (("estimator", plan.estimators), ("bound", plan.bounds)):
            labels = np.array([plugin.label for plugin in plugins], str)
            coordinates[key] = _Variable((key,), labels, {})
        for key, values in {**self._swept, "snr_db": plan.scenario.snr_db}.items():
            axis = axis_of(plan.scenario, key)
            units = "" if isinstance(values[0], str) else axis.units
            attributes = self._attributes(axis.long_name, units)
            coordinates[key] = _Variable((key,), np.asarray(values), attributes)
        return coordinates
