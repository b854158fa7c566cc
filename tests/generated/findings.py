"""What a check reports, and the comparisons that all checks share."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

# 3,000 scenarios make about 20,000 statistical tests, so one in 500 benchmarks has a false alarm.
LEVEL = 1e-7
STANDARD_ERRORS = stats.norm.isf(LEVEL)
# The statistical scenarios have more trials than an exact check needs.
EXACT_TRIALS = 20


@dataclass
class Findings:
    """The first fault of each kind, and how often each kind was tested."""

    faults: dict = field(default_factory=dict)
    counts: Counter = field(default_factory=Counter)
    refusal: str | None = None

    def require(self, kind, holds, detail=""):
        self.counts[kind] += 1
        if not holds:
            self.faults.setdefault(kind, detail)

    def equal(self, kind, actual, expected, *, relative=1e-7, absolute=1e-11, where=""):
        actual = np.squeeze(np.asarray(actual))
        expected = np.squeeze(expected)
        holds = actual.shape == expected.shape and np.allclose(
            actual, expected, rtol=relative, atol=absolute, equal_nan=True
        )
        detail = (
            "" if holds else f"{brief(actual)}, but the reference has {brief(expected)} {where}"
        )
        self.require(kind, holds, detail)

    def follows(self, kind, values, law):
        """Independent values against their law."""
        chance = stats.kstest(np.ravel(values), law.cdf).pvalue
        self.require(kind, chance > LEVEL, f"Kolmogorov's test gives p = {chance:.1e}")


def brief(values):
    return np.array2string(np.ravel(values), precision=8, threshold=8, max_line_width=200)
