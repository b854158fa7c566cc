import itertools

import numpy as np
import pytest
from helpers import case, trials
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lsearena
from lsearena._model.geometry import Geometry
from lsearena.numerics import wrap
from lsearena_parts.positions.coprime import coprime
from lsearena_parts.positions.mra import mra
from lsearena_parts.positions.nested import nested
from lsearena_parts.signals.tones import tones


def has_no_hole(marks):
    return {b - a for a in marks for b in marks if b >= a} == set(range(max(marks) + 1))


def test_named_arrays():
    assert nested(3, 3).tolist() == [0, 1, 2, 3, 7, 11]
    assert coprime(3, 5).tolist() == [0, 3, 5, 6, 9, 10, 12, 15, 20, 25]
    for sensors in range(2, 30):
        assert len(marks := mra(sensors).tolist()) == sensors
        assert has_no_hole(marks)


@pytest.mark.parametrize("sensors", range(3, 9))
def test_no_array_is_longer_than_the_mra(sensors):
    length = mra(sensors)[-1] + 1
    inner = itertools.combinations(range(2, length), sensors - 3)
    assert not any(has_no_hole([0, 1, *marks, length]) for marks in inner)


def test_samples_are_missing_uniformly_and_anew_in_each_trial():
    keys = {"samples": 12, "positions": "random(keep=5)"}
    kept = trials(1200, **keys).model.positions
    assert np.all(np.diff(kept) > 0)
    assert stats.chisquare(np.bincount(kept.ravel())).pvalue > 1e-3
    np.testing.assert_array_equal(trials(1, 700, **keys).model.positions[0], kept[700])


def test_spelling_out_the_standard_model_changes_nothing():
    standard = case()
    assert case(positions=range(12)) == case(samples=12, positions="uniform") == standard
    assert case(shape=[12]) == case(signal="Tones", sensor="none") == standard
    assert case(positions=list(itertools.product(range(3), range(4)))) == case(shape=[3, 4])
    np.testing.assert_allclose(trials(3, signal=tones).signal, trials(3).signal, atol=1e-13)


@given(
    st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=3, max_size=5, unique=True)
)
def test_an_alias_is_found_exactly_where_the_lattice_is_coarser_than_whole_numbers(points):
    offsets = np.subtract(points, points[0])
    minors = [a[0] * b[1] - a[1] * b[0] for a, b in itertools.combinations(offsets, 2)]
    alias = Geometry(None, np.array(points, float)).alias(2 * np.pi)
    assert bool(alias) == (np.gcd.reduce(minors) != 1)
    assert not alias or np.allclose(wrap(offsets @ alias), 0, atol=1e-8)


def test_planar_draws_match_rejection_sampling():
    drawn = trials(2000, shape=[4, 4], tones=3, min_separation=1.5, support=[-3, 3]).frequencies
    free = np.random.default_rng(0).uniform(-3, 3, (20_000, 3, 2))

    def gaps(tones):
        return np.abs(wrap(tones - np.roll(tones, 1, axis=1))).max(axis=2).min(axis=1)

    kept = free[gaps(free) >= 1.5]
    assert stats.ks_2samp(gaps(drawn), gaps(kept)).pvalue > 1e-3
    assert stats.ks_2samp(drawn[:, 0, 0], kept[:, :, 0].min(axis=1)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"positions": [0, 2, 6, 14]}, r"alias.*\(3.142\)"),
        ({"positions": [0.5, 2, 6.5, 8]}, r"alias.*\(4.189\)"),
        ({"positions": [[0, 0], [1, 1], [2, 0], [0, 2], [3, 1]]}, "alias"),
        ({"positions": [[0, 0], [1, 1], [2, 2], [5, 5]]}, "alias"),
        ({"positions": [0, 1, 1, 4]}, "repeated"),
        ({"positions": [0, 1, 4], "samples": 5}, "3 positions for 5"),
        ({"positions": [0, 1, [2, 3]]}, "real numbers"),
        ({"positions": [0, 1, 4, 6], "tones": 7, "snapshots": 99}, "at most 6"),
        ({"positions": [0, 1, 4, 6], "tones": 5}, "many snapshots"),
        ({"positions": [0, 1, 4, 6], "tones": 3}, "9 real unknowns and 8"),
        ({"positions": "random(keep=5)"}, "Add samples"),
        ({"positions": "random(keep=9)", "samples": 8}, "keep must"),
        ({"positions": "nestd(inner=2)"}, "Did you mean 'nested'"),
        ({"positions": "coprime(p=2, q=4)"}, "common factor"),
        ({"shape": [10**5, 10**5]}, "limit"),
        ({"shape": [3, 3], "tones": None, "frequencies": [1, 2]}, "2 values for each tone"),
        ({"shape": [3, 3], "decays": 0.1}, "one axis"),
        ({"shape": [3, 3], "signal": "harmonic"}, "one axis"),
        ({"samples": 8, "real": True, "tones": 3}, "cannot be identified"),
        ({"samples": 8, "real": True, "support": [-1, 1]}, "mirror image"),
        ({"samples": 8, "real": True, "tones": None, "frequencies": [0]}, "mirror image"),
        ({"samples": 8, "trend": "linear"}, "real = true"),
        ({"samples": 8, "decays": [0.1, 0.2]}, "one per tone"),
        ({"samples": 8, "decays": [-0.1]}, "range"),
        ({"samples": 8, "decays": {"low": 0.1}}, "low = "),
        ({"samples": 8, "parameters": {"rate": 1}}, "no parameter 'rate'"),
        ({"samples": 8, "signal": "harmonic(count=4)", "support": [0.1, 2]}, "signal is defined"),
        ({"samples": 8, "signal": lambda p, f: [1, 2]}, "each of the 8 positions"),
        ({"samples": 8, "signal": lambda p, f: np.exp(1j * (p + f))}, "only by a factor"),
        ({"samples": 8, "signal": lambda p, f, rate: p}, "declare it as an unknown"),
        ({"samples": 8, "sensor": "compressive(rows=3)", "tones": 3}, "cannot be identified"),
        ({"samples": 8, "sensor": "quantiser(bits=0)"}, "bits must"),
        ({"samples": 8, "real": True, "sampling": "importance"}, "not apply to real data"),
    ],
)
def test_what_cannot_be_answered_is_refused_before_any_work(keys, said):
    def never(y, k):
        pytest.fail("it was run")

    with pytest.raises(lsearena.InputError, match=said):
        lsearena.run(lsearena.Scenario(**{"snr_db": 0, "tones": 1, **keys}), [never], debug=True)
