"""Running a generator in a process of its own, which a crash or a hang cannot take with it."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from typing import IO, Any

from .._errors import InputError
from .._lifetime import end_with_parent
from .._plugins.code import Code, Namespace

# Compiling and importing come before the first sign of life.
_LEAST_TO_START = 120.0
_channel: IO[bytes] | None = None


class Stopped(Exception):
    """The process hung or died. The text says which, and `instead` is that of `if_it_stops`."""

    def __init__(self, text: str, instead: str | None) -> None:
        super().__init__(text)
        self.instead = instead


@contextlib.contextmanager
def if_it_stops(instead: str) -> Iterator[None]:
    """Leave the caller a text to report, should this process hang or die within the block."""
    _send("instead", instead)
    yield
    _send("instead", None)


def beat() -> None:
    """A sign of life, which restarts the time limit. It does nothing in the calling process."""
    _send("beat", None)


def isolated(code: Code, timeout: float, on_beat: Callable[[], None]) -> Iterator[Any]:
    """What the generator function in `code` yields."""
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        reader = threading.Thread(target=_relay, args=(process, code, messages), daemon=True)
        reader.start()

        def last_words() -> str:
            errors.seek(0)
            last = errors.read().decode(errors="replace").strip().rpartition("\n")[2][:200]
            return f"exit status {process.wait()}" + (f": {last}" if last else "")

        try:
            yield from _received(messages, timeout, on_beat, last_words)
        finally:
            process.kill()
            process.wait()


def _received(
    messages: "queue.SimpleQueue[tuple[str, Any]]",
    timeout: float,
    on_beat: Callable[[], None],
    last_words: Callable[[], str],
) -> Iterator[Any]:
    limit = max(timeout, _LEAST_TO_START)
    instead = None
    while True:
        try:
            kind, value = messages.get(timeout=limit)
        except queue.Empty:
            raise Stopped(
                f"it gave no answer within {limit:g} s, which --timeout sets", instead
            ) from None
        if kind == "beat":
            limit = timeout
            on_beat()
        elif kind == "item":
            yield value
        elif kind == "refused":
            raise InputError(value)
        elif kind == "died":
            raise Stopped(f"it ended its process ({last_words()})", instead)
        elif kind == "instead":
            instead = value
        else:
            return


def _relay(process: Any, code: Code, messages: "queue.SimpleQueue[tuple[str, Any]]") -> None:
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), process.stdout:
        with process.stdin:
            pickle.dump(code, process.stdin)
        while True:
            messages.put(pickle.load(process.stdout))
    messages.put(("died", None))


def _send(kind: str, value: Any) -> None:
    if _channel:
        pickle.dump((kind, value), _channel)
        _channel.flush()


def serve() -> None:
    global _channel
    end_with_parent()
    _channel = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # so that a print cannot garble the messages
    try:
        for item in Namespace(pickle.load(sys.stdin.buffer)).load()():
            _send("item", item)
    except InputError as error:
        _send("refused", str(error))
    _send("done", None)
