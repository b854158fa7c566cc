"""The ordered uniform prior, and when a scenario departs from it."""

import numpy as np

from lsearena import Case, Model
from lsearena_posterior.chain import in_error_domain

_ROUNDING = 1e-9
_NEARLY_A_BIN = 0.99  # so that a bin that is written with a few digits counts as one


def support_width(case: Case) -> float:
    """ζ, the width of the support, as an angle where errors are angles."""
    return float(np.ptp(in_error_domain(case, np.array(case.support))))


def free_width(case: Case) -> float:
    """ζ − (K − 1)s: the width that is left to chance under a minimum separation s."""
    gap = float(in_error_domain(case, np.array(case.min_separation)))
    return max(support_width(case) - (case.tones - 1) * gap, 0)


def prior_risk(case: Case) -> float:
    """The mean variance of the ordered frequencies, ζ²/(6(K + 1))."""
    return free_width(case) ** 2 / (6 * (case.tones + 1))


def not_uniform(case: Case, model: Model | None = None) -> str | None:
    """Why the trials are not draws from that prior under the ordered error, if they are not."""
    if case.draws != "per-trial":
        return "the frequencies are not drawn per trial"
    if case.separation is not None:
        return "the two tones are drawn as a pair"
    if case.in_angles != (case.uniform_in == "angle"):
        other = "frequency" if case.in_angles else "angle"
        return f"the draws are uniform in {other}, and the error is not measured in it"
    if case.in_angles:
        return None
    if case.error == "circular":
        return "the error is circular"
    period = model.parameters[0].period if model else 2 * np.pi
    outside_support = period - (case.support[1] - case.support[0])
    if case.tones > 1 and case.min_separation > outside_support + _ROUNDING:
        return "the minimum separation also holds around the circle"
    return None


def not_bayesian(case: Case) -> str | None:
    """Why the trials do not follow that prior in white Gaussian noise, if they do not."""
    return case.mismatch or not_uniform(case)


def not_uniform_in_phase(case: Case) -> str | None:
    """For the bounds that move one tone and turn its row's phase, with all else known."""
    if "uniform_phase" not in case.amplitude_properties:
        return f"the amplitudes {case.amplitudes} do not declare a uniform phase for each tone"
    if case.snr == "exact":
        return "noise that is scaled to an exact norm is not Gaussian"
    if case.snr == "measured" and case.tones > 1:
        return "σ² changes with the frequencies"
    return not_bayesian(case)


def not_separated(case: Case) -> str | None:
    """Why the tones may be closer than a bin, if they may."""
    closest = case.separation or case.min_separation
    if case.frequencies is not None:
        closest = np.diff(case.frequencies, append=case.frequencies[0] + 2 * np.pi).min()
    if case.tones > 1 and closest < _NEARLY_A_BIN * 2 * np.pi / case.samples:
        return "tones can be closer than a bin"
    return None
