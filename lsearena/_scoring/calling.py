"""Calling an estimator or a bound with what it asks for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._model.case import Case, Interval
from .._model.complex_pairs import as_pairs, complex_model
from .._model.distances import clipped_to_support
from .._model.handed import HANDED, is_informative
from .._model.model import Model, other_parameters
from .._model.signals import DECAY, FREQUENCY
from .._model.trials import Trials
from .._model.truth import Truth
from .._model.units import error_unit
from .._plugins.applicability import works_in_pairs
from .._plugins.batch import Batch
from .._plugins.plugin import Plugin
from .._plugins.signature import UNKNOWNS
from .answers import Answer, BadAnswer, read_one, rows_of
from .pairs import as_sinusoids, with_a_weak_trend

Generators = list[np.random.Generator]


def model_information(plugin: Plugin, model: Model) -> list[str]:
    """The names of the model's attributes that a plugin is handed."""
    return [
        name
        for name in HANDED
        if plugin.needs(name) or (plugin.takes(name) and is_informative(model, name))
    ]


class Caller:
    """An estimator, ready for one case at one SNR. Call it inside the plugin's context.

    `prior` is what it may know beforehand, where that is less than `case` says.
    """

    def __init__(
        self,
        plugin: Plugin,
        case: Case,
        model: Model,
        noise_variance: float,
        prior: Case | None = None,
    ) -> None:
        interface = plugin.interface
        self._plugin = plugin
        self._case = case
        self._function = plugin.function
        self._batched = interface.batched
        self._takes_rng = plugin.takes("rng")
        self._model_attributes = model_information(plugin, model)

        known: dict[str, object] = {
            "support": case.support,
            "noise_variance": noise_variance,
            UNKNOWNS: other_parameters(model),
        }
        if plugin.takes("prior"):
            known["prior"] = _prior(prior or case, model, order_is_known=interface.order_is_known)
        told = {name: value for name, value in known.items() if plugin.takes(name)}
        self._positional, order = interface.k_arguments(case.tones)
        self._keywords = {**interface.options, **told, **order}

        # The same estimator, told of the complex tones that make up real sinusoids.
        self._for_pairs = None
        if works_in_pairs(plugin, model):
            self._for_pairs = Caller(plugin, *as_pairs(case, model), noise_variance)

    def __call__(self, data: Batch | np.ndarray, model: Model, rngs: Generators) -> Any:
        """What it returns for a `Batch` if it is batched, and otherwise for one trial's y."""
        if self._for_pairs:
            if isinstance(data, Batch):
                return self._in_pairs(self._for_pairs, data.y, model, rngs)
            return self._in_pairs(self._for_pairs, data[None], model, rngs)[0]
        keywords = self._keywords
        if self._takes_rng:
            keywords["rng"] = rngs if self._batched else rngs[0]
        for name in self._model_attributes:
            is_per_trial = name == "positions"
            keywords[name] = self._positions(data, model) if is_per_trial else getattr(model, name)
        return self._function(data, *self._positional, **keywords)

    def answers(self, y: np.ndarray, model: Model, rngs: Generators) -> list[Answer]:
        """Its answers to y (n, M, T), whether it is batched or not."""
        if self._batched:
            returned = rows_of(self(Batch(y, model), model, rngs), model, len(y))
        else:
            returned = [
                self(y[row].copy(), model[row : row + 1], rngs[row : row + 1])
                for row in range(len(y))
            ]
        tones = self._case.tones if self._plugin.interface.order_is_known else None
        return [read_one(one, model, y.shape[2], tones) for one in returned]

    def _positions(self, data: Batch | np.ndarray, model: Model) -> np.ndarray:
        """The estimator's own copy, with a row for each trial if it is batched."""
        if self._batched:
            return np.repeat(model.positions, len(data) // len(model.positions), axis=0)
        return model.positions[0].copy()

    def _in_pairs(
        self, for_pairs: "Caller", y: np.ndarray, model: Model, rngs: Generators
    ) -> list[Answer]:
        """The sinusoids in real y (n, M, T), from the complex tones that the estimator finds."""
        tones = self._case.tones if self._plugin.interface.told_k else None
        weakened = with_a_weak_trend(y, model).astype(complex)
        answers = []
        for row, signed in enumerate(
            for_pairs.answers(weakened, model.shared(complex_model), rngs)
        ):
            answer = as_sinusoids(signed, y[row], model[row : row + 1], tones)
            if self._plugin.takes("support"):  # it was told a wider one, which holds both signs
                theta = clipped_to_support(answer.theta, model, self._case.support)
                answer = answer._replace(theta=theta)
            answers.append(answer)
        return answers


def _prior(case: Case, model: Model, *, order_is_known: bool) -> Case:
    """What is known beforehand. The seed would let an estimator draw the truth for itself."""
    drawn = tuple((name, each) for name, each in case.parameters if isinstance(each, Interval))
    prior = replace(case, frequencies=None, parameters=drawn, seed=0)
    if order_is_known or case.fewest_tones is not None:
        return prior
    most = model.rows - 1
    amplitudes = case.amplitudes
    if "[" in amplitudes:  # an option with a value for each tone would give K away
        amplitudes = amplitudes.partition("(")[0]
    return replace(
        prior,
        fewest_tones=0,
        tones=most,
        powers=(1.0,) * most,
        separation=None,
        amplitudes=amplitudes,
    )


def caller_for(plugin: Plugin, trials: Trials, noise_variance: float) -> Caller:
    """The caller for those of these trials that have this σ²."""
    parent = trials.simulator.parent  # where K is drawn, its prior must not give this K away
    prior = parent.case if parent and not plugin.interface.told_k else None
    return Caller(plugin, trials.case, trials.model, noise_variance, prior)


def call_once(
    plugin: Plugin,
    y: np.ndarray,
    case: Case,
    model: Model,
    noise_variance: float,
    rng: np.random.Generator,
) -> Answer:
    """One trial's answer, in this process."""
    with plugin.context():
        return Caller(plugin, case, model, noise_variance).answers(y[None], model, [rng])[0]


def call_bound(plugin: Plugin, truth: Truth, records: np.ndarray) -> None:
    """Fill in the records of a batch, or of one trial if the bound is not batched."""
    interface = plugin.interface
    if interface.batched:
        returned = plugin.function(truth, **interface.options)
    else:
        returned = plugin.function(**_bound_arguments(plugin, truth), **interface.options)
    quantity = plugin.declaration.quantity
    named = returned if isinstance(returned, Mapping) else {quantity: returned}
    if quantity not in named:
        raise BadAnswer(f"returned no value for '{quantity}'.")
    for index, name in enumerate([quantity, *other_parameters(truth.model)]):
        values = _bound_values(named.get(name, np.nan), truth, batched=interface.batched)
        if name == FREQUENCY and truth.case.error_unit != "rad":
            values = _in_error_unit(values, truth, already_angles=plugin.declaration.in_angles)
        if values.ndim == 3:
            by_tone = values.mean(axis=2)
            records["tones"][:, index] = by_tone
            values = by_tone.mean(axis=1)
        records["values"][:, index] = values


def _bound_arguments(plugin: Plugin, truth: Truth) -> dict[str, object]:
    """What a bound that is not batched takes of the truth of one trial."""
    case = truth.case
    known = {
        "frequencies": truth.frequencies[0].copy(),
        "amplitudes": truth.amplitudes[0].copy(),
        "noise_variance": truth.noise_variance,
        "samples": case.samples,
        "snapshots": case.snapshots,
        "tones": case.tones,
        "support": case.support,
    }
    if "positions" in model_information(plugin, truth.model):
        known["positions"] = truth.model.positions[0].copy()
    if DECAY in truth.parameters:
        known["decays"] = truth.parameters[DECAY][0].copy()
    elif plugin.needs("decays"):
        known["decays"] = np.zeros(case.tones)
    if plugin.declaration.from_trials:
        known["y"] = truth.y[0]
        known["rng"] = truth.rngs[0]
    return {name: value for name, value in known.items() if plugin.takes(name)}


def _bound_values(returned: object, truth: Truth, *, batched: bool) -> np.ndarray:
    """Shape () or (n,) for a mean over the tones, and otherwise (n, K, 1 or d)."""
    count = len(truth.frequencies)
    tones = truth.case.tones
    values = np.asarray(returned)
    if values.dtype.kind not in "fiu" or np.any(values < 0):
        raise BadAnswer("did not return non-negative real numbers.")
    if not batched and values.ndim and (values.size > 1 or tones == 1):
        values = values[None]
    if values.shape in ((count, tones), (count, tones, 1), truth.frequencies.shape):
        return values.reshape(count, tones, -1)
    if values.shape not in ((), (count,)):
        raise BadAnswer("did not return one number per trial, or one for each of its tones.")
    return values


def _in_error_unit(values: np.ndarray, truth: Truth, *, already_angles: bool) -> np.ndarray:
    """A bound's values, converted from the square of rad/sample, or of radians of angle."""
    case = truth.case
    unit = error_unit(case, truth.model)
    is_one_factor = (already_angles or not case.in_angles) and np.ptp(unit.size) == 0
    if is_one_factor:
        return values / unit.size[0] ** 2
    if np.isnan(values).all():
        return values
    if values.ndim < 3 and truth.frequencies[0].size == 1:  # the mean over one tone is its value
        values = values.reshape(-1, 1, 1)
    if values.shape[2:] != unit.size.shape:
        raise BadAnswer(
            f"returned a mean, which cannot be converted to {case.error_unit}. Return a value for "
            "each tone and axis."
        )
    return values * unit.slope(np.atleast_3d(truth.frequencies)) ** 2
