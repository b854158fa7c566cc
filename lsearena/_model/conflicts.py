"""Keys of a scenario that contradict each other."""

from .._errors import InputError
from .case import ANGLE_UNITS, PER_TRIAL_SNRS, Keys
from .parts import is_spec
from .signals import DECAY


def check_keys(keys: Keys) -> None:
    """Refuse the first conflict among the keys of one point."""
    if keys["samples"] is None and keys["shape"] is None and keys["positions"] is None:
        raise InputError("the key 'samples' is missing. Add it, or else positions or shape.")
    _check_placement(keys)
    _check_units(keys)
    _check_draws(keys)
    if keys["decays"] is not None and DECAY in (keys["parameters"] or {}):
        raise InputError("decays and parameters.decay are the same thing. Keep one.")
    _check_trial_limit(keys)


def has_fixed_frequencies(keys: Keys) -> bool:
    """Whether they are listed, or placed by `centre`, as opposed to drawn."""
    return isinstance(keys["frequencies"], list) or keys["centre"] is not None


def _check_placement(keys: Keys) -> None:
    frequencies = keys["frequencies"]
    tones = keys["tones"]
    is_fixed = has_fixed_frequencies(keys)
    is_pair = keys["separation"] is not None
    is_centred = keys["centre"] is not None
    if is_centred and (frequencies is not None or not is_pair):
        raise InputError(
            "centre fixes the middle of a pair. Use it with separation, and without frequencies."
        )
    if is_fixed and tones is not None and not is_centred:
        raise InputError(
            "frequencies and tones are both given. Keep frequencies to fix them, or tones to "
            "draw them."
        )
    if tones is None and not (is_fixed or is_pair):
        raise InputError("the scenario has no tones. Add frequencies = [...] or tones = K.")
    if frequencies == []:
        raise InputError("frequencies is empty. List at least one.")
    if is_fixed and (keys["draws"] is not None or keys["min_separation"] > 0):
        raise InputError(
            "draws and min_separation apply to drawn frequencies. Remove them, or replace "
            "frequencies by tones = K."
        )
    lists_several = isinstance(frequencies, list) and len(frequencies) > 1
    if is_pair and (tones not in (None, 2) or lists_several):
        raise InputError(
            "separation places two tones. Use it with tones = 2, or with one value in "
            "frequencies for the lower tone."
        )
    if is_pair and keys["min_separation"] > 0:
        raise InputError("separation and min_separation are both given. Remove min_separation.")


def _check_units(keys: Keys) -> None:
    separation_unit = keys["separation_unit"]
    units = {keys["unit"], keys["error_unit"], separation_unit}
    if ("hz" in units) != (keys["sample_rate"] is not None):
        raise InputError('the unit "hz" and sample_rate go together. Give both or neither.')
    if keys["uniform_in"] == "angle":
        if keys["unit"] != "deg" or separation_unit not in (None, "deg"):
            raise InputError(
                'uniform_in = "angle" needs unit = "deg", and separations in degrees too.'
            )
        draws_a_pair = keys["separation"] is not None and not has_fixed_frequencies(keys)
        if draws_a_pair and separation_unit is None:
            raise InputError(
                'uniform_in = "angle" draws a pair a fixed angle apart. Add '
                'separation_unit = "deg".'
            )
    has_angles = not units.isdisjoint(ANGLE_UNITS)
    if has_angles != (keys["spacing"] is not None):
        raise InputError(
            "an angle as a unit and spacing (in wavelengths) go together. Give both or neither."
        )


def _check_draws(keys: Keys) -> None:
    has_own_rule = keys["separation"] is not None or keys["uniform_in"] == "angle"
    if is_spec(keys["frequencies"]) and has_own_rule:
        raise InputError(
            "a function draws the frequencies, so separation and uniform_in do not apply. "
            "Remove them."
        )
    fewest = keys["tones"]
    if isinstance(keys["tones"], dict):
        fewest = keys["tones"]["min"]
        per_tone = [keys["powers_db"], keys["decays"], *(keys["parameters"] or {}).values()]
        shares_draws = keys["draws"] not in (None, "per-trial")
        if shares_draws or any(isinstance(values, list) for values in per_tone):
            raise InputError(
                "the number of tones is drawn in each trial, so draws and lists with a value per "
                "tone do not apply. Remove them."
            )
    if fewest == 0 and keys["snr"] in ("total", *PER_TRIAL_SNRS):
        raise InputError(
            f'snr = "{keys["snr"]}" sets the noise by the tones, and some trials have none. '
            'Use "per-tone".'
        )


def _check_trial_limit(keys: Keys) -> None:
    limit = keys["max_trials"]
    if limit is None:
        return
    if keys["precision"] is None:
        raise InputError(
            "max_trials caps the trials that precision adds. Add precision, or use trials."
        )
    if limit < keys["trials"]:
        raise InputError(f"max_trials ({limit}) is below trials ({keys['trials']}). Raise it.")
