"""Two classical bounds that show the threshold, as they compare the truth with distant points.

Both are the covariance inequality for a chosen function of the likelihood ratios, and
docs/bounds.md derives them. Each moves one tone, and turns its row's phase to keep the signal as
near to the true one as it can.
"""

from typing import NamedTuple

import numpy as np

import lsearena
from lsearena.numerics import adjoint, grid_peaks
from lsearena_posterior.chain import in_error_domain

from ._geometry import TINY, crb_matrix, diagonal, energies, error_covariance, why_too_long
from ._prior import free_width, not_uniform_in_phase

_MOST_SAMPLES = 4096
_SHIFTS_PER_BIN = 16
_MOST_SHIFTS = 2**14
_FEWEST_SHIFTS = 200
# The best shift shrinks as the SNR grows, so the main lobe has a geometric grid. It is in bins.
_SHIFTS_IN_THE_MAIN_LOBE = np.geomspace(1e-6, 0.9, 150)
_ENERGY_DECIMALS = 10  # of its logarithm; energies that agree to these share one search
_MOST_TEST_POINTS = 1024
_HEIGHT_OF_AN_ALIAS = 0.999  # a lobe with this share of the main one is no side lobe
_SMALLEST_EIGENVALUE = 1e-10  # smaller ones are rounding


def _not_computable(case: lsearena.Case, model: lsearena.Model) -> str | None:
    if model.positions_vary:
        return "it needs the same positions in every trial"
    return why_too_long(case.samples, _MOST_SAMPLES)


def _pattern(truth: lsearena.Truth, shifts: np.ndarray) -> np.ndarray:
    """The beam pattern D(h) = Σ e^{jhp}, summed one position at a time to save memory."""
    pattern = np.zeros(len(shifts), dtype=complex)
    for position in truth.model.positions[0]:
        pattern += np.exp(1j * shifts * position)
    return pattern


def _weiss_weinstein_outside(case: lsearena.Case) -> str | None:
    return "the tones are correlated" if case.correlation else not_uniform_in_phase(case)


@lsearena.bound(
    citation="Weiss and Weinstein, A lower bound on the mean-square error in random parameter "
    "estimation, IEEE Trans. Inf. Theory 31 (1985)",
    batched=True,
    kind="lower bound",
    holds_for="every estimator",
    bayesian=True,
    handles={"positions"},
    unsupported=_not_computable,
    outside=_weiss_weinstein_outside,
)
def weiss_weinstein(truth: lsearena.Truth) -> np.ndarray:
    """For tone i, the largest h²ρ(h)² / 2[(1 − h/ζ)^K − ρ₂(h)] over shifts h, with s = ½.

    With E = ‖x_i‖²/σ² and D(h) = Σ e^{jhp} = |D|e^{jφ}, ρ = (1 − h/ζ)^K exp{−E(M − |D(h)|)/2}, and
    ρ₂ = (1 − 2h/ζ)^K exp{−E(M − Re e^{−2jφ}D(2h))/2}. The unknowns are ω, uniform on the ordered
    support, and X (K, T), each of whose rows has a uniform phase.
    """
    h, single_loss, double_loss = truth.shared(_shifts)
    tones = truth.case.tones
    width = free_width(truth.case)
    single_overlap = (1 - h / width) ** tones  # of the prior with itself, shifted by h
    double_overlap = np.maximum(1 - 2 * h / width, 0) ** tones

    def largest(snr: float) -> float:
        numerator = (h * single_overlap) ** 2 * np.exp(-snr * single_loss)
        denominator = 2 * (single_overlap - double_overlap * np.exp(-snr * double_loss / 2))
        return np.max(numerator / denominator)

    logarithms = np.round(np.log(np.maximum(energies(truth), TINY)), _ENERGY_DECIMALS)
    distinct, inverse = np.unique(logarithms, return_inverse=True)
    values = np.array([largest(snr) for snr in np.exp(distinct) / truth.noise_variance])
    return values[inverse].reshape(-1, tones)


def _shifts(truth: lsearena.Truth) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shifts h, with M − |D(h)| and M − Re e^{−2jφ}D(2h)."""
    m = truth.case.samples
    width = free_width(truth.case)
    bin_width = min(truth.model.parameters[0].resolution, width)
    count = min(int(_SHIFTS_PER_BIN * width / bin_width), _MOST_SHIFTS) + _FEWEST_SHIFTS
    h = np.r_[_SHIFTS_IN_THE_MAIN_LOBE * bin_width, np.linspace(0, width, count)[1:-1]]
    single = _pattern(truth, h)
    double = _pattern(truth, 2 * h) * np.exp(-2j * np.angle(single))
    return h, np.maximum(m - np.abs(single), 0), np.maximum(m - double.real, 0)


def _barankin_unsupported(case: lsearena.Case, model: lsearena.Model, points: int) -> str | None:
    if not 0 < points * case.tones <= _MOST_TEST_POINTS:
        return f"points times K must be from 1 to {_MOST_TEST_POINTS:,}"
    return _not_computable(case, model)


def _barankin_outside(case: lsearena.Case) -> str | None:
    is_circular = case.error == "circular" and not case.in_angles
    return case.mismatch or ("the error is circular" if is_circular else None)


@lsearena.bound(
    citation="Barankin, Locally best unbiased estimates, Ann. Math. Statist. 20 (1949), in the "
    "form of McAulay and Hofstetter, IEEE Trans. Inf. Theory 17 (1971)",
    batched=True,
    kind="lower bound",
    holds_for="estimators that are unbiased near the truth and at its test points",
    in_angles=True,
    handles={"positions"},
    unsupported=_barankin_unsupported,
    outside=_barankin_outside,
)
def barankin(truth: lsearena.Truth, points: int = 24) -> np.ndarray:
    """The diagonal of C + (H − CG)(B − 1 − S)⁻¹(H − CG)ᵀ, where C (K, K) is the CRB.

    Test point n changes the signal by u_n and the sorted frequencies by column n of H. Then
    B_mn = exp(2 Re u_mᴴu_n/σ²), G = 2 Re(DᴴP⊥u)/σ², and S is the part of B that the derivatives by
    ω and X explain. The unknowns are ω and all of X (K, T), and they are fixed, not random.

    Args:
        points: the most test points of a tone. They lie at its highest side lobes in the support.
    """
    tests = _test_points(truth, points)
    crb = crb_matrix(truth)
    # An infinite CRB makes this bound infinite too, whatever the test points add to it.
    finite_crb = np.where(np.isfinite(crb).all(axis=(1, 2), keepdims=True), crb, 0)
    log_b, g, s = _likelihood_moments(truth, tests, finite_crb)
    error_slopes = np.sqrt(diagonal(error_covariance(truth, np.ones_like(crb))))
    unexplained = _changes_of_frequency(truth, tests) - error_slopes[..., None] * (finite_crb @ g)

    # B overflows at high SNR, so every test point is scaled by the root of its own entry.
    log_roots = diagonal(log_b) / 2
    log_scales = log_roots[:, None] + log_roots[..., None]
    covariance = np.exp(log_b - log_scales) - np.exp(-log_scales) * (1 + s)
    unexplained = unexplained * (np.exp(-log_roots) * tests.in_support)[:, None]

    # Dropping the directions that rounding has spoilt can only lower the bound.
    values, vectors = np.linalg.eigh(covariance)
    inverses = 1 / np.where(values > _SMALLEST_EIGENVALUE, values, np.inf)
    excess = np.sum((unexplained @ vectors) ** 2 * inverses[:, None], axis=2)
    return diagonal(error_covariance(truth, crb)) + excess


class _TestPoints(NamedTuple):
    """N test points in each of n trials. Each moves one tone."""

    tones: np.ndarray  # (N,): which one it moves
    frequencies: np.ndarray  # (n, N): where to
    turns: np.ndarray  # (n, N): the factor of modulus 1 that it gives that tone's row of X
    in_support: np.ndarray  # (n, N): the others count for nothing


def _test_points(truth: lsearena.Truth, points: int) -> _TestPoints:
    """Up to `points` for each tone, at the highest side lobes that lie in the support."""
    shifts, pattern = truth.shared(_side_lobes)
    low, high = truth.case.support
    moved = truth.frequencies[..., None] + shifts
    in_support = (low <= moved) & (moved <= high)
    lobes = np.argsort(~in_support, axis=2, kind="stable")[..., :points]
    count, tones, lobes_per_tone = lobes.shape
    return _TestPoints(
        tones=np.repeat(np.arange(tones), lobes_per_tone),
        frequencies=np.take_along_axis(moved, lobes, axis=2).reshape(count, -1),
        turns=np.exp(-1j * np.angle(pattern))[lobes].reshape(count, -1),
        in_support=np.take_along_axis(in_support, lobes, axis=2).reshape(count, -1),
    )


def _side_lobes(truth: lsearena.Truth) -> tuple[np.ndarray, np.ndarray]:
    """The shifts to the peaks of |D| on either side, highest first, and D there."""
    width = truth.case.support[1] - truth.case.support[0]
    count = min(int(_SHIFTS_PER_BIN * width / truth.model.parameters[0].resolution), _MOST_SHIFTS)
    h = np.linspace(0, width, count + 3)  # at least the two ends and a point between them
    pattern = _pattern(truth, h)
    heights = np.abs(pattern)
    may_be_side_lobe = heights < _HEIGHT_OF_AN_ALIAS * heights[0]
    may_be_side_lobe[-1] = False  # the pattern may go on rising past the grid
    found = grid_peaks(heights[None], len(h), circular=[False], where=may_be_side_lobe)
    peaks = found.indices[found.heights > -np.inf, 0]
    if not peaks.size:
        peaks = np.array([len(h) // 2])
    shifts = np.column_stack([h[peaks], -h[peaks]])
    values = np.column_stack([pattern[peaks], pattern[peaks].conj()])
    return shifts.ravel(), values.ravel()


def _likelihood_moments(
    truth: lsearena.Truth, tests: _TestPoints, crb: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ln B (n, N, N), G (n, K, N) and S (n, N, N)."""
    x = truth.amplitudes
    basis, slopes = truth.model.basis_and_derivatives(truth.theta)
    moved = truth.model.steering(tests.frequencies[..., None]) * tests.turns[:, None]
    # u is this change of one column of A, times that tone's row of X.
    change = (moved - basis[..., tests.tones]) * tests.in_support[:, None]
    within_span = basis @ (np.linalg.pinv(basis) @ change)
    row_products = 2 / truth.noise_variance * x.conj() @ x.swapaxes(1, 2)
    pair_products = row_products[:, tests.tones][..., tests.tones]
    log_b = (adjoint(change) @ change * pair_products).real
    g = (adjoint(slopes) @ (change - within_span) * row_products[..., tests.tones]).real
    s = (adjoint(within_span) @ within_span * pair_products).real + g.swapaxes(1, 2) @ crb @ g
    return log_b, g, s


def _changes_of_frequency(truth: lsearena.Truth, tests: _TestPoints) -> np.ndarray:
    """H (n, K, N): what each test point adds to the sorted frequencies, or to their angles."""
    case = truth.case
    true = truth.frequencies[:, None]
    is_moved = np.eye(case.tones, dtype=bool)[tests.tones]
    tested = np.sort(np.where(is_moved, tests.frequencies[..., None], true))
    return (in_error_domain(case, tested) - in_error_domain(case, true)).swapaxes(1, 2)
