"""Aberth's iteration on a polynomial's inner roots, whose mirror images are its other roots."""

import numpy as np

from . import lanes
from .compiling import compiled
from .lanes import WIDTH, Values, conjugate, each, in_any, power, sqrt, where

_LAST_STEP = 3e-3  # of the distance between roots; what it leaves is about its cube
_MOST_SWEEPS = 80
_TINY = 1e-100
_kernel = compiled(error_model="numpy")


@_kernel
def inner_roots(polynomials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For coefficients (n, 2N + 1): the roots (n, N), and whether each trial's have converged."""
    total, length = polynomials.shape
    count = length // 2
    roots, converged = np.empty((total, count), np.complex128), np.empty(total, np.bool_)
    p, sizes = lanes.zeros((length,), np.complex128), lanes.zeros((length,), np.float64)
    z, is_open = lanes.zeros((2, count), np.complex128), lanes.zeros((count,), np.float64)
    radius = 1 - 1.8 / (count + 2)
    for start in range(0, total, WIDTH):
        for lane in range(WIDTH):
            for d in range(length):
                p[d, lane] = value = polynomials[min(start + lane, total - 1), d]
                sizes[d, lane] = abs(value.real) + abs(value.imag)
        for i in range(count):
            turn = np.exp(2j * np.pi * (i + 0.37) / count)
            z[0, i], z[1, i], is_open[i] = turn * radius, turn / radius, 1.0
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
    """Move each root that is still open. `z` holds the inner roots, then their mirror images."""
    has_moved = False
    for i in range(count):
        if not in_any(is_open[i]):
            continue
        has_moved, x = True, z[0, i]
        size = sqrt(power(x))
        # Horner's rule on the even and the odd powers, which need not wait for each other.
        square, bound = x * x, sizes[0]
        even, odd, even_slope, odd_slope = p[0], each(0j), each(0j), each(0j)
        for d in range(1, 2 * count, 2):
            odd_slope, odd = odd_slope * square + odd, odd * square + p[d]
            even_slope, even = even_slope * square + even, even * square + p[d + 1]
            bound = (bound * size + sizes[d]) * size + sizes[d + 1]
        value, slope = even + x * odd, 2 * x * (even_slope + x * odd_slope) + odd
        pull, room = each(0j), where(1 - size < 1 / count, power(1 - size), 1 / count**2)
        for j in range(count):
            near, far = x - z[0, j], x - z[1, j]
            to_near, to_far = power(near) + _TINY, power(far) + _TINY  # its own term is 0
            pull = pull + conjugate(near * to_far + far * to_near) * (1 / (to_near * to_far))
            if j != i:
                room = where(to_near < room, to_near, room)  # to the next root, squared
        divisor = slope - value * pull
        moved = x - value * conjugate(divisor) * (1 / power(divisor))
        mirrored, is_outside = moved * (1 / (power(moved) + _TINY)), power(moved) > 1.0
        moves = where(power(value) < power(3e-15 * bound), 0.0, is_open[i])  # zero, to rounding
        z[0, i] = where(moves, where(is_outside, mirrored, moved), x)
        z[1, i] = where(moves, where(is_outside, moved, mirrored), z[1, i])
        is_open[i] = where(power(value) < _LAST_STEP**2 * room * power(slope), 0.0, moves)
    return has_moved


@_kernel
def polish(roots: np.ndarray, polynomials: np.ndarray) -> None:
    """One Newton step gives the chosen roots (n, K) the digits that the others did not need."""
    for trial, tone in np.ndindex(roots.shape):
        z, value, slope = roots[trial, tone], 0j, 0j
        for coefficient in polynomials[trial]:
            slope, value = slope * z + value, value * z + coefficient
        if abs(value) < _LAST_STEP * (1 - abs(z)) * abs(slope):
            roots[trial, tone] = z - value / slope
