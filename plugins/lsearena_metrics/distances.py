"""Distances between the set of true frequencies and the set of estimates."""

import numpy as np

import lsearena
from lsearena.numerics import wrap


def _distances(trial: lsearena.Trial) -> np.ndarray:
    """The distance from each true tone to each estimate, shape (K, k)."""
    return np.linalg.norm(trial.offsets(), axis=2)


def _periods(trial: lsearena.Trial) -> np.ndarray:
    """The period of each axis, in the error's unit. Angles of arrival repeat after 180°."""
    if trial.case.in_angles:
        return 2 * trial.in_unit([np.inf])  # a frequency past endfire counts as 90°
    return trial.in_unit([p.period for p in trial.model.parameters[: trial.model.dimensions]])


@lsearena.metric(
    title="Chamfer distance",
    units="error",
    better="lower",
    citation="as in Izacard, Mohan and Fernandez-Granda, DeepFreq (2019)",
)
def chamfer(trial: lsearena.Trial) -> float:
    """The sum of the distances from each tone to the nearest estimate, and from each estimate back.

    Where one set is empty, each member of the other is half a period away, or the support's width.
    """
    distances = _distances(trial)
    if distances.size:
        return float(distances.min(axis=0).sum() + distances.min(axis=1).sum())
    width = np.ptp(trial.in_unit(np.reshape(trial.case.support, (2, 1))), axis=0)
    half_periods = _periods(trial) / 2
    farthest = np.linalg.norm(np.where(np.isfinite(half_periods), half_periods, width))
    return float(sum(distances.shape) * farthest)


@lsearena.metric(
    title="GOSPA",
    units="error",
    better="lower",
    citation="Rahmathullah, García-Fernández and Svensson, Generalized optimal sub-pattern "
    "assignment metric (2017)",
)
def gospa(trial: lsearena.Trial, cutoff: float | None = None, p: float = 2.0) -> float:
    """[min Σ min(d, c)^p + (c^p/2)·|K − k|]^(1/p) over one-to-one assignments, which is α = 2.

    The cutoff c is in the error's unit. By default it is one DFT bin, at broadside for angles.
    """
    from scipy.optimize import linear_sum_assignment

    if cutoff is None:
        cutoff = trial.in_unit(trial.model.resolutions[: trial.model.dimensions]).min()
    if not (cutoff > 0 and p >= 1):
        raise ValueError("cutoff must be positive, and p at least 1")
    costs = np.minimum(_distances(trial), cutoff) ** p
    unassigned = abs(trial.found - trial.case.tones)
    total = costs[linear_sum_assignment(costs)].sum() + cutoff**p / 2 * unassigned
    return float(total ** (1 / p))


@lsearena.metric(
    title="RMSPE",
    units="error",
    better="lower",
    citation="as in Shmuel, Merkofer, Revach, van Sloun and Shlezinger, SubspaceNet (2023)",
)
def rmspe(trial: lsearena.Trial) -> float | None:
    """Each trial's root mean squared error, modulo the period and under the best permutation.

    It takes the K strongest estimates, with a random guess for each that is missing.
    """
    from scipy.optimize import linear_sum_assignment

    tones = trial.case.tones
    if not tones:
        return None
    true = trial.in_unit(trial.frequencies.reshape(tones, -1))
    offsets = (true + trial.errors.reshape(tones, -1))[None] - true[:, None]
    periodic = [wrap(offsets[..., axis], 0, period) for axis, period in enumerate(_periods(trial))]
    costs = np.mean(np.square(periodic), axis=0)
    return float(np.sqrt(costs[linear_sum_assignment(costs)].mean()))
