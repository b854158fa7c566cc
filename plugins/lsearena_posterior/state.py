"""The prior, the data and the state, as the compiled moves see them.

A move sees these three, and nothing else of the truth. It changes the state's arrays in place:

- `omega` (K,) and `x` (K, T), in units of σ.
- `atoms` (K, M), each tone's steering vector a(ω).
- `residual` (T, M), the data less all the tones.
"""

import math
from typing import NamedTuple

import numpy as np

from .sphere import kernel

_EXACT_EVERY = 32  # samples of a steering vector, so that a recurrence's rounding cannot build up


class Prior(NamedTuple):
    """The prior of one case. The package's docstring explains places, pairs and groups.

    Attributes:
        low, high: the range of the places.
        gap: the least distance between two places.
        gap_period: the length of the circle around which `gap` also holds, or infinity.
        wrap_period: the period by which a glide brings a frequency back towards the support, or
            infinity where it may not, as for real tones and for a pair.
        is_pair: whether there are two tones at a fixed distance.
        pair_distance: that distance, or 0.
        close: the distance within which two tones may cancel.
        is_angular: whether the places are angles of arrival, with ω = endfire·sin(place).
        endfire: the frequency of a wave that arrives along the array.
        ordered: whether tone i must stay the i-th lowest, as it must if the powers differ.
        real: whether the tones are real sinusoids.
        gaussian: whether the rows of X are Gaussian.
        group_size: the number of entries in a group, which is T or 1.
        powers: each row's variance if the rows are Gaussian, and else its power (K,), over σ².
    """

    low: float
    high: float
    gap: float
    gap_period: float
    wrap_period: float
    is_pair: bool
    pair_distance: float
    close: float
    is_angular: bool
    endfire: float
    ordered: bool
    real: bool
    gaussian: bool
    group_size: int
    powers: np.ndarray


class Data(NamedTuple):
    """One trial.

    Attributes:
        y: the data in units of σ, and transposed to (T, M).
        positions: those of the samples (M,), less their mean.
        is_uniform: whether the positions rise in steps of 1.
        cell_atoms: the conjugate of a(ω) at the middle of each of the G cells (M, G).
        spectrum: y times `cell_atoms` (T, G).
    """

    y: np.ndarray
    positions: np.ndarray
    is_uniform: bool
    cell_atoms: np.ndarray
    spectrum: np.ndarray


@kernel
def place_of(omega: float, prior: Prior) -> float:
    return math.asin(max(min(omega / prior.endfire, 1.0), -1.0)) if prior.is_angular else omega


@kernel
def frequency_of(place: float, prior: Prior) -> float:
    return prior.endfire * math.sin(place) if prior.is_angular else place


@kernel
def too_near(ahead: float, ranks_ahead: int, ordered: bool, gap: float, period: float) -> bool:
    """Whether the prior forbids a tone whose place and index are this far above another's."""
    apart = (ahead if ranks_ahead > 0 else -ahead) if ordered else abs(ahead)
    return min(apart, period - apart) < gap


@kernel
def is_allowed(place: float, tone: int, omega: np.ndarray, prior: Prior) -> bool:
    """Whether this tone, or the lower one of a pair, may lie at this place."""
    for other in range(0 if prior.is_pair else len(omega)):
        ahead = place_of(omega[other], prior) - place
        if other != tone and too_near(
            ahead, other - tone, prior.ordered, prior.gap, prior.gap_period
        ):
            return False
    return prior.low <= place <= prior.high - prior.pair_distance


@kernel
def steer(omega: float, data: Data, atom: np.ndarray) -> None:
    """Write a(ω) to `atom`."""
    turn = complex(math.cos(omega), math.sin(omega))
    for m in range(len(atom)):
        if data.is_uniform and m % _EXACT_EVERY != 0:
            atom[m] = atom[m - 1] * turn
        else:
            atom[m] = complex(
                math.cos(omega * data.positions[m]), math.sin(omega * data.positions[m])
            )


@kernel
def add_tone(
    residual: np.ndarray, atom: np.ndarray, row: np.ndarray, factor: float, real: bool
) -> None:
    """Add this multiple of one tone to the residual. A factor of 1 takes it out of the fit."""
    for t in range(len(row)):
        weight = factor * row[t]
        if real:
            for m in range(len(atom)):
                residual[t, m] += math.sqrt(2) * (atom[m] * weight).real
        else:
            for m in range(len(atom)):
                residual[t, m] += atom[m] * weight


@kernel
def fill_residual(
    omega: np.ndarray, x: np.ndarray, data: Data, real: bool, atoms: np.ndarray, out: np.ndarray
) -> None:
    """Compute `atoms` and the residual `out` afresh, from ω and X."""
    for t in range(out.shape[0]):
        for m in range(out.shape[1]):
            out[t, m] = data.y[t, m]
    for tone in range(len(omega)):
        steer(omega[tone], data, atoms[tone])
        add_tone(out, atoms[tone], x[tone], -1.0, real)


@kernel
def accepts(log_ratio: float) -> bool:
    """The Metropolis test."""
    return math.log(np.random.random()) < log_ratio


@kernel
def adopt(
    omega: np.ndarray,
    x: np.ndarray,
    atoms: np.ndarray,
    residual: np.ndarray,
    new_omega: np.ndarray,
    new_x: np.ndarray,
    new_atoms: np.ndarray,
    new_residual: np.ndarray,
) -> None:
    """Copy an accepted proposal over the state."""
    for tone in range(len(omega)):
        omega[tone] = new_omega[tone]
    for old, new in ((x, new_x), (atoms, new_atoms), (residual, new_residual)):
        for i in range(old.shape[0]):
            for j in range(old.shape[1]):
                old[i, j] = new[i, j]
