"""Calling an estimator or a bound with what it asks for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._model.case import Case, Interval
from .._model.matching import into_window
from .._model.model import Model, complex_twin, other_parameters
from .._model.signals import DECAY, FREQUENCY
from .._model.trials import Trials
from .._model.truth import Truth
from .._model.units import error_unit
from .._plugins.applicability import as_pairs, works_in_pairs
from .._plugins.batch import Batch
from .._plugins.plugin import Plugin
from .._plugins.signature import UNKNOWNS
from .answers import Answer, BadAnswer, read_one, rows_of
from .pairs import as_sinusoids, with_a_weak_trend

Generators = list[np.random.Generator]


def _prior(case: Case, model: Model, *, order_is_known: bool) -> Case:
    """What is known beforehand. The seed would let an estimator draw the truth for itself."""
    drawn = tuple(each for each in case.parameters if isinstance(each[1], Interval))
    prior = replace(case, frequencies=None, parameters=drawn, seed=0)
    if order_is_known or case.fewest_tones is not None:
        return prior
    most = model.rows - 1
    return replace(
        prior,
        fewest_tones=0,
        tones=most,
        powers=(1.0,) * most,
        separation=None,
        amplitudes=case.amplitudes.partition("(")[0] if "[" in case.amplitudes else case.amplitudes,
    )


def model_information(plugin: Plugin, model: Model) -> list[str]:
    """Which of the model's values a plugin is handed."""
    informative = {
        "positions": bool(model.traits & {"positions", "planar"}),
        "shape": "planar" in model.traits and model.shape is not None,
        "sensing_matrix": model.sensing_matrix is not None,
    }
    return [n for n, holds in informative.items() if plugin.needs(n) or (holds and plugin.takes(n))]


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
        self._plugin, self._case, self._function = plugin, case, plugin.function
        self._batched, self._takes_rng = interface.batched, plugin.takes("rng")
        self._of_the_model = model_information(plugin, model)
        self._positional, keywords = interface.k_arguments(case.tones)
        known: dict[str, Any] = {"support": case.support, "noise_variance": noise_variance}
        known[UNKNOWNS] = other_parameters(model)
        if plugin.takes("prior"):
            known["prior"] = _prior(prior or case, model, order_is_known=interface.order_is_known)
        told = {name: value for name, value in known.items() if plugin.takes(name)}
        self._keywords = {**interface.options, **told, **keywords}
        self._twin = None
        if works_in_pairs(plugin, model):
            self._twin = Caller(plugin, *as_pairs(case, model), noise_variance)

    def __call__(self, data: Any, model: Model, rngs: Generators) -> Any:
        """What it returns for a `Batch` if it is batched, and otherwise for one trial's y."""
        if self._twin:
            answers = self._in_pairs(
                self._twin, data.y if self._batched else data[None], model, rngs
            )
            return answers if self._batched else answers[0]
        keywords = self._keywords
        if self._takes_rng:
            keywords["rng"] = rngs if self._batched else rngs[0]
        for name in self._of_the_model:
            value = getattr(model, name)
            if name == "positions":
                value = (
                    np.repeat(value, len(data) // len(value), 0)
                    if self._batched
                    else value[0].copy()
                )
            keywords[name] = value
        return self._function(data, *self._positional, **keywords)

    def answers(self, y: np.ndarray, model: Model, rngs: Generators) -> list[Answer]:
        """Its answers to y (n, M, T), whether it is batched or not."""
        if self._batched:
            returned = rows_of(self(Batch(y, model), model, rngs), model, len(y))
        else:
            each = (slice(row, row + 1) for row in range(len(y)))
            returned = [self(y[row][0].copy(), model[row], rngs[row]) for row in each]
        tones = self._case.tones if self._plugin.interface.order_is_known else None
        return [read_one(one, model, y.shape[2], tones) for one in returned]

    def _in_pairs(
        self, twin: "Caller", y: np.ndarray, model: Model, rngs: Generators
    ) -> list[Answer]:
        tones = self._case.tones if self._plugin.interface.told_k else None
        seen = with_a_weak_trend(y, model) if model.trend else y
        signed = twin.answers(seen.astype(complex), model.shared(complex_twin), rngs)
        answers = [as_sinusoids(signed[i], y[i], model[i : i + 1], tones) for i in range(len(y))]
        for answer in answers if self._plugin.takes("support") and model.dimensions == 1 else ():
            folded = into_window(answer.theta, model, self._case.support)[0][:, 0]
            answer.theta[:, 0] = np.clip(folded, *self._case.support)
        return answers


def caller_for(plugin: Plugin, trials: Trials, noise_variance: float) -> Caller:
    """For those of these trials that have this σ²."""
    whole = trials.simulator.parent  # where K is drawn, its prior must not give this K away
    prior = whole.case if whole and not plugin.interface.told_k else None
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
    interface, model = plugin.interface, truth.model
    if interface.batched:
        returned = plugin.function(truth, **interface.options)
    else:
        known = {
            "frequencies": truth.frequencies[0].copy(),
            "amplitudes": truth.amplitudes[0].copy(),
            "noise_variance": truth.noise_variance,
            **{
                name: getattr(truth.case, name)
                for name in ("samples", "snapshots", "tones", "support")
            },
        }
        if "positions" in model_information(plugin, model):
            known["positions"] = model.positions[0].copy()
        if DECAY in truth.parameters or plugin.needs("decays"):
            known["decays"] = truth.parameters.get(DECAY, np.zeros((1, truth.case.tones)))[0].copy()
        if plugin.declaration.from_trials:
            known |= {"y": truth.y[0], "rng": truth.rngs[0]}
        handed = {name: value for name, value in known.items() if plugin.takes(name)}
        returned = plugin.function(**handed, **interface.options)
    names = [plugin.declaration.quantity, *other_parameters(model)]
    named = returned if isinstance(returned, Mapping) else {names[0]: returned}
    if names[0] not in named:
        raise BadAnswer(f"returned no value for '{names[0]}'.")
    for index, name in enumerate(names):
        values = _bound_values(named.get(name, np.nan), truth, batched=interface.batched)
        if name == FREQUENCY and truth.case.error_unit != "rad":
            values = _in_error_unit(values, truth, already_angles=plugin.declaration.in_angles)
        if values.ndim == 3:
            values = records["tones"][:, index] = values.mean(axis=2)
            values = values.mean(axis=1)
        records["values"][:, index] = values


def _bound_values(returned: Any, truth: Truth, *, batched: bool) -> np.ndarray:
    """Shape () or (n,) for a mean over the tones, and otherwise (n, K, 1 or d)."""
    count, tones, values = len(truth.frequencies), truth.case.tones, np.asarray(returned)
    if values.dtype.kind not in "fiu" or np.any(values < 0):
        raise BadAnswer("did not return non-negative real numbers.")
    if not batched and values.ndim and (values.size > 1 or tones == 1):
        values = values[None]
    if values.shape in ((count, tones), (count, tones, 1), (count, tones, truth.model.dimensions)):
        return values.reshape(count, tones, -1)
    if values.shape not in ((), (count,)):
        raise BadAnswer("did not return one number per trial, or one for each of its tones.")
    return values


def _in_error_unit(values: np.ndarray, truth: Truth, *, already_angles: bool) -> np.ndarray:
    case, unit = truth.case, error_unit(truth.case, truth.model)
    if (already_angles or not case.in_angles) and np.ptp(unit.size) == 0:
        return values / unit.size[0] ** 2
    if np.isnan(values).all():
        return values
    if values.ndim < 3 and truth.frequencies[0].size == 1:
        values = values.reshape(-1, 1, 1)
    if values.shape[2:] != unit.size.shape:
        raise BadAnswer(
            f"returned a mean, which cannot be converted to {case.error_unit}. Return a value for "
            "each tone and axis."
        )
    return values * unit.slope(np.atleast_3d(truth.frequencies)) ** 2
