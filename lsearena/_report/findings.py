"""What a reader must know before quoting the numbers."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from .._defaults import DEFAULTS
from .._results import schema
from .._results.reading import (
    Point,
    best_label,
    bound_curve,
    cases,
    criteria,
    describe,
    floor_label,
    has_infinite_mean,
    labels,
    quantities,
    reference_bound,
    remedies,
    rising,
    scenario_keys,
    snr_ranges,
    with_relative_gap,
    without_trials,
)
from .._results.schema import Remedy
from .._results.trust import HANDFUL, ONE_DRAW, SLOW, UNSEEN, WRAP, outliers_seen, with_cautions
from .._shell import command_line

_FALSE_ALARM = 0.01
_MOST_PLACES = 8
_WIDE_SPREAD_DB = 1.0
_OUTLIERS_TO_JUDGE = 5
_MANY_MISSES = 0.005  # of the trials; fewer are a lesser note
FOREMOST = 4  # the notes that a reader is shown without asking


class Weight(IntEnum):
    """From the note that a reader can least afford to miss."""

    MISTAKE = auto()
    WRONG_BAND = auto()
    REFERENCE = auto()
    BELOW_A_BOUND = auto()
    MISSING = auto()
    REMARK = auto()


@dataclass(frozen=True)
class Failure:
    estimator: str
    summary: str
    traceback: str
    replay: str


class Note(NamedTuple):
    """A sentence with {} for its places, one of which is `label` at the `chosen` SNR points."""

    weight: Weight
    sentence: str
    label: str
    chosen: np.ndarray


def findings(results: xr.Dataset) -> list[str]:
    """Sentences, each with the places where it applies. The weightiest come first."""
    keys = scenario_keys(results)
    places: dict[tuple[Weight, str], list[str]] = defaultdict(list)
    slim = with_cautions(results)
    comparisons = max(slim["frequency_mse"].size, 1)
    for point, case in cases(slim):
        snr = case["snr_db"].values
        found = [
            *_below_curves(case, keys, comparisons),
            *_doubts(case, keys),
            *_of_bounds(case, keys),
            *_kinds_of_outlier(case),
        ]
        together: dict[tuple[Weight, str, str], list[str]] = defaultdict(list)
        for weight, sentence, label, chosen in found:
            if chosen.any():
                together[weight, sentence, snr_ranges(snr, chosen)].append(label)
        for (weight, sentence, where), who in together.items():
            places[weight, sentence].append(f"{', '.join(who)} at {where}{_in(point, case)}")
        if "case_note" in case and (remark := case["case_note"].item()):
            places[Weight.MISTAKE, f"{remark[0].upper()}{remark[1:]}."].append("")
        for label, reason in zip(labels(case), case["not_applicable"].values, strict=True):
            if reason:
                sentence = f"Not applicable, as {reason}: {{}}."
                places[Weight.MISSING, sentence].append(label + _in(point, case))
    notes = [(weight, text.replace("{}", _listed(at), 1)) for (weight, text), at in places.items()]
    for label, hint in zip(labels(slim), slim["hint"].values, strict=True):
        if hint:
            text = f"{label} seems to return {hint}. `lsearena verify` checks for more."
            notes.append((Weight.MISTAKE, text))
    name = keys.get("relative_to")
    if name not in (None, *labels(slim)) and "relative_gap" not in with_relative_gap(slim):
        text = f"There is no ratio figure, as {name} is no estimator or frequency bound here."
        notes.append((Weight.MISTAKE, text))
    if "trial_weight" in results and slim["trials"].any():
        share = slim["effective_trials"] / slim["trials"]
        text = (
            f"Trials are importance-sampled. The effective sample size is {share.min():.0%} to "
            f"{share.max():.0%} of the trials run."
        )
        notes.append((Weight.REMARK, text))
    return [text for _, text in sorted(notes, key=lambda note: note[0])]


def _in(point: Point, results: xr.Dataset) -> str:
    return f" ({describe(point, results)})" if point else ""


def _listed(places: list[str]) -> str:
    more = f"; and {len(places) - _MOST_PLACES} more" if len(places) > _MOST_PLACES else ""
    return "; ".join(places[:_MOST_PLACES]) + more


def _below_curves(case: xr.Dataset, keys: dict, comparisons: int) -> Iterator[Note]:
    """Where an estimator is significantly below a curve, by likely cause."""
    critical = -scipy.special.stdtrit(
        np.maximum(case["trials"].values - 1, 1), _FALSE_ALARM / comparisons
    )
    for name in labels(case, "bound"):
        bound = case.sel(bound=name)
        if bound["bound_kind"] == "ceiling" or has_infinite_mean(case, name):
            continue
        weight = Weight.BELOW_A_BOUND if bound["bound_status"] == "lower bound" else Weight.REMARK
        for quantity in quantities(case):
            curve, mse = bound[f"{quantity}_bound"].values, case[f"{quantity}_mse"].values
            own_curve = bound["frequency_bound"].fillna(bound["amplitude_bound"]).values
            with np.errstate(all="ignore"):
                own_error = np.where(mse > 0, case[f"{quantity}_mse_se"].values / mse, 0)
                error = np.hypot(own_error, np.nan_to_num(bound["bound_se"].values / own_curve))
                below = np.log(curve / mse) > np.maximum(critical * error, 1e-3)
            below &= np.isfinite(curve)
            for row in np.flatnonzero(below.any(axis=1)):
                causes = _causes(bound.isel(estimator=row), quantity, keys)
                for cause in dict.fromkeys(causes[below[row]]):
                    sentence = f"Significantly below {name}: {{}}. Likely cause: {cause}."
                    yield Note(weight, sentence, labels(case)[row], below[row] & (causes == cause))


def _has_fixed_frequencies(case: xr.Dataset, keys: dict) -> bool:
    sweep = keys.get("sweep", {})
    tables = [
        keys,
        *(each for values in sweep.values() for each in values if isinstance(each, dict)),
    ]
    written = [*(table.get("frequencies") for table in tables), *sweep.get("frequencies", [])]
    listed = any(isinstance(each, list | int | float) for each in written)
    return listed or bool({"centre", "frequency"} & {*keys, *case.coords})


def _causes(pair: xr.Dataset, quantity: str, keys: dict) -> np.ndarray:
    """The likeliest cause at each SNR, for one estimator and one bound."""
    fixed, bayesian = _has_fixed_frequencies(pair, keys), bool(pair["bound_bayesian"])
    note, told = pair["bound_note"].item(), pair["side_information"].item()
    if "bin_width" in pair:
        half_bin = pair["bin_width"].item() / 2
    else:
        half_bin = np.pi / (pair["samples"].item() if "samples" in pair else keys["samples"])
    curve, mse = pair[f"{quantity}_bound"].values, pair[f"{quantity}_mse"].values
    spread = curve if quantity == "frequency" else pair["frequency_mse"].values
    large_errors = (pair["outlier_rate"].values > 0.01) | (spread > (half_bin / 3) ** 2)
    telling = {"noise_variance", "prior", *keys.keys() & {"support"}}
    told = ", ".join(name for name in told.split(", ") if name in telling)
    has_sensor = bool(keys.get("sensor")) or "sensor" in str(keys.get("sweep"))
    causes = {
        "fixed frequencies under a Bayesian bound, which averages over them": bayesian
        and keys.get("draws", 1 if fixed else "per-trial") != "per-trial",
        f"the curve is {schema.OUTSIDE}, as {note}": pair["bound_status"].item() == schema.OUTSIDE,
        "a quantiser, behind which estimators are biased": has_sensor
        & rising(pair["snr_db"].values, curve),
        "the curve is an approximation, not a bound": pair["bound_kind"].item() == "approximation",
        "outliers too rare for these trials to meet": bayesian,
        "bias from a bounded support, as errors cannot grow as fast as the bound": large_errors,
        "a few draws dominate the bound's mean": pair["bound_top_share"].values > 0.5,
        "a tone on the estimator's grid, where rounding removes the error": fixed
        and mse < 0.4 * curve,
        f"side information ({told}), which biases it towards the truth": bool(told),
    }
    conditions = [np.broadcast_to(holds, curve.shape) for holds in causes.values()]
    other = "a tone on the estimator's grid, or another bias towards the truth" if fixed else "bias"
    return np.select(conditions, list(causes), other)


def _applying(case: xr.Dataset, advice: dict[Remedy, str]) -> str:
    """Those of the sentences whose remedies apply, each after a space."""
    return "".join(
        f" {sentence}" for remedy, sentence in advice.items() if remedy in remedies(case)
    )


def _more_trials(case: xr.Dataset, keys: dict) -> str:
    more = "Lower precision, or add trials."
    if not keys.get("precision"):
        more = "Add trials, or set precision = 0.05."
    helped = " and ".join(label for label, criterion in criteria(case).items() if criterion)
    tilted = f'For {helped} alone, sampling = "importance" saves trials.'
    return more + (_applying(case, {Remedy.IMPORTANCE: tilted}) if helped else "")


def _kinds_of_outlier(case: xr.Dataset) -> Iterator[Note]:
    if "avoidable_outlier_rate" not in case:
        return
    for row, label in enumerate(labels(case)):
        own = case.isel(estimator=row)
        outliers = own["outlier_rate"].values
        avoidable = own["avoidable_outlier_rate"].values
        are_several = outliers_seen(own) >= _OUTLIERS_TO_JUDGE
        missed = own["missed_minimum_rate"].values
        yield Note(
            Weight.MISTAKE if np.any(missed >= _MANY_MISSES) else Weight.REMARK,
            "The search missed the least residual, as the truth fits better than the answer: {}. "
            "Its errors there are avoidable, and larger than those of least squares.",
            f"{label} in up to {100 * np.nanmax(missed, initial=0):.3g}% of trials",
            missed > 0,
        )
        yield Note(
            Weight.REMARK,
            "Most outliers are avoidable, as the truth fits the data better than the answer: {}. "
            "A better search would help.",
            label,
            are_several & (avoidable > outliers / 2),
        )
        yield Note(
            Weight.REMARK,
            "Most outliers come from the data, which fit the answer better than the truth: {}. "
            "A lower residual would not help.",
            label,
            are_several & (avoidable <= outliers / 2),
        )


def _doubts(case: xr.Dataset, keys: dict) -> Iterator[Note]:
    snr = case["snr_db"].values
    cures = {
        Remedy.CIRCULAR: 'Set error = "circular" to count the short way round.',
        Remedy.SUPPORT: "A narrower support keeps the tones from the ends.",
    }
    for row, label in enumerate(labels(case)):
        marks = case["caution"].values[row]
        with np.errstate(invalid="ignore"):
            kept = case["circular_mse"].values[row] / case["frequency_mse"].values[row]
        wrapped = (kept < 0.05) | ((kept < 0.3) & (case["outlier_rate"].values[row] < 0.1))
        doubts = {
            "Wrap-around dominates the ordered error, or could: {}. A tone near one end of the "
            "circle is at times estimated near the other." + _applying(case, cures): wrapped
            | (marks == WRAP),
            "Outliers fade only as a power of the SNR here, so the true MSE may be far higher: {}. "
            "Few snapshots, fading amplitudes, heavy-tailed noise and tones that can "
            "coincide all do that. Quote outlier_rate and median_error.": marks == SLOW,
            "The MSE rests on a handful of outliers or on unseen ones: {}. "
            + _more_trials(case, keys): (marks == HANDFUL) | (marks == UNSEEN),
        }
        yield from (Note(Weight.WRONG_BAND, text, label, at) for text, at in doubts.items())
        yield Note(
            Weight.REMARK,
            "The amplitude MSE is huge, and may leave its figure: {}. Nearly equal estimates "
            "get least-squares amplitudes without limit.",
            label,
            case["amplitude_mse"].values[row] > 1e3 * (1 + 10 ** (-snr / 10)),
        )
        quiet = (snr > 200) & np.isfinite(snr)
        yield Note(Weight.WRONG_BAND, "Rounding may set the error, not noise: {}.", label, quiet)
        capped = case["stop_reason"].values[row] == "max_trials"
        text = "Stopped at max_trials, short of the precision asked for: {}."
        yield Note(Weight.REMARK, text, label, capped)


def _of_bounds(case: xr.Dataset, keys: dict) -> Iterator[Note]:
    snr, reference = case["snr_db"].values, reference_bound(case)
    everywhere, spread = np.ones(len(snr), bool), case.get("draw_spread_db", xr.DataArray(0))
    if (case["caution"] == ONE_DRAW).any() or spread > _WIDE_SPREAD_DB:
        drawn = "one draw of the amplitudes"
        if Remedy.PER_TRIAL in remedies(case) or not _has_fixed_frequencies(case, keys):
            drawn = "a few draws of the tones"
        cures = {
            Remedy.RANDOM_PHASE: 'Set amplitudes = "random_phase" to average over them.',
            Remedy.PER_TRIAL: 'Set draws = "per-trial" to average over them.',
        }
        text = f"Every curve rests on {drawn}, which the bands leave out: {{}}."
        text += _applying(case, cures)
        yield Note(
            Weight.WRONG_BAND, text, f"seeds differ by {spread:.2g} dB in the CRB", everywhere
        )
    yield Note(
        Weight.REFERENCE,
        "The bound rises with the SNR, as it does behind a quantiser: {}. No gap or threshold "
        "is measured from it there.",
        reference,
        rising(snr, bound_curve(case, reference)),
    )
    if (floor := floor_label(case)) and (best := best_label(case)):
        own = case.sel(estimator=best)
        yield Note(
            Weight.REFERENCE,
            "The best possible is known only roughly, as its band is over 3 dB wide: {}. A "
            "distance from the floor is then too large. Give both more sweeps, or add trials.",
            f"{floor} and {best}",
            own["frequency_mse"].values > 2 * bound_curve(case, floor),
        )
    for label, share in zip(labels(case, "bound"), case["bound_top_share"].values, strict=True):
        if has_infinite_mean(case, label):
            text = (
                "The mean of the bound is infinite, as a tone's energy is often near zero: {}. "
                "Its curve is an accident of the seed, and no gap is measured from it."
            )
            instead = f"Use {DEFAULTS['reference']['over_amplitudes']} instead."
            text += _applying(case, {Remedy.STOCHASTIC_BOUND: instead})
            yield Note(Weight.REFERENCE, text, label, ~np.isnan(bound_curve(case, label)))
            continue
        cures = {
            Remedy.SEPARATION: "If they are close pairs of tones, set or raise min_separation."
        }
        if keys.get("real"):
            cures[Remedy.SUPPORT] = "Keep the support away from 0 and π."
        yield Note(
            Weight.REFERENCE,
            "A few draws dominate the average, so it changes with the seed: {}."
            + _applying(case, cures),
            label,
            share > 0.5,
        )


def failures(results: xr.Dataset, file: str) -> list[Failure]:
    """Each failing estimator's first failure, and the command that replays it from `file`."""
    found = []
    for label in labels(results):
        own = without_trials(results).sel(estimator=label)
        if not own["first_failure"].item():
            continue
        place = json.loads(own["first_failure_at"].item())
        trial = place.pop("trial")
        share = (own["failure_rate"] * own["trials"]).sum() / own["trials"].sum()
        stopped = " It was given up after repeated crashes or hangs." * bool(own["given_up"])
        summary = (
            f"failed in {100 * share:.3g}% of trials, first in trial {trial} at "
            f"{describe(place, results)}.{stopped}"
        )
        at = [f"--at={key}={value}" for key, value in place.items()]
        command = [
            "lsearena",
            "replay",
            file,
            f"--estimator={label}",
            f"--trial={trial}",
            *at,
            "--call",
        ]
        found.append(Failure(label, summary, own["first_failure"].item(), command_line(command)))
    return found
