"""The one object that knows how data depend on a component's parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._numerics.angles import wrap
from .._numerics.fisher import fisher_information, invert_information, project
from .._numerics.least_squares import RANK_TOLERANCE, fit_amplitudes
from .geometry import Geometry, as_handed
from .signals import DECAY, FREQUENCY, OwnSignal, Parameter, Tones

Value = TypeVar("Value")
# The ways in which a model can go beyond the standard one, and how a message names them.
TRAITS = {
    "positions": "samples that are not uniform",
    "planar": "several dimensions",
    "real": "real data",
    "trend": "an unknown constant or slope",
    "damped": "damped tones",
    "signal": "signals other than tones",
    "quantised": "quantised data",
    "compressive": "compressed data",
    "underdetermined": "as many tones as samples, or more",
}
# The relative error that numerical derivatives may leave in the root of a bound: 0.01 dB.
_MOST_DERIVATIVE_ERROR = 1e-3


class UntrustedDerivative(ArithmeticError):
    """A bound would rest on a numerical derivative that is not accurate enough."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """What may be known of Y = sensor(A(θ, positions) X + σN) without knowing θ, X, K or σ.

    Bounds get it as `truth.model`, and batched estimators as `batch.model`. Methods take θ of
    shape (n, K, P), for n trials of K components with the P `parameters`. A component has L
    columns of A (a harmonic signal has several), and X has shape (n, K·L, T).

    Attributes:
        real: whether Y = √2·Re(AX) + N, in real numbers.
        trend: how many unknown constants and slopes each snapshot holds.
        sensing_matrix: Φ, shape (rows, M), if the data are compressed.
        has_fisher_information: false behind a quantiser that declares none.
    """

    real: bool = False
    trend: int = 0
    sensing_matrix: np.ndarray | None = None
    has_fisher_information: bool = True
    _geometry: Geometry
    _signal: Tones | OwnSignal
    _decaying: bool = False  # whether an envelope adds the last parameter
    _quantised: bool = False
    _drawn: np.ndarray | None = None  # each trial's positions, shape (n, M, d)
    _damping: float = 0.0
    _checks_derivatives: bool = False
    _whiten: Callable[["Model", np.ndarray], np.ndarray] | None = None
    _memo: dict[Any, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def standard(cls, *shape: int) -> "Model":
        """Complex undamped tones at 0, 1, …, M − 1, or on a grid with these sizes."""
        geometry = Geometry(shape)
        return cls(_geometry=geometry, _signal=Tones(geometry, real=False))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """A frequency for each axis, then the signal's own, then the decay of damped tones."""
        if not self._decaying:
            return self._signal.parameters
        aperture = self._geometry.apertures[0]
        decay = Parameter(DECAY, 0.0, self.samples / aperture, 2 * math.pi / aperture)
        return (*self._signal.parameters, decay)

    @cached_property
    def dimensions(self) -> int:
        """d, the number of frequencies that a component has."""
        return sum(parameter.name == FREQUENCY for parameter in self.parameters)

    @cached_property
    def traits(self) -> frozenset[str]:
        """How it goes beyond the standard model, in the words of an estimator's `handles`."""
        holds = {
            "positions": self._geometry.listed is not None,
            "planar": self.dimensions > 1,
            "real": self.real,
            "trend": self.trend > 0,
            "damped": self._decaying,
            "signal": isinstance(self._signal, OwnSignal),
            "quantised": self._quantised,
            "compressive": self.sensing_matrix is not None,
        }
        return frozenset(trait for trait, value in holds.items() if value)

    @cached_property
    def has_standard_steering(self) -> bool:
        """Whether A is `lsearena.steering`, so that methods for the standard model apply."""
        return self.traits <= {"quantised"}

    @property
    def samples(self) -> int:
        """M, the number of positions."""
        return self._geometry.count

    @property
    def rows(self) -> int:
        """The rows of Y: M, unless the data are compressed."""
        return self.samples if self.sensing_matrix is None else len(self.sensing_matrix)

    @property
    def width(self) -> int:
        """L."""
        return len(self._signal.shares)

    @property
    def component_columns(self) -> int:
        """The columns of the basis that one component has: L, or 2L in real data."""
        return 2 * self.width if self.real else self.width

    @cached_property
    def resolutions(self) -> np.ndarray:
        """Each parameter's `resolution`, shape (P,)."""
        resolutions = np.array([parameter.resolution for parameter in self.parameters])
        resolutions.flags.writeable = False
        return resolutions

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The size along each axis, if the samples are a uniform grid."""
        return None if "positions" in self.traits else self._geometry.shape

    @property
    def positions_vary(self) -> bool:
        """Whether each trial has positions of its own."""
        return self._geometry.drawn

    @cached_property
    def positions(self) -> np.ndarray:
        """Shape (n, M), or (n, M, d) in several dimensions. n is 1 unless they vary."""
        positions = as_handed(self._points)
        positions.flags.writeable = False
        return positions

    @property
    def _points(self) -> np.ndarray:
        return self._geometry.points[None] if self._drawn is None else self._drawn

    def __getitem__(self, trials: Any) -> "Model":
        """The model of some of the trials, chosen by a slice, a mask or indices."""
        return self if self._drawn is None else replace(self, _drawn=self._drawn[trials], _memo={})

    def shared(self, compute: Callable[..., Value], *arguments: Any) -> Value:
        """`compute(self, *arguments)`, kept for later batches. The arguments must be hashable."""
        if (compute, arguments) not in self._memo:
            self._memo[compute, arguments] = compute(self, *arguments)
        return self._memo[compute, arguments]

    def difference(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """`first − second` for θ (..., P), the short way round wherever there is a period.

        Both may end after the d frequencies.
        """
        offsets = np.subtract(first, second, dtype=float)
        for index, parameter in enumerate(self.parameters[: offsets.shape[-1]]):
            offsets[..., index] = wrap(offsets[..., index], 0, parameter.period)
        return offsets

    @cached_property
    def trend_basis(self) -> np.ndarray:
        """An orthonormal basis of the trend in the data, shape (1 or n, rows, trend)."""
        return np.linalg.qr(self._observed(self._trend_columns()))[0]

    def steering(self, theta: np.ndarray) -> np.ndarray:
        """A(θ): complex, before any sensor, shape (n, M, K·L)."""
        columns = self._signal.columns(self._points, self._own(theta))
        if self._decaying or self._damping:
            columns = columns * self._envelope(theta)
        return columns.reshape(*columns.shape[:2], -1)

    def basis(self, theta: np.ndarray) -> np.ndarray:
        """B, whose span holds Y without its noise and before any quantiser: shape (n, rows, C).

        Its first `trend` columns are the constant and the slopes. The rest are ΦA, where for real
        data each column a has become the two columns √2·Re a and −√2·Im a.
        """
        return self._observed(self._with_trend(self._split(self.steering(theta))))

    def basis_and_derivatives(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """B, and the derivatives of its columns past the trend by each parameter in turn."""
        try:
            return self._differentiated(theta, thorough=False)
        except UntrustedDerivative:
            return self._differentiated(theta, thorough=True)

    def _differentiated(
        self, theta: np.ndarray, *, thorough: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        columns = self._signal.columns(self._points, self._own(theta))
        slopes, errors = self._signal.slopes(
            self._points, self._own(theta), columns, thorough=thorough
        )
        if self._decaying:
            by_decay = -self._ages[..., None, None, None] * columns[:, :, None]
            slopes = np.concatenate([slopes, by_decay], axis=2)
        if self._decaying or self._damping:
            envelope = self._envelope(theta)
            columns, slopes = columns * envelope, slopes * envelope[:, :, None]
        columns, slopes = (self._split(v.reshape(*v.shape[:2], -1)) for v in (columns, slopes))
        basis = self._observed(self._with_trend(columns))
        derivatives = self._observed(slopes)
        if self._checks_derivatives and errors is not None:
            self._check_derivatives(theta, basis, derivatives, errors)
        return basis, derivatives

    def _check_derivatives(
        self, theta: np.ndarray, basis: np.ndarray, derivatives: np.ndarray, errors: np.ndarray
    ) -> None:
        """Their relative errors (n, P, K) count against the part that no other unknown explains."""
        count, parameters, tones = errors.shape
        unit_amplitudes = np.eye(basis.shape[2] - self.trend)[None]
        curvature = project(basis, derivatives).curvature
        covariance = invert_information(fisher_information(curvature, unit_amplitudes, tones))
        energies = np.sum(np.abs(derivatives) ** 2, axis=1).reshape(count, covariance.shape[1], -1)
        with np.errstate(all="ignore"):
            gains = np.sqrt(np.einsum("npp->np", covariance) * energies.sum(axis=2))
        # Where the information is singular, the bound is infinite whatever the errors are.
        gains = np.where(np.isfinite(gains), gains, 1).reshape(count, -1, tones)[:, :parameters]
        untrusted = np.argwhere(errors * gains > _MOST_DERIVATIVE_ERROR)
        if len(untrusted):
            trial, index, tone = untrusted[0]
            raise UntrustedDerivative(
                f"the signal's derivative by {self.parameters[index].name} cannot be trusted at "
                f"{described(self, theta[trial, tone])}. The signal is not smooth there, or its "
                "change is lost in rounding"
            )

    def coefficients(self, amplitudes: np.ndarray) -> np.ndarray:
        """X as the weights of B's columns past the trend."""
        if not self.real:
            return amplitudes
        parts = np.stack([amplitudes.real, amplitudes.imag], axis=2)
        return parts.reshape(len(amplitudes), -1, amplitudes.shape[2])

    def fit(self, theta: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The least-squares X for Y (n, rows, T), of minimum norm where components coincide."""
        if self.has_standard_steering:
            return fit_amplitudes(theta[..., 0], y)
        weights = (np.linalg.pinv(self.basis(theta), rcond=RANK_TOLERANCE) @ y)[:, self.trend :]
        return weights[:, ::2] + 1j * weights[:, 1::2] if self.real else weights

    def _own(self, theta: np.ndarray) -> np.ndarray:
        return theta[..., :-1] if self._decaying else theta

    @property
    def _ages(self) -> np.ndarray:
        return self._points[..., 0] - self._geometry.origin

    def _envelope(self, theta: np.ndarray) -> np.ndarray:
        rates = self._damping + (theta[:, None, :, -1:] if self._decaying else 0)
        # An estimate may grow without limit, and must still be scored.
        return np.exp(np.minimum(-rates * self._ages[..., None, None], 100))

    def _split(self, columns: np.ndarray) -> np.ndarray:
        if not self.real:
            return columns
        return math.sqrt(2) * np.ascontiguousarray(columns.conj()).view(float)

    def _trend_columns(self) -> np.ndarray:
        """Shape (1 or n, M, trend), each with a mean square of 1."""
        centred = self._points - self._points.mean(axis=1, keepdims=True)
        slopes = centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-300)
        return np.concatenate([np.ones_like(slopes[..., :1]), slopes], axis=2)[..., : self.trend]

    def _with_trend(self, columns: np.ndarray) -> np.ndarray:
        if not self.trend:
            return columns
        trend = np.broadcast_to(self._trend_columns(), (*columns.shape[:2], self.trend))
        return np.concatenate([trend, columns], axis=2)

    def _observed(self, columns: np.ndarray) -> np.ndarray:
        if self.sensing_matrix is not None:
            columns = self.sensing_matrix @ columns
        return columns if self._whiten is None else self._whiten(self, columns)


def other_parameters(model: Model) -> list[str]:
    """The names of the parameters that follow the frequencies."""
    return [parameter.name for parameter in model.parameters[model.dimensions :]]


def described(model: Model, theta: np.ndarray) -> str:
    """One component's θ (P,), as in "frequency = 0.3, rate = 0.001"."""
    pairs = zip(model.parameters, theta, strict=True)
    return ", ".join(f"{parameter.name} = {value:.6g}" for parameter, value in pairs)


def is_mirrored(model: Model) -> bool:
    """Whether ω and −ω are the same component."""
    return model.real and model._signal.negation_conjugates


def is_defined_at(model: Model, theta: np.ndarray) -> np.ndarray:
    """Whether the signal is finite at each component's θ (n, K, P): shape (n, K)."""
    return model._signal.is_finite(model._points, model._own(theta))


def for_bounds(model: Model) -> Model:
    """The same model, which raises `UntrustedDerivative` sooner than give a doubtful one."""
    return replace(model, _checks_derivatives=True) if "signal" in model.traits else model


def frequencies_of(model: Model, theta: np.ndarray) -> np.ndarray:
    """From θ (..., K, P): shape (..., K), or (..., K, d) in several dimensions."""
    return theta[..., 0] if model.dimensions == 1 else theta[..., : model.dimensions]


def half_bins(model: Model) -> np.ndarray:
    """Half the resolution of each axis's frequency, shape (d,)."""
    return np.array([p.resolution / 2 for p in model.parameters[: model.dimensions]])


def unknown_weights(model: Model, tones: int) -> int:
    """C, the number of columns of the basis."""
    return tones * model.width * (1 + model.real) + model.trend


def complex_twin(model: Model) -> Model:
    """The model in which a real sinusoid is a pair of complex tones."""
    return replace(model, real=False, trend=0, _signal=Tones(model._geometry, False), _memo={})
