"""How the forms' kernels are compiled."""

from numba import njit

from lsearena.numerics import compiled

_FAST_SUMS = {"contract", "reassoc"}

# For a kernel that Python calls.
entry = compiled(error_model="numpy", fastmath=_FAST_SUMS, no_cfunc_wrapper=True)
# For one that only other kernels call. Leaving out its wrapper shortens the first run.
inner = njit(
    error_model="numpy", fastmath=_FAST_SUMS, no_cfunc_wrapper=True, no_cpython_wrapper=True
)
