"""Finding the source code that a plugin depends on, without running it."""

import ast
import functools
import hashlib
import importlib.util
import itertools
import os
import re
import site
import sys
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

import numpy as np

from .. import __version__

_CORE = Path(__file__).resolve().parent.parent
_BY_NAME = re.compile(r"(?:importlib\.)?(?:import_module|__import__)\('(\w[\w.]*)'")
_MOST_FILES = 2000


@dataclass(frozen=True)
class Source:
    path: str
    text: bytes


@dataclass
class Dependencies:
    """`local` is the user's own code, by module name. `stamps` changes when other code does."""

    local: dict[str, Source] = field(default_factory=dict)
    stamps: dict[str, str] = field(default_factory=dict)

    def digest(self) -> str:
        texts = {name: hash_bytes(source.text) for name, source in self.local.items()}
        return hash_bytes(repr((sorted(texts.items()), sorted(self.stamps.items()))).encode())


def hash_bytes(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=16).hexdigest()


def hash_file(path: str) -> str:
    if not os.path.isfile(path):
        return "missing"
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"


@functools.cache
def _installed_folders() -> tuple[Path, ...]:
    paths = sysconfig.get_paths()
    folders = [paths[key] for key in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return tuple(Path(folder).resolve() for folder in folders)


@functools.cache
def is_bundled(path: str) -> bool:
    """Whether a file is lsearena's own, which in a checkout lies outside site-packages."""
    return not {_CORE, *_bundled_packages()}.isdisjoint(Path(path).resolve().parents)


@functools.cache
def _bundled_packages() -> list[Path]:
    """A checkout keeps them under plugins/, and a wheel lists them."""
    if (_CORE.parent / "pyproject.toml").is_file():
        return sorted((_CORE.parent / "plugins").glob("lsearena_*"))
    try:
        files = metadata.distribution("lsearena").read_text("RECORD") or ""
    except metadata.PackageNotFoundError:
        return []
    return [_CORE.parent / name for name in sorted(set(re.findall(r"(?m)^(lsearena_\w+)/", files)))]


@functools.cache
def bundled_digest() -> str:
    """Of the code of all the bundled plugins."""
    files = sorted(file for package in _bundled_packages() for file in package.rglob("*.py"))
    return hash_bytes(b"".join(file.read_bytes() for file in files))


@functools.cache
def is_local(path: str) -> bool:
    """Whether a file is the user's own, rather than part of an installed package."""
    resolved = Path(path).resolve()
    if is_bundled(path) or any(map(resolved.is_relative_to, _installed_folders())):
        return False
    # Clusters often provide packages through PYTHONPATH, from folders that Python does not know.
    return not any(
        folder.name in ("site-packages", "dist-packages")
        or resolved.relative_to(folder).parts[0] in _installed_in(folder)
        for folder in resolved.parents
    )


@functools.cache
def _installed_in(folder: Path) -> set[str]:
    """The files and packages that an installer has recorded in this folder."""
    try:
        records = [record.read_text("utf-8") for record in folder.glob("*.dist-info/RECORD")]
    except (OSError, ValueError):
        return set()
    return {name for record in records for name in re.findall(r"(?m)^[^/,]+", record)}


@functools.cache
def software_version() -> str:
    """Names the core's code, which every worker must share and all stored work depends on."""
    files = sorted(path for path in _CORE.rglob("*") if path.suffix in (".py", ".m"))
    digest = hash_bytes("".join(path.read_text("utf-8") for path in files).encode())
    return f"lsearena {__version__} ({digest[:12]}) with NumPy {np.__version__}"


@functools.cache
def library_stamps() -> list[str]:
    """Changes when a library that the core computes with is reinstalled."""
    return [_stamp(spec) for name in ("numpy", "scipy", "numba") if (spec := _find(name, None))]


def dependencies(module: str, path: Path | None = None) -> Dependencies:
    """Everything that `module` imports, transitively. With `path`, that file is the module."""
    found, added = Dependencies(), list[Path]()
    folder = None if path is None else root_of(module, path)
    own_package = module.partition(".")[0]
    pending, seen = [module], set()
    while pending:
        name = pending.pop()
        top = name.partition(".")[0]
        if name in seen or top == "lsearena":
            continue
        seen.add(name)
        origin = str(path) if path and name == module else None
        if origin is None:
            spec = _find(top, folder)
            if spec is None:
                found.stamps.update(_in_added_folders(top, added))
                continue
            if spec.origin and not (top == own_package or _is_editable(spec.origin)):
                found.stamps[top] = _stamp(spec)
                continue
            spec = _find(name, folder)
            pending.append(name.rpartition(".")[0] or name)
            if spec is None or not spec.origin or not Path(spec.origin).is_file():
                continue
            origin = spec.origin
        text = Path(origin).read_bytes()
        # A lone file cannot be imported by name, even if it was installed with a scenario.
        is_lone_file = path is not None and name == module == top
        if origin.endswith(".py") and (is_lone_file or is_local(origin)):
            found.local[name] = Source(origin, text)
            found.stamps.update(plugins_called(text))
            added += _folders_named(text, Path(origin)) if b"sys.path" in text else []
        else:
            found.stamps[name] = hash_bytes(text)
        if origin.endswith(".py"):
            is_package = Path(origin).name == "__init__.py"
            pending += _imports(text, name if is_package else name.rpartition(".")[0])
    return found


def root_of(module: str, path: Path) -> Path:
    """The folder from which this file imports under this name."""
    return path.parents[module.count(".")]


def name_in_package(path: Path) -> str | None:
    """The dotted name of a package's file, if it needs that: for relative imports or Numba's cache.

    Other files load by themselves, which runs no __init__.py and lets them import their neighbours.
    """
    parts, text = [path.stem], path.read_bytes()
    for folder in itertools.takewhile(lambda f: (f / "__init__.py").is_file(), path.parents):
        parts.insert(0, folder.name)
    is_needed = re.search(rb"(?m)^\s*from \.|cache\s*=\s*True", text)
    if len(parts) == 1 or not is_needed or not all(map(str.isidentifier, parts)):
        return None
    neighbours = (PathFinder.find_spec(name, [str(path.parent)]) for name in _imports(text, ""))
    return None if any(neighbours) or path.stem == "__init__" else ".".join(parts)


def _folders_named(text: bytes, file: Path) -> list[Path]:
    """Those that a file may put on sys.path: near it, by the strings in it."""
    strings = [os.fsdecode(each) for each in re.findall(rb"[\"']([\w./ -]{1,200})[\"']", text)]
    tails = {"", *strings, *map("/".join, itertools.pairwise(strings))}
    bases = [*file.resolve().parents[:3], Path.cwd()]
    places = {Path(t) for t in tails} | {base / t.lstrip("/") for base in bases for t in tails}
    return sorted(place for place in places if os.path.isdir(place))


def _in_added_folders(top: str, folders: list[Path]) -> dict[str, str]:
    """A stamp of the code that this import could find there. It may import its neighbours."""
    files: set[Path] = set()
    for folder in folders:
        if (folder / f"{top}.py").is_file():
            files.update(folder.glob("*.py"))
        if (folder / top).is_dir():
            files.update(itertools.islice((folder / top).rglob("*.py"), _MOST_FILES))
    return {top: "".join(sorted(hash_file(str(file)) for file in files))} if files else {}


def is_installed(module: str, *, besides: Path) -> bool:
    """Whether Python or an installed package has a module of this name, other than this file."""
    spec = _find(module, None)
    places = [spec.origin] if spec and spec.origin else spec and spec.submodule_search_locations
    others = [place for place in places or () if Path(place).resolve() != besides.resolve()]
    return module in sys.stdlib_module_names or not all(map(is_local, others))


def plugins_called(code: bytes) -> dict[str, str]:
    """Stamps of the plugins that a source or a pickle may call by name, without importing them."""
    stamps = {}
    if b"lsearena" in code and re.search(rb"(?<![a-z_])(estimate|evaluate_bound)(?![a-z_])", code):
        for point in metadata.entry_points(group="lsearena"):
            if (spec := _find(point.module, None)) and spec.origin:
                folders = spec.submodule_search_locations or ()
                files = [
                    spec.origin,
                    *sorted(str(f) for d in folders for f in Path(d).rglob("*.py")),
                ]
                stamps[f"plugin {point.module}"] = "".join(map(hash_file, files))
    return stamps


def _is_editable(origin: str) -> bool:
    return Path(origin).is_file() and (is_local(origin) or is_bundled(origin))


def _stamp(spec: ModuleSpec) -> str:
    """Reinstalling a package rewrites its files, so their time stands for its version."""
    path = Path(spec.origin or "")
    return str(path.stat().st_mtime_ns) if path.is_file() else sys.version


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


@functools.lru_cache(maxsize=256)
def _imports(text: bytes, package: str) -> list[str]:
    try:
        return list(_imported_names(ast.parse(text), package))
    except (SyntaxError, ValueError):
        return []  # loading the module reports the error


def _imported_names(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            stem = package.rsplit(".", node.level - 1)[0] if node.level else ""
            base = ".".join(filter(None, (stem, node.module)))
            yield base
            yield from (f"{base}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant):
            yield from _BY_NAME.findall(ast.unparse(node))
