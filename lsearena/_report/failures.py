"""What a report says of estimators that failed."""

import json
from dataclasses import dataclass

import xarray as xr

from .._results.reading import describe, labels, without_trials
from .._shell import command_line


@dataclass(frozen=True)
class Failure:
    """An estimator's first failure.

    Attributes:
        summary: how often and where it failed, in words that follow its label.
        replay: the command that makes that trial again.
    """

    estimator: str
    summary: str
    traceback: str
    replay: str


def failures(results: xr.Dataset, file: str) -> list[Failure]:
    """List each failing estimator's first failure. `file` is where the results are stored."""
    found = []
    for label in labels(results):
        own = without_trials(results).sel(estimator=label)
        traceback = own["first_failure"].item()
        if not traceback:
            continue
        point = json.loads(own["first_failure_at"].item())
        trial = point.pop("trial")
        share = (own["failure_rate"] * own["trials"]).sum() / own["trials"].sum()
        summary = (
            f"failed in {100 * share:.3g}% of trials, first in trial {trial} at "
            f"{describe(point, results)}."
        )
        if own["given_up"]:
            summary += " It was given up after repeated crashes or hangs."
        command = ["lsearena", "replay", file, f"--estimator={label}", f"--trial={trial}"]
        command += [f"--at={key}={value}" for key, value in point.items()]
        found.append(Failure(label, summary, traceback, command_line([*command, "--call"])))
    return found
