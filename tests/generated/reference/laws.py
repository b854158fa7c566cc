"""The random parts of a model and its sensors, with what is true of each.

A bundled part has a `spec`. A user's has a function and a `name`, which may be a bundled one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats


@dataclass(frozen=True, repr=False)
class Part:
    spec: str | None = None
    name: str | None = None
    function: Callable | None = None

    def __repr__(self):
        return repr(self.spec) if self.spec else f"<{self.name}: {self.function.__name__}>"


@dataclass(frozen=True, repr=False)
class Amplitudes(Part):
    """`allows` tests rows before `powers_db` scales them.

    `evidence(z, energy)` is log E exp(2 Re xᴴz − energy·‖x‖²) over a row x, along z's last axis.
    """

    power: float = 1.0
    allows: Callable | None = None
    evidence: Callable | None = None
    gaussian: bool = False
    uniform_phase: bool = True
    declares: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False)
class Noise(Part):
    """The covariance is rho^distance, summed over the axes. `dof` makes the samples Student's."""

    rho: float = 0.0
    dof: float | None = None
    uniform: bool = False
    declared: bool = False

    @property
    def gaussian(self):
        return self.dof is None and not self.uniform

    @property
    def white_gaussian(self):
        return self.gaussian and self.rho == 0

    def covariance(self, positions):
        coordinates = np.reshape(positions, (len(positions), -1)).astype(float)
        return self.rho ** abs(coordinates[:, None] - coordinates).sum(axis=-1)

    def marginal(self):
        """The law of one real number, at unit variance."""
        if self.uniform:
            return stats.uniform(-np.sqrt(3), 2 * np.sqrt(3))
        if self.dof:
            return stats.t(self.dof, scale=np.sqrt(1 - 2 / self.dof))
        return stats.norm()


@dataclass(frozen=True, repr=False)
class Positions(Part):
    """Fixed `values`, or `keep` points of the grid in each trial."""

    values: tuple | None = None
    keep: int | None = None


@dataclass(frozen=True, repr=False)
class Frequencies(Part):
    """A pair that is `gap` bins apart, or tones in the middle `share` of the support."""

    gap: tuple | None = None
    share: float = 1.0


@dataclass(frozen=True, repr=False)
class Sensor(Part):
    """A quantiser has `bits`, a matrix has `rows`, and any other sensor bends each number."""

    bits: int | None = None
    limit: float | None = None
    rows: int | None = None
    noise_after: bool = False


def complex_normal(rng, shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def gaussian_evidence(z, energy):
    return np.sum(abs(z) ** 2 / (1 + energy) - np.log1p(energy), axis=-1)


def real_gaussian_evidence(z, energy):
    return np.sum(2 * z.real**2 / (1 + 2 * energy) - np.log1p(2 * energy) / 2, axis=-1)


def sphere_evidence(z, energy):
    snapshots = z.shape[-1]
    size = 2 * np.sqrt(snapshots) * np.linalg.norm(z, axis=-1)
    order = snapshots - 1
    bessel = np.log(special.ive(order, size)) + size - order * np.log(size)
    return bessel - snapshots * energy[..., 0]


def on_circle(radius):
    def evidence(z, energy):
        size = 2 * radius * abs(z)
        return np.sum(np.log(special.i0e(size)) + size - energy * radius**2, axis=-1)

    return {
        "power": radius**2,
        "allows": lambda x: np.allclose(abs(x), radius),
        "evidence": evidence,
    }


def on_points(*points):
    def evidence(z, energy):
        terms = [2 * (np.conj(point) * z).real - energy * abs(point) ** 2 for point in points]
        return np.sum(np.logaddexp.reduce(terms), axis=-1)

    return {
        "power": np.mean(np.abs(points) ** 2),
        "allows": lambda x: np.all(abs(x[..., None] - np.array(points)).min(axis=-1) < 1e-9),
        "evidence": evidence,
        "uniform_phase": False,
    }


def between(low, high):
    return lambda x: np.all((abs(x) > low - 1e-9) & (abs(x) < high + 1e-9))


def signs(rng, shape):
    return rng.choice([-1.0, 1.0], shape)


def quadrature(rng, shape):
    return rng.choice([1, 1j, -1, -1j], shape)


def twos(rng, shape):
    return np.full(shape, 2.0)


def real_normal(rng, shape):
    return rng.standard_normal(shape)


def unit_circle(rng, shape):
    return np.exp(2j * np.pi * rng.random(shape))


NORMALIZED = Amplitudes(
    "normalized",
    allows=lambda x: np.allclose(np.mean(abs(x) ** 2, axis=-1), 1),
    evidence=sphere_evidence,
)
GAUSSIAN = Amplitudes("gaussian", evidence=gaussian_evidence, gaussian=True)
FIXED = Amplitudes("fixed", **on_points(1))
BUNDLED_AMPLITUDES = [
    NORMALIZED,
    GAUSSIAN,
    FIXED,
    Amplitudes("fixed(values=[2], phase=0.3)", **on_points(2 * np.exp(0.3j))),
    Amplitudes("random_phase", **on_circle(1)),
    Amplitudes("random_phase(magnitude=3)", **on_circle(3)),
    Amplitudes("identical", allows=lambda x: np.allclose(x, x[:1]), evidence=gaussian_evidence),
    Amplitudes("power_spread(db=6)"),
    Amplitudes("normal_magnitude(mean=1, sd=0.2)", power=1.04),
    Amplitudes(
        "half_normal_magnitude(floor=0.5)",
        power=1.25 + np.sqrt(2 / np.pi),
        allows=between(0.5, np.inf),
    ),
    Amplitudes("chi2_magnitude(floor=0.5, root=true)", power=1.5, allows=between(0.7, np.inf)),
    Amplitudes("uniform_magnitude(low=0.5, high=1.5)", power=13 / 12, allows=between(0.5, 1.5)),
]
USERS_AMPLITUDES = [
    Amplitudes(function=signs, **on_points(-1, 1)),
    Amplitudes(function=quadrature, **on_points(1, 1j, -1, -1j)),
    Amplitudes(function=twos, **on_points(2)),
    Amplitudes(function=unit_circle, **on_circle(1)),
    Amplitudes(function=unit_circle, declares=("uniform_phase",), **on_circle(1)),
    Amplitudes(function=unit_circle, declares=("isotropic_entries", "fixed_norm"), **on_circle(1)),
    Amplitudes(
        function=complex_normal, declares=("gaussian",), evidence=gaussian_evidence, gaussian=True
    ),
    Amplitudes(
        function=real_normal,
        allows=lambda x: np.all(x.imag == 0),
        evidence=real_gaussian_evidence,
        uniform_phase=False,
    ),
]


def square_noise(rng, shape):
    parts = rng.uniform(-np.sqrt(1.5), np.sqrt(1.5), (2, *shape))
    return parts[0] + 1j * parts[1]


def coloured_noise(rng, shape, positions):
    draws = complex_normal(rng, shape)
    return np.linalg.cholesky(Noise(rho=0.6).covariance(positions)) @ draws


WHITE = Noise("white")
NO_NOISE = Noise("none")
NOISES = [
    Noise("ar1(rho=0.5)", rho=0.5),
    Noise("student_t(dof=5)", dof=5),
    Noise(name="white", function=square_noise, uniform=True),
    Noise(name="white", function=coloured_noise, rho=0.6),
    Noise(name="none", function=square_noise, uniform=True),
    Noise(name="ar1", function=coloured_noise, rho=0.6, declared=True),
]


def gapped():
    return np.array([0, 1, 2, 5, 6, 8, 11, 12])


def first_and_some(grid, rng):
    return grid[np.sort([0, 1, *rng.choice(np.arange(2, len(grid)), 5, replace=False)])]


FIXED_POSITIONS = [
    Positions("nested(inner=3, outer=4)", values=(0, 1, 2, 3, 7, 11, 15)),
    Positions("coprime(p=2, q=5)", values=(0, 2, 4, 5, 6, 8, 10, 15)),
    Positions(name="uniform", function=gapped, values=tuple(gapped())),
]
DRAWN_POSITIONS = [
    Positions("random(keep=8)", keep=8),
    Positions(name="uniform", function=first_and_some, keep=7),
]


def middle_tenth(rng, k, support):
    low, high = support
    return (low + high) / 2 + (high - low) * rng.uniform(-0.05, 0.05, k)


CLOSE_PAIR = Frequencies("close_pair(low=0.4, high=0.9)", gap=(0.4, 0.9))
USERS_FREQUENCIES = [
    Frequencies(name=name, function=middle_tenth, share=0.1) for name in ("close_pair", "uniform")
]


def soft_limiter(y):
    return np.tanh(y)


def mixing_matrix(rng, samples):
    return rng.standard_normal((6, samples))


def orthonormal_rows(rng, samples):
    return np.linalg.qr(rng.standard_normal((samples, 6)))[0].T


SENSORS = [
    Sensor("quantiser(bits=1)", bits=1),
    Sensor("quantiser(bits=3)", bits=3),
    Sensor("quantiser(bits=2, limit=1.5)", bits=2, limit=1.5),
    Sensor("compressive(rows=6)", rows=6),
    Sensor("compressive(rows=6, kind=bernoulli)", rows=6, noise_after=True),
    Sensor(name="quantiser", function=soft_limiter),
    Sensor(name="compressive", function=mixing_matrix, rows=6, noise_after=True),
    Sensor(name="projection", function=orthonormal_rows, rows=6),
]
