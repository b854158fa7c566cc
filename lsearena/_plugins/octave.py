"""MATLAB functions as estimators, run by a GNU Octave process that serves trial after trial."""

import contextlib
import inspect
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, suggest
from .._lifetime import end_with_parent
from .._model.case import Case
from .._model.signals import DECAY
from .code import Code
from .declare import estimator
from .matlab_source import (
    HANDED,
    MatlabSource,
    Option,
    Word,
    called_files,
    code_on_added_paths,
    folders_of,
)
from .returned import Estimate
from .signature import OF_THE_MODEL, UNKNOWNS
from .sources import hash_bytes

_SERVER = Path(__file__).with_name("lsearena_serve.m")
# The options of the spec that say how to call the function, unless an input has that name.
_OF_THE_CALL = ("inputs", "output", "unit", "snapshots")
_UNITS: dict[str, Callable[[np.ndarray, int], np.ndarray]] = {
    "rad": lambda values, samples: values,
    "pi": lambda values, samples: np.pi * values,
    "cycles": lambda values, samples: 2 * np.pi * values,
    "bins": lambda values, samples: 2 * np.pi * values / samples,
    "deg": lambda values, samples: np.pi * np.sin(np.deg2rad(values)),
}


class OctaveError(Exception):
    """An error that Octave raised, with its file and line."""


class OctaveFunction:
    """`w = name(Y, K, ...)` as a Python callable. Further inputs are named as in Python.

    Further outputs are read where they are named `decays` or after a parameter of the signal.
    `options` is what is left of the spec's, without those that say how to call the function.
    """

    def __init__(self, path: Path, options: dict[str, Any]) -> None:
        self.program = shutil.which("octave-cli") or shutil.which("octave") or ""
        if not self.program:
            raise InputError(
                f"{path.name} needs GNU Octave, which is not on the PATH. Install it (`apt install "
                "octave` or `brew install octave`), or use `lsearena export` and `lsearena score`."
            )
        if sys.platform == "win32":
            raise InputError("on Windows, run .m files under WSL, or use `lsearena export`.")
        source = MatlabSource(path)
        call = {
            key.lower(): value
            for key, value in options.items()
            if key.lower() in _OF_THE_CALL and key.lower() not in source.inputs
        }
        self.options = {key: value for key, value in options.items() if key.lower() not in call}
        self.__name__, self._folder = path.stem, path.parent
        self._arguments = source.arguments(call.get("inputs"), self.options)
        self._place, self._field = source.frequency_output(call.get("output"))
        self._outputs = [DECAY if name == "decays" else name for name in source.outputs]
        self._unit = str(call.get("unit", "rad")).lower()
        if self._unit not in _UNITS:
            raise InputError(f"unknown unit '{self._unit}'. {suggest(self._unit, _UNITS)}")
        if call.get("snapshots", 1) != 1:
            raise InputError("snapshots can only be 1, for code that takes a single one.")
        estimator(
            handles=source.handles + ["damped"] * (DECAY in self._outputs[1:]),
            unsupported=_several_snapshots if "snapshots" in call else None,
        )(self)
        # A function that counts its inputs may have its own use for a missing shape.
        self._required: tuple[str, ...] = ("positions",) if source.counts_inputs else OF_THE_MODEL
        self._source = source
        if "inputs" in call:
            self._required = ("positions", "shape")
        self._is_listed, self._files = "inputs" in call, called_files(path)
        self._elsewhere = hash_bytes(b"".join(code_on_added_paths(self._files, path.parent)))
        self._process: subprocess.Popen[bytes] | None = None
        self._in_worker = False

    @property
    def __signature__(self) -> inspect.Signature:
        def parameter(name: str, **more: Any) -> inspect.Parameter:
            return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, **more)

        data = inspect.Parameter("y", inspect.Parameter.POSITIONAL_ONLY)
        words = {each.name for each in self._arguments if isinstance(each, Word)}
        words |= {"noise_variance"} if "noise_std" in words else set()
        named = [word for word in HANDED if word in words]
        options = (each.name for each in self._arguments if isinstance(each, Option))
        named += [name for name in dict.fromkeys(options) if name not in ("k", "y", "rng", *named)]
        others = [
            parameter(name) if name in self._required else parameter(name, default=None)
            for name in (*named, UNKNOWNS)
            if name.isidentifier()
        ]
        return inspect.Signature(
            [data, *[parameter("k")] * ("K" in words), parameter("rng"), *others]
        )

    def code(self) -> Code:
        call = self._arguments, self._place, self._field, self._unit, self._elsewhere
        stamp = repr((sorted(self._files.items()), call, os.stat(self.program).st_mtime_ns))
        return Code(digest=hash_bytes(stamp.encode()), pickled=pickle.dumps(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A worker starts Octave as it loads the function, outside any trial's time."""
        self.__dict__.update(state, _in_worker=True)
        self.program = shutil.which(Path(self.program).name) or self.program
        self._start()

    def _start(self) -> None:
        scratch = self._scratch = Path(tempfile.mkdtemp(prefix="lsearena-"))
        self._names: dict[tuple[bool, ...], str] = {}
        folder = self._folder
        if any(
            not (folder / name).is_file() or (folder / name).read_bytes() != text
            for name, text in self._files.items()
        ):
            folder = scratch / "code"
            _write(folder, self._files)
        their_input, requests = os.pipe()
        replies, their_output = os.pipe()
        self._requests, self._replies = os.fdopen(requests, "wb"), os.fdopen(replies, "rb")
        call = f"lsearena_serve('{self.__name__}', {their_input}, {their_output})"
        places = [scratch, *(folder / each for each in folders_of(self._files))]
        paths = os.pathsep.join(map(str, places))
        try:
            self._process = subprocess.Popen(
                [
                    self.program,
                    "--norc",
                    "--quiet",
                    "--no-history",
                    "--no-window-system",
                    "--path",
                    str(_SERVER.parent),
                    "--eval",
                    call,
                ],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                cwd=folder,
                env=os.environ | {"LSEARENA_FOLDERS": paths, "LSEARENA_FIELD": self._field},
                preexec_fn=end_with_parent if self._in_worker else None,
                pass_fds=(their_input, their_output),
            )
        finally:
            os.close(their_input)
            os.close(their_output)
        weakref.finalize(self, _stop, self._process, self._requests, self._replies, scratch)
        self._read(1)

    def __call__(self, y: np.ndarray, /, *, rng: np.random.Generator, **named: Any) -> Any:
        if self._process is None:
            self._start()
        wanted = [name in named[UNKNOWNS] for name in self._outputs]
        wanted += [False] * (self._place + 1 - len(wanted))
        wanted[self._place] = True
        while not wanted[-1]:  # so that nargout is no more than it needs to be
            wanted.pop()
        inputs = [self._value(each, y, named) for each in self._arguments]
        while inputs[-1] is None:  # so that nargin tells the function what it was given
            inputs.pop()
        name = self._name_for(tuple(each is not None for each in inputs))
        header = np.array([rng.integers(2**32), len(inputs), len(wanted)], float)
        message = [header, *map(_encode, [name, *inputs]), np.array(wanted, float)]
        with contextlib.suppress(BrokenPipeError):  # reading the reply reports it
            self._requests.write(b"".join(part.tobytes() for part in message))
            self._requests.flush()
        failed, count = self._read(2)
        values = self._read(int(count))
        if failed:
            raise OctaveError(values.astype(np.uint8).tobytes().decode(errors="replace"))
        outputs = dict(zip(np.flatnonzero(wanted).tolist(), _decode(values), strict=True))
        frequencies = _UNITS[self._unit](outputs.pop(self._place), len(y))
        others = {self._outputs[place]: each for place, each in outputs.items()}
        return Estimate(frequencies, parameters=others)

    def _name_for(self, given: tuple[bool, ...]) -> str:
        """Of the function to call with these inputs: itself, or a copy that can skip some."""
        if given not in self._names:
            self._names[given] = self.__name__
            if text := self._source.text_for(given):
                self._names[given] = f"{self.__name__}__copy{len(self._names)}"
                private = {n: t for n, t in self._files.items() if n.startswith("private/")}
                _write(self._scratch, {f"{self._names[given]}.m": text.encode(), **private})
        return self._names[given]

    def _value(self, argument: Any, y: np.ndarray, named: dict[str, Any]) -> Any:
        if not isinstance(argument, Word):
            return named.get(argument.name) if isinstance(argument, Option) else argument
        given: Any = named.get(argument.name)
        match argument.name:
            case "Y":
                return y
            case "K":
                return named["k"]
            case "M" | "T":
                return y.shape[argument.name == "T"]
            case "covariance":
                return y @ y.conj().T / y.shape[1]
            case "noise_std":
                return np.sqrt(named["noise_variance"])
            case "positions" if np.ndim(given) == 1:
                return np.reshape(given, (-1, 1))  # a column, as the samples are
            case "sensing_matrix" if given is None and self._is_listed:
                return np.eye(len(y))
        return given

    def _read(self, count: int) -> np.ndarray:
        content = self._replies.read(8 * count)
        if len(content) < 8 * count:
            self._process = None
            message = f"Octave exited or crashed while running {self.__name__}"
            if self._in_worker:  # count it as a crash, so that repeated ones end the attempt
                print(message, file=sys.stderr, flush=True)
                os._exit(1)
            raise OctaveError(message)
        return np.frombuffer(content)


def _write(folder: Path, files: dict[str, bytes]) -> None:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text)


def _several_snapshots(case: Case) -> str | None:
    return "it takes one snapshot" if case.snapshots > 1 else None


def _encode(value: Any) -> np.ndarray:
    """Kind (0 real, 1 complex, 2 text), rows, columns, and the values column by column."""
    is_text = isinstance(value, str)
    array = np.atleast_2d(list(value.encode()) if is_text else [] if value is None else value)
    kind = 2 if is_text else int(np.iscomplexobj(array))
    values = array.ravel("F").astype(complex if kind == 1 else float).view(float)
    return np.concatenate([[kind, *array.shape], values])


def _decode(values: np.ndarray) -> Iterator[np.ndarray]:
    """Matrices, each sent as its rows, its columns and its values column by column."""
    while len(values):
        shape = values[:2].astype(int)
        matrix, values = np.split(values[2:], [shape.prod()])
        yield matrix.reshape(shape, order="F") if matrix.size else matrix


def _stop(process: subprocess.Popen[bytes], requests: Any, replies: Any, scratch: Path) -> None:
    process.kill()
    process.wait()
    for pipe in (requests, replies):
        with contextlib.suppress(OSError):
            pipe.close()
    shutil.rmtree(scratch, ignore_errors=True)
