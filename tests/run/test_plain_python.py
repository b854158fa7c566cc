"""A user's file runs as it does in plain Python."""

import subprocess
import sys

import pytest
from helpers import scenario

import lsearena

SOURCES = {
    "numba": """
    from numba import njit
    @njit(cache=True)
    def half(x): return x / 2
    def method(y, k): return [half(1.0)]
    """,
    "joblib": """
    from joblib import Parallel, delayed
    def half(x): return x / 2
    def method(y, k): return Parallel(2)(delayed(half)(x) for x in [1.0])
    """,
    "spawn": """
    import multiprocessing
    def half(x): return x / 2
    def method(y, k):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            return pool.map(half, [1.0])
    """,
}
TINY = {"frequencies": [0], "snr_db": 0, "trials": 2, "timeout": 30, "bounds": []}


@pytest.mark.parametrize("library", SOURCES)
def test_it_runs_here_and_afterwards_by_itself(library, write, tmp_path):
    spec = f"{write('mine.py', SOURCES[library])}:method"
    assert lsearena.run(scenario(**TINY), [spec], workers=1)["frequency_mse"].item() == 0.25
    own = [sys.executable, "-c", "import mine; print(mine.half(3.0))"]
    assert subprocess.check_output(own, cwd=tmp_path, text=True) == "1.5\n"


def test_a_script_whose_estimator_spawns_a_pool(write, tmp_path):
    run = f"""
    if __name__ == "__main__":
        import lsearena
        scenario = lsearena.Scenario(samples=4, **{TINY})
        print(lsearena.run(scenario, [method], workers=1)["frequency_mse"].item())
    """
    script = write("script.py", SOURCES["spawn"] + run)
    assert subprocess.check_output([sys.executable, script], text=True) == "0.25\n"


def test_a_file_named_like_a_library_hides_nothing(write):
    text = "import signal, numpy\ndef method(y, k): return [signal.SIGINT / numpy.sqrt(16)]"
    spec = f"{write('signal.py', text)}:method"
    assert lsearena.run(scenario(**TINY), [spec], workers=1)["frequency_mse"].item() == 0.25


def test_a_file_in_a_package_keeps_its_cache_and_its_relative_imports(write, tmp_path):
    write("kit/__init__.py", "")
    write("kit/inner/__init__.py", "")
    write("kit/inner/kernel.py", SOURCES["numba"])
    write("kit/inner/front.py", "from .kernel import half\ndef method(y, k): return [half(1.0)]")
    for name in ("kernel", "front"):
        spec = f"{tmp_path}/kit/inner/{name}.py:method"
        assert lsearena.run(scenario(**TINY), [spec], workers=1)["frequency_mse"].item() == 0.25
    own = [sys.executable, "-c", "from kit.inner.kernel import half; print(half(3.0))"]
    assert subprocess.check_output(own, cwd=tmp_path, text=True) == "1.5\n"
