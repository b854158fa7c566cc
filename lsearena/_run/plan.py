"""A scenario with its plugins resolved and its cells laid out, before any work is done."""

from typing import cast

from .._errors import InputError, suggest
from .._model.case import shared_draws
from .._model.fingerprint import data_fingerprint
from .._model.parts import PartRole
from .._model.scenario import Scenario
from .._model.simulator import Simulator
from .._model.sweeps import each_point, is_option, swept_settings
from .._plugins.applicability import why_not_applicable
from .._plugins.plugin import Plugin, resolve_all, simulators
from .._results import schema
from .._scoring.records import record_type
from .._workers.task import block_size
from .cell import Cell, repeats
from .limits import check_size


class Plan:
    """`plugins` is the estimators, then the bounds. `skipped` has reasons by (row, case)."""

    def __init__(self, scenario: Scenario, workers: int = 0) -> None:
        self.scenario = scenario
        self.simulators = simulators(scenario)
        self.size = check_size(scenario, self.simulators, workers)
        self.estimators = resolve_all(
            scenario.estimators, "estimator", known_order=scenario.known_order
        )
        self.bounds = resolve_all(scenario.bounds, "bound")
        self.metrics = resolve_all(scenario.metrics, "metric")
        self.trial_metrics = [metric for metric in self.metrics if metric.interface.per_trial]
        self.cell_metrics = [metric for metric in self.metrics if not metric.interface.per_trial]
        self.plugins = [*self.estimators, *self.bounds]
        if not self.plugins:
            raise InputError("there is nothing to run. List an estimator or a bound.")
        self.fingerprints = list(map(data_fingerprint, self.simulators))
        self.skipped: dict[tuple[int, int], str] = {}
        self.cells: list[Cell] = []
        _check_swept_names(scenario)
        self._check_swept_options()
        self._variants: dict[tuple[int, str], Plugin] = {}
        self._points = list(each_point(scenario))
        for case_index, simulator in enumerate(self.simulators):
            for row in range(len(self.plugins)):
                plugin = self.plugin_at(row, case_index)
                if reason := why_not_applicable(plugin, simulator):
                    self.skipped[row, case_index] = reason
                else:
                    self._add_cells(row, plugin, case_index, simulator)

    def _check_swept_options(self) -> None:
        # The gate resolves its own plugins, and may run only some of a baseline's.
        if all(isinstance(each, Plugin) for each in self.scenario.estimators):
            return
        for key in (key for key in swept_settings(self.scenario) if is_option(self.scenario, key)):
            if not any(_option_of(plugin, key) for plugin in self.plugins):
                options = (f"{p.label}.{name}" for p in self.plugins for name in p.option_names)
                raise InputError(
                    f"sweep has '{key}', which is neither a scenario key nor an option of an "
                    f"estimator or a bound here. {suggest(key, [*Scenario.model_fields, *options])}"
                )

    def plugin_at(self, row: int, case_index: int) -> Plugin:
        """A plugin with the options that it has at one point of the sweep."""
        plugin, point = self.plugins[row], self._points[case_index]
        options = {
            option: value
            for key, value in point.items()
            if is_option(self.scenario, key) and (option := _option_of(plugin, key))
        }
        known_order = point.get("known_order", self.scenario.known_order) or row >= len(
            self.estimators
        )
        if not options and "known_order" not in point:
            return plugin
        if (variant := (row, repr((options, known_order)))) not in self._variants:
            self._variants[variant] = plugin.configured(options, known_order=known_order)
        return self._variants[variant]

    def block_size(self, case_index: int) -> int:
        return block_size(self.simulators[case_index], self.scenario.batch_size)

    def _add_cells(self, row: int, plugin: Plugin, case_index: int, simulator: Simulator) -> None:
        once = repeats(plugin, simulator)
        target = shared_draws(simulator.case) * (1 if once else self.scenario.trials)
        metrics = len(self.trial_metrics) if plugin.interface.role == "estimator" else 0
        kept = record_type(simulator, plugin.interface, metrics, self.scenario.keep_trials is True)
        self.cells += [
            Cell(
                row=row,
                plugin=plugin,
                case_index=case_index,
                simulator=simulator,
                record_type=kept,
                snr_db=snr_db,
                target=target,
            )
            for snr_db in self.scenario.snr_db
        ]

    def parts(self, case_index: int) -> dict[PartRole, Plugin]:
        return cast(dict[PartRole, Plugin], self.simulators[case_index].parts)

    def all_plugins(self) -> list[Plugin]:
        parts = (
            part for index in range(len(self.simulators)) for part in self.parts(index).values()
        )
        return list(dict.fromkeys([*self.plugins, *self.metrics, *parts]))


def _check_swept_names(scenario: Scenario) -> None:
    taken = {"estimator", "bound", "trial", "tone", "axis", "estimate", *schema.VARIABLES}
    for name in scenario.sweep or ():
        if name in taken or "/" in name or not name[:1].isalpha():
            raise InputError(f"'{name}' cannot name a dimension of the results. Rename that sweep.")


def _option_of(plugin: Plugin, key: str) -> str | None:
    """The option that a swept name such as window or music.window means for this plugin."""
    owner, _, option = key.rpartition(".")
    is_meant = owner in ("", plugin.label, plugin.label.partition("(")[0])
    return option if is_meant and option in plugin.option_names else None
