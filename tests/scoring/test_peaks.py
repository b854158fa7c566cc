"""The peaks of spectra whose peaks are known."""

import numpy as np
import pytest
from helpers import trials

from lsearena import Spectrum
from lsearena._model.model import Model
from lsearena._scoring.peaks import highest_peaks

LINE = Model.standard(12)
EIGHTHS = np.arange(8) * np.pi / 4


def peaks(grid, values, count=9, model=LINE, **more):
    return highest_peaks(Spectrum(grid, values, **more), model, count).ravel().tolist()


def test_the_highest_peaks_come_first_and_a_shoulder_is_no_peak():
    values = [0, 3, 1, 8, 9, 2, 5, 0]
    assert peaks(np.arange(8) / 4, values, interpolate=False) == [1, 1.5, 0.25]
    assert peaks(np.arange(8) / 4, values, 2, interpolate=False) == [1, 1.5]


def test_a_flat_top_is_one_peak():
    assert peaks(np.arange(6) / 4, [0, 1, 4, 4, 4, 0], interpolate=False) == [0.5]


@pytest.mark.parametrize("top", [0.37, 0.62, 1.1])
def test_a_parabola_is_interpolated_exactly_on_an_uneven_grid_in_any_order(top):
    grid = np.array([0.5, -1.0, 2.5, 0.2, 1.3, 0.5])
    assert peaks(grid, 7 - 3 * (grid - top) ** 2) == pytest.approx([top])


def test_the_ends_of_an_open_grid_can_be_peaks_and_are_not_moved():
    assert peaks([1.0, 1.5, 2.0], [-3, -7, -2]) == [2, 1]


def test_a_grid_round_the_circle_has_no_ends():
    assert peaks(EIGHTHS, [5, 1, 0, 0, 0, 0, 1, 4], interpolate=False) == [0]


def test_a_grid_that_lacks_a_point_of_the_circle_has_ends():
    assert peaks(EIGHTHS[:-1], [5, 1, 0, 0, 0, 1, 4]) == [0, EIGHTHS[6]]


@pytest.mark.parametrize("top", [-0.2, 0.2, -0.6])
@pytest.mark.parametrize("start", [0.0, -np.pi, 0.7])
@pytest.mark.parametrize("points", [8, 9])
def test_a_peak_is_interpolated_across_the_cut_even_if_its_ends_repeat(top, start, points):
    grid = start + np.arange(points) * np.pi / 4
    distances = np.angle(np.exp(1j * (grid - start - top)))
    (found,) = peaks(grid, -(distances**2))
    assert np.exp(1j * found) == pytest.approx(np.exp(1j * (start + top)))


def test_the_mirror_images_of_real_data_are_left_out():
    model = trials(1, real=True, frequencies=[1.0]).model
    values = [0, 9, 0, 4, 0, 4, 0, 9]
    assert peaks(EIGHTHS, values, 2, model) == pytest.approx(EIGHTHS[[1, 3]])
    assert peaks([-3.0, -2.0, -1.0], [0, 1, 0], 2, model) == [-2]


def test_a_peak_in_a_plane_is_interpolated_along_each_axis():
    first = np.linspace(-1, 1, 5)
    second = np.linspace(0, 3, 7)
    values = -((first[:, None] - 0.1) ** 2) - 2 * (second - 1.7) ** 2
    assert peaks([first, second], values, model=Model.standard(4, 8)) == pytest.approx([0.1, 1.7])


def test_a_point_below_its_diagonal_neighbour_is_no_peak():
    grid = np.arange(4) / 2
    values = np.diag([0, 2, 3, 0]) - 0.01 * np.add.outer(grid, grid)
    assert peaks([grid, grid], values, model=Model.standard(4, 8), interpolate=False) == [1, 1]


@pytest.mark.parametrize(
    ("grid", "values", "said"),
    [
        ([0, 1], [0, 1], "3 or more"),
        ([0, 1, 1], [0, 1, 0], "3 or more"),
        ([0, 1, np.inf], [0, 1, 0], "3 or more"),
        ([0, 1, 2j], [0, 1, 0], "3 or more"),
        ([0, 1, 2], [0, 1j, 0], "complex"),
        ([0, 1, 2], [0, 1], "shape"),
        ([0, 1, 2], [0, 1, 0, 0], "shape"),
        ([0, 1, 2], [0, np.nan, 0], "NaN"),
    ],
)
def test_what_is_no_spectrum_is_refused(grid, values, said):
    with pytest.raises(ValueError, match=said):
        peaks(grid, values)


@pytest.mark.parametrize("axes", [1, 3])
def test_a_plane_needs_two_grids(axes):
    with pytest.raises(ValueError, match="for each axis"):
        peaks([[0, 1, 2]] * axes, np.ones([3] * axes), model=Model.standard(4, 8))
