import errno
import importlib
import itertools
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from helpers import SMALL_TOML, assert_same_numbers, scenario, wait_for

import lsearena
from lsearena._plugins.code import from_file, from_function
from lsearena._plugins.installed import is_local
from lsearena._store.log import Store

COUNTING = """
import time
from pathlib import Path
import numpy as np
from {name}_helper import GAIN

def {name}(y, k):
    with open(Path(__file__).with_suffix(".calls"), "a") as log:
        log.write(".")
    while Path(__file__).with_suffix(".pause").exists() and Path(log.name).stat().st_size > 300:
        time.sleep(0.05)
    return GAIN * y[:k, 0].real * np.loadtxt(Path(__file__).with_suffix(".txt"))
"""


@pytest.fixture
def counted(write, tmp_path):
    """Runs estimators a and b with a store, and returns the results and the calls of each."""
    for name in "ab":
        write(f"{name}.py", COUNTING.format(name=name))
        write(f"{name}_helper.py", "GAIN = 1")
        write(f"{name}.txt", "1")

    def counted(names, fresh=False, **keys):
        logs = [write(f"{name}.calls", "") for name in "ab"]
        specs = [f"{tmp_path}/{name}.py:{name}" for name in names]
        results = lsearena.run(
            scenario(**keys), specs, [], workers=1, store=tmp_path / "out/store", fresh=fresh
        )
        return results, [log.stat().st_size for log in logs]

    return counted


def test_only_new_work_is_done(counted):
    """Beside it, an eighth of a short run's stored trials are checked, and at most 16."""
    assert counted("a")[1] == [80, 0]
    first, calls = counted("ab")
    assert calls == [10, 80]
    swapped, calls = counted("ba")
    assert calls == [10, 10]
    assert_same_numbers(first, swapped)
    assert counted("ab", snr_db=[0, 10, 20])[1] == [50, 50]
    assert counted("ab", trials=10)[1] == [3, 3]
    grown, calls = counted("a", trials=300)
    assert calls == [530, 0]
    fresh, calls = counted("a", trials=300, fresh=True)
    assert calls == [600, 0]
    assert_same_numbers(grown, fresh)
    assert counted("a", seed=1)[1] == counted("a", error="circular")[1] == [80, 0]


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("a.py", COUNTING.format(name="a").replace("y[:k, 0]", "y[:k, 1]")),
        ("a_helper.py", "GAIN = 2"),
        ("a.txt", "2"),
    ],
    ids=["source", "import", "data"],
)
def test_an_edit_recomputes_that_estimator_alone(counted, write, file, text):
    before, _ = counted("ab")
    write(file, text)
    after, calls = counted("ab")
    assert calls == [90 if file == "a.txt" else 80, 10]
    assert (before["frequency_mse"] != after["frequency_mse"]).values.tolist() == [
        [True, True],
        [False, False],
    ]


def test_a_changed_closure_or_environment_is_never_served_stale(tmp_path, monkeypatch):
    def mse(value, variable):
        import os

        monkeypatch.setenv("MY_OFFSET", variable)
        estimator = [lambda y, k: [value + float(os.environ["MY_OFFSET"])]]
        results = lsearena.run(
            scenario(frequencies=[0], snr_db=0), estimator, workers=1, store=tmp_path
        )
        return results["frequency_mse"].item()

    assert [mse(1.0, "0"), mse(2.0, "0"), mse(2.0, "1")] == [1, 4, 9]


def test_a_local_file_counts_whole(write):
    source = "def first(y, k): return 1\ndef second(y, k): return 2"
    before = from_file(write("both.py", source), "first").digest
    assert from_file(write("both.py", source), "first").digest == before
    assert from_file(write("both.py", source.replace("2", "9")), "first").digest != before


@pytest.mark.parametrize("given_as", ["spec", "function"])
def test_an_installed_package_counts_by_its_version(given_as, write, tmp_path, monkeypatch):
    def install(version, checksum):
        for old in tmp_path.glob("target/library-*"):
            shutil.rmtree(old)
        record = f"library/__init__.py,sha256={checksum},1"
        write(f"target/library-{version}.dist-info/RECORD", record)
        os.utime(tmp_path / "target", ns=(0, next(moments)))

    def digest():
        if given_as == "spec":
            return from_file(mine, "method").digest
        return from_function(lambda y, k: library.peaks(y), registered=False).digest

    moments = itertools.count()
    write("target/library/__init__.py", "def peaks(y): pass")
    mine = write("mine.py", "import library")
    install("1.0", "a")
    monkeypatch.syspath_prepend(tmp_path / "target")
    monkeypatch.delitem(sys.modules, "library", raising=False)
    library = importlib.import_module("library")
    first = digest()
    write("target/unrelated-1.0.dist-info/RECORD", "unrelated.py,sha256=b,1")
    assert digest() == first
    install("1.1", "a")
    upgraded = digest()
    install("1.1", "b")
    assert len({first, upgraded, digest()}) == 3


def test_no_installed_file_is_parsed_for_a_function(monkeypatch):
    from scipy.signal import find_peaks

    monkeypatch.setattr("ast.parse", lambda *_, **__: pytest.fail("a file was parsed"))
    assert from_function(lambda y, k: find_peaks(y), registered=False).digest


def test_packages_on_the_python_path_are_not_the_users_code(write):
    write("target/package-1.0.dist-info/RECORD", "package/__init__.py,,\n")
    files = [write(f"target/{name}", "") for name in ("package/__init__.py", "mine.py")]
    assert [is_local(str(file)) for file in files] == [False, True]


@pytest.mark.parametrize("damage", ["flip", "truncate", "garbage"])
def test_damage_is_recomputed(counted, tmp_path, damage):
    intact, _ = counted("a")
    (log,) = tmp_path.glob("out/store/*.log")
    data = bytearray(log.read_bytes())
    data[-50] ^= 1
    log.write_bytes({"flip": data, "truncate": data[:-60], "garbage": b"garbage" * 99}[damage])
    mended, calls = counted("a")
    assert calls[0] == (80 if damage == "garbage" else 8 + 9)
    assert_same_numbers(intact, mended)


def test_a_full_disk_loses_nothing(counted, tmp_path, monkeypatch):
    put, stored = Store.put, []

    def fills_up(store, *piece):
        if len(stored) == 1:
            store._log = Path("/dev/full").open("wb")  # noqa: SIM115
        stored.append(put(store, *piece))

    with monkeypatch.context() as patch, pytest.warns(lsearena.RunWarning, match="No space"):
        patch.setattr(Store, "put", fills_up)
        first, _ = counted("a")
    second, calls = counted("a")
    assert 40 < calls[0] < 80  # what was stored is not computed again
    assert_same_numbers(first, second)

    lsearena.save(first, file := tmp_path / "out/results.nc")
    monkeypatch.setattr(
        "os.fsync", lambda _: (_ for _ in ()).throw(OSError(errno.ENOSPC, "No space"))
    )
    with pytest.raises(lsearena.InputError, match="No space"):
        lsearena.save(first.isel(snr_db=[0]), file)
    assert lsearena.load(file).sizes["snr_db"] == 2
    assert not list(tmp_path.glob("out/*.tmp"))


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_an_interrupted_run_leaves_no_worker_and_resumes(counted, write, tmp_path, how, status):
    pause, log = write("a.pause", ""), write("a.calls", "")
    write("s.toml", SMALL_TOML.replace('"esprit"', '"a.py:a"').replace("40", "300"))
    command = [sys.executable, "-m", "lsearena", "run", "s.toml", "-o", "out", "--workers", "1"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_for(
            lambda: (
                log.stat().st_size > 300
                and any(f.stat().st_size for f in tmp_path.glob("out/store/*.log"))
            )
        )
        workers = psutil.Process(process.pid).children()
        process.send_signal(how)
        assert "Traceback" not in process.communicate()[1]
    assert (process.returncode, len(workers)) == (status, 1)
    wait_for(lambda: is_gone(workers[0]))
    pause.unlink()
    resumed, calls = counted("a", trials=300)
    assert 0 < calls[0] < 600 - 100
    assert_same_numbers(resumed, counted("a", trials=300, fresh=True)[0])


def test_a_lower_time_limit_is_not_served_slower_trials(write, tmp_path):
    write("late.py", "")
    source = """
    import time
    def slow(y, k):
        import late  # the call that imports is not timed
        time.sleep(0.2)
        return [0, 1]
    """

    def reused(timeout):
        wanted = scenario(snr_db=0, trials=2, timeout=timeout)
        return lsearena.run(wanted, [spec], [], workers=1, store=tmp_path).encoding["reused"]

    spec = f"{write('slow.py', source)}:slow"
    assert [reused(60), reused(60)] == [0, 1]
    with pytest.warns(lsearena.RunWarning, match="time limit"):
        assert reused(0.05) == 0


def test_two_runs_into_one_folder(tmp_path):
    from concurrent.futures import ThreadPoolExecutor

    def stored(trials):
        return lsearena.run(scenario(trials=trials), workers=1, store=tmp_path)

    with ThreadPoolExecutor(2) as threads:
        short, long = threads.map(stored, [500, 900])
    for trials, expected in ((500, short), (900, long)):
        assert_same_numbers(stored(trials), expected)
    assert stored(900).encoding["reused"] == 1
