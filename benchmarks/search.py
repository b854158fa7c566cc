"""How often the truth fits better than the answer of `nls`.

The first table has few uneven samples at 30 dB. Then come generated scenarios, at 30 and 50 dB.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import lsearena

# generated.py would hide the tests' package of that name, so this folder leaves the path.
HERE = Path(__file__).resolve().parent
sys.path[:] = [str(HERE.parent / "tests"), *(path for path in sys.path if Path(path) != HERE)]

from generated import users  # noqa: E402
from generated.generator import generate  # noqa: E402

SEEDS = range(10_000, 10_400)
TRIALS_A_SEED = 10
TRIALS = 500
CASES = [
    {"samples": 32, "positions": "random(keep=16)", "tones": 5},
    {"positions": [0, 1, 4, 9, 11], "tones": 2},
    {"positions": "nested(inner=4, outer=6)", "tones": 3},
    {"positions": "nested(inner=4, outer=6)", "tones": 3, "snapshots": 3},
    {"positions": [0, 1, 4, 9, 15, 22, 32, 34], "tones": 3},
    {"samples": 256, "sensor": "compressive(rows=32)", "tones": 8},
]


def few_uneven_samples():
    for keys in CASES:
        scenario = lsearena.Scenario(**keys, min_separation=0.2, snr_db=30, trials=TRIALS)
        results = lsearena.run(scenario, ["nls"], [], debug=True)
        missed = round(TRIALS * results["missed_minimum_rate"].item())
        each = 1e3 * results["seconds"].item()
        print(f"| {keys} | {missed} of {TRIALS} | {each:.1f} ms |", flush=True)


def at_high_snr(seed):
    """That seed's model and truth, with plain trials and K told."""
    keys = generate(seed)
    for key in ("noise_std", "precision", "max_trials", "relative_to", "sampling", "known_order"):
        keys.pop(key, None)
    keys |= {"trials": TRIALS_A_SEED, "estimators": ["nls"], "bounds": [], "metrics": []}
    if keys.get("noise") != "none":
        keys["snr_db"] = [30, 50]
    return lsearena.Scenario(**users.as_plugin(keys))


def generated_scenarios():
    totals = np.zeros(3)
    scenarios = 0
    for seed in SEEDS:
        try:
            results = lsearena.run(at_high_snr(seed), debug=True)
        except lsearena.InputError:
            continue
        if "missed_minimum_rate" not in results or results["missed_minimum_rate"].isnull().all():
            continue
        rates = (1, results["avoidable_outlier_rate"], results["missed_minimum_rate"])
        counts = [round((rate * results["trials"]).sum().item()) for rate in rates]
        totals += counts
        scenarios += 1
        if any(counts[1:]):
            print(f"Seed {seed}: {counts[1]} avoidable and {counts[2]} missed of {counts[0]}")
    trials, avoidable, missed = totals
    print(
        f"{scenarios} scenarios and {trials:.0f} trials: {avoidable / trials:.2%} with an "
        f"avoidable outlier, and {missed / trials:.2%} that the truth fits better"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsearena.RunWarning)
    few_uneven_samples()
    generated_scenarios()
