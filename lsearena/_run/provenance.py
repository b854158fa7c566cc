"""The attributes that say how results were made."""

import functools
import json
import math
import platform
from importlib import metadata
from typing import Any

from .. import __version__
from .._model.build import noise_follows_sensor
from .._model.case import NO_NOISE, noise_varies
from .._model.fingerprint import joint_fingerprint
from .._model.scenario_file import with_part_specs
from .._model.simulator import Simulator
from .._results import schema
from .._specs import name_of, parse, portable
from .plan import Plan

_version = functools.cache(metadata.version)


def provenance(plan: Plan) -> dict[str, Any]:
    lists = {"estimators": plan.estimators, "bounds": plan.bounds, "metrics": plan.metrics}
    keys = {key: value for key, value in plan.scenario if value is not None}
    scenario: dict[Any, Any] = {
        **keys,
        **{key: [p.spec or p.label for p in plugins] for key, plugins in lists.items()},
        **with_part_specs(keys, _stored_spec),
    }
    versions = {"lsearena": __version__, "python": platform.python_version()}
    versions |= {name: _version(name) for name in ("numpy", "scipy", "numba", "xarray")}
    versions |= {p.provider: p.version for p in plan.all_plugins() if p.provider}
    return {
        "format_version": schema.FORMAT_VERSION,
        "scenario": json.dumps(scenario, default=name_of),
        "snr_definition": ". ".join(dict.fromkeys(map(_snr_definition, plan.simulators))),
        "versions": json.dumps(versions),
        "data_fingerprint": joint_fingerprint(plan.fingerprints),
    }


def _stored_spec(spec: Any) -> str:
    """A callable has only its name."""
    return name_of(spec) if callable(spec) else portable(parse(spec))


def _snr_definition(simulator: Simulator) -> str:
    case, model = simulator.case, simulator.model
    if case.noise == NO_NOISE:
        return "There is no noise"
    is_own_signal = "signal" in model.traits and not simulator.parts["signal"].is_installed
    remarks = {
        "a real cosine of amplitude a has the power a²/2": model.real,
        "a damped tone counts with its first sample": "damped" in model.traits,
        f"a tone's power is the sum over its {model.width} columns": model.width > 1,
        "the signal's own modulus is not counted": is_own_signal and not noise_varies(case),
        "the tones' power is that before the sensor": case.sensor is not None,
    }
    definition = schema.SNR_DEFINITIONS[case.snr]
    if case.snr == "exact" and noise_follows_sensor(model, simulator.parts):
        excess_db = 10 * math.log10(model.samples / model.rows)
        definition = (
            f"SNR = (‖AX‖²_F / {model.samples}) / (‖N‖²_F / {model.rows}) in each trial, "
            f"exactly, as N has {model.rows} rows. So ‖AX‖²_F / ‖N‖²_F is the SNR plus "
            f"{excess_db:.2f} dB"
        )
    return "; ".join([definition, *(r for r in remarks if remarks[r])])
