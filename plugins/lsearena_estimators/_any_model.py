"""What the estimators share beyond the standard model: poles, peaks, and the form of an answer."""

import numpy as np

import lsearena
from lsearena import Model
from lsearena.numerics import adjoint
from lsearena_fitting.descent import Local, descend, feasible
from lsearena_fitting.grid import grid_for
from lsearena_fitting.limits import TINY, Support, limits_of

# The weights of the axes' shift matrices in the one that is diagonalised, as in the package Rssa.
_PAIRING_WEIGHT = 8.0
_DESCENT_TOLERANCE = 1e-9  # of a minimum's depth
_SAME_MINIMUM = 1e-3  # resolutions


def as_answer(model: Model, theta: np.ndarray) -> np.ndarray | lsearena.Estimate:
    """From θ of shape (n, K, P), or frequencies of shape (n, K)."""
    theta = np.atleast_3d(theta)
    axes = model.dimensions
    frequencies = theta[..., 0] if axes == 1 else theta[..., :axes]
    others = {each.name: theta[..., i] for i, each in enumerate(model.parameters[axes:], axes)}
    return lsearena.Estimate(frequencies, parameters=others) if others else frequencies


def poles_as_theta(model: Model, poles: np.ndarray) -> np.ndarray:
    """From z = e^{jω − α} of shape (n, K, d)."""
    if "damped" not in model.traits:
        return np.angle(poles)
    return np.concatenate([np.angle(poles), -np.log(np.abs(poles) + TINY)], axis=2)


def paired_poles(
    subspace: np.ndarray, window: tuple[int, ...], *, total: bool = False
) -> np.ndarray:
    """The poles (n, K, d) of a subspace (n, L, K) on a grid (Rouquette and Najim, 2001).

    Each axis has its Ψ in U[first] Ψ ≈ U[next]. They share their eigenvectors, so those of one
    weighted sum diagonalise them all, and that pairs the axes.
    """
    count, _, k = subspace.shape
    on_grid, shifts = subspace.reshape(count, *window, k), []
    for axis in range(1, len(window) + 1):
        first, following = (np.delete(on_grid, end, axis).reshape(count, -1, k) for end in (-1, 0))
        shifts.append(
            total_least_squares(first, following) if total else np.linalg.pinv(first) @ following
        )
    weights = _PAIRING_WEIGHT ** np.arange(len(window))
    weights[0] = 2 - weights.sum()
    vectors = np.linalg.eig(np.tensordot(weights, shifts, 1))[1]
    return np.einsum("dnkk->nkd", np.linalg.pinv(vectors) @ np.array(shifts) @ vectors)


def total_least_squares(first: np.ndarray, following: np.ndarray) -> np.ndarray:
    """Ψ in first·Ψ ≈ following, with errors in both."""
    k, both = first.shape[2], np.concatenate([first, following], axis=2)
    null = np.linalg.eigh(adjoint(both) @ both)[1][..., :k]
    return -adjoint(np.linalg.solve(adjoint(null[:, k:]), adjoint(null[:, :k])))


def peak_density(model: Model) -> int:
    """The points in each resolution of a grid that is searched for a subspace's minima."""
    return {1: 16, 2: 6}.get(len(model.parameters), 4)


def nearest_to_subspace(model: Model, subspace: np.ndarray, k: int, support: Support) -> np.ndarray:
    """The K deepest minima of ‖(I − UUᴴ)a(θ)‖²/‖a(θ)‖²: θ (n, K, P), padded with NaN."""
    places, heights = _starts(model, subspace, k, support)
    trial, rank = np.nonzero(np.isfinite(heights))
    depths = np.full(heights.shape, np.inf)

    def evaluate(rows: np.ndarray, theta: np.ndarray) -> Local:
        return _distance_from(subspace[trial[rows]], model[trial[rows]], theta)

    if trial.size:
        limits = limits_of(model, support)
        found = evaluate(np.arange(len(trial)), feasible(places[trial, rank][:, None], limits))
        descend(evaluate, found, limits, _DESCENT_TOLERANCE)
        places[trial, rank] = found.theta[:, 0]
        depths[trial, rank] = found.cost
    offsets = model.difference(places[:, :, None], places[:, None])
    is_same = np.all(np.abs(offsets) < _SAME_MINIMUM * model.resolutions, axis=3)
    depths[np.tril(is_same, -1).any(axis=2)] = np.inf
    order = np.argsort(depths, axis=1, kind="stable")[:, :k]
    deepest = np.where(np.isfinite(depths)[..., None], places, np.nan)
    return np.take_along_axis(deepest, order[..., None], axis=1)


def _starts(
    model: Model, subspace: np.ndarray, k: int, support: Support
) -> tuple[np.ndarray, np.ndarray]:
    """Places (n, C, P) from the grid's peaks, and their heights or −inf."""
    grid = grid_for(model, support, peak_density(model))
    places, heights = grid.peaks(grid.energy(subspace), 2 * k + 2)
    # One peak of the grid may be two, so the highest are also approached from each side.
    steps = np.diag(model.resolutions) / peak_density(model)
    offsets = 2 * np.vstack([steps, -steps])
    places = np.hstack([places, *(places[:, : k - 1] + offset for offset in offsets)])
    heights = np.hstack([heights, np.tile(heights[:, : k - 1], len(offsets))])
    return places, heights


def _distance_from(subspace: np.ndarray, model: Model, theta: np.ndarray) -> Local:
    """The squared distance of one normalised column from each subspace, for θ (n, 1, P)."""
    column, slopes = model.basis_and_derivatives(theta)
    size = np.linalg.norm(column, axis=1, keepdims=True)
    column = column / size
    slopes = slopes / size
    slopes = slopes - column * (adjoint(column) @ slopes)
    column = column - subspace @ (adjoint(subspace) @ column)
    slopes = slopes - subspace @ (adjoint(subspace) @ slopes)
    cost = np.sum(np.abs(column) ** 2, axis=(1, 2))
    return Local(
        theta=theta,
        cost=cost,
        rounding=np.zeros(len(cost)),
        downhill=-(adjoint(slopes) @ column).real[..., 0],
        curvature=(adjoint(slopes) @ slopes).real.copy(),
        shares=cost[:, None].copy(),
        resolutions=np.tile(model.resolutions, (len(cost), 1, 1)),
    )
