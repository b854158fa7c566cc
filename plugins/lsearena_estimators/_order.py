"""Choosing the number of tones from the residuals of least-squares fits."""

from collections.abc import Iterator

import numpy as np
import scipy

from lsearena import Batch, Estimate, Model
from lsearena.numerics import adjoint

from ._any_model import as_answer
from ._subspace import choose_order

MOST_TONES = 40
_FALSE_ALARM = 0.005
_PATIENCE = 2


def residual_energy(model: Model, y: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """‖P⊥Y‖² for θ (n, K, P), or for frequencies (n, K): shape (n,)."""
    basis = np.linalg.qr(model.basis(np.atleast_3d(theta)))[0]
    return np.sum(np.abs(y - basis @ (adjoint(basis) @ y)) ** 2, axis=(1, 2))


def choose_by_residual(
    batch: Batch, fits: Iterator[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray | Estimate:
    """The best of the fits (θ, residual energy) for K = 1, 2, ..., padded with NaN.

    A likelihood-ratio test with unknown noise: at one frequency, noise alone explains a share
    Beta(T, (M − K)T) of the residual, and a search has about 3M independent tries. A tone must
    explain more than that. Further tones hide a first one by swelling the residual, so the
    thresholds add up as a penalty, and the search goes on past the best order and past MDL's.
    Other models count their own degrees of freedom, and three tries for each resolution.
    """
    model, m, t, y = batch.model, batch.samples, batch.snapshots, batch.y
    # In complex numbers: the data of a snapshot, and what a component takes of them.
    room, taken = (m - model.trend) / (1 + model.real), model.width
    most = min(max(int(room / taken) // 2, 1), MOST_TONES)
    resolutions = np.array([parameter.resolution for parameter in model.parameters])
    tries = np.prod([max(3 * (p.high - p.low) / p.resolution, 1) for p in model.parameters])
    if model.trend:
        trend = np.linalg.qr(
            model.basis(np.ones((len(y), 1, len(resolutions))))[..., : model.trend]
        )[0]
        y = y - trend @ (adjoint(trend) @ y)
    energy = np.sum(np.abs(y) ** 2, axis=(1, 2)) + 1e-300
    at_least = choose_order(batch, "mdl") if m <= 512 and model.has_standard_steering else 0
    chosen = np.full((len(batch), most, len(resolutions)), np.nan)
    orders, lowest, penalty = np.zeros(len(batch), int), np.zeros(len(batch)), 0.0
    searching = np.ones(len(batch), bool)
    for k, (found, residual) in zip(range(1, most + 1), fits, strict=False):
        penalty -= np.log1p(
            -scipy.special.betainccinv(taken * t, (room - k * taken) * t, _FALSE_ALARM / tries)
        )
        cost = np.log(np.maximum(residual / energy, 1e-13)) + penalty
        # Two merged tones imitate one that is modulated, which is no reason to count two.
        theta = np.atleast_3d(found)
        apart = np.abs((theta[:, None] - theta[:, :, None]) / resolutions).max(axis=3) + np.eye(k)
        distinct = np.all(2 * np.pi * apart > 0.01, axis=(1, 2))
        better = searching & distinct & (cost < lowest) & (energy > 1e-300)
        chosen[better, :k], orders[better], lowest[better] = theta[better], k, cost[better]
        searching &= k < np.maximum(orders + _PATIENCE, at_least)
        if not searching.any():
            break
    return as_answer(model, chosen)
