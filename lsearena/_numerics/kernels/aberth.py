"""Aberth's iteration on a polynomial's inner roots, whose mirror images are its other roots."""

import numpy as np

from ..compiling import compiled
from . import lanes
from .lanes import TINY, WIDTH, Values, conjugate, each, in_any, power, sqrt, where

_LAST_STEP = 3e-3  # of the distance between roots; what it leaves is about its cube
_MOST_SWEEPS = 80
_ROUNDING = 3e-15  # of Horner's rule, relative to the sum of the terms' moduli
# The N roots start on a ring, this many times 1/(N + 2) inside the circle. The ring is turned by a
# share of their spacing, as a start that is symmetric about the real axis can stay so for ever.
_START_DEPTH = 1.8
_START_TURN = 0.37
_kernel = compiled(error_model="numpy")


@_kernel
def inner_roots(polynomials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For coefficients (n, 2N + 1): the roots (n, N), and whether each trial's have converged."""
    total, length = polynomials.shape
    count = length // 2
    roots = np.empty((total, count), np.complex128)
    converged = np.empty(total, np.bool_)
    p = lanes.zeros((length,), np.complex128)
    sizes = lanes.zeros((length,), np.float64)
    z = lanes.zeros((2, count), np.complex128)
    is_open = lanes.zeros((count,), np.float64)
    radius = 1 - _START_DEPTH / (count + 2)
    for start in range(0, total, WIDTH):
        for lane in range(WIDTH):
            for d in range(length):
                value = polynomials[min(start + lane, total - 1), d]  # spare lanes repeat the last
                p[d, lane] = value
                sizes[d, lane] = abs(value.real) + abs(value.imag)
        for i in range(count):
            turn = np.exp(2j * np.pi * (i + _START_TURN) / count)
            z[0, i] = turn * radius
            z[1, i] = turn / radius
            is_open[i] = 1.0
        for _ in range(_MOST_SWEEPS):
            if not _sweep(p, sizes, z, is_open, count):
                break
        for lane in range(min(WIDTH, total - start)):
            converged[start + lane] = True
            for i in range(count):
                roots[start + lane, i] = z[0, i, lane]
                converged[start + lane] &= is_open[i, lane] == 0
    return roots, converged


@_kernel
def _sweep(p: Values, sizes: Values, z: Values, is_open: Values, count: int) -> bool:
    """Move each root that has not converged, and say whether there was one.

    `p` holds the coefficients, and `sizes` bounds their moduli. `z` holds the inner roots, then
    their mirror images.
    """
    has_moved = False
    for i in range(count):
        if not in_any(is_open[i]):
            continue
        has_moved = True
        x = z[0, i]
        size = sqrt(power(x))

        # Horner's rule on the even and the odd powers, which need not wait for each other.
        square = x * x
        bound = sizes[0]
        even = p[0]
        odd = each(0j)
        even_slope = each(0j)
        odd_slope = each(0j)
        for d in range(1, 2 * count, 2):
            odd_slope = odd_slope * square + odd
            odd = odd * square + p[d]
            even_slope = even_slope * square + even
            even = even * square + p[d + 1]
            bound = (bound * size + sizes[d]) * size + sizes[d + 1]
        value = even + x * odd
        slope = 2 * x * (even_slope + x * odd_slope) + odd

        # `pull` is Σ 1/(x − z) over the other roots, and `gap` the squared distance to the next.
        pull = each(0j)
        gap = where(1 - size < 1 / count, power(1 - size), 1 / count**2)
        for j in range(count):
            near = x - z[0, j]
            far = x - z[1, j]
            to_near = power(near) + TINY  # so that the root's own term is 0
            to_far = power(far) + TINY
            pull = pull + conjugate(near * to_far + far * to_near) * (1 / (to_near * to_far))
            if j != i:
                gap = where(to_near < gap, to_near, gap)

        # Aberth's step. A root that leaves the circle changes places with its mirror image.
        divisor = slope - value * pull
        moved = x - value * conjugate(divisor) * (1 / power(divisor))
        mirrored = moved * (1 / (power(moved) + TINY))
        is_outside = power(moved) > 1.0
        moves = where(power(value) < power(_ROUNDING * bound), 0.0, is_open[i])
        z[0, i] = where(moves, where(is_outside, mirrored, moved), x)
        z[1, i] = where(moves, where(is_outside, moved, mirrored), z[1, i])
        is_open[i] = where(power(value) < _LAST_STEP**2 * gap * power(slope), 0.0, moves)
    return has_moved


@_kernel
def polish(roots: np.ndarray, polynomials: np.ndarray) -> None:
    """One Newton step gives the chosen roots (n, K) the digits that the others did not need."""
    for trial, tone in np.ndindex(roots.shape):
        z = roots[trial, tone]
        value = 0j
        slope = 0j
        for coefficient in polynomials[trial]:
            slope = slope * z + value
            value = value * z + coefficient
        if abs(value) < _LAST_STEP * (1 - abs(z)) * abs(slope):
            roots[trial, tone] = z - value / slope
