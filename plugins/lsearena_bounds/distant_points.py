"""Two classical bounds that show the threshold, as they compare the truth with distant points.

Both are the covariance inequality for a chosen function of the likelihood ratios, and
docs/bounds.md derives them. Each moves one tone, and turns its row's phase to keep the signal as
near to the true one as it can.
"""

import numpy as np

import lsearena
from lsearena.numerics import adjoint
from lsearena_posterior.chain import in_error_domain

from ._geometry import crb_matrix, diagonal, energies, of_the_error
from ._prior import free_width, not_uniform_in_phase

_SHIFTS_PER_BIN = 16
_MOST_SHIFTS = 2**14


def _needs_fixed_positions(case: lsearena.Case, model: lsearena.Model) -> str | None:
    if model.positions_vary:
        return "it needs the same positions in every trial"
    return "it is too slow for more than 4,096 samples" if case.samples > 4096 else None


def _pattern(truth: lsearena.Truth, shifts: np.ndarray) -> np.ndarray:
    """D(h) = Σ e^{jhp}."""
    return sum(np.exp(1j * shifts * position) for position in truth.model.positions[0])  # type: ignore[return-value]


def _outside(case: lsearena.Case) -> str | None:
    return "the tones are correlated" if case.correlation else not_uniform_in_phase(case)


@lsearena.bound(
    citation="Weiss and Weinstein, A lower bound on the mean-square error in random parameter "
    "estimation, IEEE Trans. Inf. Theory 31 (1985)",
    batched=True,
    kind="lower bound",
    holds_for="every estimator",
    bayesian=True,
    handles={"positions"},
    unsupported=_needs_fixed_positions,
    outside=_outside,
)
def weiss_weinstein(truth: lsearena.Truth) -> np.ndarray:
    """For tone i, the largest h²ρ(h)² / 2[(1 − h/ζ)^K − ρ₂(h)] over shifts h, with s = ½.

    With E = ‖x_i‖²/σ² and D(h) = Σ e^{jhp} = |D|e^{jφ}, ρ = (1 − h/ζ)^K exp{−E(M − |D(h)|)/2}, and
    ρ₂ = (1 − 2h/ζ)^K exp{−E(M − Re e^{−2jφ}D(2h))/2}. The unknowns are ω, uniform on the ordered
    support, and X (K, T), each of whose rows has a uniform phase.
    """
    h, near, far = truth.shared(_shifts)
    k, width = truth.case.tones, free_width(truth.case)
    levels, place = np.unique(np.round(np.log(energies(truth)), 10), return_inverse=True)
    inside, twice = (1 - h / width) ** k, np.maximum(1 - 2 * h / width, 0) ** k
    values = [
        np.max(
            (h * inside) ** 2 * np.exp(-e * near) / (2 * (inside - twice * np.exp(-e * far / 2)))
        )
        for e in np.exp(levels) / truth.noise_variance
    ]
    return np.array(values)[place].reshape(-1, k)


def _shifts(truth: lsearena.Truth) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shifts h, with M − |D(h)| and M − Re e^{−2jφ}D(2h)."""
    width, m = free_width(truth.case), truth.case.samples
    bin_width = min(truth.model.parameters[0].resolution, width)
    count = min(int(_SHIFTS_PER_BIN * width / bin_width), _MOST_SHIFTS) + 200
    h = np.r_[np.geomspace(1e-6, 0.9, 150) * bin_width, np.linspace(0, width, count)[1:-1]]
    once = _pattern(truth, h)
    turned = _pattern(truth, 2 * h) * np.exp(-2j * np.angle(once))
    return h, np.maximum(m - np.abs(once), 0), np.maximum(m - turned.real, 0)


@lsearena.bound(
    citation="Barankin, Locally best unbiased estimates, Ann. Math. Statist. 20 (1949), in the "
    "form of McAulay and Hofstetter, IEEE Trans. Inf. Theory 17 (1971)",
    batched=True,
    kind="lower bound",
    holds_for="estimators that are unbiased near the truth and at its test points",
    in_angles=True,
    handles={"positions"},
    unsupported=lambda case, model, points: (
        _needs_fixed_positions(case, model)
        if 0 < points * case.tones <= 1024
        else "points times K must be from 1 to 1,024"
    ),
    outside=lambda case: (
        case.mismatch
        or ("the error is circular" if case.error == "circular" and not case.in_angles else None)
    ),
)
def barankin(truth: lsearena.Truth, points: int = 24) -> np.ndarray:
    """The diagonal of C + (H − CG)(B − 1 − S)⁻¹(H − CG)ᵀ, where C (K, K) is the CRB.

    Test point n changes the signal by u_n and the sorted frequencies by column n of H. Then
    B_mn = exp(2 Re u_mᴴu_n/σ²), G = 2 Re(DᴴP⊥u)/σ², and S is the part of B that the derivatives by
    ω and X explain. The unknowns are ω and all of X (K, T), and they are fixed, not random.

    Args:
        points: the most test points of a tone. They lie at its highest side lobes in the support.
    """
    case, model, x = truth.case, truth.model, truth.amplitudes
    shifts, gains = truth.shared(_side_lobes)
    owner = np.repeat(np.arange(case.tones), len(shifts))
    moved = truth.frequencies[:, owner] + np.tile(shifts, case.tones)
    used = (case.support[0] <= moved) & (moved <= case.support[1])
    chosen = np.argsort(~used.reshape(len(x), case.tones, -1), axis=2, kind="stable")[..., :points]
    chosen = (chosen + len(shifts) * np.arange(case.tones)[:, None]).reshape(len(x), -1)
    moved, used = (np.take_along_axis(each, chosen, axis=1) for each in (moved, used))
    owner = owner[chosen[0]]

    basis, slopes = model.basis_and_derivatives(truth.theta)
    turns = np.exp(-1j * np.angle(gains))[chosen % len(shifts)]
    change = (model.steering(moved[..., None]) * turns[:, None] - basis[..., owner]) * used[:, None]
    within = basis @ (np.linalg.pinv(basis) @ change)
    products = 2 / truth.noise_variance * x.conj() @ x.swapaxes(1, 2)
    pairs = products[:, owner][..., owner]
    exponent = (adjoint(change) @ change * pairs).real
    g = (adjoint(slopes) @ (change - within) * products[..., owner]).real
    crb = crb_matrix(truth)
    explained = (adjoint(within) @ within * pairs).real + g.swapaxes(1, 2) @ crb @ g

    tested = np.where(
        np.eye(case.tones, dtype=bool)[owner], moved[..., None], truth.frequencies[:, None]
    )
    h = in_error_domain(case, np.sort(tested)) - in_error_domain(case, truth.frequencies[:, None])
    local = np.sqrt(diagonal(of_the_error(truth, np.ones_like(crb))))[..., None] * (crb @ g)
    # B overflows at high SNR, so every test point is scaled by the root of its own entry.
    halves = diagonal(exponent) / 2
    scales, both = np.exp(-halves), halves[:, None] + halves[..., None]
    rest = np.exp(exponent - both) - np.exp(-both) * (1 + explained)
    left = (h.swapaxes(1, 2) - local) * (scales * used)[:, None]
    values, vectors = np.linalg.eigh(rest)
    # Dropping the directions that rounding has spoilt can only lower the bound.
    weights = np.where(values > 1e-10, 1 / np.maximum(values, 1e-10), 0)
    return diagonal(of_the_error(truth, crb)) + np.sum(
        (left @ vectors) ** 2 * weights[:, None], axis=2
    )


def _side_lobes(truth: lsearena.Truth) -> tuple[np.ndarray, np.ndarray]:
    """The shifts to the peaks of |D| on either side, highest first, and D there."""
    width = truth.case.support[1] - truth.case.support[0]
    count = min(int(_SHIFTS_PER_BIN * width / truth.model.parameters[0].resolution), _MOST_SHIFTS)
    h = np.linspace(0, width, count + 3)
    pattern = _pattern(truth, h)
    size = np.abs(pattern)
    is_peak = (size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]) & (size[1:-1] < 0.999 * size[0])
    peaks = 1 + np.flatnonzero(is_peak)
    peaks = (
        peaks[np.argsort(-size[peaks], kind="stable")] if peaks.size else np.array([len(h) // 2])
    )
    return np.outer(h[peaks], [1, -1]).ravel(), np.column_stack(
        [pattern[peaks], pattern[peaks].conj()]
    ).ravel()
