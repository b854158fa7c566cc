"""Choosing the samples, their times and their rate from a file of named arrays."""

import re

import numpy as np

from lsearena import InputError
from lsearena._array_files import Variables
from lsearena._errors import suggest

from .columns import Columns, listed
from .layout import PART_NAMES
from .times import is_time_name, looks_like_time

_RATE = re.compile(r"fs|f_s|sr|srate|sampl(e|ing)_?(rate|freq|frequency)(_hz)?", re.IGNORECASE)
_INTERVAL = re.compile(
    r"dt|ts|sampl(e|ing)_?(interval|period|time)|tinterval|xspacing", re.IGNORECASE
)
_FEWEST_IN_A_STRUCT = 8  # values; a shorter array there is a setting
_MOST_LISTED = 20
_SAME_RATE = 1e-6  # the relative tolerance


def choose(variables: Variables, wanted: str | None) -> Columns:
    """`wanted` names the data, or their real and imaginary parts, perhaps with their times."""
    numeric = {name: np.squeeze(v) for name, v in variables.items() if v.dtype.kind in "fiuc"}
    arrays = {name: values for name, values in numeric.items() if values.size > 1}
    if not arrays:
        raise InputError("it holds no array of numbers. Save the samples as a plain array.")
    clocks = [name for name, values in arrays.items() if _is_clock(name, values)]
    names = _named(wanted, arrays) if wanted else _evident(arrays, clocks)
    if len(names) > 1 and names[0] in clocks:
        clocks = [names.pop(0)]
    data = _joined(arrays, names)
    how = f"the variable {' + j·'.join(names)}" if names[0] else "an array"
    table = Columns(data.reshape(len(data), -1), how)

    clocks = [name for name in clocks if name not in names and len(arrays[name]) in data.shape]
    clocks = [name for name in clocks if _scope(name) == _scope(names[0])] or clocks
    if len(clocks) == 1:
        _add_times(table, arrays[clocks[0]], _own_name(clocks[0]))
    _take_rate(table, numeric, names[0])
    unused = [name for name in arrays if name not in names and name not in clocks]
    if unused and not wanted:
        table.notes.append(f"Passed over {listed(unused)}.")
    return table


def _joined(arrays: Variables, names: list[str]) -> np.ndarray:
    """The samples, from one array or from a real and an imaginary part."""
    if len(names) > 2 or len({arrays[name].shape for name in names}) > 1:
        raise InputError(
            "--variable takes one array, or a real and an imaginary part of one size, as in I,Q."
        )
    data = arrays[names[0]].astype(complex if arrays[names[0]].dtype.kind == "c" else float)
    if len(names) == 2:
        data = data + 1j * arrays[names[1]]
    if data.ndim > 2:
        raise InputError(
            f"its array has shape {data.shape}. Save a vector, or a matrix of samples by snapshots."
        )
    return data


def _add_times(table: Columns, times: np.ndarray, name: str) -> None:
    """As the first column. Their length shows which way a matrix lies."""
    samples = table.values if len(table.values) == len(times) else table.values.T
    snapshots = samples.shape[1]
    table.values = np.column_stack([times, samples])
    table.names = [name] + [""] * snapshots
    table.roles = ["t"] + ["y"] * snapshots


def _own_name(name: str) -> str:
    return name.rpartition(".")[2]


def _scope(name: str) -> str:
    """The struct or group that holds it, or the array whose attribute it is."""
    return name.rpartition(".")[0]


def _is_clock(name: str, values: np.ndarray) -> bool:
    is_vector = values.ndim == 1 and values.dtype.kind != "c"
    return is_vector and (is_time_name(_own_name(name)) or looks_like_time(values))


def _named(wanted: str, arrays: Variables) -> list[str]:
    if wanted in arrays:  # a name may hold a comma
        return [wanted]
    names = []
    for word in map(str.strip, wanted.split(",")):
        matches = [word] if word in arrays else [n for n in arrays if n.lower() == word.lower()]
        if len(matches) != 1:
            raise InputError(f"it has no array '{word}' for --variable. {suggest(word, arrays)}")
        names += matches
    return names


def _evident(arrays: Variables, clocks: list[str]) -> list[str]:
    """Arrays in structs are taken for settings where a plain array is at least as large."""
    is_nested = {name: bool(re.search(r"[.{]", name)) for name in arrays}
    others = [name for name in arrays if name not in clocks]
    largest_plain = max((arrays[name].size for name in others if not is_nested[name]), default=0)
    least = max(largest_plain + 1, _FEWEST_IN_A_STRUCT)
    names = [name for name in others if not is_nested[name] or arrays[name].size >= least]
    if len(names) == 1 or len(arrays) == 1:
        return names or list(arrays)
    parts = [[n for n in names if form.fullmatch(_own_name(n))] for form in PART_NAMES.values()]
    if len(names) == 2 and all(len(part) == 1 for part in parts):
        return [part[0] for part in parts]
    sizes = [f"{name} ({' × '.join(map(str, arrays[name].shape))})" for name in names or arrays]
    raise InputError(
        f"it holds several arrays: {listed(sizes, _MOST_LISTED)}. Choose one with --variable."
    )


def _take_rate(table: Columns, numeric: Variables, data: str) -> None:
    """From an attribute of the data, a number in their struct, or one at the top of the file."""
    for scope in dict.fromkeys([data, _scope(data), ""]):
        rates = _rates_in(scope, numeric)
        if not rates:
            continue
        if np.allclose(list(rates.values()), max(rates.values()), rtol=_SAME_RATE, atol=0):
            name = next(iter(rates))
            table.rate = rates[name]
            table.notes.append(f"Took the sample rate, {table.rate:g} Hz, from {name}.")
        else:
            table.notes.append(f"{listed(list(rates))} give different rates. Pass --sample-rate.")
        return


def _rates_in(scope: str, numeric: Variables) -> dict[str, float]:
    """The sample rate that each of its numbers gives, if it is named as a rate or an interval."""
    rates = {}
    for name, value in numeric.items():
        is_a_number = value.size == 1 and np.isrealobj(value)
        if _scope(name) != scope or not is_a_number or not 0 < value < np.inf:
            continue
        if _RATE.fullmatch(_own_name(name)):
            rates[name] = float(value)
        elif _INTERVAL.fullmatch(_own_name(name)):
            rates[name] = 1 / float(value)
    if not rates and not scope:  # in a struct, a plain "rate" is often a shaft's
        rate = numeric.get("rate", np.empty(0))
        if rate.size == 1 and rate > 0:
            rates["rate"] = float(rate)
    return rates
