"""One point of a scenario's sweep."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from .._defaults import DEFAULTS

WHOLE_CIRCLE = (-math.pi, math.pi)
NO_NOISE = "none"
ErrorUnit = Literal["rad", "pi", "cycles", "hz", "bins", "deg", "angle_rad"]
SnrConvention = Literal["per-tone", "total", "integrated", "measured", "exact", "inverse-noise"]
ANGLE_UNITS = ("deg", "angle_rad")
# The conventions under which σ² follows the power of each trial's own signal.
PER_TRIAL_SNRS = ("measured", "exact")
# A scenario's keys by name, with the single values of one point of its sweep.
Keys = Mapping[str, Any]


@dataclass(frozen=True)
class Interval:
    """The range that a parameter is drawn from, uniformly and anew in each trial.

    Attributes:
        low, high: its ends, in the parameter's unit.
    """

    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Case:
    """Everything that defines a trial except its index and its SNR. Angles are rad/sample.

    Attributes:
        samples, snapshots, tones: M, T and K.
        fewest_tones: if K is drawn per trial, its least value. `tones` is then its greatest.
        frequencies: the fixed frequencies in ascending order, or None when they are drawn. In
            several dimensions each is a tuple.
        draws: how many frequency vectors the trials share (1 when fixed), or "per-trial".
        powers: the tones' powers, lowest frequency first. In a scenario their mean is 1.
        separation: the distance of a drawn pair of tones, or None for independent draws. Like
            `min_separation`, it holds an angle as the frequency that far from broadside.
        apart_in_bins: whether, in several dimensions, `min_separation` is that along the finest
            axis, and as many bins along the others.
        frequency_law: the label of the function that draws the frequencies, if one does.
        amplitude_power: the mean power of the amplitudes' law, by which `powers` are multiplied.
        amplitude_properties: those that the law declares, and "installed" if its label loads it.
        positions: None on a uniform grid, the label of a law that draws them, or else a tuple.
        shape: the grid, if it has several dimensions or if positions are drawn from it.
        parameters: by name, the decays and all the signal's own parameters: a value for each tone,
            or the `Interval` that they are drawn from.
        signal, amplitudes, noise, sensor: the labels of these parts. Plain tones have none.

    The other attributes are the scenario keys of the same name.
    """

    samples: int
    snapshots: int
    tones: int
    powers: tuple[float, ...]
    support: tuple[float, float] = WHOLE_CIRCLE
    frequencies: tuple[Any, ...] | None = None
    draws: int | Literal["per-trial"] = "per-trial"
    min_separation: float = 0.0
    separation: float | None = None
    apart_in_bins: bool = False
    fewest_tones: int | None = None
    frequency_law: str | None = None
    uniform_in: Literal["frequency", "angle"] = "frequency"
    spacing: float | None = None
    sample_rate: float | None = None
    positions: tuple[Any, ...] | str | None = None
    shape: tuple[int, ...] | None = None
    real: bool = False
    trend: Literal["constant", "linear"] | None = None
    signal: str | None = None
    parameters: tuple[tuple[str, tuple[float, ...] | Interval], ...] = ()
    sensor: str | None = None
    amplitudes: str = DEFAULTS["amplitudes"]
    amplitude_power: float = 1.0
    amplitude_properties: tuple[str, ...] = ("fixed_norm", "isotropic_rows", "uniform_phase")
    correlation: float = 0.0
    noise: str = DEFAULTS["noise"]
    damping: float = 0.0
    gain_error: float = 0.0
    phase_error: float = 0.0
    error: Literal["ordered", "circular"] = "ordered"
    error_unit: ErrorUnit = "rad"
    snr: SnrConvention = "per-tone"
    sampling: Literal["plain", "importance"] = "plain"
    fresh_trials: bool = False
    seed: int = 0

    @property
    def in_angles(self) -> bool:
        """Whether errors are measured in the angle of arrival θ, with ω = 2π · spacing · sin θ."""
        return self.error_unit in ANGLE_UNITS

    @property
    def mismatch(self) -> str | None:
        """How the data depart from the model in white Gaussian noise, if they do."""
        departures = {
            f"the noise is {self.noise}": self.noise not in (DEFAULTS["noise"], NO_NOISE),
            "the tones are damped": self.damping != 0,
            "the samples have gain errors": self.gain_error != 0,
            "the samples have phase errors": self.phase_error != 0,
        }
        return " and ".join(text for text, holds in departures.items() if holds) or None

    def noise_variance(self, snr_db: float) -> float:
        """σ² at this SNR. Where the SNR is measured in each trial, it is only a typical value."""
        if self.noise == NO_NOISE:
            return 0.0
        if self.snr == "inverse-noise":
            return 10 ** (-snr_db / 10)
        gain = {"per-tone": 1, "integrated": self.samples}.get(self.snr, self.tones)
        return self.amplitude_power * gain * 10 ** (-snr_db / 10)


def noise_varies(case: Case) -> bool:
    """Whether each trial has a σ² of its own."""
    return case.snr in PER_TRIAL_SNRS and case.noise != NO_NOISE


def has_white_noise(case: Case) -> bool:
    """Whether the noise is the standard model's: white and Gaussian."""
    return case.noise == DEFAULTS["noise"]


def has_circular_error(case: Case) -> bool:
    """Whether errors go round the circle. Angles never do, as 90° is no neighbour of −90°."""
    return case.error == "circular" and not case.in_angles


def shared_draws(case: Case) -> int:
    """Trial j belongs to frequency draw j modulo this number (1 under per-trial draws)."""
    return 1 if case.draws == "per-trial" else case.draws
