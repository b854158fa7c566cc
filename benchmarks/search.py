"""How often the truth fits better than the answer of `nls`, on few uneven samples at 30 dB."""

import warnings

import lsearena

TRIALS = 500
CASES = [
    {"samples": 32, "positions": "random(keep=16)", "tones": 5},
    {"positions": [0, 1, 4, 9, 11], "tones": 2},
    {"positions": "nested(inner=4, outer=6)", "tones": 3},
    {"positions": "nested(inner=4, outer=6)", "tones": 3, "snapshots": 3},
    {"positions": [0, 1, 4, 9, 15, 22, 32, 34], "tones": 3},
    {"samples": 256, "sensor": "compressive(rows=32)", "tones": 8},
]

if __name__ == "__main__":
    warnings.simplefilter("ignore", lsearena.RunWarning)
    for keys in CASES:
        scenario = lsearena.Scenario(**keys, min_separation=0.2, snr_db=30, trials=TRIALS)
        results = lsearena.run(scenario, ["nls"], [], workers=1)
        missed = round(TRIALS * results["missed_minimum_rate"].item())
        each = 1e3 * results["seconds"].item()
        print(f"| {keys} | {missed} of {TRIALS} | {each:.1f} ms |", flush=True)
