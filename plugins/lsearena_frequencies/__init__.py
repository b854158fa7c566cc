"""The bundled laws of the frequencies."""

from collections.abc import Callable
from typing import Any

import lsearena

from .close_pair import close_pair


@lsearena.hookimpl
def lsearena_frequencies() -> list[Callable[..., Any]]:
    return [close_pair]
