"""The types of a scenario's values, and the ways in which people write them."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import pydantic
from pydantic import BeforeValidator, Field

from .parts import is_spec

MAX_POINTS = 1000
_STEP_ROUNDING = 1e-9  # in steps; it keeps a stop that rounding has moved
_POINT_DIGITS = 12
_DECIBEL_DECIMALS = 9


def plain(value: object) -> Any:
    """NumPy values, tuples and ranges as the lists and numbers that TOML would give."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return value


def is_none(value: object) -> bool:
    """Whether it is None or the word "none", which stands for it in TOML."""
    return value is None or (isinstance(value, str) and value.strip().lower() == "none")


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _whole(value: object) -> object:
    """Accept counts written as 1e3."""
    return int(value) if isinstance(value, float) and value.is_integer() else _not_a_flag(value)


def _word(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else _whole(value)


def _listed(value: object) -> object:
    return value if value is None or isinstance(value, list) else [value]


def _lowered(table: Mapping[object, object]) -> dict[str, Any]:
    return {str(key).strip().lower(): value for key, value in table.items()}


def _points(value: object) -> object:
    return _points_of(value) if isinstance(value, Mapping) else _listed(value)


def _points_of(table: Mapping[object, object]) -> list[float]:
    """A list from { start, stop, step } or { start, stop, count }. The stop is included."""
    keys = _lowered(table)
    repeats_a_key = len(keys) < len(table)
    geometric = keys.pop("log", False)
    if repeats_a_key or set(keys) not in ({"start", "stop", "step"}, {"start", "stop", "count"}):
        raise ValueError("must be a list, or have the keys start, stop, and step or count")
    if not all(isinstance(each, int | float) and math.isfinite(each) for each in keys.values()):
        raise ValueError("needs finite numbers for start, stop and step")
    if "step" in keys:
        return _by_step(**keys, geometric=geometric)
    return _by_count(**keys, geometric=geometric)


def _by_step(start: float, stop: float, step: float, geometric: bool) -> list[float]:
    if geometric or step == 0 or (stop - start) / step < 0:
        raise ValueError("needs a step that leads from start to stop, or with log a count")
    steps = (stop - start) / step + _STEP_ROUNDING
    _check_steps(steps)
    return [start + index * step for index in range(int(steps) + 1)]


def _by_count(start: float, stop: float, count: float, geometric: bool) -> list[float]:
    steps = count - 1
    _check_steps(steps)
    if steps < 1 or steps % 1 or (geometric and min(start, stop) <= 0):
        raise ValueError("needs a whole count of at least 2, and with log positive ends")
    shares = [index / steps for index in range(int(steps) + 1)]
    if geometric:
        return [start * (stop / start) ** share for share in shares]
    return [start + (stop - start) * share for share in shares]


def _check_steps(steps: float) -> None:
    if steps >= MAX_POINTS:
        raise ValueError(f"has {steps + 1:,.0f} points; the limit is {MAX_POINTS:,}")


def _range(value: object) -> object:
    """A table with a start as its points, rounded so that 9 + 0.01·25 is the point 9.25."""
    if not isinstance(value, Mapping) or "start" not in _lowered(value):
        return value
    points = [float(f"{point:.{_POINT_DIGITS}g}") for point in _points_of(value)]
    return list(map(int, points)) if all(map(float.is_integer, points)) else points


def _sweep(table: object) -> object:
    if table is None:
        return None
    if not isinstance(table, Mapping):
        raise ValueError("must be a table, as in { min_separation = [0.1, 0.2] }")
    return _lists_by_name(table, prefix="")


def _lists_by_name(table: Mapping[object, object], prefix: str) -> dict[str, object]:
    """A flat table, as TOML reads a name such as music.window as a table within the table."""
    lists = {}
    for key, value in table.items():
        name = prefix + str(key).strip()
        if not isinstance(value, Mapping):
            lists[name] = _listed(value)
        elif "start" in _lowered(value):
            lists[name] = _range(value)
        else:
            lists |= _lists_by_name(value, f"{name}.")
    return lists


def _part(value: object) -> object:
    if not is_spec(value):
        raise ValueError('must name a plugin, as in "name(option=value)" or "my_file.py:f"')
    return value


def _edges(value: object, low: str, high: str, alternative: str) -> object:
    """Check a table that has the two ends of a range under these names."""
    if not isinstance(value, Mapping):
        return value
    edges = _lowered(value)
    if set(edges) != {low, high} or not all(isinstance(e, int | float) for e in edges.values()):
        raise ValueError(f"must be {alternative}, or {{ {low} = ..., {high} = ... }}")
    if edges[low] > edges[high]:
        raise ValueError(f"must have {low} below {high}")
    return edges


def _frequencies(value: object, validate: pydantic.ValidatorFunctionWrapHandler) -> object:
    """A function or its name passes as it is. Text such as "1e-3" is a number."""
    is_name = isinstance(value, str) and any(map(str.isalpha, value.replace("e", "")))
    return value if is_name or callable(value) else validate(_listed(value))


def _rounded_decibels(level: float) -> float:
    """Rounding makes 0.1 + 0.2 the same point as 0.3, and adding 0.0 removes a negative zero."""
    return round(level, _DECIBEL_DECIMALS) + 0.0


Word = BeforeValidator(_word)
Listed = BeforeValidator(_listed)
Points = BeforeValidator(_points)
Range = BeforeValidator(_range)
Lowered = BeforeValidator(lambda value: _lowered(value) if isinstance(value, Mapping) else value)
OrNone = BeforeValidator(lambda value: None if is_none(value) else value)
Number = Annotated[float, BeforeValidator(_not_a_flag)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_whole)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Correlation = Annotated[Number, Field(ge=0, le=1)]
PartSpec = Annotated[Any, BeforeValidator(_part)]
PerTone = Annotated[
    list[Number] | dict[str, Number] | Number,
    BeforeValidator(lambda value: _edges(value, "low", "high", "a list with a value per tone")),
]
ToneCounts = Annotated[
    Whole | list[Whole] | dict[str, Whole],
    BeforeValidator(lambda value: _edges(value, "min", "max", "a count")),
]
FrequenciesOrLaw = pydantic.WrapValidator(_frequencies)
Sweep = Annotated[dict[str, list[Any]] | None, BeforeValidator(_sweep)]
Decibels = Annotated[Number, Field(ge=-200, le=300), pydantic.AfterValidator(_rounded_decibels)]
