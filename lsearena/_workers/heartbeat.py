"""Shared memory in which a worker says what it is doing, for when it can no longer speak."""

import mmap
from typing import NamedTuple

SIZE = 24
# What `row` holds when no single trial is running.
RESTING, WHOLE_BATCH, LOADING = -1, -2, -3


class Activity(NamedTuple):
    """The plugin that a busy worker is running, if any, and whether it is compiling."""

    label: str | None
    compiling: bool


class Heartbeat:
    """`row` is the trial that a plugin is working on, and `ticks` changes with every start."""

    def __init__(self, memory: mmap.mmap | None = None) -> None:
        self._cells = memoryview(memory or bytearray(SIZE)).cast("q")

    def beat(self, row: int) -> None:
        self._cells[0] += 1
        self._cells[1] = row

    def rest(self) -> None:
        self.beat(RESTING)

    def restart_clock(self) -> None:
        self._cells[0] += 1

    def set_compiling(self, compiling: bool) -> None:
        self._cells[0] += 1
        self._cells[2] = compiling

    @property
    def ticks(self) -> int:
        return self._cells[0]

    @property
    def row(self) -> int:
        return self._cells[1]

    @property
    def compiling(self) -> bool:
        return bool(self._cells[2])
