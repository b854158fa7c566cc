"""Keys of a scenario that contradict each other."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from .._errors import InputError
from .parts import is_spec


def check_keys(keys: Mapping[str, Any]) -> None:
    s = SimpleNamespace(**keys)
    own_law, paired = is_spec(s.frequencies), s.separation is not None
    fixed = (s.frequencies is not None and not own_law) or s.centre is not None
    units = {s.unit, s.error_unit, s.separation_unit}
    drawn_count = isinstance(s.tones, dict)
    fewest = s.tones["min"] if drawn_count else s.tones
    per_tone = [s.powers_db, s.decays, *(s.parameters or {}).values()]
    conflicts = (
        (
            s.samples is None and s.shape is None and s.positions is None,
            "the key 'samples' is missing. Add it, or else positions or shape.",
        ),
        (
            s.centre is not None and (s.frequencies is not None or not paired),
            "centre fixes the middle of a pair. Use it with separation, and without frequencies.",
        ),
        (
            fixed and s.tones is not None and s.centre is None,
            "frequencies and tones are both given. Keep frequencies to fix them, or tones to "
            "draw them.",
        ),
        (
            not (fixed or paired) and s.tones is None,
            "the scenario has no tones. Add frequencies = [...] or tones = K.",
        ),
        (s.frequencies == [], "frequencies is empty. List at least one."),
        (
            fixed and (s.draws is not None or s.min_separation > 0),
            "draws and min_separation apply to drawn frequencies. Remove them, or replace "
            "frequencies by tones = K.",
        ),
        (
            paired
            and (s.tones not in (None, 2) or (not own_law and len(s.frequencies or [0]) != 1)),
            "separation places two tones. Use it with tones = 2, or with one value in "
            "frequencies for the lower tone.",
        ),
        (
            paired and s.min_separation > 0,
            "separation and min_separation are both given. Remove min_separation.",
        ),
        (
            ("hz" in units) != (s.sample_rate is not None),
            'the unit "hz" and sample_rate go together. Give both or neither.',
        ),
        (
            s.uniform_in == "angle" and (s.unit != "deg" or s.separation_unit not in (None, "deg")),
            'uniform_in = "angle" needs unit = "deg", and separations in degrees too.',
        ),
        (
            s.uniform_in == "angle" and paired and not fixed and s.separation_unit is None,
            'uniform_in = "angle" draws a pair a fixed angle apart. Add separation_unit = "deg".',
        ),
        (
            bool(units & {"deg", "angle_rad"}) != (s.spacing is not None),
            "an angle as a unit and spacing (in wavelengths) go together. Give both or neither.",
        ),
        (
            own_law and (paired or s.uniform_in == "angle"),
            "a function draws the frequencies, so separation and uniform_in do not apply. "
            "Remove them.",
        ),
        (
            drawn_count
            and (s.draws not in (None, "per-trial") or any(isinstance(v, list) for v in per_tone)),
            "the number of tones is drawn in each trial, so draws and lists with a value per tone "
            "do not apply. Remove them.",
        ),
        (
            fewest == 0 and s.snr in ("total", "measured", "exact"),
            f'snr = "{s.snr}" sets the noise by the tones, and some trials have none. '
            'Use "per-tone".',
        ),
        (
            s.decays is not None and "decay" in (s.parameters or {}),
            "decays and parameters.decay are the same thing. Keep one.",
        ),
        (
            s.precision is None and s.max_trials is not None,
            "max_trials caps the trials that precision adds. Add precision, or use trials.",
        ),
        (
            s.max_trials is not None and s.max_trials < s.trials,
            f"max_trials ({s.max_trials}) is below trials ({s.trials}). Raise it.",
        ),
    )
    for holds, message in conflicts:
        if holds:
            raise InputError(message)
