"""Tones in one long snapshot, from Gram matrices in closed form.

Time t runs from −(M − 1)/2 to (M − 1)/2, so the Gram matrices are real Dirichlet kernels. The
record is folded into B blocks of L samples. Then e^{jωt} is a factor for the block times one for
the place in it, and the sums over the record are one matrix product.
"""

import math

import numpy as np

from .kernels import as_local, entry, inner

_TURN = 2 * math.pi
_PRECISION = 1e-13
_RIDGE = 1e-13  # keeps the Gram matrix invertible where tones merge
_BLOCKS_A_PLACE = 0.5  # B/L, which balances the work on the two factors
# M·sin(Δ/2) for two tones Δ apart, below which its digits are lost in a difference of products.
_CLOSE = 4.0
# A scan allows for a known tone at so many points on each side, by a factor up to 1/_LEAST_OUTSIDE.
_REACH = 4
_LEAST_OUTSIDE = 0.02


@entry
def fold(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (n, M, 1): the blocks of y, t·y and t²·y, shape (n, 3B, L), and each record's energy."""
    count, samples, _ = y.shape
    length = int(math.sqrt(samples / _BLOCKS_A_PLACE))
    blocks = -(-samples // length)
    folded = np.zeros((count, 3, blocks * length), np.complex128)
    energies = np.empty(count)
    for record in range(count):
        energy = 0.0
        for m in range(samples):
            value = y[record, m, 0]
            time = m - (samples - 1) / 2
            folded[record, 0, m] = value
            folded[record, 1, m] = _scaled(value, time)
            folded[record, 2, m] = _scaled(value, time * time)
            energy += value.real**2 + value.imag**2
        energies[record] = energy
    return folded.reshape(count, 3 * blocks, length), energies


@entry
def evaluate(
    folded: np.ndarray, energies: np.ndarray, samples: int, rows: np.ndarray, theta: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The fields of a `Local`, with the exact Hessian."""
    count, k, _ = theta.shape
    explained = np.zeros(count)
    downhill = np.empty((count, k))
    curvature = np.empty((count, k, k))
    shares = np.empty((count, k))
    slopes = np.empty(k, np.complex128)  # Dᴴr, for D = ∂A/∂ω and the residual r
    for index, row in enumerate(rows):
        of_blocks, of_places = _factors(
            theta[index], samples, folded.shape[1] // 3, folded.shape[2]
        )
        sums = _correlate(folded[row], of_blocks, of_places)
        inverse, slope, bend = _gram_matrices(theta[index], samples)
        x = _applied(inverse, sums[0])
        # AᴴD = slope and DᴴD = −bend. With the data, Dᴴy = −j·Aᴴ(t·y) and A″ᴴy = −Aᴴ(t²·y).
        fitted_slopes = _applied(slope, x)
        fitted_bends = _applied(bend, x)
        for i in range(k):
            slopes[i] = fitted_slopes[i] - 1j * sums[1, i]
        transfer = _product(inverse, slope)
        within = _product(slope, transfer)
        for i in range(k):
            for j in range(i + 1):
                value = (within[i, j] - bend[i, j]) * _inner(x[i], x[j])  # Gauss–Newton's term
                value += transfer[j, i] * _inner(x[i], slopes[j])
                value += transfer[i, j] * _inner(slopes[i], x[j])
                value -= inverse[i, j] * _inner(slopes[i], slopes[j])
                curvature[index, i, j] = value
                curvature[index, j, i] = value
            curvature[index, i, i] += _inner(x[i], sums[2, i] + fitted_bends[i])
            downhill[index, i] = _inner(x[i], slopes[i])
            shares[index, i] = _inner(x[i], x[i]) / inverse[i, i]
            explained[index] += _inner(x[i], sums[0, i])
    fit = (explained, downhill, curvature, shares)
    return as_local(theta, rows, energies, _PRECISION, samples, fit)


@entry
def residuals(
    folded: np.ndarray,
    energies: np.ndarray,
    samples: int,
    rows: np.ndarray,
    theta: np.ndarray,
    size: int,
) -> np.ndarray:
    """What the tones leave of records with a norm of 1, padded with zeros to `size`.

    Single precision is enough to find a peak.
    """
    blocks = folded.shape[1] // 3
    padded = np.zeros((len(rows), size), np.complex64)
    for index, row in enumerate(rows):
        y = folded[row, :blocks]
        scale = 1 / math.sqrt(energies[row]) if energies[row] else 0.0
        data = y.ravel()
        residual = padded[index]
        if not theta.shape[1]:
            for m in range(samples):
                residual[m] = _scaled(data[m], scale)
            continue
        of_blocks, of_places = _factors(theta[index], samples, blocks, folded.shape[2])
        inverse = _gram_matrices(theta[index], samples)[0]
        x = _applied(inverse, _correlate(y, of_blocks, of_places)[0])
        for block in range(blocks):
            for i in range(len(x)):
                of_blocks[block, i] *= x[i].conjugate()
        conjugate_fit = np.dot(of_blocks, of_places.T).ravel()
        for m in range(samples):
            residual[m] = _scaled(data[m] - conjugate_fit[m].conjugate(), scale)
    return padded


@entry
def gains(
    spectra: np.ndarray,
    energies: np.ndarray,
    samples: int,
    rows: np.ndarray,
    theta: np.ndarray,
    first_step: int,
    points: int,
) -> np.ndarray:
    """|aᴴr|²/‖P⊥a‖² at so many points of the FFT's grid. P⊥ counts only the nearest tone."""
    size = spectra.shape[1]
    step = _TURN / size
    result = np.empty((len(rows), points))
    for index, row in enumerate(rows):
        spectrum = spectra[index]
        own = result[index]
        scale = energies[row] / samples
        done = 0
        while done < points:  # in runs that do not wrap, which SIMD can take
            run = spectrum[(first_step + done) % size :][: points - done]
            place = own[done:]
            for g in range(len(run)):
                place[g] = (run[g].real ** 2 + run[g].imag ** 2) * scale
            done += len(run)
        for omega in theta[index, :, 0]:
            for g in range(int(omega / step) - _REACH, int(omega / step) + _REACH + 1):
                half_offset = (g * step - omega) / 2
                inside = (math.sin(samples * half_offset) / (samples * math.sin(half_offset))) ** 2
                outside = 1 - inside if inside < 1 - _LEAST_OUTSIDE else _LEAST_OUTSIDE
                value = spectrum[g % size]
                gain = (value.real**2 + value.imag**2) * scale / outside
                for point in range((g - first_step) % size, points, size):
                    own[point] = max(own[point], gain)
    return result


@inner
def _scaled(value: complex, factor: float) -> complex:
    return complex(value.real * factor, value.imag * factor)


@inner
def _inner(u: complex, v: complex) -> float:
    """Re(conj(u)·v)."""
    return u.real * v.real + u.imag * v.imag


@inner
def _phasor(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@inner
def _applied(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """A real matrix times a complex vector."""
    product = np.empty_like(vector)
    for i in range(len(vector)):
        real = 0.0
        imag = 0.0
        for j in range(len(vector)):
            real += matrix[i, j] * vector[j].real
            imag += matrix[i, j] * vector[j].imag
        product[i] = complex(real, imag)
    return product


@inner
def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of two small square matrices, for which a call of BLAS would be mostly overhead."""
    product = np.zeros_like(first)
    for i in range(len(first)):
        for n in range(len(first)):
            factor = first[i, n]
            for j in range(len(first)):
                product[i, j] += factor * second[n, j]
    return product


@inner
def _factors(
    theta: np.ndarray, samples: int, blocks: int, length: int
) -> tuple[np.ndarray, np.ndarray]:
    """e^{−jωt} at the start of each block (B, K), and its turn to each place in a block (L, K)."""
    k = len(theta)
    of_blocks = np.empty((blocks, k), np.complex128)
    of_places = np.empty((length, k), np.complex128)
    for i in range(k):
        omega = theta[i, 0]
        of_blocks[0, i] = _phasor(omega * (samples - 1) / 2)
        of_blocks[1, i] = _phasor(-omega * length)
        of_places[0, i] = 1
        of_places[1, i] = _phasor(-omega)
    _fill_with_powers(of_blocks)
    _fill_with_powers(of_places)
    return of_blocks, of_places


@inner
def _fill_with_powers(rows: np.ndarray) -> None:
    """From a first row and, in the second, the factor from each row to the next."""
    factors = rows[1].copy()
    for row in range(1, len(rows)):
        for i in range(len(factors)):
            rows[row, i] = rows[row - 1, i] * factors[i]


@inner
def _correlate(folded: np.ndarray, of_blocks: np.ndarray, of_places: np.ndarray) -> np.ndarray:
    """Aᴴv for each series v whose blocks are in `folded`: shape (series, K)."""
    blocks, k = of_blocks.shape
    by_block = np.dot(folded, of_places)
    sums = np.zeros((len(folded) // blocks, k), np.complex128)
    for series in range(len(sums)):
        for block in range(blocks):
            for i in range(k):
                sums[series, i] += by_block[series * blocks + block, i] * of_blocks[block, i]
    return sums


@inner
def _gram_matrices(theta: np.ndarray, samples: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(AᴴA)⁻¹, and the first two derivatives of AᴴA, whose entries are Σ_t e^{jΔt}."""
    k = len(theta)
    matrices = np.empty((3, k, k))
    gram = matrices[0]
    slope = matrices[1]
    bend = matrices[2]
    halves = np.empty((k, 2), np.complex128)  # e^{jω/2} and e^{jMω/2}
    for i in range(k):
        halves[i, 0] = _phasor(theta[i, 0] / 2)
        halves[i, 1] = _phasor(samples * theta[i, 0] / 2)
        gram[i, i] = samples * (1 + _RIDGE)
        slope[i, i] = 0
        bend[i, i] = -samples * (samples**2 - 1.0) / 12
        for j in range(i):
            slow = halves[j, 0] * halves[i, 0].conjugate()
            fast = halves[j, 1] * halves[i, 1].conjugate()
            if abs(slow.imag) * samples < _CLOSE:
                slow, fast = _close_phasors(theta[j, 0] - theta[i, 0], samples)
            value = fast.imag / slow.imag
            rate = (samples * fast.real - value * slow.real) / (2 * slow.imag)
            gram[i, j] = value
            gram[j, i] = value
            slope[i, j] = rate
            slope[j, i] = -rate
            bend[i, j] = -(samples**2 - 1.0) / 4 * value - slow.real / slow.imag * rate
            bend[j, i] = bend[i, j]
    _invert(gram)
    return gram, slope, bend


@inner
def _close_phasors(offset: float, samples: int) -> tuple[complex, complex]:
    """e^{jΔ/2} and e^{jMΔ/2}, to all digits even where Δ is near a whole number of turns."""
    turns = round(offset / _TURN)
    half = (offset - _TURN * turns) / 2
    slow = _scaled(_phasor(half), -1.0 if turns % 2 else 1.0)
    fast = _scaled(_phasor(samples * half), -1.0 if turns * samples % 2 else 1.0)
    return slow, fast


@inner
def _invert(matrix: np.ndarray) -> None:
    """In place, by Gauss–Jordan, for a positive definite matrix."""
    pivot_row = np.empty(len(matrix))
    for p in range(len(matrix)):
        pivot = 1 / matrix[p, p]
        matrix[p, p] = 1.0
        for j in range(len(matrix)):
            pivot_row[j] = matrix[p, j] * pivot
        for i in range(len(matrix)):
            factor = matrix[i, p]
            matrix[i, p] = 0.0
            for j in range(len(matrix)):
                matrix[i, j] -= factor * pivot_row[j]
        for j in range(len(matrix)):
            matrix[p, j] = pivot_row[j]
