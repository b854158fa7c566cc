"""Putting a model together from its parts."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._defaults import DEFAULTS
from .._errors import InputError
from .._numerics import streams
from .._specs import label_of
from .case import Case
from .geometry import MAX_SAMPLES, Geometry, as_handed, grid_points, read_positions
from .model import Model
from .parts import Part, Parts, is_spec
from .signals import DECAY, OwnSignal, Tones

_FARTHEST = 1e6  # from 0, in lengths of the record


def model_fields(keys: Mapping[str, Any], parts: Parts) -> dict[str, Any]:
    """The fields of a `Case` that say where the samples lie and what they are of."""
    signal = keys["signal"] and label_of(keys["signal"], DEFAULTS["signal"])
    return {
        **_layout(keys["samples"], keys["shape"], keys["positions"], parts),
        "real": keys["real"],
        "trend": keys["trend"],
        "signal": None if signal == DEFAULTS["signal"] else signal,
        "sensor": keys["sensor"] and label_of(keys["sensor"]),
    }


def _layout(samples: int | None, shape: Any, positions: Any, parts: Parts) -> dict[str, Any]:
    if shape and samples not in (None, math.prod(shape)):
        raise InputError(f"shape {shape} has {math.prod(shape)} samples, not {samples}. Keep one.")
    grid = tuple(shape) if shape else (samples,) if samples else None
    if positions is None:
        return _uniform(grid or ())
    if is_spec(positions):
        law = parts["positions"]
        points = draw_positions(law, grid, streams.generator("probes"))
        if law.takes("rng"):
            return {"samples": len(points), "positions": law.label, "shape": grid}
        grid = None if law.takes("grid") else grid
    elif isinstance(positions, list) and any(map(is_spec, positions)):
        raise InputError(
            "positions is one array. To compare several, write sweep = { positions = [...] }."
        )
    else:
        points = read_positions(positions, "positions")
    if grid and math.prod(grid) != len(points):
        raise InputError(
            f"there are {len(points)} positions for {math.prod(grid)} samples. Give one for each."
        )
    if len(np.unique(points, axis=0)) < len(points):
        raise InputError("a position is repeated. List each once, and use snapshots for repeats.")
    if np.any(np.abs(points).min(axis=0) > _FARTHEST * np.ptp(points, axis=0).max()):
        raise InputError(
            "the positions lie too far from 0 for their phases to keep their digits. Subtract the "
            "first one from all of them."
        )
    filled = tuple(int(top) + 1 for top in points.max(axis=0))
    is_full = min(filled) > 1 and math.prod(filled) == len(points)
    if is_full and np.array_equal(points, grid_points(filled)):
        return _uniform(filled)
    listed = points[:, 0].tolist() if points.shape[1] == 1 else map(tuple, points.tolist())
    return {"samples": len(points), "positions": tuple(listed), "shape": None}


def _uniform(grid: tuple[int, ...]) -> dict[str, Any]:
    return {"samples": math.prod(grid), "positions": None, "shape": grid if grid[1:] else None}


def draw_positions(law: Part, grid: tuple[int, ...] | None, rng: np.random.Generator) -> np.ndarray:
    """One call of a positions plugin, shape (M, d)."""
    if law.takes("grid") and not grid:
        raise InputError(f"the positions {law.label} are chosen from a grid. Add samples or shape.")
    points = as_handed(grid_points(grid)) if grid and law.takes("grid") else None
    return read_positions(law.make(grid=points, rng=rng), f"the result of {law.label}")


def build_model(case: Case, parts: Parts) -> Model:
    """The model that estimators and `crb` assume. Of the case it reads only what they may know."""
    geometry = _geometry(case, parts)
    if case.signal is None:
        signal: Tones | OwnSignal = Tones(geometry, case.real)
    else:
        signal = OwnSignal(parts["signal"], geometry, case.real)
    has_own_decay = any(parameter.name == DECAY for parameter in signal.parameters)
    decaying = DECAY in dict(case.parameters) and not has_own_decay
    if geometry.dimensions > 1 and (decaying or case.damping):
        raise InputError(
            f"{'decays need' if decaying else 'damping needs'} one axis to decay along, and the "
            f"positions have {geometry.dimensions}. Remove one or the other."
        )
    if case.trend and not case.real:
        raise InputError("trend is a constant or a slope in real data. Add real = true.")
    sensor = parts["sensor"] if case.sensor else None
    quantised = sensor is not None and sensor.takes("y")
    return Model(
        real=case.real,
        trend={None: 0, "constant": 1, "linear": 1 + geometry.dimensions}[case.trend],
        sensing_matrix=_sensing_matrix(case, sensor) if sensor and not quantised else None,
        has_fisher_information=not quantised or bool(parts["sensor"].facts.get("information")),
        _geometry=geometry,
        _signal=signal,
        _decaying=decaying,
        _quantised=quantised,
    )


def tones_at(positions: np.ndarray, *, real: bool, trend: int, damped: bool) -> Model:
    """The model of tones in a recording. Nothing is checked.

    Args:
        positions: shape (M,), ascending from 0. They may repeat. 0, 1, …, M − 1 give the uniform
            model.
        trend: 0 for none, 1 for a constant, and 2 for a constant and a slope.
    """
    if np.array_equal(positions, np.arange(len(positions))):
        geometry = Geometry((len(positions),))
    else:
        geometry = Geometry(None, positions.astype(float)[:, None])
    return Model(
        real=real, trend=trend, _geometry=geometry, _signal=Tones(geometry, real), _decaying=damped
    )


def _geometry(case: Case, parts: Parts) -> Geometry:
    if case.positions is None:
        return Geometry(case.shape or (case.samples,))
    if isinstance(case.positions, str):
        example = draw_positions(parts["positions"], case.shape, streams.generator("probes"))
        return Geometry(case.shape, example, drawn=True)
    return Geometry(None, read_positions(case.positions, "positions"))


def _sensing_matrix(case: Case, sensor: Part) -> np.ndarray:
    if case.samples > math.isqrt(4 * MAX_SAMPLES):
        raise InputError(
            f"a sensing matrix for {case.samples:,} samples is past the limit of "
            f"{math.isqrt(4 * MAX_SAMPLES):,}. Use fewer."
        )
    rng = streams.generator(case.seed, "sensor", case.samples)
    matrix = np.array(sensor.make(rng=rng, samples=case.samples, real=case.real))
    kinds, numbers = ("fiu", "real numbers") if case.real else ("cfiu", "numbers")
    if matrix.dtype.kind not in kinds or matrix.shape[1:] != (case.samples,):
        raise InputError(
            f"the sensor {sensor.label} must take y and return it changed, or return a matrix of "
            f"{numbers} with {case.samples} columns."
        )
    matrix = matrix.astype(float if case.real else complex)
    keeps_noise_white = np.allclose(matrix @ matrix.conj().T, np.eye(len(matrix)), atol=1e-6)
    if not (keeps_noise_white or sensor.ask(sensor.facts.get("noise_after"))):
        raise InputError(
            f"the rows of the sensor {sensor.label} are not orthonormal, so Φ(AX + σN) has noise "
            "of another level or colour. Make them so, which loses no information, or for "
            "ΦAX + σN declare @lsearena.sensor(noise_after=True)."
        )
    matrix.flags.writeable = False
    return matrix


def noise_follows_sensor(model: Model, parts: Parts) -> bool:
    """Whether Y = ΦAX + σN, as opposed to Φ(AX + σN)."""
    if model.sensing_matrix is None:
        return False
    return bool(parts["sensor"].ask(parts["sensor"].facts.get("noise_after")))


def with_positions(model: Model, positions: np.ndarray) -> Model:
    """The model of trials that have these positions, shape (n, M, d)."""
    return replace(model, _drawn=positions, _memo={})
