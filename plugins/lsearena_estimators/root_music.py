"""Root-MUSIC."""

import numpy as np

import lsearena
from lsearena.numerics import compiled

from ._peaks import power_coefficients
from ._subspace import Order, lacks_rank, longer_than, solve_on_subspace

_LANES = 128
_LAST_STEP = 3e-3  # of the distance between roots; what it leaves is about its cube


def _unsupported(
    case: lsearena.Case, model: lsearena.Model, window: int | None, forward_backward: bool | None
) -> str | None:
    return lacks_rank(case, model, window, forward_backward) or (
        None if window else longer_than(1024, case)
    )


@lsearena.estimator(
    citation="Barabell, Improving the resolution performance of eigenstructure-based "
    "direction-finding algorithms, Proc. ICASSP (1983)",
    batched=True,
    unsupported=_unsupported,
    handles={"quantised"},
    real_as_pairs=True,
)
def root_music(
    batch: lsearena.Batch,
    k: int | None = None,
    *,
    window: int | None = None,
    forward_backward: bool | None = None,
    order: Order = None,
) -> np.ndarray:
    """The angles of the K roots of a(1/z)ᵀ(I − UUᴴ)a(z) that lie closest inside the unit circle.

    U (L, K) holds the leading eigenvectors of the covariance of Y (M, T) over windows of L samples.

    Args:
        window: L. By default it is M, or 2M/3 with one snapshot or fewer than K.
        forward_backward: also average the reversed conjugate; by default wherever it smooths.
        order: `mdl` or `aic` withholds K, and chooses it from the eigenvalues.
    """
    return solve_on_subspace(
        lambda u, _: roots_nearest_the_circle(u), batch, k, window, forward_backward, order
    )


def roots_nearest_the_circle(subspace: np.ndarray) -> np.ndarray:
    _, length, k = subspace.shape
    half = -power_coefficients(subspace)
    half[:, 0] = length - k
    polynomials = np.hstack([half[:, ::-1], half[:, 1:].conj()])
    roots, converged = _inner_roots(polynomials)
    for trial in np.flatnonzero(~converged):
        found = np.roots(polynomials[trial])
        roots[trial] = found[np.argsort(np.abs(found))[: length - 1]]
    nearest = np.take_along_axis(roots, np.argsort(-np.abs(roots), axis=1)[:, :k], axis=1)
    _polish(nearest, polynomials)
    # A root on the circle is double, and has half the digits. It is a simple zero of the slope.
    omega, lags = np.angle(nearest), np.arange(length)
    if (double := np.abs(nearest) > 1 - 1e-6).any():
        terms = half[np.nonzero(double)[0]] * np.exp(1j * omega[double][:, None] * lags)
        omega[double] -= np.clip(
            np.sum(terms.imag * lags, 1) / np.sum(terms.real * lags**2, 1), -1e-6, 1e-6
        )
    return omega


@compiled(error_model="numpy")
def _polish(roots: np.ndarray, polynomials: np.ndarray) -> None:
    """One Newton step gives the chosen roots (n, K) the digits that the others did not need."""
    for trial, tone in np.ndindex(roots.shape):
        z, value, slope = roots[trial, tone], 0j, 0j
        for coefficient in polynomials[trial]:
            slope, value = slope * z + value, value * z + coefficient
        if abs(value) < _LAST_STEP * (1 - abs(z)) * abs(slope):
            roots[trial, tone] = z - value / slope


def _inner_roots(polynomials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those inside the circle (n, L − 1), and whether each trial's have converged."""
    groups = [polynomials[start : start + _LANES].T for start in range(0, len(polynomials), _LANES)]
    found = [
        _aberth(np.array([p.real, p.imag, np.abs(p.real) + np.abs(p.imag)], order="C"))
        for p in groups
    ]
    roots = np.concatenate([z[0].T + 1j * z[1].T for z, _ in found])[:, : polynomials.shape[1] // 2]
    return roots, np.concatenate([left == 0 for _, left in found])


@compiled(error_model="numpy", fastmath={"contract"})
def _aberth(p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Aberth's iteration on the inner roots, whose mirror images are the others.

    `p` holds the coefficients' real parts, imaginary parts and sizes. The trial is the last index,
    so that it fills the SIMD lanes, and each lane works on its own next root.
    """
    _, length, lanes = p.shape
    count = length // 2
    z, done = np.empty((2, 2 * count, lanes)), np.zeros((lanes, count), np.bool_)
    radius = 1 - 1.8 / (count + 2)
    for i in range(count):
        start = np.exp(2j * np.pi * (i + 0.37) / count)
        z[0, i], z[1, i] = radius * start.real, radius * start.imag
        z[0, count + i], z[1, count + i] = start.real / radius, start.imag / radius
    left, current = np.full(lanes, count), np.zeros(lanes, np.int64)
    xr, xi, size, bound = np.empty(lanes), np.empty(lanes), np.empty(lanes), np.empty(lanes)
    vr, vi, dr, di = np.empty(lanes), np.empty(lanes), np.empty(lanes), np.empty(lanes)
    pull_real, pull_imag = np.empty(lanes), np.empty(lanes)
    for _ in range(80 * count):
        for s in range(lanes):
            xr[s], xi[s] = z[0, current[s], s], z[1, current[s], s]
            size[s] = np.sqrt(xr[s] ** 2 + xi[s] ** 2)
            vr[s], vi[s], bound[s] = p[0, 0, s], p[1, 0, s], p[2, 0, s]
            dr[s] = di[s] = pull_real[s] = pull_imag[s] = 0.0
        for d in range(1, length, 2):  # Horner's rule for the value and the slope, two at a time
            for s in range(lanes):
                x, value, slope = (
                    complex(xr[s], xi[s]),
                    complex(vr[s], vi[s]),
                    complex(dr[s], di[s]),
                )
                slope, value = slope * x + value, value * x + complex(p[0, d, s], p[1, d, s])
                slope, value = (
                    slope * x + value,
                    value * x + complex(p[0, d + 1, s], p[1, d + 1, s]),
                )
                vr[s], vi[s], dr[s], di[s] = value.real, value.imag, slope.real, slope.imag
                bound[s] = (bound[s] * size[s] + p[2, d, s]) * size[s] + p[2, d + 1, s]
        for j in range(count):
            for s in range(lanes):
                a, b = xr[s] - z[0, j, s], xi[s] - z[1, j, s]
                c, e = xr[s] - z[0, count + j, s], xi[s] - z[1, count + j, s]
                near, far = a * a + b * b + 1e-100, c * c + e * e + 1e-100  # its own term is 0
                both = 1 / (near * far)
                pull_real[s] += (a * far + c * near) * both
                pull_imag[s] -= (b * far + e * near) * both
        busy = False
        for s in range(lanes):
            if not left[s]:
                continue
            i, value = current[s], complex(vr[s], vi[s])
            if abs(value.real) + abs(value.imag) <= 4e-15 * bound[s]:  # zero, to rounding
                done[s, i], left[s] = True, left[s] - 1
            else:
                room = min(1 - size[s], 1 / count)  # about the distance to the next root
                if vr[s] ** 2 + vi[s] ** 2 < (_LAST_STEP * room) ** 2 * (dr[s] ** 2 + di[s] ** 2):
                    done[s, i], left[s] = True, left[s] - 1
                divisor = complex(dr[s], di[s]) - value * complex(pull_real[s], pull_imag[s])
                x = complex(xr[s], xi[s]) - value * divisor.conjugate() * (
                    1 / (divisor.real**2 + divisor.imag**2)
                )
                square = x.real**2 + x.imag**2 + 1e-100
                inner, outer = (x * (1 / square), x) if square > 1 else (x, x * (1 / square))
                z[0, i, s], z[1, i, s] = inner.real, inner.imag
                z[0, count + i, s], z[1, count + i, s] = outer.real, outer.imag
            while left[s]:
                busy, i = True, i + 1 if i + 1 < count else 0
                if not done[s, i]:
                    current[s] = i
                    break
        if not busy:
            break
    return z, left
