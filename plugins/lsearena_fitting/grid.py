"""How much of some data one component explains, on a grid over all of a model's parameters."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from lsearena import Model
from lsearena.numerics import adjoint, compiled, grid_peaks

from .axes import decays_of, even_axes, even_counts, fitted_axes, is_tones, spans
from .limits import TINY, Support
from .problem import Axis, Scan, pieces
from .transform import Transform, has_whole_positions, points_per_bin

_MOST_POINTS = 2**23
# The most values in a dense grid's columns that are searched, and the most that are kept.
_MOST_VALUES = 2**29
_MOST_KEPT = 2**24
# Tones at uneven positions get a dense grid up to this size, and a Fourier transform past it.
_MOST_VALUES_FOR_TONES = 2**19
# A gain is divided by the share of a column that lies outside the known ones, or at least by this.
_LEAST_OUTSIDE = 1e-4


def grid_for(model: Model, support: Support, density: int) -> "Grid":
    """An even grid with `density` points in each parameter's resolution. A model keeps its grid."""
    return model.shared(_even_grid, support, density)


def _even_grid(model: Model, support: Support, density: int) -> "Grid":
    if _has_an_fft(model):
        return FourierGrid(model, support, density)
    return DenseGrid(model, even_axes(model, support, density))


def search_grid(model: Model, support: Support) -> "Grid":
    """The grid of a least-squares search. A model keeps its grid."""
    return model.shared(_search_grid, support)


def _search_grid(model: Model, support: Support) -> "Grid":
    density = _search_density(model)
    if _is_searched_by_transform(model, support):
        return FourierGrid(model, support, density)
    axes = even_axes if model.positions_vary else fitted_axes
    return DenseGrid(model, axes(model, support, density))


def _search_density(model: Model) -> int:
    if len(model.parameters) > 2:
        return 2
    return points_per_bin(model) if is_tones(model) else 4


def _has_an_fft(model: Model) -> bool:
    return is_tones(model) and has_whole_positions(model)


def _is_searched_by_transform(model: Model, support: Support) -> bool:
    if model.shape or model.positions_vary:
        return _has_an_fft(model)
    has_a_transform = _has_an_fft(model) or (is_tones(model) and model.dimensions == 1)
    points = math.prod(even_counts(model, support, _search_density(model)))
    return has_a_transform and points * model.samples > _MOST_VALUES_FOR_TONES


def too_large(model: Model, support: Support, density: int) -> str | None:
    """Why `grid_for` cannot make this grid, if it cannot."""
    points = math.prod(even_counts(model, support, density))
    return _why_too_large(points, 0 if _has_an_fft(model) else model.samples * model.width)


def too_large_to_search(model: Model, support: Support) -> str | None:
    """Why `search_grid` cannot make its grid, if it cannot."""
    counts = even_counts(model, support, _search_density(model))
    if not _is_searched_by_transform(model, support):
        return _why_too_large(math.prod(counts), model.samples * model.width)
    if model.shape == (model.samples,):  # the grid is then hardly larger than the data
        return None
    return _why_too_large(math.prod(counts[: model.dimensions]), 0)  # decays are tried in turn


def _why_too_large(points: int, values_at_each: int) -> str | None:
    if points > _MOST_POINTS or points * values_at_each > _MOST_VALUES:
        return f"its search grid would have {points:,} points, so narrow the parameters' ranges"
    return None


class Grid(ABC):
    """Points in the ranges of a component's parameters.

    Attributes:
        size: how many values it needs in memory for each column of data.
    """

    axes: list[Axis]
    size: int

    def __init__(self, model: Model) -> None:
        self._model = model

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.points) for axis in self.axes)

    @abstractmethod
    def scan(self, model: Model, residual: np.ndarray, known: np.ndarray) -> Scan:
        """What one more component would explain of a residual (n, rows, T).

        `known` (n, rows, C) is an orthonormal basis of the components that are already in the fit,
        with the trend projected out. `model` has these n trials' positions.
        """

    def energy(self, data: np.ndarray) -> np.ndarray:
        """‖P(θ)V‖² for V (n, rows, C), where P projects on one component's columns: (n, G)."""
        return np.concatenate([scan.gains for scan in self._scans(data)]).reshape(len(data), -1)

    def best_matches(self, data: np.ndarray, count: int) -> np.ndarray:
        """The highest peaks of `energy`, interpolated: θ (n, count, P)."""
        return np.concatenate([scan.best(count)[0] for scan in self._scans(data)])

    def _scans(self, data: np.ndarray) -> Iterator[Scan]:
        for part in pieces(len(data), self.size * data.shape[2]):
            yield self.scan(self._model[part], data[part], data[part, :, :0])

    def peaks(self, values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The grid points of the highest peaks of (n, G): θ (n, count, P), and values or −inf."""
        circular = [axis.circular for axis in self.axes]
        peaks = grid_peaks(values.reshape(-1, *self.shape), count, circular)
        theta = [axis.points[peaks.indices[..., index]] for index, axis in enumerate(self.axes)]
        return np.stack(theta, axis=2), peaks.heights


class DenseGrid(Grid):
    """By products with every grid point's columns, which suits any model."""

    def __init__(self, model: Model, axes: list[Axis]) -> None:
        super().__init__(model)
        self.axes = axes
        self.size = math.prod(self.shape) * model.component_columns

    def scan(self, model: Model, residual: np.ndarray, known: np.ndarray) -> Scan:
        columns = np.concatenate([known, residual], axis=2)
        if model.positions_vary:
            each = (slice(row, row + 1) for row in range(len(columns)))
            parts = [_gains(self._atoms(model[row]), columns[row], known.shape[2]) for row in each]
            gains = np.concatenate(parts)
        else:
            is_kept = self.size * model.rows <= _MOST_KEPT
            atoms = self._kept_atoms if is_kept else self._atoms(model)
            gains = _gains(atoms, columns, known.shape[2])
        return Scan(gains.reshape(-1, *self.shape), self.axes)

    @cached_property
    def _kept_atoms(self) -> list[np.ndarray]:
        return list(self._atoms(self._model))

    def _atoms(self, model: Model) -> Iterator[np.ndarray]:
        """The adjoints of orthonormal bases, shape (points, columns, rows), a piece at a time."""
        points = np.arange(math.prod(self.shape))
        for part in pieces(len(points), model.samples * model.width):
            indices = np.unravel_index(points[part], self.shape)
            theta = [axis.points[index] for axis, index in zip(self.axes, indices, strict=True)]
            yield np.ascontiguousarray(adjoint(spans(model, np.column_stack(theta))))


def _gains(atoms: Iterable[np.ndarray], columns: np.ndarray, known: int) -> np.ndarray:
    """Shape (n, G), for columns (n, rows, C) that hold the `known` basis and then the residual."""
    count, rows, _ = columns.shape
    flat = columns.swapaxes(1, 2).reshape(-1, rows)
    gains = []
    for piece in atoms:
        products = flat @ piece.reshape(-1, rows).T
        gains.append(_beyond_the_known(products.reshape(count, -1, *piece.shape[:2]), known))
    return np.hstack(gains)


@compiled(error_model="numpy")
def _beyond_the_known(products: np.ndarray, known: int) -> np.ndarray:
    """tr Bᴴ(I − WWᴴ)⁻¹B for each record and grid point, from products (n, C, G, columns).

    W and B are the products of a point's orthonormal columns with the known basis and with the
    residual. They are overwritten, as each column is made orthogonal to the earlier ones.
    """
    count, vectors, points, width = products.shape
    gains = np.zeros((count, points))
    factor = np.empty(
        (width, width), products.dtype
    )  # Cholesky's, with reciprocals on its diagonal
    for record in range(count):
        own = products[record]
        for point in range(points):
            for i in range(width):
                for j in range(i + 1):
                    entry = own[0, point, i] * 0 + (i == j)
                    for vector in range(known):
                        entry -= own[vector, point, i] * np.conj(own[vector, point, j])
                    for n in range(j):
                        entry -= factor[i, n] * np.conj(factor[j, n])
                    if j < i:
                        factor[i, j] = entry * factor[j, j]
                    else:
                        factor[i, i] = 1 / np.sqrt(max(entry.real, _LEAST_OUTSIDE))
                for vector in range(known, vectors):
                    value = own[vector, point, i]
                    for j in range(i):
                        value -= factor[i, j] * own[vector, point, j]
                    value *= factor[i, i].real
                    own[vector, point, i] = value
                    gains[record, point] += value.real**2 + value.imag**2
    return gains


class FourierGrid(Grid):
    """For tones, whose products with the data are a Fourier transform.

    Damped tones take one transform for each decay, and each frequency keeps its best decay.
    """

    def __init__(self, model: Model, support: Support, density: int) -> None:
        super().__init__(model)
        self._support = support
        self._density = density
        self._transform = Transform(model, support, density)
        self.axes = self._transform.axes
        self.size = self._transform.size

    @cached_property
    def _doubled(self) -> Transform:
        return Transform(self._model, self._support, self._density, multiple=2)

    def scan(self, model: Model, residual: np.ndarray, known: np.ndarray | None) -> Scan:
        """Without `known`, the gains are the periodogram's.

        That is far quicker, and too low only beside a known tone, the trend or a mirror image.
        """
        if known is not None:
            trend = np.broadcast_to(model.trend_basis, (*known.shape[:2], model.trend))
            known = np.concatenate([trend, known], axis=2)

        def gains_for(envelope: np.ndarray) -> np.ndarray:
            if known is None:
                return self._periodogram(model, residual, envelope)
            return self._exact_gains(model, residual, known, envelope)

        gains = gains_for(np.ones((1, model.samples, 1)))
        further_decays = decays_of(model)[1:]
        if not further_decays.size:
            return Scan(gains, self.axes)
        decays = np.zeros(gains.shape)
        ages = model.positions - model.positions.min(axis=1, keepdims=True)
        for decay in further_decays:
            rival = gains_for(np.exp(-decay * ages[..., None]))
            decays[rival > gains] = decay
            np.maximum(gains, rival, out=gains)
        return Scan(gains, self.axes, decays)

    def _periodogram(self, model: Model, residual: np.ndarray, envelope: np.ndarray) -> np.ndarray:
        largest = np.abs(residual).max() + TINY
        single = np.float32 if model.real else np.complex64  # enough to find a peak
        power = np.zeros((len(residual), *self.shape))
        for snapshot in np.split(residual, residual.shape[2], axis=2):
            weighted = (snapshot * (envelope / largest)).astype(single)
            power += np.abs(self._transform(weighted, model)[:, 0]) ** 2
        power *= model.component_columns * largest**2 / np.sum(envelope**2)
        return power

    def _exact_gains(
        self, model: Model, residual: np.ndarray, known: np.ndarray, envelope: np.ndarray
    ) -> np.ndarray:
        """|aᴴr|²/‖P⊥a‖², or its like for a real tone, which spans P⊥a and its conjugate."""
        norm = np.sum(envelope**2, axis=1).reshape(-1, *[1] * len(self.axes))
        products = self._transform(np.concatenate([known, residual], axis=2) * envelope, model)
        with_known, with_residual = np.split(products, [known.shape[2]], axis=1)
        power = _squared_norms(with_residual)
        outside = norm - _squared_norms(with_known)
        least = _LEAST_OUTSIDE * norm
        if not model.real:
            return power / np.maximum(outside, least)
        # The Gram matrix of the pair has the eigenvalues `outside` ± |overlap|.
        squares = np.broadcast_to(envelope**2, (len(model.positions), model.samples, 1))
        overlap = self._doubled(squares, model)[:, 0] - np.sum(with_known**2, axis=1)
        size = np.abs(overlap)
        aligned = (overlap.conj() * np.sum(with_residual**2, axis=1)).real / (size + TINY)
        along = (power + aligned) / np.maximum(outside + size, least)
        across = (power - aligned) / np.maximum(outside - size, least)
        return along + across


def _squared_norms(products: np.ndarray) -> np.ndarray:
    """Over the second axis."""
    return np.sum(products.real**2 + products.imag**2, axis=1)
