"""A case together with the code of its parts."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._numerics import streams
from .build import build_model
from .case import Case, Interval, noise_varies
from .matched import matched_model
from .model import Model, unknown_weights
from .parts import Parts


@dataclass(frozen=True, eq=False)
class Simulator:
    """All that is needed to make a case's trials. The standard model itself needs no parts."""

    case: Case
    parts: Parts = field(default_factory=dict)
    parent: "Simulator | None" = None  # a case with the same model, that this one is derived from

    def derived(self, **changes: Any) -> "Simulator":
        return Simulator(replace(self.case, **changes), self.parts, self)

    def at(self, snr_db: float) -> "Simulator":
        """The case whose trials are those of this SNR, which is another under `fresh_trials`."""
        if not self.case.fresh_trials:
            return self
        return self.derived(seed=streams.new_seed(self.case.seed, "fresh trials", float(snr_db)))

    def with_tones(self, tones: int) -> "Simulator":
        """The case of those trials that draw this K."""
        lists = {n: v if isinstance(v, Interval) else v[:tones] for n, v in self.case.parameters}
        return self.derived(
            tones=tones, fewest_tones=None, powers=(1.0,) * tones, parameters=tuple(lists.items())
        )

    def each_tone_count(self) -> list["Simulator"]:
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
        crowded = unknown_weights(self.model, self.case.tones) >= self.model.rows
        return self.model.traits | {"underdetermined"} if crowded else self.model.traits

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

    def input_scale(self, noise_variance: Any) -> Any:
        """The nominal root mean square of one real number on its way into the sensor."""
        power = (
            self.case.amplitude_power * math.fsum(self.case.powers)
            + self.model.trend
            + noise_variance
        )
        return np.sqrt(power if self.case.real else power / 2)
