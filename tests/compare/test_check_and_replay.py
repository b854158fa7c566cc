"""What a check compares and keeps, and which trials a replay makes again."""

import importlib
import json
from functools import partial

import numpy as np
import pytest
from helpers import trials
from matplotlib.figure import Figure
from synthetic import changed, first, layout, second

import lsearena
from lsearena._compare import trial_figure


@pytest.fixture
def check(tmp_path, monkeypatch):
    """Saves a baseline and checks it, in this process."""
    module = importlib.import_module("lsearena._compare.check")
    monkeypatch.setattr(module, "run", partial(lsearena.run, debug=True))

    def check(baseline, *estimators, **options):
        lsearena.save(baseline, tmp_path / "results.nc")
        return lsearena.check(tmp_path, *estimators, **options)

    return check


def test_a_check_compares_what_it_can_find_and_names_the_rest(check):
    verdict = check(layout("esprit", first))
    assert list(verdict._changes) == [("estimator", "esprit"), ("bound", "crb"), ("bound", "crb_x")]
    assert verdict.passed
    assert not verdict.updated
    assert "a tolerance of 2%" in str(verdict)
    assert [note.split(",")[0] for note in verdict.notes] == ["first was not checked"]


def test_a_baseline_of_bounds_alone_is_checked(check):
    assert not check(changed(layout(first).isel(estimator=[]), frequency_bound=1)).passed


def test_an_update_of_one_estimator_keeps_the_others_and_the_bounds(check, tmp_path):
    old = changed(layout(first, second), frequency_mse=7, frequency_bound=5)
    verdict = check(old, second, update=True)
    new = lsearena.load(tmp_path)
    assert verdict.updated
    assert list(verdict._changes) == [("estimator", "second")]
    assert new["frequency_mse"].values[:, 0] == pytest.approx([7, 0.01])
    assert new["bound"].values.tolist() == ["crb", "crb_x"]
    assert (new["frequency_bound"] == 5).all()


def test_on_other_data_bounds_are_not_compared_and_all_is_updated_at_once(check, tmp_path):
    old = changed(layout("esprit"), frequency_bound=5).assign_attrs(data_fingerprint="other")
    verdict = check(old, update=True)
    assert list(verdict._changes) == [("estimator", "esprit")]
    assert "unpaired" in verdict.notes[0]
    assert lsearena.load(tmp_path)["frequency_bound"].max() < 1
    with pytest.raises(lsearena.InputError, match="cannot keep first beside"):
        check(layout(first, second).assign_attrs(data_fingerprint="other"), second, update=True)


def test_a_check_says_when_a_name_has_been_corrected_since_the_baseline(check):
    old = layout(first, bounds=["zzb_stochastic(tail=port)"], amplitudes="gaussian")
    verdict = check(old.assign_attrs(versions=json.dumps({"lsearena": "0.1.0"})), first)
    (note,) = verdict.notes
    assert "zzb_stochastic(separated=false)" in note


def test_python_callables_must_be_given_again(check):
    with pytest.raises(lsearena.InputError, match=r"my_file\.py:first"):
        check(layout(first, second))


@pytest.fixture(scope="module")
def swept():
    """Against their cells' medians, the worst errors are 9, 7 and 5 times as large."""
    errors = np.ones((2, 3, 5)) * np.array([100, 1, 0.01])[:, None]
    errors[0, 0, 3] *= 5
    errors[1, 2, 4] *= 9
    errors[1, 1, 0] *= 7
    return changed(layout("esprit", snapshots=[3, 2], trials=5), trial_frequency_error=errors)


def worst(results, count, trial=None, **at):
    return lsearena.replay(results, "esprit", worst=count, at=at, trial=trial)


def test_the_worst_trials_are_the_largest_multiples_of_their_cells_median(swept):
    found = worst(swept, 3)
    assert [one.title for one in found] == [
        "trial 4, T = 2, SNR = 20 dB",
        "trial 0, T = 2, SNR = 10 dB",
        "trial 3, T = 3, SNR = 0 dB",
    ]
    assert [one.squared_error for one in found] == pytest.approx([0.09, 7, 500])
    made = trials(5, frequencies=[-1, 1], snapshots=2)
    np.testing.assert_allclose(found[0].y, made.observations(20)[4])
    assert found[2].y.shape == (12, 3)


def test_the_choice_can_be_narrowed_to_a_point_or_a_trial(swept):
    assert worst(swept, 1, snr_db="10")[0].squared_error == 7
    assert worst(swept, 1, snapshots="3.0000000001")[0].squared_error == 500
    assert [one.squared_error for one in worst(swept, 9, trial=3, snr_db="0")] == [500, 100]


def test_a_replayed_trial_has_the_error_that_the_run_stored(tmp_path, monkeypatch):
    results = layout("esprit", snapshots=[3, 2], trials=5)
    lsearena.save(results, tmp_path / "results.nc")
    monkeypatch.chdir(tmp_path)
    found = lsearena.replay(tmp_path, "esprit", worst=3, at={"snr_db": 20}, call=True)
    assert len(found) == 3
    for one in found:
        assert isinstance(one, lsearena.ReplayedTrial)
        stored = results["trial_frequency_error"].sel(trial=one.index, **one.point).item()
        assert np.mean((np.sort(one.estimates) - one.frequencies) ** 2) == pytest.approx(stored)
        assert (one.squared_error, one.failure, one.parameters) == (stored, "", {})
    assert [file.name for file in tmp_path.iterdir()] == ["results.nc"]


def test_a_selection_from_the_results_gives_the_same_trials(swept):
    (whole,) = worst(swept, 1)
    (part,) = worst(swept.sel(snapshots=[2], snr_db=[20, 0]), 1)
    assert part.title == whole.title
    np.testing.assert_array_equal(part.y, whole.y)


def test_a_replay_refuses_a_bad_count_and_results_without_their_axes(swept):
    with pytest.raises(lsearena.InputError, match="at least 1"):
        worst(swept, 0)
    with pytest.raises(lsearena.InputError, match="lacks snr_db"):
        worst(swept.sel(snr_db=10), 1)
    with pytest.raises(lsearena.InputError, match="snapshots"):
        worst(swept.sel(snapshots=2), 1)
    with pytest.raises(lsearena.InputError, match="some of its trials"):
        worst(swept.isel(trial=[1, 4]), 1)


def test_a_bad_answer_is_reported_and_an_exception_names_its_trial(write, tmp_path):
    file = write("bad.py", "def none(y, k): return None\ndef raises(y, k): raise KeyError\n")
    scenario = lsearena.Scenario(samples=8, tones=1, snr_db=[0], trials=2, bounds=[], metrics=[])
    with pytest.warns(lsearena.RunWarning):
        results = lsearena.run(scenario, [f"{file}:none", f"{file}:raises"], workers=1)
    (one,) = lsearena.replay(results, "none", worst=1, call=True)
    assert one.failure
    assert one.estimates is None
    with pytest.raises(KeyError, match="This was trial"):
        lsearena.replay(results, "raises", worst=1, call=True, output=tmp_path)
    assert (tmp_path / "worst_1.npz").exists()


def test_a_trial_that_repeats_in_another_case_is_listed_once(swept):
    repeated = changed(swept, trial_frequency_error=np.arange(1, 16).reshape(3, 5))
    assert len(worst(repeated, 99)) == 15


@pytest.mark.parametrize(
    ("at", "said"),
    [
        ({"snr_db": "5"}, "no such trial"),
        ({"snr_db": "a"}, "a number"),
        ({"seed": "1"}, "not swept"),
    ],
)
def test_a_point_that_the_run_lacks_is_refused(swept, at, said):
    with pytest.raises(lsearena.InputError, match=said):
        worst(swept, 1, **at)


@pytest.mark.parametrize("fingerprint", ["0", "z"])
def test_trials_that_cannot_be_made_again_are_refused(swept, fingerprint):
    with pytest.raises(lsearena.InputError, match="fingerprint"):
        worst(swept.assign_attrs(data_fingerprint=fingerprint), 1)


def test_a_saved_trial_holds_its_truth_its_place_and_todays_answer(swept, tmp_path):
    lsearena.replay(swept, "esprit", worst=1, call=True, output=tmp_path)
    with np.load(tmp_path / "worst_1.npz") as saved:
        arrays = dict(saved)
    answer = lsearena.estimate("esprit", arrays.pop("y"), 2).frequencies
    assert np.sort(arrays.pop("estimates")) == pytest.approx(answer)
    assert arrays.pop("amplitudes").shape == (2, 2)
    assert {name: values.tolist() for name, values in arrays.items()} == {
        "frequencies": [-1, 1],
        "noise_variance": pytest.approx(0.01),
        "support": [-np.pi, np.pi],
        "trial": 4,
        "frequency_error": pytest.approx(0.09),
        "snapshots": 2,
        "snr_db": 20,
    }


@pytest.mark.parametrize(
    "keys",
    [{}, {"positions": [0, 1, 4, 6]}, {"decays": 0.1}, {"real": True, "trend": "linear"}],
)
def test_a_trials_figure_peaks_at_its_tone_with_the_power_that_it_explains(keys, monkeypatch):
    monkeypatch.setattr(trial_figure, "_VALUES_AT_ONCE", 5000)
    made = trials(1, frequencies=[1.0], support=[0.5, 2.5], **keys)
    axes = Figure().subplots()
    legend = trial_figure.draw_trial(axes, made, made.signal[0], np.array([2.0]))
    curve, true, found = axes.lines
    grid, decibels = curve.get_data()
    y = made.signal[0]
    if "trend" in keys:
        line = np.vander(np.arange(12), 2)
        y = y - line @ np.linalg.lstsq(line, y)[0]
    assert grid[decibels.argmax()] == pytest.approx(1, abs=0.02)
    if keys:
        assert decibels.max() == pytest.approx(10 * np.log10(np.mean(np.abs(y) ** 2)), abs=1e-3)
    assert (true.get_xdata()[0], found.get_xdata()[0]) == (1, 2)
    assert [text for _, text in legend] == ["true frequencies", "today's estimates"]


def test_in_a_plane_the_first_axis_runs_across_the_figure():
    made = trials(1, shape=[4, 5], frequencies=[[1.0, -2.0]])
    axes = Figure().subplots()
    assert len(trial_figure.draw_trial(axes, made, made.signal[0], None)) == 1
    image = axes.collections[0].get_array()
    row, column = np.unravel_index(image.argmax(), image.shape)
    grid = np.linspace(-np.pi, np.pi, len(image))
    assert (grid[column], grid[row]) == pytest.approx((1, -2), abs=0.04)
    assert axes.lines[0].get_xydata().tolist() == [[1, -2]]


def test_a_metric_whose_code_is_lost_is_named_and_the_others_are_checked(check):
    def lost(trial):
        return 1

    old = layout(first, metrics=[lost, "nmse"], trials=30)
    verdict = check(changed(old, trial_nmse=old["trial_nmse"].values / 2), first)
    assert verdict.notes == ["the metric lost was not checked, as its code was not found."]
    assert "nmse rose" in str(verdict)


def test_a_swept_word_is_chosen_by_its_text():
    results = layout(first, sweep={"error": ["ordered", "circular"]})
    for word in ("ordered", "circular"):
        found = lsearena.replay(results, "first", worst=99, at={"error": word})
        assert {one.point["error"] for one in found} == {word}
    with pytest.raises(lsearena.InputError, match="Python callable"):
        lsearena.replay(results, "first", call=True)


def test_a_saved_trial_holds_what_its_model_needs(tmp_path, monkeypatch):
    monkeypatch.setattr("lsearena._report.style.save_figure", lambda *arguments: None)
    keys = {"positions": [0, 1, 4, 6, 7, 9], "decays": [0.01, 0.02]}
    results = layout(first, **keys, sensor="compressive(rows=5)")
    lsearena.replay(results, "first", worst=1, output=tmp_path)
    with np.load(tmp_path / "worst_1.npz") as saved:
        assert saved["positions"].tolist() == keys["positions"]
        assert saved["decay"].tolist() == keys["decays"]
        assert saved["sensing_matrix"].shape == (5, 6)


def test_an_estimator_that_the_baseline_lacks_is_refused(check):
    with pytest.raises(lsearena.InputError, match="no estimator labelled 'second'"):
        check(layout(first), second)
