"""The checks notice results that are slightly wrong."""

import copy

import pytest
from generated import examine
from generated.observe import observe
from generated.reference import laws, metrics
from generated.users import StandIn, silent

PAIR = {
    "seed": 1,
    "trials": 6,
    "keep_trials": True,
    "samples": 10,
    "snapshots": 3,
    "frequencies": [0.5, -1.0],
    "amplitudes": laws.GAUSSIAN,
    "snr_db": [0, 10],
    "known_order": False,
    "estimators": [StandIn("stand_in")],
    "bounds": ["crb", "crb_x", "crb_stochastic"],
    "metrics": [*metrics.BY_SPEC, "bias", "median_error"],
}
VARIABLES = [
    *("frequency_mse", "frequency_mse_se", "tone_mse", "circular_mse", "true_frequencies"),
    *("failure_rate", "outlier_rate", "resolution_probability"),
    *("order_accuracy", "missed_tones", "false_tones"),
    *("frequency_bound", "amplitude_bound", "tone_bound", "bias"),
    *metrics.BY_SPEC,
]


@pytest.fixture(scope="module")
def run():
    run = observe(PAIR)
    assert not examine.check(run).faults
    return run


@pytest.mark.parametrize("variable", VARIABLES)
def test_a_changed_variable_is_found(run, variable):
    changed = copy.deepcopy(run.cases[0].results)
    changed[variable] = changed[variable] * 1.0001
    case = copy.copy(run.cases[0])
    case.results = changed
    assert examine.check_cases([case]).faults


@pytest.mark.parametrize("attribute", ["y", "clean", "noise_variance", "amplitudes"])
def test_changed_data_are_found(run, attribute):
    case = copy.copy(run.cases[0])
    case.trials = copy.deepcopy(case.trials)
    trial = case.points[0][0]
    setattr(trial, attribute, getattr(trial, attribute) * 1.0001)
    assert {"Y without noise", "AX", "σ²"} & set(examine.check_cases([case]).faults)


def test_a_bayesian_bound_that_is_half_too_high_is_found():
    one_tone = {"tones": 1, "support": [-1, 1], "amplitudes": laws.NORMALIZED, "trials": 200}
    keys = PAIR | one_tone | {"estimators": [silent], "bounds": ["zzb_bayes"], "metrics": []}
    del keys["frequencies"]
    [case] = observe(keys).cases
    assert not examine.check_cases([case]).faults
    case.results["frequency_bound"] *= 1.5
    assert "zzb_bayes is below the posterior mean" in examine.check_cases([case]).faults
