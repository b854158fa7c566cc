"""Tones in one long record along a line, in memory that is a few copies of the data.

The basis is never formed, only its Gram matrices. With a(t) = e^{(jω − α)p}, both derivatives are
multiples of t·a, so the sums of tⁿ·conj(a)·a′ for n = 0, 1, 2 give everything. A real tone is the
pair a and conj(a), and a trend is a tone at zero with its derivative.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lsearena import Model
from lsearena.numerics import adjoint

from .descent import Local
from .limits import TINY
from .transform import has_whole_positions

# Gram matrices resolve a cost to about this share of the data's energy.
PRECISION = 3e-13
_RIDGE = 1e-14  # keeps them invertible where tones merge
_SAMPLES_AT_ONCE = 4096


class Solution(NamedTuple):
    """The least-squares fit at one θ (K, P).

    Attributes:
        local: its cost and derivatives, as a batch of one.
        amplitudes: shape (K, T), at the lowest position. A real tone is Re(x·a).
        energies: that of each tone by itself, shape (K,).
    """

    local: Local
    amplitudes: np.ndarray
    energies: np.ndarray


class LongRecord:
    """One record y (M, T) of tones, at positions that all trials share.

    Attributes:
        detrended: y less its trend.
        energy: the squared norm of that.
    """

    def __init__(self, model: Model, y: np.ndarray) -> None:
        self._model = model
        self._is_damped = "damped" in model.traits
        self.detrended = self.without_trend(y)
        self.energy = float(np.vdot(self.detrended, self.detrended).real)
        self._sums = model.shared(_sums_for)
        self._arranged = self._sums.arranged(self.detrended)

    def without_trend(self, y: np.ndarray) -> np.ndarray:
        trend = self._model.trend_basis[0]
        return y - trend @ (trend.T @ y)

    def _exponents(self, theta: np.ndarray) -> np.ndarray:
        return 1j * theta[:, 0] - theta[:, 1:].sum(axis=1)

    def wave(self, theta: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        """The sum of these tones, shape (M, T)."""
        return self._sums.wave(self._exponents(theta), amplitudes)

    def solve(self, theta: np.ndarray) -> Solution:
        """By variable projection, for K ≥ 1 tones."""
        tones = len(theta)
        width = self._model.component_columns
        gram, with_data, moments = self._normal_equations(theta)
        size = tones * width
        own = gram[:size, :size] + np.diag(_RIDGE * moments[0].repeat(width) + TINY)
        # A product with the inverse would lose all digits where tones merge.
        solved = np.linalg.solve(
            own, np.hstack([np.eye(size), gram[:size, size:], with_data[:size]])
        )
        inverse, transfer, x = np.split(solved, [size, 2 * size], axis=1)
        rounding = PRECISION * self.energy
        cost = max(self.energy - np.vdot(with_data[:size], x).real, rounding)

        # Each parameter moves the fit along t·a, by these weights (P, K·width, T).
        signs = np.tile([1, -1][:width], tones)[:, None]
        moves = self._sums.length * np.array([1j * signs * x, -x][: theta.shape[1]])
        beyond = gram[size:, size:] - gram[size:, :size] @ transfer
        left_over = with_data[size:] - gram[size:, :size] @ x
        downhill = (moves.conj() * left_over).real.reshape(theta.size, -1).sum(axis=1)
        flat = moves.reshape(-1, x.shape[1])
        terms = np.tile(beyond, (len(moves), len(moves))) * (flat.conj() @ flat.T)
        curvature = terms.real.reshape(theta.size, width, theta.size, width).sum(axis=(1, 3))

        each = x.reshape(tones, width, -1)
        alone = np.linalg.pinv(diagonal_blocks(inverse, width), hermitian=True)
        shares = np.sum(each.conj() * (alone @ each), axis=(1, 2)).real
        fields = (theta, cost, rounding, downhill, curvature, shares, self._resolutions(moments))
        local = Local(*(np.array([field], dtype=float) for field in fields))
        amplitudes = each[:, 0] + each[:, 1:].sum(axis=1).conj()
        energies = np.sum(np.abs(each) ** 2, axis=(1, 2)) * moments[0]
        return Solution(local, amplitudes, energies)

    def _normal_equations(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The Gram matrix of [A, tA] with the trend projected out, and its products with the data.

        Last come the sums of tⁿ|a|² for each tone, shape (3, K).
        """
        exponents = np.append(self._exponents(theta), 0)
        moments = self._sums.moments(exponents)
        with_data = self._sums.products(exponents, self._arranged)
        width = self._model.component_columns
        count = len(exponents) * width
        gram = np.block([[moments[0], moments[1]], [moments[1], moments[2]]])
        trend = [count - 1, 2 * count - 1][: self._model.trend]
        tones = np.r_[: count - width, count : 2 * count - width]
        projected = gram[np.ix_(tones, tones)]
        if trend:
            overlaps = gram[np.ix_(trend, tones)]
            projected -= adjoint(overlaps) @ np.linalg.solve(gram[np.ix_(trend, trend)], overlaps)
        own_moments = np.einsum("nkk->nk", moments).real[:, :-width:width]
        return projected, with_data.reshape(2 * count, -1)[tones], own_moments

    def _resolutions(self, moments: np.ndarray) -> np.ndarray:
        """A damped tone's are those of the uniform record with the same spread in time."""
        if not self._is_damped:
            return np.tile(self._model.resolutions, (moments.shape[1], 1))
        mean, mean_square = moments[1:] / moments[0]
        duration = self._sums.length * np.sqrt(12 * np.abs(mean_square - mean**2))
        shortest = self._sums.length / self._model.samples
        return np.tile(2 * np.pi / np.maximum(duration, shortest)[:, None], 2)


def diagonal_blocks(matrices: np.ndarray, width: int) -> np.ndarray:
    """From (..., K·width, K·width) to (..., K, width, width)."""
    count = matrices.shape[-1] // width
    blocks = matrices.reshape(*matrices.shape[:-2], count, width, count, width)
    return np.einsum("...kakb->...kab", blocks)


def _sums_for(model: Model) -> "_Sums":
    ages = model.positions[0] - model.positions.min()
    is_a_grid = has_whole_positions(model) and bool(np.all(np.diff(ages) > 0))
    if is_a_grid and 2 * len(ages) > ages[-1]:
        return _FoldedSums(model, ages)
    return _Sums(model, ages)


class _Sums:
    """Sums over the samples of columns e^{sp}, for exponents s of shape (E,).

    In real data each column is followed by its conjugate, so there are C = 2E of them, and else E.
    The time t is the position in lengths of the record.
    """

    def __init__(self, model: Model, ages: np.ndarray) -> None:
        self._ages = ages
        self._real = model.real
        self.length = 2 * np.pi / model.resolutions[0]
        # Time counts from where the tones' energy lies, so that t·a is far from parallel to a.
        self._origin = 0.0 if "damped" in model.traits else ages.mean()

    def arranged(self, y: np.ndarray) -> np.ndarray:
        """The data as `products` takes them."""
        return y

    def moments(self, exponents: np.ndarray) -> np.ndarray:
        """Σ tⁿ conj(a)·a′ for n = 0, 1, 2: shape (3, C, C)."""
        return self._moments_over(self._ages, exponents, self._origin)

    def products(self, exponents: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Σ tⁿ conj(a)·y for n = 0, 1: shape (2, C, T)."""
        sums = np.zeros((2, len(exponents), y.shape[1]), dtype=complex)
        for rows, columns in _runs(self._ages, exponents):
            times = (self._ages[rows, None] - self._origin) / self.length
            sums += adjoint(columns) @ np.array([y[rows], times * y[rows]])
        return self._with_conjugates(sums)

    def wave(self, exponents: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        total = np.vstack([columns @ amplitudes for _, columns in _runs(self._ages, exponents)])
        return total.real if self._real else total

    def _with_conjugates(self, sums: np.ndarray) -> np.ndarray:
        if not self._real:
            return sums
        return np.stack([sums, sums.conj()], axis=2).reshape(2, -1, sums.shape[2])

    def _moments_over(self, ages: np.ndarray, exponents: np.ndarray, origin: float) -> np.ndarray:
        width = 1 + self._real
        count = len(exponents)
        sums = np.zeros((3, count, width, count, width), dtype=complex)
        for rows, columns in _runs(ages, exponents):
            times = (ages[rows, None] - origin) / self.length
            timed = times * columns
            weighted = np.array([columns, timed, times * timed])
            sums[:, :, 0, :, 0] += adjoint(columns) @ weighted
            if self._real:
                sums[:, :, 1, :, 0] += columns.T @ weighted
        if self._real:
            sums[..., 1] = sums[:, :, ::-1, :, 0].conj()
        return sums.reshape(3, count * width, count * width)


class _FoldedSums(_Sums):
    """For a grid with few gaps, folded into a square: e^{s(p + q)} is e^{sp} times e^{sq}."""

    def __init__(self, model: Model, ages: np.ndarray) -> None:
        super().__init__(model, ages)
        side = math.isqrt(ages[-1]) + 1
        self._inner = np.arange(side)
        self._outer = np.arange(0, ages[-1] + 1, side)
        is_missing = np.ones(side * len(self._outer), dtype=bool)
        is_missing[ages] = False
        self._missing = np.flatnonzero(is_missing)
        self._present = slice(len(ages)) if len(ages) > ages[-1] else ages

    def arranged(self, y: np.ndarray) -> np.ndarray:
        folded = np.zeros((y.shape[1], len(self._outer), len(self._inner)), y.dtype)
        folded.reshape(y.shape[1], -1)[:, self._present] = y.T
        return folded

    def moments(self, exponents: np.ndarray) -> np.ndarray:
        outer = self._moments_over(self._outer, exponents, self._origin)
        inner = self._moments_over(self._inner, exponents, 0.0)
        whole = outer * inner[0]
        whole[1] += outer[0] * inner[1]
        whole[2] += 2 * outer[1] * inner[1] + outer[0] * inner[2]
        return whole - self._moments_over(self._missing, exponents, self._origin)

    def products(self, exponents: np.ndarray, y: np.ndarray) -> np.ndarray:
        inner = np.exp(np.outer(self._inner, exponents.conj()))
        outer = np.exp(np.outer(self._outer, exponents.conj()))
        both = np.hstack([inner, self._inner[:, None] / self.length * inner])
        rows = (y @ both.view(float)).view(complex) if self._real else y @ both
        plain, timed = np.split(rows, 2, axis=2)
        timed = timed + (self._outer[:, None] - self._origin) / self.length * plain
        return self._with_conjugates(np.einsum("ntbe,be->net", [plain, timed], outer))

    def wave(self, exponents: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        inner = np.exp(np.outer(self._inner, exponents))
        outer = np.exp(np.outer(self._outer, exponents)) * amplitudes.T[:, None]
        if self._real:
            total = np.ascontiguousarray(outer).view(float) @ inner.conj().view(float).T
        else:
            total = outer @ inner.T
        return total.reshape(len(total), -1)[:, self._present].T


def _runs(ages: np.ndarray, exponents: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """The columns, a run of samples at a time."""
    for start in range(0, len(ages), _SAMPLES_AT_ONCE):
        rows = slice(start, start + _SAMPLES_AT_ONCE)
        yield rows, np.exp(np.outer(ages[rows], exponents))
