"""Assertions for your own tests (docs/regression.md)."""

import os
from pathlib import Path

import numpy as np
import xarray as xr

from ._compare import check as _gate
from ._defaults import DEFAULTS as _DEFAULTS
from ._errors import InputError
from ._model.scenario_file import ScenarioSource
from ._results import reading as _reading
from ._results import statistics as _statistics
from ._results.storage import save
from ._run.runner import run
from ._specs import PluginSpec

__all__ = ["assert_near_bound", "assert_no_regression"]


def assert_no_regression(
    baseline: str | os.PathLike[str],
    *estimators: PluginSpec,
    scenario: ScenarioSource | None = None,
    tolerance: float = _gate.DEFAULT_TOLERANCE,
    update: bool = False,
    workers: int | None = None,
) -> None:
    """Fail as `lsearena check` would. The pytest fixture `lsearena_check` calls this.

    Args:
        baseline: a results file.
        estimators, tolerance, workers: as for `check`.
        scenario: what `update` makes the baseline from, if there is none yet.
        update: accept today's results as the baseline, and do not fail.
    """
    __tracebackhide__ = True
    if not Path(baseline).exists():
        if not update or scenario is None:
            raise AssertionError(
                f"there is no baseline {baseline}. Pass scenario=... and run pytest with "
                "--lsearena-update, or copy a results.nc there."
            )
        save(run(scenario, estimators or None, workers=workers), baseline)
        return
    verdict = _gate.check(baseline, estimators, tolerance=tolerance, update=update, workers=workers)
    if not (verdict.passed or update):
        raise AssertionError(str(verdict))


def assert_near_bound(
    results: xr.Dataset,
    estimator: str,
    *,
    within_db: float,
    from_snr_db: float = -np.inf,
    bound: str = _DEFAULTS["reference"]["frequency"][0],
) -> None:
    """Fail unless the MSE is within `within_db` of the bound at every SNR from `from_snr_db` up.

    It holds the measured MSE to the limit, on both sides, so leave room for Monte Carlo error.
    An amplitude bound is compared with the amplitude MSE.
    """
    __tracebackhide__ = True
    _reading.require_label(results, estimator)
    _reading.require_label(results, bound, "bound")
    if not (results["snr_db"] >= from_snr_db).any():
        raise InputError(f"the results have no SNR of {from_snr_db:g} dB or more to check.")
    pair = _reading.without_trials(results).sel(estimator=estimator, bound=bound)
    quantity = "amplitude" if pair["amplitude_bound"].notnull().any() else "frequency"
    misses = []
    for point, case in _reading.cases(pair):
        gaps = _statistics.decibels((case[f"{quantity}_mse"] / case[f"{quantity}_bound"]).values)
        for snr_db, gap in zip(case["snr_db"].values, gaps, strict=True):
            is_near = abs(gap) <= within_db  # false for NaN
            if snr_db >= from_snr_db and not is_near:
                place = _reading.describe({**point, "snr_db": snr_db}, results)
                misses.append(f"{gap:+.2f} dB at {place}")
    if misses:
        raise AssertionError(
            f"{estimator} is not within {within_db:g} dB of {bound}: {'; '.join(misses)}"
        )
