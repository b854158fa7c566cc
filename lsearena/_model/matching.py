"""Which estimate belongs to which true component."""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.angles import TURN, wrap
from .distances import circumference, into_window, mirror_image, offsets_between
from .model import Model, half_bins, identifying_parameters

# An estimate on a line with no period counts as no farther away, so that its square is finite.
_FARTHEST = 1e30
# The costs of an assignment are capped, so that one wild estimate leaves the others their digits.
_HIGHEST_COST = 1e12
_COST_OF_A_MISS = 1e6  # above the sum of the costs of all pairs within half a bin


class Matching(NamedTuple):
    """The estimates of n trials, paired with their K true components."""

    order: np.ndarray  # (n, K): the estimate that each true component gets
    theta: np.ndarray  # (n, K, P): the estimates in that order, in the window of the support
    mirrored: np.ndarray  # (n, K): whether that changed the sign of a real sinusoid's frequency
    errors: np.ndarray  # (n, K, P)
    circular_errors: np.ndarray  # (n, K, d), under the best matching around the circle


def match(
    estimates: np.ndarray,
    truth: np.ndarray,
    model: Model,
    support: tuple[float, float],
    *,
    circular: bool,
) -> Matching:
    """Pair the estimates with the truth, both of shape (n, K, P).

    Tones along one axis are paired by sorting, and others by the least sum of squared distances.
    A decay has no say in it, but a signal's own parameters do. Missing ones may be NaN.
    """
    dimensions = model.dimensions
    if model.parameters[0].period == math.inf:
        estimates = np.clip(estimates, -_FARTHEST, _FARTHEST)
    theta, mirrored = into_window(estimates, model, support)
    rows = np.arange(len(truth))[:, None]
    if len(identifying_parameters(model)) == 1:
        order = np.argsort(theta[..., 0], axis=1, kind="stable")
        shift, around = circular_match(theta[rows, order, 0], truth[..., 0], circumference(model))
        if circular:
            order = order[rows, shift]
        theta = theta[rows, order]
        mirrored = mirrored[rows, order]
        around = around[..., None]
    else:
        order, mirrored = _assign(theta, truth, model)
        theta = theta[rows, order]
        theta[mirrored] = mirror_image(model, theta[mirrored])
        around = model.difference(theta[..., :dimensions], truth[..., :dimensions])
    errors = theta - truth
    if circular or dimensions > 1:
        errors[..., :dimensions] = around
    return Matching(order, theta, mirrored, errors, around)


def circular_match(
    ordered: np.ndarray, truth: np.ndarray, period: float = TURN
) -> tuple[np.ndarray, np.ndarray]:
    """The best matching of two sorted (n, K) arrays on the circle: its indices and its errors.

    For a convex cost, it is one of the K cyclic shifts.
    """
    count, tones = truth.shape
    shifts = (np.arange(tones)[:, None] + np.arange(tones)) % tones
    errors = wrap(ordered[:, shifts] - truth[:, None, :], 0, period)
    best = np.einsum("nsk,nsk->ns", errors, errors).argmin(axis=1)
    return shifts[best], errors[np.arange(count), best]


def _assign(theta: np.ndarray, truth: np.ndarray, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The estimate (n, K) that each true component gets, and whether as its mirror image."""
    from scipy.optimize import linear_sum_assignment

    count = len(identifying_parameters(model))
    offsets, mirrored = offsets_between(theta[..., :count], truth[..., :count], model)
    # The frequencies of several axes share a unit. A signal's own parameters do not.
    scales = 1 if model.dimensions > 1 else model.resolutions[:count]
    costs = np.minimum(np.nansum((offsets / scales) ** 2, axis=-1), _HIGHEST_COST)
    order = np.array([linear_sum_assignment(cost)[1] for cost in costs])
    return order, np.take_along_axis(mirrored, order[..., None], axis=2)[..., 0]


def detected(offsets: np.ndarray, model: Model) -> tuple[np.ndarray, ...]:
    """The most pairs of a true tone and an estimate within half a bin, from offsets (K, k, d).

    Returns the indices of those tones, and those of their estimates.
    """
    near = np.all(np.abs(offsets) <= half_bins(model), axis=2)
    most_partners = max(near.sum(axis=0).max(initial=0), near.sum(axis=1).max(initial=0))
    if most_partners <= 1:
        return np.nonzero(near)
    from scipy.optimize import linear_sum_assignment

    distances = np.sum((offsets / half_bins(model)) ** 2, axis=2)
    true, found = linear_sum_assignment(np.where(near, distances, _COST_OF_A_MISS))
    is_near = near[true, found]
    return true[is_near], found[is_near]


def resolved(errors: np.ndarray, truth: np.ndarray, model: Model) -> np.ndarray:
    """Whether each error (n, K, P) is below half the way to the nearest other tone: (n, K)."""
    if model.dimensions == 1:
        return nearer_than_halfway(errors[..., 0], truth[..., 0], circumference(model))
    distances = np.linalg.norm(offsets_between(truth, truth, model)[0], axis=3)
    nearest = np.where(np.eye(truth.shape[1]), np.inf, distances).min(axis=2)
    return np.linalg.norm(errors, axis=2) < nearest / 2


def nearer_than_halfway(errors: np.ndarray, truth: np.ndarray, period: float) -> np.ndarray:
    """`resolved` for ascending values (n, K) on a circle, or on a line if the period is inf."""
    gaps = np.diff(np.hstack([truth[:, -1:] - period, truth, truth[:, :1] + period]))
    return 2 * np.abs(errors) < np.minimum(gaps[:, :-1], gaps[:, 1:])
