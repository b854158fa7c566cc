"""Leaving out the rows of a recording in which something is missing."""

import numpy as np

from lsearena import InputError

from .columns import Columns, counted, listed
from .recording import Recording

_FAR_OUTSIDE = 20  # times the range of the other values


def keep_what_is_there(
    recording: Recording, times: np.ndarray, table: Columns, missing: str | None
) -> np.ndarray:
    """Leave out the rows in which something is missing, and return the others' times."""

    def where(flags: np.ndarray) -> str:
        rows = np.flatnonzero(flags).tolist()
        if table.lines:
            return "line " + listed([str(table.lines[row]) for row in rows])
        return "row " + listed([str(row + 1) for row in rows])

    y = recording.y
    is_empty = np.isnan(y).any(axis=1) | np.isnan(times)
    is_marked = np.zeros(len(y), bool)
    if missing is None and (~is_empty).any():
        is_marked[~is_empty] = _is_no_measurement(y[~is_empty]).any(axis=1)
    elif missing is not None and missing.lower() != "none":
        is_empty |= np.isin(y, _numbers(missing)).any(axis=1)
    if is_empty.any():
        recording.notes.append(
            f"Left out {counted(is_empty.sum(), 'row')} with a missing value: {where(is_empty)}."
        )
    if is_marked.any():
        values = np.unique(y[is_marked][np.arange(is_marked.sum()), np.abs(y[is_marked]).argmax(1)])
        recording.warnings.append(
            f"Left out {counted(is_marked.sum(), 'value')} far outside the others "
            f"({listed([f'{value:g}' for value in values], 3)}) as missing: {where(is_marked)}. "
            "Pass --missing none to keep them."
        )
    is_kept = ~(is_empty | is_marked)
    if is_kept.sum() < 3:
        raise InputError(
            "nearly every row has a missing value. Skip the empty column with --columns."
        )
    if not is_kept.all():
        recording.y, recording.rows = y[is_kept], recording.rows[is_kept]
    return times[is_kept]


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(
            f"--missing takes numbers, as in -999,9999, or none, not '{text}'."
        ) from None


def _is_no_measurement(y: np.ndarray) -> np.ndarray:
    """Values far outside the rest that stand alone, or that repeat as a mark like -999 does."""
    if len(y) < 32 or not np.isrealobj(y):
        return np.zeros(y.shape, bool)
    sample = y[:: len(y) // 10**5 + 1]
    # A mark can fill far more than a tenth of the rows, so the two extremes do not count.
    inner = np.where((sample > sample.min(axis=0)) & (sample < sample.max(axis=0)), sample, np.nan)
    if np.isfinite(inner).mean(axis=0).min() < 0.4:
        return np.zeros(y.shape, bool)
    low, high = np.nanquantile(inner, [0.1, 0.9], axis=0)
    excess = np.maximum(low - y, y - high) / np.where(high > low, high - low, np.inf)
    is_far = excess > _FAR_OUTSIDE
    is_beyond = excess > _FAR_OUTSIDE / 8
    if is_beyond.sum() > 2 and np.ptp(y[is_beyond]) == 0:  # one value, again and again
        return is_beyond
    is_near_miss = is_beyond & ~is_far  # a dying tone passes through there
    if is_near_miss.sum() > is_far.sum() / 2:
        return np.zeros(y.shape, bool)
    return is_far & (len(np.unique(y[is_far])) <= max(4, len(y) // 200))
