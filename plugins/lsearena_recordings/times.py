"""A column of times: its unit, and the positions of the samples that it stands for."""

import re
from typing import NamedTuple

import numpy as np
import scipy

from lsearena import InputError

from .dates import DAY
from .noise import periodogram
from .record import Record

SECONDS_IN = {
    "ns": 1e-9,
    "µs": 1e-6,
    "ms": 1e-3,
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": DAY,
    "year": 365.25 * DAY,
}
_SECOND = " ?(s|secs?|seconds?)"
_SPELLINGS = {
    "ns": f"(n|nano){_SECOND}",
    "µs": f"([uµμ]|micro){_SECOND}",
    "ms": f"(m|milli){_SECOND}|millis",
    "second": _SECOND,
    "minute": "mins?|minutes?",
    "hour": "h|hrs?|hours?",
    "day": "d|days?|[bhm]?jd|btjd|bkjd",
    "year": "yrs?|years?",
}
_TIME_NAME = re.compile(
    r"(t|time\w*|date\w*|(milli|micro)?seconds?|secs?|minutes?|hours?|days?|years?|index"
    r"|[bhm]?jd|btjd|bkjd)(\W.*|_\w+)?",
    re.IGNORECASE,
)
_TOLERANCE = 0.02  # of a step
_SPARSEST = 64  # grid points for each sample
_BEYOND_NYQUIST = 20
_LONGEST_BY_DEFAULT, _LONGEST_UNEVEN = 2**16, 2**19  # steps


class Sampling(NamedTuple):
    """Ascending times as positions from 0, in steps of this many of their own units."""

    positions: np.ndarray
    step: float
    remark: str = ""


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(name))


def unit_in(heading: str) -> str | None:
    """The unit of time that a heading such as "t (m sec)" or "time_s" names."""
    for unit, spelling in _SPELLINGS.items():
        if re.search(rf"(^|[\W_])({spelling})($|[\W_])", heading, re.IGNORECASE):
            return unit
    return None


def looks_like_time(column: np.ndarray, *, even: bool = True) -> bool:
    """Whether most steps go one way by a similar amount, or if not `even`, by any amount."""
    steps = np.diff(column.real[np.isfinite(column)].astype(float))
    if len(steps) < 5 or column.imag.any():
        return False
    usual = np.median(steps)
    if np.mean(np.abs(steps - usual) < 0.6 * abs(usual)) > 0.8:
        return True
    one_way = max(np.mean(steps >= 0), np.mean(steps <= 0))
    return bool(not even and len(steps) > 10 and one_way == 1 and np.mean(steps != 0) > 0.2)


def sampling_of(times: np.ndarray, highest: float | None) -> Sampling:
    """Even, on a grid with gaps, or uneven. `highest` is in cycles per unit, for the last."""
    since = times - times[0]
    if not since[-1] > 0:
        raise InputError("its times are all the same. Skip them with --columns.")
    index, gaps = np.arange(len(times), dtype=float), np.diff(since)
    step, deviations = _line(index, since)
    if deviations.max() < _TOLERANCE * step:
        return Sampling(index, step)
    on_grid = _on_grid(since, gaps) if gaps.all() else None
    may_be_rounded = on_grid is None or np.sum(np.diff(on_grid.positions) > 1) > 2
    if may_be_rounded and (step := _step_before_rounding(since, _last_digits(times))):
        return Sampling(index, step, "The times are rounded, and were taken as evenly spaced.")
    if on_grid is not None:
        return on_grid
    if np.mean(gaps == 0) > 0.2:
        raise InputError(
            "many of its rows share a time. Save one series, with enough digits in its times, or "
            "skip them with --columns and pass --sample-rate."
        )
    step = max(1 / (2 * highest) if highest else _uneven_step(since), since[-1] / _LONGEST_UNEVEN)
    repeats = f"{np.sum(gaps == 0):,} rows repeat an earlier time." if not gaps.all() else ""
    return Sampling(since / step, step, repeats)


def _line(index: np.ndarray, times: np.ndarray) -> tuple[float, np.ndarray]:
    step, start = np.polyfit(index, times, 1)
    return float(f"{step:.14g}"), np.abs(times - start - step * index)


def _step_before_rounding(since: np.ndarray, digits: np.ndarray) -> float:
    """That of a line that is within half a digit of every time, or 0 if there is none.

    The line is the one with the least largest error, as least squares is biased by rounded ties.
    """
    span, places = since[-1], np.linspace(0, 1, len(since))
    room = 0.5 * digits / span + _TOLERANCE / len(since) / 10
    if np.abs(since / span - places).max() > 3 * room.max():
        return 0.0
    some = np.unique(np.random.default_rng(0).permutation(len(since))[:4000])
    terms = np.column_stack([np.ones(len(some)), places[some]]) / room[some, None]
    misses = (since[some] / span - places[some]) / room[some]
    sides = np.column_stack([np.vstack([terms, -terms]), -np.ones(2 * len(some))])
    best = scipy.optimize.linprog([0, 0, 1], sides, [*misses, *-misses], bounds=(None, None)).x
    if best is None:
        return 0.0
    fits = np.abs(since / span - best[0] - (1 + best[1]) * places) <= 1.1 * room
    return float(span * (1 + best[1]) / (len(since) - 1)) if fits.all() else 0.0


def _on_grid(since: np.ndarray, gaps: np.ndarray) -> Sampling | None:
    shortest = np.mean(gaps[gaps < 1.5 * gaps.min()])
    if since[-1] / shortest > min(_SPARSEST * len(since), 2**24):
        return None
    positions = np.concatenate([[0], np.cumsum(np.rint(gaps / shortest))])
    step, deviations = _line(positions, since)
    return Sampling(positions, step) if deviations.max() < 2 * _TOLERANCE * step else None


def _last_digits(times: np.ndarray) -> np.ndarray:
    """The value of each one's last digit, if they have so many decimals or significant digits."""
    leading = 10 ** np.floor(np.log10(np.abs(times) + 1e-300))
    found = np.zeros(len(times))
    for scale in (np.full(len(times), max(leading.max(), 1.0)), leading):
        for digits in range(13):
            unit = np.minimum(scale / 10**digits, 1.0)
            if np.all(np.abs(times / unit - np.rint(times / unit)) < 1e-3):
                found = np.maximum(found, unit)
                break
    return found


def _uneven_step(since: np.ndarray) -> float:
    """Uneven times tell frequencies apart far beyond half their usual rate, unless they repeat."""
    gaps = np.diff(since)
    usual = np.median(gaps[gaps > 0])
    step = min(max(usual / _BEYOND_NYQUIST, since[-1] / _LONGEST_BY_DEFAULT), gaps.mean())
    step = max(step, since[-1] / _LONGEST_UNEVEN)
    omega, echoes = window_echoes(2 * since / step)
    # A clock that only jitters is meant to be even. Nightly observations are not.
    is_jitter = np.mean(np.abs(gaps - usual) < usual / 2) > 0.95
    repeats = omega[(echoes > (0.6 if is_jitter else 0.97)) & (2 * omega / step > np.pi / usual)]
    if not repeats.size:
        return step
    return step * np.pi / omega[np.argmax(echoes * (np.abs(omega / repeats[0] - 1) < 0.2))]


def window_echoes(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of a tone's power that these positions echo at each distance ω from it."""
    record = Record(np.ones((len(positions), 1)), positions)
    omega, power = periodogram(record.model, record.y)
    return omega[beyond := omega > 2 * record.bin], power[beyond] / len(positions)
