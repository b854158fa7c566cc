"""Runs one scenario and holds it to every check."""

import traceback

from generated import check_advice, check_bounds, check_data, check_scores, check_truth
from generated.findings import Findings
from generated.observe import observe

import lsearena


def examine(keys):
    found = Findings()
    try:
        run = observe(keys)
    except lsearena.InputError as error:
        found.refusal = str(error)
        check_advice.check_refusal(keys, found.refusal, found)
        return found
    except Exception:
        found.require("results or a refusal", False, traceback.format_exc(limit=-3))
        return found
    try:
        return check(run)
    except Exception:
        found.require("checks that run", False, traceback.format_exc(limit=-3))
        return found


def check(run):
    found = check_cases(run.cases)
    check_advice.check(run, found)
    return found


def check_cases(cases):
    found = Findings()
    for case in cases:
        for checks in (check_truth, check_data, check_bounds, check_scores):
            checks.check(case, found)
    return found


def describe(seed, keys, found):
    lines = [f"Seed {seed}: {keys}"]
    lines += [f"  {kind}: {detail}" for kind, detail in found.faults.items()]
    return "\n".join(lines)
