"""Which way a matrix lies: a shift along the samples maps the span of sinusoids to itself."""

import numpy as np

from lsearena import InputError

_PROBE = 256


def check_orientation(y: np.ndarray, k: int | None, *, is_array: bool) -> None:
    """Refuse y unless its rows are the samples, or for an array the sensors."""
    corner = y[:_PROBE, :_PROBE]
    if np.isrealobj(y):
        corner, k = corner - corner.mean(), k and 2 * k
    left, values, right = np.linalg.svd(corner, full_matrices=False)
    values = np.maximum(values, 1e-9 * values[0] + 1e-300)[: max(len(values) // 2 + 1, 2)]
    rank = min(k, min(corner.shape)) if k else 1 + int(np.argmax(values[:-1] / values[1:]))
    if values[-1] < 2e-9 * values[0]:
        rank = min(rank, int(np.sum(values > 2e-9 * values[0]) or 1))
    down, across = _shift_misfit(left[:, :rank]), _shift_misfit(right[:rank].T)
    runs_across = across < 0.5 * min(down, 1)
    # A few long columns are channels over time, unless they are an array's sensors.
    is_tall = y.shape[1] <= 2 * rank + 1 and y.shape[0] >= 2 * y.shape[1] and not is_array
    if down < 0.5 * min(across, 1) or (is_tall and not (down > 0.7 and across < down / 20)):
        return
    rows, columns = y.shape
    choices = (
        f"--transpose if each column is one of {columns} sensors, or --no-transpose if each row is "
        f"one of {rows}"
        if is_array
        else f"--transpose if each row is a snapshot of {columns} samples, or --no-transpose if "
        f"each column is one of {rows}"
    )
    lean = " The tones seem to run along the rows." * runs_across
    raise InputError(
        f"the orientation of its {rows} × {columns} matrix is ambiguous.{lean} Pass {choices}."
    )


def _shift_misfit(basis: np.ndarray) -> float:
    """Near 0 for sinusoids, near 1 for random columns, and infinite when too short to tell."""
    length, rank = basis.shape
    if length < rank + 2:
        return np.inf
    misfit = basis[1:] - basis[:-1] @ np.linalg.lstsq(basis[:-1], basis[1:])[0]
    return float(np.sum(np.abs(misfit) ** 2) / (rank * (length - 1 - rank) / length)) + 1e-9
