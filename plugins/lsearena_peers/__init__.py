"""Adapters that put doa_py on the board (the extra `peers`).

doa_py works in angles of arrival, with a(θ) = e^{−jπm sin θ} at half-wavelength spacing.
"""

import functools
import importlib.util
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

import lsearena

if TYPE_CHECKING:
    from doa_py.arrays import UniformLinearArray

_CARRIER = 3e8  # Hz, for a wavelength of one metre
_SPACING = 0.5  # metres
_MOST_SAMPLES = 512


def _unsupported(case: lsearena.Case) -> str | None:
    if case.snapshots <= case.tones:
        return "doa_py removes the mean over snapshots and does not smooth, so it needs T > K"
    if case.samples > _MOST_SAMPLES:
        return f"it is too slow for more than {_MOST_SAMPLES} samples"
    return None


_declare = lsearena.estimator(citation="the Python package doa_py", unsupported=_unsupported)


@functools.cache
def _array(samples: int) -> "UniformLinearArray":
    from doa_py.arrays import UniformLinearArray

    return UniformLinearArray(m=samples, dd=_SPACING)


def _frequencies(degrees: np.ndarray) -> np.ndarray:
    return -np.pi * np.sin(np.radians(degrees))


@_declare
def doa_py_music(y: np.ndarray, k: int, step_deg: float = 0.1) -> np.ndarray:
    """The K highest peaks of doa_py's MUSIC spectrum of Y (M, T), on angles `step_deg` apart."""
    from doa_py.algorithm import music

    grid = np.arange(-90, 90, step_deg)  # ±90° are one frequency, so the grid is a circle
    spectrum = music(y, k, _array(len(y)), _CARRIER, grid)
    is_peak = (spectrum > np.roll(spectrum, 1)) & (spectrum >= np.roll(spectrum, -1))
    highest = np.argsort(-spectrum[is_peak])[:k]
    return _frequencies(grid[is_peak][highest])


@_declare
def doa_py_root_music(y: np.ndarray, k: int) -> np.ndarray:
    """doa_py's root-MUSIC on Y (M, T), with its angles converted to rad/sample."""
    from doa_py.algorithm import root_music

    return _frequencies(root_music(y, k, _array(len(y)), _CARRIER))


@_declare
def doa_py_esprit(y: np.ndarray, k: int) -> np.ndarray:
    """doa_py's ESPRIT on Y (M, T), with its angles converted to rad/sample."""
    from doa_py.algorithm import esprit

    return _frequencies(esprit(y, k, _array(len(y)), _CARRIER))


@lsearena.hookimpl
def lsearena_estimators() -> list[Callable[..., np.ndarray]]:
    # doa_py takes seconds to import, so only its presence is checked here.
    if importlib.util.find_spec("doa_py") is None:
        raise ModuleNotFoundError("doa_py is missing; install it with `pip install doa_py`")
    return [doa_py_music, doa_py_root_music, doa_py_esprit]
