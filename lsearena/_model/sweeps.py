"""The keys that a scenario sweeps, and how results name them."""

import difflib
import functools
import itertools
import json
import math
import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .._specs import label_of, with_option
from .parts import PART_ROLES, is_spec
from .units import SYMBOLS

if TYPE_CHECKING:
    from .scenario import Scenario

MAX_CASES = 10_000
# These say how a run is made or shown, and are the same for all of its cases.
_OF_THE_RUN = (
    *("name", "trials", "precision", "max_trials", "timeout", "batch_size", "keep_trials", "sweep"),
    *(
        "snr_db",
        "noise_std",
        "error_unit",
        "estimators",
        "bounds",
        "metrics",
        "relative_to",
        "labels",
        "figure",
    ),
)
_ALIASES = {"frequency": "frequencies", "decay": "decays"}


@dataclass(frozen=True)
class Sweepable:
    """Marks a field of `Scenario` whose list of values is a dimension of the results."""

    name: str
    units: str = ""
    symbol: str = ""

    @property
    def long_name(self) -> str:
        return f"{self.name} {self.symbol}".strip()


@functools.cache
def sweepable(scenario_type: "type[Scenario]") -> dict[str, Sweepable]:
    return {
        key: mark
        for key, field in scenario_type.model_fields.items()
        for mark in field.metadata
        if isinstance(mark, Sweepable)
    }


def swept(scenario: "Scenario") -> dict[str, list[Any]]:
    """The dimensions of the results besides the SNR, with their values as written."""
    values = {key: getattr(scenario, key) for key in sweepable(type(scenario)) if key != "snr_db"}
    lists = {key: listed for key, listed in values.items() if isinstance(listed, list)}
    return lists | (scenario.sweep or {})


def _is_group(scenario: "Scenario", key: str, values: list[Any]) -> bool:
    """Whether each value is a table of keys that change together."""
    return is_option(scenario, key) and any(isinstance(each, Mapping) for each in values)


def swept_settings(scenario: "Scenario") -> dict[str, list[Any]]:
    """What `sweep` sets, with the values that each key or option takes."""
    settings: dict[str, list[Any]] = {}
    for name, values in (scenario.sweep or {}).items():
        is_group = _is_group(scenario, name, values)
        if is_group and not all(isinstance(each, Mapping) and each for each in values):
            raise InputError(f"sweep.{name} mixes tables of keys with other values. Use tables.")
        tables = values if is_group else [{name: each} for each in values]
        keys = list(dict.fromkeys(key for table in tables for key in table))
        for key in keys:
            if key in settings:
                raise InputError(f"{key} is swept twice. List its values once.")
            settings[key] = [table[key] for table in tables if key in table]
    return settings


def coordinate(values: list[Any]) -> list[Any]:
    """Swept values as the results hold them: numbers if all are, and otherwise text."""
    single = [each[0] if isinstance(each, list) and len(each) == 1 else each for each in values]
    if all(isinstance(each, int | float) and not isinstance(each, bool) for each in single):
        return single
    return [_as_text(each) for each in values]


def _as_text(value: Any) -> str:
    if is_spec(value):
        return label_of(value) if callable(value) or ".py:" in value else value
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_as_text(each)}" for key, each in value.items())
    return "none" if value is None else json.dumps(value)


def axis_of(scenario: "Scenario", key: str) -> Sweepable:
    """How a swept key is labelled."""
    unit = SYMBOLS[scenario.unit]
    apart = scenario.separation_unit and SYMBOLS[scenario.separation_unit]
    named = sweepable(type(scenario)) | {
        "frequencies": Sweepable("angle" if scenario.unit == "deg" else "frequency", unit),
        "centre": Sweepable("centre", unit),
        "separation": Sweepable("separation", apart or "bins"),
        "min_separation": Sweepable("least separation", apart or unit),
        "decays": Sweepable("decay", "1/sample"),
        "spacing": Sweepable("spacing", "wavelengths"),
    }
    if scenario.snr == "inverse-noise":
        named["snr_db"] = Sweepable("1/σ²", "dB")
    return named.get(_ALIASES.get(key, key), Sweepable(key.rpartition(".")[2].replace("_", " ")))


def is_option(scenario: "Scenario", key: str) -> bool:
    """Whether a swept name is an option of estimators or bounds, as in window or music.window."""
    owner = _ALIASES.get(key, key).partition(".")[0]
    return owner not in type(scenario).model_fields


def check_sweep(scenario: "Scenario") -> None:
    fields = type(scenario).model_fields
    check_x_axis((scenario.figure or {}).get("x_axis"), ["snr_db", *swept(scenario)])
    for name, values in (scenario.sweep or {}).items():
        if not values or len(set(coordinate(values))) < len(values):
            raise InputError(f"sweep.{name} is empty or repeats a value. List each value once.")
    for key, values in swept_settings(scenario).items():
        owner, dot, _ = _ALIASES.get(key, key).partition(".")
        if owner in _OF_THE_RUN:
            fix = (
                "List its values in the key itself"
                if key in ("snr_db", "noise_std")
                else "Make a run for each"
            )
            raise InputError(f"{owner} is the same for all cases, and cannot be in sweep. {fix}.")
        if dot and owner in fields and owner not in (*PART_ROLES, "parameters"):
            raise InputError(f"sweep has {key}, but {owner} has no options. Sweep {owner} itself.")
        if owner in sweepable(type(scenario)) and any(
            isinstance(each, list) for each in (getattr(scenario, owner), *values)
        ):
            raise InputError(f"{owner} is swept twice. List its values once.")
        if owner not in fields and (near := difflib.get_close_matches(key, fields, 1, 0.85)):
            raise InputError(f"sweep has the unknown key '{key}'. Did you mean '{near[0]}'?")


def each_point(scenario: "Scenario") -> Iterator[dict[str, Any]]:
    """The swept keys' and options' values at each point, in row-major order."""
    axes = swept(scenario)
    if (count := math.prod(map(len, axes.values()))) > MAX_CASES:
        raise InputError(f"the sweep has {count:,} cases; the limit is {MAX_CASES:,}. Split it.")
    tables = [
        values if _is_group(scenario, key, values) else [{key: each} for each in values]
        for key, values in axes.items()
    ]
    return (functools.reduce(operator.or_, point, {}) for point in itertools.product(*tables))


def keys_at(scenario: "Scenario", point: Mapping[str, Any]) -> dict[str, Any]:
    """The scenario's keys with the single values of one point."""
    keys = dict(scenario)
    for key, value in sorted(point.items(), key=lambda item: "." in item[0]):
        owner, _, option = _ALIASES.get(key, key).partition(".")
        if is_option(scenario, key):
            continue
        if not option:
            keys[owner] = scenario._validated(owner, value)
        elif owner == "parameters":
            keys[owner] = scenario._validated(owner, {**(keys[owner] or {}), option: value})
        elif is_spec(keys[owner]):
            keys[owner] = with_option(keys[owner], option, value)
        else:
            raise InputError(f"sweep has {key}, but {owner} names no plugin. Name one.")
    return keys


def check_x_axis(key: str | None, axes: list[str]) -> None:
    if key not in (None, *axes):
        raise InputError(f"'{key}' is not swept here. Choose the x axis from: {', '.join(axes)}.")
