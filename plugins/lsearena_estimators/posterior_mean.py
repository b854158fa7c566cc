"""The posterior mean: no estimator has a lower MSE when the trials are drawn from its prior."""

import numpy as np

import lsearena
from lsearena.numerics import wrap
from lsearena_posterior.chain import (
    MODELS,
    Chain,
    default_sweeps,
    in_error_domain,
    is_circular,
    is_lost_in_rounding,
    why_not_sampled,
)

from ._posterior_integral import can_integrate, integrated_mean
from .nls import nls

_BURN_IN = 0.1  # of the sweeps


def _unsupported(case: lsearena.Case, model: lsearena.Model, sweeps: int | None) -> str | None:
    reason = why_not_sampled(case, model, sweeps)
    is_only_long = reason is not None and "too long" in reason and sweeps is None
    return None if is_only_long and can_integrate(case, model) else reason


@lsearena.estimator(
    citation="Van Trees, Detection, Estimation, and Modulation Theory, Part I (1968)",
    batched=True,
    handles=MODELS,
    unsupported=_unsupported,
    criterion="posterior_mean",
)
def posterior_mean(
    batch: lsearena.Batch,
    k: int,
    noise_variance: float,
    prior: lsearena.Case,
    rng: list[np.random.Generator],
    sweeps: int | None = None,
) -> np.ndarray:
    """E[ω | Y] for Y (M, T), under the scenario's own prior of the frequencies and the amplitudes.

    It integrates over one or two tones where it can. Otherwise it averages the chain of
    `bayes_floor`, started from `nls`, so that its MSE lies a little above the least possible.
    Outside a run, as in `lsearena.estimate`, its prior gives each tone a power of 1.

    Args:
        sweeps: of the chain, by default 240, or 66 far from the threshold.
            Setting it asks for the chain in any case.
    """
    model = batch.model
    if is_lost_in_rounding(prior, noise_variance):  # the posterior is then one narrow peak
        return _least_squares(batch, k, prior)
    if sweeps is None and can_integrate(prior, model):
        return np.array([integrated_mean(y, k, noise_variance, prior) for y in batch.y])
    sweeps = sweeps or 3 * default_sweeps(prior, model, noise_variance)
    chain = Chain(prior, model, noise_variance, sweeps)
    means = []
    found = _least_squares(batch, k, prior)
    starts = np.array([chain.allowed_near(each) for each in np.nan_to_num(found)])
    positions = np.broadcast_to(model.positions, (len(batch), batch.samples))
    amplitudes = map(chain.with_allowed_radii, model.fit(starts[..., None], batch.y))
    for trial in zip(batch.y, positions, starts, amplitudes, rng, strict=True):
        states = np.sort(chain.run(*trial)[0][int(_BURN_IN * sweeps) :])
        means.append(_mean(states, prior, model))
    return np.array(means)


def _least_squares(batch: lsearena.Batch, k: int, prior: lsearena.Case) -> np.ndarray:
    fitted = nls(batch, k, support=prior.support)
    found = np.asarray(getattr(fitted, "frequencies", fitted))
    return wrap(found, sum(prior.support) / 2, batch.model.parameters[0].period)


def _mean(states: np.ndarray, prior: lsearena.Case, model: lsearena.Model) -> np.ndarray:
    """The frequencies with the least mean error from these, in the scenario's own measure."""
    if is_circular(prior, model):
        from lsearena_posterior.circle import centre_of  # late, as it loads Numba

        period = model.parameters[0].period
        return centre_of(np.sort(states % period), period)
    mean = in_error_domain(prior, states).mean(axis=0)
    return 2 * np.pi * (prior.spacing or 0) * np.sin(mean) if prior.in_angles else mean
