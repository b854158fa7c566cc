"""The jump, which proposes one tone anywhere in the support, with new amplitudes."""

import math

import numpy as np

from .sphere import complex_normal, draw_direction, energy, kernel, log_normaliser
from .state import (
    Data,
    Prior,
    accepts,
    add_tone,
    adopt,
    frequency_of,
    is_allowed,
    place_of,
    steer,
    too_near,
)

_NEGLIGIBLE = 40  # nats below the highest cell, where a probability is lost in rounding


@kernel
def _row_weight(
    residual: np.ndarray, atom: np.ndarray, row: np.ndarray, tone: int, draw: bool, prior: Prior
) -> float:
    """The row's share of ln(posterior/proposal). With `draw`, the row is first proposed.

    The proposal is its exact law given the rest, but for the mirror image of a real sinusoid.
    """
    gain = math.sqrt(0.5) if prior.real else 1.0
    z = np.zeros(len(row), np.complex128)  # the matched filter's output in each snapshot
    for t in range(len(row)):
        total = 0j
        for m in range(len(atom)):
            total += atom[m].conjugate() * residual[t, m]
        z[t] = gain * total
    if prior.gaussian:
        variance = 1 / (gain**2 * len(atom) + 1 / prior.powers[tone])
        weight = variance * energy(z)
        if draw:
            for t in range(len(row)):
                row[t] = variance * z[t] + math.sqrt(variance / 2) * complex_normal()
    else:
        weight = 0.0
        for start in range(0, len(row), prior.group_size):
            own = row[start : start + prior.group_size]
            matched = z[start : start + prior.group_size]
            radius = math.sqrt(energy(own))
            kappa = 2 * radius * math.sqrt(energy(matched))
            weight += log_normaliser(kappa, prior.group_size)
            if draw:
                draw_direction(matched, kappa, own)
                for t in range(len(own)):
                    own[t] *= radius
    if prior.real:  # the overlap with the mirror image, which the proposal leaves out
        doubled = 0j
        squares = 0j
        for m in range(len(atom)):
            doubled += atom[m] * atom[m]
        for t in range(len(row)):
            squares += row[t] * row[t]
        weight -= (doubled * squares).real / 2
    return weight


@kernel
def _cell_levels(
    omega: np.ndarray, x: np.ndarray, atoms: np.ndarray, tone: int, data: Data, prior: Prior
) -> np.ndarray:
    """The logarithm of each cell's chance to be proposed (G,), up to a constant.

    It is nearly the log posterior of this tone's cell given the other tones. A pair has no others.
    """
    samples, size = data.cell_atoms.shape
    snapshots = x.shape[1]
    # The spectrum of the other tones, of which a real one is two complex images.
    images = 2 if prior.real else 1
    others = 0 if prior.is_pair else (len(omega) - 1) * images
    seen = np.empty((others, samples), np.complex64)
    rows = np.empty((snapshots, others), np.complex64)
    for column in range(others):
        other = column // images
        if other >= tone:
            other += 1
        mirrored = column % images == 1
        for m in range(samples):
            seen[column, m] = atoms[other, m].conjugate() if mirrored else atoms[other, m]
        for t in range(snapshots):
            rows[t, column] = (x[other, t].conjugate() if mirrored else x[other, t]) / math.sqrt(
                images
            )
    explained = np.dot(rows, np.dot(seen, data.cell_atoms)) if others else data.spectrum

    # The power that they leave in each cell.
    levels = np.zeros(size)
    share = 1.0 if others else 0.0
    for t in range(snapshots):
        for g in range(size):
            real = data.spectrum[t, g].real - share * explained[t, g].real
            imag = data.spectrum[t, g].imag - share * explained[t, g].imag
            levels[g] += real * real + imag * imag

    # From that power to a log likelihood, with the tone's amplitudes integrated out.
    width = (prior.high - prior.low - prior.pair_distance) / size
    own = 4 * energy(x[tone]) / images
    if prior.gaussian:
        for g in range(size):
            levels[g] /= samples + images / prior.powers[tone]
    else:
        top = 0.0
        for g in range(size):
            levels[g] = math.sqrt(snapshots**2 + own * levels[g])
            top = max(top, levels[g])
        for g in range(size):  # r − T ln(T + r), with Padé's logarithm about the highest cell
            levels[g] -= 2 * snapshots * (levels[g] - top) / (2 * snapshots + levels[g] + top)

    # No cell is proposed that lies wholly too near another tone.
    for other in range(0 if prior.is_pair else len(omega)):
        first = place_of(omega[other], prior) - prior.low - width / 2
        ranks_ahead = other - tone
        for g in range(size if other != tone else 0):
            if too_near(
                first - g * width,
                ranks_ahead,
                prior.ordered,
                prior.gap - width / 2,
                prior.gap_period,
            ):
                levels[g] = -np.inf
    return levels


@kernel
def _draw_cell(levels: np.ndarray) -> int:
    """A random index, with probabilities in proportion to exp(levels)."""
    top = -np.inf
    sums = np.empty(len(levels))
    total = 0.0
    for g in range(len(levels)):
        top = max(top, levels[g])
    for g in range(len(levels)):
        total += math.exp(levels[g] - top) if levels[g] > top - _NEGLIGIBLE else 0.0
        sums[g] = total
    wanted = total * np.random.random()
    for g in range(len(levels)):
        if sums[g] > wanted:
            return g
    return 0


@kernel
def jump(
    omega: np.ndarray,
    x: np.ndarray,
    atoms: np.ndarray,
    residual: np.ndarray,
    first: int,
    data: Data,
    prior: Prior,
) -> None:
    """Propose one tone anywhere in the support, or both of a pair, with new amplitudes."""
    levels = _cell_levels(omega, x, atoms, first, data, prior)
    stop = first + (2 if prior.is_pair else 1)
    width = (prior.high - prior.low - prior.pair_distance) / len(levels)
    old_cell = min(
        max(int((place_of(omega[first], prior) - prior.low) / width), 0), len(levels) - 1
    )
    cell = _draw_cell(levels)
    place = prior.low + (cell + np.random.random()) * width
    if not is_allowed(place, first, omega, prior):
        return
    log_ratio = levels[old_cell] - levels[cell]
    # Take the tone out of the fit, and put it back at its new place.
    # A plain True or False would make Numba compile `_row_weight` once for each.
    new_residual = residual.copy()
    for tone in range(stop - 1, first - 1, -1):
        add_tone(new_residual, atoms[tone], x[tone], 1.0, prior.real)
        log_ratio -= _row_weight(new_residual, atoms[tone], x[tone], tone, np.bool_(False), prior)
    new_omega = omega.copy()
    new_x = x.copy()
    new_atoms = atoms.copy()
    for tone in range(first, stop):
        new_omega[tone] = frequency_of(place + (tone - first) * prior.pair_distance, prior)
        steer(new_omega[tone], data, new_atoms[tone])
        log_ratio += _row_weight(
            new_residual, new_atoms[tone], new_x[tone], tone, np.bool_(True), prior
        )
        add_tone(new_residual, new_atoms[tone], new_x[tone], -1.0, prior.real)
    if accepts(log_ratio):
        adopt(omega, x, atoms, residual, new_omega, new_x, new_atoms, new_residual)
