"""The `Signal` of a plugin, whose period, resolutions and derivatives are found numerically.

Positions have shape (1 or n, M, d), and θ has shape (n, K, P). A component has L columns.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._numerics import streams
from .._numerics.angles import TURN
from .._numerics.constants import TINY
from .derivatives import differentiate
from .geometry import Geometry
from .parameter import Parameter
from .parts import Part
from .signals import DECAY, DECAY_UNIT, FREQUENCY, FREQUENCY_UNIT, Slopes, default_support

Waveform = Callable[..., ArrayLike]

# The trials and components of the probes. Several of each show whether a function broadcasts.
_PROBES = (2, 4)
_PROBED_SHARES = (0.05, 0.95)  # of each range, as a function may be singular at an end
_SAME_VALUES = 1e-12  # relative, between two ways to call the function
_SAME_WAVEFORM = 1e-10  # relative, between two values of θ
_ONLY_A_FACTOR = 1e-6  # the same across a range, over which a slight effect adds up
# A parameter whose resolution is this many times its range has no effect that data could show.
_WIDEST_RESOLUTION = 1e5
_STEP_IN_RADIANS = 5e-3  # where a five-point difference is good to 1e-10
# Steps and offsets, as shares of a parameter's range or of its value.
_PROBING_STEP = 1e-7
_LONGEST_FIRST_STEP = 1e-3
_LONGEST_OFFSET = 0.25
_OFFSET_PAST_AN_EDGE = 0.1
_UNITS = {FREQUENCY: FREQUENCY_UNIT, DECAY: DECAY_UNIT}


class OwnSignal:
    """A plugin's `f(positions, frequency, ...)`. Its other properties are measured on probes."""

    def __init__(self, part: Part, geometry: Geometry, real: bool) -> None:
        self._part = part
        declared = part.facts.get("ranges", {})
        ranges = {FREQUENCY: default_support(real, 1), **declared}
        self._names = list(ranges)
        self._ranges = np.array([self._range(name, ranges[name], real) for name in ranges])
        self._widths = np.ptp(self._ranges, axis=1)
        self.limits_frequency = FREQUENCY in declared

        positions = geometry.points[None]
        shares = streams.generator("probes").uniform(*_PROBED_SHARES, (*_PROBES, len(ranges)))
        probes = self._ranges[:, 0] + self._widths * shares
        self._broadcasts = False
        columns = self._evaluate(positions, probes)
        self._check_values(columns, real)
        self._broadcasts = self._agrees_when_broadcast(positions, probes, columns)
        self.shares = self._power_shares(columns.shape[-1])

        slopes = self._probed_slopes(positions, probes)
        resolutions = _resolutions(columns, slopes).min(axis=(0, 2))
        self._check_resolutions(resolutions, positions, probes)
        fastest = np.abs(slopes).max(axis=(0, 1, 3, 4)) / np.abs(columns).max()
        longest = _LONGEST_FIRST_STEP * self._widths
        self._first_steps = np.minimum(_STEP_IN_RADIANS / fastest, longest)

        period = self._period(positions, probes, columns, {TURN, geometry.periods[0]})
        mirrored = real and self._negation_conjugates(positions, probes, columns, period)
        self.parameters = self._parameters(resolutions, period, mirrored)

    def columns(self, positions: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Shape (n, M, K, L). Where the function is not finite, a component explains nothing."""
        columns = self._evaluate(positions, theta)
        is_finite = np.isfinite(columns)
        if is_finite.all():
            return columns
        return np.where(is_finite.all(axis=(1, 3), keepdims=True), columns, 0)

    def is_finite(self, positions: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return np.isfinite(self._evaluate(positions, theta)).all(axis=(1, 3))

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
            steps, reach = self._steps_at(points[:, index], index)
            found = differentiate(shifted, centre, steps, reach, thorough=thorough)
            values[:, :, index] = found.values.reshape(count, tones, samples, width).swapaxes(1, 2)
            errors[:, index] = found.error.reshape(count, tones)
        return Slopes(values, errors)

    def bins_at(self, positions: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """The frequency's resolution at each component, measured as the bin is: shape (n, K)."""
        slopes = self._probed_slopes(positions, theta)
        return _resolutions(self.columns(positions, theta), slopes)[:, 0]

    # What the plugin declares

    def _range(self, name: str, declared: object, real: bool) -> tuple[float, float]:
        try:
            low, high = map(float, self._part.ask(declared, real=real))
        except InputError:
            raise
        except (TypeError, ValueError):
            low = high = math.nan
        if not -math.inf < low < high < math.inf:
            raise InputError(f"the signal {self._part.label} must declare {name}=(low, high).")
        return low, high

    def _power_shares(self, width: int) -> np.ndarray:
        declared = self._part.ask(self._part.facts.get("powers"))
        powers = np.ones(width) if declared is None else np.asarray(declared, dtype=float)
        if powers.shape != (width,) or not np.all((powers > 0) & np.isfinite(powers)):
            raise InputError(
                f"the signal {self._part.label} needs a positive power for each of its {width} "
                "columns."
            )
        return powers / powers.sum()

    # What the probes show

    def _check_values(self, columns: np.ndarray, real: bool) -> None:
        label = self._part.label
        if not (np.isfinite(columns).all() and columns.any()):
            raise InputError(f"the signal {label} must return finite values, not all zero.")
        if real and not columns.imag.any():
            raise InputError(
                f"the signal {label} is real, and so has no phase. Return its complex form, "
                "such as exp(jx) for cos(x): real = true takes the real part."
            )

    def _check_resolutions(
        self, resolutions: np.ndarray, positions: np.ndarray, probes: np.ndarray
    ) -> None:
        label = self._part.label
        for index, name in enumerate(self._names):
            if not resolutions[index] > _WIDEST_RESOLUTION * self._widths[index]:
                continue
            if self._changes_across_range(positions, probes, index):
                raise InputError(
                    f"the signal {label} changes with '{name}' only in steps, so it has no "
                    "derivative to give a bin or a CRB. Make it smooth, as by interpolating."
                )
            raise InputError(
                f"the signal {label} changes with '{name}' only by a factor, which its amplitude "
                "hides. Remove that parameter."
            )

    def _changes_across_range(self, positions: np.ndarray, probes: np.ndarray, index: int) -> bool:
        """Whether a column changes by more than a factor as one parameter goes to either end."""
        columns = self.columns(positions, probes)
        for share in _PROBED_SHARES:
            moved = probes.copy()
            moved[..., index] = self._ranges[index, 0] + share * self._widths[index]
            if not _are_parallel(self.columns(positions, moved), columns, _ONLY_A_FACTOR):
                return True
        return False

    def _agrees_when_broadcast(
        self, positions: np.ndarray, probes: np.ndarray, columns: np.ndarray
    ) -> bool:
        try:
            with self._part.running() as function, np.errstate(all="ignore"):
                found = self._at_once(function, positions[0], probes)
        except InputError:
            return False
        expected = columns.swapaxes(1, 2)
        if found.shape != expected.shape:
            return False
        return np.allclose(found, expected, rtol=_SAME_VALUES, atol=_SAME_VALUES)

    def _probed_slopes(self, positions: np.ndarray, probes: np.ndarray) -> np.ndarray:
        """Five-point differences. Their step is fixed, as a scenario's data depend on the bin."""

        def across(step: np.ndarray) -> np.ndarray:
            return self.columns(positions, probes + step) - self.columns(positions, probes - step)

        steps = np.diag(_PROBING_STEP * self._widths)
        return np.stack([(8 * across(h) - across(2 * h)) / (12 * h.sum()) for h in steps], axis=2)

    def _period(
        self, positions: np.ndarray, probes: np.ndarray, columns: np.ndarray, candidates: set[float]
    ) -> float:
        """The least candidate by which the frequency changes each column only by a factor."""
        along_frequency = np.eye(probes.shape[2])[0]
        for period in sorted(candidates - {math.inf}):
            try:
                moved = self.columns(positions, probes + period * along_frequency)
            except InputError:  # it is not defined that far out
                continue
            has_vanished = np.any(moved.any(axis=1) != columns.any(axis=1))
            if not has_vanished and _are_parallel(moved, columns, _SAME_WAVEFORM):
                return period
        return math.inf

    def _negation_conjugates(
        self, positions: np.ndarray, probes: np.ndarray, columns: np.ndarray, period: float
    ) -> bool:
        """Whether −ω gives the conjugate columns, for a signal that is declared for ω ≥ 0 alone."""
        low, high = self._ranges[0]
        if len(self._names) > 1 or not self.limits_frequency or low < 0 or high > period / 2:
            return False
        try:
            negated = self.columns(positions, -probes)
        except InputError:  # it is not defined there
            return False
        return np.allclose(negated, columns.conj(), rtol=_SAME_WAVEFORM)

    def _parameters(
        self, resolutions: np.ndarray, period: float, mirrored: bool
    ) -> tuple[Parameter, ...]:
        """The period and the mirror image are those of the frequency."""
        rows = zip(self._names, self._ranges.tolist(), resolutions.tolist(), strict=True)
        return tuple(
            Parameter(
                low,
                high,
                unit=_UNITS.get(name, ""),
                period=period if name == FREQUENCY else math.inf,
                name=name,
                resolution=resolution,
                mirrored=mirrored and name == FREQUENCY,
            )
            for name, (low, high), resolution in rows
        )

    # Calling the function

    def _evaluate(self, positions: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """The function's values, finite or not: shape (n, M, K, L)."""
        evaluate = self._at_once if self._broadcasts else self._one_by_one
        with self._part.running() as function, np.errstate(all="ignore"):
            if len(positions) == 1:
                values = evaluate(function, positions[0], theta)
            else:
                trials = zip(positions, theta[:, None], strict=True)
                values = np.concatenate([evaluate(function, *trial) for trial in trials])
        return values.swapaxes(1, 2)

    def _at_once(self, function: Waveform, points: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Shape (n, K, M, L), from one call with arrays of shape (n, K, 1) as parameters."""
        values = self._call(function, points, np.moveaxis(theta, 2, 0)[..., None].copy())
        return values[..., None] if values.ndim == 3 else values

    def _one_by_one(self, function: Waveform, points: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Shape (n, K, M, L), from a call for each component."""
        components = theta.reshape(-1, theta.shape[2]).tolist()
        values = np.array([self._call(function, points, each) for each in components])
        if values.ndim not in (2, 3) or values.shape[1] != len(points):
            raise InputError(
                f"the signal {self._part.label} returned shape {values.shape[1:]}. Return a value "
                f"for each of the {len(points)} positions, or a row of them."
            )
        return values.reshape(*theta.shape[:2], len(points), -1)

    def _call(
        self, function: Waveform, points: np.ndarray, values: Sequence[float] | np.ndarray
    ) -> np.ndarray:
        positions = points[:, 0] if points.shape[1] == 1 else points
        named = dict(zip(self._names[1:], values[1:], strict=True))
        return np.array(function(positions.copy(), values[0], **named), dtype=complex)

    # The steps of the derivatives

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
        reach = np.minimum(reach, _LONGEST_OFFSET * (high - low))
        return steps, np.maximum(reach, 2 * steps)


def _are_parallel(first: np.ndarray, second: np.ndarray, tolerance: float) -> bool:
    """Whether each column of (n, M, K, L) differs from its counterpart only by a factor."""
    overlap = np.abs(np.sum(first.conj() * second, axis=1))
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return np.allclose(overlap, sizes, rtol=tolerance, atol=0)


def _resolutions(columns: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The bin of the uniform record whose tones turn as fast as a component's fastest column.

    A tone in M uniform samples has a curvature of about M²/12, and a bin of 2π/M. The shape is
    (n, P, K).
    """
    own = columns[:, :, None]
    energy = np.sum(np.abs(own) ** 2, axis=1, keepdims=True) + TINY
    across = slopes - own * np.sum(own.conj() * slopes, axis=1, keepdims=True) / energy
    curvature = np.sum(np.abs(across) ** 2, axis=1, keepdims=True) / energy
    return TURN / np.sqrt(12 * curvature.max(axis=(1, 4)) + TINY)
