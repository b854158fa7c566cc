"""A scenario's keys: their types, their defaults, and what to say of a wrong value.

Each field's docstring is its row in docs/keys.md, and each comment above a field is a heading.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import pydantic
from pydantic import ConfigDict, Field
from pydantic_core import ErrorDetails
from typing_extensions import TypedDict

from .._defaults import DEFAULTS
from .._errors import InputError, suggest
from .case import NO_NOISE, ErrorUnit, SnrConvention
from .units import InputUnit
from .values import (
    MAX_POINTS,
    Correlation,
    Count,
    Decibels,
    FrequenciesOrLaw,
    Listed,
    Lowered,
    NonNegative,
    Number,
    OrNone,
    PartSpec,
    PerTone,
    Points,
    Positive,
    Range,
    Sweep,
    ToneCounts,
    Whole,
    Word,
    is_none,
)

FigureScale = Literal["mse", "rmse", "db", "inverse_db"]
FigureSize = Literal["screen", "column", "page"]
_LONGEST_SHOWN = 70  # characters of a wrong value, so that a message stays one line


@dataclass(frozen=True)
class Sweepable:
    """Marks a key whose list of values is a dimension of the results, and labels that axis."""

    name: str
    units: str = ""
    symbol: str = ""

    @property
    def long_name(self) -> str:
        return f"{self.name} {self.symbol}".strip()


@pydantic.with_config(ConfigDict(extra="forbid"))
class FigureKeys(TypedDict, total=False):
    """The defaults of `lsearena.plot` and of the report."""

    scale: Annotated[FigureScale, Word]
    size: Annotated[FigureSize, Word]
    cautions: bool
    x_axis: str


class ScenarioKeys(pydantic.BaseModel):
    """The keys, each valid on its own. `Scenario` also checks them against each other."""

    # Only `Scenario` is ever made, so this class needs no validator of its own.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    # Size and SNR
    name: str = "scenario"
    """The report's title and folder. A file's own name is the default."""
    seed: Whole = 0
    """With the case and a trial's index, it decides that trial's data."""
    trials: Count = 1000
    """The trials in each cell. If `draws` is a count, each draw gets this many."""
    samples: Annotated[Count | list[Count] | None, Range, Sweepable("samples", symbol="M")] = None
    """M. It is required unless `positions` or `shape` gives it."""
    snapshots: Annotated[Count | list[Count], Range, Sweepable("snapshots", symbol="T")] = 1
    """T."""
    snr_db: Annotated[
        list[Decibels],
        Field(min_length=1, max_length=MAX_POINTS),
        Points,
        Sweepable("SNR", "dB"),
    ]
    """A number, a list or a range. Leave it out with `noise_std` or `noise = "none"`."""
    snr: Annotated[SnrConvention, Word] = "per-tone"
    """The [convention](scenarios.md#the-snr) of the SNR."""
    noise_std: Annotated[list[Positive] | None, Points] = None
    """σ, as a number, a list or a range, in place of `snr_db` and `snr`. The SNR axis is then 1/σ²
    in dB."""
    sweep: Sweep = None
    """Values for any other keys or options, [all crossed](scenarios.md#sweeps)."""

    # The model
    positions: Any = None
    """Where the samples lie: a list, or a [spec](models.md#positions)."""
    shape: (
        Annotated[list[Annotated[Count, Field(ge=2)]], Field(min_length=1, max_length=3)] | None
    ) = None
    """The sizes of a uniform grid in [several dimensions](models.md#several-dimensions)."""
    real: bool = False
    """Whether the data are [real](models.md#real-data)."""
    trend: Annotated[Literal["constant", "linear"] | None, Word, OrNone] = None
    """An unknown constant, or a constant and a slope, in real data."""
    signal: PartSpec | None = None
    """A [waveform](models.md#other-signals) other than a tone."""
    decays: PerTone | None = None
    """A [decay](models.md#damped-tones) per sample for each tone, or `{ low, high }` to draw
    them."""
    parameters: dict[str, PerTone] | None = None
    """The values or ranges of a signal's own unknowns, by name."""
    sensor: Annotated[PartSpec | None, OrNone] = None
    """A [quantiser or a compressive sensor](models.md#sensors)."""

    # Frequencies
    unit: Annotated[InputUnit, Word] = "rad"
    """That of `frequencies`, `centre`, `support` and `min_separation`."""
    sample_rate: Positive | None = None
    """In Hz. It goes with the unit `"hz"`."""
    spacing: Positive | None = None
    """In wavelengths. It goes with [angles](scenarios.md#units-and-angles), where ω = 2π · spacing
    · sin θ."""
    frequencies: Annotated[list[Number] | list[list[Number]] | None, FrequenciesOrLaw] = None
    """A list of fixed frequencies. If `tones` is set, it names a [function that draws
    them](plugins.md#parts-of-the-model) instead. For example, `"close_pair(low=0.2, high=0.8)"`
    draws two tones from 0.2 to 0.8 bins apart."""
    tones: Annotated[ToneCounts | None, Range, Sweepable("tones", symbol="K")] = None
    """K frequencies are drawn uniformly from the support. `{ min = 1, max = 10 }` draws K in each
    trial. 0 gives noise alone, for false alarms under `known_order = false`, where a failure counts
    as one false tone."""
    draws: Annotated[Count | Literal["per-trial"] | None, Word] = None
    """How often drawn tones change: `"per-trial"` by default. A count makes that many draws, runs
    `trials` trials on each, and averages them."""
    min_separation: NonNegative = 0.0
    """The least distance between drawn tones, also around the circle."""
    separation: Annotated[
        Positive | list[Positive] | None, Range, Sweepable("separation", "bins")
    ] = None
    """Two tones lie this many bins (2π/M) apart. The pair's place is drawn, unless one value in
    `frequencies` fixes the lower tone or `centre` fixes the middle."""
    separation_unit: Annotated[InputUnit | None, Word] = None
    """Another unit for `separation` and `min_separation`."""
    centre: Number | None = None
    """The middle of a pair that has a `separation`."""
    uniform_in: Annotated[Literal["frequency", "angle"], Word] = "frequency"
    """`"angle"` draws and separates the tones in θ, and needs `unit = "deg"`. Otherwise a
    separation in degrees is converted at broadside."""
    support: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    """`[low, high]`, where the tones may lie. The default is the whole circle."""

    # Amplitudes
    powers_db: Annotated[list[Decibels] | None, Listed] = None
    """Relative powers, in the order of `frequencies` or from the lowest drawn tone up. They are
    equal by default."""
    amplitudes: PartSpec = DEFAULTS["amplitudes"]
    """The [law of X](scenarios.md#amplitudes)."""
    correlation: Annotated[Correlation | list[Correlation], Range, Sweepable("correlation")] = 0.0
    """The modulus of every pair's correlation, before scaling. 1 makes the tones coherent."""

    # Mismatch, which nobody is told of
    noise: PartSpec = DEFAULTS["noise"]
    """`"ar1(rho=0.7)"` has the correlation rho^distance between positions, with the
    distances along the axes added up. `"student_t(dof=3)"`
    has heavy tails. All have the variance σ², as must [your own](plugins.md#parts-of-the-model).
    `"none"` gives clean data."""
    damping: Annotated[NonNegative | list[NonNegative], Range, Sweepable("damping", "1/sample")] = (
        0.0
    )
    """Sample m is scaled by e^{−damping · m}. The SNR is that of the first sample."""
    gain_error: Annotated[NonNegative | list[NonNegative], Range, Sweepable("gain error")] = 0.0
    """The standard deviation of each sample's gain about 1, drawn in each trial."""
    phase_error: Annotated[
        NonNegative | list[NonNegative], Range, Sweepable("phase error", "rad")
    ] = 0.0
    """The same for its phase, in radians."""

    # Running and scoring
    error: Annotated[Literal["ordered", "circular"], Word] = "ordered"
    """`"ordered"` wraps the estimates into the 2π window centred on the support, sorts them and
    subtracts. `"circular"` takes the best matching around the circle."""
    error_unit: Annotated[ErrorUnit, Word] = "rad"
    """The [unit](scenarios.md#units-and-angles) of every frequency error and bound."""
    known_order: bool = True
    """`false` tells no estimator K, not even through `prior`."""
    fresh_trials: bool = False
    """`true` draws the trials anew for each SNR."""
    sampling: Annotated[Literal["plain", "importance"], Word] = "plain"
    """[Importance sampling](precision.md#importance-sampling) measures rare outliers."""
    precision: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """Trials are [added](precision.md#trials-until-precise) until each MSE's relative standard
    error is below this."""
    max_trials: Count | None = None
    """The most trials that `precision` may use, by default 100,000."""
    timeout: Positive = 120.0
    """The [time limit](running.md#faults) of a trial, in seconds."""
    batch_size: Annotated[Count, Field(le=2**16)] | None = None
    """The trials in one call of a [batched estimator](learning.md)."""
    keep_trials: bool | Literal["errors"] = False
    """`"errors"` keeps each tone's error and bound in each trial. `true` also keeps the truth and
    the estimates."""

    # What is compared
    estimators: Annotated[list[Any], Listed] = DEFAULTS["estimators"]
    """Their [specs](plugins.md#specs). Files are relative to the scenario."""
    bounds: Annotated[list[Any], Listed] = DEFAULTS["bounds"]
    """The specs of the [bounds](bounds.md)."""
    relative_to: str | None = None
    """An estimator's or a bound's label, for a figure of ratios to it. A bound also gives
    `relative_gap`, which is |MSE − bound|/MSE."""
    metrics: Annotated[list[Any], Listed] = DEFAULTS["metrics"]
    """The specs of further [metrics](metrics.md)."""
    labels: dict[str, str] | None = None
    """Other names to print in [figures](figures.md) and tables."""
    figure: Annotated[FigureKeys | None, Lowered] = None
    """The [scale, size and axis](figures.md) of the figures."""


@functools.cache
def validator(key: str) -> pydantic.TypeAdapter[Any]:
    """Validates one key's value, apart from the other keys."""
    annotation = ScenarioKeys.model_fields[key].rebuild_annotation()
    return pydantic.TypeAdapter(annotation, config=ConfigDict(allow_inf_nan=False))


def validated_in_sweep(key: str, value: object) -> object:
    """A value from `sweep`, as a scenario would hold it in this key."""
    is_noiseless = key == "noise" and is_none(value)
    try:
        return validator(key).validate_python(NO_NOISE if is_noiseless else value)
    except pydantic.ValidationError as error:
        raise InputError(f"in sweep, {explain(key, value, error.errors())}") from None


def explain(key: str, value: object, problems: Sequence[ErrorDetails]) -> str:
    """The most telling of pydantic's complaints about a key, as one line."""
    if key == "keep_trials":
        return f'keep_trials must be true, false or "errors", not {value!r}.'
    if key == "draws":
        return f'draws must be a count of at least 1 or "per-trial", not {value!r}.'
    if problems[0]["type"] == "extra_forbidden":
        name = str(problems[0]["loc"][-1])
        return f"{key} has the unknown key '{name}'. {suggest(name, FigureKeys.__annotations__)}"
    if key == "snr_db" and problems[0]["input"] == math.inf:
        return 'snr_db must be finite. For data without noise, write noise = "none".'
    # Of the forms that a key may take, the one that failed deepest is the one that was meant.
    problem = max(problems, key=lambda each: len(each["loc"]))
    if key == "figure":
        key = ".".join(map(str, problem["loc"][:2]))
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
    message = message.replace("List should", "must").replace(" after validation", "")
    shown = repr(problem["input"])
    if len(shown) >= _LONGEST_SHOWN:
        shown = shown[: _LONGEST_SHOWN - len(" ...")] + " ..."
    return f"{key} {message} (got {shown})."
