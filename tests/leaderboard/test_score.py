import mpmath
import numpy as np
import pytest
from helpers import run, trials

import lsearena
from lsearena._leaderboard.ranking import rank
from lsearena._leaderboard.score import Scores, equivalent_gap, track_scores

pytestmark = pytest.mark.filterwarnings("ignore::lsearena.RunWarning")


def scores(*estimators, **keys):
    results = run(*estimators, keep_trials="errors", **keys)
    return track_scores(results, trials(1, **keys).simulator, "track")


@pytest.mark.parametrize("gap_db", [-20, 0, 3, 40])
def test_the_gap_is_that_of_gaussian_errors(gap_db):
    g = 10 ** (gap_db / 10)
    line = 2 * mpmath.quad(lambda z: mpmath.log(1 + g * z**2) * mpmath.npdf(z), [0, 0.01, 1, 40])
    plane = mpmath.exp(1 / g) * mpmath.e1(1 / g)
    assert equivalent_gap(float(line)) == pytest.approx(gap_db, abs=0.005)
    assert equivalent_gap(float(plane), 2) == pytest.approx(gap_db, abs=0.005)


def test_efficient_is_0_db_and_twice_the_crb_is_3():
    def noisier(y, k, noise_variance, rng):
        noise = rng.standard_normal((*y.shape, 2)).view(complex)[..., 0]
        return lsearena.estimate("nls", y + np.sqrt(noise_variance / 2) * noise, k).frequencies

    found = scores("nls", noisier, snr_db=[20, 40], trials=600, fresh_trials=True)
    assert np.all(np.abs(found.measured - [0, 3.01]) < 3.5 * found.resampled.std(axis=0))
    assert not found.impossible.any()


def test_failing_never_pays_and_skipping_scores_worst():
    def far(y, k):
        return [-3.14, -3.14]

    found = scores("esprit", far, lambda y, k: [np.nan], "music(window=30)").measured
    assert found[0] < found[1] < found[2] == pytest.approx(found[3])


def test_a_false_tone_costs_what_a_missed_one_does():
    def found(y):
        return lsearena.estimate("nls", y, 1).frequencies

    def misses(y):
        return []

    def adds(y):
        return [*found(y), found(y)[0] + 2]

    right, missed, added = scores(
        found, misses, adds, tones=1, known_order=False, snr_db=40
    ).measured
    # At such gaps the score is the loss in dB, plus a constant. The right tone adds its own loss.
    assert right < 1
    assert added - missed == pytest.approx(2.3, abs=1)


def test_estimators_that_the_data_cannot_separate_share_a_rank():
    def jittered(stream):
        rng = np.random.default_rng(stream)
        return lsearena.estimator(f"j{stream}")(lambda y, k: rng.uniform(-1, 1, k))

    ranks = rank(scores(jittered(1), jittered(2), "nls"), np.ones(3, bool))
    assert ranks["rank"].tolist() == [2, 2, 1]
    assert (ranks["rank_low"].tolist(), ranks["rank_high"].tolist()) == ([2, 2, 1], [3, 3, 1])


def test_a_wide_interval_does_not_buy_a_better_rank():
    measured = np.array([0.0, 1.0, 2.0])
    resampled = measured + np.random.default_rng(0).standard_normal((1000, 3)) * [0.1, 0.1, 5]
    ranks = rank(Scores(measured, resampled, np.zeros(3, bool)), np.ones(3, bool))
    assert ranks["rank"].tolist() == [1, 2, 2]


def test_a_track_whose_crb_is_infinite_is_refused():
    with pytest.raises(lsearena.InputError, match="no CRB to score against"):
        scores("nls", samples=4, tones=3, snapshots=1, trials=5)
