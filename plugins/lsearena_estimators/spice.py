"""Sparse iterative covariance-based estimation. It is a grid method, so its error has a floor."""

import numpy as np

import lsearena

from ._grid import (
    bad_grid,
    covariance_criterion,
    covariance_of,
    lobes,
    quadratic_form,
    strongest,
    unit_covariance,
)
from ._subspace import longer_than

_LONGEST = 512  # samples, beyond which it is too slow
_LOADING = 1e-12  # of the total power, so that R stays invertible without noise


@lsearena.estimator(
    citation="Stoica, Babu and Li, SPICE: a sparse covariance-based estimation method for array "
    "processing, IEEE Trans. Signal Process. 59 (2011)",
    batched=True,
    unsupported=lambda case, oversampling, iterations: (
        bad_grid(oversampling, iterations) or longer_than(_LONGEST, case)
    ),
    handles={"quantised"},
    real_as_pairs=True,
)
def spice(
    batch: lsearena.Batch,
    k: int,
    *,
    support: tuple[float, float],
    plus: bool = False,
    oversampling: int = 64,
    iterations: int = 1000,
    tolerance: float = 1e-3,
) -> np.ndarray:
    """The K strongest peaks of the p that minimises tr(R⁻¹F) + tr(WR), R = A diag(p) Aᴴ + diag(σ).

    With R̂ = YYᴴ/T for Y (M, T), (F, W) is (R̂, R̂⁻¹) if T > M, and otherwise (R̂², I). A tone shares
    itself among neighbouring grid points, so each peak is placed at its centre of mass.

    Args:
        plus: SPICE+, which has one noise variance for all samples.
        oversampling: grid points in a bin.
        iterations: the most of p_g ← p_g · √(a_gᴴR⁻¹FR⁻¹a_g / a_gᴴWa_g), and likewise for σ.
        tolerance: it stops when (p, σ) changes by less than this share of its norm.
    """
    sample = unit_covariance(batch.covariance())
    size = oversampling * batch.samples
    invertible = batch.snapshots > batch.samples
    powers, _ = spectrum(sample, size, iterations, tolerance, invertible=invertible, plus=plus)
    return strongest(*lobes(powers), size, k, support)


def spectrum(
    sample: np.ndarray,
    size: int,
    iterations: int,
    tolerance: float,
    *,
    invertible: bool,
    plus: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The powers (n, G) and the noise variances (n, M)."""

    def of_noise(matrices: np.ndarray) -> np.ndarray:
        diagonal = np.einsum("nmm->nm", matrices).real
        return np.abs(diagonal.sum(axis=1, keepdims=True) if plus else diagonal)

    m = sample.shape[1]
    fitted, weight = covariance_criterion(sample, invertible=invertible)
    grid_weights = quadratic_form(weight, size)
    noise_weights = of_noise(weight)
    powers = quadratic_form(sample, size) / (m * size)
    noise = np.full((len(sample), m), 0.5 / m)
    grid_weights, noise_weights = (
        np.broadcast_to(w, (len(sample), w.shape[1])) for w in (grid_weights, noise_weights)
    )
    rows = np.arange(len(sample))
    for _ in range(iterations):
        old = powers[rows], noise[rows]
        covariance = covariance_of(old[0], m, _LOADING * old[0].sum(axis=1))
        covariance[:, range(m), range(m)] += old[1]
        inverse = np.linalg.inv(covariance)
        gradient = inverse @ fitted[rows] @ inverse
        new = (
            old[0] * np.sqrt(quadratic_form(gradient, size) / grid_weights[rows]),
            old[1] * np.sqrt(of_noise(gradient) / noise_weights[rows]),
        )
        powers[rows], noise[rows] = new
        change = sum(_energy(a - b) for a, b in zip(new, old, strict=True))
        rows = rows[change >= tolerance**2 * sum(map(_energy, old))]
        if not rows.size:
            break
    return powers, noise


def _energy(values: np.ndarray) -> np.ndarray:
    return np.einsum("ng,ng->n", values, values)
