"""The variables of the results Dataset (docs/results.md)."""

from enum import StrEnum
from typing import NamedTuple

FORMAT_VERSION = 1
# These stand for the scenario's `error_unit` and its square.
ERROR = "error"
ERROR_SQUARED = "error^2"
# Where each file spec's file is. A Dataset's encoding holds absolute paths, and its stored
# attribute of this name holds them relative to the results file.
PLUGIN_FILES = "plugin_files"
NOT_RUN = -1  # in the per-trial flags


class Remedy(StrEnum):
    """A change to the scenario that a report may advise, as `case_remedies` stores it."""

    IMPORTANCE = "importance sampling"
    CIRCULAR = "circular error"
    SUPPORT = "narrower support"
    PER_TRIAL = "draws per trial"
    RANDOM_PHASE = "random phases"
    SEPARATION = "minimum separation"
    STOCHASTIC_BOUND = "stochastic bound"


class Variable(NamedTuple):
    """The layout and the attributes of one variable.

    Attributes:
        axis: its first dimension, "estimator" or "bound", or "" if it belongs to neither.
        extent: the key of `EXTENTS` that gives its other dimensions.
        kind: its NumPy dtype.
    """

    axis: str
    extent: str
    long_name: str
    units: str = ""
    kind: str = "float64"


def _cell(long_name: str, units: str = "", kind: str = "float64") -> Variable:
    return Variable("estimator", "cell", long_name, units, kind)


def with_error(name: str, long_name: str, units: str = "1") -> dict[str, Variable]:
    """Describe a mean over trials, and its standard error `NAME_se`."""
    error = _cell(f"standard error of {name}", units)
    return {name: _cell(long_name, units), f"{name}_se": error}


def _text(axis: str, extent: str, long_name: str) -> Variable:
    return Variable(axis, extent, long_name, kind="object")


def _per_tone(quantity: str, units: str) -> dict[str, Variable]:
    prefix = tone_prefix(quantity)
    mse = f"{quantity} MSE of each tone"
    return {
        f"{prefix}_mse": Variable("estimator", "tone", mse, units),
        f"{prefix}_mse_se": Variable("estimator", "tone", f"standard error of the {mse}", units),
        f"{prefix}_bound": Variable("bound", "tone", f"bound on the {mse}", units),
    }


def tone_prefix(quantity: str) -> str:
    """Give the start of the names of a quantity's variables for each tone."""
    return "tone" if quantity == "frequency" else f"tone_{quantity}"


VARIABLES = {
    "frequency_mse": _cell("frequency MSE", ERROR_SQUARED),
    "frequency_mse_se": _cell("standard error of the frequency MSE", ERROR_SQUARED),
    "amplitude_mse": _cell("amplitude MSE", "1"),
    "amplitude_mse_se": _cell("standard error of the amplitude MSE", "1"),
    "circular_mse": _cell("frequency MSE under the best matching around the circle", ERROR_SQUARED),
    "failure_rate": _cell("share of trials with a missing frequency", "1"),
    "outlier_rate": _cell("share of trials with an error above half a bin", "1"),
    "outlier_rate_se": _cell("standard error of the outlier rate", "1"),
    **with_error(
        "avoidable_outlier_rate", "share of trials with an outlier that fits worse than the truth"
    ),
    "missed_minimum_rate": _cell(
        "share of a least-squares method's answers that fit worse than the truth", "1"
    ),
    **with_error("resolution_probability", "share of trials with every tone resolved"),
    **with_error("order_accuracy", "share of trials with the right number of tones"),
    **with_error("missed_tones", "true tones without an estimate within half a bin, per trial"),
    **with_error("false_tones", "estimates without a true tone within half a bin, per trial"),
    "seconds": _cell("time per trial, shared work included", "s"),
    "trials": _cell("number of trials", "1", "int64"),
    "effective_trials": _cell("effective sample size of the weights", "1"),
    "contributing_trials": _cell("effective number of trials behind the frequency MSE", "1"),
    "stop_reason": _text("estimator", "cell", "why no more trials were run"),
    "trial_frequency_error": Variable(
        "estimator", "trial", "mean squared error of the tones", ERROR_SQUARED
    ),
    "trial_amplitude_error": Variable("estimator", "trial", "mean squared amplitude error", "1"),
    "trial_failed": Variable("estimator", "trial", "a frequency was missing", kind="int8"),
    "trial_outlier": Variable("estimator", "trial", "an error exceeded half a bin", kind="int8"),
    "trial_weight": Variable("", "trial", "importance weight", "1"),
    "not_applicable": _text("estimator", "case", "why the estimator was not run"),
    "assumed_parameters": _text("estimator", "case", "what fits assume for unreturned unknowns"),
    "estimator_spec": _text("estimator", "", "spec, empty for a Python callable"),
    "estimator_citation": _text("estimator", "", "citation"),
    "estimator_criterion": _text("estimator", "", "what it declares that it computes"),
    "side_information": _text("estimator", "", "what the estimator was told besides Y and K"),
    "first_failure": _text("estimator", "", "traceback or reason of the first failed trial"),
    "first_failure_at": _text("estimator", "", "where that trial is, as JSON"),
    "hint": _text("estimator", "", "the likely mistake of sign or unit"),
    "given_up": Variable("estimator", "", "stopped after repeated crashes or hangs", kind="bool"),
    "frequency_bound": Variable("bound", "cell", "bound on the frequency MSE", ERROR_SQUARED),
    "amplitude_bound": Variable("bound", "cell", "bound on the amplitude MSE", "1"),
    "bound_se": Variable("bound", "cell", "standard error of the bound over per-trial draws"),
    "bound_trials": Variable(
        "bound", "cell", "number of trials that the bound is a mean over", "1"
    ),
    "bound_mean_root": Variable(
        "bound", "cell", "mean over trials of the root of the bound", ERROR
    ),
    "bound_top_share": Variable("bound", "cell", "share of the mean from the top 1% of draws", "1"),
    "bound_status": _text("bound", "case", "what the curve is in this case"),
    "bound_note": _text("bound", "case", "why it is outside its assumptions or not applicable"),
    "bound_relies_on": _text("bound", "case", "the declarations of a user's parts that it needs"),
    "bound_spec": _text("bound", "", "spec, empty for a Python callable"),
    "bound_citation": _text("bound", "", "citation"),
    "bound_kind": _text("bound", "", "what the curve is within its assumptions"),
    "bound_holds_for": _text("bound", "", "what the bound holds for"),
    "bound_bayesian": Variable("bound", "", "it averages over random frequencies", kind="bool"),
    "bound_from_trials": Variable("bound", "", "it reads the trials' data", kind="bool"),
    "bin_width": Variable("", "case", "a DFT bin; in several dimensions, the narrowest", ERROR),
    "support_bins": Variable("", "case", "width of the support", "bins"),
    "wrap_margin": Variable(
        "", "case", "least distance of a tone from a wrap of its error", "bins"
    ),
    "amplitude_tail": Variable("", "case", "tail index of one over the weakest tone's energy", "1"),
    "tail_index": Variable("", "case", "power of the SNR with which outliers fade, at best", "1"),
    "rank_tail": Variable("", "case", "the same for a method that needs X to have full rank", "1"),
    "noise_peak_rate": Variable("", "cell", "rough chance that a noise peak beats a tone", "1"),
    "draw_spread_db": Variable("", "case", "range of the CRB over nine seeds in ten", "dB"),
    "case_note": _text("", "case", "what is doubtful about the data"),
    "case_remedies": _text("", "case", "the changes to the scenario that a report may advise"),
    **_per_tone("frequency", ERROR_SQUARED),
}
# Only a run with an estimator that chooses the order has these.
ORDER_TRIALS = {
    "trial_wrong_order": Variable("estimator", "trial", "the number of tones was wrong", "1"),
    "trial_false_tones": Variable("estimator", "trial", "false tones", "1"),
    "trial_missed_tones": Variable("estimator", "trial", "missed tones", "1"),
}
# Only `keep_trials` gives these, which are also over the tones.
TONE_TRIALS = {
    "trial_tone_error": Variable("estimator", "trial", "squared error", ERROR_SQUARED),
    "trial_detected_error": Variable(
        "estimator", "trial", "squared error of a tone found within half a bin", ERROR_SQUARED
    ),
    "trial_tone_bound": Variable("bound", "trial", "bound on the squared error", ERROR_SQUARED),
}
# What a file of each format version holds at the least. Any later variable is optional.
REQUIRED = {
    1: (
        "frequency_mse",
        "frequency_mse_se",
        "amplitude_mse",
        "amplitude_mse_se",
        "circular_mse",
        "failure_rate",
        "outlier_rate",
        "outlier_rate_se",
        "resolution_probability",
        "order_accuracy",
        "missed_tones",
        "false_tones",
        "seconds",
        "trials",
        "effective_trials",
        "contributing_trials",
        "stop_reason",
        "trial_frequency_error",
        "trial_amplitude_error",
        "trial_failed",
        "trial_outlier",
        "not_applicable",
        "estimator_spec",
        "estimator_citation",
        "side_information",
        "first_failure",
        "first_failure_at",
        "hint",
        "given_up",
        "frequency_bound",
        "amplitude_bound",
        "bound_se",
        "bound_top_share",
        "bound_status",
        "bound_note",
        "bound_spec",
        "bound_citation",
        "bound_kind",
        "bound_holds_for",
        "bound_bayesian",
    )
}


def parameter_variables(name: str) -> dict[str, Variable]:
    """The variables of a decay or of a signal's own parameter, named like the frequency's."""
    units = "(1/sample)^2" if name == "decay" else ""
    return {
        f"{name}_mse": _cell(f"{name} MSE", units),
        f"{name}_mse_se": _cell(f"standard error of the {name} MSE", units),
        f"trial_{name}_error": Variable("estimator", "trial", f"mean squared {name} error", units),
        f"{name}_bound": Variable("bound", "cell", f"bound on the {name} MSE", units),
        **_per_tone(name, units),
    }


# "case" stands for the swept keys.
EXTENTS = {
    "": (),
    "case": ("case",),
    "cell": ("case", "snr_db"),
    "trial": ("case", "snr_db", "trial"),
    "tone": ("case", "snr_db", "tone"),
}
# What a variable of each dtype holds where nothing was run.
FILL = {"float64": float("nan"), "int64": 0, "int8": NOT_RUN, "bool": False, "object": ""}

SNR_DEFINITIONS = {
    "per-tone": "SNR = ‖X‖²_F / (KTσ²): mean tone power per sample over noise power",
    "total": "SNR = ‖X‖²_F / (Tσ²): total power of the tones per sample over noise power",
    "integrated": "SNR = M‖X‖²_F / (KTσ²): mean tone energy in a snapshot over noise power",
    "measured": "SNR = ‖AX‖²_F / (MTσ²) in each trial: measured signal power over noise power",
    "exact": "SNR = ‖AX‖²_F / ‖N‖²_F in each trial, exactly",
    "inverse-noise": "The SNR axis is 1/σ², whatever the power of the tones is",
}
# Two values of `bound_status`. Otherwise it is the bound's kind.
OUTSIDE = "outside its assumptions"
NOT_APPLICABLE = "not applicable"
