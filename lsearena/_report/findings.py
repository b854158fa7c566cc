"""What a reader must know before quoting the numbers."""

import json
import shlex
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from .._defaults import DEFAULTS
from .._results import schema
from .._results.reading import (
    Point,
    bound_curve,
    cases,
    describe,
    labels,
    quantities,
    reference_bound,
    rising,
    scenario_keys,
    snr_ranges,
    without_trials,
)
from .trust import HANDFUL, UNSEEN, cautions

_FALSE_ALARM = 0.01
_MOST_PLACES = 12


@dataclass(frozen=True)
class Failure:
    estimator: str
    summary: str
    traceback: str
    replay: str


def findings(results: xr.Dataset) -> list[str]:
    """Sentences, each with the places where it applies."""
    keys = scenario_keys(results)
    places: dict[str, list[str]] = defaultdict(list)
    slim = without_trials(results).assign(caution=cautions(results))
    comparisons = max(slim["frequency_mse"].size, 1)
    for point, case in cases(slim):
        snr = case["snr_db"].values
        found = [*_below_curves(case, keys, comparisons), *_doubts(case, keys)]
        for sentence, label, chosen in found:
            if chosen.any():
                places[sentence].append(f"{label} at {snr_ranges(snr, chosen)}{_in(point, case)}")
        if "case_note" in case and (remark := case["case_note"].item()):
            places[f"{remark[0].upper()}{remark[1:]}."].append("")
        for label, reason in zip(labels(case), case["not_applicable"].values, strict=True):
            if reason:
                places[f"Not applicable, as {reason}: {{}}."].append(label + _in(point, case))
    notes = [sentence.replace("{}", _listed(where), 1) for sentence, where in places.items()]
    for label, hint in zip(labels(slim), slim["hint"].values, strict=True):
        if hint:
            notes.append(f"{label} seems to return {hint}. `lsearena verify` checks for more.")
    if keys.get("relative_to") not in (None, *labels(slim), *labels(slim, "bound")):
        notes.append(
            f"There is no ratio figure, as {keys['relative_to']} is no estimator or bound here."
        )
    if "trial_weight" in results and slim["trials"].any():
        share = slim["effective_trials"] / slim["trials"]
        notes.append(
            f"Trials are importance-sampled. The effective sample size is {share.min():.0%} to "
            f"{share.max():.0%} of the trials run."
        )
    return notes


def _in(point: Point, results: xr.Dataset) -> str:
    return f" ({describe(point, results)})" if point else ""


def _listed(places: list[str]) -> str:
    more = f"; and {len(places) - _MOST_PLACES} more" if len(places) > _MOST_PLACES else ""
    return "; ".join(places[:_MOST_PLACES]) + more


def _below_curves(
    case: xr.Dataset, keys: dict, comparisons: int
) -> Iterator[tuple[str, str, np.ndarray]]:
    """Where an estimator is significantly below a curve, by likely cause."""
    critical = -stdtrit(np.maximum(case["trials"].values - 1, 1), _FALSE_ALARM / comparisons)
    for name in labels(case, "bound"):
        bound = case.sel(bound=name)
        if bound["bound_kind"] == "ceiling":
            continue
        for quantity in quantities(case):
            curve, mse = bound[f"{quantity}_bound"].values, case[f"{quantity}_mse"].values
            own_curve = bound["frequency_bound"].fillna(bound["amplitude_bound"]).values
            with np.errstate(all="ignore"):
                own_error = np.where(mse > 0, case[f"{quantity}_mse_se"].values / mse, 0)
                error = np.hypot(own_error, np.nan_to_num(bound["bound_se"].values / own_curve))
                below = np.log(curve / mse) > np.maximum(critical * error, 1e-3)
            for row in np.flatnonzero(below.any(axis=1)):
                causes = _causes(bound.isel(estimator=row), quantity, keys)
                for cause in dict.fromkeys(causes[below[row]]):
                    sentence = f"Significantly below {name}: {{}}. Likely cause: {cause}."
                    yield sentence, labels(case)[row], below[row] & (causes == cause)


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
    causes = {
        "fixed frequencies under a Bayesian bound, which averages over them": bayesian
        and keys.get("draws", 1 if fixed else "per-trial") != "per-trial",
        f"the curve is {schema.OUTSIDE}, as {note}": pair["bound_status"].item() == schema.OUTSIDE,
        "a quantiser, behind which estimators are biased": rising(pair["snr_db"].values, curve),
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


def _doubts(case: xr.Dataset, keys: dict) -> Iterator[tuple[str, str, np.ndarray]]:
    advice = 'Set sampling = "importance", or precision = 0.05.'
    other_models = ("positions", "shape", "real", "signal")
    is_plain = keys["noise"] == DEFAULTS["noise"] and not any(map(keys.get, other_models))
    if keys["sampling"] == "importance" or keys["snr"] in ("measured", "exact") or not is_plain:
        advice = "Add trials, or set precision = 0.05."
    in_angles = keys.get("error_unit") in ("deg", "angle_rad")
    cure = "Narrow the support." if in_angles else 'Set error = "circular", or narrow the support.'
    for row, label in enumerate(labels(case)):
        marks = case["caution"].values[row]
        yield f"The MSE rests on a handful of trials: {{}}. {advice}", label, marks == HANDFUL
        yield (
            f"Next to the threshold, unseen outliers could dominate the MSE: {{}}. {advice}",
            label,
            marks == UNSEEN,
        )
        with np.errstate(invalid="ignore"):
            kept = case["circular_mse"].values[row] / case["frequency_mse"].values[row]
        wrapped = (kept < 0.05) | ((kept < 0.3) & (case["outlier_rate"].values[row] < 0.1))
        yield (
            "Wrap-around dominates the ordered error: {}. A tone near one end of the circle is "
            "estimated near the other. " + cure,
            label,
            wrapped,
        )
        noise_variance = 10 ** (-case["snr_db"].values / 10)
        yield (
            "The amplitude MSE is huge, and may leave its figure: {}. Nearly equal estimates "
            "get least-squares amplitudes without limit.",
            label,
            case["amplitude_mse"].values[row] > 1e3 * (1 + noise_variance),
        )
        quiet = (case["snr_db"].values > 200) & np.isfinite(case["snr_db"].values)
        yield "Rounding may set the error, not noise: {}.", label, quiet
        capped = case["stop_reason"].values[row] == "max_trials"
        yield "Stopped at max_trials, short of the precision asked for: {}.", label, capped
    yield (
        "The bound rises with the SNR, as it does behind a quantiser: {}. No gap or threshold "
        "is measured from it there.",
        reference_bound(case),
        rising(case["snr_db"].values, bound_curve(case, reference_bound(case))),
    )
    for label, share in zip(labels(case, "bound"), case["bound_top_share"].values, strict=True):
        yield (
            "A few draws dominate the average: {}. These are close pairs of tones, so the mean "
            "changes with the seed. Set min_separation"
            + (", and keep the support away from 0 and π." if keys.get("real") else "."),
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
        found.append(Failure(label, summary, own["first_failure"].item(), shlex.join(command)))
    return found
