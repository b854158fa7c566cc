"""Refusals, warnings, hints and the report's notes say only what is so."""

import json
import re
import warnings

import numpy as np
from generated import observe, users

import lsearena
from lsearena._report.findings import findings

KEYS = set(lsearena.Scenario.model_fields)
BOUND_NAME = r"\b(crb_\w+|zzb_\w+|bayes_floor|weiss_weinstein|barankin|apb|ml_threshold)\b"
ASSIGNMENT = r'\b(\w+) = ("[^"]*"|true|false|\d+(?:\.\d+)?)'
ADVICE = r"\b(?:[Uu]se|[Aa]dd|[Ss]et|[Tt]ry|[Cc]ompare with)\b.*?(?=\.(?: |$)|$)"


def check_refusal(keys, message, found):
    found.require("a refusal is one line", message and "\n" not in message, message)
    check_removals(keys, message, found)


def check_removals(keys, text, found):
    for key in re.findall(r"\b(?:[Rr]emove|[Ll]eave out) `?(\w+)", text):
        if key in KEYS:
            found.require(
                "a key to remove is set", key in keys or key in keys.get("sweep", ()), text
            )


def check(run, found):
    for spec in run.keys["estimators"]:
        if isinstance(spec, str):
            hint = run.results["hint"].sel(estimator=spec).item()
            found.require("no hint on a bundled estimator", not hint, f"{spec}: {hint}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        notes = findings(run.results)
    for warning in [*run.warnings, *caught]:
        is_own = issubclass(warning.category, lsearena.RunWarning)
        place = f"{warning.filename}:{warning.lineno}"
        found.require("no library's warning", is_own, f"{warning.message} at {place}")
    check_infinite_mean(run, notes, found)
    for note in [*notes, *(str(warning.message) for warning in run.warnings)]:
        check_removals(run.keys, note, found)
        for advice in re.findall(ADVICE, note):
            for bound in re.findall(BOUND_NAME, advice):
                check_bound_applies(run.keys, bound, note, found)
            for key, value in re.findall(ASSIGNMENT, advice):
                if key in KEYS:
                    check_setting_is_accepted(run.keys, key, json.loads(value), note, found)


def check_infinite_mean(run, notes, found):
    """The CRB of one complex Gaussian number x goes as 1/|x|², which has no mean."""
    for case in run.cases:
        setting = case.setting
        one_number = setting.snapshots == 1 and len(setting.signal.column_powers) == 1
        plain = setting.snr not in ("measured", "exact") and not setting.is_mismatched
        if not (setting.amplitudes.gaussian and one_number and plain and "crb" in setting.bounds):
            continue
        if np.isfinite(case.results.frequency_bound.sel(bound="crb")).all():
            says_so = any("infinite" in note for note in notes)
            found.require("an infinite mean is noted", says_so, f"{notes}")


def briefly(keys, **changes):
    """The same model with the least work."""
    keys = keys | {"trials": 2, "estimators": [users.silent], "bounds": [], "metrics": []} | changes
    keys.pop("relative_to", None)
    if "precision" in keys:
        keys["max_trials"] = 2
    results, _ = observe.run_keys(keys)
    return results


def check_bound_applies(keys, bound, note, found):
    statuses = briefly(keys, bounds=[bound]).bound_status
    applies = (~statuses.isin(["not applicable", "outside its assumptions"])).any()
    found.require("a recommended bound applies", applies, note)


def check_setting_is_accepted(keys, key, value, note, found):
    refusal = None
    try:
        briefly(keys, **{key: value})
    except lsearena.InputError as error:
        refusal = error
    found.require("a recommended setting is accepted", refusal is None, f"{note} But: {refusal}")
