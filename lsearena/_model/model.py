"""The one object that knows how data depend on a component's parameters.

Every public member of `Model` is a promise to users. What only the core asks of a model is a
function, here or in a file beside this one. No other folder reads a model's private fields.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._numerics.angles import wrap
from .._numerics.constants import TINY
from .._numerics.fisher import fisher_information, invert_information, project
from .._numerics.least_squares import RANK_TOLERANCE, fit_amplitudes
from .geometry import Geometry, as_handed
from .own_signal import OwnSignal
from .parameter import Parameter
from .signals import FREQUENCY, Signal, Tones, decay_parameter

# Chooses some of n trials: a slice, a mask or indices.
Selection = slice | np.ndarray | Sequence[int]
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
# An estimated tone may grow without limit, and must still be scored. This caps the exponent.
_MOST_GROWTH = 100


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
    _signal: Signal
    _decaying: bool = False  # whether an envelope adds the last parameter
    _quantised: bool = False
    _drawn: np.ndarray | None = None  # each trial's positions, shape (n, M, d)
    _damping: float = 0.0  # a known decay of every component
    _checks_derivatives: bool = False
    _whiten: Callable[["Model", np.ndarray], np.ndarray] | None = None
    _memo: dict[Hashable, Any] = field(default_factory=dict, repr=False)  # for `shared`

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
        return (*self._signal.parameters, decay_parameter(self._geometry))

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
            "signal": not isinstance(self._signal, Tones),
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
    def numbers_per_sample(self) -> int:
        """The real numbers in one entry of Y, which share its noise variance: 2, or 1 if `real`."""
        return 1 if self.real else 2

    @property
    def width(self) -> int:
        """L, the columns of A that one component has. A tone has one."""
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

    @property
    def has_integer_positions(self) -> bool:
        """Whether the positions are whole numbers, and the same in every trial."""
        return not self.positions_vary and self.positions.dtype.kind == "i"

    @cached_property
    def positions(self) -> np.ndarray:
        """Where the samples lie: (n, M), or (n, M, d) if d > 1. n is 1 unless they vary."""
        positions = as_handed(self._points)
        positions.flags.writeable = False
        return positions

    def __getitem__(self, trials: Selection) -> "Model":
        """The model of some of the trials, chosen by a slice, a mask or indices."""
        return self if self._drawn is None else with_positions(self, self._drawn[trials])

    def shared(self, compute: Callable[..., Value], *arguments: Hashable) -> Value:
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
        if not self.trend:
            return np.empty((1, self.rows, 0))
        return np.linalg.qr(self._observed(self._trend_columns()))[0]

    def steering(self, theta: np.ndarray) -> np.ndarray:
        """A(θ): complex, before any sensor, shape (n, M, K·L)."""
        columns = self._signal.columns(self._points, self._without_decay(theta))
        if self._decaying or self._damping:
            columns = columns * self._envelope(theta)
        return _side_by_side(columns)

    def basis(self, theta: np.ndarray) -> np.ndarray:
        """B, whose span holds Y without its noise and before any quantiser: shape (n, rows, C).

        Its first `trend` columns are the constant and the slopes. The rest are ΦA, where for real
        data each column a has become the two columns √2·Re a and −√2·Im a.
        """
        return self._observed(self._with_trend(self._split_if_real(self.steering(theta))))

    def basis_and_derivatives(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """B, and the derivatives of its columns past the trend by each parameter in turn."""
        try:
            return self._differentiated(theta, thorough=False)
        except UntrustedDerivative:
            return self._differentiated(theta, thorough=True)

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
        inverse = np.linalg.pinv(self.basis(theta), rcond=RANK_TOLERANCE)
        weights = (inverse @ y)[:, self.trend :]
        return weights[:, ::2] + 1j * weights[:, 1::2] if self.real else weights

    def _differentiated(
        self, theta: np.ndarray, *, thorough: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        own = self._without_decay(theta)
        columns = self._signal.columns(self._points, own)
        slopes, errors = self._signal.slopes(self._points, own, columns, thorough=thorough)
        if self._decaying:
            by_decay = -self._ages[..., None, None, None] * columns[:, :, None]
            slopes = np.concatenate([slopes, by_decay], axis=2)
        if self._decaying or self._damping:
            envelope = self._envelope(theta)
            columns = columns * envelope
            slopes = slopes * envelope[:, :, None]
        basis = self._observed(self._with_trend(self._split_if_real(_side_by_side(columns))))
        derivatives = self._observed(self._split_if_real(_side_by_side(slopes)))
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

    @property
    def _points(self) -> np.ndarray:
        """The positions as floats, shape (1 or n, M, d)."""
        return self._geometry.points[None] if self._drawn is None else self._drawn

    @property
    def _ages(self) -> np.ndarray:
        """How long a component has decayed at each sample, shape (1 or n, M)."""
        return self._points[..., 0] - self._geometry.origin

    def _without_decay(self, theta: np.ndarray) -> np.ndarray:
        return theta[..., :-1] if self._decaying else theta

    def _envelope(self, theta: np.ndarray) -> np.ndarray:
        rates = self._damping + (theta[:, None, :, -1:] if self._decaying else 0)
        return np.exp(np.minimum(-rates * self._ages[..., None, None], _MOST_GROWTH))

    def _split_if_real(self, columns: np.ndarray) -> np.ndarray:
        if not self.real:
            return columns
        return math.sqrt(2) * np.ascontiguousarray(columns.conj()).view(float)

    def _trend_columns(self) -> np.ndarray:
        """The constant and the slopes, each with a mean square of 1: shape (1 or n, M, trend)."""
        centred = self._points - self._points.mean(axis=1, keepdims=True)
        slopes = centred / np.maximum(centred.std(axis=1, keepdims=True), TINY)
        return np.concatenate([np.ones_like(slopes[..., :1]), slopes], axis=2)[..., : self.trend]

    def _with_trend(self, columns: np.ndarray) -> np.ndarray:
        if not self.trend:
            return columns
        trend = np.broadcast_to(self._trend_columns(), (*columns.shape[:2], self.trend))
        return np.concatenate([trend, columns], axis=2)

    def _observed(self, columns: np.ndarray) -> np.ndarray:
        """The columns after the sensing matrix and the whitening, where there are such."""
        if self.sensing_matrix is not None:
            columns = self.sensing_matrix @ columns
        return columns if self._whiten is None else self._whiten(self, columns)


def _side_by_side(columns: np.ndarray) -> np.ndarray:
    """From (n, M, ...) to the matrices (n, M, C)."""
    return columns.reshape(*columns.shape[:2], -1)


# The layout of θ


def other_parameters(model: Model) -> list[str]:
    """The names of the parameters that follow the frequencies."""
    return [parameter.name for parameter in model.parameters[model.dimensions :]]


def frequencies_of(model: Model, theta: np.ndarray) -> np.ndarray:
    """The frequencies in θ (..., K, P): shape (..., K), or (..., K, d) in several dimensions."""
    return theta[..., 0] if model.dimensions == 1 else theta[..., : model.dimensions]


def frequency_shape(model: Model) -> tuple[int, ...]:
    """The shape of one component's frequency as users write it: () or (d,)."""
    return () if model.dimensions == 1 else (model.dimensions,)


def others_by_name(model: Model, theta: np.ndarray) -> dict[str, np.ndarray]:
    """Views of the parameters in θ (..., K, P) that follow the frequencies, each (..., K)."""
    names = enumerate(other_parameters(model), start=model.dimensions)
    return {name: theta[..., index] for index, name in names}


def described(model: Model, theta: np.ndarray) -> str:
    """One component's θ (P,), as in "frequency = 0.3, rate = 0.001"."""
    pairs = zip(model.parameters, theta, strict=True)
    return ", ".join(f"{parameter.name} = {value:.6g}" for parameter, value in pairs)


def fittable(theta: np.ndarray, model: Model) -> np.ndarray:
    """θ (..., P) with a missing decay or other parameter at its value nearest to zero."""
    if theta.shape[-1] == model.dimensions:
        return theta
    nearest_zero = [min(max(0, each.low), each.high) for each in model.parameters]
    return np.where(np.isnan(theta), nearest_zero, theta)


# The components


def half_bins(model: Model) -> np.ndarray:
    """Half the resolution of each axis's frequency, shape (d,)."""
    return model.resolutions[: model.dimensions] / 2


def bins_at(model: Model, theta: np.ndarray) -> np.ndarray:
    """The first frequency's resolution at each component's θ (n, K, P): shape (n, K)."""
    if not isinstance(model._signal, OwnSignal):
        return np.full(theta.shape[:2], model.resolutions[0])
    return model._signal.bins_at(model._points, model._without_decay(theta))


def is_mirrored(model: Model) -> bool:
    """Whether ω and −ω are the same component."""
    return model.parameters[0].mirrored


def has_own_signal(model: Model) -> bool:
    """Whether the components are a signal plugin's, and not tones."""
    return "signal" in model.traits


def identifying_parameters(model: Model) -> tuple[Parameter, ...]:
    """Those that tell one component from another, which are all but the decay of damped tones."""
    return model._signal.parameters


def is_defined_at(model: Model, theta: np.ndarray) -> np.ndarray:
    """Whether the signal is finite at each component's θ (n, K, P): shape (n, K)."""
    return model._signal.is_finite(model._points, model._without_decay(theta))


def unknown_weights(model: Model, tones: int) -> int:
    """C, the number of columns of the basis."""
    return tones * model.component_columns + model.trend


# The data


def data_type(model: Model) -> type:
    """The type of the entries of Y."""
    return float if model.real else complex


def as_samples(model: Model, product: np.ndarray) -> np.ndarray:
    """What the samples hold of AX: all of it, or √2·Re(AX) in real data."""
    return math.sqrt(2) * product.real if model.real else product


def allows_windows(model: Model) -> bool:
    """Whether every run of consecutive rows of Y follows the same model, as smoothing assumes."""
    return not model.traits & {"positions", "compressive", "planar"}


def allows_reversal(model: Model) -> bool:
    """Whether the rows of Y lie on the same grid when they are reversed."""
    return not model.traits & {"positions", "compressive"}


# Models that derive from another


def with_positions(model: Model, positions: np.ndarray) -> Model:
    """The model of trials that have these positions, shape (n, M, d)."""
    return replace(model, _drawn=positions, _memo={})


def with_damping(model: Model, damping: float) -> Model:
    """The model in which every component also decays at this known rate."""
    return replace(model, _damping=damping, _memo={})


def for_bounds(model: Model) -> Model:
    """The same model, which raises `UntrustedDerivative` sooner than give a doubtful one."""
    return replace(model, _checks_derivatives=True) if has_own_signal(model) else model
