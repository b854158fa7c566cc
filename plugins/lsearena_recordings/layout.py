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
_YEARS = (1700, 2200)
_CALENDAR_RANGES = np.array([_YEARS, (1, 12), (1, 31), (0, 23), (0, 59), (0, 60)])
_START_OF_A_YEAR = (0.0, 1, 1, 0, 0, 0)  # fills in the parts that a date leaves out
_DISTINCT_DATES = 0.9  # the share of rows that a date must tell apart
_WIDEST_WITH_TIME = 64  # columns; a wider table with no named time is a matrix of samples
_EVEN_STEPS = 1e-3  # the relative tolerance
# Shares of a column's cells that hold a number:
_FILLED = 0.5
_SPARSE = 0.2
# A flag has few different values in the first rows, and a signal has many.
_ROWS_FOR_FLAGS = 10**4
_MOST_FLAG_VALUES = 4
_FEWEST_SIGNAL_VALUES = 16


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
    parts = np.tile(_START_OF_A_YEAR, (len(values), 1))
    parts[:, _calendar_order(table, clocks) or []] = values
    return ["{:04.0f}-{:02.0f}-{:02.0f}T{:02.0f}:{:02.0f}:{:09.6f}".format(*row) for row in parts]


def having(roles: list[str], role: str) -> list[int]:
    """The columns that have this role."""
    return [column for column, each in enumerate(roles) if each == role]


def _with_role(roles: list[str], columns: Collection[int], role: str) -> list[str]:
    return [role if column in columns else each for column, each in enumerate(roles)]


def _has_signal(roles: list[str]) -> bool:
    return "y" in roles or "re" in roles


def _parts_pair_up(roles: list[str]) -> bool:
    return roles.count("re") == roles.count("im")


def _without_lone_parts(roles: list[str]) -> list[str]:
    """Unless real and imaginary parts pair up, each is a signal by itself."""
    if _parts_pair_up(roles):
        return roles
    return ["y" if role in PART_NAMES else role for role in roles]


def _calendar_order(table: Columns, clocks: list[int]) -> list[int] | None:
    """Which part of a date each of these columns is, by their names or else by their values."""
    names = [table.column_name(column).lower() for column in clocks]
    if sorted(names) == sorted(_CALENDAR[: len(names)]):
        return [_CALENDAR.index(name) for name in names]
    values = table.values[:, clocks].real
    down_to_minutes = values[:, : _CALENDAR.index("second")]
    if len(clocks) > len(_CALENDAR) or np.any(down_to_minutes % 1 != 0):
        return None
    low, high = _CALENDAR_RANGES[: len(clocks)].T
    is_within = np.all((values >= low) & (values <= high))
    return list(range(len(clocks))) if is_within else None


def _leading_date(table: Columns) -> list[int]:
    """The first columns, if they are a year, a month and so on, and tell all rows apart."""
    for count in range(2, min(table.values.shape[1], len(_CALENDAR) + 1)):
        columns = list(range(count))
        if not _calendar_order(table, columns):
            break
        if len(np.unique(table.values[:, columns], axis=0)) > _DISTINCT_DATES * len(table.values):
            return columns
    return []


def _is_one_time(table: Columns, clocks: list[int]) -> bool:
    """Whether these columns together write at most one time."""
    is_date_and_time = len(clocks) == 2 and all(column in table.dates for column in clocks)
    return len(clocks) < 2 or is_date_and_time or bool(_calendar_order(table, clocks))


def _given_roles(table: Columns, columns: str) -> list[str]:
    """From --columns, which gives every column a role or picks some by their headings."""
    width = table.values.shape[1]
    words = [word.strip().lower() for word in columns.split(",")]
    headings = [{row[i].lower() for row in (table.names, table.units) if row} for i in range(width)]
    if len(words) == width and all(word in _ROLES for word in words):
        roles = [_ROLES[word] for word in words]
    elif all(any(word in heading for heading in headings) for word in words):
        chosen = [i for i, heading in enumerate(headings) if heading & set(words)]
        roles = _roles_of_chosen(table, chosen)
    else:
        pick = f", or pick from {', '.join(table.names)}" if any(table.names) else ""
        raise InputError(
            f"cannot use --columns {columns}. Give each of the {width} columns a role from t, y, "
            f"re, im and skip, as in t,re,im{pick}."
        )
    is_usable = _has_signal(roles) and _parts_pair_up(roles)
    if not (is_usable and _is_one_time(table, having(roles, "t"))):
        raise InputError(f"--columns {columns} needs a y or a pair re,im, and at most one t.")
    return roles


def _roles_of_chosen(table: Columns, chosen: list[int]) -> list[str]:
    """The other columns are skipped, except for the time if none of the chosen is one."""
    roles = _with_unnamed_time(table, _named_roles(table), data=chosen[-1:])
    if not any(roles[i] == "t" for i in chosen):
        chosen = chosen + having(roles, "t")
    roles = [role if i in chosen else "skip" for i, role in enumerate(roles)]
    return _without_lone_parts(_without_row_numbers(table, roles))


def _named_roles(table: Columns) -> list[str]:
    """The roles that headings and dates show. Any other column is y."""
    roles = ["t" if i in table.dates else "y" for i in range(table.values.shape[1])]
    is_calendar = {"year", "month"} <= {name.lower() for name in table.names}
    for i, name in enumerate(table.names):
        unit = table.units[i] if table.units else ""
        is_part_of_a_date = is_calendar and name.lower() in _CALENDAR
        if len(roles) > 1 and (is_time_name(name) or is_time_name(unit) or is_part_of_a_date):
            roles[i] = "t"
        elif roles[i] == "y":
            roles[i] = _part_named(name) or "y"
    date = _leading_date(table)
    if date:
        roles = _with_role(roles, having(roles, "t"), "y")
        roles = _with_role(roles, date, "t")
    return _without_lone_parts(roles)


def _part_named(name: str) -> str | None:
    return next((part for part, form in PART_NAMES.items() if form.fullmatch(name)), None)


def _with_unnamed_time(table: Columns, roles: list[str], data: Collection[int] = ()) -> list[str]:
    """Where no name says which column is time, the numbers do. Uneven times must come first.

    The columns in `data` are never taken for time.
    """
    is_named = any(table.column_name(i).lower() != "index" for i in having(roles, "t"))
    if is_named or len(roles) >= _WIDEST_WITH_TIME:
        return roles
    filled = [i for i in having(roles, "y") if np.isfinite(table.values[:, i]).mean() > _FILLED]
    clocks = [i for i in filled if looks_like_time(table.values[:, i], even=i != filled[0])]
    return _with_role(roles, set(clocks) - set(data), "t")


def _without_row_numbers(table: Columns, roles: list[str]) -> list[str]:
    """A first column that counts the rows is time only if no other column is."""
    clocks = having(roles, "t")
    is_part_of_a_date = roles[0] == "t" and _is_one_time(table, clocks)
    if roles[0] == "skip" or is_part_of_a_date or "t" not in roles[1:]:
        return roles
    if np.any(np.diff(table.values[:, 0]) != 1):
        return roles
    table.notes.append("Passed over its column of row numbers.")
    return ["skip", *roles[1:]]


def _guessed_roles(table: Columns) -> list[str]:
    if table.values.shape[1] == 1:
        _refuse_if_only_time(table)
        return ["y"]
    roles = _with_unnamed_time(table, _named_roles(table))
    roles = _without_row_numbers(table, roles)
    roles = _without_sparse_columns(table, roles)
    roles = _without_flags(table, roles)
    if not (_is_one_time(table, having(roles, "t")) and _has_signal(roles)):
        raise InputError(
            "several columns rise steadily or are named as time is. Give each a role with "
            "--columns, from t, y, re, im and skip."
        )
    roles = _without_uncertainties(table, roles)
    _refuse_if_ambiguous(table, roles)
    return roles


def _refuse_if_only_time(table: Columns) -> None:
    column = table.values[:, 0]
    steps = np.diff(column)
    is_even = looks_like_time(column) and np.allclose(steps, steps[0], rtol=_EVEN_STEPS, atol=0)
    if table.dates or is_even:
        raise InputError(
            "its only column rises evenly, as time does. Add the samples, or pass --columns y."
        )


def _without_sparse_columns(table: Columns, roles: list[str]) -> list[str]:
    """Beside a signal, a column with few numbers holds remarks or settings."""
    is_number = np.isfinite(table.values)
    is_sparse = is_number.mean(axis=0) < _SPARSE
    if not _has_signal([role for i, role in enumerate(roles) if not is_sparse[i]]):
        return roles
    sparse = [i for i in having(roles, "y") if is_sparse[i]]
    for i in sparse:
        if i in table.unreadable or is_number[:, i].any():
            table.notes.append(f"Passed over {table.column_name(i)}, which holds few numbers.")
    return _with_role(roles, sparse, "skip")


def _without_flags(table: Columns, roles: list[str]) -> list[str]:
    """Beside a time and a signal, a column of a few whole numbers is a flag or a name."""
    if "t" not in roles:
        return roles
    levels = {i: np.unique(table.values[:_ROWS_FOR_FLAGS, i]) for i in having(roles, "y")}
    flags = [
        i
        for i, values in levels.items()
        if len(values) <= _MOST_FLAG_VALUES and not np.any(values.real % 1 > 0)
    ]
    if not flags or max(map(len, levels.values())) < _FEWEST_SIGNAL_VALUES:
        return roles
    names = listed([table.column_name(i) for i in flags])
    table.notes.append(f"Passed over {names}, with too few different values for a signal.")
    return _with_role(roles, flags, "skip")


def _without_uncertainties(table: Columns, roles: list[str]) -> list[str]:
    data = having(roles, "y")
    if "t" not in roles or len(data) != 2 or not _is_uncertainty(table, roles):
        return roles
    table.notes.append(
        f"Passed over {table.column_name(data[1])}, which looks like the uncertainties. All "
        "samples count alike."
    )
    return _with_role(roles, [data[1]], "skip")


def _is_uncertainty(table: Columns, roles: list[str]) -> bool:
    """Whether the second y is, by its name or by the usual layout of a light curve."""
    signal, second = having(roles, "y")
    if table.names:
        return bool(_UNCERTAINTY.fullmatch(table.names[second]))
    values = table.values[:, signal].real
    sizes = table.values[:, second].real
    is_small = np.nanmin(sizes) > 0 and np.nanmedian(sizes) < 2 * np.nanstd(values)
    return is_small and not looks_like_time(table.values[:, roles.index("t")])


def _refuse_if_ambiguous(table: Columns, roles: list[str]) -> None:
    data = having(roles, "y")
    if len(data) == 2 and not table.values[:, data].imag.any() and len(table.values) > 2:
        raise InputError(_two_real_columns_message(table, roles))
    earliest, latest = _YEARS
    if len(data) == 12 and roles[0] == "t" and earliest < table.values[0, 0].real < latest:
        raise InputError(
            "it seems to have a row for each year and a column for each month. Save a row for each "
            "month, or give each column a role with --columns."
        )
    is_a_log_of_several = table.names and "t" in roles and len(data) > 2
    if data and ("re" in roles or is_a_log_of_several):
        raise InputError(
            f"its columns ({', '.join(table.names)}) may not all be snapshots of one signal. Pick "
            f"them by name, as in --columns {quoted(table.names[data[0]])}, or give each a "
            "role from t, y, re, im and skip."
        )


def _two_real_columns_message(table: Columns, roles: list[str]) -> str:
    first, second = having(roles, "y")

    def option(first_role: str, second_role: str) -> str:
        choice = list(roles)
        choice[first] = first_role
        choice[second] = second_role
        return f"--columns {','.join(choice)}"

    names = f" ({table.names[first]}, {table.names[second]})" if table.names else ""
    by_name = " A name picks one too." if table.names else ""
    return (
        f"its two real columns{names} are ambiguous. Pass {option('re', 'im')} for one complex "
        f"signal, {option('y', 'y')} for two snapshots, or {option('y', 'skip')} for the first "
        f"alone.{by_name}"
    )
