"""How far components lie from each other, given their periods and their mirror images."""

import math

import numpy as np

from .._numerics.angles import wrap
from .case import Case
from .model import Model, half_bins, identifying_parameters, is_mirrored
from .units import error_unit


def mirror_point(period: float, low: float, high: float) -> float:
    """The nearest frequency below the support about which real sinusoids are mirrored."""
    if period == math.inf:
        return 0.0
    return max((low + high) // period, 0) * period / 2


def mirror_image(model: Model, theta: np.ndarray) -> np.ndarray:
    """The other θ that gives the same real data. It may end after the d frequencies."""
    signs = [-1.0 if parameter.mirrored else 1.0 for parameter in model.parameters]
    return theta * signs[: theta.shape[-1]]


def circumference(model: Model) -> float:
    """The length of the circle on which the frequencies are ordered, or infinity if there is none.

    Real sinusoids lie on a line with two ends, and tones in several dimensions have no order.
    """
    if model.dimensions > 1 or is_mirrored(model):
        return math.inf
    return model.parameters[0].period


def into_window(
    theta: np.ndarray, model: Model, support: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """θ (..., P) with each frequency moved to its alias nearest the support.

    Also returns whether that alias is a mirror image, shape (...).
    """
    moved = theta.astype(float)
    if is_mirrored(model) and model.dimensions == 1:
        period = model.parameters[0].period
        mirror = mirror_point(period, *support)
        offsets = wrap(theta[..., 0] - mirror, 0, period)
        moved[..., 0] = mirror + np.abs(offsets)
        return moved, offsets < 0
    middle = sum(support) / 2
    for axis, parameter in enumerate(model.parameters[: model.dimensions]):
        moved[..., axis] = wrap(theta[..., axis], middle, parameter.period)
    return moved, np.zeros(theta.shape[:-1], dtype=bool)


def clipped_to_support(theta: np.ndarray, model: Model, support: tuple[float, float]) -> np.ndarray:
    """θ (k, P) with each frequency at the nearest point of the support.

    In several dimensions it is unchanged, as either mirror image may be the one in the support.
    """
    if model.dimensions > 1:
        return theta
    moved, _ = into_window(theta, model, support)
    moved[:, 0] = np.clip(moved[:, 0], *support)
    return moved


def offsets_between(
    estimates: np.ndarray, truth: np.ndarray, model: Model
) -> tuple[np.ndarray, np.ndarray]:
    """The offsets (..., K, k, P) from each true θ (..., K, P) to each estimate (..., k, P).

    Also returns where an offset leads to the estimate's mirror image, shape (..., K, k). Along
    one axis none does, as `into_window` has chosen the image already.
    """
    estimates = estimates[..., None, :, :]
    truth = truth[..., None, :]
    direct = model.difference(estimates, truth)
    if model.dimensions == 1 or not is_mirrored(model):
        return direct, np.zeros(direct.shape[:-1], dtype=bool)
    opposite = model.difference(mirror_image(model, estimates), truth)
    mirrored = np.sum(opposite**2, axis=-1) < np.sum(direct**2, axis=-1)
    return np.where(mirrored[..., None], opposite, direct), mirrored


def offsets_from(truth: np.ndarray, found: np.ndarray, model: Model, case: Case) -> np.ndarray:
    """The offsets (K, k, d) in rad/sample from each true θ (K, P) to each estimate (k, P)."""
    true = truth[:, : model.dimensions]
    moved, _ = into_window(found[:, : model.dimensions], model, case.support)
    if case.in_angles:  # 90° is no neighbour of −90°
        return moved - true[:, None]
    return offsets_between(moved, true, model)[0]


def in_error_unit(offsets: np.ndarray, truth: np.ndarray, model: Model, case: Case) -> np.ndarray:
    """Offsets (K, k, d) from the true θ (K, P), converted from rad/sample."""
    unit = error_unit(case, model)
    if not case.in_angles:
        return offsets / unit.size
    true = truth[:, None, :1]
    return unit.of(true + offsets) - unit.of(true)


def closest_pair(model: Model, frequencies: np.ndarray, in_bins: bool = False) -> np.ndarray:
    """The least distance (n,) between tones (n, K, d), along the axis where they differ most.

    `in_bins` scales each axis so that its bin is as wide as the finest.
    """
    scales = half_bins(model).min() / half_bins(model) if in_bins else 1.0
    images = [frequencies]
    if is_mirrored(model):
        images.append(mirror_image(model, frequencies))
    is_same_tone = np.eye(frequencies.shape[1], dtype=bool)
    distances = []
    for image in images:
        offsets = model.difference(frequencies[:, :, None], image[:, None])
        apart = np.max(scales * np.abs(offsets), axis=3)
        distances.append(np.where(is_same_tone, math.inf, apart))
    return np.min(distances, axis=(0, 2, 3))


def are_indistinct(model: Model, frequencies: np.ndarray, tolerance: float = 0.0) -> bool:
    """Whether two of the frequencies (K, d) are the same, with nothing else to tell them apart."""
    if len(identifying_parameters(model)) > model.dimensions:
        return False
    return bool(closest_pair(model, frequencies[None])[0] <= tolerance)
