"""The deterministic CRB, as far as the core needs it for its own notes and hints."""

import numpy as np

from .._numerics.fisher import fisher_information, invert_information, project
from .model import Model


def unit_variances(model: Model, theta: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """The CRB of θ (n, K, P) in white Gaussian noise of variance 1, before any quantiser."""
    tones = theta.shape[1]
    with np.errstate(all="ignore"):
        curvature = project(*model.basis_and_derivatives(theta)).curvature
        information = fisher_information(curvature, model.coefficients(amplitudes), tones)
        covariance = invert_information(information * model.numbers_per_sample)
    return np.einsum("nii->ni", covariance).reshape(len(theta), -1, tones).swapaxes(1, 2)
