"""A column of times: its unit, and the positions of the samples that it stands for."""

import re
from typing import NamedTuple

import numpy as np
import scipy

from lsearena import InputError
from lsearena_fitting.limits import TINY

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
MOST_REPEATED = 0.2  # the share of the rows of one series that may repeat a time

# A column is time if this share of its steps is within this share of the usual step.
_MOSTLY = 0.8
_SIMILAR = 0.6
_FEWEST_STEPS = 5
# Uneven times need more steps, all one way, of which this share is not zero.
_FEWEST_UNEVEN_STEPS = 11
_LEAST_MOVING = 0.2

_TOLERANCE = 0.02  # of a step, by which an even time may be off
_SPARSEST = 64  # grid points for each sample
_LARGEST_GRID = 2**24
_FEW_GAPS = 2  # more may come from rounding

_MOST_DIGITS = 12
_WHOLE = 1e-3  # of the last digit, by which a rounded time may be off
_MOST_FITTED_TIMES = 4000
_UNFITTED_ALLOWANCE = 1.1  # on the rounding error, as the line is fitted to only some times

# How far uneven times are searched: as a multiple of half their usual rate, and in steps.
_BEYOND_NYQUIST = 20
_LONGEST_BY_DEFAULT = 2**16
_LONGEST_UNEVEN = 2**19
_REGULAR_GAPS = 0.95  # the share that a clock with jitter keeps near the usual gap
# The spectrum repeats at an echo that has this share of a tone's power.
_FULL_ECHO = 0.97
_ECHO_OF_JITTER = 0.6
_ECHO_WIDTH = 0.2  # of its frequency
_MAIN_LOBE = 2  # bins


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
    if len(steps) < _FEWEST_STEPS or column.imag.any():
        return False
    usual = np.median(steps)
    if np.mean(np.abs(steps - usual) < _SIMILAR * abs(usual)) > _MOSTLY:
        return True
    if even or len(steps) < _FEWEST_UNEVEN_STEPS:
        return False
    is_one_way = np.all(steps >= 0) or np.all(steps <= 0)
    return bool(is_one_way and np.mean(steps != 0) > _LEAST_MOVING)


def sampling_of(times: np.ndarray, highest: float | None) -> Sampling:
    """Even, on a grid with gaps, or uneven. `highest` is in cycles per unit, for the last."""
    since = times - times[0]
    if not since[-1] > 0:
        raise InputError("its times are all the same. Skip them with --columns.")
    index = np.arange(len(times), dtype=float)
    gaps = np.diff(since)
    step, deviations = _line(index, since)
    if deviations.max() < _TOLERANCE * step:
        return Sampling(index, step)
    on_grid = _on_grid(since, gaps) if gaps.all() else None
    may_be_rounded = on_grid is None or np.sum(np.diff(on_grid.positions) > 1) > _FEW_GAPS
    if may_be_rounded:
        step = _step_before_rounding(since, _last_digits(times))
        if step:
            return Sampling(index, step, "The times are rounded, and were taken as evenly spaced.")
    if on_grid is not None:
        return on_grid
    if np.mean(gaps == 0) > MOST_REPEATED:
        raise InputError(
            "many of its rows share a time. Save one series, with enough digits in its times, or "
            "skip them with --columns and pass --sample-rate."
        )
    step = 1 / (2 * highest) if highest else _uneven_step(since)
    step = max(step, since[-1] / _LONGEST_UNEVEN)
    repeats = f"{np.sum(gaps == 0):,} rows repeat an earlier time." if not gaps.all() else ""
    return Sampling(since / step, step, repeats)


def _line(index: np.ndarray, times: np.ndarray) -> tuple[float, np.ndarray]:
    """The least-squares step, without its rounding error, and each time's distance from it."""
    step, start = np.polyfit(index, times, 1)
    return float(f"{step:.14g}"), np.abs(times - start - step * index)


def _step_before_rounding(since: np.ndarray, digits: np.ndarray) -> float:
    """That of a line that is within half a digit of every time, or 0 if there is none.

    The line is the one with the least largest error, as least squares is biased by rounded ties.
    """
    count = len(since)
    span = since[-1]
    # In units of the span, even times would lie at `places`.
    times = since / span
    places = np.linspace(0, 1, count)
    allowed = 0.5 * digits / span + _TOLERANCE / count / 10
    if np.abs(times - places).max() > 3 * allowed.max():  # both ends may be rounded too
        return 0.0
    some = np.unique(np.random.default_rng(0).permutation(count)[:_MOST_FITTED_TIMES])
    line = _minimax_line(places[some], times[some] - places[some], allowed[some])
    if line is None:
        return 0.0
    offset, slope = line
    errors = np.abs(times - offset - (1 + slope) * places)
    if not np.all(errors <= _UNFITTED_ALLOWANCE * allowed):
        return 0.0
    return float(span * (1 + slope) / (count - 1))


def _minimax_line(x: np.ndarray, y: np.ndarray, scales: np.ndarray) -> np.ndarray | None:
    """The a and b that minimise the largest |y − a − bx|/scale, by a linear program."""
    terms = np.column_stack([np.ones(len(x)), x]) / scales[:, None]
    targets = y / scales
    # The unknowns are a, b and the largest error, which limits each error from both sides.
    constraints = np.column_stack([np.vstack([terms, -terms]), -np.ones(2 * len(x))])
    limits = np.concatenate([targets, -targets])
    best = scipy.optimize.linprog([0, 0, 1], constraints, limits, bounds=(None, None)).x
    return None if best is None else best[:2]


def _on_grid(since: np.ndarray, gaps: np.ndarray) -> Sampling | None:
    """The times as whole numbers of their shortest gap, if they are."""
    shortest = np.mean(gaps[gaps < 1.5 * gaps.min()])  # nearer to one step than to two
    if since[-1] / shortest > min(_SPARSEST * len(since), _LARGEST_GRID):
        return None
    positions = np.concatenate([[0], np.cumsum(np.rint(gaps / shortest))])
    step, deviations = _line(positions, since)
    return Sampling(positions, step) if deviations.max() < 2 * _TOLERANCE * step else None


def _last_digits(times: np.ndarray) -> np.ndarray:
    """The value of each one's last digit, if they have so many decimals or significant digits."""
    leading = 10 ** np.floor(np.log10(np.abs(times) + TINY))
    found = np.zeros(len(times))
    for scale in (np.full(len(times), max(leading.max(), 1.0)), leading):
        for digits in range(_MOST_DIGITS + 1):
            unit = np.minimum(scale / 10**digits, 1.0)
            if np.all(np.abs(times / unit - np.rint(times / unit)) < _WHOLE):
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
    is_jitter = np.mean(np.abs(gaps - usual) < usual / 2) > _REGULAR_GAPS
    is_strong = echoes > (_ECHO_OF_JITTER if is_jitter else _FULL_ECHO)
    repeats = omega[is_strong & (2 * omega / step > np.pi / usual)]
    if not repeats.size:
        return step
    is_in_first_echo = np.abs(omega / repeats[0] - 1) < _ECHO_WIDTH
    return step * np.pi / omega[np.argmax(echoes * is_in_first_echo)]


def window_echoes(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of a tone's power that these positions echo at each distance ω from it."""
    record = Record(np.ones((len(positions), 1)), positions)
    omega, power = periodogram(record.model, record.y)
    is_echo = omega > _MAIN_LOBE * record.bin
    return omega[is_echo], power[is_echo] / len(positions)
