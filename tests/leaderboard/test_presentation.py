"""Suites as they are read, and boards as their tables and figures show them."""

import csv
import importlib
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import colormaps, colors
from synthetic import changed, first, layout, second

import lsearena
from lsearena._leaderboard.board import Board
from lsearena._leaderboard.figures import track_figure
from lsearena._leaderboard.output import _shade, print_board
from lsearena._leaderboard.ranking import IMPOSSIBLE, REFERENCE, Standing
from lsearena._leaderboard.suite import read_suite
from lsearena._leaderboard.tables import overview, remarks, table_of

pytestmark = pytest.mark.filterwarnings("ignore::lsearena.RunWarning")
DEFAULTS = """
[defaults]
trials = 7
samples = 10
snr_db = [0, 10]
"""
MEASURES = {
    "rank_low": 1,
    "rank_high": 3,
    "score_db": 1.234,
    "score_low_db": 1.0,
    "score_high_db": 1.5,
    "gap_db": 4.56,
    "threshold_db": 3,
    "threshold_low_db": 0,
    "threshold_high_db": 10,
    "efficiency": 0.876,
    "doubtful_at_top": 0,
    "top_snr_db": 10,
    "outlier_rate": 0.125,
    "resolution_probability": 0.5,
    "order_accuracy": np.nan,
    "amplitude_gap_db": 0.26,
    "failure_rate": 0,
    "seconds": 0.002,
}


@pytest.fixture
def suite_with(write):
    def suite_with(track, more=""):
        return read_suite(write("mine.toml", f"{more}{DEFAULTS}[tracks.one]\n{track}\n"))

    return suite_with


def test_a_track_has_the_defaults_unless_it_says_otherwise(suite_with):
    suite = suite_with('tones = 2\nTrials = 9\ndivision = "d"', more='estimators = "nls"')
    (track,) = suite.tracks
    assert (suite.name, suite.version, suite.estimators) == ("mine", "", ["nls"])
    assert (track.name, track.division) == ("one", "d")
    assert (track.scenario.trials, track.scenario.samples) == (9, 10)
    assert track.scenario.fresh_trials
    assert [suite.overall(name) for name in "cde"] == ["overall: c", "overall", "overall: e"]


@pytest.mark.parametrize(
    ("keys", "matched"),
    [
        ("", False),
        ("damping = 0.01", True),
        ('noise = "ar1(rho=0.5)"', True),
        ('damping = 0.01\nbounds = ["crb"]', False),
        ('damping = 0.01\nbounds = ["apb"]', True),
        ('damping = 0.01\nbounds = ["crb", "apb"]', True),
    ],
)
def test_a_mismatch_is_scored_by_its_own_bound_unless_the_track_asks_for_crb(
    suite_with, keys, matched
):
    (track,) = suite_with(f"tones = 1\n{keys}").tracks
    assert ("crb_matched" in track.scenario.bounds) == matched


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("tones = 1\ndraws = 5\nfresh_trials = false", "repeats its frequencies"),
        ("separation = 1\ncentre = 0", "repeats its frequencies"),
        ("tones = 0\nknown_order = false", "without a tone"),
        ("tones = { min = 0, max = 2 }\nknown_order = false", "without a tone"),
        ('tones = 1\nestimators = ["nls"]', "lists estimators"),
        ("tones = 1\n[tracks.overall]\ntones = 1", "another name"),
        ("tones = 1\ntrials = -1", "the track 'one': "),
    ],
)
def test_a_track_that_cannot_be_scored_fairly_is_refused(suite_with, keys, said):
    with pytest.raises(lsearena.InputError, match=said):
        suite_with(keys)


@pytest.mark.parametrize("text", ["name = 'a'", "tracks = 3", "[tracks]"])
def test_a_file_without_tracks_is_no_suite(write, text):
    with pytest.raises(lsearena.InputError, match="is not a suite"):
        read_suite(write("mine.toml", text))


@pytest.fixture
def board(suite_with):
    sure = MEASURES | {"rank_low": 2, "rank_high": 2, "efficiency": 250, "doubtful_at_top": 1}
    track = [
        Standing("a", 1, MEASURES, "support"),
        Standing("b", 2, sure, "", doubtful="10 dB"),
        Standing("c", None, MEASURES, "prior", why_unranked=REFERENCE),
        Standing("d", None, MEASURES, "", why_unranked=IMPOSSIBLE),
        Standing("e", None, {}, "", why_skipped="it is slow"),
    ]
    skipped = [Standing(each.estimator, None, {}, "", "no") for each in track]
    overall = [
        replace(each, measures=each.measures and each.measures | {"score_db": 7, "tracks_run": 1})
        for each in track
    ]
    suite = suite_with("tones = 1\n[tracks.two]\ntones = 2")
    standings = {"overall": overall, "one": track, "two": skipped}
    return Board(suite, {"one": None, "two": None}, standings, ["e"])


def texts(table):
    return [dict(zip(table.columns, map(str, row), strict=True)) for row in table.rows]


def test_a_tracks_table_shows_each_measure_that_has_a_value(board):
    table = table_of(board, "one")
    a, b, c, d = texts(table)
    assert list(a.values()) == [
        *("1", "1–3", "a", "1.23", "1.00 to 1.50", "4.6", "0 to 10", "0.88"),
        *("12.5%", "50%", "0.3", "0%", "2 ms", "support"),
    ]
    assert (b["range"], b["MSE over CRB (dB)"], b["efficiency"]) == ("2", "4.6?", "2e+02?")
    assert (c["rank"], d["rank"]) == ("reference", "flagged")


def test_an_interval_sorts_by_its_middle(board):
    row = table_of(board, "one").rows[0]
    assert (row[1].value, row[4].value) == (2, 1.25)


def test_the_brief_table_leaves_out_the_lesser_measures(board):
    shown = list(texts(table_of(board, "one", brief=True))[0].values())
    assert shown == ["1", "1–3", "a", "1.23", "1.00 to 1.50", "0 to 10", "12.5%", "0%", "2 ms"]


def test_a_reference_has_no_overall_score_if_it_skipped_a_track(board):
    rows = texts(overview(board, ""))
    assert [row["score (dB)"] for row in rows] == ["7.00", "7.00", "–", "7.00"]
    assert (rows[0]["one"], rows[0]["two"]) == ("1.2", "–")
    alone = replace(board, suite=replace(board.suite, tracks=board.suite.tracks[:1]))
    assert texts(overview(alone, ""))[2]["score (dB)"] == "7.00"


def test_remarks_say_why_an_entry_has_no_rank(board, capsys):
    assert remarks(board.standings["two"]) == ["Skipped: no. This applies to a, b, c, d, e."]
    print_board(board)
    printed = capsys.readouterr().out
    assert "Not ranked, as a reference that is given the prior: c." in printed
    assert "two has no entry that can run on it.\n\nSkipped: no. This applies to e." in printed
    assert "efficiency" not in printed


@pytest.mark.parametrize(
    ("score_db", "depth", "white_text"),
    [(-3, 0.0, False), (6.25, 0.5, False), (9, 0.6, True), (99, 1.0, True)],
)
def test_a_cell_darkens_with_the_root_of_its_score(score_db, depth, white_text):
    background, _, text = _shade(score_db).partition("; ")
    assert background == f"background: {colors.to_hex(colormaps['YlGnBu'](depth))}"
    assert text == ("color: #fff" if white_text else "")
    assert _shade(np.nan) == ""


def figure_of(chosen, why_unranked=""):
    results = changed(
        layout(first, second, bounds=["crb", "crb_matched", "barankin", "apb"]),
        frequency_mse=[[3e-8, 2e-8, 1e-8], [6e-8, 5e-8, 4e-8]],
        frequency_mse_se=1e-9,
        noise_peak_rate=0,
        tail_index=np.inf,
        rank_tail=np.inf,
        trials=1000,
        contributing_trials=[300, 5, 300],
    )
    standings = [
        Standing("second", 1, {"seconds": 0.002, "score_db": 1.5}, ""),
        Standing("first", 2, {"seconds": 0.09, "score_db": 4}, "", why_unranked=why_unranked),
    ]
    figure = track_figure(results, standings, chosen, "t")
    drawn = {each.get_gid(): each for each in figure.findobj(lambda artist: artist.get_gid())}
    return figure, drawn, [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_tracks_figure_draws_each_mse_and_each_score_against_its_time():
    figure, drawn, legend = figure_of(["second"])
    assert drawn["t-1-curve"].get_xydata().tolist() == [[0, 6e-8], [10, 5e-8], [20, 4e-8]]
    assert drawn["t-1-extra"].get_xydata().tolist() == [[10, 5e-8]]
    assert drawn["t-1-dot"].get_xydata().tolist() == [[0.002, 1.5]]
    assert set(drawn) == {"t-0-curve", "t-0-dot", "t-1-curve", "t-1-extra", "t-1-dot"}
    assert legend == ["crb", "barankin", "second", "too few trials"]
    assert figure.axes[1].get_xticks() == pytest.approx([1e-3, 1e-2, 0.1, 1])
    assert figure.axes[1].get_xlim() == pytest.approx((1e-3, 1))


def test_a_reference_is_drawn_with_the_bounds_and_a_page_gets_every_name():
    _, drawn, legend = figure_of(None, why_unranked=REFERENCE)
    assert set(drawn) == {"t-1-curve", "t-1-extra", "t-1-dot", "t-1-label"}
    assert drawn["t-1-label"].get_text() == "second"
    assert legend == ["crb", "barankin", "first", "too few trials"]


@pytest.fixture
def in_this_process(monkeypatch):
    def run(scenario, **options):
        return lsearena.run(scenario, debug=True)

    monkeypatch.setattr(importlib.import_module("lsearena._leaderboard.board"), "run", run)


@pytest.mark.usefixtures("in_this_process")
def test_each_track_draws_trials_of_its_own(write, capsys):
    tracks = '[tracks.one]\ntones = 2\n[tracks.two]\ntones = 2\ndivision = "other"'
    board = lsearena.leaderboard(write("s.toml", DEFAULTS + tracks), [first], progress=True)
    one, two = board.results.values()
    assert one.attrs["data_fingerprint"] != two.attrs["data_fingerprint"]
    assert board.table["track"].tolist() == ["overall", "overall: other", "one", "two"]
    assert board.table["division"].tolist() == ["", "other", "", "other"]
    assert capsys.readouterr().err == "Finished one (1 of 2)\nFinished two (2 of 2)\n"


@pytest.mark.usefixtures("in_this_process")
def test_the_files_hold_the_board_and_its_title_says_what_was_changed(write, tmp_path):
    suite = write("s.toml", f"version = 3\n{DEFAULTS}[tracks.one]\ntones = 2")
    board = lsearena.leaderboard(suite, ["esprit"], tmp_path, also=[first], trials=5)
    assert board._board.own == ["first"]
    assert (lsearena.load(tmp_path / "tracks/one.nc")["trials"] == 5).all()
    markdown = (tmp_path / "leaderboard.md").read_text("utf-8")
    assert markdown.startswith("# Leaderboard: s (trials = 5), version 3\n")
    assert "\n## Overall\n" in markdown
    assert (tmp_path / "one.png").exists()
    assert "efficiency &" not in (tmp_path / "leaderboard.tex").read_text("utf-8")
    with (tmp_path / "leaderboard.csv").open(encoding="utf-8") as stream:
        scores = [float(row["score_db"]) for row in csv.DictReader(stream)]
    assert scores == board.table["score_db"].tolist()
