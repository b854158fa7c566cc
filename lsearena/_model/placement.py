"""Where a scenario puts its tones: the support, fixed frequencies and the rules for drawn ones."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import InputError
from .._numerics.angles import TURN, wrap
from .draws import closest_pair
from .identifiability import fitted_support
from .model import Model
from .units import unit_named

Keys = Mapping[str, Any]
_ROUNDING = 1e-9


def _radians(keys: Keys, model: Model, value: Any, unit: str | None = None) -> np.ndarray:
    """One value for each axis, from the scenario's unit or another."""
    name = unit or keys["unit"]
    if name == "deg" and np.abs(value).max() > 90:
        raise InputError(
            f"the angle {np.max(value):g}° is not between -90° and 90° from broadside."
        )
    return unit_named(name, model, keys["spacing"], keys["sample_rate"]).to_radians(value)


def _on_every_axis(keys: Keys, model: Model, value: float, unit: str | None = None) -> float:
    radians = _radians(keys, model, value, unit)
    if np.ptp(radians) > 0:
        raise InputError(
            "a bin differs between the axes, and the support holds for all of them. Choose "
            'another unit, with separation_unit = "bins" if you need it.'
        )
    return float(radians[0])


def support_of(keys: Keys, model: Model) -> tuple[float, float]:
    low, high = model.parameters[0].low, model.parameters[0].high
    in_angles = keys["uniform_in"] == "angle" or keys["error_unit"] in ("deg", "angle_rad")
    if in_angles and (model.dimensions > 1 or "signal" in model.traits):
        fixes = {
            "remove uniform_in": keys["uniform_in"] == "angle",
            "choose another error_unit": keys["error_unit"] in ("deg", "angle_rad"),
        }
        fix = ", and ".join(text for text, applies in fixes.items() if applies)
        raise InputError(
            f"an angle of arrival is defined for tones along one axis. {fix.capitalize()}."
        )
    endfire = TURN * keys["spacing"] if in_angles else math.inf
    if keys["support"] is not None:
        low, high = (_on_every_axis(keys, model, edge) for edge in keys["support"])
    elif keys["uniform_in"] == "angle":
        low, high = 0.0 if model.real else -endfire, endfire
    else:
        low, high = max(low, -endfire), min(high, endfire)
    if low >= high:
        raise InputError(f"support {keys['support']} is empty. Write it as [low, high].")
    if max(-low, high) > endfire * (1 + 1e-4):
        raise InputError(
            f"the support reaches past ±{endfire:.4g} rad/sample, where a spacing of "
            f"{keys['spacing']:g} wavelengths has no angle. Narrow it."
        )
    return fitted_support(model, max(low, -endfire), min(high, endfire), keys["unit"])


def separations(keys: Keys, model: Model) -> tuple[float | None, float]:
    """The pair's distance and the least distance, in rad/sample. Angles count at broadside."""
    unit, least = keys["separation_unit"], keys["min_separation"]
    if keys["separation"] and model.dimensions > 1:
        raise InputError(
            "separation places a pair along one axis. In several dimensions, list the "
            "frequencies or use min_separation."
        )
    pair = keys["separation"] and _on_every_axis(keys, model, keys["separation"], unit or "bins")
    return pair, least and float(_radians(keys, model, least, unit).min())


def fixed_frequencies(keys: Keys, model: Model, support: tuple[float, float]) -> list[Any]:
    """In the order written, with the lower tone of a pair first."""
    written, dimensions = keys["frequencies"] or [], model.dimensions
    if any(np.shape(each) != (dimensions,) * (dimensions > 1) for each in written):
        example = [[0.3, -1.0, 0.5][:dimensions]] if dimensions > 1 else [0.3, -1.0]
        raise InputError(
            f"frequencies needs {dimensions} value{'s' * (dimensions > 1)} for each tone of this "
            f"model, as in {example}."
        )
    rows = [_radians(keys, model, each) for each in written]
    names = [f"the frequency {each if dimensions > 1 else format(each, 'g')}" for each in written]
    if keys["separation"]:
        rows, names = (
            _pair(keys, model),
            ["the lower tone of the pair", "the upper tone of the pair"],
        )
    low, high = support
    for name, row in zip(names, rows, strict=True):
        if not low - _ROUNDING <= min(row) <= max(row) <= high + _ROUNDING:
            if keys["unit"] == "deg" and keys["support"] is None and keys["spacing"] > 0.5:
                raise InputError(
                    f"{name} aliases onto another angle at a spacing of {keys['spacing']:g} "
                    "wavelengths. Lower spacing, or give a support that holds only one of them."
                )
            raise InputError(
                f"{name} lies outside the support [{low:.4g}, {high:.4g}] rad/sample when read "
                f'in unit = "{keys["unit"]}". Check unit, or move the support.'
            )
        mirrored = (wrap(2 * v, 0, p.period) for v, p in zip(row, model.parameters, strict=False))
        if model.real and "signal" not in model.traits and max(map(abs, mirrored)) < _ROUNDING:
            raise InputError(
                f"{name} is its own mirror image, where a real sinusoid has no phase. Move it."
            )
    # A signal's own parameters can tell two components of one frequency apart.
    if len(model._signal.parameters) == dimensions:
        _check_distinct(model, np.array(rows), names)
    return [tuple(row.tolist()) if dimensions > 1 else float(row[0]) for row in rows]


def _pair(keys: Keys, model: Model) -> list[np.ndarray]:
    centred = keys["centre"] is not None
    place, shares = (keys["centre"], (-0.5, 0.5)) if centred else (keys["frequencies"][0], (0, 1))
    if keys["separation_unit"] == keys["unit"]:
        return [_radians(keys, model, place + share * keys["separation"]) for share in shares]
    gap = separations(keys, model)[0] or 0.0
    return [_radians(keys, model, place) + share * gap for share in shares]


def _check_distinct(model: Model, rows: np.ndarray, names: list[str]) -> None:
    if closest_pair(model, rows[None])[0] >= 1e-12:
        return
    for pair in itertools.combinations(range(len(rows)), 2):
        if closest_pair(model, rows[None, list(pair)])[0] < 1e-12:
            raise InputError(
                f"{names[pair[0]]} is repeated on the circle. Give distinct frequencies."
            )


def check_room(
    keys: Keys, model: Model, tones: int, gap: float, support: tuple[float, float]
) -> None:
    """Whether the tones can be drawn at least `gap` apart."""
    (low, high), period, shown = support, model.parameters[0].period, f"{gap:.4g} rad/sample"
    if keys["uniform_in"] == "angle":
        low, high, gap = unit_named("deg", model, keys["spacing"], None).of(
            np.array([low, high, gap])
        )
        period, shown = math.inf, f"{gap:.4g}°"
    in_a_row = math.ceil(tones ** (1 / model.dimensions) - _ROUNDING)
    if tones > 1 and ((in_a_row - 1) * gap >= high - low or in_a_row * gap >= period):
        key = "min_separation" if keys["separation"] is None else "separation"
        raise InputError(
            f"{tones} tones at least {shown} apart do not fit in the support. Lower {key}, or "
            "check unit."
        )
