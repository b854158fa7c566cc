"""Putting a model together from its parts."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._defaults import DEFAULTS
from .._errors import InputError
from .._numerics import streams
from .._specs import label_of
from .case import Case, Keys
from .geometry import MAX_SAMPLES, Geometry, as_handed, grid_points, read_positions
from .model import Model
from .own_signal import OwnSignal
from .parts import Part, Parts, is_spec
from .signals import DECAY, Signal, Tones

_FARTHEST = 1e6  # from 0, in lengths of the record
_MOST_SENSED_SAMPLES = math.isqrt(4 * MAX_SAMPLES)  # a square sensing matrix then takes 1 GiB
_ORTHONORMAL_TOLERANCE = 1e-6  # it lets a matrix in single precision pass


class _Layout(NamedTuple):
    """The fields of a `Case` that say where the samples lie."""

    samples: int
    positions: tuple[object, ...] | str | None
    shape: tuple[int, ...] | None


def model_fields(keys: Keys, parts: Parts) -> dict[str, Any]:
    """The fields of a `Case` that say where the samples lie and what they are of."""
    signal = keys["signal"] and label_of(keys["signal"], DEFAULTS["signal"])
    return {
        **_layout(keys, parts)._asdict(),
        "real": keys["real"],
        "trend": keys["trend"],
        "signal": None if signal == DEFAULTS["signal"] else signal,
        "sensor": keys["sensor"] and label_of(keys["sensor"]),
    }


def _layout(keys: Keys, parts: Parts) -> _Layout:
    grid = _grid(keys["samples"], keys["shape"])
    positions = keys["positions"]
    if positions is None:
        return _uniform(grid or ())
    if is_spec(positions):
        law = parts["positions"]
        points = draw_positions(law, grid, streams.generator("probes"))
        if law.takes("rng"):
            return _Layout(len(points), law.label, grid)
        if law.takes("grid"):  # it has chosen some of the grid's points
            return _listed(points)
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
    return _listed(points)


def _grid(samples: int | None, shape: list[int] | None) -> tuple[int, ...] | None:
    """The sizes of the uniform grid that these two keys describe, if either is given."""
    if not shape:
        return (samples,) if samples else None
    if samples not in (None, math.prod(shape)):
        raise InputError(f"shape {shape} has {math.prod(shape)} samples, not {samples}. Keep one.")
    return tuple(shape)


def _uniform(grid: tuple[int, ...]) -> _Layout:
    return _Layout(math.prod(grid), None, grid if len(grid) > 1 else None)


def _listed(points: np.ndarray) -> _Layout:
    """The layout of fixed positions (M, d). Those that fill a grid from 0 count as that grid."""
    if len(np.unique(points, axis=0)) < len(points):
        raise InputError("a position is repeated. List each once, and use snapshots for repeats.")
    if np.any(np.abs(points).min(axis=0) > _FARTHEST * np.ptp(points, axis=0).max()):
        raise InputError(
            "the positions lie too far from 0 for their phases to keep their digits. Subtract the "
            "first one from all of them."
        )
    grid = tuple(int(highest) + 1 for highest in points.max(axis=0))
    may_fill_grid = min(grid) > 1 and math.prod(grid) == len(points)
    if may_fill_grid and np.array_equal(points, grid_points(grid)):
        return _uniform(grid)
    listed = points[:, 0].tolist() if points.shape[1] == 1 else map(tuple, points.tolist())
    return _Layout(len(points), tuple(listed), None)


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
        signal: Signal = Tones(geometry, case.real)
    else:
        signal = OwnSignal(parts["signal"], geometry, case.real)
    has_own_decay = any(parameter.name == DECAY for parameter in signal.parameters)
    decaying = DECAY in dict(case.parameters) and not has_own_decay
    if geometry.dimensions > 1 and (decaying or case.damping):
        subject = "decays need" if decaying else "damping needs"
        raise InputError(
            f"{subject} one axis to decay along, and the positions have {geometry.dimensions}. "
            "Remove one or the other."
        )
    if case.trend and not case.real:
        raise InputError("trend is a constant or a slope in real data. Add real = true.")
    sensor = parts["sensor"] if case.sensor else None
    quantised = sensor is not None and sensor.takes("y")
    trend_terms = {None: 0, "constant": 1, "linear": 1 + geometry.dimensions}
    return Model(
        real=case.real,
        trend=trend_terms[case.trend],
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
    if case.samples > _MOST_SENSED_SAMPLES:
        raise InputError(
            f"a sensing matrix for {case.samples:,} samples is past the limit of "
            f"{_MOST_SENSED_SAMPLES:,}. Use fewer."
        )
    rng = streams.generator(case.seed, "sensor", case.samples)
    matrix = np.array(sensor.make(rng=rng, samples=case.samples, real=case.real))
    kinds = "fiu" if case.real else "cfiu"
    if matrix.dtype.kind not in kinds or matrix.shape[1:] != (case.samples,):
        numbers = "real numbers" if case.real else "numbers"
        raise InputError(
            f"the sensor {sensor.label} must take y and return it changed, or return a matrix of "
            f"{numbers} with {case.samples} columns."
        )
    matrix = matrix.astype(float if case.real else complex)
    gram = matrix @ matrix.conj().T
    keeps_noise_white = np.allclose(gram, np.eye(len(matrix)), atol=_ORTHONORMAL_TOLERANCE)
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
