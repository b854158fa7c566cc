import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from lsearena.numerics import grid_peaks, peak_indices


def by_brute_force(values, circular):
    """The heights and indices of all peaks, highest first."""
    peaks = []
    for index in np.ndindex(values.shape):
        is_peak = True
        for offset in itertools.product((-1, 0, 1), repeat=values.ndim):
            other = np.add(index, offset)
            if any(offset) and np.all(circular | ((other >= 0) & (other < values.shape))):
                neighbour = values[tuple(other % values.shape)]
                is_earlier = offset < (0,) * values.ndim
                is_peak &= values[index] > neighbour if is_earlier else values[index] >= neighbour
        if is_peak:
            peaks.append((values[index], index))
    return sorted(peaks, key=lambda peak: -peak[0])


@given(
    arrays(float, array_shapes(max_dims=3, min_side=3, max_side=6), elements=st.integers(0, 9)),
    st.lists(st.booleans(), min_size=3, max_size=3),
    st.integers(1, 6),
)
def test_the_peaks_are_those_of_brute_force(values, circular, count):
    circular = np.array(circular[: values.ndim])
    peaks = grid_peaks(values[None], count, circular)
    found = [
        (h, tuple(i)) for h, i in zip(peaks.heights[0], peaks.indices[0], strict=True) if h >= 0
    ]
    assert found == by_brute_force(values, circular)[:count]
    if values.ndim == 1:
        assert peak_indices(values.copy(), count, circular[0]).tolist() == [i for _, (i,) in found]


def test_a_parabolas_top_is_found_on_an_uneven_grid():
    places = np.array([0.0, 1.0, 1.5, 3.5])
    peaks = grid_peaks(-((places[None] - 1.7) ** 2), 1, [False])
    assert np.isclose(1.5 + peaks.offsets(before=0.5, after=2.0).item(), 1.7)


def test_a_mask_passes_over_peaks_and_makes_no_new_ones():
    values = np.array([[0.0, 5, 4, 1, 2, 0]])
    peaks = grid_peaks(values, 2, [False], np.arange(6) > 1)
    assert (peaks.indices[0, 0].item(), peaks.heights.tolist()) == (4, [[2, -np.inf]])
