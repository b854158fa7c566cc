"""Whether a file is lsearena's, an installed package's or the user's, and the versions in use."""

import csv
import functools
import hashlib
import site
import sys
import sysconfig
from pathlib import Path

import numpy as np

from .. import __version__

_CORE = Path(__file__).resolve().parent.parent


@functools.cache
def software_version() -> str:
    """Names lsearena's own code, which every worker must share and all stored work depends on."""
    digest = hashlib.blake2b(digest_size=6)
    for package in (_CORE, *_bundled_packages()):
        for file in sorted(package.rglob("*.py")):
            # A wheel has the scenarios' files inside the core, and a checkout does not.
            if not file.is_relative_to(_CORE / "scenarios"):
                digest.update(file.read_text("utf-8").encode())
    return f"lsearena {__version__} ({digest.hexdigest()}) with NumPy {np.__version__}"


def version_of(module: str, origin: str) -> str:
    """A text that changes when the package that holds this module's file is replaced."""
    if module.partition(".")[0] in sys.stdlib_module_names:
        return sys.version
    path = Path(origin).resolve()
    return _recorded_version(path) or str(path.stat().st_mtime_ns)


@functools.cache
def is_bundled(path: str) -> bool:
    """Whether a file is lsearena's own, which in a checkout lies outside site-packages."""
    return not {_CORE, *_bundled_packages()}.isdisjoint(Path(path).resolve().parents)


@functools.cache
def is_local(path: str) -> bool:
    """Whether a file is the user's own, rather than part of an installed package."""
    resolved = Path(path).resolve()
    if is_bundled(path) or any(map(resolved.is_relative_to, _installed_folders())):
        return False
    # Clusters often provide packages through PYTHONPATH, from folders that Python does not know.
    if any(folder.name in ("site-packages", "dist-packages") for folder in resolved.parents):
        return False
    return not _recorded_version(resolved)


@functools.cache
def _installed_folders() -> tuple[Path, ...]:
    paths = sysconfig.get_paths()
    folders = [paths[key] for key in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return tuple(Path(folder).resolve() for folder in folders)


@functools.cache
def _bundled_packages() -> list[Path]:
    """A checkout keeps them under plugins/, and a wheel lists them."""
    if (_CORE.parent / "pyproject.toml").is_file():
        return sorted((_CORE.parent / "plugins").glob("lsearena_*"))
    records = _CORE.parent.glob("lsearena-*.dist-info/RECORD")
    names = {name for record in records for name in _read_record(record)}
    return [_CORE.parent / name for name in sorted(names) if name.startswith("lsearena_")]


def _recorded_version(path: Path) -> str:
    """The versions of the distributions that installed this file's package, or empty text."""
    for folder in path.parents:
        try:
            versions = _versions_in(folder, folder.stat().st_mtime_ns)
        except OSError:
            continue
        top_level = path.relative_to(folder).parts[0]
        if top_level in versions:
            return versions[top_level]
    return ""


@functools.lru_cache(maxsize=64)
def _versions_in(folder: Path, modified: int) -> dict[str, str]:
    """The versions installed in a folder, by top-level file or package.

    `modified` only keys the cache: an installer changes it.
    """
    versions: dict[str, str] = {}
    for record in sorted(folder.glob("*.dist-info/RECORD")):
        for name, digest in _read_record(record).items():
            versions[name] = f"{versions.get(name, '')}{record.parent.stem} {digest} "
    return versions


def _read_record(record: Path) -> dict[str, str]:
    """A digest of the listed files' hashes, by top-level name.

    A package of one's own is often installed again without a new version number.
    """
    try:
        rows = list(csv.reader(record.read_text("utf-8").splitlines()))
    except (OSError, ValueError, csv.Error):
        return {}
    hashes: dict[str, list[str]] = {}
    for file, *facts in filter(None, rows):
        hashes.setdefault(file.partition("/")[0], []).extend(facts)
    return {
        name: hashlib.blake2b("".join(sorted(facts)).encode(), digest_size=8).hexdigest()
        for name, facts in hashes.items()
    }
