"""One trial's errors and outcomes, with every matching found by trying all of them."""

from itertools import permutations
from typing import NamedTuple

import numpy as np
from generated.reference import model


class Scale(NamedTuple):
    """The support, each axis's bin and period, and the resolution of each further unknown."""

    support: tuple
    bins: np.ndarray
    periods: np.ndarray
    resolutions: np.ndarray


def short_way(differences, periods):
    finite = np.where(np.isfinite(periods), periods, 1)
    return differences - np.isfinite(periods) * finite * np.round(differences / finite)


def best_order(costs):
    """For each row a column of its own, at the least sum of costs."""
    rows = np.arange(len(costs))
    orders = permutations(range(costs.shape[1]), len(costs))
    return np.array(min(orders, key=lambda order: costs[rows, list(order)].sum()), dtype=int)


def most_pairs(near):
    """The most pairs of a tone and an estimate, with none used twice."""
    near = near if near.shape[0] <= near.shape[1] else near.T
    return int(near[np.arange(len(near)), best_order(-1.0 * near)].sum())


def canonical(setting, scale, frequencies):
    """Estimates in the window around the support. In real data, −ω counts as ω."""
    if setting.real and setting.signal.spec and setting.axes == 1:
        return abs(short_way(frequencies, scale.periods))
    centre = np.mean(scale.support)
    return centre + short_way(frequencies - centre, scale.periods)


def radian_offsets(setting, scale, truth, estimates):
    """From each tone to each estimate, the short way round: shape (K, k, d)."""
    direct = short_way(canonical(setting, scale, estimates)[None] - truth[:, None], scale.periods)
    if not (setting.real and setting.axes > 1):
        return direct
    # In several dimensions, the mirror image has every axis negated.
    mirrored = short_way(-estimates[None] - truth[:, None], scale.periods)
    is_nearer = np.linalg.norm(mirrored, axis=-1) < np.linalg.norm(direct, axis=-1)
    return np.where(is_nearer[..., None], mirrored, direct)


def offsets(setting, scale, truth, estimates):
    """The same in the error's unit, where angles do not wrap."""
    if not setting.in_angles:
        return setting.in_error_unit(radian_offsets(setting, scale, truth, estimates))
    angles = setting.in_error_unit(canonical(setting, scale, estimates))
    return angles[None] - setting.in_error_unit(truth)[:, None]


def circular_errors(setting, scale, truth, estimates):
    """The errors under the best matching modulo the period, which for angles is 180°."""
    differences = offsets(setting, scale, truth, estimates)
    if setting.in_angles:
        differences = short_way(differences, 180 if setting.error_unit == "deg" else np.pi)
    return differences[np.arange(len(truth)), best_order(np.sum(differences**2, axis=-1))]


def strongest(setting, trial, theta):
    """The indices of the K estimates with the largest least-squares amplitudes."""
    if len(theta) <= len(trial.theta):
        return np.arange(len(theta))
    amplitudes, _, _ = model.least_squares(setting, trial, theta)
    powers = np.sum(abs(amplitudes.reshape(len(theta), -1)) ** 2, axis=1)
    return np.argsort(-powers)[: len(trial.theta)]


def match(setting, scale, truth, theta):
    """The estimate for each tone, and its signed errors in rad/sample and in the error's unit."""
    axes = setting.axes
    tones = np.arange(len(truth))
    own = slice(axes, axes + len(setting.signal.unknowns))
    estimates = canonical(setting, scale, theta[:, :axes])
    differences = estimates[None] - truth[:, None, :axes]
    if setting.error == "circular" or axes > 1:
        differences = radian_offsets(setting, scale, truth[:, :axes], estimates)
    if setting.signal.unknowns:
        others = (theta[None, :, own] - truth[:, None, own]) / scale.resolutions
        in_bins = short_way(differences, scale.periods) / scale.bins
        order = best_order(np.sum(others**2, axis=-1) + np.sum(in_bins**2, axis=-1))
    elif setting.error == "circular" or axes > 1:
        order = best_order(np.sum(differences**2, axis=-1))
    else:
        order = np.argsort(estimates[:, 0], kind="stable")
    radians = differences[tones, order]
    if setting.in_angles:
        return order, radians, offsets(setting, scale, truth[:, :axes], estimates)[tones, order]
    return order, radians, setting.in_error_unit(radians)


def is_outlier(scale, radians):
    return bool(np.any(abs(radians) > scale.bins / 2))


def is_resolved(setting, scale, truth, errors):
    """Whether every error is below half the distance to that tone's nearest neighbour."""
    distances = np.linalg.norm(offsets(setting, scale, truth, truth), axis=-1)
    np.fill_diagonal(distances, np.inf)
    return bool(np.all(np.linalg.norm(errors, axis=-1) < distances.min(axis=1) / 2))


def near(setting, scale, truth, estimates, bins=0.5, within=None):
    """Whether each estimate is near each tone: shape (K, k)."""
    if within is not None:
        return np.all(abs(offsets(setting, scale, truth, estimates)) <= within, axis=-1)
    distances = abs(radian_offsets(setting, scale, truth, estimates))
    if setting.in_angles:
        distances = abs(canonical(setting, scale, estimates)[None] - truth[:, None])
    return np.all(distances <= bins * scale.bins, axis=-1)
