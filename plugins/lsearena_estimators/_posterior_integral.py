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
    m, t = y.shape
    low, high = prior.support
    y = y / np.sqrt(noise_variance)
    snr = np.array(prior.powers) / noise_variance
    gap = prior.min_separation * (k - 1)
    width = high - low - gap
    time = np.arange(m) - (m - 1) / 2
    gaussian = "gaussian" in prior.amplitude_properties
    energy = max(t * snr.max(), gaussian * (np.vdot(y, y).real / m - t))
    widths = [width] * k
    curvatures = [energy * m * (m * m - 1) / 6] * k
    counts = [max(int(np.ceil(_POINTS_PER_BIN * m * width / (2 * np.pi))), _FEWEST_CELLS)] * k
    if k == 2 and not gaussian:  # the tones' phase difference is a third axis
        widths = [*widths, 2 * np.pi]
        counts = [*counts, _PHASE_CELLS]
        curvatures.append(2 * m * np.sqrt(snr.prod()))

    def log_density(cells: np.ndarray, steps: np.ndarray) -> np.ndarray:
        def per_value(index: np.ndarray, compute: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
            values, position = np.unique(index, return_inverse=True)
            return compute(values)[position]

        def matched(axis: int) -> np.ndarray:
            start = low + axis * gap + steps[0] / 2
            return per_value(
                cells[axis], lambda i: np.exp(-1j * np.outer(start + i * steps[0], time)) @ y
            )

        if k == 1:
            return _one_tone(matched(0), snr[0], m, gaussian)
        apart = cells[1] - cells[0]
        overlap = per_value(apart, lambda i: np.cos(np.outer(gap + i * steps[0], time)).sum(axis=1))
        if gaussian:
            density = _gaussian_pair(matched(0), matched(1), overlap, snr, m)
        else:
            turn = per_value(cells[2], lambda i: np.exp(1j * (i + 0.5) * steps[2]))
            density = _phase_pair(matched(0)[:, 0], matched(1)[:, 0], overlap, turn, snr)
        # Half of a cell on the diagonal is ordered. The separation also holds around the circle.
        allowed = apart * steps[0] <= 2 * np.pi - 2 * gap
        return np.where(allowed, density - np.log(2) * (apart == 0), -np.inf)

    cells, steps, weights = _integrate(log_density, widths, counts, curvatures, ordered=k == 2)
    omega = low + (cells[:k] + 0.5) * steps[0]
    if k == 2:
        omega += np.outer([-1, 1], cells[0] == cells[1]) * steps[0] / 6 + [[0], [gap]]
    return _circular_mean(omega[0], weights) if prior.error == "circular" else omega @ weights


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
