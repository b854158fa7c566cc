"""The scenario of stored results, with its file specs found again on this machine."""

import os
from dataclasses import replace
from pathlib import Path

import xarray as xr

from .. import _specs as specs
from .._model.scenario import Scenario
from .._model.scenario_file import with_part_specs
from .reading import scenario_keys
from .schema import PLUGIN_FILES


def stored_scenario(results: xr.Dataset, file: Path | None) -> Scenario:
    """Rebuild the scenario, with empty lists of estimators, bounds and metrics."""
    keys = scenario_keys(results)
    parts = with_part_specs(keys, lambda spec: relocated(spec, results, file))
    return Scenario(**keys | parts | {"estimators": [], "bounds": [], "metrics": []})


def relocated(spec: str, results: xr.Dataset, file: Path | None) -> str:
    """Rewrite a file spec so that it names its file where that lies now.

    It is sought where it lay relative to the results when they were saved. If they were copied
    since, it is sought from each folder above them, and then from the working folder.

    Args:
        file: where the results are stored, or None if they are only in memory.
    """
    parsed = specs.parse(spec)
    if parsed.path is None:
        return spec
    candidates = [results.encoding.get(PLUGIN_FILES, {}).get(spec)]
    if file is not None:
        candidates += [folder / parsed.path for folder in file.resolve().parents]
    existing = (path for path in candidates if path and os.path.isfile(os.path.normpath(path)))
    found = next(existing, parsed.path)
    return str(replace(parsed, path=Path(os.path.normpath(found))))
