"""Keeping machine code between runs. This is the only file that uses Numba's private parts.

Each compiled signature is one file, whose name is a digest of all that it was compiled from. It
appears in one step and has no index, so neither a failed write nor a file from another release
can stand in for the present code. Whatever fails here, the kernel is compiled.
"""

import contextlib
import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any

import llvmlite
import numba
import numpy as np

from .._files import write_atomically
from .kernel_stamp import Stamp, stamp_of

_SUFFIX = ".kernel"
_FILES_PER_KERNEL = 24  # for its signatures, and for the other Pythons that share a checkout
_CHECKSUM_BYTES = 16
# The stamp under which this process first used each kernel.
_first_stamps: dict[tuple[str, str], str] = {}


def attach_cache(dispatcher: Any, imported_after: float) -> None:
    """Give a dispatcher this cache, unless compiling is off or Numba's caches have changed.

    A file that has changed since the time `imported_after` may be older in this process than on
    disk. Code that depends on such a file is not stored.
    """
    usual = getattr(dispatcher, "_cache", None)
    is_known = hasattr(usual, "load_overload") and hasattr(usual, "save_overload")
    if is_known and os.path.isfile(dispatcher.py_func.__code__.co_filename):
        dispatcher._cache = _Cache(dispatcher, usual, imported_after)


class _Cache:
    """Takes the place of a dispatcher's cache. What it does not define goes to `no_cache`."""

    def __init__(self, dispatcher: Any, no_cache: Any, imported_after: float) -> None:
        self._imported_after = imported_after
        self._dispatcher = dispatcher
        self._no_cache = no_cache
        function = dispatcher.py_func
        self._source = Path(function.__code__.co_filename)
        self._identity = (function.__module__, function.__qualname__)
        self._prefix = re.sub(r"[^\w.]", "_", f"{self._source.stem}.{function.__name__}") + "-"

    def __getattr__(self, name: str) -> Any:
        return getattr(self._no_cache, name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        with contextlib.suppress(Exception):
            return self._load(*arguments, **keywords)
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with contextlib.suppress(Exception):
            self._save(*arguments, **keywords)

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        stamp = stamp_of(self._dispatcher, _overloads(), _settings_of)
        if _first_stamps.setdefault(self._identity, stamp.digest) != stamp.digest:
            # The linker could bind stored code to the old helpers of the same names.
            return None
        context.refresh()
        name = self._file_name(stamp, signature)
        for folder in _folders(self._source):
            content = _read(folder / name)
            if content:
                stored_signature, parts = pickle.loads(content)
                if stored_signature == signature:
                    return CompileResult._rebuild(context, *parts)
        return None

    def _save(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        stamp = stamp_of(self._dispatcher, _overloads(), _settings_of)
        holds_addresses = result.library.has_dynamic_globals or result.lifted
        if holds_addresses or any(map(self._has_changed, stamp.files)):
            return
        content = dumps((signature, result._reduce()))
        for folder in _folders(self._source):
            with contextlib.suppress(Exception):
                file = folder / self._file_name(stamp, signature)
                write_atomically(file, _checksum(content) + content)
                self._prune(folder)
                return

    def _has_changed(self, file: Path) -> bool:
        return self._imported_after < file.stat().st_ctime <= time.time()

    def _file_name(self, stamp: Stamp, signature: Any) -> str:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        processor = self._dispatcher.targetctx.codegen().magic_tuple()
        key = repr((stamp.digest, str(signature), versions, processor))
        return self._prefix + _checksum(key.encode()).hex() + _SUFFIX

    def _prune(self, folder: Path) -> None:
        with contextlib.suppress(OSError):
            files = sorted(folder.glob(f"{self._prefix}*{_SUFFIX}"), key=os.path.getmtime)
            for file in files[:-_FILES_PER_KERNEL]:
                file.unlink()


def _overloads() -> Iterator[FunctionType]:
    """The functions that were registered with Numba to implement others, or their attributes."""
    from numba.core.typing.templates import builtin_registry

    for template in (*builtin_registry.functions, *builtin_registry.attributes):
        function = getattr(template, "_overload_func", None)
        if isinstance(function, FunctionType):
            yield function


def _settings_of(value: Any) -> object:
    """What decides the code of one of Numba's objects, apart from the function that it wraps.

    It raises TypeError where that is not known here, as for a stencil, so that nothing is stored.
    """
    if isinstance(value, numba.types.Type):
        return str(value)
    if hasattr(value, "py_func"):
        return [value.targetoptions, value.locals, _fixed_signatures(value)]
    if hasattr(value, "_frozen"):  # a ufunc
        return [value.targetoptions, value.types if value._frozen else None]
    if isinstance(value, SimpleNamespace):
        return vars(value)
    is_numbas = type(value).__module__.startswith("numba.")
    if is_numbas and callable(value) and not hasattr(value, "__wrapped__"):
        raise TypeError(value)
    return None


def _fixed_signatures(dispatcher: Any) -> list[str] | None:
    """The explicit signatures, with their return types. A lazily compiled function has none.

    The signatures that a lazy one has met so far say nothing about the code that a caller gets.
    """
    if dispatcher._can_compile:
        return None
    return [str(result.signature) for result in dispatcher.overloads.values()]


def _checksum(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=_CHECKSUM_BYTES).digest()


def _read(file: Path) -> bytes | None:
    """A file's content without its checksum, or None if the file is missing or damaged."""
    try:
        stored = file.read_bytes()
    except OSError:
        return None
    content = stored[_CHECKSUM_BYTES:]
    return content if stored[:_CHECKSUM_BYTES] == _checksum(content) else None


def _folders(source: Path) -> Iterator[Path]:
    """Where kernels are kept, in order of preference."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "lsearena"
    else:
        yield source.parent / "__pycache__"
    with contextlib.suppress(RuntimeError):  # there is no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "lsearena"
    with contextlib.suppress(OSError):
        yield _private_temporary_folder()


def _private_temporary_folder() -> Path:
    """One that only this user can write to, as a cache holds code."""
    if sys.platform == "win32":  # where each user has a temporary folder
        return Path(tempfile.gettempdir()) / "lsearena-kernels"
    folder = Path(tempfile.gettempdir()) / f"lsearena-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        raise PermissionError(folder)
    return folder
