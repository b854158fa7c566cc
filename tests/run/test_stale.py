"""No change that the source fingerprint misses is served stale, and no unchanged work is lost."""

import os
import subprocess
import sys
import tempfile

import h5py
import numpy as np
import pytest
from helpers import ESPRIT_SOURCE, SMALL_TOML, assert_same_numbers, scenario, wait_for

import lsearena

READERS = {
    "hdf5": 'import h5py\n    with h5py.File(PLACE + "/w.h5") as file: value = file["w"][()]',
    "mapped": 'value = np.memmap(PLACE + "/w.bin", float, "r")[0]',
    "thread": "with ThreadPoolExecutor(1) as pool: value = pool.submit(read).result()",
    "forked child": """here, there = os.pipe()
    if not os.fork():
        os.write(there, str(read()).encode())
        os._exit(0)
    value = float(os.read(here, 99)); os.wait(); os.close(here); os.close(there)""",
    "shared memory": "value = read()",
    "newest checkpoint": 'value = float(open(max(glob.glob(PLACE + "/checkpoint*"))).read())',
    "program": 'value = float(subprocess.check_output(["cat", PLACE + "/w.txt"]))',
}
SOURCE = """
import glob, os, subprocess
from concurrent.futures import ThreadPoolExecutor
import numpy as np
PLACE = {place!r}
def read():
    return float(open(PLACE + "/w.txt").read())
def method(y, k):
    {reader}
    return [value]
"""


def stored(estimator, store, **keys):
    wanted = scenario(**{"frequencies": [0], "snr_db": 0, "trials": 8} | keys)
    results = lsearena.run(wanted, [estimator], [], workers=1, store=store)
    return results["frequency_mse"].values.mean(), results.encoding["reused"]


@pytest.mark.parametrize("how", READERS)
def test_changed_weights_give_the_new_numbers(how, write, tmp_path, capsys):
    in_memory = how == "shared memory" and os.path.isdir("/dev/shm")
    with tempfile.TemporaryDirectory(dir="/dev/shm" if in_memory else tmp_path) as place:
        spec = f"{write('net.py', SOURCE.format(place=place, reader=READERS[how]))}:method"
        found = []
        for value in (1.0, 1.0, 2.0, 2.0):
            with h5py.File(f"{place}/w.h5", "w") as file:
                file["w"] = value
            np.array([value]).tofile(f"{place}/w.bin")
            for name in ("w.txt", f"checkpoint{value}"):
                np.savetxt(f"{place}/{name}", [value])
            found.append(stored(spec, tmp_path / "store"))
    assert found == [(1, 0), (1, 1), (4, 0), (4, 1)]
    said = "Not reusing stored work of method: its answers to stored trials are no longer the same."
    assert capsys.readouterr().err.splitlines() == [said]


@pytest.mark.parametrize("folder", ["mine", "site-packages"])
def test_a_package_imported_in_the_body(folder, write, tmp_path, monkeypatch):
    def method(y, k):
        import late_package

        return [late_package.VALUE]

    found = []
    for value in ("1", "1.25"):
        file = write(f"{folder}/late_package/__init__.py", f"VALUE = {value}")
        monkeypatch.syspath_prepend(file.parents[1])
        found.append(stored(method, tmp_path / "store"))
    assert found == [(1, 0), (1.25**2, 0)]


def test_work_of_two_states_is_never_mixed(write, tmp_path):
    file = write("w.txt", "1")

    def method(y, k):
        return [float(file.read_text())]

    stored(method, tmp_path / "store", snr_db=[0], trials=2)
    file.write_text("2")
    stored(method, tmp_path / "store", snr_db=range(1, 40), trials=2)
    assert stored(method, tmp_path / "store", snr_db=range(40), trials=2) == (4, 0)


@pytest.mark.parametrize(("change", "reused"), [(3e-7, 1), (1e-4, 0)])
def test_the_last_digits_may_change(change, reused, write, tmp_path):
    file = write("w.txt", "0")

    def method(y, k):
        return lsearena.estimate("esprit", y, k).frequencies + float(file.read_text())

    stored(method, tmp_path / "store", snr_db=30)
    file.write_text(str(change))
    assert stored(method, tmp_path / "store", snr_db=30)[1] == reused


def test_one_line_says_why_work_is_not_reused(write, tmp_path, capsys):
    def said(text="def f(y, k, gain=1): return [0.5]", spec="f", **keys):
        stored(f"{write('m.py', text)}:{spec}", tmp_path / "store", **keys)
        return capsys.readouterr().err

    assert said() == said() == ""
    assert "f: its code changed" in said("def f(y, k): return [0.6]")
    assert said() == ""  # the first version is still there
    assert "f: the scenario changed" in said(seed=5)
    with pytest.warns(lsearena.RunWarning):
        lines = [said("def f(y, k): open('absent')") for _ in range(2)]
    assert "failed to read" in lines[1]


def test_pruning_keeps_what_the_last_run_used(write, tmp_path, cli, refused):
    for value in (1, 2, 3):
        spec = f"{write('m.py', f'def f(y, k): return [{value}.0]')}:f"
        stored(spec, tmp_path / "out/store", trials=2000)
    before = sum(file.stat().st_size for file in tmp_path.glob("out/store/*.log"))
    assert cli("prune", "out").status == 0
    assert sum(file.stat().st_size for file in tmp_path.glob("out/store/*.log")) < 0.4 * before
    assert stored(spec, tmp_path / "out/store", trials=2000) == (9, 1)
    assert "no stored work" in refused("prune", ".")


@pytest.mark.parametrize("language", ["octave", "h5py"])
def test_it_resumes_after_a_kill(language, write, tmp_path, program):
    if language == "octave":
        program("octave-cli")
        write("gain.txt", "1")
        text = "function w = slow(Y, K)\npause(0.01); w = load('gain.txt') * real(Y(1:K, 1));\nend"
        spec = str(write("slow.m", text))
    else:
        text = "import h5py, time\n" + ESPRIT_SOURCE.replace("    u =", "    time.sleep(0.01); u =")
        spec = f"{write('slow.py', text)}:shift"
    file = write(
        "s.toml", SMALL_TOML.replace('"esprit"', repr(spec)).replace("40", "80") + "bounds = []"
    )
    command = [sys.executable, "-m", "lsearena", "run", file, "-o", tmp_path, "--workers", "1"]
    with subprocess.Popen(command) as process:
        wait_for(lambda: any(f.stat().st_size > 2000 for f in tmp_path.glob("store/*.log")))
        process.kill()
    resumed, again = (lsearena.run(file, workers=1, store=tmp_path / "store") for _ in range(2))
    assert 0 < resumed.encoding["reused"] < again.encoding["reused"] == 1
    assert_same_numbers(resumed, again)


def test_each_case_is_checked_however_slow(write, tmp_path):
    source = "import time\ndef method(y, k):\n    time.sleep(0.11)\n"
    source += f"    return [float(open(f'{tmp_path}/w{{len(y)}}.txt').read())]"
    spec, keys = f"{write('slow.py', source)}:method", {"samples": [4, 6, 8], "trials": 2}
    for size in keys["samples"]:
        write(f"w{size}.txt", "0")
    assert stored(spec, tmp_path / "store", **keys) == (0, 0)
    write("w8.txt", "3")
    assert stored(spec, tmp_path / "store", **keys) == (3, 0)


@pytest.mark.parametrize(
    ("file", "lines"),
    [
        ("vendor/far.py", "sys.path.insert(0, os.path.dirname(__file__) + '/vendor'); import far"),
        ("far.py", "far = importlib.import_module('far')"),
    ],
)
def test_an_edit_that_no_checked_trial_shows_in_a_module_found_at_run_time(
    file, lines, write, tmp_path
):
    source = f"import importlib, os, sys\n{lines}\ndef method(y, k): return [far.VALUE]"
    spec, shares = f"{write('own.py', source)}:method", []
    for remark in ("", "", "# edited"):
        write(file, f"VALUE = 1 {remark}")
        shares.append(stored(spec, tmp_path / "store")[1])
    assert shares == [0, 1, 0]
