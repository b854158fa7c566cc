"""The lasso on a grid."""

import numpy as np

import lsearena
from lsearena_fitting.forms import compact

from ._grid import bad_grid, correlation_energy, covariance_of, lobes, strongest
from ._noise_level import regulariser, withheld_unless_asked
from ._subspace import longer_than

_ON_THE_SUPPORT = 0.99
_LONGEST = 256  # samples, beyond which it is too slow


def _unsupported(
    case: lsearena.Case, weight: float, oversampling: int, iterations: int
) -> str | None:
    if weight <= 0:
        return "weight must be positive"
    return bad_grid(oversampling, iterations) or longer_than(_LONGEST, case)


@lsearena.estimator(
    citation="Malioutov, Çetin and Willsky, A sparse signal reconstruction perspective for source "
    "localization with sensor arrays, IEEE Trans. Signal Process. 53 (2005); τ from Bhaskar, Tang "
    "and Recht, ibid. 61 (2013)",
    batched=True,
    unsupported=_unsupported,
    withheld=withheld_unless_asked,
    handles={"quantised"},
    real_as_pairs=True,
)
def lasso(
    batch: lsearena.Batch,
    k: int | None = None,
    *,
    noise_variance: float | None = None,
    weight: float = 1.0,
    oversampling: int = 32,
    iterations: int = 100,
    told_k: bool = False,
    told_noise: bool = False,
) -> np.ndarray:
    """Minimise ½‖Y − AX‖² + τ Σ_g ‖x_g‖ for Y (M, T) and a grid of tones A (M, G).

    A tone shares itself among neighbouring rows of X, so each such cluster gives one frequency, at
    its centre. τ is that of `ast`, whose solution this approaches as the grid gets finer.

    Args:
        weight: a factor on τ.
        oversampling: grid points in a bin.
        iterations: the solver's steps. Raise it at very high SNR.
        told_k: take the K strongest clusters. By default it takes all.
        told_noise: set τ by the true σ², not by an estimate.
    """
    tau = weight * regulariser(batch, noise_variance)
    norms, dual = solve(compact(batch) / tau, oversampling * batch.samples, iterations)
    # Rows that are zero in the solution fade slowly here. The dual tells them apart.
    places, sizes = lobes(norms if k else norms * (dual > _ON_THE_SUPPORT))
    return strongest(places, sizes, norms.shape[1], k or batch.samples - 1, (-np.pi, np.pi))


def solve(y: np.ndarray, size: int, iterations: int) -> tuple[np.ndarray, np.ndarray]:
    """‖x_g‖ and ‖a_gᴴ(Y − AX)‖, both (n, G), for Y (n, M, T) and τ = 1.

    ‖x‖ is the least (‖x‖²/p + p)/2. For given p the residual is (I + A diag(p) Aᴴ)⁻¹Y, and p grows
    where the residual's correlation with a_g exceeds 1.
    """
    norms = np.sqrt(correlation_energy(y, size)) / size
    for _ in range(iterations):
        residual = np.linalg.solve(covariance_of(norms, y.shape[1], 1.0), y)
        squared = correlation_energy(residual, size)
        norms = norms * squared**0.9  # an exponent of ½ is slower, and one of 1 can oscillate
    return norms, np.sqrt(squared)
