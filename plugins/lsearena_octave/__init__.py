"""MATLAB functions as estimators, run in GNU Octave. This is the loader for the suffix `.m`.

`function` is the estimator, and `session` its Octave process. `source` reads a file's header,
`files` finds the files that it calls, and `skipped_inputs` lets a call leave out an input.
"""

from collections.abc import Callable
from pathlib import Path

import lsearena

Estimator = Callable[..., object]


def load(path: Path, options: dict[str, object]) -> Estimator:
    from .function import OctaveFunction  # only for those who use it

    return OctaveFunction(path, options)


@lsearena.hookimpl(trylast=True)
def lsearena_loaders() -> dict[str, Callable[[Path, dict[str, object]], Estimator]]:
    return {".m": load}
