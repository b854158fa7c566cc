"""Holding a run's trial records until the Dataset is built: in memory, or on disk once large."""

import contextlib
import os
import tempfile

import numpy as np

from .._errors import InputError

_BYTES_IN_MEMORY = 2**25


class Spool:
    """A temporary file to which records are appended."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115

    def write(self, records: np.ndarray) -> range:
        """Append records, and return the place of their bytes for `read`."""
        try:
            offset = self._file.seek(0, os.SEEK_END)
            self._file.write(records.tobytes())
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"cannot write to {tempfile.gettempdir()}: {error.strerror}. Free some space or "
                "set TMPDIR, then run the same command to go on."
            ) from None
        return range(offset, offset + records.nbytes)

    def read(self, place: range) -> bytes:
        self._file.seek(place.start)
        return self._file.read(len(place))

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()
