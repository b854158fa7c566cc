"""Results with the layout of a real run, and with numbers that a test chooses."""

import warnings

import numpy as np
from helpers import run

_RUNS = {}


def first(y, k=None):
    return [-1.0, 1.0]


def second(y, k=None):
    return [-1.1, 1.1]


def layout(*estimators, **keys):
    """A run for two fixed tones at 0, 10 and 20 dB. Each is made only once."""
    keys = {"frequencies": [-1, 1], "snr_db": [0, 10, 20], "trials": 2, "metrics": []} | keys
    key = repr((estimators, keys))
    if key not in _RUNS:
        with warnings.catch_warnings(action="ignore"):
            _RUNS[key] = run(*(estimators or [first]), **keys)
    return _RUNS[key].copy(deep=True)


def changed(results, **variables):
    """A copy in which these variables have these values, broadcast to their shapes."""
    results = results.copy(deep=True)
    for name, values in variables.items():
        kind = str if results[name].dtype.kind in "UO" else results[name].dtype
        data = np.broadcast_to(values, results[name].shape).astype(kind)
        results[name] = results[name].copy(data=data)
    return results
