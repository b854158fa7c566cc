"""`lsearena.score`: answers to exported trials, run as an ordinary estimator."""

import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._array_files import read_variables
from .._errors import InputError
from .._model.model import other_parameters
from .._model.scenario import Scenario, overridden
from .._model.scenario_file import ScenarioSource, as_scenario
from .._model.trials import Trials
from .._plugins.declare import estimator
from .._plugins.returned import Estimate
from .._run.runner import run
from .._specs import label_of
from .exchange import ExportedCase, Shape, described_shape, exported_cases, fingerprint_of

AnswerSource = str | os.PathLike[str] | ArrayLike | Mapping[str, ArrayLike]
# Each trial's frequencies and its other parameters by name, under the trial's `_key`.
_Table = dict[bytes, tuple[list, dict[str, list]]]


def score(
    scenario: ScenarioSource,
    answers: AnswerSource,
    *,
    name: str | None = None,
    trials: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Score the answers to exported trials beside the scenario's estimators, as `lsearena score`.

    Args:
        scenario, trials, seed: the same as for `export`.
        answers: the frequencies W in rad/sample, of shape (K, trials, SNR points), with NaN for a
            missing one. Give that array, a dictionary of the arrays that `Export.answer_shapes`
            names, or a .mat, .npz or .npy file. If the export's "fingerprint" is among them,
            answers to other trials are refused.
        name: their label in the results. The default is the file's name, or "answers".
        workers, store, progress: as for `run`.

    Returns:
        The results, as from `run`. The answers' `seconds` are NaN.

    >>> scenario = Scenario(samples=8, frequencies=[1], snr_db=30, trials=20, estimators=[])
    >>> results = score(scenario, np.full((1, 20, 1), 1.1), workers=1)
    >>> round(results["frequency_mse"].sel(estimator="answers").item(), 6)
    0.01
    """
    scenario = overridden(as_scenario(scenario), trials=trials, seed=seed)
    if name is None:
        name = Path(answers).stem if isinstance(answers, str | os.PathLike) else "answers"
    if not (isinstance(name, str) and name):
        raise InputError(f'name must be a label such as "my_method", not {name!r}.')
    if name in map(label_of, scenario.estimators):
        raise InputError(f"the scenario has an estimator '{name}'. Give the answers another name.")
    look_up = estimator(name)(_as_estimator(scenario, _read(answers)))
    results = run(overridden(scenario, [look_up]), workers=workers, store=store, progress=progress)
    results["seconds"].loc[{"estimator": name}] = np.nan  # only the look-up was timed
    return results


@dataclass(frozen=True)
class _Answers:
    """The user's arrays by their names in lower case. Messages call them `source`."""

    source: str
    variables: dict[str, np.ndarray]

    def __contains__(self, name: str) -> bool:
        return name.lower() in self.variables

    def check_fingerprint(self, expected: str) -> None:
        if "fingerprint" not in self:
            return
        # A .mat file of version 7.3 holds text as the codes of its characters.
        pieces = self.variables["fingerprint"].ravel().tolist()
        text = "".join(chr(piece) if isinstance(piece, int) else str(piece) for piece in pieces)
        if text != expected:
            raise InputError(
                f"{self.source} answers other trials than this scenario's. Use the scenario and "
                "the seed of the export."
            )

    def array(self, name: str, shape: Shape) -> np.ndarray:
        """The real array of this name and shape. An array that is alone is W under any name."""
        values = self.variables.get(name.lower())
        if name == "W" and len(self.variables) == 1:
            (values,) = self.variables.values()
        wanted = described_shape(name, shape)
        if values is None or values.dtype.kind not in "fiu":
            raise InputError(f"{self.source} has no real array {name}. Give {wanted}.")
        # MATLAB drops the last axes where their length is one.
        padded = values.shape + (1,) * (len(shape) - values.ndim)
        if padded[1:] != shape[1:] or shape[0] not in (None, padded[0]):
            raise InputError(
                f"{name} in {self.source} has shape {values.shape}. Give {wanted}, with the "
                "trials and the SNR points last, and use as many trials as the export had."
            )
        return values.reshape(padded).astype(float)


def _read(answers: AnswerSource) -> _Answers:
    if isinstance(answers, str | os.PathLike):
        stored = read_variables(Path(answers))
        # A name with a dot is a field of a struct.
        variables = {name.lower(): stored[name] for name in stored if "." not in name}
        return _Answers(os.fspath(answers), variables)
    arrays = answers if isinstance(answers, Mapping) else {"W": answers}
    try:
        variables = {str(name).lower(): _unmasked(values) for name, values in arrays.items()}
    except ValueError:
        raise InputError("the answers are not all equally long. Pad them with NaN.") from None
    return _Answers("the argument `answers`", variables)


def _unmasked(values: ArrayLike) -> np.ndarray:
    """A masked answer is a missing one."""
    if isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "fiu":
        return np.where(np.ma.getmaskarray(values), np.nan, values.data)
    return np.asarray(values)


def _as_estimator(scenario: Scenario, answers: _Answers) -> Callable[..., Estimate]:
    """An estimator that recognises each trial, and looks its answer up."""
    cases = exported_cases(scenario)
    answers.check_fingerprint(fingerprint_of(scenario, cases))
    table: _Table = {}
    for case in cases:
        table |= _table_of_case(case, answers)

    def without_k(y: np.ndarray, *, rng: np.random.Generator) -> Estimate:
        frequencies, others = table[_key(y, rng)]
        parameters = {name: np.array(values) for name, values in others.items()}
        return Estimate(np.array(frequencies), parameters=parameters)

    def with_k(y: np.ndarray, k: int, rng: np.random.Generator) -> Estimate:
        return without_k(y, rng=rng)

    return with_k if scenario.known_order else without_k


def _table_of_case(case: ExportedCase, answers: _Answers) -> _Table:
    frequencies, others = _arrays_of_case(case, answers)
    table: _Table = {}
    for snr_index, trials in case.blocks():
        snr_db = case.scenario.snr_db[snr_index]
        if case.scenario.known_order:
            tones = slice(trials.case.tones)
            seeding = trials
        else:
            tones = slice(None)
            # Where K is drawn and withheld, an estimator's generator is that of the whole case.
            seeding = Trials(case.simulator.at(snr_db), trials.indices)
        for row, y in enumerate(trials.observations(snr_db)):
            key = _key(y, seeding.generator("estimator", row, snr_db))
            place = (tones, ..., trials.indices[row], snr_index)
            parameters = {name: values[place].tolist() for name, values in others.items()}
            table[key] = (frequencies[place].tolist(), parameters)
    return table


def _arrays_of_case(
    case: ExportedCase, answers: _Answers
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The frequencies, and those of the other parameters that were given."""
    shapes = case.answer_shapes()
    first, *rest = shapes
    frequencies = answers.array(first, shapes[first])
    others = {}
    for parameter, variable in zip(other_parameters(case.simulator.model), rest, strict=True):
        if variable in answers:
            others[parameter] = answers.array(variable, (len(frequencies), *shapes[variable][1:]))
    return frequencies, others


def _key(y: np.ndarray, rng: np.random.Generator) -> bytes:
    """A trial's digest. Quantised trials can be equal, so its own generator is part of it."""
    return hashlib.blake2b(y.tobytes() + rng.bytes(8), digest_size=12).digest()
