import csv
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import lsearena
from lsearena._leaderboard.board import run_suite
from lsearena._leaderboard.suite import read_suite
from lsearena._report.tables import csv_text, markdown_text
from lsearena_estimators.nls import nls

pytestmark = pytest.mark.filterwarnings("ignore::lsearena.RunWarning")
NASTY = "<b>&_%$=x"
SUITE = """
estimators = ["esprit", "nls"]
[defaults]
trials = 60
samples = 10
snr_db = [0, 10, 20, 30]
[tracks.single]
description = "One <i>tone</i> & noise"
tones = 1
"""


@lsearena.estimator(batched=True)
def twin(batch, k=None, *, support):
    return nls(batch, k, support=support)


@lsearena.estimator(batched=True)
def timid(batch, k=None, *, support):
    """nls, but it gives no answer when the fit leaves half of the energy."""
    found = nls(batch, k, support=support)
    basis = np.linalg.qr(lsearena.steering(np.nan_to_num(found[:, :4]), batch.samples))[0]
    explained = np.linalg.norm(basis.conj().swapaxes(1, 2) @ batch.y, axis=(1, 2)) ** 2
    found[explained < 0.5 * np.linalg.norm(batch.y, axis=(1, 2)) ** 2] = np.nan
    return found


def constant(y, k=None):
    return np.linspace(-2, 2, k or 3)


def test_cheats_rank_below_nls_and_a_twin_ties_on_every_track():
    suite = read_suite("standard-v1")
    tracks = [replace(t, scenario=t.scenario.replace(trials=60)) for t in suite.tracks]
    board = run_suite(replace(suite, tracks=tracks), ["nls", twin, timid, constant], debug=True)
    assert len(board.standings) == 11
    for track, standings in board.standings.items():
        rank = {standing.estimator: standing.rank for standing in standings}
        assert rank["nls"] == rank["twin"] == 1 < min(rank["timid"], rank["constant"]), track


def test_divisions_are_ranked_apart_and_a_mismatch_is_scored_by_its_own_bound(write):
    more = """
[tracks.coloured]
tones = 1
noise = "ar1(rho=0.9)"
[tracks.gaps]
division = "sparse"
tones = 1
positions = "random(keep=7)"
"""
    board = lsearena.leaderboard(write("s.toml", SUITE + more), also=["posterior_mean"], workers=1)
    table = board.table.set_index(["track", "estimator"])
    assert table.loc["overall", "tracks_run"]["nls"] == 2
    assert table.loc["overall: sparse", "rank"].dropna().index.tolist() == ["nls"]
    assert table.loc["overall: sparse", "score_db"]["nls"] == table.loc["gaps", "score_db"]["nls"]
    assert np.isnan(table.loc["single", "rank"]["posterior_mean"])
    assert "reference" in table.loc["single", "caution"]["posterior_mean"]
    results = board.results["coloured"].sel(estimator="nls", bound="crb_matched")
    gap = 10 * np.log10(results["frequency_mse"] / results["frequency_bound"]).mean()
    assert table.loc["coloured", "gap_db"]["nls"] == pytest.approx(float(gap))


def test_the_outputs(cli, write, tmp_path, program):
    source = f"""
    import lsearena
    @lsearena.estimator({NASTY!r})
    def first(y, k): return [0.0]
    @lsearena.estimator("=1+$x^$ β")
    def second(y, k): return [1.0]
    """
    file = write("odd.py", source)
    more = ["--estimator", f"{file}:first", "--estimator", f"{file}:second"]
    done = cli("leaderboard", write("suite.toml", SUITE), "-o", "out", "--workers", 1, *more)
    assert (done.status, NASTY in done.out) == (0, True)
    with (tmp_path / "out/leaderboard.csv").open(encoding="utf-8") as table:
        ranks = {
            row["estimator"]: row["rank"]
            for row in csv.DictReader(table)
            if row["track"] == "single"
        }
    assert (ranks["nls"], set(ranks)) == ("1", {"nls", "esprit", NASTY, "'=1+$x^$ β"})

    latex = [program("pdflatex"), "-halt-on-error", "-interaction=nonstopmode", "leaderboard.tex"]
    subprocess.run(latex, cwd=tmp_path / "out", check=True, capture_output=True)
    assert r"\textless{}b\textgreater{}\&\_\%\$=x" in (tmp_path / "out/leaderboard.tex").read_text(
        "utf-8"
    )

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program("chromium")).new_page()
        problems, requests, address = [], [], (tmp_path / "out/leaderboard.html").as_uri()
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        table, orders = page.locator("table").first, []
        for column in ("estimator", "score (dB)", "score (dB)"):
            table.get_by_role("button", name=column).click()
            orders.append(table.locator("td:nth-child(3)").all_inner_texts())
        assert orders[0][2:] == ["esprit", "nls"]
        assert orders[1] == orders[2][::-1] == ["nls", "esprit", NASTY, "=1+$x^$ β"]
        assert {NASTY, "=1+$x^$ β"} <= set(page.locator("svg text").all_text_contents())
        assert page.locator("b, i").count() == 0

        def standing_out():
            return set(page.locator("svg g.chosen text:visible").all_text_contents())

        assert standing_out() == {"nls", NASTY, "=1+$x^$ β"}
        page.get_by_label("esprit", exact=True).check()
        page.get_by_label(NASTY, exact=True).uncheck()
        assert standing_out() == {"nls", "esprit", "=1+$x^$ β"}
        strokes = page.locator("g[id$=-curve] path").evaluate_all(
            "paths => paths.map(path => getComputedStyle(path).stroke)"
        )
        assert len(set(strokes)) == 4
        shades = table.locator("td:nth-child(5)").evaluate_all(
            "cells => cells.map(cell => cell.style.background)"
        )
        assert len(set(shades)) > 2
    assert (problems, requests) == ([], [address])


def test_text_stays_text():
    assert csv_text(["a"], [["@x"], ["-1"], [-1.5]]) == "a\n'@x\n'-1\n-1.5\n"
    assert markdown_text("<b>|*a*_ root_music") == r"&lt;b&gt;\|\*a\*\_ root_music"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("tones = 1", "frequencies = [1]", "knowing"),
        ("samples = 10", "samples = [8, 9]", "sweeps"),
        ("[tracks.single]", '[tracks."../x"]', "another name"),
        ("[defaults]", "[default]", "'defaults'"),
    ],
)
def test_bad_suites(old, new, said, write, refused):
    assert said in refused("leaderboard", write("suite.toml", SUITE.replace(old, new)))


def test_a_warning_names_its_track():
    def silent(y, k):
        return []

    suite = read_suite("standard")
    track = replace(suite.tracks[0], scenario=suite.tracks[0].scenario.replace(trials=2))
    with pytest.warns(lsearena.RunWarning, match="^on one-tone, silent failed in"):
        run_suite(replace(suite, tracks=[track]), [silent], debug=True)
