"""Files with invented numbers in the layouts of real instruments and archives."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import lsearena
from lsearena._model.scenario_file import as_scenario

FILES = Path(__file__).parent / "files"
HZ, RAD, PER_UNIT = "frequencies_hz", "frequencies", "frequencies_per_time_unit"
WEEKLY = {PER_UNIT: [1 / 7], "time_unit": "day"}
RIGHT = {
    "rows_30x3.npy -k 1 --spacing 0.5 --transpose": {"angles_deg": [25]},
    "mic_ula.wav -k 1 --spacing 0.5": {"angles_deg": [30]},
    "lightcurve_uneven.dat -k 1": {PER_UNIT: [0.4], "amplitudes": [0.3]},
    "lightcurve_hjd.csv -k 1 --columns mag": {PER_UNIT: [0.4], "amplitudes": [0.3]},
    "trend.csv -k 1": {HZ: [50], "amplitudes": [0.3], "slopes_per_second": [10]},
    "ring.csv -k 1": {HZ: [10], "amplitudes": [2.1], "decays_per_second": [0.0343]},
    "sixty_tones.npy": {RAD: np.linspace(0.3, 2.955, 60).tolist(), "warnings": []},
    "msec.csv -k 1": {HZ: [50]},
    "tek_tds.csv -k 1": {HZ: [50], "samples": 400, "phases": [0.5]},
    "struct_plus_decoy.mat -k 1 --variable rec.signal": {HZ: [50]},
    "sentinel.csv -k 1": WEEKLY | {"samples": 396},
    "fs_first_line.txt -k 1": {RAD: [0.31416], "samples": 400},
    "with_fs.mat -k 1": {HZ: [50]},
    "v4.mat -k 1": {RAD: [0.31416]},
    "struct_only.mat -k 1 --variable bearing.gs": {RAD: [0.31416]},
    "i_q.mat -k 1 --variable I,Q": {RAD: [-0.31416]},
    "with_string.mat -k 1": {RAD: [0.5]},
    "tone.cf32 -k 1": {RAD: [-0.31416]},
    "tone.sigmf-meta -k 1": {HZ: [-50]},
    "tone.sigmf-data -k 1": {HZ: [-50]},
    "ulaw.wav -k 1": {HZ: [50]},
    "piped.wav -k 1": {RAD: [0.5]},
    "tone.xlsx -k 1": {PER_UNIT: [50]},
    "tek_mso.csv -k 1": {HZ: [50], "samples": 400},
    "two_header_rows.csv -k 1 --columns CH1": {HZ: [50]},
    "rounded_time.csv -k 1": {HZ: [500]},
    "dates_us.csv -k 1": WEEKLY,
    "yyyymmdd.csv -k 1": WEEKLY,
    "newest_first.csv -k 1": WEEKLY | {HZ: [1 / 7 / 86400]},
    "monthly_ym.csv -k 1": {PER_UNIT: [1], "time_unit": "year"},
}


@pytest.fixture
def estimated(cli):
    def estimated(line):
        name, *flags = line.split()
        return json.loads(cli("estimate", FILES / name, *flags, "--json").out)

    return estimated


@pytest.mark.parametrize("line", RIGHT)
def test_the_right_answer(line, estimated):
    found = estimated(line)
    for key, value in RIGHT[line].items():
        tolerance = 2e-4 if key.startswith("frequencies") else 5e-3
        wanted = value if isinstance(value, str) else pytest.approx(value, rel=tolerance, abs=0)
        assert found[key] == wanted, key


def test_what_is_ambiguous_is_refused(refused):
    assert "3 sensors" in refused("estimate", FILES / "rows_30x3.npy", "-k", 1, "--spacing", 0.5)
    assert "rec.signal (400), window (64)" in refused("estimate", FILES / "struct_plus_decoy.mat")


def test_both_aliases_are_shown(estimated, cli):
    found = estimated("wide.npy -k 1 --spacing 0.8")
    assert found["angles_deg"] + found["aliases_deg"][0] == pytest.approx([-28.94, 50], abs=0.05)
    assert " 50.01 " in cli("estimate", FILES / "wide.npy", "-k", 1, "--spacing", 0.8).out


def test_a_free_induction_decay(estimated):
    found = estimated("fid.csv -k 3 --sample-rate 10000")
    for key, true in {HZ: [-900, 0, 800], "decays_per_second": [100, 50, 70]}.items():
        assert np.all(np.abs(np.subtract(found[key], true)) < 3 * np.array(found[f"{key}_se"]))
    assert found["amplitudes"] == pytest.approx([3, 4, 2], abs=0.1)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("wavering_note.wav -k 6", "not steady"),
        ("sentinel.csv -k 1", "4 values far outside the others (-999)"),
        ("fs_first_line.txt -k 1", "(400, 1000)"),
        ("sentinel.csv -k 1 --missing none", "Wild samples in 4 rows"),
    ],
)
def test_warnings(line, said, estimated):
    assert said in " ".join(estimated(line)["warnings"])


def test_a_short_record_gives_a_scenario_with_its_own_bound(estimated):
    found = estimated("short.csv -k 1 --scenario s.toml")
    snr_db = tomllib.loads(Path("s.toml").read_text())["snr_db"][-1]
    assert [found["snr_db"], snr_db] == pytest.approx([17, 17], abs=0.2)
    results = lsearena.run(as_scenario("s.toml").replace(trials=2), ["nls"], ["crb"], debug=True)
    assert results["frequency_bound"].values.min() == pytest.approx(2.24e-8, rel=0.05)


@pytest.mark.parametrize(
    "line", ["fid.csv", "lightcurve_uneven.dat", "sentinel.csv", "ring.csv -k 1"]
)
def test_the_scenario_has_the_fitted_model(line, estimated):
    found = estimated(f"{line} --scenario s.toml")
    scenario = as_scenario("s.toml")
    assert (scenario.trend, scenario.decays is not None) == tuple(found["model"].values())[:2]
    assert (scenario.positions is None) == (found["model"]["sampling"] == "even")
    results = lsearena.run(scenario.replace(trials=2, snr_db=scenario.snr_db[-1]), debug=True)
    assert results.sizes["estimator"] > 1
    assert np.isfinite(results["frequency_mse"]).all()


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Два тона"), ("cp932", "性能の比較")])
def test_a_scenario_in_a_code_page(encoding, name):
    with pytest.warns(lsearena.RunWarning, match="not UTF-8"):
        assert as_scenario(FILES / f"{encoding}.toml").name == name
