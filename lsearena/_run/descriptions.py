"""The variables of the results that describe the cases, the estimators and the bounds."""

from collections.abc import Collection

import numpy as np

from .._model.simulator import Simulator
from .._model.units import error_unit
from .._plugins.applicability import declarations_relied_on, why_outside
from .._plugins.plugin import Plugin
from .._plugins.signature import SIDE_INFORMATION
from .._results import schema
from .._scoring.calling import model_information
from .arrays import Arrays
from .plan import Plan
from .problems import Problems, last_line
from .remarks import remark_on
from .remedies import remedies
from .risks import noise_peak_rate, risks


def describe_cases(arrays: Arrays, problems: Problems, plan: Plan) -> None:
    for case_index, simulator in enumerate(plan.simulators):
        remark = remark_on(simulator)
        arrays.set(
            case_index,
            bin_width=_bin_width(simulator),
            case_note=remark,
            case_remedies=remedies(simulator),
            noise_peak_rate=noise_peak_rate(simulator, plan.scenario.snr_db),
            **risks(simulator),
        )
        if remark:
            problems.add("case", remark, f"{remark}.")


def _bin_width(simulator: Simulator) -> float:
    """The narrowest axis's bin in the unit of the errors. For an angle it is that at broadside."""
    model = simulator.model
    bins = model.resolutions[: model.dimensions]
    slopes = error_unit(simulator.case, model).slope(np.zeros_like(bins))
    return np.min(slopes * bins)


def describe_estimators(
    arrays: Arrays,
    problems: Problems,
    plan: Plan,
    *,
    given_up: Collection[int],
    peaks_picked: Collection[int],
) -> None:
    """Call it after the cells are written. `given_up` and `peaks_picked` hold rows of the plan."""
    for row, plugin in enumerate(plan.estimators):
        arrays.set(
            row,
            estimator_spec=plugin.spec,
            estimator_citation=plugin.declaration.citation,
            estimator_criterion=plugin.declaration.criterion or "",
            side_information=_side_information(plan, plugin, peaks_picked=row in peaks_picked),
            given_up=row in given_up,
        )
        for case_index in range(len(plan.simulators)):
            arrays.set((row, case_index), not_applicable=plan.skipped.get((row, case_index), ""))
        if arrays["first_failure"][row]:
            problems.add("failure", plugin.label, _failure_message(arrays, plan, row))
        if hint := arrays["hint"][row]:
            problems.add("hint", plugin.label, f"{plugin.label} seems to return {hint}.")


def _side_information(plan: Plan, plugin: Plugin, *, peaks_picked: bool) -> str:
    names = [name for name in plugin.interface.handed if name in SIDE_INFORMATION]
    for simulator in plan.simulators:
        names += model_information(plugin, simulator.model)
    if peaks_picked:
        names.append("K (to pick its peaks)")
    return ", ".join(dict.fromkeys(names))


def _failure_message(arrays: Arrays, plan: Plan, row: int) -> str:
    verb = "failed" if plan.scenario.known_order else "failed or missed a tone"
    failed = np.count_nonzero(arrays["trial_failed"][row] == 1)
    trials = arrays["trials"][row].sum()
    message = f"{plan.estimators[row].label} {verb} in {failed:,} of {trials:,} trials"
    if arrays["given_up"][row]:
        message += ", and was given up after repeated crashes or hangs"
    return f"{message}. The first: {last_line(arrays['first_failure'][row])}."


def describe_bounds(arrays: Arrays, plan: Plan) -> None:
    """Call it after the cells are written."""
    for bound_index, plugin in enumerate(plan.bounds):
        declared = plugin.declaration
        arrays.set(
            bound_index,
            bound_spec=plugin.spec,
            bound_citation=declared.citation,
            bound_kind=declared.kind,
            bound_holds_for=declared.holds_for,
            bound_bayesian=declared.bayesian,
            bound_from_trials=declared.from_trials,
        )
        for case_index in range(len(plan.simulators)):
            index = (bound_index, case_index)
            row = len(plan.estimators) + bound_index
            status, reason = _status(plan, row, case_index)
            failure = arrays["bound_note"][index]
            arrays.set(index, bound_status=status, bound_note=failure or reason)
            if not reason:
                relied_on = declarations_relied_on(
                    plan.plugin_at(row, case_index), plan.simulators[case_index]
                )
                arrays.set(index, bound_relies_on=relied_on)


def _status(plan: Plan, row: int, case_index: int) -> tuple[str, str]:
    """What a bound's curve is in one case, and the reason if it is not what the bound declares."""
    if reason := plan.skipped.get((row, case_index)):
        return schema.NOT_APPLICABLE, reason
    plugin = plan.plugin_at(row, case_index)
    if reason := why_outside(plugin, plan.simulators[case_index]):
        return schema.OUTSIDE, reason
    return plugin.declaration.kind, ""
