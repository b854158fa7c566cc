"""The order of a sequence of least-squares fits, for the estimators that are not told K."""

from collections.abc import Iterator

import numpy as np

from lsearena import Batch, Estimate, Model
from lsearena.numerics import adjoint
from lsearena_fitting.limits import TINY
from lsearena_fitting.order import OrderTest

from ._any_model import as_answer
from ._subspace import choose_order

MOST_TONES = 40
_PATIENCE = 2  # orders that are tried past the best one
_LONGEST_FOR_MDL = 512
# Two components that lie fewer resolutions apart imitate one that is modulated.
_MERGED = 0.01 / (2 * np.pi)


def residual_energy(model: Model, y: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """‖P⊥Y‖² for θ (n, K, P), or for frequencies (n, K): shape (n,)."""
    return _energy_outside(np.linalg.qr(model.basis(np.atleast_3d(theta)))[0], y)


def _energy_outside(basis: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.sum(np.abs(y - basis @ (adjoint(basis) @ y)) ** 2, axis=(1, 2))


def choose_by_residual(
    batch: Batch, fits: Iterator[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray | Estimate:
    """The best of the fits (θ, residual energy) for K = 1, 2, ..., padded with NaN.

    Fits are taken until they are past the best order, and past MDL's where that is known.
    """
    model = batch.model
    test = OrderTest(model, batch.snapshots)
    most = min(test.most, MOST_TONES)
    energy = _energy_outside(model.trend_basis, batch.y) + TINY
    has_mdl = batch.samples <= _LONGEST_FOR_MDL and model.has_standard_steering
    at_least = choose_order(batch, "mdl") if has_mdl else 0
    chosen = np.full((len(batch), most, len(model.parameters)), np.nan)
    orders = np.zeros(len(batch), int)
    lowest = np.zeros(len(batch))
    is_searching = energy > TINY
    for k, (found, residual) in zip(range(1, most + 1), fits, strict=False):
        theta = np.atleast_3d(found)
        scores = test.score(k, residual / energy)
        is_better = is_searching & (scores < lowest) & ~_has_merged(model, theta)
        chosen[is_better, :k] = theta[is_better]
        orders[is_better] = k
        lowest[is_better] = scores[is_better]
        is_searching &= k < np.maximum(orders + _PATIENCE, at_least)
        if not is_searching.any():
            break
    return as_answer(model, chosen)


def _has_merged(model: Model, theta: np.ndarray) -> np.ndarray:
    offsets = model.difference(theta[:, None], theta[:, :, None]) / model.resolutions
    return np.triu(np.abs(offsets).max(axis=3) <= _MERGED, 1).any(axis=(1, 2))
