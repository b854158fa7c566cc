"""The scenario: its keys, their types and their defaults."""

import functools
import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import pydantic
from pydantic import ConfigDict, Field
from typing_extensions import TypedDict

from .._defaults import DEFAULTS
from .._errors import InputError, suggest
from .case import NO_NOISE, ErrorUnit, SnrConvention
from .cases import check_without_plugins
from .sweeps import Sweepable, check_sweep, sweepable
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
    plain,
)

FigureScale = Literal["mse", "rmse", "db", "inverse_db"]
FigureSize = Literal["screen", "column", "page"]
_STRICT = ConfigDict(allow_inf_nan=False)


@pydantic.with_config(ConfigDict(extra="forbid"))
class FigureKeys(TypedDict, total=False):
    """The defaults of `lsearena.plot` and of the report."""

    scale: Annotated[FigureScale, Word]
    size: Annotated[FigureSize, Word]
    cautions: bool
    x_axis: str


class Scenario(pydantic.BaseModel):
    """An experiment, with the keys of a scenario file (docs/scenarios.md).

    >>> Scenario(samples=20, snr_db={"start": 0, "stop": 10, "step": 5}, tones=2).snr_db
    [0.0, 5.0, 10.0]
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str = "scenario"
    seed: Whole = 0
    trials: Count = 1000
    samples: Annotated[Count | list[Count] | None, Range, Sweepable("samples", symbol="M")] = None
    snapshots: Annotated[Count | list[Count], Range, Sweepable("snapshots", symbol="T")] = 1
    snr_db: Annotated[
        list[Decibels],
        Field(min_length=1, max_length=MAX_POINTS),
        Points,
        Sweepable("SNR", "dB"),
    ]
    snr: Annotated[SnrConvention, Word] = "per-tone"
    # Another way to write `snr_db` and `snr`, which take its place.
    noise_std: Annotated[list[Positive] | None, Points] = None
    sweep: Sweep = None

    positions: Any = None
    shape: (
        Annotated[list[Annotated[Count, Field(ge=2)]], Field(min_length=1, max_length=3)] | None
    ) = None
    real: bool = False
    trend: Annotated[Literal["constant", "linear"] | None, Word, OrNone] = None
    signal: PartSpec | None = None
    decays: PerTone | None = None
    parameters: dict[str, PerTone] | None = None
    sensor: Annotated[PartSpec | None, OrNone] = None

    unit: Annotated[InputUnit, Word] = "rad"
    sample_rate: Positive | None = None
    spacing: Positive | None = None
    frequencies: Annotated[list[Number] | list[list[Number]] | None, FrequenciesOrLaw] = None
    tones: Annotated[ToneCounts | None, Range, Sweepable("tones", symbol="K")] = None
    draws: Annotated[Count | Literal["per-trial"] | None, Word] = None
    min_separation: NonNegative = 0.0
    separation: Annotated[
        Positive | list[Positive] | None, Range, Sweepable("separation", "bins")
    ] = None
    separation_unit: Annotated[InputUnit | None, Word] = None
    centre: Number | None = None
    uniform_in: Annotated[Literal["frequency", "angle"], Word] = "frequency"
    support: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None

    powers_db: Annotated[list[Decibels] | None, Listed] = None
    amplitudes: PartSpec = DEFAULTS["amplitudes"]
    correlation: Annotated[Correlation | list[Correlation], Range, Sweepable("correlation")] = 0.0

    noise: PartSpec = DEFAULTS["noise"]
    damping: Annotated[NonNegative | list[NonNegative], Range, Sweepable("damping", "1/sample")] = (
        0.0
    )
    gain_error: Annotated[NonNegative | list[NonNegative], Range, Sweepable("gain error")] = 0.0
    phase_error: Annotated[
        NonNegative | list[NonNegative], Range, Sweepable("phase error", "rad")
    ] = 0.0

    error: Annotated[Literal["ordered", "circular"], Word] = "ordered"
    error_unit: Annotated[ErrorUnit, Word] = "rad"
    known_order: bool = True
    fresh_trials: bool = False
    sampling: Annotated[Literal["plain", "importance"], Word] = "plain"
    precision: Annotated[Number, Field(gt=0, lt=1)] | None = None
    max_trials: Count | None = None
    timeout: Positive = 120.0
    batch_size: Annotated[Count, Field(le=2**16)] | None = None
    keep_trials: bool | Literal["errors"] = False

    estimators: Annotated[list[Any], Listed] = DEFAULTS["estimators"]
    bounds: Annotated[list[Any], Listed] = DEFAULTS["bounds"]
    relative_to: str | None = None
    metrics: Annotated[list[Any], Listed] = DEFAULTS["metrics"]
    labels: dict[str, str] | None = None
    figure: Annotated[FigureKeys | None, Lowered] = None

    def __init__(self, /, **keys: Any) -> None:
        given: dict[str, Any] = {}
        for key, value in keys.items():
            name = key.strip().lower().replace("-", "_").replace(" ", "_")
            if name not in Scenario.model_fields:
                raise InputError(f"unknown key '{key}'. {suggest(name, Scenario.model_fields)}")
            if name in given:
                raise InputError(f"the key '{name}' is given twice. Keep one.")
            given[name] = plain(value)
        if (deviations := given.pop("noise_std", None)) is not None:
            given |= _noise_levels(deviations, given)
        noiseless = is_none(given.get("noise", "")) and given.get("snr_db") in (
            None,
            math.inf,
            [math.inf],
        )
        if "noise" in given and is_none(given["noise"]):
            given["noise"] = NO_NOISE
        try:
            super().__init__(**given | ({"snr_db": 0} if noiseless else {}))
        except pydantic.ValidationError as error:
            key = str(error.errors()[0]["loc"][0])
            if key not in given:
                raise InputError(
                    f"the key '{key}' is missing. Add it; it has no default."
                ) from None
            raise InputError(
                _explain(key, given[key], [e for e in error.errors() if e["loc"][0] == key])
            ) from None
        if noiseless:
            self.__dict__["snr_db"] = [math.inf]
        for name in sweepable(Scenario):
            values = getattr(self, name)
            if isinstance(values, list) and (not values or len(set(values)) < len(values)):
                raise InputError(f"{name} is empty or repeats a value. List each value once.")
        check_sweep(self)
        check_without_plugins(self)

    @classmethod
    def _validated(cls, key: str, value: Any) -> Any:
        """One key's value as a scenario would hold it."""
        try:
            return _validator(key).validate_python(
                NO_NOISE if key == "noise" and is_none(value) else value
            )
        except pydantic.ValidationError as error:
            raise InputError(f"in sweep, {_explain(key, value, error.errors())}") from None

    def replace(self, **keys: Any) -> "Scenario":
        """A validated copy with these keys changed."""
        return Scenario(**{**dict(self), **keys})


def _noise_levels(deviations: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The keys that stand for `noise_std`."""
    if given.keys() & {"snr_db", "snr"}:
        raise InputError("noise_std sets the noise itself. Remove it, or else snr_db and snr.")
    try:
        listed = _validator("noise_std").validate_python(deviations)
    except pydantic.ValidationError as error:
        raise InputError(_explain("noise_std", deviations, error.errors())) from None
    return {"snr": "inverse-noise", "snr_db": [-20 * math.log10(each) for each in listed]}


@functools.cache
def _validator(key: str) -> pydantic.TypeAdapter[Any]:
    return pydantic.TypeAdapter(Scenario.model_fields[key].rebuild_annotation(), config=_STRICT)


def _explain(key: str, value: Any, problems: Sequence[Any]) -> str:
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
    problem = max(problems, key=lambda each: len(each["loc"]))
    if key == "figure":
        key = ".".join(map(str, problem["loc"][:2]))
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
    message = message.replace("List should", "must").replace(" after validation", "")
    shown = repr(problem["input"])
    return f"{key} {message} (got {shown if len(shown) < 70 else shown[:66] + ' ...'})."


def overridden(
    scenario: Scenario, more_estimators: Sequence[Any] | None = None, **keys: Any
) -> Scenario:
    """The scenario with further estimators, and with those of the keys that are not None."""
    given = {key: value for key, value in keys.items() if value is not None}
    if scenario.max_trials and given.get("trials", 0) > scenario.max_trials:
        given.setdefault("max_trials", given["trials"])
    return scenario.replace(estimators=[*scenario.estimators, *(more_estimators or [])], **given)
