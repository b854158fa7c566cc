"""The parts of the bounds that do not depend on the noise. Use them through `Truth.shared`."""

import numpy as np

from lsearena import Truth
from lsearena.numerics import Projection, fisher_information, invert_information, project, wrap

PAPER = (
    "Xiao and Slock, Performance benchmarks for line spectral estimation: ordered Ziv–Zakai "
    "characterization and plug-in amplitude error analysis, arXiv:2604.24007 (2026)"
)
STOICA_NEHORAI = (
    "Stoica and Nehorai, MUSIC, maximum likelihood, and Cramér–Rao bound, IEEE Trans. ASSP 37 "
    "(1989)"
)
WANG_NEHORAI = (
    "Wang and Nehorai, Coarrays, MUSIC, and the Cramér–Rao bound, IEEE Trans. Signal Process. 65 "
    "(2017)"
)
# The models in which Y is linear in X, with enough samples to tell the columns apart.
LINEAR_MODELS = {"positions", "planar", "real", "trend", "damped", "signal", "compressive"}
# It stands in for a divisor or a logarithm's argument that is zero.
TINY = 1e-300
# The array SNR that stands in for a silent tone's, where a bound is tabulated over its logarithm.
_SILENT = 1e-12


def diagonal(matrices: np.ndarray) -> np.ndarray:
    """The real diagonal of each matrix in a stack."""
    return np.einsum("...kk->...k", matrices).real


def manifold(truth: Truth) -> Projection:
    """(AᴴA)⁻¹, A⁺D and DᴴP⊥D, with D = ∂A/∂θ. The rows of a trend are left out."""
    trend = truth.model.trend
    gram_inverse, transfer, curvature = project(*truth.model.basis_and_derivatives(truth.theta))
    return Projection(gram_inverse[:, trend:, trend:], transfer[:, trend:], curvature)


def energies(truth: Truth) -> np.ndarray:
    """Each tone's energy ‖x_i‖² over the snapshots, shape (n, K)."""
    return truth.shared(_energies)


def _energies(truth: Truth) -> np.ndarray:
    return np.sum(np.abs(truth.amplitudes) ** 2, axis=2)


def array_snrs(truth: Truth) -> np.ndarray:
    """Each tone's SNR over the whole record, M‖x_i‖²/σ², shape (n, K)."""
    return energies(truth) * truth.case.samples / truth.noise_variance


def log2_array_snrs(truth: Truth) -> np.ndarray:
    """Their logarithms to base 2, which are finite even for a tone without energy."""
    snrs = array_snrs(truth)
    return np.log2(np.where(snrs > 0, snrs, _SILENT))


def unit_covariance(truth: Truth, curvature: np.ndarray) -> np.ndarray:
    """The CRB of θ for σ² = 1, from DᴴP⊥D."""
    x = truth.model.coefficients(truth.amplitudes)
    information = fisher_information(curvature, x, truth.case.tones)
    return invert_information(truth.model.numbers_per_sample * information)


def _unit_crb(truth: Truth) -> np.ndarray:
    return unit_covariance(truth, truth.shared(manifold).curvature)


def crb_matrix(truth: Truth) -> np.ndarray:
    """C = σ²/2 · {Re[(DᴴP⊥D) ⊙ (X*Xᵀ)]}⁻¹, shape (n, P·K, P·K)."""
    return truth.noise_variance * truth.shared(_unit_crb)


def error_covariance(truth: Truth, covariance: np.ndarray) -> np.ndarray:
    """A covariance (n, K, K) of the frequencies, or of the angles where errors are angles."""
    if not truth.case.in_angles:
        return covariance
    endfire = 2 * np.pi * (truth.case.spacing or 0)
    slopes = 1 / np.sqrt(np.maximum(endfire**2 - truth.frequencies**2, TINY))
    return covariance * slopes[:, :, None] * slopes[:, None]


def by_parameter(truth: Truth, covariance: np.ndarray) -> dict[str, np.ndarray]:
    """The diagonal of (n, P·K, P·K), as a bound returns it: (n, K) for each parameter's name."""
    model = truth.model
    variances = diagonal(covariance).reshape(len(covariance), -1, truth.case.tones)
    named = {parameter.name: variances[:, p] for p, parameter in enumerate(model.parameters)}
    return named | {"frequency": variances[:, : model.dimensions].swapaxes(1, 2)}


def dirichlet(offset: np.ndarray, samples: int) -> np.ndarray:
    """|a(ω)ᴴa(ω + offset)| / M."""
    wrapped = wrap(offset)
    return np.abs(np.sinc(samples * wrapped / (2 * np.pi)) / np.sinc(wrapped / (2 * np.pi)))


def why_too_long(samples: int, limit: int) -> str | None:
    """The reason for which a slow bound declines a record of more than `limit` samples."""
    return f"it is too slow for more than {limit:,} samples" if samples > limit else None
