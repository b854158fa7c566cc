"""The bundled metrics of one trial. Each returns a value, a value and a weight, or None."""

from typing import NamedTuple

import numpy as np
from generated.reference import scoring
from generated.reference.setting import Setting


class Outcome(NamedTuple):
    """`scored` has the K estimates behind `errors`, and `estimates` has all k."""

    setting: Setting
    scale: scoring.Scale
    truth: np.ndarray
    estimates: np.ndarray
    scored: np.ndarray
    errors: np.ndarray
    clean: np.ndarray
    fitted: np.ndarray

    def near(self, **options):
        return scoring.near(self.setting, self.scale, self.truth, self.estimates, **options)

    def distances(self):
        offsets = scoring.offsets(self.setting, self.scale, self.truth, self.estimates)
        return np.linalg.norm(offsets, axis=-1)


def nmse(outcome):
    if len(outcome.truth) == 0:
        return None
    return np.sum(abs(outcome.fitted - outcome.clean) ** 2) / np.sum(abs(outcome.clean) ** 2)


def mse_given_order(outcome):
    if len(outcome.truth) == 0 or len(outcome.estimates) != len(outcome.truth):
        return None
    return np.mean(outcome.errors**2)


def false_negative_rate(outcome, pooled=False, **options):
    if len(outcome.truth) == 0:
        return None
    share = 1 - outcome.near(**options).any(axis=1).mean()
    return (share, len(outcome.truth)) if pooled else share


def false_alarm_rate(outcome, **options):
    return not outcome.near(**options).any(axis=0).all()


def success_rate(outcome, exactly=False, **options):
    if exactly and len(outcome.estimates) != len(outcome.truth):
        return False
    return scoring.most_pairs(outcome.near(**options)) == len(outcome.truth)


def half_period(outcome):
    """The distance to a member of an empty set."""
    setting = outcome.setting
    if setting.in_angles:
        return 90 if setting.error_unit == "deg" else np.pi / 2
    periods = outcome.scale.periods
    periods = np.where(np.isfinite(periods), periods, 2 * np.ptp(outcome.scale.support))
    return np.linalg.norm(setting.in_error_unit(periods / 2))


def chamfer(outcome):
    distances = outcome.distances()
    if distances.size == 0:
        return sum(distances.shape) * half_period(outcome)
    return distances.min(axis=0).sum() + distances.min(axis=1).sum()


def gospa(outcome, cutoff=None, p=2):
    if cutoff is None:
        cutoff = np.min(outcome.setting.in_error_unit(outcome.scale.bins))
    costs = np.minimum(outcome.distances(), cutoff) ** p
    costs = costs if costs.shape[0] <= costs.shape[1] else costs.T
    paired = costs[np.arange(len(costs)), scoring.best_order(costs)].sum()
    return (paired + cutoff**p * (costs.shape[1] - costs.shape[0]) / 2) ** (1 / p)


def rmspe(outcome):
    if len(outcome.truth) == 0:
        return None
    errors = scoring.circular_errors(outcome.setting, outcome.scale, outcome.truth, outcome.scored)
    return np.sqrt(np.mean(errors**2))


BY_SPEC = {
    "nmse": nmse,
    "mse_given_order": mse_given_order,
    "false_negative_rate": false_negative_rate,
    "false_negative_rate(pooled=true)": lambda o: false_negative_rate(o, pooled=True),
    "false_alarm_rate": false_alarm_rate,
    "false_alarm_rate(bins=0.2)": lambda o: false_alarm_rate(o, bins=0.2),
    "success_rate": success_rate,
    "success_rate(exactly=true, within=0.1)": lambda o: success_rate(o, True, within=0.1),
    "chamfer": chamfer,
    "gospa": gospa,
    "gospa(cutoff=0.3, p=1)": lambda o: gospa(o, 0.3, 1),
    "rmspe": rmspe,
}


def bias(errors, weights):
    return np.tensordot(weights, errors, 1) / len(errors)


def median_error_range(errors, weights):
    """Any value from the lower to the upper weighted median is a median."""
    sizes = abs(errors).ravel()
    order = np.argsort(sizes)
    shares = np.cumsum(np.repeat(weights, errors[0].size)[order])
    shares /= shares[-1]
    return sizes[order][np.searchsorted(shares, [0.5 - 1e-9, 0.5 + 1e-9])]
