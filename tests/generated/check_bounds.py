"""Each CRB is the reference's, and what is called a lower bound is one."""

import numpy as np
from generated.findings import STANDARD_ERRORS
from generated.reference import fisher, laws, posterior
from generated.users import UsersBound
from scipy import stats

# Beyond this tolerance, rounding leaves no value to compare.
USEFUL_TOLERANCE = 0.1
# Where double precision leaves this much doubt, a run may withhold the bound.
DOUBTFUL_TOLERANCE = 1e-3
CRBS = ("crb", "crb_x", "oracle_x", "crb_matched", "crb_stochastic", "crb_uncorrelated")


def check(case, found):
    slopes = {}
    for bound in case.setting.bounds:
        label = getattr(bound, "name", bound)
        curve = case.results.sel(bound=label)
        check_status(case.setting, bound, curve, found)
        if curve.bound_status == "not applicable":
            continue
        for point, trials in enumerate(case.points):
            cell = curve.isel(snr_db=point)
            if isinstance(bound, UsersBound):
                check_users_bound(case.setting, cell, trials, found)
            elif bound in CRBS:
                check_crb(case.setting, bound, cell, trials, slopes, found)
    check_against_posterior(case, found)


def check_status(setting, bound, curve, found):
    is_lower_bound = curve.bound_status == "lower bound"
    if isinstance(bound, UsersBound):
        found.require("a user's curve is not called a bound", not is_lower_bound)
    elif bound in ("crb_stochastic", "crb_uncorrelated"):
        # One row of identical Gaussian amplitudes is Gaussian too.
        gaussian = setting.amplitudes.evidence is laws.gaussian_evidence
        found.require(
            "Gaussian bounds need Gaussian amplitudes", gaussian or not is_lower_bound, bound
        )
    elif bound in ("zzb_bayes", "weiss_weinstein"):
        uniform = setting.amplitudes.uniform_phase
        found.require("Bayesian bounds need a uniform phase", uniform or not is_lower_bound, bound)
    elif bound.startswith("bayes_floor"):
        known = setting.amplitudes.spec or {"gaussian", "fixed_norm"} & {
            *setting.amplitudes.declares
        }
        found.require("bayes_floor needs a law that it knows", known or not is_lower_bound)
    elif bound == "crb_matched":
        is_accused = curve.bound_note.item().startswith("the noise") and not is_lower_bound
        is_true = setting.noise.declared and curve.bound_status != "not applicable"
        found.require("a true covariance is believed", not (is_true and is_accused))
    elif bound == "crb" and not setting.is_mismatched and not setting.sensor.function:
        found.require("crb holds in its model", is_lower_bound, curve.bound_note.item())
    if setting.is_mismatched and bound != "crb_matched":
        found.require("a mismatch is marked", not is_lower_bound, f"{bound}")


def reference_bound(setting, name, trial, slopes):
    key = trial.theta.tobytes() + trial.positions.tobytes()
    if key not in slopes:
        slopes[key] = fisher.slopes(setting, trial)
    if name in ("crb_stochastic", "crb_uncorrelated"):
        powers = setting.amplitudes.power * setting.tone_powers(len(trial.theta))
        # The phases of a correlation are drawn, so they come from the run.
        covariance = np.diag(powers) if trial.covariance is None else trial.covariance
        uncorrelated = name == "crb_uncorrelated"
        return fisher.stochastic(setting, trial, slopes[key], covariance, uncorrelated=uncorrelated)
    options = {"matched": name == "crb_matched", "known_theta": name == "oracle_x"}
    return fisher.deterministic(setting, trial, slopes[key], **options)


def check_crb(setting, name, cell, trials, slopes, found):
    if name in ("crb_stochastic", "crb_uncorrelated") and cell.bound_status != "lower bound":
        return
    on_amplitudes = name in ("crb_x", "oracle_x")
    value = (cell.amplitude_bound if on_amplitudes else cell.frequency_bound).item()
    trials = [trial for trial in trials if len(trial.theta)]
    if not trials:
        return
    if np.isnan(value):
        found.counts["withheld"] += 1
        note = cell.bound_note.item()
        found.require("a withheld bound has a reason", note, name)
        rounding = max(reference_bound(setting, "crb", trial, slopes).tolerance for trial in trials)
        is_justified = not setting.signal.smooth or rounding > DOUBTFUL_TOLERANCE
        found.require("only roughness or rounding costs a bound", is_justified, f"{name}: {note}")
        return
    # Levels do not reveal the trend, on which the information behind a quantiser depends.
    if setting.sensor.bits and setting.trend:
        found.counts["quantised with a trend, and not compared"] += 1
        return
    bounds = [reference_bound(setting, name, trial, slopes) for trial in trials]
    tolerances = np.array([bound.tolerance for bound in bounds])
    if tolerances.max() > USEFUL_TOLERANCE:
        found.counts["too ill-conditioned to compare"] += 1
        return
    options = {"relative": tolerances.max(), "absolute": 0, "where": f"at {cell.snr_db.item()} dB"}
    # Under `precision` a bound has its own number of trials, of which only some were seen.
    if setting.precision:
        if not on_amplitudes and not isinstance(setting.tones, dict):
            first = frequency_variances(setting, trials[0], bounds[0].theta)
            found.equal(f"{name} of a trial", cell.trial_tone_bound[0], first, **options)
        return
    if on_amplitudes:
        found.equal(name, value, np.mean([bound.amplitude for bound in bounds]), **options)
        return
    pairs = zip(trials, bounds, strict=True)
    by_tone = [frequency_variances(setting, trial, bound.theta) for trial, bound in pairs]
    found.equal(name, value, np.mean([tones.mean() for tones in by_tone]), **options)
    if not isinstance(setting.tones, dict):
        found.equal(f"{name} of each tone", cell.tone_bound, np.mean(by_tone, axis=0), **options)
    for index, unknown in enumerate(setting.unknowns, setting.axes):
        expected = np.mean([bound.theta[:, index].mean() for bound in bounds])
        found.equal(f"{name} of an unknown", cell[f"{unknown}_bound"], expected, **options)


def frequency_variances(setting, trial, variances):
    """Each tone's mean over the axes, in the error's unit."""
    slope = setting.error_slope(trial.theta[:, : setting.axes])
    return np.mean(variances[:, : setting.axes] * slope**2, axis=1)


def check_users_bound(setting, cell, trials, found):
    values = []
    for trial in trials:
        if len(trial.theta):
            variances = UsersBound.value(trial.theta, trial.noise_variance)
            values.append(frequency_variances(setting, trial, variances[:, None]).mean())
    if values and not setting.precision:
        found.equal("a user's bound", cell.frequency_bound, np.mean(values))


def check_against_posterior(case, found):
    results = case.results
    for_all = (results.bound_status == "lower bound") & (
        results.bound_holds_for == "every estimator"
    )
    for point, trials in enumerate(case.points):
        if (
            len(trials) < 100
            or not for_all.any()
            or not posterior.is_computable(case.setting, trials)
        ):
            continue
        risks = posterior.risks(case.setting, trials, trials[0].scale)
        least = risks.mean() + posterior.unseen_risk_at_the_ends(
            case.setting, risks, trials[0].scale
        )
        for label in results.bound.values[for_all.values]:
            cell = results.sel(bound=label).isel(snr_db=point)
            value = cell.frequency_bound.item()
            if not value > 0:
                continue
            # Both are means of positive terms, so their ratio is judged by its logarithm.
            scatter = np.nan_to_num(cell.bound_se.item()) / value
            margin = STANDARD_ERRORS * np.hypot(scatter, stats.sem(risks) / risks.mean())
            found.require(
                f"{label} is below the posterior mean",
                np.log(value / least) <= margin,
                f"{value:.3g} against {least:.3g} at {cell.snr_db.item()} dB",
            )
