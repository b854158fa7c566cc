"""The least MSE that any estimator can have, bounded from below by a chain started at the truth."""

import math

import numpy as np

import lsearena
from lsearena_posterior.chain import (
    MODELS,
    Chain,
    default_sweeps,
    in_error_domain,
    is_circular,
    is_lost_in_rounding,
    why_not_sampled,
)

_MOST_ON_A_CIRCLE = 400  # states, as every pair of them is compared
_BOXES_PER_SWEEP = 2  # in the search for the least variance on a circle
_SWEEPS_BY_TONES = {1: 400, 2: 150}  # few tones are quick to sample, so their chains are longer


def _unsupported(case: lsearena.Case, model: lsearena.Model, sweeps: int | None) -> str | None:
    if case.draws != "per-trial":
        return "it needs frequencies that are drawn in each trial"
    if case.mismatch:
        return f"it samples the posterior of the standard noise, and {case.mismatch}"
    return why_not_sampled(case, model, sweeps)


@lsearena.bound(
    citation="lsearena's own, with its proof in the manual's page on bounds",
    batched=True,
    from_trials=True,
    kind="lower bound",
    holds_for="every estimator",
    bayesian=True,
    in_angles=True,
    handles={*MODELS, "underdetermined"},
    unsupported=_unsupported,
)
def bayes_floor(truth: lsearena.Truth, sweeps: int | None = None) -> np.ndarray:
    """(1/n) Σ_t ‖ω_t − ω̄‖²/K, over n states of a posterior chain that starts at the true (ω, X).

    The truth is a draw from the posterior given Y (M, T), so every later state is one too. Their
    spread about their own mean is at most that about the posterior mean, whose expectation is the
    Bayes risk. It holds at any n, and tends to that risk as n grows.

    Args:
        sweeps: n − 1. More take longer, and come closer. By default there are 400 for one tone,
            150 for two and otherwise 80, or 22 where separated tones are far from the threshold.
    """
    case = truth.case
    model = truth.model
    if is_lost_in_rounding(case, truth.noise_variance):
        return np.array(np.nan)
    sweeps = sweeps or _SWEEPS_BY_TONES.get(case.tones)
    sweeps = sweeps or default_sweeps(case, model, truth.noise_variance)
    chain = Chain(case, model, truth.noise_variance, sweeps)
    positions = np.broadcast_to(model.positions, (len(truth.y), case.samples))
    spreads: list[float | np.ndarray] = []
    for row, rng in enumerate(truth.rngs):
        start = truth.frequencies[row]
        later = chain.run(truth.y[row], positions[row], start, truth.amplitudes[row], rng)[0]
        states = np.sort(np.vstack([start, later]))
        if is_circular(case, model):
            period = model.parameters[0].period
            spreads.append(_circular_spread(states, period, sweeps) / case.tones)
        else:
            spreads.append(in_error_domain(case, states).var(axis=0))
    return np.array(spreads)


def _circular_spread(states: np.ndarray, period: float, sweeps: int) -> float:
    """The least mean squared distance of the states (n, K) from one point, around the circle."""
    from lsearena_posterior.circle import least_variance  # late, as it loads Numba

    stride = math.ceil(len(states) / _MOST_ON_A_CIRCLE)
    thinned = np.sort(states[::stride] % period)
    return least_variance(thinned, period, _BOXES_PER_SWEEP * sweeps)
