"""The Fourier transform of samples at any positions, on an even grid of frequencies."""

import math

import numpy as np
import scipy

from lsearena import Model

from .limits import Support, circular_axes
from .problem import Axis

# Positions that are not whole numbers are spread over a grid by a Gaussian, whose spectrum is then
# divided out. The grid's Nyquist frequency is twice the highest that is wanted. With this width in
# steps, the Gaussian's cut tails and its aliases are both about 10⁻⁶ of the sum.
_SPREAD = 6
_GAUSSIAN_VARIANCE = _SPREAD / (1.5 * math.pi)
_MOST_BINS_FOR_A_FINE_GRID = 2**18
_ROUNDING = 1e-7  # of a step


def points_per_bin(model: Model) -> int:
    """Four, or for a very long record the fewest that still show every peak."""
    bins = np.prod(2 * np.pi / model.resolutions[: model.dimensions])
    return 4 if bins < _MOST_BINS_FOR_A_FINE_GRID else 2


def has_whole_positions(model: Model) -> bool:
    return model.positions.dtype.kind == "i"


def fourier_axis(model: Model, support: Support, size: int, index: int = 0) -> Axis:
    """The multiples of 2π/size that cover the support, for the model's frequency of this index."""
    circular = circular_axes(model, support)[index]
    steps = _steps(support, 2 * np.pi / size, circular)
    return Axis(2 * np.pi * steps / size, circular)


def _steps(support: Support, step: float, circular: bool) -> np.ndarray:
    first = math.floor(support[0] / step)
    if circular:
        return first + np.arange(round((support[1] - support[0]) / step))
    return np.arange(first, math.ceil(support[1] / step - _ROUNDING) + 1)


class Transform:
    """Σ_m v_m e^{−jω·p_m}, with about `density` frequencies ω in a bin of the support.

    Positions count from the lowest. They may be other than whole numbers only along a single axis,
    and only if all trials share them. With a `multiple`, it is the transform at that multiple of ω.
    """

    def __init__(self, model: Model, support: Support, density: float, multiple: int = 1) -> None:
        self._multiple = multiple
        self._is_whole = has_whole_positions(model)
        self._spacing = 1.0 if self._is_whole else np.pi / (2 * max(map(abs, support)))
        self._shape = model.shape if multiple == 1 else None
        self._sizes = []
        self._steps = []
        self.axes = []
        for axis in range(model.dimensions):
            length = 2 * np.pi / model.resolutions[axis] / self._spacing
            if model.real:  # an even size has a point at π
                size = 2 * scipy.fft.next_fast_len(math.ceil(density * length / 2), real=True)
            else:
                size = scipy.fft.next_fast_len(round(density * length))
            circular = circular_axes(model, support)[axis]
            steps = _steps(support, 2 * np.pi / (size * self._spacing), circular)
            self._sizes.append(size)
            self._steps.append(steps)
            self.axes.append(Axis(2 * np.pi * steps / (size * self._spacing), circular))
        self.size = math.prod(self._sizes)
        is_shared = not (self._shape or model.positions_vary)
        self._spreading = self._spreading_matrix(self._points(model)[0]) if is_shared else None

    def __call__(self, values: np.ndarray, model: Model) -> np.ndarray:
        """From (n, M, C) to (n, C, G₁, …, G_d), in the precision of `values`."""
        filled = self._on_a_grid(values, model)
        first, last = self._steps[0][[0, -1]]
        if np.isrealobj(values) and len(self.axes) == 1 and 0 <= first <= last <= self.size // 2:
            spectrum = scipy.fft.rfft(filled, self.size)[..., first : last + 1]
        else:
            spectrum = scipy.fft.fftn(filled, self._sizes)
            for axis, steps in enumerate(self._steps, 2):
                spectrum = spectrum.take(steps, axis, mode="wrap")
        if not self._is_whole:
            spectrum *= np.exp(_GAUSSIAN_VARIANCE * (self._spacing * self.axes[0].points) ** 2 / 2)
        return spectrum

    def _points(self, model: Model) -> np.ndarray:
        """Shape (1 or n, M, d)."""
        points = model.positions.reshape(-1, model.samples, model.dimensions)
        return self._multiple * (points - points.min(axis=1, keepdims=True))

    def _on_a_grid(self, values: np.ndarray, model: Model) -> np.ndarray:
        count, samples, columns = values.shape
        series = values.swapaxes(1, 2)
        if self._shape:
            return series.reshape(count, columns, *self._shape)
        if self._spreading is not None:
            spread = self._spreading @ series.reshape(-1, samples).T
            return spread.T.astype(values.dtype, order="C").reshape(count, columns, *self._sizes)
        filled = np.zeros((count, columns, self.size), values.dtype)
        places = self._flat_indices(self._points(model))
        np.put_along_axis(filled, places[:, None], series, axis=2)
        return filled.reshape(count, columns, *self._sizes)

    def _flat_indices(self, points: np.ndarray) -> np.ndarray:
        return np.ravel_multi_index(tuple(np.moveaxis(points, -1, 0)), self._sizes, mode="wrap")

    def _spreading_matrix(self, points: np.ndarray) -> "scipy.sparse.csc_array":
        """From the M samples to the grid, on which positions count modulo its size."""
        if self._is_whole:
            places = self._flat_indices(points)[:, None]
            weights = np.ones(places.shape)
        else:
            exact = points / self._spacing
            places = np.floor(exact).astype(int) + np.arange(1 - _SPREAD, 1 + _SPREAD)
            weights = np.exp(-((places - exact) ** 2) / (2 * _GAUSSIAN_VARIANCE))
            weights /= math.sqrt(2 * math.pi * _GAUSSIAN_VARIANCE)
        starts = np.arange(0, places.size + 1, places.shape[1])
        entries = (weights.ravel(), places.ravel() % self.size, starts)
        return scipy.sparse.csc_array(entries, shape=(self.size, len(points)))
