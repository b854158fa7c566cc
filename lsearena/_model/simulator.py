"""A case together with the code of its parts."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._numerics import streams
from .build import build_model
from .case import Case, Interval, noise_varies
from .identifiability import is_underdetermined
from .matched_model import matched_model
from .model import Model, has_own_signal
from .parts import Parts


@dataclass(frozen=True, eq=False)
class Simulator:
    """All that is needed to make a case's trials. The standard model itself needs no parts."""

    case: Case
    parts: Parts = field(default_factory=dict)
    parent: "Simulator | None" = None  # a case with the same model, that this one is derived from

    def derived(self, **changes: Any) -> "Simulator":
        """The case with these fields changed, none of which may bear on the model."""
        return Simulator(replace(self.case, **changes), self.parts, self)

    def at(self, snr_db: float) -> "Simulator":
        """The case whose trials are those of this SNR, which is another under `fresh_trials`."""
        if not self.case.fresh_trials:
            return self
        return self.derived(seed=streams.new_seed(self.case.seed, "fresh trials", float(snr_db)))

    def with_tones(self, tones: int) -> "Simulator":
        """The case of those trials that draw this K."""
        parameters = tuple(
            (name, values if isinstance(values, Interval) else values[:tones])
            for name, values in self.case.parameters
        )
        return self.derived(
            tones=tones, fewest_tones=None, powers=(1.0,) * tones, parameters=parameters
        )

    def each_tone_count(self) -> list["Simulator"]:
        """A case for each K that a trial can have."""
        if self.case.fewest_tones is None:
            return [self]
        return list(map(self.with_tones, range(self.case.fewest_tones, self.case.tones + 1)))

    @cached_property
    def model(self) -> Model:
        return self.parent.model if self.parent else build_model(self.case, self.parts)

    @cached_property
    def matched_model(self) -> Model:
        if self.parent:
            return self.parent.matched_model
        return matched_model(self.case, self.model, self.parts)

    @cached_property
    def traits(self) -> frozenset[str]:
        """What a plugin must handle to run here."""
        if is_underdetermined(self.model, self.case.tones):
            return self.model.traits | {"underdetermined"}
        return self.model.traits

    @property
    def amplitudes_vary(self) -> bool:
        """Whether they are drawn in each trial, and not just as often as the frequencies."""
        return self.parts["amplitudes"].facts.get("per_trial", True)

    @cached_property
    def drawn_per_trial(self) -> frozenset[str]:
        """The parts of the truth that differ between trials, even within one draw of the tones."""
        case = self.case
        has_calibration_errors = bool(case.gain_error or case.phase_error)
        varies = {
            "frequencies": case.draws == "per-trial",
            "amplitudes": case.draws == "per-trial" or self.amplitudes_vary,
            "parameters": any(isinstance(values, Interval) for _, values in case.parameters),
            "positions": self.model.positions_vary,
            "trend": self.model.trend > 0,
            "noise level": noise_varies(case) and has_calibration_errors,
        }
        return frozenset(name for name, holds in varies.items() if holds)

    def input_scale(self, noise_variance: float | np.ndarray) -> float | np.ndarray:
        """The nominal root mean square of one real number on its way into the sensor."""
        of_tones = self.case.amplitude_power * math.fsum(self.case.powers)
        power = of_tones + self.model.trend + noise_variance
        return np.sqrt(power / self.model.numbers_per_sample)

    def power_conventions(self) -> list[str]:
        """What a reader of the SNR must know about how this model counts a tone's power."""
        model = self.model
        is_users_signal = has_own_signal(model) and not self.parts["signal"].is_installed
        ignores_modulus = is_users_signal and not noise_varies(self.case)
        conventions = {
            "a real cosine of amplitude a has the power a²/2": model.real,
            "a damped tone counts with its first sample": "damped" in model.traits,
            f"a tone's power is the sum over its {model.width} columns": model.width > 1,
            "the signal's own modulus is not counted": ignores_modulus,
            "the tones' power is that before the sensor": self.case.sensor is not None,
        }
        return [text for text, applies in conventions.items() if applies]
