"""Deciding what a table's columns are: time, real and imaginary parts, or snapshots."""

import re
from collections.abc import Collection

import numpy as np

from lsearena import InputError
from lsearena._shell import quoted

from .columns import Columns, listed
from .dates import compact_dates
from .times import is_time_name, looks_like_time

PART_NAMES = {
    "re": re.compile(r"(.*[\W_])?(re|real|i)\d*([\W_].*)?", re.IGNORECASE),
    "im": re.compile(r"(.*[\W_])?(im|imag|imaginary|q)\d*([\W_].*)?", re.IGNORECASE),
}
_ROLES = {"t": "t", "time": "t", "y": "y", "re": "re", "im": "im", "skip": "skip"}
_UNCERTAINTY = re.compile(r"e_.*|d(y|mag)|.*(err|error|sigma|uncertainty)([\W_].*)?", re.IGNORECASE)
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_CALENDAR_RANGES = np.array([(1700, 2200), (1, 12), (1, 31), (0, 23), (0, 59), (0, 60)])
_WIDEST_WITH_TIME = 64


def roles_of(table: Columns, columns: str | None) -> list[str]:
    """For each column, one of t, y, re, im and skip. Several t together write one time."""
    if columns:
        return _given_roles(table, columns)
    return table.roles or _guessed_roles(table)


def time_texts(table: Columns, clocks: list[int]) -> list[str] | None:
    """The dates that these columns write, or None if they are one column of plain numbers."""
    if all(column in table.dates for column in clocks):
        cells = zip(*(table.dates[column] for column in clocks), strict=True)
        return [" ".join(row).strip() for row in cells]
    values = table.values[:, clocks].real
    if len(clocks) == 1:
        return compact_dates(values[:, 0])
    parts = np.tile([0.0, 1, 1, 0, 0, 0], (len(values), 1))
    parts[:, _calendar_order(table, clocks) or []] = values
    return ["{:04.0f}-{:02.0f}-{:02.0f}T{:02.0f}:{:02.0f}:{:09.6f}".format(*row) for row in parts]


def _calendar_order(table: Columns, clocks: list[int]) -> list[int] | None:
    """Which part of a date each of these columns is, by their names or else by their values."""
    names = [table.column_name(column).lower() for column in clocks]
    if sorted(names) == sorted(_CALENDAR[: len(names)]):
        return [_CALENDAR.index(name) for name in names]
    values, ranges = table.values[:, clocks].real, _CALENDAR_RANGES[: len(clocks)]
    if len(clocks) > len(ranges) or np.any(values[:, :5] % 1 != 0):
        return None
    is_within = np.all((values >= ranges[:, 0]) & (values <= ranges[:, 1]))
    return list(range(len(clocks))) if is_within else None


def _leading_date(table: Columns) -> list[int]:
    """The first columns, if they are a year, a month and so on, and tell all rows apart."""
    for count in range(2, min(table.values.shape[1], len(_CALENDAR) + 1)):
        if not _calendar_order(table, columns := list(range(count))):
            break
        if len(np.unique(table.values[:, columns], axis=0)) > 0.9 * len(table.values):
            return columns
    return []


def _is_one_time(table: Columns, clocks: list[int]) -> bool:
    is_date_and_time = len(clocks) == 2 and all(column in table.dates for column in clocks)
    return len(clocks) < 2 or is_date_and_time or bool(_calendar_order(table, clocks))


def _given_roles(table: Columns, columns: str) -> list[str]:
    width, words = table.values.shape[1], [word.strip().lower() for word in columns.split(",")]
    headings = [{row[i].lower() for row in (table.names, table.units) if row} for i in range(width)]
    if len(words) == width and all(word in _ROLES for word in words):
        roles = [_ROLES[word] for word in words]
    elif all(any(word in heading for heading in headings) for word in words):
        chosen = [i for i, heading in enumerate(headings) if heading & set(words)]
        roles = _with_unnamed_time(table, _named_roles(table), data=chosen[-1:])
        if not any(roles[i] == "t" for i in chosen):
            chosen += _having(roles, "t")
        roles = [role if i in chosen else "skip" for i, role in enumerate(roles)]
        roles = _without_row_numbers(table, roles)
        if roles.count("re") != roles.count("im"):
            roles = ["y" if role in PART_NAMES else role for role in roles]
    else:
        pick = f", or pick from {', '.join(table.names)}" if any(table.names) else ""
        raise InputError(
            f"cannot use --columns {columns}. Give each of the {width} columns a role from t, y, "
            f"re, im and skip, as in t,re,im{pick}."
        )
    is_sound = roles.count("re") == roles.count("im") and {"y", "re"} & set(roles)
    if not (is_sound and _is_one_time(table, _having(roles, "t"))):
        raise InputError(f"--columns {columns} needs a y or a pair re,im, and at most one t.")
    return roles


def _having(roles: list[str], role: str) -> list[int]:
    return [column for column, each in enumerate(roles) if each == role]


def _named_roles(table: Columns) -> list[str]:
    roles = ["t" if i in table.dates else "y" for i in range(table.values.shape[1])]
    is_calendar = {"year", "month"} <= {name.lower() for name in table.names}
    for i, name in enumerate(table.names):
        unit = table.units[i] if table.units else ""
        is_time = (
            is_time_name(name) or is_time_name(unit) or (is_calendar and name.lower() in _CALENDAR)
        )
        if is_time and len(roles) > 1:
            roles[i] = "t"
        elif roles[i] == "y":
            roles[i] = next(
                (part for part, form in PART_NAMES.items() if form.fullmatch(name)), "y"
            )
    if date := _leading_date(table):
        roles = ["t" if i in date else "y" if role == "t" else role for i, role in enumerate(roles)]
    if roles.count("re") != roles.count("im"):
        roles = ["t" if role == "t" else "y" for role in roles]
    return roles


def _with_unnamed_time(table: Columns, roles: list[str], data: Collection[int] = ()) -> list[str]:
    """Where no name says which column is time, the numbers do. Uneven times must come first."""
    is_named = any(table.column_name(i).lower() != "index" for i in _having(roles, "t"))
    if is_named or len(roles) >= _WIDEST_WITH_TIME:
        return roles
    filled = [i for i in _having(roles, "y") if np.isfinite(table.values[:, i]).mean() > 0.5]
    clocks = [i for i in filled if looks_like_time(table.values[:, i], even=i != filled[0])]
    return ["t" if i in clocks and i not in data else role for i, role in enumerate(roles)]


def _without_row_numbers(table: Columns, roles: list[str]) -> list[str]:
    """A first column that counts the rows is time only if no other column is."""
    clocks = _having(roles, "t")
    is_part_of_a_date = roles[0] == "t" and _is_one_time(table, clocks)
    if roles[0] == "skip" or is_part_of_a_date or not set(clocks) - {0}:
        return roles
    if np.any(np.diff(table.values[:, 0]) != 1):
        return roles
    table.notes.append("Passed over its column of row numbers.")
    return ["skip", *roles[1:]]


def _guessed_roles(table: Columns) -> list[str]:
    values = table.values
    if values.shape[1] == 1:
        steps = np.diff(values[:, 0])
        if table.dates or (looks_like_time(values[:, 0]) and np.allclose(steps, steps[0], 1e-3, 0)):
            raise InputError(
                "its only column rises evenly, as time does. Add the samples, or pass --columns y."
            )
        return ["y"]
    roles = _without_row_numbers(table, _with_unnamed_time(table, _named_roles(table)))
    is_sparse = np.isfinite(values).mean(axis=0) < 0.2
    if any(role in ("y", "re") and not is_sparse[i] for i, role in enumerate(roles)):
        for i in [i for i in _having(roles, "y") if is_sparse[i]]:
            roles[i] = "skip"
            if i in table.unreadable or np.isfinite(values[:, i]).any():
                table.notes.append(f"Passed over {table.column_name(i)}, which holds few numbers.")
    roles = _without_flags(table, roles)
    if not _is_one_time(table, _having(roles, "t")) or not {"y", "re"} & set(roles):
        raise InputError(
            "several columns rise steadily or are named as time is. Give each a role with "
            "--columns, from t, y, re, im and skip."
        )
    if "t" in roles and len(data := _having(roles, "y")) == 2 and _is_uncertainty(table, roles):
        roles[data[1]] = "skip"
        table.notes.append(
            f"Passed over {table.column_name(data[1])}, which looks like the uncertainties. All "
            "samples count alike."
        )
    _refuse_if_ambiguous(table, roles)
    return roles


def _without_flags(table: Columns, roles: list[str]) -> list[str]:
    """Beside a time and a signal, a column of a few whole numbers is a flag or a name."""
    if "t" not in roles:
        return roles
    levels = {i: np.unique(table.values[: 10**4, i]) for i in _having(roles, "y")}
    flags = [i for i, seen in levels.items() if len(seen) <= 4 and not np.any(seen.real % 1 > 0)]
    if not flags or max(map(len, levels.values())) < 16:
        return roles
    names = listed([table.column_name(i) for i in flags])
    table.notes.append(f"Passed over {names}, with too few different values for a signal.")
    return ["skip" if i in flags else role for i, role in enumerate(roles)]


def _is_uncertainty(table: Columns, roles: list[str]) -> bool:
    """By its name, or by the usual layout of a light curve."""
    signal, second = _having(roles, "y")
    if table.names:
        return bool(_UNCERTAINTY.fullmatch(table.names[second]))
    values, sizes = table.values[:, signal].real, table.values[:, second]
    is_small = np.nanmin(sizes.real) > 0 and np.nanmedian(sizes.real) < 2 * np.nanstd(values)
    return is_small and not looks_like_time(table.values[:, roles.index("t")])


def _refuse_if_ambiguous(table: Columns, roles: list[str]) -> None:
    data = _having(roles, "y")
    if len(data) == 2 and not table.values[:, data].imag.any() and len(table.values) > 2:

        def choice(*pair: str) -> str:
            return ",".join(pair[data.index(i)] if i in data else r for i, r in enumerate(roles))

        named = f" ({', '.join(table.names[i] for i in data)})" if table.names else ""
        raise InputError(
            f"its two real columns{named} are ambiguous. Pass --columns {choice('re', 'im')} for "
            f"one complex signal, --columns {choice('y', 'y')} for two snapshots, or --columns "
            f"{choice('y', 'skip')} for the first alone." + " A name picks one too." * bool(named)
        )
    if len(data) == 12 and roles[0] == "t" and 1700 < table.values[0, 0].real < 2200:
        raise InputError(
            "it seems to have a row for each year and a column for each month. Save a row for each "
            "month, or give each column a role with --columns."
        )
    if data and ("re" in roles or (table.names and "t" in roles and len(data) > 2)):
        raise InputError(
            f"its columns ({', '.join(table.names)}) may not all be snapshots of one signal. Pick "
            f"them by name, as in --columns {quoted(table.names[data[0]])}, or give each a "
            "role from t, y, re, im and skip."
        )
