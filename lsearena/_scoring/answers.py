"""Making sense of whatever an estimator returns."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from .._errors import suggest
from .._model.model import (
    Model,
    fittable,
    frequencies_of,
    frequency_shape,
    other_parameters,
    others_by_name,
)
from .._model.signals import DECAY
from .._plugins.returned import Estimate, Spectrum
from .._plugins.signature import Interface
from .peaks import highest_peaks

_FLOATS = frozenset({float, np.float64})
_MOST_TONES = 10_000  # from an estimator that chooses their number
_LARGEST_VALUE = 1e50  # its fourth power must fit a float


class BadAnswer(Exception):
    """The plugin returned something that is not an answer."""


class Answer(NamedTuple):
    """One trial's estimates of k components.

    Attributes:
        theta: shape (k, P), NaN where a value is missing.
        amplitudes: the estimator's own, shape (k, L, T).
        estimated: for each parameter past the frequencies, whether it was estimated at all.
    """

    theta: np.ndarray
    amplitudes: np.ndarray | None
    estimated: tuple[bool, ...]

    def only(self, components: np.ndarray) -> "Answer":
        """The answer with the components that a mask or indices choose."""
        amplitudes = None if self.amplitudes is None else self.amplitudes[components]
        return Answer(self.theta[components], amplitudes, self.estimated)

    def without_missing(self, model: Model) -> "Answer":
        """The answer without the components whose frequency is missing."""
        return self.only(np.isfinite(self.theta[:, : model.dimensions]).all(axis=1))

    def as_estimate(self, model: Model) -> Estimate:
        """The answer in its public form."""
        others = zip(others_by_name(model, self.theta).items(), self.estimated, strict=True)
        named = {name: values for (name, values), is_estimated in others if is_estimated}
        decays = named.pop(DECAY, None)
        amplitudes = self.amplitudes
        if amplitudes is not None:
            amplitudes = amplitudes.reshape(len(amplitudes) * model.width, amplitudes.shape[2])
        return Estimate(frequencies_of(model, self.theta), amplitudes, decays, named or None)


class Answers:
    """The answers to n trials. Whatever is missing stays NaN.

    Attributes:
        y: the data, shape (n, M, T).
        theta: shape (n, K, P).
        estimated: shape (n, P − d), as in `Answer`.
        amplitudes: the estimator's own (K, L, T) by row, where it returned them.
        proposed: everything that an estimator of unknown order proposed, by row.
        rows_cut_to_k: those where K chose the peaks of such an estimator's spectrum.
        claim_the_least_residual: whether the estimator says that no K components fit better.
    """

    def __init__(self, y: np.ndarray, model: Model, tones: int, interface: Interface) -> None:
        self.y = y
        self.theta = np.full((len(y), tones, len(model.parameters)), np.nan)
        self.estimated = np.zeros((len(y), len(other_parameters(model))), dtype=bool)
        self.amplitudes: dict[int, np.ndarray] = {}
        self.proposed: dict[int, Answer] = {}
        self.rows_cut_to_k: list[int] = []
        self.claim_the_least_residual = interface.claims_the_least_residual
        self._model = model
        self._tones = tones
        self._told_k = interface.told_k
        self._known_tones = tones if interface.order_is_known else None
        # The usual answer is K floats, and is stored without being read.
        self._takes_vectors = self._told_k and self.theta.shape[2] == 1
        self._frequencies = self.theta[..., 0]

    def put(self, row: int, returned: Any) -> None:
        """Store what the estimator returned for one trial."""
        if self._takes_vectors and _is_vector_of_floats(returned, self._tones):
            self._frequencies[row] = returned
            return
        model = self._model
        answer = read_one(returned, model, self.y.shape[2], self._known_tones)
        self._check_size(answer)
        if not self._told_k:
            if isinstance(returned, Spectrum) and returned.count is None:
                self.rows_cut_to_k.append(row)
            self.proposed[row] = answer.without_missing(model)
            answer = strongest(self.proposed[row], self.y[row], model[row : row + 1], self._tones)
        self.theta[row, : len(answer.theta)] = answer.theta
        if answer.estimated:
            self.estimated[row] = answer.estimated
        if answer.amplitudes is not None and len(answer.theta) == self._tones:
            self.amplitudes[row] = answer.amplitudes.astype(complex)

    def put_batch(self, rows: range, returned: object) -> None:
        """Store what a batched estimator returned for these trials."""
        frequencies = frequencies_of(self._model, self.theta[rows.start : rows.stop])
        if self._told_k and _is_array_of_floats(returned, frequencies.shape):
            frequencies[...] = returned
            return
        for row, one in zip(rows, rows_of(returned, self._model, len(rows)), strict=True):
            self.put(row, one)

    def raw(self, row: int) -> Answer:
        """All that was found in one trial, which is nothing if the estimator failed."""
        if row in self.proposed:
            return self.proposed[row]
        estimated = tuple(self.estimated[row].tolist())
        return Answer(self.theta[row], self.amplitudes.get(row), estimated).without_missing(
            self._model
        )

    def _check_size(self, answer: Answer) -> None:
        if len(answer.theta) > (self._tones if self._told_k else _MOST_TONES):
            raise BadAnswer(
                f"returned {len(answer.theta)} values for {self._tones} tones. Return one "
                "frequency per tone, or an lsearena.Spectrum."
            )
        if answer.amplitudes is not None and not np.all(np.abs(answer.amplitudes) < _LARGEST_VALUE):
            raise BadAnswer("returned amplitudes that are not finite.")


def strongest(answer: Answer, y: np.ndarray, model: Model, count: int) -> Answer:
    """Its `count` components with the largest least-squares amplitudes in y (M, T)."""
    if len(answer.theta) <= count:
        return answer
    if not count:
        return answer.only(np.arange(0))
    amplitudes = model.fit(fittable(answer.theta.astype(float), model)[None], y[None])
    sizes = np.linalg.norm(amplitudes.reshape(len(answer.theta), -1), axis=1)
    return answer.only(np.argsort(-sizes, kind="stable")[:count])


def read_one(returned: object, model: Model, snapshots: int, tones: int | None) -> Answer:
    """One trial's answer, in whatever form it came. `tones` is K, if that may be known."""
    if isinstance(returned, Answer):
        return returned
    if isinstance(returned, Spectrum):
        returned = _peaks(returned, model, tones)
    frequencies, amplitudes, named = _split(returned, model)
    theta = _read_frequencies(frequencies, model)
    names = other_parameters(model)
    estimated: tuple[bool, ...] = ()
    if names:
        theta = np.hstack([theta, *_read_others(named, names, len(theta))])
        estimated = tuple(name in named for name in names)
    if amplitudes is not None:
        amplitudes = _read_amplitudes(amplitudes, len(theta), model.width, snapshots)
    return Answer(theta, amplitudes, estimated)


def rows_of(returned: object, model: Model, count: int) -> list[object]:
    """What a batched estimator returned for `count` trials, as one answer for each."""
    if isinstance(returned, Spectrum):
        return _spectrum_rows(returned, count)
    frequencies, amplitudes, named = _split(returned, model)
    parts = [frequencies, *named.values()]
    if amplitudes is not None:
        parts.append(amplitudes)
    if not all(isinstance(p, list | tuple | np.ndarray) and len(p) == count for p in parts):
        raise BadAnswer("did not return one row per trial, as a batched estimator must.")
    if len(parts) == 1:
        return list(frequencies)
    return [
        Estimate(
            frequencies[row],
            None if amplitudes is None else amplitudes[row],
            parameters={name: values[row] for name, values in named.items()},
        )
        for row in range(count)
    ]


def _spectrum_rows(spectrum: Spectrum, count: int) -> list[object]:
    # Lists serve as well as arrays here, and the lengths are checked below.
    spectra = cast(np.ndarray, spectrum.values)
    peak_counts = cast(np.ndarray, spectrum.count)
    if np.size(peak_counts) == 1:
        peak_counts = np.broadcast_to(peak_counts, count)
    has_rows = hasattr(spectra, "__len__")
    if not (has_rows and len(spectra) == len(peak_counts) == count):
        raise BadAnswer("did not return one spectrum per trial, as a batched estimator must.")
    rows = zip(spectra, peak_counts, strict=True)
    return [replace(spectrum, values=values, count=peaks) for values, peaks in rows]


def _peaks(spectrum: Spectrum, model: Model, tones: int | None) -> np.ndarray:
    count = tones if spectrum.count is None else np.asarray(spectrum.count).tolist()
    if count is None:
        raise BadAnswer(
            "returned a Spectrum, and nobody is told K. Say how many peaks to take, as in "
            "Spectrum(grid, values, count=3)."
        )
    if not isinstance(count, int | float) or count < 0 or count % 1:
        raise BadAnswer(f"returned a Spectrum whose count is {count!r}. Give a whole number.")
    try:
        return highest_peaks(spectrum, model, int(count))
    except (TypeError, ValueError) as error:
        raise BadAnswer(f"returned a Spectrum {error}.") from None


def _split(returned: object, model: Model) -> tuple[Any, Any, dict[str, Any]]:
    """The frequencies, the amplitudes or None, and the other parameters by name, all unchecked."""
    if isinstance(returned, Estimate):
        named = dict(returned.parameters or {})
        if returned.decays is not None:
            named[DECAY] = returned.decays
        return returned.frequencies, returned.amplitudes, named
    if not (isinstance(returned, tuple) and len(returned) == 2 and np.ndim(returned[0]) > 0):
        return returned, None, {}
    frequencies, amplitudes = returned
    if len(model.parameters) > 1 and not np.iscomplexobj(amplitudes):
        raise BadAnswer(
            "returned two real arrays, of which the second would count as amplitudes. Return one "
            "array of frequencies, or an lsearena.Estimate that names the other values."
        )
    return frequencies, amplitudes, {}


def _read_frequencies(frequencies: object, model: Model) -> np.ndarray:
    """Shape (k, d). Along one axis, a row or a column counts as a vector."""
    values = _as_reals(frequencies)
    if model.dimensions == 1:
        if values is None or (values.ndim > 1 and values.size not in values.shape):
            raise BadAnswer(
                f"returned {_describe(frequencies)}. Return real frequencies in a vector."
            )
        return values.reshape(-1, 1)
    row_shape = frequency_shape(model)
    if values is None or values.ndim > 2 or (values.size and values.shape[-1:] != row_shape):
        raise BadAnswer(
            f"returned {_describe(frequencies if values is None else values)}. Return a row of "
            f"{model.dimensions} real frequencies for each tone."
        )
    return values.reshape(-1, model.dimensions)


def _read_others(named: dict[str, object], names: list[str], count: int) -> list[np.ndarray]:
    """A column (k, 1) for each of these parameters, NaN for one that was not estimated."""
    unknown = [name for name in named if name not in (*names, DECAY)]
    if unknown:
        advice = suggest(str(unknown[0]), names)
        raise BadAnswer(f"returned the unknown parameter '{unknown[0]}'. {advice}")
    columns = []
    for name in names:
        values = _as_reals(named.get(name, np.full(count, np.nan)))
        if values is None or values.size != count:
            raise BadAnswer(f"returned {name} as {_describe(named[name])}. Give one real per tone.")
        columns.append(np.clip(values.reshape(-1, 1), -_LARGEST_VALUE, _LARGEST_VALUE))
    return columns


def _read_amplitudes(
    amplitudes: object, count: int, width: int, snapshots: int
) -> np.ndarray | None:
    """Shape (k, L, T), or None for magnitudes, which have no phase to be scored on."""
    values = np.asarray(amplitudes)
    if values.dtype.kind in "fiu" and np.all(values >= 0) and values.any():
        return None
    expected = (count * width, snapshots)
    shape = (len(values), 1) if values.ndim == 1 else values.shape
    if values.dtype.kind not in "cfiu" or shape != expected:
        raise BadAnswer(
            f"returned amplitudes as {_describe(amplitudes)}. Use the shape {expected}."
        )
    return values.reshape(count, width, snapshots)


def _as_reals(values: object) -> np.ndarray | None:
    """An array of real numbers with NaN for masked ones, or None if they are anything else."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return None
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.dtype.kind not in "fiu":
        return None
    return np.where(values.mask, np.nan, array) if isinstance(values, np.ma.MaskedArray) else array


def _describe(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"a {value.dtype} array of shape {value.shape}"
    return "None" if value is None else f"a {type(value).__name__} that is not of real numbers"


def _is_array_of_floats(values: object, shape: tuple[int, ...]) -> bool:
    """The exact type is tested, since a masked array needs reading."""
    return type(values) is np.ndarray and values.shape == shape and values.dtype.kind == "f"


def _is_vector_of_floats(values: object, length: int) -> bool:
    if type(values) is np.ndarray:
        return values.shape == (length,) and values.dtype.kind == "f"
    return type(values) is list and len(values) == length and _FLOATS.issuperset(map(type, values))
