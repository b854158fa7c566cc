import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import ESPRIT_SOURCE, SMALL_TOML, run, trials

import lsearena
from lsearena._compare.changes import Comparison
from lsearena._compare.significance import count_test, sweep_test
from lsearena.testing import assert_near_bound
from lsearena_estimators.esprit import esprit

SWEEP = {"trials": 1000, "snr_db": range(-12, 25, 4), "bounds": []}


def variant(stream=0, dither=0.0, gross=0.0, size=1.0, fails=0.0):
    """ESPRIT under one label, with its own randomness."""
    rng = np.random.default_rng(stream)

    @lsearena.estimator("method", batched=True)
    def method(batch, k, noise_variance):
        found = esprit(batch, k) + dither * np.sqrt(noise_variance) * rng.standard_normal(
            (len(batch), k)
        )
        if np.isclose(noise_variance, 0.01):
            found += size * (rng.random((len(batch), 1)) < gross)
            found[rng.random(len(batch)) < fails] = np.nan
        return found

    return method


def changes(old, new):
    return [
        f"{c.verdict}: {c.text}" for c in Comparison(old, new).of_estimator("method", 0.02, None)
    ]


@pytest.fixture(scope="module")
def baseline():
    return run(variant(), **SWEEP)


def test_equally_good_code_passes(baseline):
    assert changes(baseline, run(variant(), **SWEEP)) == []
    assert (
        changes(run(variant(1, dither=0.05), **SWEEP), run(variant(2, dither=0.05), **SWEEP)) == []
    )


def test_a_rise_above_the_threshold_is_a_regression_and_its_reverse_an_improvement(baseline):
    worse = run(variant(dither=0.012), **SWEEP)
    (said,) = [text for text in changes(baseline, worse) if "frequency" in text]
    assert said.startswith("regression: frequency MSE rose at")
    assert "to 24 dB: +0." in said
    assert {text.split(":")[0] for text in changes(worse, baseline)} == {"improvement"}
    assert changes(baseline, run(variant(dither=0.002), **SWEEP)) == []


@pytest.mark.filterwarnings("ignore::lsearena.RunWarning")
@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ({"gross": 0.01}, "outlier rate"),
        ({"gross": 0.01, "size": 0.1}, "frequency MSE"),
        ({"fails": 0.01}, "failure rate"),
    ],
)
def test_rare_faults_at_one_snr_are_caught(baseline, fault, said):
    assert f"regression: {said} rose at 20 dB" in " ".join(
        changes(baseline, run(variant(**fault), **SWEEP))
    )


def test_weights_and_uneven_counts_flow_through_the_gate():
    keys = {
        **SWEEP,
        "trials": 300,
        "sampling": "importance",
        "precision": 0.1,
        "max_trials": 900,
        "snr_db": [5, 10, 20],
    }
    old = run(variant(), **keys)
    assert changes(old, run(variant(), **keys)) == []
    assert "regression: frequency MSE" in " ".join(changes(old, run(variant(dither=0.03), **keys)))


def test_false_alarms_stay_rare_under_heavy_tails():
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(300):
        outliers = rng.random((2, 1, 6, 300)) < np.geomspace(0.3, 1e-4, 6)[:, None]
        old, new = rng.chisquare(1, outliers.shape) * np.where(outliers, 1e4, 1)
        counted = count_test(*outliers.astype(float), poolable=np.ones((1, 6), bool))
        alarms += bool(sweep_test(old, new, 0.086)[0] or counted)
    assert alarms <= 3


@pytest.fixture
def project(write, tmp_path, cli):
    (tmp_path / "repo/.git").mkdir(parents=True)
    file = write("repo/src/method.py", ESPRIT_SOURCE)
    lsearena.save(run(f"{file}:shift", "esprit", trials=200), tmp_path / "repo/tests/baseline.nc")
    shutil.move(tmp_path / "repo", tmp_path / "clone")
    return tmp_path / "clone/tests/baseline.nc"


def test_check_in_a_clone(project, cli, write, tmp_path):
    assert cli("check", project, "--workers", 1).status == 0
    write("clone/src/method.py", ESPRIT_SOURCE.replace("return", "return 0.01 +"))
    failed = cli("check", project, "--workers", 1, "--junit", "out.xml", "--markdown", "out.md")
    assert failed.status == 1
    assert "shift: frequency MSE rose" in failed.out
    assert "| shift | regression |" in (tmp_path / "out.md").read_text("utf-8")
    broken = ElementTree.parse("out.xml").findall(".//testcase[failure]")
    assert [case.get("name") for case in broken] == ["shift"]
    assert cli("check", project, "--workers", 1, "--estimator", "esprit").status == 0
    assert (
        cli(
            "check", project, "--workers", 1, "--estimator", "clone/src/method.py:shift", "--update"
        ).status
        == 0
    )
    assert lsearena.load(project)["estimator"].values.tolist() == ["shift", "esprit"]
    assert cli("check", project, "--workers", 1).status == 0


def test_file_specs_resolve_after_a_move_without_git_or_a_copy_within_a_repository(
    project, write, cli, tmp_path
):
    shutil.copy(project, copy := write("clone/deep/er/baseline.nc", ""))
    assert cli("check", copy, "--workers", 1).status == 0

    file = write("loose/code/method.py", ESPRIT_SOURCE)
    lsearena.save(run(f"{file}:shift", trials=200), tmp_path / "loose/out/results.nc")
    shutil.copytree(tmp_path / "loose", tmp_path / "moved")
    write("moved/code/method.py", ESPRIT_SOURCE.replace("return", "return 0.05 +"))
    assert [cli("check", f"{name}/out", "--workers", 1).status for name in ("loose", "moved")] == [
        0,
        1,
    ]


def test_changed_bounds_data_and_time(project, cli):
    stored = lsearena.load(project)

    def check(results, *flags):
        lsearena.save(results, project)
        return cli("check", project, "--workers", 1, *flags)

    moved = check(stored.assign(frequency_bound=stored["frequency_bound"] * 1.001))
    assert (moved.status, "crb: the bound changed" in moved.out) == (1, True)
    other_data = check(
        stored.assign_attrs(scenario=stored.attrs["scenario"].replace('"seed": 0', '"seed": 9'))
    )
    assert (other_data.status, "unpaired" in other_data.out) == (0, True)
    instant = stored.assign(seconds=stored["seconds"] * 0 + 1e-15)
    assert (check(instant).status, check(instant, "--time-tolerance", "50%").status) == (0, 1)


def test_nothing_to_compare_is_no_pass(project, refused):
    assert "nothing to compare" in refused("check", project, "--estimator", "nls")
    for results in (run(lambda y, k: [0, 1]), run("music(window=30)")):
        lsearena.save(results, project)
        assert "nothing to compare" in refused("check", project, "--workers", 1)


def test_replay_saves_the_worst_trials(cli):
    lsearena.save(results := run(snr_db=[-3], trials=300), "r.nc")
    assert cli("replay", "r.nc", "--estimator", "esprit", "--worst", 2, "--call").status == 0
    saved, worst = np.load("replay/worst_1.npz"), results["trial_frequency_error"].values.argmax()
    np.testing.assert_array_equal(saved["y"], trials(300).observations(-3)[worst])
    error = np.mean((np.sort(saved["estimates"]) - saved["frequencies"]) ** 2)
    assert error == pytest.approx(results["trial_frequency_error"].max().item())
    assert Path("replay/worst.png").exists()


def test_the_pytest_plugin(pytester):
    pytester.makefile(".toml", s=SMALL_TOML)
    test = (
        ESPRIT_SOURCE
        + 'def test_it(lsearena_check): lsearena_check("b.nc", shift, scenario="s.toml", workers=1)'
    )
    pytester.makepyfile(test_mine=test)
    pytester.runpytest().assert_outcomes(failed=1)
    pytester.runpytest("--lsearena-update").assert_outcomes(passed=1)
    pytester.runpytest().assert_outcomes(passed=1)
    pytester.makepyfile(test_mine=test.replace("return", "return 0.05 +"))
    pytester.runpytest().stdout.fnmatch_lines(["*regression*shift: frequency MSE rose*"])


def test_near_bound():
    results = run("nls", "esprit", snr_db=[-15, 5, 20], trials=500)
    assert_near_bound(results, "nls", within_db=1, from_snr_db=0)
    with pytest.raises(AssertionError, match="at SNR = -15 dB"):
        assert_near_bound(results, "nls", within_db=1)
    with pytest.raises(AssertionError, match="esprit is not within 1 dB of crb"):
        assert_near_bound(results, "esprit", within_db=1, from_snr_db=0)
    with pytest.raises(lsearena.InputError, match="no SNR"):
        assert_near_bound(results, "nls", within_db=1, from_snr_db=30)


@pytest.mark.filterwarnings("ignore::lsearena.RunWarning")
@pytest.mark.parametrize("as_released", [False, True])
@pytest.mark.parametrize(("count", "said"), [(1, "missed tones"), (3, "false tones"), (2, None)])
def test_false_and_missed_tones_are_gated(count, said, as_released):
    def finding(tones):
        return lsearena.estimator("f")(lambda y: lsearena.estimate("nls", y, tones).frequencies)

    old, new = (run(finding(k), known_order=False, snr_db=[10, 20]) for k in (2, count))
    if as_released:
        old = old.drop_vars(["trial_wrong_order", "trial_false_tones", "trial_missed_tones"])
    failing = [c.text for c in Comparison(old, new).of_estimator("f", 0.02, None) if c.fails]
    assert any(said in text for text in failing) if said else not failing
