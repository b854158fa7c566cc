"""One component's waveform and its derivatives: plain tones, or a signal plugin's function.

Positions have shape (1 or n, M, d), and θ has shape (n, K, P). A component has L columns.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._numerics import streams
from .._numerics.angles import TURN
from .differences import differentiate
from .geometry import Geometry
from .parts import Part

FREQUENCY = "frequency"
DECAY = "decay"
_PROBES = 8
_STEP_IN_RADIANS = 5e-3  # where a five-point difference is good to 1e-10
# Steps and offsets, as shares of a parameter's range or of its value.
_PROBING_STEP = 1e-7
_LONGEST_FIRST_STEP = 1e-3
_LONGEST_OFFSET = 0.25
_OFFSET_PAST_AN_EDGE = 0.1


@dataclass(frozen=True)
class Parameter:
    """One real unknown of a component.

    Attributes:
        name: "frequency" for each axis, "decay", or a signal's own.
        low, high: its range. A scenario's `support` takes the place of the frequency's.
        resolution: the change that makes the waveform another one; for a frequency, a DFT bin.
        period: the change that leaves the waveform as it is, or infinity.
    """

    name: str
    low: float
    high: float
    resolution: float
    period: float = math.inf


class Slopes(NamedTuple):
    """The derivatives of the columns by each parameter."""

    values: np.ndarray  # (n, M, P, K, L)
    errors: np.ndarray | None  # (n, P, K), relative; None if they are exact


def _default_range(real: bool, dimensions: int) -> tuple[float, float]:
    return 0.0 if real and dimensions == 1 else -math.pi, math.pi


class Tones:
    """e^{jω·p}."""

    shares = np.ones(1)
    limits_frequency = False
    negation_conjugates = True

    def __init__(self, geometry: Geometry, real: bool) -> None:
        self.parameters = tuple(
            Parameter(FREQUENCY, *_default_range(real, geometry.dimensions), TURN / size, period)
            for size, period in zip(geometry.apertures, geometry.periods, strict=True)
        )

    def columns(self, positions: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Shape (n, M, K, L)."""
        phases = positions[:, :, None, 0] * theta[:, None, :, 0]
        for axis in range(1, positions.shape[2]):
            phases += positions[:, :, None, axis] * theta[:, None, :, axis]
        return np.exp(1j * phases)[..., None]

    def is_finite(self, positions: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return np.ones(theta.shape[:2], dtype=bool)

    def slopes(
        self, positions: np.ndarray, theta: np.ndarray, columns: np.ndarray, *, thorough: bool
    ) -> Slopes:
        return Slopes(1j * positions[..., None, None] * columns[:, :, None], None)


class OwnSignal:
    """A plugin's `f(positions, frequency, ...)`. Its other properties are measured on probes."""

    def __init__(self, part: Part, geometry: Geometry, real: bool) -> None:
        self._part = part
        declared = {FREQUENCY: _default_range(real, 1), **part.facts.get("ranges", {})}
        self._names = list(declared)
        self.limits_frequency = FREQUENCY in part.facts.get("ranges", {})
        ranges = np.array([self._range(name, edges, real) for name, edges in declared.items()])
        uniform = streams.generator("probes").uniform(0.05, 0.95, (2, _PROBES // 2, len(ranges)))
        probes, positions = ranges[:, 0] + np.ptp(ranges, axis=1) * uniform, geometry.points[None]

        self._broadcasts = False
        self._ranges = ranges
        columns = self._evaluate(positions, probes)
        if not (np.isfinite(columns).all() and columns.any()):
            raise InputError(f"the signal {part.label} must return finite values, not all zero.")
        if real and not columns.imag.any():
            raise InputError(
                f"the signal {part.label} is real, and so has no phase. Return its complex form, "
                "such as exp(jx) for cos(x): real = true takes the real part."
            )
        self._broadcasts = self._agrees_when_broadcast(positions, probes, columns)
        self.shares = self._shares(columns.shape[-1])

        slopes = self._probed_slopes(positions, probes)
        fastest = np.abs(slopes).max(axis=(0, 1, 3, 4)) / np.abs(columns).max()
        resolutions = _resolutions(columns, slopes)
        for name, resolution, edges in zip(self._names, resolutions, ranges, strict=True):
            if resolution > 1e5 * np.ptp(edges):
                raise InputError(
                    f"the signal {part.label} changes with '{name}' only by a factor, which its "
                    "amplitude hides. Remove that parameter."
                )
        longest = _LONGEST_FIRST_STEP * np.ptp(ranges, axis=1)
        self._first_steps = np.minimum(_STEP_IN_RADIANS / fastest, longest)
        period = self._period(positions, probes, columns, {TURN, geometry.periods[0]})
        self.negation_conjugates = self._negation_conjugates(positions, probes, columns, period)
        self.parameters = tuple(
            Parameter(name, low, high, resolution, period if name == FREQUENCY else math.inf)
            for name, (low, high), resolution in zip(
                self._names, ranges.tolist(), resolutions.tolist(), strict=True
            )
        )

    def _range(self, name: str, declared: Any, real: bool) -> tuple[float, float]:
        try:
            low, high = map(float, self._part.ask(declared, real=real))
        except InputError:
            raise
        except (TypeError, ValueError):
            low = high = math.nan
        if not -math.inf < low < high < math.inf:
            raise InputError(f"the signal {self._part.label} must declare {name}=(low, high).")
        return low, high

    def _shares(self, count: int) -> np.ndarray:
        declared = self._part.ask(self._part.facts.get("powers"))
        powers = np.ones(count) if declared is None else np.asarray(declared, dtype=float)
        if powers.shape != (count,) or not np.all((powers > 0) & np.isfinite(powers)):
            raise InputError(
                f"the signal {self._part.label} needs a positive power for each of its {count} "
                "columns."
            )
        return powers / powers.sum()

    def _agrees_when_broadcast(
        self, positions: np.ndarray, probes: np.ndarray, expected: np.ndarray
    ) -> bool:
        try:
            with self._part.running() as function, np.errstate(all="ignore"):
                found = self._at_once(function, positions[0], probes)
        except InputError:
            return False
        same_shape = found.shape == expected.swapaxes(1, 2).shape
        return same_shape and np.allclose(found, expected.swapaxes(1, 2), rtol=1e-12, atol=1e-12)

    def _negation_conjugates(
        self, positions: np.ndarray, probes: np.ndarray, columns: np.ndarray, period: float
    ) -> bool:
        """Whether −ω gives the conjugate columns, for a signal that is declared for ω ≥ 0 alone."""
        (low, high), *others = self._ranges
        if others or not self.limits_frequency or low < 0 or high > period / 2:
            return False
        try:
            return np.allclose(self.columns(positions, -probes), columns.conj(), rtol=1e-10)
        except InputError:  # it is not defined there
            return False

    def _period(
        self, positions: np.ndarray, probes: np.ndarray, columns: np.ndarray, tried: set[float]
    ) -> float:
        for period in sorted(tried - {math.inf}):
            try:
                moved = self.columns(positions, probes + period * np.eye(probes.shape[2])[0])
            except InputError:  # it is not defined that far out
                continue
            overlap = np.abs(np.sum(moved.conj() * columns, axis=1))
            sizes = np.linalg.norm(moved, axis=1) * np.linalg.norm(columns, axis=1)
            has_vanished = np.any(moved.any(axis=1) != columns.any(axis=1))
            if not has_vanished and np.allclose(overlap, sizes, rtol=1e-10, atol=0):
                return period
        return math.inf

    def columns(self, positions: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Shape (n, M, K, L). Where the function is not finite, a component explains nothing."""
        columns = self._evaluate(positions, theta)
        is_finite = np.isfinite(columns)
        if is_finite.all():
            return columns
        return np.where(is_finite.all(axis=(1, 3), keepdims=True), columns, 0)

    def is_finite(self, positions: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Shape (n, K)."""
        return np.isfinite(self._evaluate(positions, theta)).all(axis=(1, 3))

    def _evaluate(self, positions: np.ndarray, theta: np.ndarray) -> np.ndarray:
        evaluate = self._at_once if self._broadcasts else self._one_by_one
        with self._part.running() as function, np.errstate(all="ignore"):
            if len(positions) == 1:
                values = evaluate(function, positions[0], theta)
            else:
                pairs = zip(positions, theta[:, None], strict=True)
                values = np.concatenate([evaluate(function, *pair) for pair in pairs])
        return values.swapaxes(1, 2)

    def _call(self, function: Callable[..., Any], points: np.ndarray, values: Any) -> np.ndarray:
        positions = (points[:, 0] if points.shape[1] == 1 else points).copy()
        named = dict(zip(self._names[1:], values[1:], strict=True))
        return np.array(function(positions, values[0], **named), dtype=complex)

    def _at_once(
        self, function: Callable[..., Any], points: np.ndarray, theta: np.ndarray
    ) -> np.ndarray:
        values = self._call(function, points, np.moveaxis(theta, 2, 0)[..., None].copy())
        return values[..., None] if values.ndim == 3 else values

    def _one_by_one(
        self, function: Callable[..., Any], points: np.ndarray, theta: np.ndarray
    ) -> np.ndarray:
        rows = theta.reshape(-1, theta.shape[2]).tolist()
        values = np.array([self._call(function, points, row) for row in rows])
        if values.ndim not in (2, 3) or values.shape[1] != len(points):
            raise InputError(
                f"the signal {self._part.label} returned shape {values.shape[1:]}. Return a value "
                f"for each of the {len(points)} positions, or a row of them."
            )
        return values.reshape(*theta.shape[:2], len(points), -1)

    def _probed_slopes(self, positions: np.ndarray, probes: np.ndarray) -> np.ndarray:
        """With a fixed step. They give the size of a bin, on which a scenario's data depend."""

        def across(step: np.ndarray) -> np.ndarray:
            return self.columns(positions, probes + step) - self.columns(positions, probes - step)

        steps = np.diag(_PROBING_STEP * np.ptp(self._ranges, axis=1))
        return np.stack([(8 * across(h) - across(2 * h)) / (12 * h.sum()) for h in steps], axis=2)

    def slopes(
        self, positions: np.ndarray, theta: np.ndarray, columns: np.ndarray, *, thorough: bool
    ) -> Slopes:
        count, samples, tones, width = columns.shape
        points = theta.reshape(count * tones, -1)
        centre = columns.swapaxes(1, 2).reshape(len(points), -1)
        values = np.empty((count, samples, len(self._names), tones, width), dtype=complex)
        errors = np.empty((count, len(self._names), tones))
        for index in range(len(self._names)):
            shifted = functools.partial(self._shifted, positions, points, tones, index)
            found = differentiate(
                shifted, centre, *self._steps_at(points[:, index], index), thorough=thorough
            )
            values[:, :, index] = found.values.reshape(count, tones, samples, width).swapaxes(1, 2)
            errors[:, index] = found.error.reshape(count, tones)
        return Slopes(values, errors)

    def _shifted(
        self,
        positions: np.ndarray,
        points: np.ndarray,
        tones: int,
        index: int,
        chosen: np.ndarray,
        offsets: np.ndarray,
    ) -> np.ndarray:
        """The values at the chosen points (n·K, P), with one parameter moved: (len, M·L)."""
        moved = points[chosen]
        moved[:, index] += offsets
        if len(positions) == 1:
            values = self._evaluate(positions, moved[:, None])
        elif len(chosen) == len(points):
            values = self._evaluate(positions, moved.reshape(len(positions), tones, -1))
        else:
            values = self._evaluate(positions[chosen // tones], moved[:, None])
        return values.swapaxes(1, 2).reshape(len(chosen), -1)

    def _steps_at(self, values: np.ndarray, index: int) -> tuple[np.ndarray, np.ndarray]:
        """The first step at each of a parameter's values, and how far any may reach."""
        low, high = self._ranges[index]
        steps = np.full(len(values), self._first_steps[index])
        reach = np.minimum(values - low, high - values) / 2
        if low > 0 or high < 0:  # such as a distance, whose effect scales with its size
            sizes = np.maximum(np.abs(values), min(abs(low), abs(high)))
            steps = np.minimum(steps, _STEP_IN_RADIANS * sizes)
            reach = np.maximum(reach, _OFFSET_PAST_AN_EDGE * sizes)
        return steps, np.maximum(np.minimum(reach, _LONGEST_OFFSET * (high - low)), 2 * steps)


def _resolutions(columns: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The bin of the uniform record whose tones turn as fast as the fastest column: shape (P,)."""
    own = columns[:, :, None]
    energy = np.sum(np.abs(own) ** 2, axis=1, keepdims=True) + 1e-300
    across = slopes - own * np.sum(own.conj() * slopes, axis=1, keepdims=True) / energy
    curvature = np.sum(np.abs(across) ** 2, axis=1, keepdims=True) / energy
    return TURN / np.sqrt(12 * curvature.max(axis=(0, 1, 3, 4)) + 1e-300)
