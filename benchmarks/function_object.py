"""The cost of a repeated run with a function object, over that with its text spec."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import lsearena

ESTIMATOR = """
import numpy as np
from scipy.signal import find_peaks

def highest_peaks(y, k):
    power = np.abs(np.fft.fft(y[:, 0], 256))
    peaks = find_peaks(power)[0]
    return peaks[np.argsort(-power[peaks])[:k]] * 2 * np.pi / 256
"""
SCENARIO = lsearena.Scenario(samples=20, frequencies=[0.5, 2], snr_db=10, trials=60)
TURNS = 15


def seconds(estimator):
    began = time.perf_counter()
    lsearena.run(SCENARIO, [estimator])
    return time.perf_counter() - began


def main():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mine.py").write_text(ESTIMATOR)
        sys.path.append(folder)
        from mine import highest_peaks

        spec = f"{folder}/mine.py:highest_peaks"
        turns = [(seconds(highest_peaks), seconds(spec)) for _ in range(TURNS + 1)][1:]
    function, text = map(statistics.median, zip(*turns, strict=True))
    print(f"{function:.3f} s for the function and {text:.3f} s for its spec: {function / text:.2f}")


if __name__ == "__main__":
    main()
