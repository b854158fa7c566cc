"""The bundled parts of the model, with a folder for each kind.

Each public module of a folder holds one part, under the module's own name. To add a part, add
such a file: nothing here lists it.
"""

import importlib
import pkgutil
from collections.abc import Callable
from pathlib import Path

import numpy as np

import lsearena

Parts = list[Callable[..., np.ndarray]]

# These names came with the first two releases. Any other gives way to a package that has it too.
_FIRST = {
    "signals": {"harmonic", "tones"},
    "positions": {"coprime", "mra", "nested", "random", "uniform"},
    "frequencies": {"close_pair"},
    "amplitudes": {
        "chi2_magnitude",
        "fixed",
        "gaussian",
        "half_normal_magnitude",
        "identical",
        "normal_magnitude",
        "normalized",
        "power_spread",
        "random_phase",
        "uniform_magnitude",
    },
    "noises": {"ar1", "student_t", "white"},
    "sensors": {"compressive", "quantiser"},
}


def _load(kind: str, names: set[str]) -> Parts:
    modules = {name: importlib.import_module(f".{kind}.{name}", __name__) for name in names}
    return [getattr(modules[name], name) for name in sorted(names)]


def _first(kind: str) -> Parts:
    return _load(kind, _FIRST[kind])


def _later(kind: str) -> Parts:
    modules = pkgutil.iter_modules([str(Path(folder, kind)) for folder in __path__])
    names = {module.name for module in modules if not module.name.startswith("_")}
    return _load(kind, names - _FIRST[kind])


@lsearena.hookimpl
def lsearena_signals() -> Parts:
    return _first("signals")


@lsearena.hookimpl(specname="lsearena_signals", trylast=True)
def later_signals() -> Parts:
    return _later("signals")


@lsearena.hookimpl
def lsearena_positions() -> Parts:
    return _first("positions")


@lsearena.hookimpl(specname="lsearena_positions", trylast=True)
def later_positions() -> Parts:
    return _later("positions")


@lsearena.hookimpl
def lsearena_frequencies() -> Parts:
    return _first("frequencies")


@lsearena.hookimpl(specname="lsearena_frequencies", trylast=True)
def later_frequencies() -> Parts:
    return _later("frequencies")


@lsearena.hookimpl
def lsearena_amplitudes() -> Parts:
    return _first("amplitudes")


@lsearena.hookimpl(specname="lsearena_amplitudes", trylast=True)
def later_amplitudes() -> Parts:
    return _later("amplitudes")


@lsearena.hookimpl
def lsearena_noises() -> Parts:
    return _first("noises")


@lsearena.hookimpl(specname="lsearena_noises", trylast=True)
def later_noises() -> Parts:
    return _later("noises")


@lsearena.hookimpl
def lsearena_sensors() -> Parts:
    return _first("sensors")


@lsearena.hookimpl(specname="lsearena_sensors", trylast=True)
def later_sensors() -> Parts:
    return _later("sensors")
