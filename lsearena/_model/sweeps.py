"""The keys that a scenario sweeps, and how results name them."""

import difflib
import functools
import itertools
import json
import math
import operator
from collections.abc import Iterator, Mapping
from typing import Any

from .._errors import InputError
from .._specs import label_of, with_option
from .keys import ScenarioKeys, Sweepable, validated_in_sweep
from .parts import PART_ROLES, is_spec
from .signals import DECAY_UNIT
from .units import SYMBOLS

# The values of one swept key or option. An option's may be anything.
Values = list[Any]

MAX_CASES = 10_000
# These say how a run is made or shown, and are the same for all of its cases.
_OF_THE_RUN = (
    "name",
    "trials",
    "precision",
    "max_trials",
    "timeout",
    "batch_size",
    "keep_trials",
    "sweep",
    "snr_db",
    "noise_std",
    "error_unit",
    "estimators",
    "bounds",
    "metrics",
    "relative_to",
    "labels",
    "figure",
)
_ALIASES = {"frequency": "frequencies", "decay": "decays"}
_LIKENESS_OF_A_TYPO = 0.85  # a name that is less like any key is taken for a plugin's option


@functools.cache
def sweepable(scenario_type: type[ScenarioKeys]) -> dict[str, Sweepable]:
    """The keys that a plain list sweeps, with the labels of their axes."""
    return {
        key: mark
        for key, field in scenario_type.model_fields.items()
        for mark in field.metadata
        if isinstance(mark, Sweepable)
    }


def swept(scenario: ScenarioKeys) -> dict[str, Values]:
    """The dimensions of the results besides the SNR, with their values as written."""
    values = {key: getattr(scenario, key) for key in sweepable(type(scenario)) if key != "snr_db"}
    lists = {key: listed for key, listed in values.items() if isinstance(listed, list)}
    return lists | (scenario.sweep or {})


def swept_settings(scenario: ScenarioKeys) -> dict[str, Values]:
    """What `sweep` sets, with the values that each key or option takes."""
    settings: dict[str, Values] = {}
    for name, values in (scenario.sweep or {}).items():
        tables = _tables(scenario, name, values)
        if not all(isinstance(table, Mapping) and table for table in tables):
            raise InputError(f"sweep.{name} mixes tables of keys with other values. Use tables.")
        for key in dict.fromkeys(key for table in tables for key in table):
            if key in settings:
                raise InputError(f"{key} is swept twice. List its values once.")
            settings[key] = [table[key] for table in tables if key in table]
    return settings


def _tables(scenario: ScenarioKeys, name: str, values: Values) -> list[dict[str, Any]]:
    """What each value of one dimension sets. Tables of keys that change together set several."""
    if is_option(scenario, name) and any(isinstance(each, Mapping) for each in values):
        return values
    return [{name: each} for each in values]


def _owner_and_option(name: str) -> tuple[str, str]:
    """A swept name such as noise.rho in its two parts. A plain key has an empty option."""
    owner, _, option = _ALIASES.get(name, name).partition(".")
    return owner, option


def is_option(scenario: ScenarioKeys, key: str) -> bool:
    """Whether a swept name is an option of estimators or bounds, as in window or music.window."""
    owner, _ = _owner_and_option(key)
    return owner not in type(scenario).model_fields


def coordinate(values: Values) -> Values:
    """Swept values as the results hold them: numbers if all are, and otherwise text."""
    single = [each[0] if isinstance(each, list) and len(each) == 1 else each for each in values]
    if all(isinstance(each, int | float) and not isinstance(each, bool) for each in single):
        return single
    return [_as_text(each) for each in values]


def _as_text(value: object) -> str:
    if isinstance(value, str):
        return label_of(value) if ".py:" in value else value
    if callable(value):
        return label_of(value)
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_as_text(each)}" for key, each in value.items())
    return "none" if value is None else json.dumps(value)


def axis_of(scenario: ScenarioKeys, key: str) -> Sweepable:
    """How a swept key is labelled."""
    unit = SYMBOLS[scenario.unit]
    separation_unit = scenario.separation_unit and SYMBOLS[scenario.separation_unit]
    labels = sweepable(type(scenario)) | {
        "frequencies": Sweepable("angle" if scenario.unit == "deg" else "frequency", unit),
        "centre": Sweepable("centre", unit),
        "separation": Sweepable("separation", separation_unit or "bins"),
        "min_separation": Sweepable("least separation", separation_unit or unit),
        "decays": Sweepable("decay", DECAY_UNIT),
        "spacing": Sweepable("spacing", "wavelengths"),
    }
    if scenario.snr == "inverse-noise":
        labels["snr_db"] = Sweepable("1/σ²", "dB")
    own_name = key.rpartition(".")[2].replace("_", " ")
    return labels.get(_ALIASES.get(key, key), Sweepable(own_name))


def each_point(scenario: ScenarioKeys) -> Iterator[dict[str, Any]]:
    """The swept keys' and options' values at each point, in row-major order."""
    axes = swept(scenario)
    count = math.prod(map(len, axes.values()))
    if count > MAX_CASES:
        raise InputError(f"the sweep has {count:,} cases; the limit is {MAX_CASES:,}. Split it.")
    tables = [_tables(scenario, name, values) for name, values in axes.items()]
    return (functools.reduce(operator.or_, point, {}) for point in itertools.product(*tables))


def keys_at(scenario: ScenarioKeys, point: Mapping[str, object]) -> dict[str, Any]:
    """The scenario's keys with the single values of one point."""
    keys = dict(scenario)
    # A part's options come last, as the part itself may be swept too.
    for name, value in sorted(point.items(), key=lambda item: "." in item[0]):
        if is_option(scenario, name):
            continue
        owner, option = _owner_and_option(name)
        if not option:
            keys[owner] = validated_in_sweep(owner, value)
        elif owner == "parameters":
            keys[owner] = validated_in_sweep(owner, {**(keys[owner] or {}), option: value})
        elif is_spec(keys[owner]):
            keys[owner] = with_option(keys[owner], option, value)
        else:
            raise InputError(f"sweep has {name}, but {owner} names no plugin. Name one.")
    return keys


def check_sweep(scenario: ScenarioKeys) -> None:
    """Refuse lists that are empty or repeat a value, and names that cannot be swept."""
    for key in sweepable(type(scenario)):
        listed = getattr(scenario, key)
        if isinstance(listed, list):
            _check_distinct(key, listed)
    check_x_axis((scenario.figure or {}).get("x_axis"), ["snr_db", *swept(scenario)])
    for name, values in (scenario.sweep or {}).items():
        _check_distinct(f"sweep.{name}", coordinate(values))
    for name, values in swept_settings(scenario).items():
        _check_setting(scenario, name, values)


def _check_distinct(name: str, values: Values) -> None:
    if not values or len(set(values)) < len(values):
        raise InputError(f"{name} is empty or repeats a value. List each value once.")


def _check_setting(scenario: ScenarioKeys, name: str, values: Values) -> None:
    fields = type(scenario).model_fields
    owner, _ = _owner_and_option(name)
    if owner not in fields:
        similar = difflib.get_close_matches(name, fields, 1, _LIKENESS_OF_A_TYPO)
        if similar:
            raise InputError(f"sweep has the unknown key '{name}'. Did you mean '{similar[0]}'?")
        return
    if owner in _OF_THE_RUN:
        takes_a_list = name in ("snr_db", "noise_std")
        fix = "List its values in the key itself" if takes_a_list else "Make a run for each"
        raise InputError(f"{owner} is the same for all cases, and cannot be in sweep. {fix}.")
    if "." in name and owner not in (*PART_ROLES, "parameters"):
        raise InputError(f"sweep has {name}, but {owner} has no options. Sweep {owner} itself.")
    has_a_list = any(isinstance(each, list) for each in (getattr(scenario, owner), *values))
    if has_a_list and owner in sweepable(type(scenario)):
        raise InputError(f"{owner} is swept twice. List its values once.")


def check_x_axis(key: str | None, axes: list[str]) -> None:
    if key not in (None, *axes):
        raise InputError(f"'{key}' is not swept here. Choose the x axis from: {', '.join(axes)}.")
