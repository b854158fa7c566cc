"""The energy tr(P_A R) that tones explain, where R = YYᴴ and P_A projects on A(ω).

R enters only through products v ↦ Rv. It is given as `left`·`right`, which are Y and Yᴴ,
or as `right` alone with an empty `left`. The vectors are held as rows.
"""

import numpy as np

from .kernels import as_local, entry, inner

_PRECISION = 1e-14
_EXACT_EVERY = 64  # samples, so that the recurrence for e^{jωm} does not drift
# A tone that keeps less than this share of its energy is made orthogonal to the others twice.
_NEEDS_A_SECOND_PASS = 1e-3
_LEAST_OUTSIDE = 1e-7  # a scan gives no gain to a place that keeps less


@entry
def evaluate(
    left: np.ndarray, right: np.ndarray, energies: np.ndarray, rows: np.ndarray, theta: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The fields of a `Local`. `energies` are the traces of R."""
    count, k, _ = theta.shape
    explained = np.empty(count)
    downhill = np.empty((count, k))
    curvature = np.empty((count, k, k))
    shares = np.empty((count, k))
    for index, row in enumerate(rows):
        vectors, inverse, mixed = _basis(theta[index], right.shape[2], np.int64(2))
        applied = _applied(vectors[: 2 * k], left[row], right[row])
        explained[index] = _expand(
            vectors, applied, inverse, mixed, downhill[index], curvature[index], shares[index]
        )
    fit = (explained, downhill, curvature, shares)
    return as_local(theta, rows, energies, _PRECISION, right.shape[2], fit)


@entry
def scan(
    left: np.ndarray,
    right: np.ndarray,
    periodograms: np.ndarray,
    rows: np.ndarray,
    theta: np.ndarray,
    twiddles: np.ndarray,
    order: np.ndarray,
    first_step: int,
    points: int,
) -> np.ndarray:
    """aᴴP⊥RP⊥a / aᴴP⊥a at so many points of the FFT's grid, from aᴴRa on all of it."""
    samples = right.shape[2]
    size = len(twiddles)
    gains = np.empty((len(rows), points))
    of_basis = np.empty(size, np.complex128)
    of_applied = np.empty(size, np.complex128)
    for index, row in enumerate(rows):
        energies = periodograms[row].copy()
        norms = np.full(size, float(samples))
        if theta.shape[1]:
            basis = _basis(theta[index], samples, np.int64(0))[0]
            applied = _applied(basis, left[row], right[row])
            # With Q for the basis, aᴴP⊥RP⊥a = aᴴRa − 2 Re aᴴQ·Qᴴ(R − RQQᴴ/2)a.
            for i in range(len(basis)):
                term = applied[i].copy()
                for j in range(len(basis)):
                    _subtract(term, 0.5 * _dot(basis[j], applied[i]), basis[j])
                _transform(basis[i], twiddles, order, of_basis)
                _transform(term, twiddles, order, of_applied)
                for g in range(size):
                    q = of_basis[g]
                    energies[g] -= 2 * (q.real * of_applied[g].real + q.imag * of_applied[g].imag)
                    norms[g] -= q.real**2 + q.imag**2
        for g in range(size):
            is_outside = norms[g] > _LEAST_OUTSIDE * samples
            energies[g] = max(energies[g] / norms[g], 0.0) if is_outside else 0.0
        for point in range(points):
            gains[index, point] = energies[(first_step + point) & (size - 1)]
    return gains


@inner
def _dot(u: np.ndarray, v: np.ndarray) -> complex:
    """uᴴv."""
    real = 0.0
    imag = 0.0
    for m in range(len(u)):
        real += u[m].real * v[m].real + u[m].imag * v[m].imag
        imag += u[m].real * v[m].imag - u[m].imag * v[m].real
    return complex(real, imag)


@inner
def _subtract(v: np.ndarray, factor: complex, u: np.ndarray) -> None:
    for m in range(len(u)):
        v[m] -= factor * u[m]


@inner
def _applied(vectors: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    product = np.dot(vectors, right.T)
    return np.dot(product, left.T) if left.size else product


@inner
def _basis(
    theta: np.ndarray, samples: int, derivatives: np.int64
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By Gram–Schmidt, with A = QT: the rows [Q; P⊥A′; P⊥A″], then T⁻¹, and then QᴴA′.

    `derivatives` is 0 or 2. As an np.int64, it spares Numba a kernel for each value.
    """
    k = len(theta)
    rows = np.empty(((1 + derivatives) * k, samples), np.complex128)
    inverse = np.zeros((k, k), np.complex128)
    mixed = np.zeros((k, k), np.complex128)
    for i in range(k):
        omega = theta[i, 0]
        turn = complex(np.cos(omega), np.sin(omega))
        value = 1.0 + 0.0j
        for m in range(samples):
            if (m + 1) % _EXACT_EVERY == 0:
                value = complex(np.cos(m * omega), np.sin(m * omega))
            rows[i, m] = value
            if derivatives:
                time = m - (samples - 1) / 2
                rows[k + i, m] = complex(-time * value.imag, time * value.real)
                rows[2 * k + i, m] = -time * time * value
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
            if energy < _NEEDS_A_SECOND_PASS * samples:
                for j in range(i):
                    _subtract(rows[i], _dot(rows[j], rows[i]), rows[j])
            scale = 1 / np.sqrt(energy)
            inverse[i, i] = 1
            for n in range(i + 1):
                inverse[n, i] *= scale
            for m in range(samples):
                rows[i, m] *= scale
    return rows, inverse, mixed


@inner
def _expand(
    rows: np.ndarray,
    applied: np.ndarray,
    inverse: np.ndarray,
    mixed: np.ndarray,
    downhill: np.ndarray,
    curvature: np.ndarray,
    shares: np.ndarray,
) -> float:
    """Return tr(P_A R), and fill in the last three. `applied` is R times Q and P⊥A′.

    The Hessian is Viberg, Ottersten and Kailath's (1991).
    """
    k = len(inverse)
    products = np.zeros((3, k, k), np.complex128)
    # With A⁺ = T⁻¹Qᴴ:
    with_basis = products[0]  # A⁺RQ
    with_slopes = products[1]  # A⁺RP⊥A′
    transfer = products[2]  # A⁺A′
    bends = np.zeros(k)  # the diagonal of Re A⁺RP⊥A″
    explained = 0.0
    for j in range(k):
        for n in range(k):
            inside = _dot(applied[j], rows[n])
            outside = _dot(applied[j], rows[k + n])
            if j == n:
                explained += inside.real
            for i in range(j + 1):
                with_basis[i, n] += inverse[i, j] * inside
                with_slopes[i, n] += inverse[i, j] * outside
                transfer[i, n] += inverse[i, j] * mixed[j, n]
            if n <= j:
                bends[n] += (inverse[n, j] * _dot(applied[j], rows[2 * k + n])).real
    for i in range(k):
        downhill[i] = with_slopes[i, i].real
        for j in range(i + 1):
            power = 0.0j  # [A⁺RA⁺ᴴ]_ji
            gram_inverse = 0.0j  # [(AᴴA)⁻¹]_ji
            for n in range(k):
                power += with_basis[j, n] * inverse[i, n].conjugate()
                gram_inverse += inverse[j, n] * inverse[i, n].conjugate()
            total = _dot(rows[k + i], rows[k + j]) * power  # Gauss–Newton's term
            total += transfer[i, j] * with_slopes[j, i] + transfer[j, i] * with_slopes[i, j]
            total -= _dot(rows[k + i], applied[k + j]) * gram_inverse
            curvature[i, j] = total.real
            curvature[j, i] = total.real
            if i == j:
                curvature[i, i] -= bends[i]
                shares[i] = power.real / gram_inverse.real
    return explained


@inner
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
            even = out[first : first + span]
            odd = out[first + span : first + 2 * span]
            for j in range(span):
                term = odd[j] * turns[j]
                odd[j] = even[j] - term
                even[j] += term
        span *= 2
