"""How the forms' kernels are compiled."""

from typing import Any

from numba import njit

from lsearena.numerics import compiled

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
}
# Leaving out the wrapper that Python would call a kernel through shortens the first run.
_INNER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}

entry = compiled(**_OPTIONS)  # for a kernel that Python calls
inner = njit(**_INNER_OPTIONS)  # for one that only other kernels call
