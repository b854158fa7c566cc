"""Worker processes that can be killed in mid-trial and replaced.

A process pool will not do: one crash fails all of its work, it cannot stop one task, and it
cannot start inside a daemonic dask worker or from a script that has no `__main__` guard.
"""

from __future__ import annotations

import atexit
import contextlib
import functools
import mmap
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from io import BufferedReader, BufferedWriter
from pathlib import Path
from typing import TYPE_CHECKING, cast

from .._errors import InputError
from . import heartbeat

if TYPE_CHECKING:  # a worker can be started before NumPy is imported
    from .._scoring.records import Outcome
    from .task import Task

Tell = Callable[[heartbeat.Activity], None]
_POLL_SECONDS = 0.05
# A longer wait for one poll means that this process was suspended, not that the worker is slow.
_LONGEST_POLL_SECONDS = 10 * _POLL_SECONDS
_EXIT_SECONDS = 5  # for a worker that has closed its pipe to exit with a status of its own
_DRAIN_SECONDS = 1  # for a dead worker's last output to arrive
_LAST_WORDS_BYTES = 8000  # of a worker's standard error, kept to explain a crash
_KILLED = -9  # the status after SIGKILL, for which Windows has no name
_SETUP_SECONDS = 600  # for importing a plugin or compiling it, which is no trial's time
_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)


@dataclass
class WorkerLost(Exception):
    """The worker died, or was killed for taking too long, while its heartbeat showed `row`."""

    row: int
    reason: str
    killed_from_outside: bool = False


class Cancelled(Exception):
    """The run was stopped."""


@functools.cache
def _launcher(process_id: int) -> ThreadPoolExecutor:
    """Linux ends a worker with the thread that started it, so one lasting thread starts all.

    The argument only keys the cache: a forked process needs a thread of its own.
    """
    return ThreadPoolExecutor(1, thread_name_prefix="lsearena-launcher")


def _environment() -> dict[str, str]:
    return {**os.environ, **_ONE_THREAD, "MPLBACKEND": "Agg"}


def _shared_heartbeat() -> tuple[str, heartbeat.Heartbeat]:
    """A heartbeat in a small temporary file, and that file's path.

    If the temporary folder is full or read-only, it goes to shared memory or the working folder.
    """
    for folder in (None, "/dev/shm", "."):
        with contextlib.suppress(OSError):
            descriptor, path = tempfile.mkstemp(prefix="lsearena-", dir=folder)
            with os.fdopen(descriptor, "r+b", buffering=0) as file:
                try:
                    file.write(bytes(heartbeat.SIZE))
                    return path, heartbeat.Heartbeat(mmap.mmap(descriptor, heartbeat.SIZE))
                except OSError:
                    os.unlink(path)
    raise InputError("no temporary file can be written. Free some space, or set TMPDIR.")


class Sandbox:
    """One worker process. `owner` is the id of the process that started it."""

    def __init__(self) -> None:
        self.owner = os.getpid()
        self._digests: dict[tuple[str, str], str | None] = {}
        # None follows the worker's last message.
        self._messages: queue.Queue[Outcome | InputError | None] = queue.Queue()
        self._heartbeat_path, self._heartbeat = _shared_heartbeat()
        self._heartbeat.rest()
        # The package's own folder goes last, for callers who put it on sys.path by hand.
        start = (
            "import sys; sys.path.append(sys.argv[2]); "
            "from lsearena._workers.worker import main; main(sys.argv[1])"
        )
        home = str(Path(__file__).parents[2])
        launch = functools.partial(
            subprocess.Popen,
            [sys.executable, "-P", "-c", start, self._heartbeat_path, home],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=_environment(),
            start_new_session=True,  # Ctrl-C goes to the caller, which then stops its workers
        )
        self._process = _launcher(self.owner).submit(launch).result()
        self._requests = cast(BufferedWriter, self._process.stdin)
        self._last_words = b""
        self._drain = threading.Thread(target=self._keep_last_words, daemon=True)
        self._drain.start()
        threading.Thread(target=self._receive, daemon=True).start()

    def _receive(self) -> None:
        with cast(BufferedReader, self._process.stdout) as pipe, contextlib.suppress(Exception):
            while True:
                self._messages.put(pickle.load(pipe))
        self._messages.put(None)

    def _keep_last_words(self) -> None:
        with cast(BufferedReader, self._process.stderr) as pipe:
            while text := pipe.read1():
                self._last_words = (self._last_words + text)[-_LAST_WORDS_BYTES:]

    def suits(self, task: Task) -> bool:
        """Whether it is alive, and has imported no other version of the task's plugins.

        It notes the versions that it has not met, as it is about to import them.
        """
        codes = [plugin.code for plugin in task.plugins if plugin.code]
        same = all(
            self._digests.setdefault((code.module, code.attribute), code.digest) == code.digest
            for code in codes
            if code.module and not code.sources
        )
        return same and self._process.poll() is None

    def run(self, task: Task, cancelled: threading.Event, tell: Tell) -> Iterator[Outcome]:
        """Yield each job's outcome, or raise WorkerLost."""
        self._last_words = b""
        request = pickle.dumps((task, os.getcwd(), sys.path, _environment()))
        with contextlib.suppress(OSError):  # a dead worker is noticed below
            pickle.dump(request, self._requests)
            self._requests.flush()
        for job in task.jobs:
            yield self._next_outcome(job.plugin.label, task.timeout, cancelled, tell)

    def _next_outcome(
        self, label: str, timeout: float, cancelled: threading.Event, tell: Tell
    ) -> Outcome:
        """Wait for it. The time limit starts again whenever the heartbeat ticks."""
        pulse = self._heartbeat
        ticks = pulse.ticks
        waited = 0.0
        while not cancelled.is_set():
            is_running = pulse.row != heartbeat.RESTING
            tell(heartbeat.Activity(label if is_running else None, pulse.compiling))
            began = time.monotonic()
            try:
                message = self._messages.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                if self._process.poll() is not None:  # a plugin's child holds the pipe open
                    self._kill()
                waited += min(time.monotonic() - began, _LONGEST_POLL_SECONDS)
                row = pulse.row
                setting_up = pulse.compiling or row == heartbeat.LOADING
                if pulse.ticks != ticks or row == heartbeat.RESTING:
                    ticks = pulse.ticks
                    waited = 0.0
                elif waited > (max(timeout, _SETUP_SECONDS) if setting_up else timeout):
                    raise WorkerLost(row, f"exceeded the time limit of {timeout:g} s.") from None
                continue
            if isinstance(message, InputError):
                raise message
            if message is None:
                raise self._crash()
            return message
        raise Cancelled

    def _crash(self) -> WorkerLost:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        self._kill()
        self._drain.join(_DRAIN_SECONDS)
        status = self._process.returncode
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        words = self._last_words.decode(errors="replace").replace("\0", "")
        words = words.partition("\nExtension modules:")[0].strip()
        reason = f"{words}\ncrashed its worker process ({cause}).".strip()
        return WorkerLost(self._heartbeat.row, reason, killed_from_outside=status == _KILLED)

    def _kill(self) -> None:
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                self._process.kill()
            else:
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def close(self) -> None:
        if self._process.returncode is None:
            self._kill()
        with contextlib.suppress(OSError):
            self._requests.close()
        with contextlib.suppress(OSError):
            os.unlink(self._heartbeat_path)


_idle: list[Sandbox] = []


def idle_workers() -> int:
    return len(_idle)


def start_early() -> None:
    """Start a worker now, so that it imports its libraries while the caller imports its own."""
    if not _idle:
        _idle.append(Sandbox())


def _take_worker(task: Task) -> Sandbox:
    """An idle worker that suits the task, or else a new one."""
    while True:
        try:
            sandbox = _idle.pop()  # other threads take them too
        except IndexError:
            sandbox = Sandbox()
            sandbox.suits(task)
            return sandbox
        if sandbox.owner != os.getpid():  # a forked child must leave its parent's workers alone
            continue
        if sandbox.suits(task):
            return sandbox
        sandbox.close()


@contextlib.contextmanager
def borrow(task: Task) -> Iterator[Sandbox]:
    """A worker for this task. It is kept for the next one unless something went wrong."""
    sandbox = _take_worker(task)
    try:
        yield sandbox
    except BaseException:
        sandbox.close()
        raise
    _idle.append(sandbox)


@atexit.register
def close_idle() -> None:
    while _idle:
        sandbox = _idle.pop()
        if sandbox.owner == os.getpid():
            sandbox.close()
