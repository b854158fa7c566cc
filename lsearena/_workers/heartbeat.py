"""Shared memory in which a worker says what it is doing, for when it can no longer speak."""

import mmap
from typing import NamedTuple

# The memory holds three 64-bit integers, at these places.
_TICKS = 0
_ROW = 1
_COMPILING = 2
SIZE = 3 * 8

# What `row` holds when no single trial is running.
RESTING = -1
WHOLE_BATCH = -2
LOADING = -3


class Activity(NamedTuple):
    """The plugin that a busy worker is running, if any, and whether it is compiling."""

    label: str | None
    compiling: bool


class Heartbeat:
    """`row` is the trial that a plugin is working on, and `ticks` changes with every start."""

    def __init__(self, memory: mmap.mmap | None = None) -> None:
        self._cells = memoryview(memory or bytearray(SIZE)).cast("q")

    def beat(self, row: int) -> None:
        self._cells[_TICKS] += 1
        self._cells[_ROW] = row

    def rest(self) -> None:
        self.beat(RESTING)

    def restart_clock(self) -> None:
        self._cells[_TICKS] += 1

    def set_compiling(self, compiling: bool) -> None:
        self._cells[_TICKS] += 1
        self._cells[_COMPILING] = compiling

    @property
    def ticks(self) -> int:
        return self._cells[_TICKS]

    @property
    def row(self) -> int:
        return self._cells[_ROW]

    @property
    def compiling(self) -> bool:
        return bool(self._cells[_COMPILING])
