"""Moves that leave the posterior of (ω, X) invariant. Each ends in a Metropolis test.

Data are in units of σ and transposed, so y is (T, M), and positions are centred. A move sees the
data, the prior and the present state, and nothing else of the truth.
"""

import math
from typing import NamedTuple

import numpy as np

from lsearena.numerics import compiled

from .sphere import (
    OPTIONS,
    TINY,
    complex_normal,
    draw_direction,
    energy,
    kernel,
    log_normaliser,
    make_tangent,
)

_CARRIES = 8  # tries in a sweep
_BLUR = 0.7  # of the logarithms that tune a trajectory
_LONGEST_TRAJECTORY = 16.0  # in quarter periods of a lone tone
_LEAST_RATE = 1e-150  # of turning; it is so slow that a row moves in a straight line


class Prior(NamedTuple):
    """The places v are uniform. They are the frequencies, or angles if `endfire` is positive.

    Attributes:
        low, high, gap: the places' range and their least distance, also around the `circle`.
        pair: the fixed distance of two tones, or 0.
        close: the distance within which two tones may cancel.
        period: that of the frequencies, or infinity.
        ordered: whether tone i must stay the i-th lowest, as it must if the powers differ.
        group: how many neighbouring entries of a row share a radius and a uniform direction.
        powers: each row's variance if the rows are Gaussian, and else its power (K,).
    """

    low: float
    high: float
    gap: float
    circle: float
    pair: float
    close: float
    endfire: float
    period: float
    ordered: bool
    real: bool
    gaussian: bool
    group: int
    powers: np.ndarray


class Data(NamedTuple):
    """`cells` (M, G) is conj a(ω) amid each of G equal cells of v, and `spectrum` is y·cells."""

    y: np.ndarray
    positions: np.ndarray
    is_uniform: bool
    cells: np.ndarray
    spectrum: np.ndarray


@kernel
def _accepts(log_ratio: float) -> bool:
    return math.log(np.random.random()) < log_ratio


@kernel
def _place(omega: float, endfire: float) -> float:
    return math.asin(max(min(omega / endfire, 1.0), -1.0)) if endfire > 0 else omega


@kernel
def _frequency(place: float, endfire: float) -> float:
    return endfire * math.sin(place) if endfire > 0 else place


@kernel
def _too_near(ahead: float, sign: int, ordered: bool, gap: float, circle: float) -> bool:
    """Whether another tone may not lie this far ahead. `sign` is that of its lead in rank."""
    apart = (ahead if sign > 0 else -ahead) if ordered else abs(ahead)
    return min(apart, circle - apart) < gap


@kernel
def _fits(place: float, tone: int, omega: np.ndarray, prior: Prior) -> bool:
    """Whether this tone, or the lower one of a pair, may lie at this place."""
    for other in range(0 if prior.pair > 0 else len(omega)):
        ahead = _place(omega[other], prior.endfire) - place
        if other != tone and _too_near(ahead, other - tone, prior.ordered, prior.gap, prior.circle):
            return False
    return prior.low <= place <= prior.high - prior.pair


@kernel
def _steer(omega: float, data: Data, atom: np.ndarray) -> None:
    turn = complex(math.cos(omega), math.sin(omega))
    for m in range(len(atom)):
        if data.is_uniform and m % 32:
            atom[m] = atom[m - 1] * turn
        else:
            atom[m] = complex(
                math.cos(omega * data.positions[m]), math.sin(omega * data.positions[m])
            )


@kernel
def _add(residual: np.ndarray, atom: np.ndarray, row: np.ndarray, sign: float, real: bool) -> None:
    for t in range(len(row)):
        weight = sign * row[t]
        if real:
            for m in range(len(atom)):
                residual[t, m] += math.sqrt(2) * (atom[m] * weight).real
        else:
            for m in range(len(atom)):
                residual[t, m] += atom[m] * weight


@kernel
def _residual(
    omega: np.ndarray, x: np.ndarray, data: Data, real: bool, atoms: np.ndarray, out: np.ndarray
) -> None:
    for t in range(out.shape[0]):
        for m in range(out.shape[1]):
            out[t, m] = data.y[t, m]
    for tone in range(len(omega)):
        _steer(omega[tone], data, atoms[tone])
        _add(out, atoms[tone], x[tone], -1.0, real)


@kernel
def _row_weight(
    residual: np.ndarray, atom: np.ndarray, row: np.ndarray, tone: int, draw: bool, prior: Prior
) -> float:
    """The row's share of ln(posterior/proposal). With `draw`, the row is first proposed.

    The proposal is its exact law given the rest, but for the mirror image of a real sinusoid.
    """
    gain = math.sqrt(0.5) if prior.real else 1.0
    z = np.zeros(len(row), np.complex128)
    for t in range(len(row)):
        total = 0j
        for m in range(len(atom)):
            total += atom[m].conjugate() * residual[t, m]
        z[t] = gain * total
    if prior.gaussian:
        variance = 1 / (gain**2 * len(atom) + 1 / prior.powers[tone])
        weight = variance * energy(z)
        for t in range(len(row) if draw else 0):
            row[t] = variance * z[t] + math.sqrt(variance / 2) * complex_normal()
    else:
        weight = 0.0
        for start in range(0, len(row), prior.group):
            own = row[start : start + prior.group]
            matched = z[start : start + prior.group]
            radius = math.sqrt(energy(own))
            kappa = 2 * radius * math.sqrt(energy(matched))
            weight += log_normaliser(kappa, prior.group)
            if draw:
                draw_direction(matched, kappa, own)
                for t in range(len(own)):
                    own[t] *= radius
    if prior.real:
        doubled = squares = 0j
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
    """Nearly the log posterior of this tone's cell, given the other tones or else for a pair."""
    samples, size = data.cells.shape
    snapshots = x.shape[1]
    images = 2 if prior.real else 1
    others = 0 if prior.pair > 0 else (len(omega) - 1) * images
    seen = np.empty((others, samples), np.complex64)
    rows = np.empty((snapshots, others), np.complex64)
    for column in range(others):
        other = column // images + (column // images >= tone)
        mirrored = column % images == 1
        for m in range(samples):
            seen[column, m] = atoms[other, m].conjugate() if mirrored else atoms[other, m]
        for t in range(snapshots):
            rows[t, column] = (x[other, t].conjugate() if mirrored else x[other, t]) / math.sqrt(
                images
            )
    explained = np.dot(rows, np.dot(seen, data.cells)) if others else data.spectrum
    levels = np.zeros(size)
    share = 1.0 if others else 0.0
    for t in range(snapshots):
        for g in range(size):
            real = data.spectrum[t, g].real - share * explained[t, g].real
            imag = data.spectrum[t, g].imag - share * explained[t, g].imag
            levels[g] += real * real + imag * imag
    width = (prior.high - prior.low - prior.pair) / size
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
    for other in range(0 if prior.pair > 0 else len(omega)):
        first = _place(omega[other], prior.endfire) - prior.low - width / 2
        sign = other - tone
        for g in range(size if other != tone else 0):
            if _too_near(
                first - g * width, sign, prior.ordered, prior.gap - width / 2, prior.circle
            ):
                levels[g] = -np.inf
    return levels


@kernel
def _pick(levels: np.ndarray) -> int:
    top = -np.inf
    sums = np.empty(len(levels))
    total = 0.0
    for g in range(len(levels)):
        top = max(top, levels[g])
    for g in range(len(levels)):
        total += math.exp(levels[g] - top) if levels[g] > top - 40 else 0.0
        sums[g] = total
    wanted = total * np.random.random()
    for g in range(len(levels)):
        if sums[g] > wanted:
            return g
    return 0


@kernel
def _jump(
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
    stop = first + 1 + (prior.pair > 0)
    width = (prior.high - prior.low - prior.pair) / len(levels)
    own = min(
        max(int((_place(omega[first], prior.endfire) - prior.low) / width), 0), len(levels) - 1
    )
    cell = _pick(levels)
    place = prior.low + (cell + np.random.random()) * width
    if not _fits(place, first, omega, prior):
        return
    log_ratio = levels[own] - levels[cell]
    left = residual.copy()
    for tone in range(stop - 1, first - 1, -1):
        _add(left, atoms[tone], x[tone], 1.0, prior.real)
        log_ratio -= _row_weight(left, atoms[tone], x[tone], tone, np.bool_(False), prior)
    moved = omega.copy()
    rows = x.copy()
    steered = atoms.copy()
    for tone in range(first, stop):
        moved[tone] = _frequency(place + (tone - first) * prior.pair, prior.endfire)
        _steer(moved[tone], data, steered[tone])
        log_ratio += _row_weight(left, steered[tone], rows[tone], tone, np.bool_(True), prior)
        _add(left, steered[tone], rows[tone], -1.0, prior.real)
    if _accepts(log_ratio):
        _take(omega, x, atoms, residual, moved, rows, steered, left)


@kernel
def _carry(
    omega: np.ndarray,
    x: np.ndarray,
    atoms: np.ndarray,
    residual: np.ndarray,
    first: int,
    second: int,
    data: Data,
    prior: Prior,
) -> None:
    """Shift a close pair blindly, or one tone if the two are the same, and turn its phase.

    Two tones can cancel, and so can a real tone and its mirror image. They may then lie anywhere,
    but no move of one alone gets there.
    """
    moved = omega.copy()
    shift = (prior.high - prior.low) * (2 * np.random.random() - 1)
    places = (
        _place(omega[first], prior.endfire) + shift,
        _place(omega[second], prior.endfire) + shift,
    )
    moved[first], moved[second] = (
        _frequency(places[0], prior.endfire),
        _frequency(places[1], prior.endfire),
    )
    if not (
        _fits(places[0], first, moved, prior)
        and (prior.pair > 0 or _fits(places[1], second, moved, prior))
    ):
        return
    rows = x.copy()
    steered = atoms.copy()
    left = residual.copy()
    phase = 2 * math.pi * np.random.random()
    for t in range(x.shape[1]):
        rows[first, t] = x[first, t] * complex(math.cos(phase), math.sin(phase))
        rows[second, t] = x[second, t] * complex(math.cos(phase), math.sin(phase))
    _residual(moved, rows, data, prior.real, steered, left)
    if _accepts((energy(residual.ravel()) - energy(left.ravel())) / (2 if prior.real else 1)):
        _take(omega, x, atoms, residual, moved, rows, steered, left)


@kernel
def _take(
    omega: np.ndarray,
    x: np.ndarray,
    atoms: np.ndarray,
    residual: np.ndarray,
    moved: np.ndarray,
    rows: np.ndarray,
    steered: np.ndarray,
    left: np.ndarray,
) -> None:
    for tone in range(len(omega)):
        omega[tone] = moved[tone]
    for old, new in ((x, rows), (atoms, steered), (residual, left)):
        for i in range(old.shape[0]):
            for j in range(old.shape[1]):
                old[i, j] = new[i, j]


@kernel
def _rescale(
    x: np.ndarray, atoms: np.ndarray, residual: np.ndarray, radii: np.ndarray, prior: Prior
) -> None:
    """Propose for each group the radius that is next in `radii`, which are draws from its law."""
    for index in range(len(radii)):
        tone, start = divmod(index * prior.group % x.size, x.shape[1])
        own = x[tone, start : start + prior.group]
        part = residual[start : start + prior.group]
        factor = radii[index] * math.sqrt(prior.powers[tone] / energy(own))
        left = part.copy()
        _add(left, atoms[tone], own, 1 - factor, prior.real)
        if _accepts((energy(part.ravel()) - energy(left.ravel())) / (2 if prior.real else 1)):
            _add(part, atoms[tone], own, 1 - factor, prior.real)
            for t in range(len(own)):
                own[t] *= factor


@kernel
def _potential(omega: np.ndarray, x: np.ndarray, residual: np.ndarray, prior: Prior) -> float:
    total = energy(residual.ravel()) / (2 if prior.real else 1)
    for tone in range(len(omega)):
        if prior.gaussian:
            total += energy(x[tone]) / prior.powers[tone]
        if prior.endfire > 0 and not (tone and prior.pair > 0):
            total += math.log(max(prior.endfire**2 - omega[tone] ** 2, TINY)) / 2
    return total


@kernel
def _features(omega: np.ndarray, x: np.ndarray, resolution: float) -> np.ndarray:
    """The logarithms of each row's energy, and last of the least distance in bins, up to 1."""
    logs = np.empty(len(omega) + 1)
    least = 1.0
    for tone in range(len(omega)):
        logs[tone] = math.log(energy(x[tone]) + TINY)
        for other in range(tone):
            least = min(least, abs(omega[tone] - omega[other]) / resolution + 0.1)
    logs[-1] = math.log(least)
    return logs


@kernel
def _kick(
    x: np.ndarray,
    atoms: np.ndarray,
    residual: np.ndarray,
    speeds: np.ndarray,
    flows: np.ndarray,
    masses: np.ndarray,
    time: float,
    data: Data,
    prior: Prior,
) -> float:
    """Accelerate ω and X along the log posterior's gradient. Returns the kinetic energy."""
    gain = 2 * math.sqrt(0.5) if prior.real else 2.0
    kinetic = 0.0
    for tone in range(len(x)):
        torque = 0.0
        for t in range(x.shape[1]):
            matched = weighted = 0j
            for m in range(atoms.shape[1]):
                product = atoms[tone, m].conjugate() * residual[t, m]
                matched += product
                weighted += complex(
                    data.positions[m] * product.real, data.positions[m] * product.imag
                )
            torque += (x[tone, t].conjugate() * weighted).imag
            pull = 2 / prior.powers[tone] if prior.gaussian else 0.0
            flows[tone, t] += time / masses[1, tone] * (gain * matched - pull * x[tone, t])
        mover = 0 if prior.pair > 0 else tone
        speeds[mover] += time / masses[0, mover] * gain * torque
        for start in range(0, 0 if prior.gaussian else x.shape[1], prior.group):
            make_tangent(
                flows[tone, start : start + prior.group], x[tone, start : start + prior.group]
            )
    for tone in range(len(x)):
        kinetic += masses[0, tone] * speeds[tone] ** 2 + masses[1, tone] * energy(flows[tone])
    return kinetic / 2


@kernel
def _drift(
    omega: np.ndarray,
    x: np.ndarray,
    speeds: np.ndarray,
    flows: np.ndarray,
    time: float,
    prior: Prior,
) -> None:
    """Move along straight lines, and along great circles where a radius is fixed."""
    for tone in range(len(omega)):
        omega[tone] += time * speeds[tone]
        for start in range(0, x.shape[1], prior.group):
            own = x[tone, start : start + prior.group]
            flow = flows[tone, start : start + prior.group]
            rate = _LEAST_RATE + (0.0 if prior.gaussian else math.sqrt(energy(flow) / energy(own)))
            cosine = math.cos(rate * time)
            sine = math.sin(rate * time)
            for t in range(len(own)):
                own[t], flow[t] = (
                    cosine * own[t] + sine / rate * flow[t],
                    cosine * flow[t] - sine * rate * own[t],
                )
    if prior.pair > 0:
        omega[1] = _frequency(_place(omega[0], prior.endfire) + prior.pair, prior.endfire)


@kernel
def _glide(
    omega: np.ndarray,
    x: np.ndarray,
    atoms: np.ndarray,
    residual: np.ndarray,
    data: Data,
    prior: Prior,
) -> None:
    """Hamiltonian Monte Carlo on all of (ω, X), which follows the ridge of unresolved tones.

    The masses and the length suit the state. They come from a blurred copy of its features, whose
    density enters the Metropolis test.
    """
    tones, snapshots = x.shape
    samples = len(data.positions)
    inertia = 0.0
    information = 1.0 if prior.real else 2.0
    for m in range(samples):
        inertia += data.positions[m] ** 2
    resolution = 2 * math.pi / math.sqrt(12 * inertia / samples)
    features = _features(omega, x, resolution)
    is_apart = tones == 1 or (prior.gap > 0.91 * resolution and prior.endfire == 0)
    blurred = features.copy()
    masses = np.empty((2, tones))
    speeds = np.zeros(tones)
    flows = np.empty((tones, snapshots), np.complex128)
    for index in range(tones + 1):
        is_constant = not prior.gaussian if index < tones else is_apart
        blurred[index] += 0.0 if is_constant else _BLUR * np.random.standard_normal()
    for tone in range(tones):
        size = math.exp(blurred[tone])
        masses[0, tone] = (
            information * size * inertia * (2 if prior.pair > 0 else 1) + 16 / resolution**2
        )
        masses[1, tone] = information * samples + (
            2 / prior.powers[tone] if prior.gaussian else 2 * snapshots / size
        )
        if not (tone and prior.pair > 0):
            speeds[tone] = np.random.standard_normal() / math.sqrt(masses[0, tone])
        for t in range(snapshots):
            flows[tone, t] = complex_normal() / math.sqrt(masses[1, tone])
    step = min(0.9 * (tones * (2 * snapshots + 1)) ** -0.25, 0.55) * (
        0.6 + 0.6 * np.random.random()
    )
    length = math.pi / 2 * min(max(math.exp(-1.5 * blurred[-1]), 1.0), _LONGEST_TRAJECTORY)
    moved = omega.copy()
    rows = x.copy()
    steered = atoms.copy()
    left = residual.copy()
    log_ratio = _potential(omega, x, residual, prior) + _kick(
        rows, steered, left, speeds, flows, masses, 0.0, data, prior
    )
    _kick(rows, steered, left, speeds, flows, masses, step / 2, data, prior)
    kinetic = 0.0
    for remaining in range(math.ceil(length / step), 0, -1):
        _drift(moved, rows, speeds, flows, step, prior)
        _residual(moved, rows, data, prior.real, steered, left)
        time = step if remaining > 1 else step / 2
        kinetic = _kick(rows, steered, left, speeds, flows, masses, time, data, prior)
    centre = (_frequency(prior.low, prior.endfire) + _frequency(prior.high, prior.endfire)) / 2
    for tone in range(tones if prior.period < np.inf else 0):
        shift = prior.period * np.rint((moved[tone] - centre) / prior.period)
        if shift != 0:
            moved[tone] -= shift
            for t in range(snapshots):
                rows[tone, t] *= complex(
                    math.cos(shift * data.positions[0]), math.sin(shift * data.positions[0])
                )
            _steer(moved[tone], data, steered[tone])
    for tone in range(1 if prior.pair > 0 else tones):
        is_visible = prior.endfire == 0 or abs(moved[tone]) < prior.endfire
        if not (is_visible and _fits(_place(moved[tone], prior.endfire), tone, moved, prior)):
            return
    log_ratio -= _potential(moved, rows, left, prior) + kinetic
    after = _features(moved, rows, resolution)
    for index in range(tones + 1):
        log_ratio += (
            (blurred[index] - features[index]) ** 2 - (blurred[index] - after[index]) ** 2
        ) / (2 * _BLUR**2)
    if _accepts(log_ratio):
        _take(omega, x, atoms, residual, moved, rows, steered, left)


@compiled(**OPTIONS)
def run_chain(
    omega: np.ndarray,
    x: np.ndarray,
    data: Data,
    prior: Prior,
    radii: np.ndarray,
    rests: tuple[int, int],
    seed: int,
) -> np.ndarray:
    """The frequencies (sweeps, K) after each sweep. ω (K,) and X (K, T) are moved in place.

    `radii` has a row for each sweep, which is empty if the radii are not drawn. Jumps and glides
    are made once in as many sweeps as `rests` says.
    """
    np.random.seed(seed)
    states = np.empty((len(radii), len(omega)))
    atoms = np.empty((len(omega), len(data.positions)), np.complex128)
    residual = data.y.copy()
    _residual(omega, x, data, prior.real, atoms, residual)
    for sweep in range(len(radii)):
        for tone in range(0 if sweep % rests[0] else 1 if prior.pair > 0 else len(omega)):
            _jump(omega, x, atoms, residual, tone, data, prior)
        for first in range(len(omega)):
            for second in range(first + (not prior.real or prior.pair > 0), len(omega)):
                apart = _place(omega[first], prior.endfire) - _place(omega[second], prior.endfire)
                for _ in range(_CARRIES if abs(apart) < prior.close else 0):
                    _carry(omega, x, atoms, residual, first, second, data, prior)
        _rescale(x, atoms, residual, radii[sweep], prior)
        if sweep % rests[1] == 0:
            _glide(omega, x, atoms, residual, data, prior)
        for tone in range(len(omega)):
            states[sweep, tone] = omega[tone]
    return states
