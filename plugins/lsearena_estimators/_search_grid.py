"""How much of some data one component explains, on a grid over all of a model's parameters."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy

from lsearena import Model

from ._support import is_whole_circle

Support = tuple[float, float]
_VALUES_AT_ONCE = 2**21
_MOST_KEPT = 2**24
_MOST_POINTS = 2**23
_MOST_VALUES = 2**29


def grid_for(model: Model, support: Support, density: int) -> "Grid":
    """With `density` points in each parameter's resolution. A model keeps its grid."""
    return model.shared(_FourierGrid if _has_fourier_form(model) else Grid, support, density)


def too_large(model: Model, support: Support, density: int) -> str | None:
    """Why no such grid can be searched, if none can."""
    points = math.prod(_counts(model, support, density))
    dense = not _has_fourier_form(model)
    if points > _MOST_POINTS or (dense and points * model.samples * model.width > _MOST_VALUES):
        return f"its search grid would have {points:,} points, so narrow the parameters' ranges"
    return None


def ranges(model: Model, support: Support) -> list[Support]:
    return [support if p.name == "frequency" else (p.low, p.high) for p in model.parameters]


def _has_fourier_form(model: Model) -> bool:
    return not model.traits & {"signal", "compressive"} and model.positions.dtype.kind == "i"


def _decays(model: Model) -> np.ndarray:
    """An envelope changes with the ratio of two decays, so these grow threefold."""
    decay = model.parameters[-1]
    first = decay.resolution / 4
    return np.append(0, first * 3.0 ** np.arange(max(math.log(decay.high / first, 3), 1)))


def _counts(model: Model, support: Support, density: int) -> list[int]:
    spans = zip(model.parameters, ranges(model, support), strict=True)
    counts = [math.ceil(density * (high - low) / p.resolution) + 1 for p, (low, high) in spans]
    return [*counts[:-1], len(_decays(model))] if "damped" in model.traits else counts


class Grid:
    """By products with every grid point's columns, which suits any model."""

    def __init__(self, model: Model, support: Support, density: int) -> None:
        self._model = model
        self._wraps = [
            p.name == "frequency" and is_whole_circle(support, p.period) for p in model.parameters
        ]
        self._axes = self._make_axes(support, density)
        if "damped" in model.traits:
            self._axes[-1] = _decays(model)
        self._shape = tuple(map(len, self._axes))

    def _make_axes(self, support: Support, density: int) -> list[np.ndarray]:
        counts = _counts(self._model, support, density)
        return [
            np.linspace(*edges, count, endpoint=not wraps)
            for edges, count, wraps in zip(
                ranges(self._model, support), counts, self._wraps, strict=True
            )
        ]

    def at(self, indices: np.ndarray) -> np.ndarray:
        """θ of these grid points, with the parameters along a new last axis."""
        places = np.unravel_index(indices, self._shape)
        return np.stack([axis[i] for axis, i in zip(self._axes, places, strict=True)], axis=-1)

    def peaks(self, values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The highest local maxima of (n, G): θ (n, count, P), and their values or −inf."""
        if count == 1:
            best = values.argmax(axis=1)[:, None]
        else:
            modes = ["nearest", *("wrap" if wraps else "nearest" for wraps in self._wraps)]
            window = (1, *[3] * len(self._shape))
            tops = scipy.ndimage.maximum_filter(
                values.reshape(-1, *self._shape), window, mode=modes
            )
            values = np.where(values >= tops.reshape(values.shape), values, -np.inf)
            best = np.argpartition(-values, min(count, values.shape[1]) - 1, axis=1)[:, :count]
            best = np.take_along_axis(best, np.argsort(-np.take_along_axis(values, best, 1)), 1)
        return self.at(best), np.take_along_axis(values, best, 1)

    def energy(self, data: np.ndarray) -> np.ndarray:
        """‖P(θ)V‖² for V (n, rows, C), where P projects on one component's columns: (n, G)."""
        size = (
            max(math.prod(self._shape), 4 * self._model.samples) * data.shape[2] * self._model.width
        )
        step = 1 if self._one_by_one else max(_VALUES_AT_ONCE // size, 1)
        parts = (slice(start, start + step) for start in range(0, len(data), step))
        return np.concatenate([self._energy(data[part], self._model[part]) for part in parts])

    @property
    def _one_by_one(self) -> bool:
        return self._model.positions_vary

    def _energy(self, data: np.ndarray, model: Model) -> np.ndarray:
        flat = data.swapaxes(0, 1).reshape(model.rows, -1)
        fits = math.prod(self._shape) * model.rows * model.width <= _MOST_KEPT
        pieces = self._kept if fits and not model.positions_vary else self._atoms(model)
        energies = []
        for atoms in pieces:
            products = (atoms.reshape(-1, model.rows) @ flat).reshape(
                *atoms.shape[:2], len(data), -1
            )
            parts = products.view(float)
            energies.append(np.einsum("gwnc,gwnc->ng", parts, parts))
        return np.hstack(energies)

    @cached_property
    def _kept(self) -> list[np.ndarray]:
        return list(self._atoms(self._model))

    def _atoms(self, model: Model) -> Iterator[np.ndarray]:
        """The adjoints of orthonormal bases, shape (points, columns, rows), a piece at a time."""
        total, step = (
            math.prod(self._shape),
            max(_VALUES_AT_ONCE // (model.samples * model.width), 1),
        )
        for start in range(0, total, step):
            theta = self.at(np.arange(start, min(start + step, total)))
            columns = model.basis(theta[None])[0, :, model.trend :]
            columns = columns.reshape(model.rows, len(theta), -1).swapaxes(0, 1)
            vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
            vectors *= sizes[:, None] > 1e-8 * sizes[:, None, :1]
            yield np.ascontiguousarray(vectors.conj().swapaxes(1, 2))


class _FourierGrid(Grid):
    """For tones at whole-numbered positions, where the products are a zero-filled FFT."""

    _one_by_one = False

    def _make_axes(self, support: Support, density: int) -> list[np.ndarray]:
        self._sizes, self._indices = [], []
        for parameter, wraps in zip(
            self._model.parameters[: self._model.dimensions], self._wraps, strict=False
        ):
            size = scipy.fft.next_fast_len(round(density * 2 * np.pi / parameter.resolution))
            first, last = (edge * size / (2 * np.pi) for edge in support)
            stop = math.floor(first) + round(last - first) if wraps else math.ceil(last) + 1
            self._sizes.append(size)
            self._indices.append(np.arange(math.floor(first), stop))
        axes = [
            2 * np.pi * index / size for index, size in zip(self._indices, self._sizes, strict=True)
        ]
        return axes + [np.empty(0)] * ("damped" in self._model.traits)

    def _energy(self, data: np.ndarray, model: Model) -> np.ndarray:
        points = model.positions.reshape(-1, model.samples, model.dimensions)
        points = points - points.min(axis=1, keepdims=True)
        energies = []
        for decay in self._axes[-1] if "damped" in model.traits else [0.0]:
            envelope = np.exp(-decay * points[..., :1])
            norm = np.sum(envelope**2, axis=1)
            products = self._transform(data * envelope if decay else data, points)
            squares = np.einsum("ncg,ncg->ng", *[products.view(float)] * 2)
            energy = (squares[:, ::2] + squares[:, 1::2])[:, self._on_grid(1)]
            if model.real:  # the span of a tone and its conjugate, which overlap near 0 and π
                overlap = self._transform(envelope**2, points)[:, 0, self._on_grid(2)]
                squared = np.sum(products**2, axis=1)[:, self._on_grid(1)]
                energy = 2 * (norm * energy - (overlap.conj() * squared).real)
                norm = np.maximum(norm**2 - np.abs(overlap) ** 2, 1e-6 * norm**2)
            energies.append(energy / norm)
        return np.stack(energies, axis=-1).reshape(len(data), -1)

    def _on_grid(self, multiple: int) -> np.ndarray:
        """Where a transform holds `multiple` times each of the grid's frequencies."""
        places = np.ix_(*(multiple * index for index in self._indices))
        return np.ravel_multi_index(places, self._sizes, mode="wrap").ravel()

    def _transform(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Σ_m v_m e^{−jω·p_m} around the whole circle, for v (n, M, C): shape (n, C, size)."""
        shape = self._model.shape
        if shape:
            filled = values.reshape(len(values), *shape, -1)
        else:
            filled = np.zeros(
                (len(values), *points.max(axis=(0, 1)) + 1, values.shape[2]), values.dtype
            )
            filled[np.arange(len(values))[:, None], *np.moveaxis(points, 2, 0)] = values
        spectrum = scipy.fft.fftn(np.moveaxis(filled, -1, 1), self._sizes)
        return np.ascontiguousarray(spectrum).reshape(*spectrum.shape[:2], -1)
