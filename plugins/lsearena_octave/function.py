"""A MATLAB function as a Python callable, which lsearena then treats like any other estimator."""

import hashlib
import inspect
import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

import lsearena
from lsearena import InputError
from lsearena._errors import suggest
from lsearena._plugins.signature import UNKNOWNS

from .files import called_files, code_on_added_paths, write_files
from .session import SERVER, OctaveExited, Session
from .source import HANDED, Argument, MatlabSource, Option, Word

# The options of the spec that say how to call the function, unless an input has that name.
_OF_THE_CALL = ("inputs", "output", "unit", "snapshots")
# From each unit of frequency to rad/sample, given the number of samples.
_UNITS: dict[str, Callable[[np.ndarray, int], np.ndarray]] = {
    "rad": lambda values, samples: values,
    "pi": lambda values, samples: np.pi * values,
    "cycles": lambda values, samples: 2 * np.pi * values,
    "bins": lambda values, samples: 2 * np.pi * values / samples,
    "deg": lambda values, samples: np.pi * np.sin(np.deg2rad(values)),
}
_DECAY = "decay"  # the parameter's name in lsearena; the output is called `decays`
_SEEDS = 2**32
_Parameter = inspect.Parameter


class OctaveFunction:
    """`w = name(Y, K, ...)` as a Python callable. Further inputs are named as in Python.

    Further outputs are read where they are named `decays` or after a parameter of the signal.
    The options that say how to call the function are removed from `options`.
    """

    def __init__(self, path: Path, options: dict[str, object]) -> None:
        self.__name__ = path.stem
        self._program = _find_octave(path)
        self._source = MatlabSource(path)
        call = _take_call_options(options, self._source)
        self._lists_inputs = "inputs" in call
        self._arguments = self._source.arguments(call.get("inputs"), options)
        self._frequency_place, self._field = self._source.frequency_output(call.get("output"))
        self._outputs = [_DECAY if name == "decays" else name for name in self._source.outputs]
        self._unit = str(call.get("unit", "rad")).lower()
        if self._unit not in _UNITS:
            raise InputError(f"unknown unit '{self._unit}'. {suggest(self._unit, _UNITS)}")
        self._declare(call)
        self._files = called_files(path)
        # This is never read. Stored work is reused while the pickle of this object stays the same.
        self._surroundings = self._digest_of_surroundings()
        self._in_worker = False
        self._session: Session | None = None
        self._name_by_inputs: dict[tuple[bool, ...], str] = {}

    def _declare(self, call: dict[str, object]) -> None:
        if call.get("snapshots", 1) != 1:
            raise InputError("snapshots can only be 1, for code that takes a single one.")
        handles = list(self._source.handles)
        if _DECAY in self._outputs[1:]:
            handles.append("damped")
        unsupported = _several_snapshots if "snapshots" in call else None
        lsearena.estimator(handles=handles, unsupported=unsupported)(self)

    def _digest_of_surroundings(self) -> str:
        """What else decides the answers: Octave, the server and the code on added paths."""
        installed = str(os.stat(self._program).st_mtime_ns).encode()
        elsewhere = code_on_added_paths(self._files, self._source.path.parent)
        return hashlib.blake2b(b"".join([installed, SERVER.read_bytes(), *elsewhere])).hexdigest()

    @property
    def __signature__(self) -> inspect.Signature:
        """Through this, lsearena learns what to hand over and which options there are."""
        words = {each.name for each in self._arguments if isinstance(each, Word)}
        if "noise_std" in words:
            words.add("noise_variance")
        handed = [word for word in HANDED if word in words]
        options = dict.fromkeys(each.name for each in self._arguments if isinstance(each, Option))
        named = handed + [name for name in options if name not in ("k", "y", "rng", *handed)]

        parameters = [_Parameter("y", _Parameter.POSITIONAL_ONLY)]
        if "K" in words:
            parameters.append(_Parameter("k", _Parameter.KEYWORD_ONLY))
        parameters.append(_Parameter("rng", _Parameter.KEYWORD_ONLY))
        for name in filter(str.isidentifier, [*named, UNKNOWNS]):
            default = _Parameter.empty if name in self._always_handed() else None
            parameters.append(_Parameter(name, _Parameter.KEYWORD_ONLY, default=default))
        return inspect.Signature(parameters)

    def _always_handed(self) -> tuple[str, ...]:
        """The model's values that it gets even where the model is the standard one."""
        if self._lists_inputs:
            return ("positions", "shape")
        if self._source.counts_inputs:  # it may have its own use for a missing shape
            return ("positions",)
        return ("positions", "shape", "sensing_matrix")

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_session": None, "_name_by_inputs": {}}

    def __setstate__(self, state: dict[str, object]) -> None:
        """A worker starts Octave as it loads the function, outside any trial's time."""
        vars(self).update(state)
        self._in_worker = True
        self._program = shutil.which(Path(self._program).name) or self._program
        try:
            self._running_session()
        except OctaveExited as error:
            self._lose_session(error)

    def _running_session(self) -> Session:
        if self._session is None:
            self._name_by_inputs = {}
            self._session = Session(
                self._program,
                self._source.path,
                self._files,
                self._field,
                ends_with_thread=self._in_worker,
            )
        return self._session

    def _lose_session(self, error: OctaveExited) -> NoReturn:
        self._session = None
        if self._in_worker:  # count it as a crash, so that repeated ones end the attempt
            print(error, file=sys.stderr, flush=True)
            os._exit(1)
        raise error

    def __call__(
        self, y: np.ndarray, /, *, rng: np.random.Generator, **named: Any
    ) -> lsearena.Estimate:
        inputs = [self._value(each, y, named) for each in self._arguments]
        while inputs[-1] is None:  # so that nargin tells the function what it was given
            inputs.pop()
        wanted = self._wanted_outputs(named[UNKNOWNS])
        try:
            session = self._running_session()
            name = self._name_for(tuple(each is not None for each in inputs), session)
            outputs = session.call(name, inputs, wanted, seed=int(rng.integers(_SEEDS)))
        except OctaveExited as error:
            self._lose_session(error)
        frequencies = _UNITS[self._unit](outputs.pop(self._frequency_place), len(y))
        others = {self._outputs[place]: each for place, each in outputs.items()}
        return lsearena.Estimate(frequencies, parameters=others)

    def _wanted_outputs(self, unknowns: tuple[str, ...]) -> list[bool]:
        """A flag for each output up to the last that is needed, so that nargout is no larger."""
        places = {place for place, name in enumerate(self._outputs) if name in unknowns}
        places.add(self._frequency_place)
        return [place in places for place in range(max(places) + 1)]

    def _name_for(self, given: tuple[bool, ...], session: Session) -> str:
        """The function to call with these inputs: the original, or a copy that can skip some."""
        if given not in self._name_by_inputs:
            name = self.__name__
            text = self._source.text_for(given)
            if text:
                name += f"__copy{len(self._name_by_inputs) + 1}"
                private = {n: t for n, t in self._files.items() if n.startswith("private/")}
                write_files(session.scratch, {f"{name}.m": text.encode(), **private})
            self._name_by_inputs[given] = name
        return self._name_by_inputs[given]

    def _value(self, argument: Argument, y: np.ndarray, named: dict[str, Any]) -> object:
        """What one input gets. None skips it."""
        if isinstance(argument, Option):
            return named.get(argument.name)
        if not isinstance(argument, Word):
            return argument.value
        given: Any = named.get(argument.name)
        match argument.name:
            case "Y":
                return y
            case "K":
                return named["k"]
            case "M":
                return y.shape[0]
            case "T":
                return y.shape[1]
            case "covariance":
                return y @ y.conj().T / y.shape[1]
            case "noise_std":
                return np.sqrt(named["noise_variance"])
            case "positions" if np.ndim(given) == 1:
                return np.reshape(given, (-1, 1))  # a column, as the samples are
            case "sensing_matrix" if given is None and self._lists_inputs:
                return np.eye(len(y))
        return given


def _find_octave(path: Path) -> str:
    program = shutil.which("octave-cli") or shutil.which("octave")
    if not program:
        raise InputError(
            f"{path.name} needs GNU Octave, which is not on the PATH. Install it (`apt install "
            "octave` or `brew install octave`), or use `lsearena export` and `lsearena score`."
        )
    if sys.platform == "win32":
        raise InputError("on Windows, run .m files under WSL, or use `lsearena export`.")
    return program


def _take_call_options(options: dict[str, object], source: MatlabSource) -> dict[str, object]:
    """Remove the options that say how to call the function, and return them in lower case."""
    names = set(_OF_THE_CALL).difference(source.inputs)
    return {key.lower(): options.pop(key) for key in list(options) if key.lower() in names}


def _several_snapshots(case: lsearena.Case) -> str | None:
    return "it takes one snapshot" if case.snapshots > 1 else None
