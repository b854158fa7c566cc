"""The posterior mean of one or two tones, by numerical integration."""

import itertools
from collections.abc import Callable

import numpy as np
import scipy

import lsearena
from lsearena_fitting.limits import TINY

_POINTS_PER_BIN = 4
_NEGLIGIBLE = 11.0  # nats below the peak
_MOST_CELLS = 50_000
_LONGEST_FOR_ONE_TONE = 4096  # samples
_LONGEST_FOR_TWO_TONES = 128
_FEWEST_CELLS = 32  # along a frequency, at the start
_PHASE_CELLS = 8
_SMALLEST_CELL = 1e-13  # near the rounding of a frequency
# Within these, SciPy's scaled Bessel function stays in a float's range.
_LARGEST_BESSEL_ORDER = 30
_BESSEL_ARGUMENTS = (1e-6, 1e8)


def can_integrate(case: lsearena.Case, model: lsearena.Model) -> bool:
    law = set(case.amplitude_properties)
    is_known = "gaussian" in law or law >= {"isotropic_rows", "fixed_norm"}
    is_plain = is_known and case.amplitude_power == 1 and not model.traits
    if not is_plain or case.uniform_in == "angle" or case.in_angles:
        return False
    if case.tones != 2:
        return case.tones == 1 and case.samples <= _LONGEST_FOR_ONE_TONE
    independent = case.error == "ordered" and not (case.separation or case.correlation)
    return (
        independent
        and case.samples <= _LONGEST_FOR_TWO_TONES
        and (case.snapshots == 1 or "gaussian" in law)
    )


def integrated_mean(
    y: np.ndarray, k: int, noise_variance: float, prior: lsearena.Case
) -> np.ndarray:
    """The integral of ω·p(ω | Y) over the ordered support, for Y (M, T)."""
    posterior = _Posterior(y, k, noise_variance, prior)
    cells, steps, weights = _integrate(posterior.log_density, *posterior.axes(), ordered=k == 2)
    omega = posterior.frequencies(cells, steps)
    return _circular_mean(omega[0], weights) if prior.error == "circular" else omega @ weights


class _Posterior:
    """The posterior of one or two tones, on a grid of cells.

    Each frequency is an axis, and the second is measured less the minimum separation. For two
    tones of fixed moduli, their phase difference is a third axis. `cells` (axes, n) holds integer
    coordinates, and `steps` a cell's size along each axis.
    """

    def __init__(self, y: np.ndarray, k: int, noise_variance: float, prior: lsearena.Case) -> None:
        self._y = y / np.sqrt(noise_variance)
        self._k = k
        self._snr = np.array(prior.powers) / noise_variance
        self._low, self._high = prior.support
        self._gap = prior.min_separation * (k - 1)
        self._time = np.arange(len(y)) - (len(y) - 1) / 2
        self._gaussian = "gaussian" in prior.amplitude_properties

    def axes(self) -> tuple[list[float], list[int], list[float]]:
        """Each axis's width, its first number of cells, and the curvature of its sharpest peak."""
        m, t = self._y.shape
        width = self._high - self._low - self._gap
        energy = t * self._snr.max()
        if self._gaussian:  # this trial's tones may be stronger than the mean
            energy = max(energy, np.vdot(self._y, self._y).real / m - t)
        count = max(int(np.ceil(_POINTS_PER_BIN * m * width / (2 * np.pi))), _FEWEST_CELLS)
        widths = [width] * self._k
        counts = [count] * self._k
        curvatures = [energy * m * (m * m - 1) / 6] * self._k
        if self._k == 2 and not self._gaussian:
            widths.append(2 * np.pi)
            counts.append(_PHASE_CELLS)
            curvatures.append(2 * m * np.sqrt(self._snr.prod()))
        return widths, counts, curvatures

    def log_density(self, cells: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The logarithm of each cell's probability, up to a constant."""
        samples = len(self._y)
        step = steps[0]
        first = self._matched(cells, 0, step)
        if self._k == 1:
            return _one_tone(first, self._snr[0], samples, self._gaussian)
        second = self._matched(cells, 1, step)
        apart = cells[1] - cells[0]
        overlap = _once_per_value(
            apart, lambda i: np.cos(np.outer(self._gap + i * step, self._time)).sum(axis=1)
        )
        if self._gaussian:
            density = _gaussian_pair(first, second, overlap, self._snr, samples)
        else:
            turn = _once_per_value(cells[2], lambda i: np.exp(1j * (i + 0.5) * steps[2]))
            density = _phase_pair(first[:, 0], second[:, 0], overlap, turn, self._snr)
        # Half of a cell on the diagonal is ordered. The separation also holds around the circle.
        allowed = apart * step <= 2 * np.pi - 2 * self._gap
        return np.where(allowed, density - np.log(2) * (apart == 0), -np.inf)

    def frequencies(self, cells: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The frequencies (K, n) at the centroid of each cell's ordered part."""
        omega = self._low + (cells[: self._k] + 0.5) * steps[0]
        if self._k == 2:
            # On the diagonal that part is a triangle, whose centroid is a sixth of a cell away.
            omega += np.outer([-1, 1], cells[0] == cells[1]) * steps[0] / 6 + [[0], [self._gap]]
        return omega

    def _matched(self, cells: np.ndarray, tone: int, step: float) -> np.ndarray:
        """aᴴY (n, T) at this tone's frequency in the middle of each cell."""
        start = self._low + tone * self._gap + step / 2
        return _once_per_value(
            cells[tone], lambda i: np.exp(-1j * np.outer(start + i * step, self._time)) @ self._y
        )


def _once_per_value(index: np.ndarray, compute: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """`compute(index)`, without repeating the work for cells that share a coordinate."""
    values, position = np.unique(index, return_inverse=True)
    return compute(values)[position]


def _one_tone(matched: np.ndarray, snr: float, samples: int, gaussian: bool) -> np.ndarray:
    """The log likelihood from aᴴY (cells, T), with x Gaussian or uniform on a sphere."""
    t = matched.shape[1]
    energy = np.sum(np.abs(matched) ** 2, axis=1)
    if gaussian:
        return energy * snr / (1 + samples * snr)
    z = 2 * np.sqrt(t * snr * energy)
    order = t - 1
    low, high = _BESSEL_ARGUMENTS
    if order < _LARGEST_BESSEL_ORDER and z.max() < high and z.min() > low:
        return z + np.log(scipy.special.ive(order, z)) - order * np.log(z)
    root = np.hypot(order, z) + TINY  # Debye's expansion, where ive would leave a float's range
    correction = (3 - 5 * (order / root) ** 2) / (24 * np.maximum(root, 1))
    return root - order * np.log(order + root) - 0.5 * np.log(np.maximum(root, 1)) + correction


def _gaussian_pair(
    first: np.ndarray, second: np.ndarray, overlap: np.ndarray, snr: np.ndarray, samples: int
) -> np.ndarray:
    """tr[YᴴA(AᴴA + P⁻¹)⁻¹AᴴY] − T ln det(AᴴA + P⁻¹)."""
    a, b = samples + 1 / snr
    determinant = np.maximum(a * b - overlap**2, samples * np.sum(1 / snr))
    cross = 2 * overlap[:, None] * (first.conj() * second).real
    form = np.sum(b * np.abs(first) ** 2 + a * np.abs(second) ** 2 - cross, axis=1)
    return form / determinant - first.shape[1] * np.log(determinant)


def _phase_pair(
    first: np.ndarray, second: np.ndarray, overlap: np.ndarray, turn: np.ndarray, snr: np.ndarray
) -> np.ndarray:
    """For fixed moduli and a given phase difference. The common phase integrates to I₀."""
    moduli = np.sqrt(snr)
    z = 2 * np.abs(moduli[0] * first + moduli[1] * turn.conj() * second)
    return z + np.log(scipy.special.i0e(z)) - 2 * moduli.prod() * overlap * turn.real


def _integrate(
    log_density: Callable[[np.ndarray, np.ndarray], np.ndarray],
    widths: list[float],
    counts: list[int],
    curvatures: list[float],
    *,
    ordered: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The midpoint rule, on cells that are halved until they resolve the sharpest possible peak.

    A cell is dropped once the curvatures show that it holds no mass. Returns the cells' integer
    coordinates (axes, cells), their size along each axis, and their probabilities.
    """
    cells = np.indices(counts).reshape(len(counts), -1)
    steps = np.divide(widths, counts)
    while True:
        if ordered:
            cells = cells[:, cells[0] <= cells[1]]
        density = log_density(cells, steps)
        density -= density.max()
        coarseness = np.multiply(curvatures, steps**2)
        split = (coarseness > 2) & (steps > _SMALLEST_CELL)
        if not split.any():
            weights = np.exp(density)
            return cells, steps, weights / weights.sum()
        alive = np.flatnonzero(
            density > -((np.sqrt(_NEGLIGIBLE) + np.sqrt(coarseness.sum() / 6)) ** 2)
        )
        if len(alive) > _MOST_CELLS:
            alive = np.argpartition(-density, _MOST_CELLS)[:_MOST_CELLS]
        corners = np.array(list(itertools.product(*(range(1 + halve) for halve in split)))).T
        cells = (cells[:, alive] * (1 + split)[:, None])[:, :, None] + corners[:, None]
        cells = cells.reshape(len(counts), -1)
        steps = steps / (1 + split)


def _circular_mean(omega: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The least mean squared arc: the mean under the best place to cut the circle."""
    order = np.argsort(omega)
    omega = omega[order]
    weights = weights[order]
    lifted = np.cumsum(weights) - weights  # the mass that goes round once more
    mean = weights @ omega + 2 * np.pi * lifted
    extra = weights * ((omega + 2 * np.pi) ** 2 - omega**2)
    return mean[[np.argmin(np.cumsum(extra) - extra - mean**2)]]
