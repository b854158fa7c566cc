"""A worker process: tasks arrive on standard input, and outcomes leave on standard output."""

import contextlib
import faulthandler
import importlib
import mmap
import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import IO, TYPE_CHECKING, Any

from .._errors import InputError
from .._lifetime import end_with_parent
from .heartbeat import LOADING, SIZE, Heartbeat

if TYPE_CHECKING:
    from .._plugins.plugin import Plugin
    from .._scoring.records import Outcome

_IDLE_SECONDS = 300  # without a task, after which a worker ends
_STDIN = 0
_STDOUT = 1


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Move the pipes off the standard streams, where a plugin might read or print."""
    incoming = os.fdopen(os.dup(_STDIN), "rb")
    outgoing = os.fdopen(os.dup(_STDOUT), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, _STDIN)
    os.dup2(nowhere, _STDOUT)
    return incoming, outgoing


def main(heartbeat_path: str) -> None:
    end_with_parent()
    faulthandler.enable()
    incoming, outgoing = _take_pipes()
    with open(heartbeat_path, "r+b") as file:
        heartbeat = Heartbeat(mmap.mmap(file.fileno(), SIZE))
    with contextlib.suppress(OSError):
        os.unlink(heartbeat_path)
    requests: queue.Queue[bytes] = queue.Queue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    with contextlib.suppress(queue.Empty):
        for message in _serve(requests, heartbeat):
            pickle.dump(message, outgoing)
            outgoing.flush()
    _leave()


def _leave() -> None:
    """Exit at once, together with any process that a plugin started."""
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)
    os._exit(0)


def _listen(incoming: IO[bytes], requests: queue.Queue[bytes]) -> None:
    """Read requests, and end the process, even in mid-trial, when the caller has gone."""
    try:
        while True:
            requests.put(pickle.load(incoming))
    finally:
        _leave()


def _serve(requests: queue.Queue[bytes], heartbeat: Heartbeat) -> Iterator["Outcome | InputError"]:
    """The replies to each request in turn. It raises queue.Empty when it has idled too long."""
    from .._numerics import clock
    from .._plugins.installed import software_version
    from .evaluate import evaluate
    from .task import simulator_for

    for name in ("fft", "linalg", "ndimage", "special"):  # or a first trial's time would hold them
        importlib.import_module(f"scipy.{name}")
    clock.watch_compiler(heartbeat.set_compiling)
    loader = _Loader(heartbeat)
    while True:
        task, folder, search_path, environment = pickle.loads(requests.get(timeout=_IDLE_SECONDS))
        sys.path[:] = search_path
        os.chdir(folder)
        if environment != os.environ:
            os.environ.clear()
            os.environ.update(environment)
        try:
            if task.software != software_version():
                raise InputError(
                    f"a worker runs {software_version()}, but this run was started with "
                    f"{task.software}. Install the same versions everywhere, and start again."
                )
            loader.begin(task.run_id)
            parts = {role: loader.load(part) for role, part in task.parts.items()}
            yield from evaluate(task, simulator_for(task.case, parts), loader.load, heartbeat)
        except InputError as error:
            yield error


class _Loader:
    """Loads each of the current run's plugins when its first job comes up."""

    def __init__(self, heartbeat: Heartbeat) -> None:
        self._heartbeat = heartbeat
        self._run_id = ""
        self._loaded: dict[str, Plugin] = {}
        self._imported: dict[str, float] = {}  # when each module was first asked for
        sys.addaudithook(self._note_import)

    def _note_import(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "import" and arguments[0] not in self._imported:
            self._imported[arguments[0]] = time.time()
            self._heartbeat.restart_clock()  # importing a library is no trial's time

    def _is_outdated(self) -> bool:
        """Whether a package has been reinstalled since a plugin imported it."""
        for name, moment in list(self._imported.items()):
            with contextlib.suppress(KeyError, OSError, TypeError):
                changed = os.stat(vars(sys.modules[name])["__file__"]).st_ctime
                if moment < changed <= time.time():
                    return True
        return False

    def begin(self, run_id: str) -> None:
        if run_id != self._run_id:
            if self._is_outdated():
                _leave()  # the caller starts another worker
            self._loaded.clear()
        self._run_id = run_id

    def load(self, packed: "Plugin") -> "Plugin":
        if packed.identity not in self._loaded:
            self._loaded[packed.identity] = self._unpacked(packed)
        return self._loaded[packed.identity]

    def _unpacked(self, packed: "Plugin") -> "Plugin":
        from .._plugins.code import Namespace

        assert packed.code is not None
        namespace = Namespace(packed.code)

        @contextlib.contextmanager
        def context() -> Iterator[None]:
            with contextlib.chdir(os.getcwd()), namespace.active():
                yield

        self._heartbeat.beat(LOADING)
        try:
            function = namespace.load()
        except BaseException as error:
            function = _raising(error)
        self._heartbeat.rest()
        return replace(packed, function=function, context=context)


def _raising(error: BaseException) -> Callable[..., None]:
    """Stands for a plugin that did not load, so that its trials fail and the others go on."""

    def fail(*_: object, **__: object) -> None:
        raise ImportError(f"a worker could not load it: {error!r}") from error

    return fail
