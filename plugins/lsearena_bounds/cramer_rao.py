"""The Cramér–Rao bound for deterministic amplitudes, in any model."""

import numpy as np

import lsearena
from lsearena.numerics import fisher_information, invert_information, project

from ._geometry import LINEAR_MODELS, STOICA_NEHORAI, by_parameter, crb_matrix, unit_covariance

_MODELS = {*LINEAR_MODELS, "quantised"}


def _no_information(case: lsearena.Case, model: lsearena.Model) -> str | None:
    if model.has_fisher_information:
        return None
    return f"the sensor {case.sensor} declares no Fisher information"


@lsearena.bound(
    citation=STOICA_NEHORAI,
    batched=True,
    kind="lower bound",
    holds_for="unbiased estimators",
    handles=_MODELS,
    unsupported=_no_information,
)
def crb(truth: lsearena.Truth) -> dict[str, np.ndarray]:
    """The diagonal of C = σ²/2 · {Re[(DᴴP⊥D) ⊙ (X*Xᵀ)]}⁻¹, or twice that for real data.

    The model is Y = A(θ)X + N in white Gaussian noise, with D = ∂A/∂θ and P⊥ the projection off
    A. The unknowns are θ, all of X and any trend. A quantiser weights each real number by the
    share of its information that is kept, and σ² then counts as known.
    """
    if "quantised" in truth.model.traits:
        return by_parameter(truth, _behind_a_quantiser(truth, truth.model))
    return by_parameter(truth, crb_matrix(truth))


@lsearena.bound(
    citation=f"after {STOICA_NEHORAI}",
    batched=True,
    kind="lower bound",
    holds_for="unbiased estimators, even those that know the noise's law and the damping",
    handles=_MODELS,
    unsupported=_no_information,
    matched=True,
)
def crb_matched(truth: lsearena.Truth) -> dict[str, np.ndarray]:
    """`crb` for the data as generated: A has the scenario's `damping`, and A and D are whitened.

    Gaussian noise is whitened by its covariance. Other independent samples multiply the
    information by that of their law about its mean.
    """
    if "quantised" in truth.model.traits:
        return by_parameter(truth, _behind_a_quantiser(truth, truth.matched_model))
    return by_parameter(truth, truth.noise_variance * truth.shared(_matched_covariance))


def _matched_covariance(truth: lsearena.Truth) -> np.ndarray:
    model = truth.matched_model
    return unit_covariance(truth, project(*model.basis_and_derivatives(truth.theta)).curvature)


def _behind_a_quantiser(truth: lsearena.Truth, model: lsearena.Model) -> np.ndarray:
    """The CRB (n, P·K, P·K). Each snapshot has its own weights, and so is its own real problem."""
    basis, derivatives = model.basis_and_derivatives(truth.theta)
    x = model.coefficients(truth.amplitudes)
    if not model.real:
        basis = _as_real(basis)
        derivatives = _as_real(derivatives)
        x = np.stack([x.real, x.imag], axis=2).reshape(len(x), -1, x.shape[2])
    root_efficiency = np.sqrt(truth.sensor_efficiency(model))
    unknowns = truth.theta[0].size
    information = np.zeros((len(x), unknowns, unknowns))
    for t in range(truth.case.snapshots):
        weights = root_efficiency[..., t, None]
        with np.errstate(all="ignore"):  # (AᴴA)⁻¹ may overflow, and is not used
            curvature = project(weights * basis, weights * derivatives).curvature
        information += fisher_information(curvature, x[..., t, None], truth.case.tones)
    return truth.noise_variance / model.numbers_per_sample * invert_information(information)


def _as_real(columns: np.ndarray) -> np.ndarray:
    """The map from (Re x₁, Im x₁, Re x₂, …) to the real parts of Ax and then the imaginary ones."""
    stacked = np.concatenate([columns.conj(), 1j * columns.conj()], axis=1)
    return np.ascontiguousarray(stacked).view(float)
