"""A table of numbers, which is what every kind of file is read into."""

from array import array
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Columns:
    """`values` has NaN for a cell that holds no number.

    Attributes:
        how: the kind of file, in words for the user.
        names, units: from the header rows, if there are any.
        lines: each row's line in the file; empty when that is just the row's number.
        unreadable: by column, the first cell that is neither a number nor a mark of a missing
            one, as (row, text).
        dates: the text of each column of dates or times of day.
        roles: the columns' roles, where the format settles them.
        rate: in Hz, if the file states it.
        preamble: the text above the data.
        notes: what was passed over or reinterpreted.
    """

    values: np.ndarray
    how: str
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    lines: "array[int] | list[int]" = field(default_factory=list)
    unreadable: dict[int, tuple[int, str]] = field(default_factory=dict)
    dates: dict[int, list[str]] = field(default_factory=dict)
    roles: list[str] = field(default_factory=list)
    rate: float | None = None
    preamble: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def row_name(self, row: int) -> str:
        name = f"row {row + 1}"
        if self.lines and self.lines[row] != row + 1:
            name += f" (line {self.lines[row]} of the file)"
        return name

    def heading(self, column: int) -> str:
        """The column's name in the file, which may be empty."""
        return self.names[column] if self.names else ""

    def column_name(self, column: int) -> str:
        return self.heading(column) or f"column {column + 1}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: list[str], most: int = 5) -> str:
    text = ", ".join(items[:most])
    return f"{text} and {len(items) - most:,} more" if len(items) > most else text
