import numpy as np
import pytest
import scipy
from helpers import gaussian, tones
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib import NumpyVersion as Version

from lsearena import Batch, Model, steering
from lsearena._numerics import subspace
from lsearena._numerics.fisher import invert_information
from lsearena._numerics.kernels import leading_eigenvectors
from lsearena._numerics.least_squares import fit_amplitudes
from lsearena._plugins.batch import shared_batches, surcharge


@given(
    st.integers(2, 40),
    st.integers(1, 60),
    st.integers(1, 6),
    st.integers(-100, 100),
    st.integers(0, 99),
)
def test_eigenvectors_match_lapack(size, rank, count, exponent, seed):
    count = min(count, size)
    matrices = subspace.gram(gaussian(np.random.default_rng(seed), 70, size, rank))
    vectors = leading_eigenvectors(matrices * 10.0**exponent, count)
    values = np.linalg.eigvalsh(matrices)[:, None, : -count - 1 : -1]
    np.testing.assert_allclose(matrices @ vectors, vectors * values, atol=1e-12 * size)
    assert np.abs(vectors.conj().swapaxes(1, 2) @ vectors - np.eye(count)).max() < 1e-11


def test_degenerate_matrices_get_orthonormal_vectors():
    matrices = np.array([np.eye(6), np.zeros((6, 6)), np.diag([1, 3, 3, 2, 0, 0])], dtype=complex)
    vectors = leading_eigenvectors(matrices, 2)
    np.testing.assert_allclose(
        matrices @ vectors, vectors * np.reshape([1, 0, 3], (3, 1, 1)), atol=1e-13
    )
    assert np.abs(vectors.conj().swapaxes(1, 2) @ vectors - np.eye(2)).max() < 1e-13


def test_no_matrix_affects_another():
    matrices = subspace.gram(gaussian(np.random.default_rng(0), 100, 20, 30))
    together = leading_eigenvectors(matrices, 3)
    for count in (1, 7, 33):
        np.testing.assert_array_equal(leading_eigenvectors(matrices[-count:], 3), together[-count:])


@pytest.mark.parametrize("samples", [10, 700, 5000])
@pytest.mark.parametrize("frequencies", [[-2, 0.1, 3], [0.5, 0.5, 1], [0.5, 0.5 + 1e-5, 1]])
def test_amplitudes_are_the_minimum_norm_fit(samples, frequencies):
    y = gaussian(np.random.default_rng(0), samples, 2)
    expected = np.linalg.lstsq(steering(frequencies, samples), y, rcond=1e-12)[0]
    np.testing.assert_allclose(
        fit_amplitudes(np.array([frequencies], float), y[None])[0], expected, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("samples", "window"), [(20, 20), (20, 9), (300, 40), (300, 200), (300, 300)]
)
@pytest.mark.parametrize("forward_backward", [False, True])
def test_every_route_to_the_subspace_matches_the_hankel_svd(samples, window, forward_backward):
    y = tones([-1, 0.7], samples, 3, noise=0.3)
    hankel = np.hstack([y[start : start + window] for start in range(samples - window + 1)])
    hankel = np.hstack([hankel, hankel[::-1].conj()]) if forward_backward else hankel
    expected = np.linalg.svd(hankel, full_matrices=False)[0][:, :2]
    batch, options = Batch(y[None]), {"window": window, "forward_backward": forward_backward}
    found = batch.signal_subspace(2, **options)[0]
    np.testing.assert_allclose(np.abs(found.conj().T @ expected), np.eye(2), atol=1e-8)
    np.testing.assert_allclose(
        batch.covariance(**options)[0], subspace.gram(hankel[None])[0], atol=1e-12
    )


@pytest.mark.parametrize("level", [0, 1])
def test_a_long_record_of_too_low_a_rank_gets_an_orthonormal_basis_that_repeats(level):
    first, second = (
        Batch(np.full((1, 200, 1), level)).signal_subspace(2, window=133)[0] for _ in range(2)
    )
    np.testing.assert_allclose(first.conj().T @ first, np.eye(2), atol=1e-13)
    if Version(scipy.__version__) >= "1.17.0":
        np.testing.assert_array_equal(first, second)


def test_each_user_of_shared_work_pays_for_all_of_it(monkeypatch):
    monkeypatch.setattr("lsearena._numerics.clock.seconds", lambda: 0.0)
    y = gaussian(np.random.default_rng(0), 4, 8, 8)
    new_batch = shared_batches(y, Model.standard(8), lambda: (subspace.gram(y), 5.0))
    first, second, neither = new_batch(), new_batch(), new_batch()
    first.signal_subspace(2)[:] = 0
    assert second.signal_subspace(2).any()
    neither.y[:] = 0
    assert y.any()
    assert [surcharge(batch) for batch in (first, second, neither)] == pytest.approx([5, 5, 0])


@given(st.integers(1, 8), st.integers(0, 2**32))
def test_small_eigenvalues_are_lapacks(size, seed):
    from lsearena_estimators._small_eigenvalues import eigenvalues

    parts = np.random.default_rng(seed).standard_normal((2, 5, size, size))
    matrices = parts[0] + 1j * parts[1]
    matrices[0] = np.roll(np.eye(size), 1, axis=0)  # on which a plain QR iteration stalls
    gaps = np.abs(eigenvalues(matrices)[:, :, None] - np.linalg.eigvals(matrices)[:, None])
    assert max(gaps.min(axis=1).max(), gaps.min(axis=2).max()) < 1e-10


@pytest.mark.filterwarnings("error")
def test_a_fisher_matrix_that_rounding_has_ruined_gives_infinite_variances():
    assert np.isposinf(invert_information(np.array([[0, 1e10], [1e10, -1e-9]]))).all()
