"""Choosing the model that a recording has, and running an estimator in it."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._defaults import DEFAULTS
from .._errors import InputError, one_line
from .._plugins.applicability import handled
from .._plugins.plugin import Plugin, resolve
from .._scoring.single import estimate
from .fit import Fit, Record, fit_at, refined
from .noise import threshold
from .search import MAX_TONES, Found, all_significant, assessed, better, polished, strongest

TRENDS = (None, "constant", "linear")
_PENALTY = 12  # for one more real unknown, in −2 log likelihood: noise gains that once in 2,000
_NOTICEABLE_DECAY = 0.15  # nepers over the record
_PROBED = 8  # tones
_SHORT = 2048  # samples
_SEARCHED_GLOBALLY = 20_000  # M·K²


def analyse(
    y: np.ndarray,
    positions: np.ndarray,
    spec: Any,
    k: int | None,
    *,
    trend: int | None = None,
    damped: bool | None = None,
) -> Found:
    """Fit k tones to y (M, T). The data choose whichever of k, `trend` and `damped` is None."""
    real = np.isrealobj(y)
    most = min((len(y) - 2) // 2 if real else len(y) - 1, MAX_TONES)
    if (k is not None and not 1 <= k <= most) or most < 1:
        kind = "real" if real else "complex"
        raise InputError(f"-k must be from 1 to {most} for {len(y):,} {kind} samples, not {k}.")
    if trend and not real:
        raise InputError("--trend is for real data. In complex data a constant is a tone at 0.")
    if not np.any(y - y[:1] if real else y):
        raise InputError("the record is constant, so it has no tones. Check which data were read.")
    if not 1e-60 < np.abs(y).max() < 1e60:
        raise InputError(
            f"its largest value is {np.abs(y).max():.3g}. Check its format, or scale it."
        )
    plugin = resolve(spec, "estimator", known_order=k is not None)
    record = Record(y, positions, int(real) if trend is None else trend, bool(damped))
    found = _with_trend(record, k) if real and trend is None else _search(record, k)
    if damped is None:
        found = _with_decay(found, k)
    if spec == DEFAULTS["recording_estimator"]:
        found = _searched_globally(found, spec)
    elif len(found.fit) or not plugin.interface.needs_k:
        fit = _by_estimator(found.fit, spec, plugin, k)
        found = assessed(fit)._replace(lacks_decays=found.fit.record.damped > fit.record.damped)
    if not len(found.fit):
        raise InputError(
            f"{plugin.label} finds no tone above the noise. Pass -k to fit some anyway"
            + ("." if record.is_on_grid else ", or --highest to search further.")
        )
    return found


def _search(record: Record, k: int | None) -> Found:
    return all_significant(record) if k is None else strongest(record, k)


def _cost(found: Found) -> tuple[bool, float]:
    """Less is better: −2 log likelihood, with a penalty for each unknown."""
    fit, record = found.fit, found.fit.record
    snapshots = record.y.shape[1]
    each_tone = 2 * snapshots * float(threshold(record, record.freedom(0)))
    unknowns = len(fit) * (each_tone + _PENALTY * record.damped)
    unknowns += record.trend * (_PENALTY + 2 * (snapshots - 1))
    values = record.y.size * (1 if record.real else 2)
    return bool(fit.degenerate.any()), values * np.log(fit.misfit) + unknowns


def _with_trend(record: Record, k: int | None) -> Found:
    """A slope that is not there would cost slow tones much of their precision."""
    sloped = replace(record, trend=2)
    if sloped.energy < 1e-20 * record.energy:
        raise InputError(
            "the record is a straight line, so it has no tones. Check which data were read."
        )
    if sloped.room < (k or 1) + 1:
        return _search(record, k)
    with_slope = _search(sloped, k)
    rivals = [assessed(polished(record, with_slope.fit.theta), with_slope.is_cut_short), with_slope]
    if len(record.y) <= _SHORT:  # the slope may have hidden a slow tone
        own = _search(record, k)
        rivals += [own] * (own.noise.is_white or len(own.fit) >= len(with_slope.fit))
    return min(rivals, key=_cost)


def _with_decay(steady: Found, k: int | None) -> Found:
    """Tones decay if that is significant, and is either noticeable or most of the residual."""
    record = replace(steady.fit.record, damped=True)
    if record.freedom(k or 1) < 3:
        return steady
    if len(record.y) > _SHORT and len(steady.fit) and not _may_decay(steady.fit, record):
        return steady
    rivals = [record, replace(record, trend=1)] if record.trend == 2 else [record]
    damped = min((_search(each, k) for each in rivals), key=_cost)
    if not len(fit := damped.fit) or _cost(damped) >= _cost(steady):
        return steady
    decays, errors = fit.theta[:, 1], fit.standard_errors(damped.noise.level_at(fit.frequencies))
    is_plain = (decays * record.length > _NOTICEABLE_DECAY) & (decays > 4 * errors[:, 1])
    share = fit.energies[is_plain].sum() / fit.energies.sum()
    is_swelling = np.any(decays * record.length < -1)  # as parts of a wavering tone are
    is_called_for = share > (0 if damped.noise.is_white else 0.5) and not is_swelling
    is_simpler = len(fit) < len(steady.fit) or fit.misfit < steady.fit.misfit / 2
    return damped if is_called_for or (is_simpler and damped.noise.is_white) else steady


def _may_decay(steady: Fit, damped: Record) -> bool:
    """A quick look at the loudest tones, as a second search of a long record is dear."""
    loudest = steady.theta[np.argsort(-steady.shares)[:_PROBED]]
    alone = refined(damped, loudest[:1], 8, 1.0)
    if alone.theta[0, 1] * damped.length > _NOTICEABLE_DECAY / 2:
        return True
    fixed, freed = fit_at(steady.record, loudest), refined(damped, loudest, 2, 1.0)
    return fixed.misfit - freed.misfit > 0.1 * steady.misfit + 0.5 * (fixed.misfit - steady.misfit)


def _model_keys(record: Record) -> dict[str, Any]:
    return {
        "positions": None if record.is_even else record.positions.tolist(),
        "damped": record.damped,
    }


def _theta(frequencies: np.ndarray, decays: np.ndarray | None) -> np.ndarray:
    decays = np.zeros(len(frequencies)) if decays is None else np.nan_to_num(decays)
    return np.column_stack([frequencies, decays])[np.isfinite(frequencies)]


def _searched_globally(found: Found, spec: str) -> Found:
    """Where it is quick, the estimator's own wider search may still better the fit."""
    fit, record = found.fit, found.fit.record
    is_quick = len(record.y) <= _SHORT and len(record.y) * len(fit) ** 2 <= _SEARCHED_GLOBALLY
    if not (is_quick and len(fit) > 1 and found.noise.is_white):
        return found
    try:
        answer = estimate(
            spec,
            record.y,
            len(fit),
            real=record.real,
            trend=TRENDS[record.trend],
            **_model_keys(record),
        )
    except InputError:  # as for two samples at one time
        return found
    rival = polished(record, _theta(answer.frequencies, answer.decays))
    return assessed(better(fit, rival), found.is_cut_short) if len(rival) == len(fit) else found


def _by_estimator(pilot: Fit, spec: Any, plugin: Plugin, k: int | None) -> Fit:
    """The pilot fit gives it the trend, and any order or noise level that it must be told."""
    record = replace(pilot.record, damped=pilot.record.damped and "damped" in handled(plugin))
    if not (record.is_even or "positions" in handled(plugin)):
        raise InputError(
            f"{plugin.label} needs evenly spaced samples, and these are uneven or have gaps. Use "
            f"{DEFAULTS['recording_estimator']}, or cut out an even stretch."
        )
    k = len(pilot) if k is None and plugin.interface.needs_k else k
    variance = pilot.noise_variance if "noise_variance" in plugin.interface.handed else None
    y = record.y - (pilot.line[0] + record.positions[:, None] * pilot.line[1])
    try:
        count = k and k * (1 + record.real)
        answer = estimate(spec, y, count, noise_variance=variance, **_model_keys(record))
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{plugin.label} raised {one_line(error)}. Try `lsearena verify`."
        ) from None
    theta = _theta(answer.frequencies, answer.decays)
    theta[:, 1] = np.clip(theta[:, 1], -30 / record.length, 30)
    fit = fit_at(record, _joined(theta, record.bin / 2) if record.real else theta)
    while k and len(fit) > k:
        fit = fit_at(record, np.delete(fit.theta, fit.shares.argmin(), axis=0))
    return fit


def _joined(signed: np.ndarray, tolerance: float) -> np.ndarray:
    """Each real sinusoid is a pair ±ω."""
    below, tones = [row * (-1, 1) for row in signed if row[0] < 0], []
    for row in signed[signed[:, 0] >= 0]:
        distances = [abs(other[0] - row[0]) for other in below]
        is_paired = min(distances, default=np.inf) < tolerance
        tones.append((row + below.pop(int(np.argmin(distances)))) / 2 if is_paired else row)
    return np.reshape(tones + below, (-1, 2))
