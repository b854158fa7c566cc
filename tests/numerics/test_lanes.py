"""The kernels that hold a trial in each SIMD lane."""

import numba
import numpy as np
import pytest
from helpers import gaussian
from hypothesis import given
from hypothesis import strategies as st

from lsearena import InputError, steering
from lsearena._numerics import subspace
from lsearena._numerics.kernels import aberth, eigen, lanes, pseudo_inverse
from lsearena._numerics.kernels.lanes import conjugate, each, in_any, power, real, sqrt, where
from lsearena.numerics import roots_near_circle


def every_operation(data):
    given, found = lanes.zeros((2,), np.complex128), lanes.zeros((2, 3), np.complex128)
    for lane in range(lanes.WIDTH):
        given[0, lane], given[1, lane] = data[0, lane], data[1, lane]
    a, b = given[0], given[1]
    found[0, 0] = a * conjugate(b) - 2j * a + 1
    found[0, 1] = real(a) - b / power(a) - each(0.5)
    found[0, 2] = where(real(a) > real(b), -a, sqrt(power(b)))
    found[1, 0] = where(real(a) < 0, 3, 1 / real(b)) * real(a)
    found[1, 1] = in_any(real(a) > 1.0) + 2.0 * in_any(real(a) > 99.0)
    answer = np.empty((2, 3, lanes.WIDTH), np.complex128)
    for row, column, lane in np.ndindex(answer.shape):
        answer[row, column, lane] = found[row, column, lane]
    return answer


def test_compiled_values_behave_like_numpy_arrays():
    data = 3 * gaussian(np.random.default_rng(1), 2, lanes.WIDTH)
    np.testing.assert_allclose(numba.njit(every_operation)(data), every_operation(data), rtol=1e-14)


def with_roots(inner):
    """Each row's polynomial with these roots and their mirror images."""
    halves = [np.poly(row) for row in inner]
    return np.array([np.convolve(half, half[::-1].conj()) for half in halves])


@given(st.integers(1, 12), st.integers(1, 20), st.integers(0, 999))
def test_the_roots_nearest_the_circle_are_those_put_in(degree, trials, seed):
    rng = np.random.default_rng(seed)
    places = rng.permuted(np.tile(np.arange(degree), (trials, 1)), axis=1)
    angles = 2 * np.pi * (places + rng.uniform(0, 0.6, places.shape)) / degree
    inner = np.linspace(0.98, 0.6, degree) * np.exp(1j * angles)
    polynomials, count = with_roots(inner), min(3, degree)
    assert aberth.inner_roots(polynomials)[1].all()  # or NumPy would have found them
    found = roots_near_circle(polynomials, count)
    np.testing.assert_allclose(found, inner[:, :count], atol=1e-10)
    np.testing.assert_array_equal(roots_near_circle(polynomials[-1:], count), found[-1:])


@pytest.mark.parametrize(("gap", "error"), [(1e-2, 1e-11), (1e-3, 1e-10), (1e-4, 1e-9), (0, 1e-6)])
@pytest.mark.parametrize("root", [0.5, 0.7j])
def test_close_roots_inside_the_circle_keep_their_digits(root, gap, error):
    inner = np.array([[root * (1 + gap), root]])
    np.testing.assert_allclose(roots_near_circle(with_roots(inner), 2), inner, rtol=0, atol=error)


def test_a_row_without_roots_gives_nan_and_spoils_no_other():
    rows = [[0, 0, 0], [1, np.nan, 1], [1, np.inf, 1], [1, -2.5, 1], [0, 1, 0]]
    expected = [np.nan, np.nan, np.nan, 0.5, 0]
    np.testing.assert_allclose(roots_near_circle(rows, 1)[:, 0], expected, atol=1e-12)


@pytest.mark.parametrize("count", [-1, 1.0, None])
def test_the_count_must_be_a_whole_number(count):
    with pytest.raises(InputError, match="whole number"):
        roots_near_circle([[1, -2.5, 1]], count)


@pytest.mark.parametrize("shape", [(5,), (2, 4), (2, 3)])
def test_polynomials_of_a_wrong_shape_are_refused(shape):
    with pytest.raises(InputError, match="2 roots need polynomials of shape"):
        roots_near_circle(np.ones(shape), 2)


def test_ordinary_matrices_do_not_need_lapack():
    matrices = subspace.gram(gaussian(np.random.default_rng(0), 203, 20, 20))
    vectors, accurate = np.empty((203, 20, 3), complex), np.zeros(203, bool)
    eigen.solve(matrices, vectors, accurate)
    assert accurate.all()


def test_an_ill_posed_trial_spoils_no_other():
    frequencies = np.random.default_rng(0).uniform(0, 1, (11, 3)) + np.array([-3, -1, 1])
    frequencies[2], frequencies[9, 0] = 0.5, np.nan
    inverse, well_posed = pseudo_inverse.of_steering(frequencies, 150)
    assert np.flatnonzero(~well_posed).tolist() == [2, 9]
    expected = np.linalg.pinv(steering(frequencies[well_posed], 150))
    np.testing.assert_allclose(inverse[well_posed], expected, atol=1e-14)
