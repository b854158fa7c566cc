"""Whether the truth fits a trial's data better than an answer does."""

import numpy as np

from .._model.model import Model
from .._numerics.constants import TINY
from .._numerics.least_squares import RANK_TOLERANCE, explained_energy

# Residuals that differ by less than these shares of the truth's, or of ‖Y‖², count as equal.
_SAME_RESIDUAL = 1e-6
_ROUNDING = 1e-22
# The share of ‖X̂‖²·M that rounding can add to the energy that a fit explains.
_QUICK_ROUNDING = 1e-6
# An answer that explains this share more than the truth needs no second look.
_PLAINLY_MORE = 1e-12


def truth_fits_better(
    model: Model, y: np.ndarray, truth: np.ndarray, answer: np.ndarray, fitted: np.ndarray
) -> np.ndarray:
    """Whether the true θ (n, K, P) leaves less of Y (n, rows, T) than the answer's θ does.

    `fitted` is the answer's least-squares X̂. For the standard model, the energies that the two fits
    explain are quicker to compare than their residuals, and decide all but the closest trials.
    """
    if not model.has_standard_steering:
        return _by_residuals(model, y, truth, answer)
    of_truth, truth_size = explained_energy(truth[..., 0], model.fit(truth, y), model.samples)
    of_answer, answer_size = explained_energy(answer[..., 0], fitted, model.samples)
    lead = (of_truth - of_answer) / (truth_size + answer_size + TINY)
    better = lead > _QUICK_ROUNDING
    too_close = ~(better | (lead < -_PLAINLY_MORE))
    if too_close.any():
        better[too_close] = _by_residuals(model, y[too_close], truth[too_close], answer[too_close])
    return better


def _by_residuals(model: Model, y: np.ndarray, truth: np.ndarray, answer: np.ndarray) -> np.ndarray:
    allowed = _residual(model, y, truth) * (1 + _SAME_RESIDUAL)
    allowed += _ROUNDING * np.sum(np.abs(y) ** 2, axis=(1, 2))
    return _residual(model, y, answer) > allowed


def _residual(model: Model, y: np.ndarray, theta: np.ndarray) -> np.ndarray:
    vectors, sizes, _ = np.linalg.svd(model.basis(theta), full_matrices=False)
    vectors *= (sizes > RANK_TOLERANCE * sizes[:, :1])[:, None]
    residual = y - vectors @ (vectors.conj().swapaxes(1, 2) @ y)
    return np.sum(np.abs(residual) ** 2, axis=(1, 2))
