"""The three places where tasks can run: local workers, a dask cluster, or this process."""

import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from typing import TYPE_CHECKING, Protocol

from .._errors import InputError, one_line
from .._numerics import clock
from .._plugins.installed import software_version
from .._scoring.records import Outcome
from .evaluate import evaluate
from .heartbeat import Activity, Heartbeat
from .sandbox import idle_workers
from .supervise import supervise
from .task import Job, Task, simulator_for

if TYPE_CHECKING:
    from distributed import Client, Future

Finished = tuple[Task, Job, Outcome]
_CONNECT_SECONDS = 10
# A new worker takes a second to start, so a run uses only the idle ones until it is this old.
_SHORT_SECONDS = 2.0
# A signal that lands on another thread does not wake a wait that has no time limit.
_LOCAL_POLL_SECONDS = 0.2
_CLUSTER_POLL_SECONDS = 1.0
_TASKS_PER_THREAD = 2  # on a cluster, so that the next task is there when one ends


class Executor(Protocol):
    in_process: bool  # whether plugins are called as they are, and need not be packed

    @property
    def width(self) -> int:
        """How many tasks can run at once."""

    def execute(self, tasks: Iterator[Task]) -> Generator[Finished, None, None]:
        """Yield outcomes as they finish. A task is taken only when there is room for it."""


class LocalExecutor:
    """Runs tasks in worker processes. `watch` is told often what the busy ones are doing."""

    in_process = False

    def __init__(self, workers: int, watch: Callable[[list[Activity]], None]) -> None:
        self.width = workers
        self._watch = watch

    def execute(self, tasks: Iterator[Task]) -> Generator[Finished, None, None]:
        # A thread puts None when its task is done.
        events: queue.Queue[Finished | BaseException | None] = queue.Queue()
        cancelled = threading.Event()
        activities: dict[int, Activity] = {}

        def work(task: Task) -> None:
            outcomes = supervise(task, cancelled, lambda now: activities.update({id(task): now}))
            try:
                for job, outcome in zip(task.jobs, outcomes, strict=True):
                    events.put((task, job, outcome))
                activities.pop(id(task), None)
                events.put(None)
            except BaseException as error:
                events.put(error)

        running = 0
        began = time.monotonic()
        width_at_first = min(idle_workers() or self.width, self.width)
        with ThreadPoolExecutor(self.width) as threads:
            try:
                while True:
                    is_young = time.monotonic() < began + _SHORT_SECONDS
                    width = width_at_first if is_young else self.width
                    while running < width and (task := next(tasks, None)):
                        threads.submit(work, task)
                        running += 1
                    if not running:
                        return
                    self._watch(list(activities.values()))
                    try:
                        event = events.get(timeout=_LOCAL_POLL_SECONDS)
                    except queue.Empty:
                        continue
                    if isinstance(event, BaseException):
                        raise event
                    if event is None:
                        running -= 1
                    else:
                        yield event
            finally:
                cancelled.set()


class DebugExecutor:
    """Runs tasks in this process, where a plugin's exception reaches the caller."""

    in_process = True
    width = 1

    def execute(self, tasks: Iterator[Task]) -> Generator[Finished, None, None]:
        import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS, so that it is limited too)
        from threadpoolctl import threadpool_limits

        clock.watch_compiler()
        with threadpool_limits(1):
            for task in tasks:
                simulator = simulator_for(task.case, task.parts)
                outcomes = evaluate(task, simulator, lambda plugin: plugin, Heartbeat(), debug=True)
                for job, outcome in zip(task.jobs, outcomes, strict=True):
                    yield task, job, outcome


def _versions(packages: Iterable[str]) -> dict[str, str]:
    """What a cluster's workers must share with the caller.

    Pickled code runs only in the same Python, and other versions of plugins may give other numbers.
    """
    found = {"Python": ".".join(map(str, sys.version_info[:2])), "lsearena": software_version()}
    for name in set(packages) - found.keys():
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "none"
    return found


def _run_on_dask_worker(versions: dict[str, str], pickled_task: bytes) -> list[Outcome]:
    from distributed import get_worker

    for name, own in _versions(versions).items():
        if own != versions[name]:
            raise InputError(
                f"the dask worker {get_worker().name} has another version of {name}: {own}, where "
                f"this run has {versions[name]}. Install the same versions everywhere."
            )
    return list(supervise(pickle.loads(pickled_task), threading.Event(), lambda _: None))


def connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs dask.distributed. Install the extra: pip install ".[cluster]".'
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no dask scheduler answers at {address} ({one_line(error)}). Start one with "
            "`dask scheduler`, or check the address."
        ) from None


class ClusterExecutor:
    """Each dask task drives a worker process of its own, which it can kill."""

    in_process = False

    def __init__(self, client: "Client") -> None:
        self._client = client
        self._is_waiting = False

    @property
    def width(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def _submit(self, task: Task) -> "Future":
        versions = _versions(plugin.package for plugin in task.plugins if plugin.is_installed)
        return self._client.submit(_run_on_dask_worker, versions, pickle.dumps(task), pure=False)

    def _say_if_there_are_no_workers(self) -> None:
        """A batch queue may take hours to start them, so this is no error."""
        was_waiting = self._is_waiting
        self._is_waiting = not self._client.nthreads()
        if self._is_waiting and not was_waiting:
            address = self._client.scheduler.address
            print(
                f"The scheduler has no workers. Waiting for one: dask worker {address}",
                file=sys.stderr,
                flush=True,
            )

    def execute(self, tasks: Iterator[Task]) -> Generator[Finished, None, None]:
        done: queue.Queue[Future] = queue.Queue()
        running: dict[Future, Task] = {}
        try:
            while True:
                capacity = _TASKS_PER_THREAD * self.width  # workers may join at any time
                while len(running) < capacity and (task := next(tasks, None)):
                    future = self._submit(task)
                    running[future] = task
                    future.add_done_callback(done.put)
                if not running:
                    return
                try:
                    future = done.get(timeout=_CLUSTER_POLL_SECONDS)
                except queue.Empty:
                    self._say_if_there_are_no_workers()
                    continue
                task = running.pop(future)
                for job, outcome in zip(task.jobs, future.result(), strict=True):
                    yield task, job, outcome
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"the cluster failed ({one_line(error)}). Check that its workers are up and have "
                "lsearena installed, then run the same command to go on."
            ) from None
        finally:
            if running and self._client.status == "running":
                self._client.cancel(list(running))
