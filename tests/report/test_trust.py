"""Bands that would be narrow and wrong carry a warning."""

import numpy as np
import pytest
from helpers import run

import lsearena
from lsearena._model.scenario_file import as_scenario
from lsearena._report.findings import findings
from lsearena._report.summary import estimator_tables, threshold_entry
from lsearena._results import trust
from lsearena._results.thresholds import Threshold, threshold_interval
from lsearena._results.trust import cautions

pytestmark = pytest.mark.filterwarnings("ignore::lsearena.RunWarning")
CIRCLE = {"support": None, "error": "circular", "samples": 16, "trials": 1000}


@pytest.mark.parametrize(
    ("estimator", "keys", "mark", "said"),
    [
        ("nls", {"tones": 1, "snapshots": 4, "error": "ordered"}, trust.WRAP, '"circular"'),
        ("music", {"tones": 3, "snapshots": 3}, trust.SLOW, "power of the SNR"),
        ("nls", {"snapshots": 2, "amplitudes": "gaussian"}, trust.SLOW, "power of the SNR"),
        ("nls", {"noise": "student_t(dof=2.5)"}, trust.SLOW, "heavy-tailed"),
        (
            "nls",
            {"frequencies": [0.5], "separation": 0.5, "snapshots": 1},
            trust.ONE_DRAW,
            "random_phase",
        ),
    ],
)
def test_the_scenario_alone_shows_the_risk(estimator, keys, mark, said):
    results = run(estimator, **CIRCLE | keys, snr_db=30)
    assert cautions(results).item() in (mark, trust.HANDFUL)
    assert said in findings(results)[0]


def test_the_spread_is_that_of_other_seeds():
    pair = {"frequencies": [0.5], "separation": 0.5, "snapshots": 1, "snr_db": 30, "trials": 2}
    runs = [run(**pair, seed=seed, bounds=["crb"]) for seed in range(40)]
    low, high = np.quantile([each["frequency_bound"].item() for each in runs], [0.05, 0.95])
    assert runs[0]["draw_spread_db"].item() == pytest.approx(10 * np.log10(high / low), rel=0.25)
    assert run(**pair, amplitudes="random_phase")["draw_spread_db"].item() == 0


@pytest.mark.parametrize(
    ("keys", "index"),
    [({"amplitudes": "gaussian", "snapshots": t}, t) for t in (1, 2)]
    + [({"noise": "student_t(dof=3)"}, 1.5)],
)
def test_tail_indices_are_those_of_the_laws(keys, index):
    assert run(**keys, trials=1)["tail_index"].item() == pytest.approx(index, rel=0.3)


def test_quickstart_is_unmarked_well_above_the_threshold():
    results = lsearena.run(as_scenario("quickstart"), bounds=["crb"], debug=True)
    assert set(cautions(results).sel(snr_db=slice(10, None)).values.ravel()) == {""}
    assert set(cautions(results).sel(estimator="nls", snr_db=slice(-2, None)).values) == {""}


def test_no_gap_is_measured_from_an_infinite_mean():
    keys = {"snapshots": 1, "amplitudes": "gaussian", "snr_db": 30}
    results = run(**keys)
    assert "crb_stochastic" in " ".join(findings(results))
    assert str(estimator_tables(results)[0].rows[0][3]) == "–"
    table = estimator_tables(run(**keys, bounds=["crb", "crb_stochastic"]))[0]
    assert table.columns[3] == "above crb_stochastic (dB)"


def test_under_precision_a_bound_gets_trials_of_its_own():
    keys = {"snapshots": 1, "min_separation": 0.2, "snr_db": 40, "bounds": ["crb"]}
    results = run("nls", **keys, precision=0.1).squeeze()
    assert results["bound_trials"] > 40
    assert results["bound_se"] < 0.1 / 3 * results["frequency_bound"]


def test_importance_sampling_is_advised_only_where_it_helps():
    keys = {"samples": 32, "snapshots": 1, "tones": 1, "snr_db": [-9, -3, 0, 3], "trials": 500}
    assert "For nls alone" in " ".join(findings(run("nls", "esprit", **keys)))
    notes = " ".join(findings(run("esprit", **keys)))
    assert ("precision" in notes, "importance" in notes) == (True, False)


def test_the_stochastic_zzb_stays_under_the_ceiling():
    keys = {"tones": 3, "min_separation": 1.2, "support": [-1.5, 1.5], "amplitudes": "gaussian"}
    bounds = run(**keys, snr_db=-40, bounds=["zzb_stochastic", "apb"])["frequency_bound"].values
    assert bounds[0] < bounds[1]


def test_a_thresholds_interval_holds_that_of_an_importance_sampled_run():
    scenario = as_scenario("threshold").replace(bounds=["crb"], snr_db=range(-8, 9, 2), trials=4000)
    found = []
    for each in (scenario, scenario.replace(sampling="plain", trials=300)):
        results = lsearena.run(each, debug=True)
        found.append(
            threshold_interval(results.isel(estimator=0), cautions(results).values[0] != "")
        )
    precise, rough = found
    assert rough.low <= precise.low < precise.estimate < precise.high <= rough.high < np.inf


def test_a_threshold_shows_no_digit_that_the_grid_lacks():
    shown = [
        (1.37, 0, 4),
        (np.nan, 30, np.inf),
        (np.nan, 25, np.inf),
        (-8, -np.inf, -4),
        (np.nan,) * 3,
    ]
    texts = [str(threshold_entry(Threshold(*each), 30)) for each in shown]
    assert texts == ["0 to 4", "does not reach the CRB", "at least 25", "at most -4", "–"]


def test_a_grid_that_starts_just_above_the_knee_is_marked():
    results = run("nls", **CIRCLE | {"samples": 256}, tones=1, snapshots=1, snr_db=[-9.5, 0])
    assert cautions(results).values.astype(bool).tolist() == [[True, False]]


@pytest.mark.parametrize(("snapshots", "is_identified"), [(1, False), (2, True)])
def test_nothing_is_measured_from_the_bound_of_tones_that_cannot_be_identified(
    snapshots, is_identified
):
    results = run(
        "nls", **CIRCLE | {"samples": 4, "tones": 3, "snapshots": snapshots, "trials": 20}
    )
    own, notes = results.isel(estimator=0), " ".join(findings(results))
    assert np.isfinite(results["frequency_bound"].sel(bound="crb")).all() == is_identified
    assert ("9 real unknowns and 8 real data" in notes) != is_identified
    if not is_identified:
        assert "significantly below" not in notes
        assert np.isnan(threshold_interval(own, np.zeros(own.sizes["snr_db"], bool))).all()
