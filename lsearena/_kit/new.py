"""Writing a new plugin package."""

import builtins
import importlib.util
import json
import keyword
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path
from string import Template

from .._errors import InputError
from .._files import ensure_folder, write_atomically
from .._plugins.registry import registry
from .._results.reading import scenario_keys
from .._results.storage import save
from .._run.runner import run

_TEMPLATES = Path(__file__).with_name("template")
# Where each template goes in the package.
_FILES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "estimator.py": "src/{name}/__init__.py",
    "test.py": "tests/test_{name}.py",
    "baseline.toml": "tests/baseline.toml",
}
# The estimator's template defines these itself.
_TEMPLATE_NAMES = ("np", "lsearena_estimators")


def write_package(folder: Path) -> str:
    """Fill a new folder, whose name the estimator takes. Returns that name."""
    name = _checked_name(folder)
    ensure_folder(folder.parent)
    # The package appears whole or not at all.
    draft = Path(tempfile.mkdtemp(dir=folder.parent, prefix=".new-")) / name
    try:
        _write_templates(draft, name)
        _write_baseline(draft, name)
        if folder.exists():
            folder.rmdir()
        os.replace(draft, folder)
    finally:
        shutil.rmtree(draft.parent, ignore_errors=True)
    return name


def _write_templates(folder: Path, name: str) -> None:
    distribution = name.replace("_", "-").strip("-")
    for source, target in _FILES.items():
        template = Template((_TEMPLATES / f"{source}.in").read_text("utf-8"))
        text = template.substitute(name=name, distribution=distribution)
        write_atomically(folder / target.format(name=name), text)


def _write_baseline(folder: Path, name: str) -> None:
    baseline = run(folder / "tests/baseline.toml", [f"{folder}/src/{name}/__init__.py:{name}"])
    # Once the package is installed, its plain name is the spec.
    baseline["estimator_spec"] = baseline["estimator_spec"].copy(data=[name])
    baseline.attrs["scenario"] = json.dumps({**scenario_keys(baseline), "estimators": [name]})
    save(baseline.drop_encoding(), folder / "tests/baseline.nc")


def _checked_name(folder: Path) -> str:
    name = folder.name.replace("-", "_")
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or keyword.iskeyword(name):
        raise InputError(
            f"'{folder.name}' cannot name a package. Use letters, digits and underscores, as in "
            "my_method."
        )
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists. Choose another name.")
    module = importlib.util.find_spec(name)
    is_installed = module is not None and module.origin is not None
    is_reserved = name in (*sys.stdlib_module_names, *dir(builtins), *_TEMPLATE_NAMES)
    if is_reserved or is_installed or registry().matches("estimator", name):
        raise InputError(f"'{name}' is taken by an estimator or by Python. Choose another name.")
    return name
