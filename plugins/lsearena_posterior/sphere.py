"""The von Mises–Fisher law on the unit sphere of D complex numbers: p(u) ∝ exp Re(zᴴu).

It is the posterior of a group's direction u, given its radius and all the other unknowns. The
package's options for Numba and its helpers for vectors are here too.
"""

import math
from typing import Any

import numpy as np
from numba import njit

OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
}
_INNER: dict[str, Any] = {**OPTIONS, "no_cpython_wrapper": True}
kernel = njit(**_INNER)  # for a function that only other compiled functions call
TINY = 1e-300  # added to a divisor or to a logarithm's argument that may be zero
_ASYMPTOTIC = 60.0  # from here on, Debye's expansion replaces the power series
_LAST_TERM = 1e-14  # of the power series, relative to its sum


@kernel
def energy(v: np.ndarray) -> float:
    """The squared norm of a complex vector."""
    total = 0.0
    for i in range(len(v)):
        total += v[i].real ** 2 + v[i].imag ** 2
    return total


@kernel
def complex_normal() -> complex:
    """A complex Gaussian draw with a variance of 1 in each part."""
    return complex(np.random.standard_normal(), np.random.standard_normal())


@kernel
def make_tangent(v: np.ndarray, u: np.ndarray) -> None:
    """Remove from v its part along u, as real vectors."""
    along = 0.0
    for i in range(len(v)):
        along += v[i].real * u[i].real + v[i].imag * u[i].imag
    along /= energy(u) + TINY
    for i in range(len(v)):
        v[i] -= along * u[i]


@kernel
def log_normaliser(kappa: float, size: int) -> float:
    """ln ₀F₁(; D; κ²/4), the mean of exp Re(zᴴu) over the sphere for ‖z‖ = κ."""
    order = size - 1.0
    root = math.hypot(order, kappa)
    if root < _ASYMPTOTIC:
        total = 1.0
        term = 1.0
        count = 1.0
        while term > _LAST_TERM * total:
            term *= kappa * kappa / (4 * count * (order + count))
            total += term
            count += 1
        return math.log(total)
    # Debye's expansion of the Bessel function, which is good to 1e-8 here.
    t = (order / root) ** 2
    first = (3 - 5 * t) / 24
    second = (81 - t * (462 - 385 * t)) / 1152
    third = (30375 - t * (369603 - t * (765765 - 425425 * t))) / 414720
    series = 1 + (first + (second + third / root) / root) / root
    scale = math.lgamma(size) - order * math.log((order + root) / 2)
    return root + scale + math.log(series / math.sqrt(2 * math.pi * root))


@kernel
def draw_direction(z: np.ndarray, kappa: float, out: np.ndarray) -> None:
    """Write to `out` a unit vector whose mean lies along z, with the concentration κ.

    The cosine of its angle to z comes from Wood's rejection method (1994). The part across z has a
    uniform direction.
    """
    dimension = 2.0 * len(z) - 1  # of the sphere, as a real surface
    b = dimension / (2 * kappa + math.hypot(2 * kappa, dimension))
    typical = 2 * b / (1 + b)  # both this and `drop` are 1 − cosine, which keeps its digits
    while True:
        beta = np.random.beta(dimension / 2, dimension / 2)
        drop = 2 * b * beta / (1 - (1 - b) * beta)
        ratio = (typical + drop - typical * drop) / (typical * (2 - typical))
        if kappa * (typical - drop) + dimension * math.log(ratio) >= math.log(np.random.random()):
            break
    for i in range(len(z)):
        out[i] = complex_normal()
    make_tangent(out, z)
    across = math.sqrt(max(drop * (2 - drop), 0.0) / energy(out))
    along = (1 - drop) / math.sqrt(energy(z) + TINY)
    for i in range(len(z)):
        out[i] = across * out[i] + along * z[i]
