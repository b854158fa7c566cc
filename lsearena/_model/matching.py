"""Which estimate belongs to which true component."""

import math
from typing import NamedTuple, cast

import numpy as np

from .._numerics.angles import TURN, wrap
from .case import Case
from .identifiability import mirror_point
from .model import Model, half_bins, is_mirrored
from .units import error_unit


class Matching(NamedTuple):
    """For estimates and truth of shape (n, K, P)."""

    order: np.ndarray  # (n, K): the estimate that each true component gets
    theta: np.ndarray  # the estimates in that order, in the window of the support
    mirrored: np.ndarray  # (n, K): whether that changed the sign of a real sinusoid's frequency
    errors: np.ndarray
    circular_errors: np.ndarray  # (n, K, d), under the best matching around the circle


def into_window(
    theta: np.ndarray, model: Model, support: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """θ (..., P) with each frequency moved to its alias nearest the support, and where mirrored."""
    moved, mirrored = theta.astype(float), np.zeros(theta.shape[:-1], dtype=bool)
    period = model.parameters[0].period
    if is_mirrored(model) and model.dimensions == 1:
        mirror = mirror_point(period, *support)
        offsets = wrap(theta[..., 0] - mirror, 0, period)
        moved[..., 0], mirrored = mirror + np.abs(offsets), offsets < 0
        return moved, mirrored
    for axis, parameter in enumerate(model.parameters[: model.dimensions]):
        moved[..., axis] = wrap(theta[..., axis], sum(support) / 2, parameter.period)
    return moved, mirrored


def arcs(offsets: np.ndarray, model: Model) -> np.ndarray:
    """Differences of θ (..., P or d), each the short way around its circle."""
    periods = [parameter.period for parameter in model.parameters]
    return np.stack(
        [wrap(offsets[..., axis], 0, periods[axis]) for axis in range(offsets.shape[-1])], axis=-1
    )


def match(
    estimates: np.ndarray,
    truth: np.ndarray,
    model: Model,
    support: tuple[float, float],
    *,
    circular: bool,
) -> Matching:
    """Along one axis, by sorting; otherwise by the least sum of squared distances.

    A decay has no say in it, but a signal's own parameters do. Missing ones may be NaN.
    """
    theta, mirrored = into_window(estimates, model, support)
    rows = np.arange(len(truth))[:, None]
    if len(model._signal.parameters) == 1:
        order = np.argsort(theta[..., 0], axis=1, kind="stable")
        period = math.inf if is_mirrored(model) else model.parameters[0].period
        shift, around = circular_match(theta[rows, order, 0], truth[..., 0], period)
        order, around = order[rows, shift] if circular else order, around[..., None]
        theta, mirrored = theta[rows, order], mirrored[rows, order]
    else:
        order, mirrored = _assign(theta, truth, model)
        theta = theta[rows, order]
        theta[mirrored] *= -1
        around = arcs((theta - truth)[..., : model.dimensions], model)
    errors = theta - truth
    if circular or model.dimensions > 1:
        errors[..., : model.dimensions] = around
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


def offsets_between(
    estimates: np.ndarray, truth: np.ndarray, model: Model
) -> tuple[np.ndarray, np.ndarray]:
    """From each of (..., K, P) to each of (..., k, P): shape (..., K, k, P), and where mirrored."""
    direct = arcs(estimates[..., None, :, :] - truth[..., None, :], model)
    if not (is_mirrored(model) and model.dimensions > 1):
        return direct, np.zeros(direct.shape[:-1], dtype=bool)
    opposite = arcs(-estimates[..., None, :, :] - truth[..., None, :], model)
    mirrored = np.sum(opposite**2, axis=-1) < np.sum(direct**2, axis=-1)
    return np.where(mirrored[..., None], opposite, direct), mirrored


def _assign(theta: np.ndarray, truth: np.ndarray, model: Model) -> tuple[np.ndarray, np.ndarray]:
    from scipy.optimize import linear_sum_assignment

    own = model._signal.parameters
    offsets, mirrored = offsets_between(theta[..., : len(own)], truth[..., : len(own)], model)
    scales = 1 if model.dimensions > 1 else np.array([p.resolution for p in own])
    costs = np.minimum(np.nansum((offsets / scales) ** 2, axis=-1), 1e12)
    order = np.array([linear_sum_assignment(cost)[1] for cost in costs])
    return order, np.take_along_axis(mirrored, order[..., None], axis=2)[..., 0]


def detected(offsets: np.ndarray, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The most pairs of a true tone and an estimate within half a bin, from offsets (K, k, d)."""
    near = np.all(np.abs(offsets) <= half_bins(model), axis=2)
    if max(near.sum(axis=0).max(initial=0), near.sum(axis=1).max(initial=0)) <= 1:
        return cast(tuple[np.ndarray, np.ndarray], np.nonzero(near))
    from scipy.optimize import linear_sum_assignment

    distances = np.sum((offsets / half_bins(model)) ** 2, axis=2)
    true, found = linear_sum_assignment(np.where(near, distances, 1e6))
    return true[near[true, found]], found[near[true, found]]


def in_error_unit(offsets: np.ndarray, truth: np.ndarray, model: Model, case: Case) -> np.ndarray:
    """Offsets (K, k, d) in rad/sample from the true θ (K, P)."""
    unit = error_unit(case, model)
    if not case.in_angles:
        return offsets / unit.size
    return unit.of(truth[:, None, :1] + offsets) - unit.of(truth[:, None, :1])


def offsets_from(truth: np.ndarray, found: np.ndarray, model: Model, case: Case) -> np.ndarray:
    """From each true θ (K, P) to each estimate (k, P) along each axis, in rad/sample: (K, k, d)."""
    true = truth[:, : model.dimensions]
    moved = into_window(found[:, : model.dimensions], model, case.support)[0]
    if case.in_angles:  # 90° is no neighbour of −90°
        return moved - true[:, None]
    return offsets_between(moved, true, model)[0]
