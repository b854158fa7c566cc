"""Compiled kernels for `nls`: maximise tr(P_A R) over ω, where P_A projects on A(ω).

R enters only through products v ↦ Rv. Vectors are rows, and `data` is a pair (F, G) with
Rv = vFG, where an empty G stands for the identity. `box` is (low, high, smallest gap); an
infinite low and high mean the whole circle. Frequencies are kept in ascending order. Whole
numbers are passed as np.int64, or Numba would compile a kernel anew for each literal.
"""

from typing import Any

import numpy as np
from numba import njit

from lsearena.numerics import compiled

Data = tuple[np.ndarray, np.ndarray]
Box = tuple[float, float, float]
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
}
# Leaving out the wrappers that Python would call them through shortens the first run.
_INNER: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
_kernel = njit(**_INNER)
_TURN = 2 * np.pi


@_kernel
def _dot(u: np.ndarray, v: np.ndarray) -> complex:
    """uᴴv."""
    real = imag = 0.0
    for m in range(len(u)):
        real += u[m].real * v[m].real + u[m].imag * v[m].imag
        imag += u[m].real * v[m].imag - u[m].imag * v[m].real
    return complex(real, imag)


@_kernel
def _subtract(v: np.ndarray, factor: complex, u: np.ndarray) -> None:
    for m in range(len(u)):
        v[m] -= factor * u[m]


@_kernel
def _basis(omega: np.ndarray, data: Data, derivatives: np.int64) -> tuple[np.ndarray, ...]:
    """Rows [Q; P⊥A′; P⊥A″], R times the first two, the inverse of the triangle in A = QT, and
    QᴴA′. The derivatives are left out when `derivatives` is 0 rather than 2.
    """
    k, samples = len(omega), len(data[0])
    rows = np.empty(((1 + derivatives) * k, samples), np.complex128)
    inverse, mixed = np.zeros((k, k), np.complex128), np.zeros((k, k), np.complex128)
    for i in range(k):
        turn, value = complex(np.cos(omega[i]), np.sin(omega[i])), 1.0 + 0.0j
        for m in range(samples):
            if m % 64 == 63:  # keep the recurrence from drifting
                value = complex(np.cos(m * omega[i]), np.sin(m * omega[i]))
            rows[i, m] = value
            if derivatives:
                lever = m - (samples - 1) / 2
                rows[k + i, m] = complex(-lever * value.imag, lever * value.real)
                rows[2 * k + i, m] = -lever * lever * value
            value *= turn
    for i in range(len(rows)):
        for j in range(min(i, k)):
            overlap = _dot(rows[j], rows[i])
            _subtract(rows[i], overlap, rows[j])
            if i < k:
                for n in range(j + 1):
                    inverse[n, i] -= overlap * inverse[n, j]
            elif i < 2 * k:
                mixed[j, i - k] = overlap
        if i < k:
            energy = _dot(rows[i], rows[i]).real
            if energy < 1e-3 * samples:  # a second pass restores orthogonality for close tones
                for j in range(i):
                    _subtract(rows[i], _dot(rows[j], rows[i]), rows[j])
            scale = 1 / np.sqrt(energy)
            inverse[i, i] = 1
            for n in range(i + 1):
                inverse[n, i] *= scale
            for m in range(samples):
                rows[i, m] *= scale
    applied = np.dot(rows[: 2 * k], data[0])
    if len(data[1]):
        applied = np.dot(applied, data[1])
    return rows, applied, inverse, mixed


@_kernel
def _expand(omega: np.ndarray, data: Data) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """tr(P_A R) and its gradient; its negated Hessian, exact and Gauss-Newton; and the energy
    that each tone alone explains. The Hessian is Viberg, Ottersten and Kailath's (1991).
    """
    k = len(omega)
    rows, applied, inverse, mixed = _basis(omega, data, np.int64(2))
    # With A⁺ = T⁻¹Qᴴ: A⁺RQ, A⁺RP⊥A′, A⁺A′, and the diagonal of A⁺RP⊥A″.
    small = np.zeros((3, k, k), np.complex128)
    vectors, hessians, fit = np.zeros((3, k)), np.zeros((2, k, k)), 0.0
    for j in range(k):
        for n in range(k):
            inner, outer = _dot(applied[j], rows[n]), _dot(applied[j], rows[k + n])
            fit += inner.real if j == n else 0.0
            for i in range(j + 1):
                small[0, i, n] += inverse[i, j] * inner
                small[1, i, n] += inverse[i, j] * outer
                small[2, i, n] += inverse[i, j] * mixed[j, n]
            if n <= j:
                vectors[2, n] += (inverse[n, j] * _dot(applied[j], rows[2 * k + n])).real
    for i in range(k):
        vectors[0, i] = 2 * small[1, i, i].real
        for j in range(i + 1):
            power = gram = 0.0j  # [A⁺RA⁺ᴴ]_ji and [(AᴴA)⁻¹]_ji
            for n in range(k):
                power += small[0, j, n] * inverse[i, n].conjugate()
                gram += inverse[j, n] * inverse[i, n].conjugate()
            gauss = 2 * (_dot(rows[k + i], rows[k + j]) * power).real
            rest = small[2, i, j] * small[1, j, i] + small[2, j, i] * small[1, i, j]
            rest -= _dot(rows[k + i], applied[k + j]) * gram
            hessians[0, i, j] = hessians[0, j, i] = gauss + 2 * rest.real
            hessians[1, i, j] = hessians[1, j, i] = gauss
            if i == j:
                hessians[0, i, i] -= 2 * vectors[2, i]
                vectors[1, i] = power.real / gram.real
    return fit, vectors[0], hessians, vectors[1]


@_kernel
def _slack(omega: np.ndarray, c: int, box: Box) -> float:
    """The room in constraint c: below tone c, or for c = K above the last. Then around."""
    k = len(omega)
    if c == 0:
        return omega[0] - box[0]
    if c < k:
        return omega[c] - omega[c - 1] - box[2]
    return box[1] - omega[k - 1] if c == k else omega[0] + _TURN - omega[k - 1] - box[2]


@_kernel
def _step(omega: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, box: Box) -> np.ndarray:
    """A Newton step that respects the constraints. The Hessian is made positive if need be."""
    k = len(omega)
    matrix, factor, step, moved = hessian.copy(), np.empty((k, k)), np.empty(k), np.empty(k)
    scale, shift, held = 1e-300, 0.0, np.zeros(k + 2, np.bool_)
    for i in range(k):
        scale = max(scale, abs(matrix[i, i]))
    for _ in range(k + 40):
        positive = True
        for i in range(k):  # Cholesky, with the forward substitution
            step[i] = gradient[i]
            for j in range(i + 1):
                value = matrix[i, j] + (
                    shift * (abs(hessian[i, i]) + 1e-6 * scale) if i == j else 0.0
                )
                for n in range(j):
                    value -= factor[i, n] * factor[j, n]
                if j < i:
                    factor[i, j] = value / factor[j, j]
                    step[i] -= factor[i, j] * step[j]
                else:
                    positive &= value > 0
                    factor[i, i] = np.sqrt(abs(value))
            step[i] /= factor[i, i]
        if not positive:
            shift = max(4 * shift, 0.02)
            continue
        for i in range(k - 1, -1, -1):
            for j in range(i + 1, k):
                step[i] -= factor[j, i] * step[j]
            step[i] /= factor[i, i]
            moved[i] = omega[i] + step[i]
        blocked = -1
        for c in range(k + 2):
            room = _slack(omega, c, box)
            if not held[c] and room < 1e-3 * box[2] and _slack(moved, c, box) < room:
                blocked = c
        if blocked < 0:
            length = 1.0
            for c in range(k + 2):
                room, after = _slack(omega, c, box), _slack(moved, c, box)
                if after < 0 and not held[c]:
                    length = min(length, room / (room - after))
            for i in range(k):
                step[i] *= length
            return step
        # A stiff spring holds the constraint that the step would break.
        held[blocked] = True
        upper = blocked if blocked < k else 0
        lower = min(blocked, k) - 1
        if blocked != k:
            matrix[upper, upper] += 1e9 * scale
        if blocked != 0:
            matrix[lower, lower] += 1e9 * scale
        if blocked != 0 and blocked != k:
            matrix[max(upper, lower), min(upper, lower)] -= 1e9 * scale
    return np.zeros(k)


@_kernel
def _feasible(start: np.ndarray, box: Box) -> np.ndarray:
    """Sorted, inside the box, and no closer than its gap."""
    k, omega = len(start), start.copy()
    low, high, gap = box
    centre = (low + high) / 2 if high < np.inf else start[0] + np.pi - gap / 2
    for i in range(k):
        value, j = start[i], i
        if not (low <= value <= high < np.inf):
            value = min(max(value - _TURN * np.rint((value - centre) / _TURN), low), high)
        while j > 0 and omega[j - 1] > value:
            omega[j] = omega[j - 1]
            j -= 1
        omega[j] = value
    for i in range(1, k):
        omega[i] = max(omega[i], omega[i - 1] + gap)
    omega[k - 1] = min(omega[k - 1], high, omega[0] + _TURN - gap)
    for i in range(k - 2, -1, -1):
        omega[i] = min(omega[i], omega[i + 1] - gap)
    return omega


@_kernel
def _refine(
    start: np.ndarray, data: Data, box: Box, tolerance: float, rival: float
) -> tuple[np.ndarray, float, np.ndarray]:
    """Climb to a local maximum, to within `tolerance` in units of 1/M.

    It stops early once it is plainly heading for a fit below `rival`. Returns the
    frequencies, their fit, and the energy that each alone explains.
    """
    k, samples = len(start), len(data[0])
    omega = _feasible(start, box)
    fit, gradient, hessians, shares = _expand(omega, data)
    for iteration in range(60):
        step = _step(omega, gradient, hessians[0], box)
        size = gain = 0.0
        for i in range(k):
            size, gain = max(size, abs(step[i]) * samples), gain + step[i] * gradient[i]
        if iteration > 0 and size < 0.3 and fit + 4 * gain < rival:
            break
        length = min(1.0, 2.0 / size)
        for _ in range(12):
            moved = omega.copy()
            for i in range(k):
                moved[i] += length * step[i]
            moved = _feasible(moved, box)
            if size * length < tolerance:
                if length == 1 and tolerance < 1e-5:
                    omega = moved
                return omega, fit, shares
            trial = _expand(moved, data)
            if trial[0] >= fit * (1 - 1e-14):  # near the top, the fit is flat to rounding
                omega = moved
                fit, gradient, hessians, shares = trial
                break
            length *= 0.3
        else:
            break
    return omega, fit, shares


@_kernel
def _transform(
    vector: np.ndarray, twiddles: np.ndarray, order: np.ndarray, out: np.ndarray
) -> None:
    """a(ω)ᴴv on the grid: a radix-2 FFT, whose first stages are copies of the padded input."""
    size = len(out)
    span = size // len(order)
    for block in range(len(order)):
        value = vector[order[block]] if order[block] < len(vector) else 0.0j
        for j in range(span):
            out[block * span + j] = value
    while span < size:
        turns = twiddles[span : 2 * span]
        for first in range(0, size, 2 * span):
            even, odd = out[first : first + span], out[first + span : first + 2 * span]
            for j in range(span):
                term = odd[j] * turns[j]
                odd[j] = even[j] - term
                even[j] += term
        span *= 2


@_kernel
def _candidates(
    fixed: np.ndarray, data: Data, box: Box, grid: tuple[np.ndarray, ...], count: np.int64
) -> tuple[np.ndarray, np.ndarray]:
    """The `count` best places for one more tone, and what each adds to the fit (or −1).

    The gain is aᴴP⊥RP⊥a / aᴴP⊥a. `grid` holds aᴴRa and the FFT's tables.
    """
    periodogram, twiddles, order = grid
    k, samples, size = len(fixed), len(data[0]), len(periodogram)
    gains, norms = periodogram.copy(), np.full(size, float(samples))
    if k:
        rows, applied, _, _ = _basis(fixed, data, np.int64(0))
        first, second = np.empty(size, np.complex128), np.empty(size, np.complex128)
        for i in range(k):
            term = applied[i].copy()
            for j in range(k):
                _subtract(term, 0.5 * _dot(rows[j], applied[i]), rows[j])
            _transform(rows[i], twiddles, order, first)
            _transform(term, twiddles, order, second)
            for g in range(size):
                gains[g] -= 2 * (first[g].real * second[g].real + first[g].imag * second[g].imag)
                norms[g] -= first[g].real ** 2 + first[g].imag ** 2
    for g in range(size):
        gains[g] = max(gains[g] / norms[g], 0.0) if norms[g] > 1e-7 * samples else 0.0
    step, bounded = _TURN / size, box[1] < np.inf
    low = int(np.floor(box[0] / step)) if bounded else 0
    high = int(np.ceil(box[1] / step)) if bounded else size - 1
    places, best = np.full(count, low * step), np.full(count, -1.0)
    for point in range(low, high + 1):
        here = gains[point & (size - 1)]
        if here > best[count - 1]:
            before, after = gains[(point - 1) & (size - 1)], gains[(point + 1) & (size - 1)]
            at_low, at_high = bounded and point == low, bounded and point == high
            if (at_low or here >= before) and (at_high or here >= after):
                rank = count - 1
                while rank > 0 and best[rank - 1] < here:
                    best[rank], places[rank] = best[rank - 1], places[rank - 1]
                    rank -= 1
                bend = before - 2 * here + after
                offset = 0.5 * (before - after) / bend if bend < 0 else 0.0
                best[rank], places[rank] = here, (point + min(max(offset, -0.5), 0.5)) * step
    return places, best


@_kernel
def _edit(omega: np.ndarray, remove: np.int64, add: float) -> np.ndarray:
    """Without tone `remove` (if it is one), and with `add` last (unless it is NaN)."""
    edited, count = np.empty(len(omega) + 1), 0
    for i in range(len(omega)):
        if i != remove:
            edited[count] = omega[i]
            count += 1
    edited[count] = add
    return edited[: count + (add == add)]


@_kernel
def _least(values: np.ndarray) -> float:
    least = np.inf
    for value in values:
        least = min(least, value)
    return least


@_kernel
def _distance(omega: np.ndarray, place: float) -> float:
    nearest = np.inf
    for value in omega:
        nearest = min(nearest, abs(value - place - _TURN * np.rint((value - place) / _TURN)))
    return nearest


@compiled(**_OPTIONS)
def search(
    starts: np.ndarray, data: Data, box: Box, grid: tuple[np.ndarray, ...], effort: int
) -> np.ndarray:
    """The best fit from the rows of `starts`, from a greedy start, and from moves of the tones.

    It ends as soon as the fit is beyond doubt: its tones are resolved, and the weakest
    explains several times more than any tone that could be added.
    """
    k, bin_width, none = starts.shape[1], _TURN / len(data[0]), np.int64(-1)
    rough, wide = 0.01, np.int64(2 * effort)
    best, fit, shares = np.zeros(k), -np.inf, np.zeros(k)
    settled = False
    for attempt in range(len(starts) + 1):
        if attempt < len(starts):
            start = starts[attempt].copy()
        else:
            start = np.empty(0)
            for _ in range(k):
                if len(start) > 1:
                    start = _refine(start, data, box, 10 * rough, -np.inf)[0]
                start = _edit(start, none, _candidates(start, data, box, grid, wide)[0][0])
        found = _refine(start, data, box, rough, fit)
        if found[1] > fit + 1e-4 * _least(shares):
            best, fit, shares = found
            settled = _candidates(best, data, box, grid, wide)[1][0] * 3 * effort < _least(shares)
            for i in range(k):
                settled &= _distance(_edit(best, np.int64(i), np.nan), best[i]) > 0.8 * bin_width
            if settled:
                break

    tone = unchanged = np.int64(0)
    while not settled and unchanged < k and tone < 20 * k:
        # Move one tone: to another peak, or next to another tone, which then makes room.
        i, others = int(tone % k), _edit(best, tone % k, np.nan)
        tone, unchanged = tone + 1, unchanged + 1
        places, gains = _candidates(others, data, box, grid, wide + 1)
        is_weak = shares[i] <= _least(shares) * (1 if effort == 1 else 2 * effort)
        for move in range(len(places) + (k - 1) * is_weak):
            if move < len(places):
                near = _distance(others, places[move]) < 1.5 * bin_width
                if gains[move] < shares[i] * (0.3 if near else 0.8) / effort:
                    continue
                if _distance(best[i : i + 1], places[move]) < 0.2 * bin_width:
                    continue
                start = _edit(others, none, places[move])
            else:
                j = move - len(places)
                if _distance(best[i : i + 1], others[j]) < 0.5 * bin_width:
                    continue
                start = _edit(others, none, others[j] + 0.25 * bin_width)
                start[j] -= 0.25 * bin_width
            found = _refine(start, data, box, rough, fit)
            if found[1] > fit * (1 + 1e-13) + 1e-4 * _least(shares):
                best, fit, shares = found
                unchanged = np.int64(0)
                break
    return _refine(best, data, box, 1e-7, -np.inf)[0]


@compiled(**_OPTIONS)
def polish(start: np.ndarray, data: Data, box: Box) -> np.ndarray:
    """The local maximum that this start leads to."""
    return _refine(start, data, box, 1e-7, -np.inf)[0]
