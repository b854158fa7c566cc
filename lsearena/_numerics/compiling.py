"""Compiling with Numba, whose cache may be read-only, full or damaged."""

import contextlib
import functools
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """Like `numba.njit(cache=True, **options)`, but it compiles again where the cache fails.

    Numba is not imported before the function is first used.
    """

    def decorate(function: Function) -> Function:
        return cast(Function, _Deferred(function, options))

    return decorate


class _Deferred:
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self._function, self._options = function, options

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._dispatcher(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        """Through `_numba_type_`, this also lets other compiled functions call it."""
        if name.startswith("__") or name in ("_function", "_options"):
            raise AttributeError(name)
        return getattr(self._dispatcher, name)

    @functools.cached_property
    def _dispatcher(self) -> Any:
        import numba

        config: Any = numba.config
        dispatcher: Any = numba.njit(**self._options)(self._function)
        for folder in (lambda: config.CACHE_DIR, _spare_folder):
            usual = config.CACHE_DIR
            try:
                config.CACHE_DIR = folder()
                dispatcher.enable_caching()
                dispatcher._cache = _Forgiving(dispatcher._cache)
                break
            except (RuntimeError, OSError, AttributeError):  # no folder is writable, or no JIT
                continue
            finally:
                config.CACHE_DIR = usual
        return dispatcher


def _spare_folder() -> str:
    """One that only this user can write to, as a cache holds code."""
    folder = Path(tempfile.gettempdir()) / f"lsearena-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if (status := folder.lstat()).st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(folder)
    return str(folder)


class _Forgiving:
    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:
            with contextlib.suppress(Exception):
                self._cache.flush()  # a fresh index, so that the next save mends it
            return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            self._cache.save_overload(*arguments)
