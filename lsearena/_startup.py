"""Keeping a short command short: most of its time would go to imports, figures and clean-up."""

import atexit
import contextlib
import gc
import importlib
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator

from ._resources import available_cores

# Python's default of 700 has the collector walk every library again and again as it is imported.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_needed_later: list[str] = []
_is_own_process = False


def own_this_process() -> None:
    """Say that no user's program shares it, so that its global settings may be changed."""
    global _is_own_process
    _is_own_process = True
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # the last collection would take a tenth of a short run
    sys.setswitchinterval(1e-4)  # or an import would hold up each message from a worker


def import_later(*modules: str) -> None:
    _needed_later.extend(modules)


@contextlib.contextmanager
def importing_meanwhile() -> Iterator[None]:
    """Do the imports that were put off, while the block waits for the workers."""

    def import_all() -> None:
        while _needed_later:
            with contextlib.suppress(Exception):  # the real import will report it
                importlib.import_module(_needed_later.pop(0))

    thread = threading.Thread(target=import_all)
    thread.start()
    try:
        yield
    finally:
        thread.join()


def do_without_dask() -> None:
    """Where dask is installed, xarray would import all of it to find that no array is one of its.

    xarray remembers what it found, so this cannot be undone.
    """
    if _is_own_process and not {"dask", "xarray"} & sys.modules.keys():
        sys.modules["dask"] = None  # type: ignore[assignment]


@contextlib.contextmanager
def on_another_core(work: Callable[[], None]) -> Iterator[None]:
    """Do `work`, which only writes or prints, beside the block if possible, or else after it."""
    child = None
    if _is_own_process and sys.platform == "linux" and available_cores() > 1:
        with contextlib.suppress(OSError), warnings.catch_warnings(action="ignore"):
            sys.stdout.flush()
            child = os.fork()
    if child == 0:
        try:
            work()
            sys.stdout.flush()
            os._exit(0)
        finally:
            os._exit(1)
    try:
        yield
    finally:
        is_done = child is not None and os.waitpid(child, 0)[1] == 0
    if not is_done:  # which also raises the child's error here
        work()
