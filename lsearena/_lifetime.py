"""Making a child process end with its parent."""

import ctypes
import signal
import sys

_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def end_with_parent() -> None:
    """Have Linux kill this process when its parent ends, even in C code. Elsewhere, do nothing."""
    if _prctl:
        _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
