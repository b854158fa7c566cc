"""A digest of everything that Numba freezes into a kernel's machine code.

Numba's own stamp is that of the kernel's file alone. This one follows the kernel's names to its
helpers and constants, as the compiler does. It also takes in whole files, with the overloads that
they register, which no kernel names.
"""

import contextlib
import dis
import enum
import hashlib
import inspect
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

# The cache's key holds the versions of these and of Python, so their code is not followed.
_VERSIONED = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}
_IMPORT_NAME = dis.opmap["IMPORT_NAME"]
_LITERALS = (bool, int, float, complex, str, bytes, type(None), np.generic, np.dtype, enum.Enum)


class Stamp(NamedTuple):
    """The digest, and the source files that went into it."""

    digest: str
    files: list[Path]


def stamp_of(
    kernel: object, overloads: Iterable[FunctionType], settings_of: Callable[[Any], object]
) -> Stamp:
    """`settings_of` gives what decides a Numba object's code, apart from the function it wraps."""
    walk = _Walk(settings_of)
    walk.add(kernel, ())
    files = set(map(os.path.normpath, walk.files))
    own = [each for each in overloads if os.path.normpath(each.__code__.co_filename) in files]
    walk.add(sorted(own, key=lambda each: each.__module__), ())
    walk.write(*sorted(walk.files.values()))
    return Stamp(walk.digest.hexdigest(), list(walk.files))


def _is_versioned(module_name: object) -> bool:
    return str(module_name).partition(".")[0] in _VERSIONED


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)


def _imported_in(code: CodeType, namespace: dict[str, Any]) -> Iterator[ModuleType]:
    """The modules of the import statements in it. Each follows its level and its names."""
    if _IMPORT_NAME not in code.co_code[::2]:
        return
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opcode == _IMPORT_NAME:
            yield __import__(step.argval, namespace, None, names.argval, level.argval)


class _Walk:
    """Follows a value to all that it refers to, and feeds what it meets into one digest."""

    def __init__(self, settings_of: Callable[[Any], object]) -> None:
        self._settings_of = settings_of
        self.digest = hashlib.blake2b(digest_size=16)
        self.files: dict[Path, bytes] = {}
        # The values are kept, or a new object could take the id of one that has gone.
        self._seen: dict[object, object] = {}

    def write(self, *values: object) -> None:
        self.digest.update(repr(values).encode())

    def add(self, value: Any, names: tuple[str, ...]) -> None:
        """`names` are those in the code that uses the value, which may be a module's attributes."""
        if isinstance(value, _LITERALS):
            self.write(value)
        elif isinstance(value, np.ndarray):
            self.write(value.dtype, value.shape, hashlib.blake2b(value.tobytes()).digest())
        elif isinstance(value, tuple | list):
            self.write(type(value).__name__, len(value), getattr(value, "_fields", None))
            for item in value:
                self.add(item, names)
        elif isinstance(value, set | frozenset):
            self.write(sorted(map(repr, value)))
        elif isinstance(value, dict):
            self.add(list(value.items()), names)
        elif isinstance(value, ModuleType):
            self._add_module(value, names)
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            self._add_definition(value)

    def _add_module(self, module: ModuleType, names: tuple[str, ...]) -> None:
        self.write(module.__name__)
        if _is_versioned(module.__name__) or (id(module), names) in self._seen:
            return
        self._seen[id(module), names] = module
        self._add_file(vars(module))
        for name in names:
            self.add(getattr(module, name, None), names)

    def _add_definition(self, value: Any) -> None:
        if isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, type):
            self._add_class(value)
        elif hasattr(value, "__wrapped__"):  # a compiled function, a ufunc or an intrinsic
            self.add([self._settings_of(value), value.__wrapped__], ())
        elif _is_versioned(type(value).__module__):
            self.write(type(value).__name__, getattr(value, "__name__", None))
            self.add(self._settings_of(value), ())
        else:
            self.add([type(value), getattr(value, "__dict__", None)], ())

    def _add_class(self, cls: type) -> None:
        self.write(cls.__module__, cls.__qualname__)
        for base in cls.__mro__:  # a jitclass derives from the class that was written
            if not _is_versioned(base.__module__):
                self._add_file(getattr(inspect.getmodule(base), "__dict__", {}))
                members = [each for name, each in vars(base).items() if name != "__doc__"]
                self.add([getattr(each, "fget", each) for each in members], ())

    def _add_function(self, function: FunctionType) -> None:
        self.write(function.__module__, function.__qualname__)
        if _is_versioned(function.__module__):
            return
        codes = list(_code_objects(function.__code__))
        names = tuple(dict.fromkeys(name for code in codes for name in code.co_names))
        for code in codes:
            self.write(code.co_code, code.co_names)
            self.add([each for each in code.co_consts if not isinstance(each, CodeType)], ())
            self.add(list(_imported_in(code, function.__globals__)), names)
        self.add([function.__defaults__, function.__kwdefaults__], names)
        self.add([cell.cell_contents for cell in function.__closure__ or ()], names)
        self.add([function.__globals__.get(name) for name in names], names)
        self._add_file_and_imports(function.__globals__)

    def _add_file_and_imports(self, namespace: dict[str, Any]) -> None:
        self._add_file(namespace)
        for name, value in list(namespace.items()):
            if isinstance(value, ModuleType):
                # A package gains its submodules as attributes whenever anyone imports them.
                if value.__name__ != f"{namespace.get('__name__')}.{name}":
                    self._add_file(vars(value))
            elif callable(value) and (module := sys.modules.get(getattr(value, "__module__", ""))):
                self._add_file(vars(module))

    def _add_file(self, namespace: Mapping[str, Any]) -> None:
        file = namespace.get("__file__")
        if not file or _is_versioned(namespace.get("__name__")) or Path(file) in self.files:
            return
        # A worker's loader has the text that was imported, which may differ from that on disk.
        read = getattr(namespace.get("__loader__"), "get_data", None)
        with contextlib.suppress(OSError):
            text = read(file) if read else Path(file).read_bytes()
            self.files[Path(file)] = hashlib.blake2b(text).digest()
