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
from typing import IO, Any, Literal

from .._errors import InputError
from .._lifetime import end_with_parent
from .._plugins.code import Code, Namespace

# A message is its kind and a value, which for an item is whatever the generator yielded.
_Kind = Literal["beat", "item", "instead", "refused", "died", "done"]
_Messages = queue.SimpleQueue[tuple[_Kind, Any]]

# Compiling and importing come before the first sign of life.
_SECONDS_TO_START = 120.0
_LONGEST_QUOTE = 200  # characters of a dead process's output
_STDOUT = 1
# The way to the calling process. It is None in that process itself.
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
    """Yield what the generator function in `code` yields.

    Raises:
        Stopped: if the process dies, or sends no `beat` for `timeout` seconds.
    """
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        messages: _Messages = queue.SimpleQueue()
        reader = threading.Thread(target=_relay, args=(process, code, messages), daemon=True)
        reader.start()
        try:
            yield from _received(messages, timeout, on_beat, lambda: _death_of(process, errors))
        finally:
            process.kill()
            process.wait()


def _death_of(process: subprocess.Popen[bytes], errors: IO[bytes]) -> str:
    """Its exit status, and the last line that it wrote to `errors`."""
    status = f"exit status {process.wait()}"
    errors.seek(0)
    last_line = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
    return f"{status}: {last_line[:_LONGEST_QUOTE]}" if last_line else status


def _received(
    messages: _Messages,
    timeout: float,
    on_beat: Callable[[], None],
    describe_death: Callable[[], str],
) -> Iterator[Any]:
    limit = max(timeout, _SECONDS_TO_START)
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
            raise Stopped(f"it ended its process ({describe_death()})", instead)
        elif kind == "instead":
            instead = value
        else:
            return


def _relay(process: subprocess.Popen[bytes], code: Code, messages: _Messages) -> None:
    """Send the code, and queue the messages. Unlike a pipe, a queue can be read with a timeout."""
    assert process.stdin and process.stdout
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), process.stdout:
        with process.stdin:
            pickle.dump(code, process.stdin)
        while True:
            messages.put(pickle.load(process.stdout))
    messages.put(("died", None))


def _send(kind: _Kind, value: object) -> None:
    if _channel:
        pickle.dump((kind, value), _channel)
        _channel.flush()


def serve() -> None:
    """The main function of the isolated process."""
    global _channel
    end_with_parent()
    _channel = os.fdopen(os.dup(_STDOUT), "wb")
    # A print must not garble the messages.
    os.dup2(os.open(os.devnull, os.O_WRONLY), _STDOUT)
    try:
        generate = Namespace(pickle.load(sys.stdin.buffer)).load()
        for item in generate():
            _send("item", item)
    except InputError as error:
        _send("refused", str(error))
    _send("done", None)
