"""The compiled kernels against their plain NumPy twins, which replace them where they must."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from helpers import gaussian

from lsearena._numerics import kernels, subspace
from lsearena._numerics.kernels import fast, twins

SUBSPACE_METHODS = ["music", "root_music", "esprit", "unitary_esprit", "matrix_pencil", "mode"]
ANSWERS = f"""
import numpy as np
import lsearena

methods = {SUBSPACE_METHODS}
scenario = lsearena.Scenario(samples=10, snapshots=16, tones=2, snr_db=[0, 20, 60], trials=12)
y = lsearena.sample(scenario, 1, snr_db=10).y[0]
answers = {{}}
for method in methods:
    found = lsearena.estimate(method, y, 2)
    answers[method, "frequencies"] = found.frequencies
    answers[method, "amplitudes"] = found.amplitudes
results = lsearena.run(scenario, methods, workers=1)
for name in ("trial_frequency_error", "frequency_mse", "amplitude_mse", "failure_rate"):
    answers["run", name] = results[name].values
"""
REPORT = """
import pickle, sys
from lsearena._numerics import kernels
pickle.dump((answers, kernels.implementation().__name__), sys.stdout.buffer)
"""


def answers_of_the_twins(script, folder, **variables):
    command = [sys.executable, "-c", script + REPORT]
    printed = subprocess.check_output(command, cwd=folder, env=os.environ | variables)
    answers, implementation = pickle.loads(printed)
    assert implementation == twins.__name__
    return answers


def test_the_kernels_are_used_where_they_can_be():
    assert kernels.implementation() is fast


@pytest.mark.parametrize(("size", "count"), [(2, 1), (9, 4), (20, 3), (6, 5)])
def test_eigenvectors_agree_up_to_their_phases(size, count):
    matrices = subspace.gram(gaussian(np.random.default_rng(0), 19, size, 2 * size))
    compiled, plain = (each.leading_eigenvectors(matrices, count) for each in (fast, twins))
    np.testing.assert_allclose(np.abs(np.sum(compiled.conj() * plain, axis=1)), 1, atol=1e-12)


@pytest.mark.parametrize(("degree", "count"), [(1, 1), (7, 0), (7, 7), (19, 3)])
def test_roots_agree(degree, count):
    halves = gaussian(np.random.default_rng(0), 19, degree + 1)
    polynomials = np.array([np.convolve(half, half[::-1].conj()) for half in halves])
    polynomials[0] = 0
    polynomials[1, 1] = np.nan
    polynomials[2, [0, -1]] = 0
    compiled, plain = (each.nearest_roots(polynomials, count) for each in (fast, twins))
    np.testing.assert_allclose(compiled[3:], plain[3:], atol=1e-9)
    np.testing.assert_allclose(compiled[:2], plain[:2])
    assert np.isfinite(plain[2]).all()


def test_the_twin_finds_each_double_root_on_the_circle_once():
    angles = np.random.default_rng(0).uniform(0, 1, (50, 3)) + np.array([-3, -1, 1])
    halves = [np.poly(np.exp(1j * row)) for row in angles]
    polynomials = np.array([np.convolve(half, half[::-1].conj()) for half in halves])
    found = np.sort(np.angle(twins.nearest_roots(polynomials, 3)), axis=1)
    np.testing.assert_allclose(found, angles, atol=1e-10)


@pytest.mark.parametrize(("samples", "snapshots"), [(5, 1), (150, 3), (21, 16), (22, 17)])
def test_amplitudes_agree(samples, snapshots):
    rng = np.random.default_rng(0)
    frequencies = rng.uniform(0, 1, (11, 3)) + np.array([-3, -1, 1])
    frequencies[2] = 0.5
    y = gaussian(rng, 11, samples, snapshots)
    compiled, plain = (each.least_squares_amplitudes(frequencies, y) for each in (fast, twins))
    np.testing.assert_allclose(compiled, plain, atol=1e-12)


def test_estimates_and_runs_are_the_same_with_the_compiler_switched_off(tmp_path):
    with_nls = ANSWERS + 'answers["nls"] = lsearena.estimate("nls", y, 2).frequencies'
    plain = answers_of_the_twins(with_nls, tmp_path, NUMBA_DISABLE_JIT="1")
    np.testing.assert_allclose(plain.pop("nls"), plain["music", "frequencies"], atol=0.02)
    exec(ANSWERS, compiled := {})
    assert not plain["run", "failure_rate"].any()
    for key, expected in compiled["answers"].items():
        np.testing.assert_allclose(plain[key], expected, rtol=1e-6, atol=1e-11, err_msg=str(key))


def test_the_twins_take_over_if_the_extension_does_not_load(tmp_path):
    script = """
import llvmlite.ir, numba, numpy as np, lsearena
del llvmlite.ir.VectorType
answers = lsearena.estimate("root_music", np.exp(0.5j * np.arange(8)), 1).frequencies
"""
    np.testing.assert_allclose(answers_of_the_twins(script, tmp_path), [0.5])
