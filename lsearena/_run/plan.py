"""A scenario with its plugins resolved and its cells laid out, before any work is done."""

from typing import cast

from .._errors import InputError, suggest
from .._model.case import shared_draws
from .._model.fingerprint import data_fingerprint
from .._model.parts import PartRole
from .._model.scenario import Scenario
from .._model.sweeps import each_point, is_option, swept_settings
from .._plugins.applicability import why_not_applicable
from .._plugins.plugin import Plugin, resolve_all, simulators
from .._results import schema
from .._scoring.records import record_type
from .._workers.task import block_size
from .cell import Cell, is_same_in_each_trial
from .limits import check_size


class Plan:
    """All that a run will compute. Making one refuses bad input.

    Attributes:
        simulators, fingerprints: each case with its parts loaded, and a digest of its data.
        plugins: the estimators and then the bounds. A *row* is an index into this list.
        trial_metrics: the metrics that see each trial, in a worker.
        cell_metrics: the metrics that see all of a cell's errors, in this process.
        skipped: why a plugin does not apply to a case, by row and case index.
        cells: one for each other pair of a plugin and a case, at each SNR.
    """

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
        self.fingerprints = [data_fingerprint(simulator) for simulator in self.simulators]
        _check_swept_names(scenario)
        _check_swept_options(scenario, self.plugins)

        self._points = list(each_point(scenario))
        self._variants: dict[tuple[int, str], Plugin] = {}
        self.skipped: dict[tuple[int, int], str] = {}
        self.cells: list[Cell] = []
        for case_index, simulator in enumerate(self.simulators):
            for row in range(len(self.plugins)):
                plugin = self.plugin_at(row, case_index)
                if reason := why_not_applicable(plugin, simulator):
                    self.skipped[row, case_index] = reason
                else:
                    self.cells += self._cells_of(plugin, row, case_index)

    def plugin_at(self, row: int, case_index: int) -> Plugin:
        """A plugin with the options that it has at one point of the sweep."""
        plugin = self.plugins[row]
        point = self._points[case_index]
        options = {}
        for key, value in point.items():
            option = _option_of(plugin, key) if is_option(self.scenario, key) else None
            if option:
                options[option] = value
        if not options and "known_order" not in point:
            return plugin
        is_bound = plugin.interface.role == "bound"
        known_order = is_bound or point.get("known_order", self.scenario.known_order)
        # Cases with the same options share a plugin, which a worker then loads only once.
        variant = (row, repr((options, known_order)))
        if variant not in self._variants:
            self._variants[variant] = plugin.configured(options, known_order=known_order)
        return self._variants[variant]

    def block_size(self, case_index: int) -> int:
        return block_size(self.simulators[case_index], self.scenario.batch_size)

    def parts(self, case_index: int) -> dict[PartRole, Plugin]:
        """The plugins that a case's model is made of."""
        return cast(dict[PartRole, Plugin], self.simulators[case_index].parts)

    def all_plugins(self) -> list[Plugin]:
        """The estimators, bounds, metrics and parts, each of them once."""
        plugins = [*self.plugins, *self.metrics]
        for case_index in range(len(self.simulators)):
            plugins += self.parts(case_index).values()
        return list(dict.fromkeys(plugins))

    def _cells_of(self, plugin: Plugin, row: int, case_index: int) -> list[Cell]:
        scenario = self.scenario
        simulator = self.simulators[case_index]
        trials_per_draw = 1 if is_same_in_each_trial(plugin, simulator) else scenario.trials
        metrics = len(self.trial_metrics) if plugin.interface.role == "estimator" else 0
        layout = record_type(simulator, plugin.interface, metrics, scenario.keep_trials is True)
        return [
            Cell(
                row=row,
                plugin=plugin,
                case_index=case_index,
                simulator=simulator,
                record_type=layout,
                snr_db=snr_db,
                target=shared_draws(simulator.case) * trials_per_draw,
            )
            for snr_db in scenario.snr_db
        ]


def _check_swept_names(scenario: Scenario) -> None:
    taken = {"estimator", "bound", "trial", "tone", "axis", "estimate", *schema.VARIABLES}
    for name in scenario.sweep or ():
        if name in taken or "/" in name or not name[:1].isalpha():
            raise InputError(f"'{name}' cannot name a dimension of the results. Rename that sweep.")


def _check_swept_options(scenario: Scenario, plugins: list[Plugin]) -> None:
    # The gate resolves its own plugins, and may run only some of a baseline's.
    if all(isinstance(estimator, Plugin) for estimator in scenario.estimators):
        return
    for key in swept_settings(scenario):
        if is_option(scenario, key) and not any(_option_of(plugin, key) for plugin in plugins):
            options = [f"{each.label}.{name}" for each in plugins for name in each.option_names]
            raise InputError(
                f"sweep has '{key}', which is neither a scenario key nor an option of an "
                f"estimator or a bound here. {suggest(key, [*Scenario.model_fields, *options])}"
            )


def _option_of(plugin: Plugin, key: str) -> str | None:
    """The option that a swept name such as window or music.window means for this plugin."""
    owner, _, option = key.rpartition(".")
    is_meant = owner in ("", plugin.label, plugin.label.partition("(")[0])
    return option if is_meant and option in plugin.option_names else None
