"""What reports and comparisons read from results, and how results are joined."""

import json

import numpy as np
import pytest
import xarray as xr
from synthetic import changed, first, layout, second

import lsearena
from lsearena._results import reading, storage
from lsearena._results.merge import join, merge
from lsearena._results.rerun import relocated
from lsearena._results.schema import NOT_RUN, OUTSIDE

pytestmark = pytest.mark.filterwarnings("ignore::lsearena.RunWarning")


@pytest.mark.parametrize(
    ("chosen", "text"),
    [
        ([1, 1, 1, 0, 1], "-10 to 0, 8 dB"),
        ([0, 1, 0, 1, 1], "-4, 2.5 to 8 dB"),
        ([1, 0, 0, 0, 0], "-10 dB"),
    ],
)
def test_snr_points_are_named_by_their_runs(chosen, text):
    assert reading.snr_ranges(np.array([-10, -4, 0, 2.5, 8]), np.array(chosen, bool)) == text


def test_cases_come_one_by_one_in_ascending_order_of_snr():
    results = layout(snapshots=[3, 2], snr_db=[20, 0])
    found = [(point, case["snr_db"].values.tolist()) for point, case in reading.cases(results)]
    assert found == [({"snapshots": 3}, [0, 20]), ({"snapshots": 2}, [0, 20])]
    assert reading.describe({"snapshots": 3, "snr_db": 20}, results) == "T = 3, SNR = 20 dB"
    assert reading.describe({"snr_db": np.inf}, results) == "no noise"


def test_a_point_is_described_by_the_scenarios_labels():
    def described(labels):
        results = layout(sweep={"error": ["ordered", "circular"]}, labels=labels)
        return reading.describe({"error": "circular"}, results)

    assert described({}) == "error = circular"
    assert described({"circular": "wrapped"}) == "wrapped"
    assert described({"circular": "wrapped", "error": "measure"}) == "measure = wrapped"


@pytest.mark.parametrize(("units", "shown"), [("1", ""), ("Hz^2", "Hz²"), ("(1/s)", "(1/s)")])
def test_a_pure_number_has_no_unit(units, shown):
    assert reading.unit_of(xr.DataArray(0, attrs={"units": units})) == shown


def test_a_curve_rises_where_it_lies_above_any_point_of_lower_snr():
    curve = np.array([5, 2, 3, 2.5, 2 + 1e-12, 0.1])
    expected = [False, False, True, True, False, False]
    assert reading.rising(np.arange(6), curve).tolist() == expected
    assert reading.rising(np.arange(6)[::-1], curve[::-1]).tolist() == expected[::-1]


def test_gaps_are_measured_from_the_first_bound_that_has_values_and_holds():
    results = layout(bounds=["crb_matched", "crb"])
    assert reading.reference_bound(results) == "crb"
    outside = changed(results, bound_status=["lower bound", OUTSIDE])
    assert reading.reference_bound(outside) == "crb_matched"
    empty = changed(results, frequency_bound=[[1], [np.nan]])
    assert reading.reference_bound(empty) == "crb_matched"
    assert np.isnan(reading.reference_curve(layout(bounds=[]))).all()


def test_no_gap_is_measured_from_a_bound_that_is_infinite_or_rises():
    results = changed(layout(), frequency_bound=[np.inf, 1, 2])
    np.testing.assert_array_equal(reading.reference_curve(results), [np.nan, 1, np.nan])


def test_the_relative_gap_is_a_share_of_the_mse():
    results = changed(layout(relative_to="crb"), frequency_mse=[8, 2, 0.5], frequency_bound=2)
    assert reading.with_relative_gap(results)["relative_gap"].values.tolist() == [[0.75, 0, 3]]
    assert "relative_gap" not in reading.with_relative_gap(layout())
    assert "relative_gap" not in reading.with_relative_gap(changed(results, frequency_bound=np.nan))


def test_a_floor_is_a_lower_bound_from_trials_that_holds_for_every_estimator():
    floor = changed(layout(), bound_from_trials=[False, True], bound_bayesian=True)
    assert reading.floor_label(floor) == "crb_x"
    assert reading.floor_label(changed(floor, bound_bayesian=False)) is None
    for status in (OUTSIDE, "approximation"):
        assert reading.floor_label(changed(floor, bound_status=status)) is None


def test_the_quantities_are_the_frequency_the_other_unknowns_and_the_amplitude():
    assert reading.quantities(layout(decays=0.01)) == ["frequency", "decay", "amplitude"]


def test_trials_are_weighted_and_those_not_run_have_no_value():
    flags = xr.Dataset({"flag": ("trial", [1, 0, NOT_RUN]), "trial_weight": ("trial", [0.3, 2, 1])})
    np.testing.assert_array_equal(reading.weighted(flags, "flag"), [0.3, 0, np.nan])


def test_a_join_pads_the_shorter_run_and_blanks_what_a_run_lacks():
    short = layout(first, bounds=["crb"], labels={"first": "A"})
    long = layout(second, bounds=["crb_x"], trials=3, metrics=["nmse"], labels={"second": "B"})
    joined = join(short, long)
    assert joined["trial_failed"].values[:, 0].tolist() == [[0, 0, NOT_RUN], [0, 0, 0]]
    errors = joined["trial_frequency_error"].values[:, 0]
    np.testing.assert_allclose(errors, [[0, 0, np.nan], [0.01] * 3])
    assert joined["nmse"].isnull().all("snr_db").values.tolist() == [True, False]
    keys = json.loads(joined.attrs["scenario"])
    assert keys["estimators"] == ["first", "second"]
    assert keys["bounds"] == ["crb", "crb_x"]
    assert keys["metrics"] == ["nmse"]
    assert keys["labels"] == {"first": "A", "second": "B"}


@pytest.mark.parametrize(
    ("factor", "labels"), [(1 + 1e-7, ["second"]), (1 + 1e-5, ["second", "second (b)"])]
)
def test_a_label_in_both_runs_counts_once_if_its_numbers_agree(factor, labels):
    one = changed(layout(second), frequency_mse=[1e-12, np.nan, 1e-14])
    other = changed(one, frequency_mse=factor * one["frequency_mse"].values)
    merged = merge({"a": one, "b": other})
    assert reading.labels(merged) == labels
    np.testing.assert_array_equal(merged["frequency_mse"][0], one["frequency_mse"][0])


@pytest.mark.parametrize(
    ("one", "other", "said"),
    [
        ({}, {"known_order": False}, "known_order is True and False"),
        ({}, {"error_unit": "bins"}, "error_unit is rad and bins"),
        ({}, {"snapshots": [3, 2]}, "they sweep different keys"),
        (
            {"error_unit": "hz", "sample_rate": 10},
            {"error_unit": "hz", "sample_rate": 20},
            "sample_rate is 10.0 and 20.0",
        ),
    ],
)
def test_runs_that_were_scored_differently_are_not_merged(one, other, said):
    with pytest.raises(lsearena.InputError, match=said):
        merge({"a": layout(**one), "b": layout(**other)})


@pytest.mark.parametrize("fingerprint", ["0", "z"])
def test_runs_of_one_scenario_on_other_data_are_not_merged(fingerprint):
    other = layout(second, name="renamed").assign_attrs(data_fingerprint=fingerprint)
    with pytest.raises(lsearena.InputError, match="compare NumPy versions"):
        merge({"a": layout(), "b": other})


def test_a_plugins_file_is_sought_in_the_folders_above_the_results(write, tmp_path):
    source = write("code/mine.py", "")
    file = tmp_path / "deep/er/results.nc"
    assert relocated("code/mine.py:f", xr.Dataset(), file) == f"{source.as_posix()}:f"
    assert relocated("lost.py:f", xr.Dataset(), file) == "lost.py:f"
    assert relocated("music(window=3)", xr.Dataset(), file) == "music(window=3)"


def test_a_file_above_the_size_limit_is_refused(tmp_path, monkeypatch):
    lsearena.save(layout(), tmp_path / "results.nc")
    assert storage.MAX_BYTES == 16 * 1024**3
    monkeypatch.setattr(storage, "MAX_BYTES", (tmp_path / "results.nc").stat().st_size - 1)
    with pytest.raises(lsearena.InputError, match="more than the limit of 0 GiB"):
        lsearena.load(tmp_path)


def test_a_merge_takes_a_variable_of_the_case_from_the_run_that_has_it():
    old = layout(first).drop_vars("bin_width")
    merged = merge({"a": old, "b": layout(second)})
    assert reading.labels(merged) == ["first", "second"]
    assert merged["bin_width"].item() == pytest.approx(2 * np.pi / 12)


def test_runs_that_sweep_other_values_are_not_merged():
    one = layout(snapshots=[3, 2])
    with pytest.raises(lsearena.InputError, match="sweep different values"):
        merge({"a": one, "b": one.assign_coords(snapshots=[3, 4])})
