"""The two promises: a release's programs keep working, and its files keep opening."""

import json

import numpy as np
import pinning
import pytest
import surface
import xarray as xr
from pinning import RELEASES

import lsearena
from lsearena._defaults import DEFAULTS

VERSIONS = ("0.1.0", "0.2.0")
PINS = {version: np.load(RELEASES / version / "pinned.npz") for version in VERSIONS}
SCENARIOS = [(v, name) for v in VERSIONS for name in pinning.tables(v)["scenarios"]]
STORED = [(v, name) for v in VERSIONS for name in pinning.tables(v)["stored"]]
WITH_NLS = [(v, name) for v, name in SCENARIOS if f"{name}.nls.residuals" in PINS[v]]
# Diagnostics that the release got wrong: it took drawn positions and decays for fixed ones, and
# did not know that a real harmonic signal has a mirror image.
CORRECTED = {
    ("0.2.0", "own_positions"): ["draw_spread_db"],
    ("0.2.0", "damped_drawn"): ["bound_top_share", "draw_spread_db"],
    ("0.2.0", "harmonic_real"): ["wrap_margin"],
}


def pinned(version, scenario, kind):
    prefix = f"{scenario}.{kind}."
    pins = PINS[version]
    return {key.removeprefix(prefix): pins[key] for key in pins if key.startswith(prefix)}


def assert_matches(found, expected, **tolerance):
    assert expected
    for name, array in expected.items():
        if array.dtype.kind in "fc":
            np.testing.assert_allclose(found[name], array, **tolerance, err_msg=name)
        else:
            np.testing.assert_array_equal(found[name], array, err_msg=name)


@pytest.mark.parametrize(("version", "scenario"), SCENARIOS)
def test_the_data_are_the_releases(version, scenario):
    found = pinning.data(version, scenario)
    assert_matches(found, pinned(version, scenario, "data"), rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize(("version", "scenario"), SCENARIOS)
def test_the_numbers_are_the_releases(version, scenario):
    """Iterative estimators stop a few digits apart on other processors."""
    found = pinning.results(version, scenario, DEFAULTS["corrected"].get(version))
    expected = pinned(version, scenario, "numbers")
    for name in CORRECTED.get((version, scenario), []):
        del expected[name]
    if (version, scenario) in WITH_NLS:  # it is held to its residuals instead
        others = found["estimator"].values != "nls"
        for name in expected.keys() & found.data_vars.keys():
            if "estimator" in found[name].dims:
                expected[name] = expected[name][others]
        found = found.isel(estimator=others)
    assert_matches(pinning.numbers(found), expected, rtol=1e-5, atol=1e-13)


@pytest.mark.parametrize(("version", "scenario"), WITH_NLS)
def test_nls_leaves_no_higher_residual_than_the_releases(version, scenario):
    expected = pinned(version, scenario, "nls")["residuals"]
    assert np.all(pinning.residuals_of_nls(version, scenario) <= expected * (1 + 1e-6))


def test_every_public_name_key_and_flag_is_still_there():
    released = json.loads((RELEASES / "0.2.0" / "surface.json").read_text("utf-8"))
    today = surface.today()
    assert not released.keys() - today.keys()
    broken = [n for n in released if not surface.accepts_the_calls_of(today[n], released[n])]
    assert not broken


@pytest.mark.parametrize(
    ("parameters", "is_accepted"),
    [
        (["y", "k=", "more=", "*window="], True),
        (["y", "k=", "window="], True),
        (["k=", "y", "*window="], False),
        (["y", "k", "*window="], False),
        (["y", "k="], False),
        (["y", "k=", "*window=", "*more"], False),
    ],
)
def test_a_changed_signature_is_noticed(parameters, is_accepted):
    assert surface.accepts_the_calls_of(parameters, ["y", "k=", "*window="]) == is_accepted


@pytest.mark.parametrize(("version", "scenario"), STORED)
def test_a_stored_file_opens_whole_and_passes_the_check(version, scenario, cli):
    file = RELEASES / version / f"{scenario}.nc"
    with xr.open_dataset(file, decode_timedelta=False) as plain:
        xr.testing.assert_equal(lsearena.load(file)[list(plain.data_vars)], plain)
    checked = cli("check", file, "--workers", 1)
    assert (checked.status, "unpaired" in checked.out) == (0, False), checked


@pytest.mark.parametrize("first", ["stored", "today"])
def test_a_stored_file_reports_and_merges_with_todays(first, cli, tmp_path):
    today = lsearena.run(pinning.scenario_of("0.1.0", "importance"), ["nomp", "nls"], debug=True)
    files = [RELEASES / "0.1.0" / "importance.nc", tmp_path / "today.nc"]
    lsearena.save(today, files[1])
    if first == "stored":
        assert cli("report", files[0], "-o", "alone").status == 0
    assert cli("report", *(files if first == "stored" else files[::-1]), "-o", "out").status == 0
    merged = lsearena.load("out")
    assert sorted(merged["estimator"].values) == ["esprit", "music", "nls", "nomp"]
    for part in (lsearena.load(files[0]), today):
        own = merged["frequency_mse"].sel(estimator=part["estimator"])
        np.testing.assert_allclose(own, part["frequency_mse"], rtol=1e-6)


def test_an_older_baseline_is_pointed_to_the_corrected_names(tmp_path):
    keys = {"samples": 8, "tones": 1, "snr_db": 10, "trials": 4, "estimators": ["nomp", "esprit"]}
    today = lsearena.run(lsearena.Scenario(**keys), debug=True)
    older = today.assign_attrs(versions='{"lsearena": "0.1.0"}')
    for results, notes in ((today, 0), (older, 1)):
        lsearena.save(results, tmp_path / "baseline.nc")
        text = str(lsearena.check(tmp_path / "baseline.nc", workers=1))
        assert text.count("nomp(converge=true): see 'Corrected names'") == notes
