"""Which way a matrix lies: a shift along the samples maps the span of sinusoids to itself."""

import numpy as np

from lsearena import InputError
from lsearena_fitting.limits import TINY

_PROBE = 256  # rows and columns that are looked at
_ROUNDING = 1e-9
# The tones run one way if its misfit is below this share of the other way's, and of chance.
_CLEARLY_LESS = 0.5
# A tall matrix is doubted only if its columns look random and its rows fit so many times better.
_RANDOM = 0.7
_FAR_BETTER = 20


def check_orientation(y: np.ndarray, k: int | None, *, is_array: bool) -> None:
    """Refuse y unless its rows are the samples, or for an array the sensors."""
    corner = y[:_PROBE, :_PROBE]
    if np.isrealobj(y):
        corner = corner - corner.mean()
        k = 2 * k if k else None  # a real tone is two complex ones
    left, singular_values, right = np.linalg.svd(corner, full_matrices=False)
    rank = _signal_rank(singular_values, k)
    down = _shift_misfit(left[:, :rank])
    across = _shift_misfit(right[:rank].T)
    if down < _CLEARLY_LESS * min(across, 1):
        return
    rows, columns = y.shape
    # A few long columns are channels over time, unless they are an array's sensors.
    is_tall = columns <= 2 * rank + 1 and rows >= 2 * columns and not is_array
    is_plainly_across = down > _RANDOM and across < down / _FAR_BETTER
    if is_tall and not is_plainly_across:
        return

    if is_array:
        choices = (
            f"--transpose if each column is one of {columns} sensors, or --no-transpose if each "
            f"row is one of {rows}"
        )
    else:
        choices = (
            f"--transpose if each row is a snapshot of {columns} samples, or --no-transpose if "
            f"each column is one of {rows}"
        )
    runs_across = across < _CLEARLY_LESS * min(down, 1)
    hint = " The tones seem to run along the rows." if runs_across else ""
    raise InputError(
        f"the orientation of its {rows} × {columns} matrix is ambiguous.{hint} Pass {choices}."
    )


def _signal_rank(singular_values: np.ndarray, k: int | None) -> int:
    """k, or else the place of the largest drop. Directions that hold only rounding do not count."""
    upper_half = singular_values[: max(len(singular_values) // 2 + 1, 2)]
    values = np.maximum(upper_half, _ROUNDING * singular_values[0] + TINY)
    rank = min(k, len(singular_values)) if k else 1 + int(np.argmax(values[:-1] / values[1:]))
    negligible = 2 * _ROUNDING * values[0]
    if values[-1] < negligible:
        rank = min(rank, max(int(np.sum(values > negligible)), 1))
    return rank


def _shift_misfit(basis: np.ndarray) -> float:
    """Near 0 for sinusoids, near 1 for random columns, and infinite when too short to tell."""
    length, rank = basis.shape
    if length < rank + 2:
        return np.inf
    misfit = basis[1:] - basis[:-1] @ np.linalg.lstsq(basis[:-1], basis[1:])[0]
    by_chance = rank * (length - 1 - rank) / length
    return float(np.sum(np.abs(misfit) ** 2) / by_chance) + _ROUNDING
