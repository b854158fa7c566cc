"""The scenario: the keys that a user writes, checked against each other."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pydantic

from .._errors import InputError, suggest
from .._specs import PluginSpec
from .case import NO_NOISE
from .cases import check_without_plugins
from .keys import FigureScale, FigureSize, ScenarioKeys, explain, validator
from .sweeps import check_sweep
from .values import is_none, plain

__all__ = ["FigureScale", "FigureSize", "Scenario", "overridden"]


class Scenario(ScenarioKeys):
    """An experiment, with the keys of a scenario file (docs/keys.md).

    >>> Scenario(samples=20, snr_db={"start": 0, "stop": 10, "step": 5}, tones=2).snr_db
    [0.0, 5.0, 10.0]
    """

    model_config = pydantic.ConfigDict(defer_build=False)

    def __init__(self, /, **keys: Any) -> None:
        given = _by_proper_name(keys)
        deviations = given.pop("noise_std", None)
        if deviations is not None:
            given |= _noise_levels(deviations, given)
        is_noiseless = "noise" in given and is_none(given["noise"])
        if is_noiseless:
            given["noise"] = NO_NOISE
        # Only clean data have an infinite SNR, so it is set after the validation that refuses it.
        has_infinite_snr = is_noiseless and given.get("snr_db") in (None, math.inf, [math.inf])
        if has_infinite_snr:
            given["snr_db"] = 0
        try:
            super().__init__(**given)
        except pydantic.ValidationError as error:
            raise InputError(_first_complaint(error, given)) from None
        if has_infinite_snr:
            self.__dict__["snr_db"] = [math.inf]
        check_sweep(self)
        check_without_plugins(self)

    def replace(self, **keys: object) -> "Scenario":
        """A validated copy with these keys changed."""
        return Scenario(**{**dict(self), **keys})


def _by_proper_name(keys: Mapping[str, object]) -> dict[str, Any]:
    """The keys as plain values, whatever their names' case, and with _ for a hyphen or a space."""
    given = {}
    for key, value in keys.items():
        name = key.strip().lower().replace("-", "_").replace(" ", "_")
        if name not in Scenario.model_fields:
            raise InputError(f"unknown key '{key}'. {suggest(name, Scenario.model_fields)}")
        if name in given:
            raise InputError(f"the key '{name}' is given twice. Keep one.")
        given[name] = plain(value)
    return given


def _noise_levels(deviations: object, given: Mapping[str, object]) -> dict[str, object]:
    """The keys that stand for `noise_std`."""
    if given.keys() & {"snr_db", "snr"}:
        raise InputError("noise_std sets the noise itself. Remove it, or else snr_db and snr.")
    try:
        listed = validator("noise_std").validate_python(deviations)
    except pydantic.ValidationError as error:
        raise InputError(explain("noise_std", deviations, error.errors())) from None
    return {"snr": "inverse-noise", "snr_db": [-20 * math.log10(each) for each in listed]}


def _first_complaint(error: pydantic.ValidationError, given: Mapping[str, object]) -> str:
    key = str(error.errors()[0]["loc"][0])
    if key not in given:
        return f"the key '{key}' is missing. Add it; it has no default."
    problems = [problem for problem in error.errors() if problem["loc"][0] == key]
    return explain(key, given[key], problems)


def overridden(
    scenario: Scenario, more_estimators: Sequence[PluginSpec] | None = None, **keys: Any
) -> Scenario:
    """The scenario with further estimators, and with those of the keys that are not None."""
    given = {key: value for key, value in keys.items() if value is not None}
    if scenario.max_trials and given.get("trials", 0) > scenario.max_trials:
        given.setdefault("max_trials", given["trials"])
    return scenario.replace(estimators=[*scenario.estimators, *(more_estimators or [])], **given)
