"""Atomic-norm soft thresholding."""

from typing import Literal

import numpy as np

import lsearena
from lsearena.numerics import adjoint
from lsearena_fitting.forms import compact

from ._atoms import polish
from ._grid import toeplitz
from ._noise_level import regulariser, withheld_unless_asked
from ._peaks import form_coefficients, highest_peaks, power_coefficients
from ._subspace import longer_than

_RELAXATION = 1.6
_ADMM_ITERATIONS = 20
_CIRCLE = (-np.pi, np.pi)
_LONGEST = 256  # samples, beyond which it is too slow
_PENALTY_GROWTH = 1.1
_NEARLY_AN_ATOM = 0.9  # the height of a dual peak, from which Newton's method starts an atom
_SAME_PEAK = 0.05  # half of the phase, in radians, by which two differ over the record


@lsearena.estimator(
    citation="Bhaskar, Tang and Recht, Atomic norm denoising with applications to line spectral "
    "estimation, IEEE Trans. Signal Process. 61 (2013); Li and Chi, ibid. 64 (2016) for many "
    "snapshots",
    batched=True,
    unsupported=lambda case, weight: (
        longer_than(_LONGEST, case) if weight > 0 else "weight must be positive"
    ),
    withheld=withheld_unless_asked,
    handles={"quantised"},
    real_as_pairs=True,
)
def ast(
    batch: lsearena.Batch,
    k: int | None = None,
    *,
    noise_variance: float | None = None,
    weight: float = 1.0,
    tau: Literal["toolbox", "paper"] = "toolbox",
    told_k: bool = False,
    told_noise: bool = False,
) -> np.ndarray:
    """Minimise ½‖Y − Z‖² + τ‖Z‖_A for Y (M, T). The tones are where ‖a(ω)ᴴ(Y − Z)‖ reaches τ.

    For one snapshot τ = σ√(M log M + M log(4π log M)), and σ² is estimated as the authors' toolbox
    does: it is 1.5² times the mean of the smallest quarter of the eigenvalues, for a covariance
    smoothed over a third of the record. ADMM finds the atoms and Newton's method finishes, as ADMM
    alone needs ever more iterations as the SNR rises.

    Args:
        weight: a factor on τ.
        tau: the `paper` has a further factor 1 + 1/log M for one snapshot.
        told_k: our addition. Surplus atoms are dropped, weakest first, and missing ones are the
            dual polynomial's next highest peaks.
        told_noise: set τ by the true σ².
    """
    m = batch.samples
    y = compact(batch) / (weight * regulariser(batch, noise_variance, paper=tau == "paper"))
    peaks, heights = _dual_peaks(admm(y, _ADMM_ITERATIONS), m // 2)
    atoms, duals = zip(
        *(polish(y[i], peaks[i][heights[i] > _NEARLY_AN_ATOM]) for i in range(len(y))), strict=True
    )
    frequencies = np.full((len(y), k or max(map(len, atoms)) or 1), np.nan)
    peaks, _ = _dual_peaks(np.array(duals), 2 * (k or 1))
    for row, found, places in zip(frequencies, atoms, peaks, strict=True):
        taken = np.any(m * np.abs(np.sin((places[:, None] - found) / 2)) < _SAME_PEAK, axis=1)
        answer = np.append(found, places[~taken])[:k] if k else found
        row[: len(answer)] = answer
    return frequencies


def _dual_peaks(dual: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    peaks = highest_peaks(power_coefficients(dual), count, _CIRCLE)
    return peaks, np.linalg.norm(adjoint(lsearena.steering(peaks, dual.shape[1])) @ dual, axis=2)


def admm(y: np.ndarray, iterations: int) -> np.ndarray:
    """Y − Z for τ = 1, from the semidefinite form of the norm.

    ‖Z‖_A is the least (tr T + tr W)/(2√M) for which [[T, Z], [Zᴴ, W]] ⪰ 0 with T Toeplitz.
    """
    count, m, r = y.shape
    # The penalty starts low enough for Z to reach the signal's size, and grows to fix the dual.
    rho = 2 / np.maximum(np.nan_to_num(_dual_peaks(y, 1)[1][..., None]), 2)
    cone = multiplier = np.zeros((count, m + r, m + r), dtype=complex)
    for _ in range(iterations):
        theta = cone + (multiplier - np.eye(m + r) / (2 * np.sqrt(m))) / rho
        theta[:, :m, :m] = toeplitz(
            form_coefficients(theta[:, :m, :m]).conj() / np.arange(m, 0, -1)
        )
        theta[:, :m, m:] = (y + 2 * rho * theta[:, :m, m:]) / (1 + 2 * rho)
        theta[:, m:, :m] = adjoint(theta[:, :m, m:])
        target = _RELAXATION * theta + (1 - _RELAXATION) * cone - multiplier / rho
        values, vectors = np.linalg.eigh(target)
        cone = (vectors * np.maximum(values, 0)[:, None]) @ adjoint(vectors)
        multiplier = rho * (cone - target)
        rho = np.minimum(_PENALTY_GROWTH * rho, 1)
    return -2 * multiplier[:, :m, m:]
