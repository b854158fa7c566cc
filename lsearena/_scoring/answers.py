"""Making sense of whatever an estimator or a bound returns."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._errors import suggest
from .._model.model import Model, frequencies_of, other_parameters
from .._model.signals import DECAY
from .._plugins.returned import Estimate, Spectrum
from .._plugins.signature import Interface
from .peaks import highest_peaks

_FLOATS = frozenset({float, np.float64})
_MOST_TONES = 10_000
_LARGEST_VALUE = 1e50  # its fourth power must fit a float


class BadAnswer(Exception):
    """The plugin returned something that is not an answer."""


class Answer(NamedTuple):
    """One trial's estimates of k components.

    Attributes:
        theta: shape (k, P), NaN where a value is missing.
        amplitudes: the estimator's own, shape (k, L, T).
        gave: for each parameter past the frequencies, whether it was estimated at all.
    """

    theta: np.ndarray
    amplitudes: np.ndarray | None
    gave: tuple[bool, ...]

    def only(self, components: np.ndarray) -> "Answer":
        amplitudes = None if self.amplitudes is None else self.amplitudes[components]
        return Answer(self.theta[components], amplitudes, self.gave)

    def found(self, model: Model) -> "Answer":
        """Without the components whose frequency is missing."""
        return self.only(np.isfinite(self.theta[:, : model.dimensions]).all(axis=1))

    def as_estimate(self, model: Model) -> Estimate:
        others = self.theta[:, model.dimensions :].T
        named = {
            name: values
            for name, values, gave in zip(other_parameters(model), others, self.gave, strict=True)
            if gave
        }
        rows = self.amplitudes
        amplitudes = None if rows is None else rows.reshape(len(rows) * model.width, rows.shape[2])
        decays = named.pop(DECAY, None)
        return Estimate(frequencies_of(model, self.theta), amplitudes, decays, named or None)


def _split(answer: Any, model: Model) -> tuple[Any, Any, dict[str, Any]]:
    """The frequencies, the amplitudes or None, and the other parameters by name."""
    if isinstance(answer, Estimate):
        named = dict(answer.parameters or {})
        if answer.decays is not None:
            named[DECAY] = answer.decays
        return answer.frequencies, answer.amplitudes, named
    if not (isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) > 0):
        return answer, None, {}
    if len(model.parameters) > 1 and not np.iscomplexobj(answer[1]):
        raise BadAnswer(
            "returned two real arrays, of which the second would count as amplitudes. Return one "
            "array of frequencies, or an lsearena.Estimate that names the other values."
        )
    return *answer, {}


def _as_reals(values: Any) -> np.ndarray | None:
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return None
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.dtype.kind not in "fiu":
        return None
    return np.where(values.mask, np.nan, array) if isinstance(values, np.ma.MaskedArray) else array


def _read_frequencies(frequencies: Any, dimensions: int) -> np.ndarray:
    values = _as_reals(frequencies)
    if dimensions == 1:
        if values is None or (values.ndim > 1 and values.size not in values.shape):
            raise BadAnswer(
                f"returned {_describe(frequencies)}. Return real frequencies in a vector."
            )
    elif values is None or values.ndim > 2 or (values.size and values.shape[-1:] != (dimensions,)):
        raise BadAnswer(
            f"returned {_describe(frequencies if values is None else values)}. Return a row of "
            f"{dimensions} real frequencies for each tone."
        )
    return values.reshape(-1, dimensions)


def _peaks(spectrum: Spectrum, model: Model, tones: int | None) -> np.ndarray:
    count = tones if spectrum.count is None else np.asarray(spectrum.count).tolist()
    if count is None:
        raise BadAnswer(
            "returned a Spectrum, and nobody is told K. Say how many peaks to take, as in "
            "Spectrum(grid, values, count=3)."
        )
    try:
        if not isinstance(count, int | float) or count < 0 or count % 1:
            raise ValueError(f"whose count is {count!r}. Give a whole number")
        return highest_peaks(spectrum, model, int(count))
    except (TypeError, ValueError) as error:
        raise BadAnswer(f"returned a Spectrum {error}.") from None


def read_one(answer: Any, model: Model, snapshots: int, tones: int | None) -> Answer:
    """One trial's answer, in whatever form it came. `tones` is K, if that may be known."""
    if isinstance(answer, Answer):
        return answer
    if isinstance(answer, Spectrum):
        answer = _peaks(answer, model, tones)
    frequencies, amplitudes, named = _split(answer, model)
    theta = _read_frequencies(frequencies, model.dimensions)
    gave: tuple[bool, ...] = ()
    if len(model.parameters) > model.dimensions:
        theta, gave = _with_others(theta, named, other_parameters(model))
    if amplitudes is None:
        return Answer(theta, None, gave)
    fitted, shape = np.asarray(amplitudes), (len(theta) * model.width, snapshots)
    if fitted.dtype.kind in "fiu" and fitted.size and np.all(fitted >= 0) and fitted.any():
        return Answer(theta, None, gave)  # magnitudes, which have no phase to be scored on
    if fitted.dtype.kind not in "cfiu" or (*fitted.shape, 1)[: max(fitted.ndim, 2)] != shape:
        raise BadAnswer(f"returned amplitudes as {_describe(amplitudes)}. Use the shape {shape}.")
    return Answer(theta, fitted.reshape(len(theta), model.width, snapshots), gave)


def _with_others(
    frequencies: np.ndarray, named: dict[str, Any], names: list[str]
) -> tuple[np.ndarray, tuple[bool, ...]]:
    for name in named.keys() - {*names, DECAY}:
        raise BadAnswer(f"returned the unknown parameter '{name}'. {suggest(str(name), names)}")
    columns = [frequencies]
    for name in names:
        values = _as_reals(named.get(name, np.full(len(frequencies), np.nan)))
        if values is None or values.size != len(frequencies):
            raise BadAnswer(f"returned {name} as {_describe(named[name])}. Give one real per tone.")
        columns.append(np.clip(values.reshape(-1, 1), -_LARGEST_VALUE, _LARGEST_VALUE))
    return np.hstack(columns), tuple(name in named for name in names)


def _describe(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"a {value.dtype} array of shape {value.shape}"
    return "None" if value is None else f"a {type(value).__name__} that is not of real numbers"


def rows_of(answer: Any, model: Model, count: int) -> list[Any]:
    """A batched estimator's answer as one answer per trial."""
    if isinstance(answer, Spectrum):
        counts = (
            np.broadcast_to(answer.count, count) if np.size(answer.count) == 1 else answer.count
        )
        if not hasattr(answer.values, "__len__") or not len(answer.values) == len(counts) == count:
            raise BadAnswer("did not return one spectrum per trial, as a batched estimator must.")
        return [
            replace(answer, values=v, count=k) for v, k in zip(answer.values, counts, strict=True)
        ]
    frequencies, amplitudes, named = _split(answer, model)
    for part in (frequencies, *named.values(), *[amplitudes] * (amplitudes is not None)):
        if not isinstance(part, list | tuple | np.ndarray) or len(part) != count:
            raise BadAnswer("did not return one row per trial, as a batched estimator must.")
    if amplitudes is None and not named:
        return list(frequencies)
    return [
        Estimate(
            frequencies[row],
            None if amplitudes is None else amplitudes[row],
            parameters={name: values[row] for name, values in named.items()},
        )
        for row in range(count)
    ]


def fittable(theta: np.ndarray, model: Model) -> np.ndarray:
    """θ (..., P) with a missing decay or other parameter at the value nearest to zero."""
    if theta.shape[-1] == model.dimensions:
        return theta
    return np.where(np.isnan(theta), [min(max(0, p.low), p.high) for p in model.parameters], theta)


def strongest(answer: Answer, y: np.ndarray, model: Model, count: int) -> Answer:
    """Its `count` components with the largest least-squares amplitudes in y (M, T)."""
    if len(answer.theta) <= count:
        return answer
    if not count:
        return answer.only(np.arange(0))
    amplitudes = model.fit(fittable(answer.theta.astype(float), model)[None], y[None])
    sizes = np.linalg.norm(amplitudes.reshape(len(answer.theta), -1), axis=1)
    return answer.only(np.argsort(-sizes, kind="stable")[:count])


def _is_vector_of_floats(values: Any, length: int) -> bool:
    if type(values) is np.ndarray:
        return values.shape == (length,) and values.dtype.kind == "f"
    return type(values) is list and len(values) == length and _FLOATS.issuperset(map(type, values))


class Answers:
    """The answers to n trials. Whatever is missing stays NaN.

    Attributes:
        theta: shape (n, K, P).
        gave: shape (n, Q), for the parameters past the frequencies.
        amplitudes: the estimator's own (K, L, T) by row, where it gave them.
        proposed: everything that an estimator of unknown order proposed, by row.
        picked: the rows where K chose the peaks of such an estimator's spectrum.
        claim_the_least_residual: whether the estimator says that no K components fit better.
    """

    def __init__(self, y: np.ndarray, model: Model, tones: int, interface: Interface) -> None:
        self.y, self._model, self._tones, self._told_k = y, model, tones, interface.told_k
        self._known = tones if interface.order_is_known else None
        self.picked: list[int] = []
        self.claim_the_least_residual = interface.claims_the_least_residual
        self._is_plain = self._told_k and len(model.parameters) == 1
        self.theta = np.full((len(y), tones, len(model.parameters)), np.nan)
        self._frequencies = self.theta[..., 0]
        self.gave = np.zeros((len(y), len(model.parameters) - model.dimensions), dtype=bool)
        self.amplitudes: dict[int, np.ndarray] = {}
        self.proposed: dict[int, Answer] = {}

    def put(self, row: int, returned: Any) -> None:
        if self._is_plain and _is_vector_of_floats(returned, self._tones):  # the usual case
            self._frequencies[row] = returned
            return
        model = self._model
        answer = read_one(returned, model, self.y.shape[2], self._known)
        if len(answer.theta) > (self._tones if self._told_k else _MOST_TONES):
            raise BadAnswer(
                f"returned {len(answer.theta)} values for {self._tones} tones. Return one "
                "frequency per tone, or an lsearena.Spectrum."
            )
        if answer.amplitudes is not None and not np.all(np.abs(answer.amplitudes) < _LARGEST_VALUE):
            raise BadAnswer("returned amplitudes that are not finite.")
        if not self._told_k:
            if isinstance(returned, Spectrum) and returned.count is None:
                self.picked.append(row)
            answer = self.proposed[row] = answer.found(model)
            answer = strongest(answer, self.y[row], model[row : row + 1], self._tones)
        self.theta[row, : len(answer.theta)] = answer.theta
        if answer.gave:
            self.gave[row] = answer.gave
        if answer.amplitudes is not None and len(answer.theta) == self._tones:
            self.amplitudes[row] = answer.amplitudes.astype(complex)

    def raw(self, row: int) -> Answer:
        """All that was found in one trial, which is nothing if the estimator failed."""
        if row in self.proposed:
            return self.proposed[row]
        whole = Answer(self.theta[row], self.amplitudes.get(row), tuple(self.gave[row].tolist()))
        return whole.found(self._model)

    def put_batch(self, rows: range, returned: Any) -> None:
        place = frequencies_of(self._model, self.theta[rows.start : rows.stop])
        plain = type(returned) is np.ndarray and returned.dtype.kind == "f"
        if plain and self._told_k and returned.shape == place.shape:
            place[...] = returned
            return
        for row, one in zip(rows, rows_of(returned, self._model, len(rows)), strict=True):
            self.put(row, one)
