"""Choosing the model that a recording has, and running an estimator in it."""

from dataclasses import replace

import numpy as np

import lsearena
from lsearena import InputError
from lsearena._errors import one_line
from lsearena._plugins.applicability import handled
from lsearena._plugins.plugin import Plugin, resolve
from lsearena._scoring.pairs import join_pairs
from lsearena_fitting.search import PARTIAL

from . import LEAST_SQUARES
from .fit import Fit, fit_at
from .record import Record
from .search import (
    MAX_TONES,
    PENALTY,
    Found,
    all_significant,
    assessed,
    refined,
    searched_further,
    strongest,
)

TRENDS = (None, "constant", "linear")
_SIZES = (1e-60, 1e60)  # the fourth power of the data must fit a float
_ROUNDING = 1e-20  # of the data's energy
_SHORT = 2048  # samples, up to which a second search is cheap
_LEAST_FREEDOM_FOR_DECAYS = 3
_PROBED_TONES = 8
_SIGNIFICANT_DECAY = 4  # error bars
# In nepers over the record:
_NOTICEABLE_DECAY = 0.15
_SWELLING = -1  # as parts of a wavering tone are
_MOST_GROWTH = 30  # that another estimator's answer is fitted with
_FASTEST_DECAY = 30  # per sample, likewise


def analyse(
    y: np.ndarray,
    positions: np.ndarray,
    spec: str,
    k: int | None,
    *,
    trend: int | None = None,
    damped: bool | None = None,
) -> Found:
    """Fit k tones to y (M, T). The data choose whichever of k, `trend` and `damped` is None."""
    _check(y, k, trend)
    real = np.isrealobj(y)
    plugin = resolve(spec, "estimator", known_order=k is not None)
    record = Record(y, positions, int(real) if trend is None else trend, bool(damped))
    found = _with_trend(record, k) if real and trend is None else _search(record, k)
    if damped is None:
        found = _with_decay(found, k)
    if spec == LEAST_SQUARES:
        found = searched_further(found) if k is None else found
    elif len(found.fit) or not plugin.interface.needs_k:
        fit = _by_estimator(found.fit, spec, plugin, k)
        found = assessed(fit)._replace(lacks_decays=found.fit.record.damped > fit.record.damped)
    if not len(found.fit):
        further = "" if record.is_on_grid else ", or --highest to search further"
        raise InputError(
            f"{plugin.label} finds no tone above the noise. Pass -k to fit some anyway{further}."
        )
    return found


def _check(y: np.ndarray, k: int | None, trend: int | None) -> None:
    real = np.isrealobj(y)
    most = min((len(y) - 2) // 2 if real else len(y) - 1, MAX_TONES)
    if (k is not None and not 1 <= k <= most) or most < 1:
        kind = "real" if real else "complex"
        raise InputError(f"-k must be from 1 to {most} for {len(y):,} {kind} samples, not {k}.")
    if trend and not real:
        raise InputError("--trend is for real data. In complex data a constant is a tone at 0.")
    if not np.any(y - y[:1] if real else y):
        raise InputError("the record is constant, so it has no tones. Check which data were read.")
    largest = np.abs(y).max()
    if not _SIZES[0] < largest < _SIZES[1]:
        raise InputError(f"its largest value is {largest:.3g}. Check its format, or scale it.")


def _search(record: Record, k: int | None) -> Found:
    return all_significant(record) if k is None else strongest(record, k)


def _cost(found: Found) -> tuple[bool, float]:
    """Less is better: whether it is degenerate, and then −2 log likelihood with a penalty."""
    fit = found.fit
    record = fit.record
    snapshots = record.y.shape[1]
    each_tone = 2 * snapshots * float(record.threshold(record.freedom(0)))
    penalty = len(fit) * (each_tone + PENALTY * record.damped)
    penalty += record.trend * (PENALTY + 2 * (snapshots - 1))
    real_numbers = record.y.size * record.model.numbers_per_sample
    return bool(fit.degenerate.any()), real_numbers * np.log(fit.misfit) + penalty


def _with_trend(record: Record, k: int | None) -> Found:
    """With a constant, or with a slope too. A needless slope would cost slow tones precision."""
    sloped = replace(record, trend=2)
    if sloped.energy < _ROUNDING * record.energy:
        raise InputError(
            "the record is a straight line, so it has no tones. Check which data were read."
        )
    if sloped.order_test.numbers < (k or 1) + 1:
        return _search(record, k)
    with_slope = _search(sloped, k)
    without = assessed(refined(record, with_slope.fit.theta))
    rivals = [without._replace(is_cut_short=with_slope.is_cut_short), with_slope]
    if len(record.y) <= _SHORT:  # the slope may have hidden a slow tone
        own = _search(record, k)
        if own.noise.is_white or len(own.fit) >= len(with_slope.fit):
            rivals.append(own)
    return min(rivals, key=_cost)


def _with_decay(steady: Found, k: int | None) -> Found:
    """Tones decay if that is significant, and is either noticeable or most of the residual."""
    record = replace(steady.fit.record, damped=True)
    if record.freedom(k or 1) < _LEAST_FREEDOM_FOR_DECAYS:
        return steady
    if record.length > _SHORT and len(steady.fit) and not _may_decay(steady.fit, record):
        return steady
    rivals = [record, replace(record, trend=1)] if record.trend == 2 else [record]
    damped = min((_search(each, k) for each in rivals), key=_cost)
    fit = damped.fit
    if not len(fit) or _cost(damped) >= _cost(steady):
        return steady
    decays = fit.theta[:, 1]
    errors = fit.standard_errors(damped.noise.level_at(fit.frequencies))[:, 1]
    nepers = decays * record.length
    plainly_decays = (nepers > _NOTICEABLE_DECAY) & (decays > _SIGNIFICANT_DECAY * errors)
    share = fit.energies[plainly_decays].sum() / fit.energies.sum()
    # In coloured noise, a weak decaying tone may be a piece of the drift.
    least_share = 0 if damped.noise.is_white else 0.5
    is_called_for = share > least_share and not np.any(nepers < _SWELLING)
    is_simpler = len(fit) < len(steady.fit) or fit.misfit < steady.fit.misfit / 2
    return damped if is_called_for or (is_simpler and damped.noise.is_white) else steady


def _may_decay(steady: Fit, damped: Record) -> bool:
    """A quick look at the loudest tones, as a second search of a long record is dear."""
    loudest = steady.theta[np.argsort(-steady.shares)[:_PROBED_TONES]]
    alone = refined(damped, loudest[:1], PARTIAL)
    if alone.theta[0, 1] * damped.length > _NOTICEABLE_DECAY / 2:
        return True
    fixed = fit_at(steady.record, loudest)
    gain = fixed.misfit - refined(damped, loudest, PARTIAL).misfit
    # Decays must explain a tenth of the residual, and half of what the other tones do.
    return gain > 0.1 * steady.misfit + 0.5 * (fixed.misfit - steady.misfit)


def _by_estimator(pilot: Fit, spec: str, plugin: Plugin, k: int | None) -> Fit:
    """The pilot fit gives it the trend, and any order or noise level that it must be told."""
    record = replace(pilot.record, damped=pilot.record.damped and "damped" in handled(plugin))
    if not (record.is_even or "positions" in handled(plugin)):
        raise InputError(
            f"{plugin.label} needs evenly spaced samples, and these are uneven or have gaps. Use "
            f"{LEAST_SQUARES}, or cut out an even stretch."
        )
    if k is None and plugin.interface.needs_k:
        k = len(pilot)
    constant, slope = pilot.line
    try:
        answer = lsearena.estimate(
            spec,
            record.y - (constant + record.positions[:, None] * slope),
            k and k * record.model.component_columns,
            noise_variance=pilot.noise_variance if plugin.takes("noise_variance") else None,
            positions=None if record.is_even else record.positions.tolist(),
            damped=record.damped,
        )
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{plugin.label} raised {one_line(error)}. Try `lsearena verify`."
        ) from None
    fit = fit_at(record, _tones_of(answer, record))
    while k and len(fit) > k:
        fit = fit_at(record, np.delete(fit.theta, fit.shares.argmin(), axis=0))
    return fit


def _tones_of(answer: lsearena.Estimate, record: Record) -> np.ndarray:
    """Rows (ω, α), with one for each real sinusoid's pair ±ω."""
    decays = np.zeros(len(answer.frequencies)) if answer.decays is None else answer.decays
    decays = np.clip(np.nan_to_num(decays), -_MOST_GROWTH / record.length, _FASTEST_DECAY)
    theta = np.column_stack([answer.frequencies, decays])[np.isfinite(answer.frequencies)]
    if record.real:
        theta = join_pairs(theta, record.model)
        theta[:, 0] = np.abs(theta[:, 0])
    return theta
