"""A plugin's code in a form that travels to workers, and loading it there.

The user's own modules travel as a snapshot of their source. So a worker needs no shared file
system, an edit during a run changes nothing, and two plugins may each have a `utils.py`.
"""

import functools
import importlib
import importlib.util
import io
import linecache
import pickle
import re
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

import cloudpickle

from .installed import is_bundled, is_local, version_of
from .sources import Source, dependencies, hash_bytes, is_installed, name_in_package, root_of


@dataclass(frozen=True, kw_only=True)
class Code:
    """Either `module` and `attribute`, or a `pickled` callable.

    Attributes:
        digest: it changes whenever the code does, and is None when that cannot be told.
        sources: the user's own modules that it needs, by name.
        folder: where the user's file imports its neighbours from.
    """

    digest: str | None
    module: str = ""
    attribute: str = ""
    pickled: bytes = b""
    sources: dict[str, Source] = field(default_factory=dict)
    folder: str | None = None


def from_file(path: Path, attribute: str) -> Code:
    """The code of a file, under the module name that Python would give it.

    Numba's cache and child processes look that name up. A file such as signal.py gets a private
    name instead, so that it hides no other module.
    """
    dotted = name_in_package(path.resolve())
    if dotted:
        return from_module(dotted, attribute, path.resolve())
    module = path.stem
    if "." in module or is_installed(module, besides=path):
        module = "_lsearena_file_" + "".join(c if c.isalnum() else "_" for c in module)
    return from_module(module, attribute, path)


def from_module(module: str, attribute: str, path: Path | None = None) -> Code:
    """The code of an importable module. With `path`, that is the module's file."""
    importlib.invalidate_caches()
    found = dependencies(module, path)
    return Code(
        digest=hash_bytes(f"{found.digest()}:{attribute}".encode()),
        module=module,
        attribute=attribute,
        sources=found.local,
        folder=None if path is None else str(root_of(module, path)),
    )


def from_function(function: Callable[..., Any], *, registered: bool) -> Code:
    """By name where the function lives in an installed or registered module, else by value."""
    module = sys.modules.get(getattr(function, "__module__", None) or "")
    name = getattr(function, "__qualname__", "")
    path = getattr(module, "__file__", None)
    if not (module and path and getattr(module, name, None) is function):
        return _by_value(function)
    if registered or not is_local(path):
        return from_module(module.__name__, name)
    if not _starts_processes(module.__name__, Path(path)):
        return _by_value(function)
    if module.__name__ == "__main__":
        return from_file(Path(path), name)
    return from_module(module.__name__, name)


def from_loader(function: Callable[..., Any], path: Path) -> Code:
    """The function that a loader made of a file. Its digest covers the pickle and the file."""
    code = _by_value(function)
    if code.digest is None:
        return code
    return replace(code, digest=hash_bytes(code.digest.encode() + path.read_bytes()))


def _by_value(function: Callable[..., Any]) -> Code:
    try:
        pickled, installed = _pickle_by_value(function)
    except Exception:  # one of the user's modules holds something that cannot be pickled
        return Code(digest=None, pickled=cloudpickle.dumps(function))
    versions = sorted({_version(sys.modules[name]) for name in installed if name in sys.modules})
    return Code(digest=hash_bytes(pickled + repr(versions).encode()), pickled=pickled)


def _version(module: types.ModuleType) -> str:
    path = vars(module).get("__file__")
    is_covered = not path or is_bundled(path)  # by the versions of Python and of lsearena
    return "" if is_covered else version_of(module.__name__, str(path))


def _starts_processes(module: str, path: Path) -> bool:
    """A child process finds a function by its name, which one that travels by value has lost."""
    text = path.read_bytes() if path.suffix == ".py" and path.is_file() else b""
    can_be_imported = module != "__main__" or b"__name__" in text
    return can_be_imported and bool(re.search(rb"\bPool\(|ProcessPoolExecutor\(", text))


def _pickle_by_value(function: Callable[..., Any]) -> tuple[bytes, set[str]]:
    """Pickle with the user's modules inlined. Also returns the other modules that it names."""
    inlined: list[types.ModuleType] = []
    named: set[str] = set()

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> object:
            if _is_own_cached_function(value):
                return _cached, (value.__wrapped__, value.cache_parameters())
            module = value
            if isinstance(value, type | types.FunctionType):
                module = sys.modules.get(value.__module__)
            if isinstance(module, types.ModuleType) and module.__name__ != "__main__":
                name = module.__name__
                if not _is_local_module(module):
                    named.add(name)
                elif name not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    inlined.append(module)
            return super().reducer_override(value)

    stream = io.BytesIO()
    try:
        Pickler(stream).dump(function)
    finally:
        for module in inlined:
            cloudpickle.unregister_pickle_by_value(module)
    return stream.getvalue(), named


def _is_own_cached_function(value: object) -> bool:
    """`functools.cache` pickles by name, which a worker cannot look up in the user's script."""
    return isinstance(value, functools._lru_cache_wrapper) and (
        value.__module__ == "__main__" or _is_local_module(sys.modules.get(value.__module__))
    )


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)


def _is_local_module(module: object) -> bool:
    path = getattr(module, "__dict__", {}).get("__file__")
    return isinstance(path, str) and path.endswith(".py") and is_local(path)


class _Snapshot(MetaPathFinder, SourceLoader):  # type: ignore[misc]
    """Imports the user's modules from their text as it was sent, and not from the disk."""

    def __init__(self, sources: dict[str, Source]) -> None:
        self._sources = sources

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name in self._sources:
            return importlib.util.spec_from_file_location(
                name, self.get_filename(name), loader=self
            )
        for inner, source in self._sources.items():
            if inner.startswith(name + "."):  # a folder without __init__.py
                spec = ModuleSpec(name, None, is_package=True)
                depth = inner.count(".") - name.count(".") - 1
                spec.submodule_search_locations = [str(Path(source.path).parents[depth])]
                return spec
        return None

    def get_filename(self, name: str) -> str:
        return self._sources[name].path

    def get_data(self, path: str) -> bytes:
        for source in self._sources.values():
            if source.path == path:
                linecache.cache.pop(path, None)
                return source.text
        return Path(path).read_bytes()


class Namespace:
    """A plugin's own modules, which are in sys.modules only while it runs."""

    def __init__(self, code: Code) -> None:
        self._code = code
        self._finder = _Snapshot(code.sources)
        self._modules: dict[str, types.ModuleType] = {}
        self._added_paths: list[str] = []

    def load(self) -> Callable[..., Any]:
        with self.active():
            if self._code.pickled:
                return pickle.loads(self._code.pickled)
            module: Any = importlib.import_module(self._code.module)
            return functools.reduce(getattr, self._code.attribute.split("."), module)

    def code_as_loaded(self) -> Code:
        """Its digest also covers the local files that loading found through a changed sys.path."""
        code = self._code
        files = [
            str(module.__file__)
            for name, module in sorted(self._modules.items())
            if name not in code.sources and _is_local_module(module)
        ]
        texts = b"".join(Path(file).read_bytes() for file in files)
        return replace(code, digest=hash_bytes(f"{code.digest}".encode() + texts))

    @contextmanager
    def active(self) -> Iterator[None]:
        """Put its modules and paths in place, hiding any others of their names meanwhile."""
        code = self._code
        if not (code.sources or code.pickled):
            yield
            return
        own = {*code.sources, *self._modules}
        # The packages above those modules are the plugin's too.
        own |= {name.rsplit(".", up)[0] for name in own for up in range(name.count(".") + 1)}
        hidden = {name: sys.modules.pop(name) for name in own if name in sys.modules}
        before = set(sys.modules)
        search_path = list(sys.path)
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self._finder)
        if code.folder:
            sys.path.append(code.folder)
        sys.path += self._added_paths
        try:
            yield
        finally:
            self._added_paths = [p for p in sys.path if p not in (*search_path, code.folder)]
            sys.path[:] = search_path
            sys.meta_path.remove(self._finder)
            for name in sys.modules.keys() - before:
                if name in own or _is_local_module(sys.modules[name]):
                    self._modules[name] = sys.modules.pop(name)
            sys.modules.update(hidden)
