"""Finding and reading scenario files."""

import difflib
import os
import re
import tomllib
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .._errors import InputError, RunWarning, suggest
from .._specs import PluginSpec, anchored
from .._text import read_with_encoding
from .parts import PART_ROLES, names_part
from .scenario import Scenario

# A scenario itself, the path of its file, or a bundled name.
ScenarioSource = Scenario | str | os.PathLike[str]

MAX_BYTES = 2**20
_LIKENESS_OF_A_KEY = 0.75  # a first word that is less like any key starts a title
_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries the scenarios inside the package; a checkout keeps them beside it.
BUNDLED = next(
    (home / "scenarios" for home in (_PACKAGE, _PACKAGE.parent) if (home / "scenarios").is_dir()),
    _PACKAGE / "scenarios",
)


def _bundled(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in (*folder.glob("*.toml"), *folder.glob("gallery/*.toml"))}


def bundled_names(folder: Path = BUNDLED) -> list[str]:
    return sorted(_bundled(folder))


def locate(name: str | os.PathLike[str], *, what: str = "scenario", folder: Path = BUNDLED) -> Path:
    """The file that a path or a bundled name stands for."""
    path = Path(name).expanduser()
    if path.exists() and not path.is_dir():
        return path
    if str(name).lower() in bundled_names(folder):
        return _bundled(folder)[str(name).lower()]
    raise InputError(
        f"'{name}' is neither a file nor a bundled {what}. "
        + suggest(path.stem, bundled_names(folder))
    )


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file as people save it: in any encoding, and perhaps under a line of title."""
    text, guessed = read_with_encoding(path, limit=MAX_BYTES)
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    about_encoding = f"{path} is not UTF-8, so it was read as {guessed}. Save it as UTF-8"
    try:
        keys = tomllib.loads(_without_title(text))
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        message = (
            f"{path} is not valid TOML: {error}. Write lines such as trials = 1000 or "
            'unit = "pi", with decimal points and straight quotes.'
        )
        if guessed:
            message += f" {about_encoding}."
        raise InputError(message) from None
    if guessed and not str(keys).isascii():
        warnings.warn(f"{about_encoding} if its words look wrong.", RunWarning, stacklevel=2)
    return keys


def _without_title(text: str) -> str:
    """A title becomes an empty line, so that errors keep their line numbers."""
    if "=" not in text:
        return text
    lines = text.split("\n")
    first = next(index for index, line in enumerate(lines) if line.strip())
    if not re.search(r"[=\[#]", lines[first]) and not _looks_like_setting(lines[first]):
        lines[first] = ""
    return "\n".join(lines)


def _looks_like_setting(line: str) -> bool:
    """Whether it is a mistake such as "trials 100", and so no title."""
    key, *value = re.split(r"[\s:]+", line.strip().lower())
    is_key = bool(difflib.get_close_matches(key, Scenario.model_fields, cutoff=_LIKENESS_OF_A_KEY))
    return is_key and (len(value) <= 1 or ":" in line)


def scenario_from_keys(keys: dict[str, Any], path: Path, **defaults: object) -> Scenario:
    """The scenario that `keys`, read from `path`, describe. File specs are relative to it."""

    def beside_file(spec: PluginSpec) -> PluginSpec:
        return anchored(spec, path.parent)

    written = {key.strip().lower() for key in keys}
    unwritten = {key: value for key, value in defaults.items() if key not in written}
    try:
        scenario = Scenario(**unwritten, **keys)
        specs = with_part_specs(dict(scenario), beside_file)
        for key in ("estimators", "bounds", "metrics"):
            specs[key] = [beside_file(spec) for spec in getattr(scenario, key)]
        return scenario.replace(**specs)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def with_part_specs(keys: Mapping[str, Any], change: Callable[..., PluginSpec]) -> dict[str, Any]:
    """The keys that name parts of the model, with `change` applied to each spec, swept or not."""

    def changed(value: object) -> object:
        return change(value) if names_part(value) else value

    def swept(key: str, value: object) -> object:
        if isinstance(value, Mapping):
            return {name: swept(name, each) for name, each in value.items()}
        return changed(value) if key in PART_ROLES else value

    result: dict[str, Any] = {role: changed(keys[role]) for role in PART_ROLES if role in keys}
    if sweep := keys.get("sweep"):
        result["sweep"] = {
            key: [swept(key, value) for value in values] for key, values in sweep.items()
        }
    return result


def as_scenario(source: ScenarioSource) -> Scenario:
    """A Scenario from itself, a path or a bundled name."""
    if isinstance(source, Scenario):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a {type(source).__name__} is not a scenario. Pass lsearena.Scenario(**keys), "
            "a path or a bundled name."
        )
    path = locate(source)
    return scenario_from_keys(read_toml(path), path, name=path.stem)
