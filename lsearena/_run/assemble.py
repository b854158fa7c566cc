"""Building the Dataset from a plan whose cells are filled."""

import json
import math

import numpy as np
import xarray as xr

from .._model.case import shared_draws
from .._model.model import half_bins, other_parameters
from .._model.sweeps import swept
from .._model.units import error_unit
from .._plugins.applicability import why_outside
from .._plugins.signature import SIDE_INFORMATION
from .._results import schema
from .._results.statistics import effective_count, mean_with_error, rate, rate_with_error
from .._scoring.calling import model_information
from .._scoring.records import weights_of
from .._store.spool import Spool
from . import metrics
from .arrays import Arrays
from .cell import Cell
from .plan import Plan
from .remarks import remark_on
from .remedies import remedies
from .risks import noise_peak_rate, risks

Index = tuple[int, ...]


def _variables(plan: Plan) -> dict[str, schema.Variable]:
    variables = dict(schema.VARIABLES)
    if all(simulator.case.sampling == "plain" for simulator in plan.simulators):
        del variables["trial_weight"]
    for simulator in plan.simulators:
        for name in other_parameters(simulator.model):
            variables |= schema.parameter_variables(name)
    return variables


def check_metric_names(plan: Plan) -> None:
    # A metric replaces an optional variable of its name, as it may be older than that variable.
    optional = schema.VARIABLES.keys() - {*schema.REQUIRED[1], "trial_weight"}
    dimensions = {*swept(plan.scenario), "snr_db", "estimator", "bound", "trial", "tone"}
    metrics.check_metric_names(plan, {*_variables(plan), *dimensions} - optional)


def assemble(plan: Plan, spool: Spool, *, given_up: set[int]) -> tuple[xr.Dataset, list[str]]:
    """The results, and the problems to warn of."""
    builder = _Builder(plan)
    cells = sorted(plan.cells, key=lambda each: (each.case_index, each.snr_db))
    of_estimators = [cell for cell in cells if cell.row < len(plan.estimators)]
    if plan.scenario.keep_trials is True:
        found = (np.isfinite(cell.records(spool)["estimates"][..., 0]) for cell in of_estimators)
        builder.arrays.add_dimension(
            "estimate", max((f.sum(axis=1).max() for f in found), default=0)
        )
    for cell in cells:
        add = (
            builder.add_estimator_cell
            if cell.row < len(plan.estimators)
            else builder.add_bound_cell
        )
        add(cell, cell.records(spool))
    for cell in of_estimators if builder.has_clashing_metric else ():
        builder.add_metrics(cell, cell.records(spool))
    builder.describe_cases()
    builder.describe_estimators(given_up)
    builder.describe_bounds()
    return builder.arrays.dataset(), list(builder.problems.values())


def last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2][:300].removesuffix(".")


class _Builder:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.arrays = plan, Arrays(plan)
        self.problems: dict[tuple[str, str], str] = {}
        self.snr_index = {snr: index for index, snr in enumerate(plan.scenario.snr_db)}
        self._declared_metrics: set[str] = set()
        self._picked: set[int] = set()
        for name, variable in _variables(plan).items():
            self.arrays.declare(name, variable)
        # Such a metric is added last, so that the variable of its name does not write over it.
        self.has_clashing_metric = any(metric.label in self.arrays for metric in plan.metrics)

    def _index(self, cell: Cell) -> Index:
        row = cell.row - len(self.plan.estimators) * (cell.row >= len(self.plan.estimators))
        return row, cell.case_index, self.snr_index[cell.snr_db]

    def _set_with_error(self, index: Index, name: str, measured: tuple[float, float]) -> None:
        self.arrays.set(index, **dict(zip((name, f"{name}_se"), measured, strict=True)))

    def _set_mse(
        self, cell: Cell, records: np.ndarray, quantity: str, squared: np.ndarray
    ) -> np.ndarray:
        """From squared errors (n,), or (n, K) of each tone. Returns each trial's mean."""
        index, counts, weights = self._index(cell), records["count"], weights_of(records)
        draws, varies = (
            shared_draws(cell.simulator.case),
            cell.simulator.case.fewest_tones is not None,
        )
        if squared.ndim == 2:
            for tone, values in enumerate(squared.T * weights):
                measured = mean_with_error(values[counts > tone] if varies else values, draws)
                self._set_with_error(
                    (*index, tone), f"{schema.tone_prefix(quantity)}_mse", measured
                )
            total = np.nansum(squared, axis=1) if varies else squared.sum(axis=1)
            squared = total / np.where(counts > 0, counts, np.nan)
        measured = mean_with_error((weights * squared)[counts > 0], draws)
        self._set_with_error(index, f"{quantity}_mse", measured)
        self.arrays.set((*index, slice(len(records))), **{f"trial_{quantity}_error": squared})
        return squared

    def add_estimator_cell(self, cell: Cell, records: np.ndarray) -> None:
        index, run, weights = self._index(cell), slice(len(records)), weights_of(records)
        timed = records["seconds"][np.isfinite(records["seconds"])]
        self.arrays.set(
            index,
            failure_rate=rate(records["failed"], weights),
            seconds=timed.mean(dtype=float) if timed.size else np.nan,
            trials=len(records),
            effective_trials=effective_count(weights),
            stop_reason=cell.stop_reason,
        )
        self.arrays.set(
            (*index, run), trial_failed=records["failed"], trial_outlier=records["outlier"]
        )
        if "trial_weight" in self.arrays:
            self.arrays.set((*index[1:], run), trial_weight=weights)
        if records["count"].any():
            self._add_errors(cell, records)
        if not cell.plugin.interface.told_k:
            self._add_order(cell, records)
        if (failure := cell.failure()) and not self.arrays["first_failure"][cell.row]:
            place = {
                **self.arrays.point(cell.case_index),
                "snr_db": cell.snr_db,
                "trial": failure.trial,
            }
            self.arrays.set(
                cell.row, first_failure=failure.text, first_failure_at=json.dumps(place)
            )
        if cell.hint:  # at a high SNR, a grid may keep the repaired answers from the bound
            self.arrays.set(cell.row, hint=cell.hint)
        if not self.has_clashing_metric:
            self.add_metrics(cell, records)
        if self.plan.scenario.keep_trials:
            self._keep("trial_tone_error", index, cell.squared_errors(records))
            if not cell.plugin.interface.order_is_known:
                self._keep("trial_detected_error", index, records["detected"])
        if self.plan.scenario.keep_trials is True:
            metrics.add_kept_trials(self.arrays, cell, index, records)

    def _keep(self, name: str, index: Index, values: np.ndarray) -> None:
        """Values (n, K). A bound may have run more trials than there is room for."""
        if name not in self.arrays:
            self.arrays.declare(name, schema.TONE_TRIALS[name], "tone")
        values = values[: self.arrays[name].shape[-2]]
        self.arrays.set((*index, *map(slice, values.shape)), **{name: values})

    def _add_errors(self, cell: Cell, records: np.ndarray) -> None:
        """Over the trials that have a tone."""
        index, model, draws = (
            self._index(cell),
            cell.simulator.model,
            shared_draws(cell.simulator.case),
        )
        squared = self._set_mse(cell, records, "frequency", cell.squared_errors(records))
        self._set_mse(cell, records, "amplitude", records["amplitude_error"])
        for column, name in enumerate(other_parameters(model)):
            if records["gave"][:, column].any():
                self._set_mse(
                    cell, records, name, records["errors"][..., model.dimensions + column] ** 2
                )
        weights, some, several = weights_of(records), records["count"] > 0, records["count"] > 1
        outliers = rate_with_error(records["outlier"][some], weights[some], draws)
        resolved = rate_with_error(records["resolved"][several], weights[several], draws)
        self._set_with_error(index, "outlier_rate", outliers)
        self._set_with_error(index, "resolution_probability", resolved)
        if "underdetermined" not in cell.simulator.traits:  # where any answer fits exactly
            self._add_residual_rates(cell, records[some])
        self.arrays.set(
            index,
            circular_mse=np.mean((weights * records["circular_error"])[some]),
            contributing_trials=effective_count((weights * squared)[some]),
        )

    def _add_residual_rates(self, cell: Cell, records: np.ndarray) -> None:
        index = self._index(cell)
        weights = weights_of(records)
        avoidable = records["outlier"] & records["truth_fits_better"]
        measured = rate_with_error(avoidable, weights, shared_draws(cell.simulator.case))
        self._set_with_error(index, "avoidable_outlier_rate", measured)
        if cell.plugin.interface.claims_the_least_residual:
            self.arrays.set(index, missed_minimum_rate=rate(records["truth_fits_better"], weights))

    def _add_order(self, cell: Cell, records: np.ndarray) -> None:
        if records["picked"].any():  # K chose its peaks, so it has no order of its own
            self._picked.add(cell.row)
            return
        index, weights, draws = (
            self._index(cell),
            weights_of(records),
            shared_draws(cell.simulator.case),
        )
        found, missed, counts = records["found"], records["missed"], records["count"]
        self._set_with_error(
            index, "order_accuracy", rate_with_error(found == counts, weights, draws)
        )
        false = found - (counts - missed)
        for name, values in (("missed_tones", missed), ("false_tones", false)):
            self._set_with_error(index, name, mean_with_error(weights * values, draws))
        for name, values in zip(schema.ORDER_TRIALS, (found != counts, false, missed), strict=True):
            if name not in self.arrays:
                self.arrays.declare(name, schema.ORDER_TRIALS[name])
            self.arrays.set((*index, slice(len(records))), **{name: values})

    def add_metrics(self, cell: Cell, records: np.ndarray) -> None:
        place = (self.arrays, self.plan, cell, self._index(cell), records)
        metrics.add_trial_metrics(*place)
        faults = cell.metric_faults() | metrics.add_cell_metrics(*place, self._declared_metrics)
        for label, fault in faults.items():
            message = f"the metric {label} raised {fault}; it is left as NaN."
            self.problems.setdefault(("metric", label), message)

    def add_bound_cell(self, cell: Cell, records: np.ndarray) -> None:
        plugin, case, index = cell.plugin, cell.simulator.case, self._index(cell)
        if self.plan.scenario.keep_trials and plugin.declaration.quantity == "frequency":
            count = max(len(records), self.plan.scenario.trials * shared_draws(case))
            self._keep(
                "trial_tone_bound", index, np.resize(records["tones"][:, 0], (count, case.tones))
            )
        records, draws = records[records["count"] > 0], shared_draws(case)
        if not len(records):
            return
        from_trials = plugin.declaration.from_trials
        weighted = records["values"] * records["weight"][:, None]
        tones = records["tones"] * records["weight"][:, None, None]
        values, names = weighted[:, 0], [plugin.declaration.quantity]
        with np.errstate(invalid="ignore", over="ignore"):
            is_own_draw = cell.simulator.drawn_per_trial & {"frequencies", "parameters"}
            by_draw = values if is_own_draw else values.reshape(-1, draws).mean(0)
            top = np.sort(by_draw)[-math.ceil(len(by_draw) / 100) :].sum() / by_draw.sum()
            self.arrays.set(
                index,
                bound_se=0.0 if len(values) == draws else mean_with_error(values, draws)[1],
                bound_trials=len(values),
                bound_top_share=top if len(by_draw) >= 5 and not from_trials else np.nan,
                bound_mean_root=np.sqrt(values).mean()
                if names == ["frequency"] and not from_trials
                else np.nan,
            )
            for column, name in enumerate([*names, *other_parameters(cell.simulator.model)]):
                self.arrays.set(index, **{f"{name}_bound": weighted[:, column].mean()})
                for tone in range(records["count"].max() * (name != "amplitude")):
                    own = tones[records["count"] > tone, column, tone].mean()
                    self.arrays.set((*index, tone), **{f"{schema.tone_prefix(name)}_bound": own})
        if failure := cell.failure():
            reason = last_line(failure.text)
            self.arrays.set(index[:2], bound_note=f"it failed: {reason}")
            message = f"the bound {plugin.label} failed and is left as NaN: {reason}."
            self.problems.setdefault(("bound", plugin.label), message)

    def describe_cases(self) -> None:
        for column, simulator in enumerate(self.plan.simulators):
            model, remark = simulator.model, remark_on(simulator)
            widths = (
                error_unit(simulator.case, model).slope(0 * half_bins(model)) * 2 * half_bins(model)
            )
            self.arrays.set(
                column,
                bin_width=widths.min(),
                case_note=remark,
                case_remedies=remedies(simulator),
                **risks(simulator),
            )
            self.arrays.set(
                column, noise_peak_rate=noise_peak_rate(simulator, self.plan.scenario.snr_db)
            )
            if remark:
                self.problems["case", remark] = f"{remark}."

    def describe_estimators(self, given_up: set[int]) -> None:
        for row, plugin in enumerate(self.plan.estimators):
            told = [name for name in plugin.interface.handed if name in SIDE_INFORMATION]
            for column, simulator in enumerate(self.plan.simulators):
                told += model_information(plugin, simulator.model)
                self.arrays.set(
                    (row, column), not_applicable=self.plan.skipped.get((row, column), "")
                )
            told += ["K (to pick its peaks)"] * (row in self._picked)
            self.arrays.set(
                row,
                estimator_spec=plugin.spec,
                estimator_citation=plugin.declaration.citation,
                estimator_criterion=plugin.declaration.criterion or "",
                side_information=", ".join(dict.fromkeys(told)),
                given_up=row in given_up,
            )
            if first := self.arrays["first_failure"][row]:
                failed = np.sum(self.arrays["trial_failed"][row] == 1)
                stopped = ", and was given up after repeated crashes or hangs" * (row in given_up)
                verb = "failed" if self.plan.scenario.known_order else "failed or missed a tone"
                self.problems["failure", plugin.label] = (
                    f"{plugin.label} {verb} in {failed:,} of {self.arrays['trials'][row].sum():,} "
                    f"trials{stopped}. The first: {last_line(first)}."
                )
            if hint := self.arrays["hint"][row]:
                self.problems["hint", plugin.label] = f"{plugin.label} seems to return {hint}."

    def describe_bounds(self) -> None:
        for row, plugin in enumerate(self.plan.bounds):
            declared, in_plan = plugin.declaration, len(self.plan.estimators) + row
            self.arrays.set(
                row,
                bound_spec=plugin.spec,
                bound_citation=declared.citation,
                bound_kind=declared.kind,
                bound_holds_for=declared.holds_for,
                bound_bayesian=declared.bayesian,
                bound_from_trials=declared.from_trials,
            )
            for column, simulator in enumerate(self.plan.simulators):
                if note := self.plan.skipped.get((in_plan, column)):
                    status = schema.NOT_APPLICABLE
                else:
                    note = why_outside(self.plan.plugin_at(in_plan, column), simulator)
                    status = schema.OUTSIDE if note else declared.kind
                note = self.arrays["bound_note"][row, column] or note or ""
                self.arrays.set((row, column), bound_status=status, bound_note=note)
