"""Showing how far a run has come: on a terminal, in a notebook, or in a log."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

OnProgress = Callable[[int, int], None]
_NOTEBOOK_SECONDS = 0.5
_LOG_SECONDS = 15.0  # before the first line; later ones come ever more rarely
_LONGEST_SILENCE = 300.0


def spoken(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


@contextmanager
def progress_of(name: str, wanted: bool | None) -> Iterator[OnProgress]:
    """None shows it in a notebook only."""
    if wanted is not False and _in_notebook():
        shown: Any = sys.modules["IPython"].display.display(
            {"text/plain": name}, raw=True, display_id=True
        )
        try:
            yield _every(
                _NOTEBOOK_SECONDS,
                1,
                name,
                lambda text: shown.update({"text/plain": text}, raw=True),
            )
        finally:
            shown.update({}, raw=True)
    elif not wanted:
        yield lambda done, total: None
    elif not sys.stderr.isatty():
        yield _every(_LOG_SECONDS, 1.5, name, lambda text: print(text, file=sys.stderr, flush=True))
    else:
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(escape(name), total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)


def _every(seconds: float, growth: float, name: str, show: Callable[[str], None]) -> OnProgress:
    began = last = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last, seconds
        if (now := time.monotonic()) - last >= seconds and 0 < done < total:
            show(f"{name}: {math.floor(100 * done / total)}% done after {spoken(now - began)}")
            last, seconds = now, min(seconds * growth, _LONGEST_SILENCE)

    return report
