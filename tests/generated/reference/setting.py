"""What the keys of one case mean: its sizes, its units and its noise power."""

from functools import cached_property

import numpy as np
from generated.reference import laws
from generated.reference.waveforms import TONE

DEFAULTS = {
    "snapshots": 1,
    "snr": "per-tone",
    "real": False,
    "signal": TONE,
    "sensor": laws.Sensor("none"),
    "unit": "rad",
    "uniform_in": "frequency",
    "amplitudes": laws.NORMALIZED,
    "noise": laws.WHITE,
    "correlation": 0.0,
    "damping": 0.0,
    "gain_error": 0.0,
    "phase_error": 0.0,
    "error": "ordered",
    "error_unit": "rad",
    "known_order": True,
    "sampling": "plain",
}


class Setting:
    """The keys of one case as attributes. A key that has no value and no default is None."""

    def __init__(self, keys):
        self.keys = DEFAULTS | keys
        if "noise_std" in keys:
            self.keys["snr"] = "inverse-noise"
        if self.in_angles:
            self.keys["error"] = "ordered"  # angles do not lie on a circle

    def __getattr__(self, key):
        if key.startswith("__"):
            raise AttributeError(key)
        return self.keys.get(key)

    @cached_property
    def grid(self):
        """The positions, or those that they are drawn from, with a column for each axis."""
        listed = getattr(self.positions, "values", self.positions)
        if listed is not None:
            return np.reshape(listed, (len(listed), -1)).astype(float)
        sizes = self.shape or [self.samples]
        return np.array(list(np.ndindex(*sizes)), dtype=float)

    @property
    def count(self):
        """M."""
        return getattr(self.positions, "keep", None) or len(self.grid)

    @property
    def axes(self):
        return self.grid.shape[1]

    @property
    def trend_terms(self):
        return {None: 0, "constant": 1, "linear": 2}[self.trend]

    @property
    def unknowns(self):
        """The names of a component's parameters after its frequencies."""
        return self.signal.unknowns + ([] if self.decays is None else ["decay"])

    @cached_property
    def lengths(self):
        """The record's length along each axis."""
        lengths = []
        for axis in self.grid.T:
            points = np.unique(axis)
            whole = np.all(points == points.round())
            lengths.append(np.ptp(points) + (1 if whole else np.diff(points).mean()))
        return np.array(lengths)

    @cached_property
    def periods(self):
        """The period of a tone's frequency along each axis."""
        periods = []
        for axis in self.grid.T:
            whole = np.all(axis == axis.round())
            periods.append(2 * np.pi / np.gcd.reduce(axis.astype(int)) if whole else np.inf)
        return np.array(periods)

    @property
    def is_mismatched(self):
        errors = self.damping or self.gain_error or self.phase_error
        return bool(errors) or not self.noise.white_gaussian or self.noise is laws.NO_NOISE

    @property
    def in_angles(self):
        return self.error_unit in ("deg", "angle_rad")

    def radians_per(self, unit):
        if unit == "hz":
            return 2 * np.pi / self.sample_rate
        return {"rad": 1, "pi": np.pi, "cycles": 2 * np.pi, "bins": 2 * np.pi / self.lengths}[unit]

    def to_radians(self, values, unit):
        if unit in ("deg", "angle_rad"):
            angles = np.radians(values) if unit == "deg" else values
            return 2 * np.pi * self.spacing * np.sin(angles)
        return np.asarray(values) * self.radians_per(unit)

    def from_radians(self, frequencies, unit):
        if unit in ("deg", "angle_rad"):
            angles = np.arcsin(np.clip(frequencies / (2 * np.pi * self.spacing), -1, 1))
            return np.degrees(angles) if unit == "deg" else angles
        return np.asarray(frequencies) / self.radians_per(unit)

    def in_error_unit(self, frequencies):
        return self.from_radians(frequencies, self.error_unit)

    def error_slope(self, frequencies):
        """The derivative of the error's unit by the frequency."""
        if not self.in_angles:
            return np.ones_like(frequencies) / self.radians_per(self.error_unit)
        slope = 1 / np.sqrt((2 * np.pi * self.spacing) ** 2 - frequencies**2)
        return np.degrees(slope) if self.error_unit == "deg" else slope

    def tone_powers(self, tones):
        """The relative powers, with a mean of 1, from the lowest tone up."""
        if self.powers_db is None:
            return np.ones(tones)
        powers = 10 ** (np.array(self.powers_db) / 10)
        return self.from_lowest_up(powers / powers.mean())

    def from_lowest_up(self, values):
        """Values that are listed in the order of fixed `frequencies`."""
        if not isinstance(self.frequencies, list) or self.separation:
            return np.array(values)
        order = sorted(range(len(values)), key=self.frequencies.__getitem__)
        return np.array(values)[order]

    def noise_variance(self, snr_db, tones, clean):
        power = self.amplitudes.power
        measured = np.mean(abs(clean) ** 2)
        signal_power = {
            "per-tone": power,
            "total": tones * power,
            "integrated": self.count * power,
            "measured": measured,
            "exact": measured,
            "inverse-noise": 1,
        }[self.snr]
        return signal_power / 10 ** (snr_db / 10)
