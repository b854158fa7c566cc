"""The bundled estimators. Each public module holds one, under the module's own name."""

import importlib
import pkgutil
from collections.abc import Callable

import lsearena

# These names came with the first release. Any other gives way to a package that has it too.
_FIRST = {
    *("ast", "capon", "esprit", "iaa", "matrix_pencil", "mode", "music", "nls", "nomp"),
    *("periodogram", "posterior_mean", "root_music", "spice", "unitary_esprit", "valse"),
}


def _load(names: set[str]) -> list[Callable[..., object]]:
    return [getattr(importlib.import_module(f".{name}", __name__), name) for name in sorted(names)]


@lsearena.hookimpl
def lsearena_estimators() -> list[Callable[..., object]]:
    return _load(_FIRST)


@lsearena.hookimpl(specname="lsearena_estimators", trylast=True)
def later_estimators() -> list[Callable[..., object]]:
    names = {module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"}
    return _load(names - _FIRST)
