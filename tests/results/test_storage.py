import json
import signal
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import run

import lsearena
from lsearena._files import uninterrupted
from lsearena._results.merge import merge
from lsearena._results.schema import REQUIRED

STORED = Path(__file__).parents[1] / "data" / "format_1.nc"


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"bounds": []},
        {"estimators": []},
        {"tones": [1, 2], "sampling": "importance", "precision": 0.2, "seed": 2**70},
    ],
)
def test_results_survive_a_round_trip(keys, tmp_path):
    results, file = run(**keys), tmp_path / "résultats 結果" / "results.nc"
    lsearena.save(results, file)
    xr.testing.assert_identical(lsearena.load(file), results)
    with xr.open_dataset(file) as plain:
        xr.testing.assert_equal(plain["frequency_mse"], results["frequency_mse"])
        assert plain["seconds"].dtype == float
        lsearena.save(results, file)  # while it is held open
    assert lsearena.Scenario(**json.loads(results.attrs["scenario"])).seed == keys.get("seed", 0)


def test_a_longer_label_is_not_cut_short(tmp_path):
    lsearena.save(run(), file := tmp_path / "r.nc")
    lsearena.save(merge({"a": lsearena.load(file), "b": run("esprit(method=tls)")}), file)
    assert lsearena.load(file)["estimator"].values.tolist() == ["esprit", "esprit(method=tls)"]


def test_a_file_of_format_version_1_opens_whole():
    results = lsearena.load(STORED)
    assert results.attrs["format_version"] == 1
    assert set(results) - {"bias", "median_error", "trial_weight"} == set(REQUIRED[1])


@pytest.mark.parametrize("command", ["report", "check"])
@pytest.mark.parametrize(
    ("damage", "said"),
    [
        ("empty", "empty"),
        ("text", "not a NetCDF"),
        ("cut", "truncated"),
        ("foreign", "no lsearena"),
        ("newer", "Upgrade"),
        ("part", "part of"),
        ("absent", "cannot read"),
    ],
)
def test_a_bad_results_file_gets_one_line(command, damage, said, tmp_path, refused):
    file, whole = tmp_path / "r.nc", lsearena.load(STORED)
    datasets = {
        "foreign": xr.Dataset({"x": 1}),
        "newer": whole.assign_attrs(format_version=2),
        "part": whole[["frequency_mse"]],
    }
    if damage in datasets:
        lsearena.save(datasets[damage], file)
    elif damage != "absent":
        file.write_bytes(
            {"empty": b"", "text": b"hello", "cut": STORED.read_bytes()[:30_000]}[damage]
        )
    assert said in refused(command, file)


def test_merging():
    def esprit(y, k):
        return [0, 1]

    ours, theirs = (
        run("esprit", "music"),
        run("music", esprit, snr_db=[20, 0], bounds=["apb"], metrics=[]),
    )
    merged = merge({"a.nc": ours, "b.nc": theirs})
    assert merged["estimator"].values.tolist() == ["esprit", "music", "esprit (b.nc)"]
    assert merged["bound"].values.tolist() == ["crb", "crb_x", "apb"]
    np.testing.assert_array_equal(
        merged["trial_frequency_error"][2], theirs["trial_frequency_error"][1, ::-1]
    )
    assert merged["bias"][2].isnull().all()


@pytest.mark.parametrize(
    "keys", [{"seed": 5}, {"trials": 41}, {"snr_db": [0]}, {"error": "circular"}, {"samples": 13}]
)
def test_merging_refuses_other_trials(keys):
    with pytest.raises(lsearena.InputError, match=f"trials differ: {next(iter(keys))} is"):
        merge({"a": run(), "b": run(**keys)})


@pytest.fixture
def interruptible():
    """A process that was started in the background ignores Ctrl-C."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


def test_an_interrupt_waits_until_the_files_are_written(interruptible):
    steps = []
    with pytest.raises(KeyboardInterrupt), uninterrupted(), uninterrupted():
        signal.raise_signal(signal.SIGINT)
        steps.append("written")
    assert steps == ["written"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
