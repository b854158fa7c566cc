"""Leaving out the rows of a recording in which something is missing."""

import numpy as np

from lsearena import InputError

from .columns import Columns, counted, listed
from .recording import FEWEST_SAMPLES, Recording

# Distances from the bulk of the values, in units of its range:
_FAR_OUTSIDE = 20
_OUTSIDE = 2.5
_BULK = (0.1, 0.9)  # quantiles
_FEWEST_ROWS_TO_JUDGE = 32
_MOST_ROWS_TO_JUDGE = 10**5
_LEAST_BETWEEN_EXTREMES = 0.4  # the share of values; with fewer, the extremes are the signal
# A record may have so many different values that are no measurement, or one in so many rows.
_FEW_MARKS = 4
_ROWS_A_MARK = 200


def keep_what_is_there(
    recording: Recording, times: np.ndarray, table: Columns, missing: str | None
) -> np.ndarray:
    """Leave out the rows in which something is missing, and return the others' times."""
    y = recording.y
    is_empty = np.isnan(y).any(axis=1) | np.isnan(times)
    is_marked = np.zeros(len(y), bool)
    if missing is None:
        is_marked[~is_empty] = _is_no_measurement(y[~is_empty]).any(axis=1)
    elif missing.lower() != "none":
        is_empty |= np.isin(y, _numbers(missing)).any(axis=1)
    if is_empty.any():
        recording.notes.append(
            f"Left out {counted(is_empty.sum(), 'row')} with a missing value: "
            f"{_places(table, is_empty)}."
        )
    if is_marked.any():
        recording.warnings.append(
            f"Left out {counted(is_marked.sum(), 'value')} far outside the others "
            f"({_marks(y[is_marked])}) as missing: {_places(table, is_marked)}. "
            "Pass --missing none to keep them."
        )
    is_kept = ~(is_empty | is_marked)
    if is_kept.sum() < FEWEST_SAMPLES:
        raise InputError(
            "nearly every row has a missing value. Skip the empty column with --columns."
        )
    if not is_kept.all():
        recording.keep(is_kept)
    return times[is_kept]


def _places(table: Columns, is_meant: np.ndarray) -> str:
    rows = np.flatnonzero(is_meant).tolist()
    if table.lines:
        return "line " + listed([str(table.lines[row]) for row in rows])
    return "row " + listed([str(row + 1) for row in rows])


def _marks(rows: np.ndarray) -> str:
    """A list of the values that are the largest in these rows."""
    largest = rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)]
    return listed([f"{value:g}" for value in np.unique(largest)], most=3)


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(
            f"--missing takes numbers, as in -999,9999, or none, not '{text}'."
        ) from None


def _is_no_measurement(y: np.ndarray) -> np.ndarray:
    """Values far outside the rest that stand alone, or that repeat as a mark like -999 does."""
    nowhere = np.zeros(y.shape, bool)
    if len(y) < _FEWEST_ROWS_TO_JUDGE or not np.isrealobj(y):
        return nowhere
    sample = y[:: len(y) // _MOST_ROWS_TO_JUDGE + 1]
    # A mark can fill far more than a tenth of the rows, so the two extremes do not count.
    inner = np.where((sample > sample.min(axis=0)) & (sample < sample.max(axis=0)), sample, np.nan)
    if np.isfinite(inner).mean(axis=0).min() < _LEAST_BETWEEN_EXTREMES:
        return nowhere
    low, high = np.nanquantile(inner, _BULK, axis=0)
    distance = np.maximum(low - y, y - high) / np.where(high > low, high - low, np.inf)
    is_far = distance > _FAR_OUTSIDE
    is_outside = distance > _OUTSIDE
    if is_outside.sum() > 2 and np.ptp(y[is_outside]) == 0:  # one value, again and again
        return is_outside
    is_between = is_outside & ~is_far  # a dying tone passes through there
    if is_between.sum() > is_far.sum() / 2:
        return nowhere
    are_few = len(np.unique(y[is_far])) <= max(_FEW_MARKS, len(y) // _ROWS_A_MARK)
    return is_far if are_few else nowhere
