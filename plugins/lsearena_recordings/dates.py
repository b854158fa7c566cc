"""Dates and times of day, as people write them."""

import re
import warnings
from typing import TYPE_CHECKING

import numpy as np

from lsearena import InputError

if TYPE_CHECKING:
    import pandas as pd

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CLOCK = r"\d{1,3}:\d\d(:\d\d)?([.,]\d+)?"
_DATE = re.compile(
    "|".join(
        [
            r"\d{4}[-/]\d\d?\b",  # 2020-01
            r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?!\d)",  # 31.1.2020
            r"\d\d?/\d{4}$",  # 1/2020
            r"\d{8}T\d",  # 20200131T2300
            _CLOCK,
            rf"(\d{{1,4}}[-/. ]+)?{_MONTH}[-/., ]+\d",  # 31 Jan 2020
        ]
    ),
    re.IGNORECASE,
)
_DAY_AND_MONTH = re.compile(r"\d\d?([-/.])\d\d?\1(\d{4}|\d\d)(?!\d)")
_CLOCK_PARTS = r"^(\d+):(\d\d)(?::(\d\d))?(\.\d+)? ?([AP]M)?$"
_COMPACT_LENGTHS = (6, 8, 10, 12, 14)  # digits, from a month to a second
_COMPACT_YEARS = (1750, 2150)
_SLOW_STEP = 300  # seconds, from which times are counted in days
DAY = 86_400.0


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell))


def compact_dates(values: np.ndarray) -> list[str] | None:
    """Numbers such as 20200131, 202001 or 2020013123 as text, if that is what they all are."""
    import pandas as pd

    digits = len(str(int(np.nan_to_num(values[0], posinf=0, neginf=0))))
    if digits not in _COMPACT_LENGTHS or not np.all(values % 1 == 0):
        return None
    years = values / 10 ** (digits - 4)
    earliest, latest = _COMPACT_YEARS
    if not np.all((earliest < years) & (years < latest)):
        return None
    form = "%Y%m%d%H%M%S"[: digits - 2]
    moments = pd.to_datetime(values.astype(np.int64).astype(str), format=form, errors="coerce")
    return None if moments.hasnans else moments.astype(str).tolist()


def elapsed(texts: list[str], day_first: bool | None) -> tuple[np.ndarray, str]:
    """The times since the first, NaN where there is none, and their unit: second, day or year.

    Months count as equal where every date has the same place in its month.
    """
    import pandas as pd

    cells = pd.Series(texts).str.replace(r"(?<=:\d\d),(?=\d)", ".", regex=True)
    first = cells[cells != ""].iloc[0]
    if re.fullmatch(_CLOCK + r" ?([AP]M)?", first, re.IGNORECASE):
        return _clock_seconds(cells, first), "second"
    moments = _moments(cells.str.upper(), first.upper(), day_first)
    is_unreadable = moments.isna() & (cells != "")
    if is_unreadable.any():
        row = int(is_unreadable.to_numpy().argmax())
        raise InputError(
            f"'{texts[row][:30]}' in row {row + 1} is not a date like '{first}'. Correct it."
        )
    known = moments.dropna()
    is_monthly = known.dt.day.nunique() == 1 or known.dt.is_month_end.all()
    if is_monthly and known.dt.time.nunique() == 1:
        months = (12 * moments.dt.year + moments.dt.month).to_numpy(float)
        return (months - np.nanmin(months)) / 12, "year"
    seconds = (moments - known.min()).dt.total_seconds().to_numpy(float)
    is_slow = np.nanmedian(np.abs(np.diff(seconds))) >= _SLOW_STEP
    return (seconds / DAY, "day") if is_slow else (seconds, "second")


def _clock_seconds(cells: "pd.Series", first: str) -> np.ndarray:
    """Times of day start again at midnight."""
    parts = cells.str.upper().str.extract(_CLOCK_PARTS)
    hours, minutes, seconds, fraction = (parts[i].astype(float).to_numpy() for i in range(4))
    if np.isnan(seconds).all() and not np.isnan(fraction).all():
        raise InputError(
            f"'{first}' may be minutes and seconds, or hours and minutes. Save times as hh:mm:ss."
        )
    half_of_day = parts[4]
    if half_of_day.notna().any():
        hours = hours % 12 + 12 * (half_of_day == "PM").to_numpy()
    times = 3600 * hours + 60 * minutes + np.nan_to_num(seconds) + np.nan_to_num(fraction)
    known = np.isfinite(times)
    times[known] = np.unwrap(times[known], period=DAY)
    return times


def _moments(cells: "pd.Series", first: str, day_first: bool | None) -> "pd.Series":
    """The cells as times in UTC, read in the form of the first. An unreadable one is NaT."""
    if re.match(r"\d{4}-?\d\d", first):
        moments = _parsed(cells, "ISO8601")
        if moments.notna().any():
            return moments
    if re.fullmatch(r"[A-Z]{3}-\d\d", first):  # as a spreadsheet shows a month
        return _parsed(cells, "%b-%y")
    match = _DAY_AND_MONTH.match(first)
    if not match:
        return _parsed(cells, "mixed")
    # The order is settled here, as a parser would take 13/1 one way and 12/1 the other.
    largest = cells.str.extract(r"^(\d\d?)[-/.](\d\d?)[-/.]").astype(float).max()
    if day_first is None:
        has_dots = match[1] == "."  # those who write dots put the day first
        if largest.max() <= 12 and not has_dots:
            raise InputError(
                f"its dates, such as '{first}', may have the day or the month first. Pass "
                "--day-first or --month-first."
            )
        day_first = bool(largest[1] <= 12)
    month = largest[1] if day_first else largest[0]
    if month > 12:
        raise InputError(
            f"with the {'day' if day_first else 'month'} first, one of its dates has the month "
            f"{month:.0f}. Write all dates in one order, and check --day-first or --month-first."
        )
    return _parsed(cells, "mixed", day_first=day_first)


def _parsed(cells: "pd.Series", form: str, *, day_first: bool = False) -> "pd.Series":
    import pandas as pd

    with warnings.catch_warnings(action="ignore"):
        return pd.to_datetime(cells, format=form, utc=True, errors="coerce", dayfirst=day_first)
