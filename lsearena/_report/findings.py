"""The notes of a report: what a reader must know before quoting its numbers."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import xarray as xr

from .._defaults import DEFAULTS
from .._results.outliers import outliers_seen
from .._results.reading import (
    Point,
    ScenarioKeys,
    best_label,
    bound_curve,
    cases,
    criteria,
    describe,
    floor_label,
    has_infinite_mean,
    labels,
    reference_bound,
    remedies,
    rising,
    scenario_keys,
    snr_ranges,
    with_relative_gap,
)
from .._results.schema import Remedy
from .._results.trust import HANDFUL, ONE_DRAW, SLOW, UNSEEN, WRAP, with_cautions
from .below_bounds import below_bounds
from .notes import DOMINANT_SHARE, Note, Priority, has_fixed_frequencies, skipped_opening

FOREMOST = 4  # the notes that a reader is shown without asking
_MOST_PLACES = 8  # in one note, which must stay readable
_WIDE_SPREAD_DB = 1.0  # a CRB that varies by more between seeds is always worth a note
_WIDE_ENCLOSURE = 2  # the ratio of the best estimator's MSE to the floor, which is 3 dB
_OUTLIERS_TO_JUDGE = 5  # fewer do not show which kind is the commoner
_MANY_MISSES = 0.005  # of the trials; fewer are a lesser note
_HUGE_AMPLITUDE_ERROR = 1e3  # times the power of a tone and the noise together
_ROUNDING_SNR_DB = 200  # an iteration's tolerance can exceed the error above this

# Wrap-around dominates if the circular error is at most this share of the ordered one. Where
# outliers are rare, little else explains a difference, so a larger share is enough.
_WRAPPED_SHARE = 0.05
_WRAPPED_SHARE_IF_RARE = 0.3
_RARE_OUTLIERS = 0.1


def findings(results: xr.Dataset) -> list[str]:
    """Write the notes, each with the places where it applies. The most important come first."""
    keys = scenario_keys(results)
    marked = with_cautions(results)
    cells = max(marked["frequency_mse"].size, 1)
    places: dict[tuple[Priority, str], list[str]] = defaultdict(list)
    for point, case in cases(marked):
        for priority, sentence, place in _notes_on_case(case, point, keys, cells):
            places[priority, sentence].append(place)
    notes = [
        (priority, sentence.replace("{}", _listed(where), 1))
        for (priority, sentence), where in places.items()
    ]
    notes += _notes_on_run(marked, keys, is_weighted="trial_weight" in results)
    notes.sort(key=lambda note: note[0])
    return [text for _, text in notes]


def _listed(places: list[str]) -> str:
    text = "; ".join(places[:_MOST_PLACES])
    if len(places) > _MOST_PLACES:
        text += f"; and {len(places) - _MOST_PLACES} more"
    return text


def _notes_on_case(
    case: xr.Dataset, point: Point, keys: ScenarioKeys, cells: int
) -> Iterator[tuple[Priority, str, str]]:
    """Yield each sentence with a place in words, such as "a, b at 0 to 10 dB (T = 4)"."""
    notes = [
        *below_bounds(case, keys, cells),
        *_on_precision(case, keys),
        *_on_shared_draws(case, keys),
        *_on_references(case),
        *_on_means_of_bounds(case, keys),
        *_on_kinds_of_outlier(case),
    ]
    in_case = f" ({describe(point, case)})" if point else ""
    subjects: dict[tuple[Priority, str, str], list[str]] = defaultdict(list)
    for note in notes:
        if note.applies.any():
            ranges = snr_ranges(case["snr_db"].values, note.applies)
            subjects[note.priority, note.sentence, ranges].append(note.subject)
    for (priority, sentence, ranges), names in subjects.items():
        yield priority, sentence, f"{', '.join(names)} at {ranges}{in_case}"

    remark = case["case_note"].item() if "case_note" in case else ""
    if remark:
        yield Priority.MISTAKE, f"{remark[0].upper()}{remark[1:]}.", ""
    for label, reason in zip(labels(case), case["not_applicable"].values, strict=True):
        if reason:
            yield Priority.SKIPPED, skipped_opening(reason) + " {}.", label + in_case
    if "assumed_parameters" in case:
        for label, assumed in zip(labels(case), case["assumed_parameters"].values, strict=True):
            if assumed:
                yield Priority.REFERENCE, _on_assumed_parameters(assumed), label + in_case


def _on_assumed_parameters(assumed: str) -> str:
    return (
        f"Least-squares amplitudes and the fitted signal assume {assumed}, in place of what is "
        "not returned by: {}. Errors such as amplitude_mse and nmse include the cost of that, and "
        "outliers are not judged as avoidable or not."
    )


def _notes_on_run(
    results: xr.Dataset, keys: ScenarioKeys, *, is_weighted: bool
) -> Iterator[tuple[Priority, str]]:
    for label, hint in zip(labels(results), results["hint"].values, strict=True):
        if hint:
            text = f"{label} seems to return {hint}. `lsearena verify` checks for more."
            yield Priority.MISTAKE, text
    name = keys.get("relative_to")
    if name not in (None, *labels(results)) and "relative_gap" not in with_relative_gap(results):
        text = f"There is no ratio figure, as {name} is no estimator or frequency bound here."
        yield Priority.MISTAKE, text
    if is_weighted and results["trials"].any():
        share = results["effective_trials"] / results["trials"]
        text = (
            f"Trials are importance-sampled. The effective sample size is {share.min():.0%} to "
            f"{share.max():.0%} of the trials run."
        )
        yield Priority.REMARK, text


def _advice(case: xr.Dataset, sentences: dict[Remedy, str]) -> str:
    """Join those of the sentences whose remedies apply to the case, each after a space."""
    applicable = remedies(case)
    return "".join(f" {text}" for remedy, text in sentences.items() if remedy in applicable)


def _advice_on_trials(case: xr.Dataset, keys: ScenarioKeys) -> str:
    if keys.get("precision"):
        advice = "Lower precision, or add trials."
    else:
        advice = "Add trials, or set precision = 0.05."
    # The tilt is built for the way in which methods that work from the likelihood fail.
    helped = " and ".join(label for label, criterion in criteria(case).items() if criterion)
    if helped:
        sentence = f'For {helped} alone, sampling = "importance" saves trials.'
        advice += _advice(case, {Remedy.IMPORTANCE: sentence})
    return advice


def _on_precision(case: xr.Dataset, keys: ScenarioKeys) -> Iterator[Note]:
    """Note the cells whose errors are not what they seem, or are less precise than asked for."""
    snr_db = case["snr_db"].values
    against_wrapping = {
        Remedy.CIRCULAR: 'Set error = "circular" to count the short way round.',
        Remedy.SUPPORT: "A narrower support keeps the tones from the ends.",
    }
    wrapping = (
        "Wrap-around dominates the ordered error, or could: {}. A tone near one end of the "
        "circle is at times estimated near the other." + _advice(case, against_wrapping)
    )
    heavy_tails = (
        "Outliers fade only as a power of the SNR here, so the true MSE may be far higher: {}. "
        "Few snapshots, fading amplitudes, heavy-tailed noise and tones that can coincide all do "
        f"that. Quote outlier_rate and {DEFAULTS['advice']['robust_metric']}."
    )
    too_few_trials = (
        "The MSE rests on a handful of outliers or on unseen ones: {}. "
        + _advice_on_trials(case, keys)
    )
    huge_amplitudes = (
        "The amplitude MSE is huge, and may leave its figure: {}. Nearly equal estimates get "
        "least-squares amplitudes without limit."
    )
    rounding = "Rounding may set the error, not noise: {}."
    stopped = "The trials stopped at max_trials, short of the precision asked for: {}."
    for row, label in enumerate(labels(case)):
        own = case.isel(estimator=row)
        marks = own["caution"].values
        is_huge = own["amplitude_mse"].values > _HUGE_AMPLITUDE_ERROR * (1 + 10 ** (-snr_db / 10))
        is_nearly_exact = (snr_db > _ROUNDING_SNR_DB) & np.isfinite(snr_db)
        yield Note(Priority.WRONG_INTERVAL, wrapping, label, _has_wrapped(own) | (marks == WRAP))
        yield Note(Priority.WRONG_INTERVAL, heavy_tails, label, marks == SLOW)
        yield Note(
            Priority.WRONG_INTERVAL, too_few_trials, label, np.isin(marks, [HANDFUL, UNSEEN])
        )
        yield Note(Priority.REMARK, huge_amplitudes, label, is_huge)
        yield Note(Priority.WRONG_INTERVAL, rounding, label, is_nearly_exact)
        yield Note(Priority.REMARK, stopped, label, own["stop_reason"].values == "max_trials")


def _has_wrapped(own: xr.Dataset) -> np.ndarray:
    """Tell where most of the MSE comes from estimates at the other end of the circle."""
    with np.errstate(invalid="ignore"):
        circular_share = own["circular_mse"].values / own["frequency_mse"].values
    are_rare = own["outlier_rate"].values < _RARE_OUTLIERS
    return circular_share < np.where(are_rare, _WRAPPED_SHARE_IF_RARE, _WRAPPED_SHARE)


def _on_shared_draws(case: xr.Dataset, keys: ScenarioKeys) -> Iterator[Note]:
    """Note it if all trials share draws that another seed would change noticeably."""
    spread_db = case["draw_spread_db"].item() if "draw_spread_db" in case else 0
    if not ((case["caution"] == ONE_DRAW).any() or spread_db > _WIDE_SPREAD_DB):
        return
    if Remedy.PER_TRIAL in remedies(case) or not has_fixed_frequencies(case, keys):
        drawn = "a few draws of the tones"
    else:
        drawn = "one draw of the amplitudes"
    law = DEFAULTS["advice"]["amplitudes_per_trial"]
    cures = {
        Remedy.RANDOM_PHASE: f'Set amplitudes = "{law}" to average over them.',
        Remedy.PER_TRIAL: 'Set draws = "per-trial" to average over them.',
    }
    yield Note(
        Priority.WRONG_INTERVAL,
        f"Every curve rests on {drawn}, which the bands leave out: {{}}." + _advice(case, cures),
        f"seeds differ by {spread_db:.2g} dB in the CRB",
        np.ones(case.sizes["snr_db"], bool),
    )


def _on_references(case: xr.Dataset) -> Iterator[Note]:
    """Note where the curves that gaps are measured from cannot serve for that."""
    reference = reference_bound(case)
    yield Note(
        Priority.REFERENCE,
        "The bound rises with the SNR, as it does behind a quantiser: {}. No gap or threshold "
        "is measured from it there.",
        reference,
        rising(case["snr_db"].values, bound_curve(case, reference)),
    )
    floor = floor_label(case)
    best = best_label(case)
    if floor and best:
        best_mse = case["frequency_mse"].sel(estimator=best).values
        yield Note(
            Priority.REFERENCE,
            "The best possible is known only roughly, as its band is over 3 dB wide: {}. A "
            "distance from the floor is then too large. Give both more sweeps, or add trials.",
            f"{floor} and {best}",
            best_mse > _WIDE_ENCLOSURE * bound_curve(case, floor),
        )


def _on_means_of_bounds(case: xr.Dataset, keys: ScenarioKeys) -> Iterator[Note]:
    """Note the bounds whose mean over the draws is infinite, or rests on a few of them."""
    instead = {Remedy.STOCHASTIC_BOUND: f"Use {DEFAULTS['reference']['over_amplitudes']} instead."}
    infinite = (
        "The mean of the bound is infinite, as a tone's energy is often near zero: {}. Its curve "
        "is an accident of the seed, and no gap is measured from it." + _advice(case, instead)
    )
    cures = {Remedy.SEPARATION: "If they are close pairs of tones, set or raise min_separation."}
    if keys.get("real"):  # a real tone meets its own mirror image there
        cures[Remedy.SUPPORT] = "Keep the support away from 0 and π."
    dominated = "A few draws dominate the average, so it changes with the seed: {}."
    dominated += _advice(case, cures)
    for label, top_share in zip(labels(case, "bound"), case["bound_top_share"].values, strict=True):
        if has_infinite_mean(case, label):
            yield Note(Priority.REFERENCE, infinite, label, ~np.isnan(bound_curve(case, label)))
        else:
            yield Note(Priority.REFERENCE, dominated, label, top_share > DOMINANT_SHARE)


def _on_kinds_of_outlier(case: xr.Dataset) -> Iterator[Note]:
    """Note whether an estimator's outliers come from its search or from the data."""
    if "avoidable_outlier_rate" not in case:
        return
    for row, label in enumerate(labels(case)):
        own = case.isel(estimator=row)
        outliers = own["outlier_rate"].values
        avoidable = own["avoidable_outlier_rate"].values
        are_several = outliers_seen(own) >= _OUTLIERS_TO_JUDGE
        missed = own["missed_minimum_rate"].values
        yield Note(
            Priority.MISTAKE if np.any(missed >= _MANY_MISSES) else Priority.REMARK,
            "The search missed the least residual, as the truth fits better than the answer: {}. "
            "Its errors there are avoidable, and larger than those of least squares.",
            f"{label} in up to {100 * np.nanmax(missed, initial=0):.3g}% of trials",
            missed > 0,
        )
        yield Note(
            Priority.REMARK,
            "Most outliers are avoidable, as the truth fits the data better than the answer: {}. "
            "A better search would help.",
            label,
            are_several & (avoidable > outliers / 2),
        )
        yield Note(
            Priority.REMARK,
            "Most outliers come from the data, which fit the answer better than the truth: {}. "
            "A lower residual would not help.",
            label,
            are_several & (avoidable <= outliers / 2),
        )
