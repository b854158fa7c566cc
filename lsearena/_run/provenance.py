"""The attributes that say how results were made."""

import functools
import json
import math
import platform
from importlib import metadata
from typing import Any

from .. import __version__
from .._model.build import noise_follows_sensor
from .._model.case import NO_NOISE
from .._model.fingerprint import joint_fingerprint
from .._model.scenario_file import with_part_specs
from .._model.simulator import Simulator
from .._results import schema
from .._specs import PluginSpec, name_of, parse, portable
from .plan import Plan

_version = functools.cache(metadata.version)


def provenance(plan: Plan) -> dict[str, Any]:
    """The attributes of the results' Dataset, by name."""
    definitions = dict.fromkeys(map(_snr_definition, plan.simulators))
    return {
        "format_version": schema.FORMAT_VERSION,
        "scenario": json.dumps(_stored_scenario(plan), default=name_of),
        "snr_definition": ". ".join(definitions),
        "versions": json.dumps(_versions(plan)),
        "data_fingerprint": joint_fingerprint(plan.fingerprints),
    }


def _stored_scenario(plan: Plan) -> dict[str, object]:
    """The keys that are set, with the plugins that were run as specs."""
    keys = {key: value for key, value in plan.scenario if value is not None}
    lists = {"estimators": plan.estimators, "bounds": plan.bounds, "metrics": plan.metrics}
    specs = {key: [each.spec or each.label for each in plugins] for key, plugins in lists.items()}
    return keys | specs | with_part_specs(keys, _stored_spec)


def _stored_spec(spec: PluginSpec) -> str:
    """A callable has only its name."""
    return name_of(spec) if callable(spec) else portable(parse(spec))


def _versions(plan: Plan) -> dict[str, str]:
    versions = {"lsearena": __version__, "python": platform.python_version()}
    versions |= {name: _version(name) for name in ("numpy", "scipy", "numba", "xarray")}
    return versions | {each.provider: each.version for each in plan.all_plugins() if each.provider}


def _snr_definition(simulator: Simulator) -> str:
    case = simulator.case
    model = simulator.model
    if case.noise == NO_NOISE:
        return "There is no noise"
    definition = schema.SNR_DEFINITIONS[case.snr]
    if case.snr == "exact" and noise_follows_sensor(model, simulator.parts):
        excess_db = 10 * math.log10(model.samples / model.rows)
        definition = (
            f"SNR = (‖AX‖²_F / {model.samples}) / (‖N‖²_F / {model.rows}) in each trial, "
            f"exactly, as N has {model.rows} rows. So ‖AX‖²_F / ‖N‖²_F is the SNR plus "
            f"{excess_db:.2f} dB"
        )
    return "; ".join([definition, *simulator.power_conventions()])
