"""What a plugin imports: the user's own files, whole, and the versions of installed packages."""

import ast
import functools
import hashlib
import importlib.util
import itertools
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from .installed import is_bundled, is_local, version_of

_IMPORTING_CALLS = ("import_module", "__import__")


@dataclass(frozen=True)
class Source:
    """One of the user's files, as it was when the plugin was loaded."""

    path: str
    text: bytes


@dataclass
class Dependencies:
    """`local` is the user's own code, by module name. `versions` has all the rest."""

    local: dict[str, Source] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)

    def digest(self) -> str:
        texts = {name: hash_bytes(source.text) for name, source in self.local.items()}
        return hash_bytes(repr((sorted(texts.items()), sorted(self.versions.items()))).encode())


def hash_bytes(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=16).hexdigest()


def dependencies(module: str, path: Path | None = None) -> Dependencies:
    """What `module` imports, directly or through local files. With `path`, that is its file."""
    found = Dependencies()
    folder = None if path is None else root_of(module, path)
    pending = [module]
    seen = set()
    while pending:
        name = pending.pop()
        package = name.partition(".")[0]
        if name in seen or package == "lsearena":
            continue
        seen.add(name)
        pending.append(name.rpartition(".")[0] or name)  # importing a module runs its package
        is_given = path is not None and name == module
        origin = str(path) if is_given else _origin(name, folder)
        if origin is None:
            continue
        # A lone file cannot be imported by name, even if it was installed with a scenario.
        is_own = is_local(origin) or (is_given and name == package)
        if not (is_own or is_bundled(origin)):
            found.versions.setdefault(package, version_of(name, origin))
        # An installed plugin's own file is read too, as it often wraps another package.
        if not (is_own or name == module):
            continue
        text = Path(origin).read_bytes()
        is_python = origin.endswith(".py")
        if is_own and is_python:
            found.local[name] = Source(origin, text)
        else:
            found.versions[f"the file of {name}"] = hash_bytes(text)
        if is_python:
            pending += _imports_of(name, origin, text)
    return found


def library_versions() -> list[str]:
    """The versions of the libraries that the core computes with."""
    origins = {name: _origin(name, None) for name in ("numpy", "scipy", "numba")}
    return [version_of(name, origin) for name, origin in origins.items() if origin]


def root_of(module: str, path: Path) -> Path:
    """The folder from which this file imports under this name."""
    return path.parents[module.count(".")]


def name_in_package(path: Path) -> str | None:
    """The dotted name of a package's file, if it needs that: for relative imports or Numba's cache.

    Other files load by themselves, which runs no __init__.py and lets them import their neighbours.
    """
    text = path.read_bytes()
    parts = [path.stem]
    for folder in itertools.takewhile(lambda f: (f / "__init__.py").is_file(), path.parents):
        parts.insert(0, folder.name)
    is_needed = re.search(rb"(?m)^\s*from \.|cache\s*=\s*True", text)
    if len(parts) == 1 or not is_needed or not all(map(str.isidentifier, parts)):
        return None
    neighbours = (PathFinder.find_spec(name, [str(path.parent)]) for name in _imports(text, ""))
    return None if any(neighbours) or path.stem == "__init__" else ".".join(parts)


def is_installed(module: str, *, besides: Path) -> bool:
    """Whether Python or an installed package has a module of this name, other than this file."""
    spec = _find(module, None)
    places: list[str] = []
    if spec:
        places = [spec.origin] if spec.origin else list(spec.submodule_search_locations or ())
    others = [place for place in places if Path(place).resolve() != besides.resolve()]
    return module in sys.stdlib_module_names or not all(map(is_local, others))


def _origin(name: str, folder: Path | None) -> str | None:
    """A module's file, if it has one."""
    spec = _find(name, folder)
    return spec.origin if spec and spec.origin and Path(spec.origin).is_file() else None


def _find(name: str, folder: Path | None) -> ModuleSpec | None:
    """Like importlib's find_spec, but it imports no parent package."""
    parent, _, child = name.rpartition(".")
    if parent:
        package = _find(parent, folder)
        places = package and package.submodule_search_locations
        return PathFinder.find_spec(child, list(places)) if places else None
    beside = PathFinder.find_spec(name, [str(folder)]) if folder else None
    if beside and beside.origin and name not in sys.stdlib_module_names:
        return beside
    try:
        return importlib.util.find_spec(name) or beside
    except (ImportError, ValueError):
        return None


def _imports_of(module: str, origin: str, text: bytes) -> list[str]:
    is_package = Path(origin).name == "__init__.py"
    return _imports(text, module if is_package else module.rpartition(".")[0])


@functools.lru_cache(maxsize=256)
def _imports(text: bytes, package: str) -> list[str]:
    try:
        return list(_imported_names(ast.parse(text), package))
    except (SyntaxError, ValueError):
        return []  # loading the module reports the error


def _imported_names(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=aliases):
                yield from (alias.name for alias in aliases)
            case ast.ImportFrom(module=module, names=aliases, level=level) if package or not level:
                stem = package.rsplit(".", level - 1)[0] if level else ""
                base = ".".join(filter(None, (stem, module)))
                yield base
                yield from (f"{base}.{alias.name}" for alias in aliases)
            case ast.Call(
                func=ast.Name(id=called) | ast.Attribute(attr=called),
                args=[ast.Constant(value=str(name)), *_],
            ) if called in _IMPORTING_CALLS and not name.startswith("."):
                yield name
