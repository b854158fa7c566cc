"""Dates and times of day, as people write them."""

import re
import warnings
from typing import Any

import numpy as np

from lsearena import InputError

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CLOCK = r"\d{1,3}:\d\d(:\d\d)?([.,]\d+)?"
_DATE = re.compile(
    rf"\d{{4}}[-/]\d\d?\b|\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}(?!\d)|\d\d?/\d{{4}}$|\d{{8}}T\d|{_CLOCK}"
    rf"|(\d{{1,4}}[-/. ]+)?{_MONTH}[-/., ]+\d",
    re.IGNORECASE,
)
_DAY_AND_MONTH = re.compile(r"\d\d?([-/.])\d\d?\1(\d{4}|\d\d)(?!\d)")
DAY = 86_400.0


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell))


def compact_dates(values: np.ndarray) -> list[str] | None:
    """Numbers such as 20200131, 202001 or 2020013123 as text, if that is what they all are."""
    import pandas as pd

    digits = len(str(int(np.nan_to_num(values[0], posinf=0, neginf=0))))
    is_whole = digits in (6, 8, 10, 12, 14) and np.all(values % 1 == 0)
    if not (is_whole and np.all(np.abs(values / 10 ** (digits - 4) - 1950) < 200)):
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
    if (failed := moments.isna() & (cells != "")).any():
        row = int(failed.to_numpy().argmax())
        raise InputError(
            f"'{texts[row][:30]}' in row {row + 1} is not a date like '{first}'. Correct it."
        )
    known = moments.dropna()
    is_monthly = known.dt.day.nunique() == 1 or known.dt.is_month_end.all()
    if is_monthly and known.dt.time.nunique() == 1:
        months = (12 * moments.dt.year + moments.dt.month).to_numpy(float)
        return (months - np.nanmin(months)) / 12, "year"
    seconds = (moments - known.min()).dt.total_seconds().to_numpy(float)
    is_slow = np.nanmedian(np.abs(np.diff(seconds))) >= 300
    return (seconds / DAY, "day") if is_slow else (seconds, "second")


def _clock_seconds(cells: Any, first: str) -> np.ndarray:
    """Times of day start again at midnight."""
    parts = cells.str.upper().str.extract(r"^(\d+):(\d\d)(?::(\d\d))?(\.\d+)? ?([AP]M)?$")
    hours, minutes, seconds, fraction = (parts[i].astype(float).to_numpy() for i in range(4))
    if np.isnan(seconds).all() and not np.isnan(fraction).all():
        raise InputError(
            f"'{first}' may be minutes and seconds, or hours and minutes. Save times as hh:mm:ss."
        )
    if parts[4].notna().any():
        hours = hours % 12 + 12 * (parts[4] == "PM").to_numpy()
    times = 3600 * hours + 60 * minutes + np.nan_to_num(seconds) + np.nan_to_num(fraction)
    known = np.isfinite(times)
    times[known] = np.unwrap(times[known], period=DAY)
    return times


def _moments(cells: Any, first: str, day_first: bool | None) -> Any:
    import pandas as pd

    def parsed(form: str | None, **options: Any) -> Any:
        with warnings.catch_warnings(action="ignore"):
            return pd.to_datetime(cells, format=form, utc=True, errors="coerce", **options)

    if re.match(r"\d{4}-?\d\d", first) and not (moments := parsed("ISO8601")).isna().all():
        return moments
    if re.fullmatch(r"[A-Z]{3}-\d\d", first):  # as a spreadsheet shows a month
        return parsed("%b-%y")
    if not (match := _DAY_AND_MONTH.match(first)):
        return parsed("mixed")
    # The order is settled here, as a parser would take 13/1 one way and 12/1 the other.
    numbers = cells.str.extract(r"^(\d\d?)[-/.](\d\d?)[-/.]").astype(float).max()
    if day_first is None:
        if numbers.max() <= 12 and match[1] != ".":
            raise InputError(
                f"its dates, such as '{first}', may have the day or the month first. Pass "
                "--day-first or --month-first."
            )
        day_first = bool(numbers[1] <= 12)
    if (month := numbers[int(day_first)]) > 12:
        raise InputError(
            f"with the {'day' if day_first else 'month'} first, one of its dates has the month "
            f"{month:.0f}. Write all dates in one order, and check --day-first or --month-first."
        )
    return parsed("mixed", dayfirst=day_first)
