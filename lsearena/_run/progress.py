"""Showing how far a run has come: on a terminal, in a notebook, or in a log."""

import math
import re
import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from .._workers.heartbeat import Activity

_LOOK_SECONDS = 0.2  # between two looks at the workers
_NOTEBOOK_SECONDS = 0.5
_LOG_SECONDS = 15.0  # before the first line
_LOG_GROWTH = 1.5  # of the time from each line to the next
_LONGEST_SILENCE = 300.0
# Loading a stored kernel looks like compiling, but is over sooner.
_COMPILING_LOOKS = 10
# A plugin holds the run up if it had this share of the workers' time in so many looks.
_HOLDING_SHARE = 0.8
_HOLDING_LOOKS = 25
_COMPILING = "compiling kernels, which later runs reuse"
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")  # a label must not steer the terminal


def spoken(seconds: float) -> str:
    """A duration in the largest unit of which it has at least two."""
    minutes = seconds / 60
    hours = minutes / 60
    if hours >= 2:
        return f"{hours:,.1f} h"
    return f"{minutes:.0f} min" if minutes >= 2 else f"{seconds:.0f} s"


class Progress:
    """What is known of a run's progress. `show` is called with it whenever that changes."""

    def __init__(self, show: Callable[["Progress"], None]) -> None:
        self.done = 0
        self.total = 0
        self._show = show
        self._looks: deque[Sequence[Activity]] = deque(maxlen=_HOLDING_LOOKS)
        self._last_look = -math.inf

    def count(self, done: int, total: int) -> None:
        self.done = done
        self.total = total
        self._show(self)

    def look(self, activities: Sequence[Activity]) -> None:
        """Take note of what the busy workers are doing."""
        if time.monotonic() >= self._last_look + _LOOK_SECONDS:
            self._last_look = time.monotonic()
            self._looks.append(activities)
            self._show(self)

    @property
    def remark(self) -> str:
        """Why the run is slow, if that is known."""
        latest = list(self._looks)[-_COMPILING_LOOKS:]
        if sum(any(each.compiling for each in look) for look in latest) == _COMPILING_LOOKS:
            return _COMPILING
        working = Counter(each.label for look in self._looks for each in look if not each.compiling)
        seen = sum(len(look) for look in self._looks)
        for label, count in working.items():
            if label and count >= _HOLDING_SHARE * max(seen, _HOLDING_LOOKS):
                return "waiting for " + _CONTROL_CHARACTERS.sub(" ", label)
        return ""


@contextmanager
def progress_of(name: str, wanted: bool | None) -> Iterator[Progress]:
    """The progress of the run with this name. If `wanted` is None, only a notebook shows it."""
    if wanted is not False and _in_notebook():
        with _notebook_line(name) as show:
            yield Progress(show)
    elif not wanted:
        yield Progress(lambda _: None)
    elif sys.stderr.isatty():
        with _bar(name) as show:
            yield Progress(show)
    else:
        yield Progress(_Lines(name, _log, _LOG_SECONDS, growth=_LOG_GROWTH))


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _notebook_line(name: str) -> Iterator[Callable[[Progress], None]]:
    """One line of output, which is updated in place and removed at the end."""
    display = sys.modules["IPython"].display.display
    output = display({"text/plain": name}, raw=True, display_id=True)

    def update(text: str) -> None:
        output.update({"text/plain": text}, raw=True)

    try:
        yield _Lines(name, update, _NOTEBOOK_SECONDS, growth=1)
    finally:
        output.update({}, raw=True)


def _log(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def _bar(name: str) -> Iterator[Callable[[Progress], None]]:
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        *bars.Progress.get_default_columns()[1:],
        bars.TextColumn("{task.fields[remark]}", markup=False),
    )
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(name, total=None, remark="")
        yield lambda now: bar.update(task, completed=now.done, total=now.total, remark=now.remark)


class _Lines:
    """Writes a line after `seconds`, and then after pauses that grow by the factor `growth`."""

    def __init__(
        self, name: str, write: Callable[[str], None], seconds: float, *, growth: float
    ) -> None:
        self._name = name
        self._write = write
        self._pause = seconds
        self._growth = growth
        self._began = time.monotonic()
        self._last = self._began
        self._has_told_of_compiling = False

    def __call__(self, progress: Progress) -> None:
        now = time.monotonic()
        remark = progress.remark
        is_news = remark == _COMPILING and not self._has_told_of_compiling
        is_due = now - self._last >= self._pause and (progress.done > 0 or bool(remark))
        if not (is_news or is_due) or progress.done >= progress.total:
            return
        percent = math.floor(100 * progress.done / progress.total)
        line = f"{self._name}: {percent}% done after {spoken(now - self._began)}"
        self._write(f"{line}; {remark}" if remark else line)
        self._has_told_of_compiling |= is_news
        self._last = now
        self._pause = min(self._pause * self._growth, _LONGEST_SILENCE)
