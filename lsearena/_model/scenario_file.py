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
from .._specs import anchored
from .._text import read_with_encoding
from .parts import PART_ROLES, names_part
from .scenario import Scenario

# A scenario itself, the path of its file, or a bundled name.
ScenarioSource = Scenario | str | os.PathLike[str]

MAX_BYTES = 2**20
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
    text, guessed = read_with_encoding(path, limit=MAX_BYTES)
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    encoding = f"{path} is not UTF-8, so it was read as {guessed}. Save it as UTF-8"
    lines = text.split("\n")
    first = next(index for index, line in enumerate(lines) if line.strip())
    is_title = not re.search(r"[=\[#]", lines[first]) and "=" in text
    # "trials 100" is a mistake, not a title.
    if is_title and not _looks_like_setting(lines[first]):
        lines[first] = ""
    try:
        keys = tomllib.loads("\n".join(lines))
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write lines such as trials = 1000 or "
            'unit = "pi", with decimal points and straight quotes.'
            + f" {encoding}."
            * bool(guessed)
        ) from None
    if guessed and not str(keys).isascii():
        warnings.warn(f"{encoding} if its words look wrong.", RunWarning, stacklevel=2)
    return keys


def _looks_like_setting(line: str) -> bool:
    key, *value = re.split(r"[\s:]+", line.strip().lower())
    is_key = bool(difflib.get_close_matches(key, Scenario.model_fields, cutoff=0.75))
    return is_key and (len(value) <= 1 or ":" in line)


def scenario_from_keys(keys: dict[str, Any], path: Path, **defaults: Any) -> Scenario:
    """The scenario that `keys`, read from `path`, describe. File specs are relative to it."""
    written = {key.strip().lower() for key in keys}
    try:
        scenario = Scenario(**{k: v for k, v in defaults.items() if k not in written}, **keys)
        return scenario.replace(
            **with_part_specs(dict(scenario), lambda spec: anchored(spec, path.parent)),
            **{
                key: [anchored(spec, path.parent) for spec in getattr(scenario, key)]
                for key in ("estimators", "bounds", "metrics")
            },
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def with_part_specs(keys: Mapping[str, Any], change: Callable[[Any], Any]) -> dict[str, Any]:
    """The keys that name parts of the model, with `change` applied to each spec, swept or not."""

    def changed(value: Any) -> Any:
        return change(value) if names_part(value) else value

    def swept(key: str, value: Any) -> Any:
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
