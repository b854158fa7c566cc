"""A clock that stands still while Numba compiles, which is no estimator's own time."""

import functools
import time
from collections.abc import Callable


class _Compiler:
    """How often the compiler's lock is held now, since when, and for how long it was before."""

    depth = 0
    began = 0.0
    total = 0.0


def seconds() -> float:
    """Like `time.perf_counter`, less the time spent compiling since `watch_compiler`."""
    return time.perf_counter() - _Compiler.total


@functools.cache
def watch_compiler(on_change: Callable[[bool], None] | None = None) -> None:
    """Start discounting compile time. `on_change` hears when compiling starts and ends."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            _Compiler.depth += 1
            if _Compiler.depth == 1:
                _Compiler.began = time.perf_counter()
                if on_change:
                    on_change(True)

        def on_end(self, _: event.Event) -> None:
            _Compiler.depth -= 1
            if _Compiler.depth == 0:
                _Compiler.total += time.perf_counter() - _Compiler.began
                if on_change:
                    on_change(False)

    event.register("numba:compiler_lock", Listener())
