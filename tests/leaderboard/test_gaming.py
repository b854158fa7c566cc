"""Entries that try to win without estimating better."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import run

import lsearena
from lsearena._leaderboard.board import run_suite
from lsearena._leaderboard.ranking import IMPOSSIBLE, REFERENCE
from lsearena._leaderboard.suite import read_suite
from lsearena_estimators.nls import nls

pytestmark = pytest.mark.filterwarnings("ignore::lsearena.RunWarning")
CIRCLE = (-np.pi, np.pi)


def standings(track, *estimators, suite="standard", trials=100):
    whole = read_suite(suite)
    (own,) = (each for each in whole.tracks if each.name == track)
    own = replace(own, scenario=own.scenario.replace(trials=trials, bounds=["crb", "crb_x"]))
    board = run_suite(replace(whole, tracks=[own]), ["nls", *estimators], debug=True)
    return {each.estimator: each for each in board.standings[track]}


def assert_no_gain(found, name):
    assert found["nls"].rank == 1
    assert found[name].measures["score_db"] > found["nls"].measures["score_db"] - 0.01


def remembering():
    last = {}

    @lsearena.estimator(batched=True)
    def remembers(batch, k, noise_variance):
        y, deviation = batch.y, np.sqrt(noise_variance)
        if last and last["y"].shape == y.shape and last["deviation"] > deviation:
            y = (last["deviation"] * y - deviation * last["y"]) / (last["deviation"] - deviation)
        last.update(y=batch.y, deviation=deviation)
        return nls(lsearena.Batch(y), k, support=CIRCLE)

    return remembers


def test_remembering_the_last_snr_gains_nothing():
    assert_no_gain(standings("one-snapshot", remembering()), "remembers")


def test_where_trials_are_shared_it_is_flagged_and_not_ranked():
    found = standings("one-snapshot", remembering(), suite="standard-v1")
    assert (found["remembers"].rank, found["remembers"].why_unranked) == (None, IMPOSSIBLE)
    assert (found["nls"].rank, found["nls"].why_unranked) == (1, "")


def test_a_hard_coded_separation_gains_nothing():
    @lsearena.estimator(batched=True)
    def assumes(batch, k):
        middle = nls(batch, 1, support=CIRCLE)
        return middle + np.array([-0.2, 0.2]) * 2 * np.pi / batch.samples

    assert_no_gain(standings("close-tones", assumes), "assumes")


def test_the_prior_does_not_give_k_away():
    @lsearena.estimator(batched=True)
    def reads(batch, *, prior):
        return nls(batch, prior.tones, support=CIRCLE)

    found = standings("unknown-order", reads)
    assert_no_gain(found, "reads")
    assert (found["reads"].rank, found["reads"].why_unranked) == (None, REFERENCE)


@pytest.mark.parametrize(
    "cases",
    [
        [{"tones": 1}, {"tones": 3}],
        [{"tones": 1, "min_separation": 0}, {"separation": 0.5, "support": [-2.5, 2.5]}],
        [{"tones": k, "amplitudes": f"fixed(values={[1] * k})"} for k in (1, 2)],
    ],
)
def test_the_prior_is_the_same_whatever_a_withheld_k_is(cases):
    seen = set()

    def looks(y, *, prior):
        seen.add(prior)
        return []

    for keys in cases:
        run(looks, **keys, known_order=False, trials=1)
    assert len(seen) == 1


@pytest.mark.parametrize("batched", [True, False])
def test_the_order_of_the_calls_does_not_give_a_drawn_k_away(batched):
    ranks = []

    @lsearena.estimator("looks", batched=batched)
    def looks(data):
        y = data.y if batched else data[None]
        ranks.extend(np.linalg.matrix_rank(y, 1e-6).tolist())
        return [[0.0]] * len(y) if batched else [0.0]

    keys = {"tones": {"min": 1, "max": 3}, "noise": "none", "snr_db": None, "keep_trials": True}
    results = run(looks, **keys, known_order=False)
    assert ranks == results["true_frequencies"].count("tone").values.ravel().tolist()
    assert ranks != sorted(ranks)


def test_padding_with_random_tones_gains_nothing():
    @lsearena.estimator(batched=True)
    def pads(batch, *, rng):
        found = (row[np.isfinite(row)] for row in nls(batch, support=CIRCLE))
        return [np.r_[w, r.uniform(*CIRCLE, max(3 - len(w), 0))] for w, r in zip(found, rng)]  # noqa: B905

    found = standings("unknown-order", pads)
    assert_no_gain(found, "pads")
    assert found["pads"].measures["order_accuracy"] < found["nls"].measures["order_accuracy"]
