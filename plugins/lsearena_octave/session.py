"""One Octave process, which serves call after call. lsearena_serve.m is the other end.

That file describes the messages, in which every number is a double.
"""

import contextlib
import os
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from lsearena._lifetime import end_with_parent

from .files import Files, folders_of, write_files

SERVER = Path(__file__).with_name("lsearena_serve.m")
_FLAGS = ("--norc", "--quiet", "--no-history", "--no-window-system")
_DOUBLE_BYTES = 8
# The kinds of input, as the server numbers them.
_REAL = 0
_COMPLEX = 1
_TEXT = 2


class OctaveError(Exception):
    """An error that Octave raised, with its file and line."""


class OctaveExited(OctaveError):
    """The process is gone."""


class Session:
    """A running Octave. It ends when this object is collected.

    Args:
        program: Octave's executable.
        path: the function's file.
        files: the text of that file and of those that it calls, as they were when it was loaded.
        field: the field of the output that holds the frequencies, if that is a struct.
        ends_with_thread: whether Linux is to kill it when the thread that started it ends.

    Attributes:
        scratch: a temporary folder on Octave's path.
    """

    def __init__(
        self, program: str, path: Path, files: Files, field: str, *, ends_with_thread: bool
    ) -> None:
        self._name = path.stem
        self.scratch = Path(tempfile.mkdtemp(prefix="lsearena-"))
        folder = self._folder_with(files, path.parent)
        search_path = [self.scratch, *(folder / each for each in folders_of(files))]
        settings = {
            "LSEARENA_FOLDERS": os.pathsep.join(map(str, search_path)),
            "LSEARENA_FIELD": field,
        }
        their_input, requests = os.pipe()
        replies, their_output = os.pipe()
        self._requests = os.fdopen(requests, "wb")
        self._replies = os.fdopen(replies, "rb")
        serve = f"lsearena_serve('{self._name}', {their_input}, {their_output})"
        try:
            process = subprocess.Popen(
                [program, *_FLAGS, "--path", str(SERVER.parent), "--eval", serve],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                cwd=folder,
                env=os.environ | settings,
                preexec_fn=end_with_parent if ends_with_thread else None,
                pass_fds=(their_input, their_output),
            )
        finally:
            os.close(their_input)
            os.close(their_output)
        weakref.finalize(self, _stop, process, [self._requests, self._replies], self.scratch)
        self._read(1)  # the server's sign that it is ready

    def _folder_with(self, files: Files, original: Path) -> Path:
        """The original folder, or a copy if its files have changed or are not on this machine."""
        if all(
            (original / name).is_file() and (original / name).read_bytes() == text
            for name, text in files.items()
        ):
            return original
        write_files(self.scratch / "code", files)
        return self.scratch / "code"

    def call(
        self, name: str, inputs: list[object], wanted: list[bool], seed: int
    ) -> dict[int, np.ndarray]:
        """Call a function with as many outputs as `wanted` has. Returns those wanted, by place."""
        header = np.array([seed, len(inputs), len(wanted)], float)
        message = [header, *map(_encode, [name, *inputs]), np.array(wanted, float)]
        with contextlib.suppress(BrokenPipeError):  # reading the reply reports it
            self._requests.write(b"".join(part.tobytes() for part in message))
            self._requests.flush()
        failed, count = self._read(2)
        values = self._read(int(count))
        if failed:
            raise OctaveError(values.astype(np.uint8).tobytes().decode(errors="replace"))
        return dict(zip(np.flatnonzero(wanted).tolist(), _decode(values), strict=True))

    def _read(self, count: int) -> np.ndarray:
        content = self._replies.read(_DOUBLE_BYTES * count)
        if len(content) < _DOUBLE_BYTES * count:
            raise OctaveExited(f"Octave exited or crashed while running {self._name}")
        return np.frombuffer(content)


def _encode(value: object) -> np.ndarray:
    """An input's kind, its rows, its columns, and its values column by column. None is []."""
    if isinstance(value, str):
        array = np.atleast_2d(np.array(list(value.encode())))
        kind = _TEXT
    else:
        array = np.atleast_2d(np.asarray([] if value is None else value))
        kind = _COMPLEX if np.iscomplexobj(array) else _REAL
    values = array.ravel("F").astype(complex if kind == _COMPLEX else float).view(float)
    return np.concatenate([[kind, *array.shape], values])


def _decode(values: np.ndarray) -> Iterator[np.ndarray]:
    """Matrices, each sent as its rows, its columns and its values column by column."""
    while len(values):
        shape = values[:2].astype(int)
        matrix, values = np.split(values[2:], [shape.prod()])
        yield matrix.reshape(shape, order="F") if matrix.size else matrix


def _stop(process: subprocess.Popen[bytes], pipes: list[BinaryIO], scratch: Path) -> None:
    process.kill()
    process.wait()
    for pipe in pipes:
        with contextlib.suppress(OSError):
            pipe.close()
    shutil.rmtree(scratch, ignore_errors=True)
