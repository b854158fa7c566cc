"""Reading a suite: named scenarios with shared defaults (docs/leaderboard.md)."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._defaults import DEFAULTS
from .._errors import InputError, suggest
from .._model.scenario import Scenario
from .._model.scenario_file import BUNDLED, locate, read_toml, scenario_from_keys
from .._model.sweeps import swept
from .._specs import anchored

SUITES = BUNDLED / "suites"
OVERALL = "overall"
_KEYS = ("name", "version", "estimators", "defaults", "tracks")


@dataclass(frozen=True)
class Track:
    """A named scenario. The overall score is a mean over the tracks of one `division`."""

    description: str
    scenario: Scenario
    division: str = ""

    @property
    def name(self) -> str:
        return self.scenario.name


@dataclass(frozen=True)
class Suite:
    """The tracks of a leaderboard. `estimators` is None if it ranks every installed one."""

    name: str
    version: str
    estimators: list[str] | None
    tracks: list[Track]

    @property
    def divisions(self) -> dict[str, list[Track]]:
        """The tracks of each division, by its name."""
        names = dict.fromkeys(track.division for track in self.tracks)
        return {name: [each for each in self.tracks if each.division == name] for name in names}

    def overall(self, division: str) -> str:
        """The name of a division's overall standings."""
        return OVERALL if division == self.tracks[0].division else f"{OVERALL}: {division}"


def read_suite(name: str | os.PathLike[str]) -> Suite:
    """Read a suite from its path or its bundled name."""
    path = locate(name, what="suite", folder=SUITES)
    keys = _lowered(read_toml(path), str(path))
    tracks = keys.get("tracks")
    if not tracks or not isinstance(tracks, dict):
        raise InputError(
            f"{path} is not a suite. Add a table [tracks.NAME] with a scenario's keys."
        )
    unknown = [key for key in keys if key not in _KEYS]
    if unknown:
        raise InputError(f"{path}: unknown key '{unknown[0]}'. {suggest(unknown[0], _KEYS)}")
    estimators = keys.get("estimators")
    if estimators is not None:
        listed = estimators if isinstance(estimators, list) else [estimators]
        estimators = [anchored(spec, path.parent) for spec in listed]
    defaults = _lowered(keys.get("defaults", {}), f"{path}: defaults")
    return Suite(
        str(keys.get("name", path.stem)),
        str(keys.get("version", "")),
        estimators,
        [_track(track, table, defaults, path) for track, table in tracks.items()],
    )


def _lowered(table: object, where: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table of keys.")
    return {key.lower(): value for key, value in table.items()}


def _track(name: str, table: object, defaults: dict[str, Any], path: Path) -> Track:
    where = f"{path}: the track '{name}'"
    if not re.fullmatch(r"\w[\w .-]*", name) or name == OVERALL:
        raise InputError(f"{where} needs another name, of letters, digits, spaces and hyphens.")
    keys = {**defaults, **_lowered(table, where), "name": name}
    description = str(keys.pop("description", ""))
    division = str(keys.pop("division", ""))
    if "estimators" in keys:
        raise InputError(f"{where} lists estimators. List them once, at the top of the suite.")
    try:
        scenario = scenario_from_keys(keys, path, metrics=[], fresh_trials=True)
    except InputError as error:
        raise InputError(f"{where}: {str(error).removeprefix(f'{path}: ')}") from None
    _require_scorable(scenario, where)
    bounds = [*DEFAULTS["bounds"], *scenario.bounds]
    is_mismatched = scenario.noise != DEFAULTS["noise"] or scenario.damping
    insists_on_default = keys.get("bounds") == DEFAULTS["reference"]["frequency"][:1]
    if is_mismatched and not insists_on_default:
        bounds.append(DEFAULTS["reference"]["matched"])
    return Track(description, scenario.replace(bounds=bounds), division)


def _require_scorable(scenario: Scenario, where: str) -> None:
    """Raise an InputError unless a scenario has one score, which remembering cannot win."""
    axes = swept(scenario)
    if axes:
        raise InputError(f"{where} sweeps {next(iter(axes))}. Make a track for each value.")
    if (
        isinstance(scenario.frequencies, list)
        or scenario.centre is not None
        or scenario.draws not in (None, "per-trial")
    ):
        raise InputError(
            f"{where} repeats its frequencies, so an estimator could win by knowing them. "
            'Use tones = K with draws = "per-trial".'
        )
    fewest_tones = scenario.tones["min"] if isinstance(scenario.tones, dict) else scenario.tones
    if fewest_tones == 0:
        raise InputError(
            f"{where} has trials without a tone, which no CRB can score. Draw one or more."
        )
