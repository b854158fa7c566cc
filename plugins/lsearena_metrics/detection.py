"""How often tones are found, missed and invented.

An estimate is near a tone if it lies within `bins` DFT bins of it on every axis, or else within
`within` in the scenario's `error_unit`, if that is given.
"""

import numpy as np

import lsearena


def _near(trial: lsearena.Trial, bins: float, within: float | None) -> np.ndarray:
    """Whether each true tone is near each estimate, shape (K, k)."""
    reach = bins if within is None else within
    if reach <= 0:
        raise ValueError("bins and within must be positive")
    return np.all(np.abs(trial.offsets(bins=within is None)) <= reach, axis=2)


@lsearena.metric(better="lower")
def false_negative_rate(
    trial: lsearena.Trial, bins: float = 0.5, within: float | None = None, pooled: bool = False
) -> tuple[float, float] | None:
    """The share of true tones with no estimate near. `pooled` counts tones, not trials, equally."""
    if not trial.case.tones:
        return None
    is_missed = ~_near(trial, bins, within).any(axis=1)
    weight = trial.case.tones if pooled else 1
    return float(np.mean(is_missed)), weight


@lsearena.metric(better="lower")
def false_alarm_rate(trial: lsearena.Trial, bins: float = 0.5, within: float | None = None) -> bool:
    """The share of trials with an estimate that is near no true tone."""
    return not _near(trial, bins, within).any(axis=0).all()


@lsearena.metric(better="higher")
def success_rate(
    trial: lsearena.Trial, bins: float = 0.5, within: float | None = None, exactly: bool = False
) -> bool:
    """The share of trials in which each tone has a near estimate of its own; `exactly`, no more."""
    from scipy.optimize import linear_sum_assignment

    near = _near(trial, bins, within)
    found = near[linear_sum_assignment(near, maximize=True)].sum()
    return bool(found == trial.case.tones and (trial.found == found or not exactly))
