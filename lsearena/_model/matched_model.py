"""The model of the data as they are generated, whitened so that its noise counts as white."""

import math
from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._numerics.fisher import adjoint
from .build import noise_follows_sensor
from .case import Case, has_white_noise
from .geometry import as_handed
from .model import Model, with_damping
from .parts import Part, Parts

_LARGEST_COVARIANCE = 4096  # rows; its inverse takes seconds
_VARIANCE_TOLERANCE = 1e-6


def why_unmatched(case: Case, model: Model, parts: Parts) -> str | None:
    """Why the Fisher information of the data as generated is not known, if it is not."""
    if case.gain_error or case.phase_error:
        return "gain and phase errors are further unknowns, for which it has no term"
    if case.snr == "exact":
        return "noise that is scaled to an exact norm has no density"
    if has_white_noise(case):
        return None
    facts = parts["noise"].facts
    if "quantised" in model.traits:
        return "a quantiser's Fisher information is known only in white Gaussian noise"
    if facts.get("covariance"):
        too_long = model.samples > _LARGEST_COVARIANCE
        return f"it inverts covariances of up to {_LARGEST_COVARIANCE} rows" if too_long else None
    if not facts.get("information"):
        return f"the noise {case.noise} declares no covariance and no Fisher information"
    if "compressive" in model.traits and not noise_follows_sensor(model, parts):
        return f"compressing {case.noise} noise leaves a density that is not known"
    return None


def matched_model(case: Case, model: Model, parts: Parts) -> Model:
    """The model whose CRB in white noise is that of the case's own damping and noise."""
    if reason := why_unmatched(case, model, parts):
        raise InputError(f"there is no matched model, as {reason}.")
    generated = with_damping(model, case.damping)
    if has_white_noise(case):
        return generated
    noise = parts["noise"]
    if not noise.facts.get("covariance"):
        gain = math.sqrt(noise.ask(noise.facts["information"], real=case.real))
        return replace(generated, _whiten=lambda _, columns: gain * columns)
    after_sensor = noise_follows_sensor(model, parts)

    def whiteners(positioned: Model) -> np.ndarray:
        return _whiteners(positioned, noise, after_sensor)

    def whiten(positioned: Model, columns: np.ndarray) -> np.ndarray:
        return positioned.shared(whiteners) @ columns

    return replace(generated, _whiten=whiten)


def _whiteners(model: Model, noise: Part, after_sensor: bool) -> np.ndarray:
    """The inverse Cholesky factor of the covariance of the noise in Y: (1 or n, rows, rows)."""
    positions = np.arange(model.rows)[None] if after_sensor else as_handed(model._points)
    covariance = np.array([noise.ask(noise.facts["covariance"], each) for each in positions])
    if covariance.ndim == 3:
        mean_variance = np.einsum("nmm->nm", covariance).mean()
        if abs(mean_variance - 1) > _VARIANCE_TOLERANCE:
            raise InputError(
                f"the covariance of the noise {noise.label} must have a mean variance of 1."
            )
    if model.real:
        covariance = covariance.real
    try:
        if model.sensing_matrix is not None and not after_sensor:
            covariance = model.sensing_matrix @ covariance @ adjoint(model.sensing_matrix)
        return np.linalg.inv(np.linalg.cholesky(covariance))
    except ValueError:  # also NumPy's LinAlgError
        raise InputError(
            f"the covariance of the noise {noise.label} must be positive definite, with a row "
            "for each position."
        ) from None
