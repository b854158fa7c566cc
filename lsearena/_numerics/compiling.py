"""The decorator that compiles a kernel with Numba on first use."""

import functools
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
_IMPORTED = time.time()


def compiled(**options: Any) -> Callable[[Function], Function]:
    """Like `numba.njit(cache=True, **options)`, with a cache that never serves old code.

    The function is compiled again when a helper, a constant or a file that it uses has changed,
    and where the cache cannot be read. Numba is not imported before the function is first used.
    """

    def decorate(function: Function) -> Function:
        return cast(Function, Kernel(function, options))

    return decorate


class Kernel:
    """Stands for Numba's dispatcher, which it makes on first use."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self.targetoptions = {key: value for key, value in options.items() if key != "cache"}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._dispatcher(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        """Through `_numba_type_`, this also lets other compiled functions call it."""
        if name.startswith("__") or name in ("py_func", "targetoptions", "_dispatcher"):
            raise AttributeError(name)
        return getattr(self._dispatcher, name)

    def __getstate__(self) -> dict[str, Any]:
        """Without the dispatcher, so that a kernel pickles alike before and after its first use."""
        return {key: value for key, value in vars(self).items() if key != "_dispatcher"}

    @functools.cached_property
    def _dispatcher(self) -> Any:
        import numba

        from .kernel_cache import attach_cache

        dispatcher = numba.njit(**self.targetoptions)(self.py_func)
        attach_cache(dispatcher, _IMPORTED)
        return dispatcher
