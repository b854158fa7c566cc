"""Containers, batch jobs, full disks and notebooks."""

import errno
import os
import shutil
import subprocess
import sys
import time
import types

import pytest
from helpers import run, scenario

import lsearena
from lsearena import _resources
from lsearena._run import limits, progress

KERNEL = """
from lsearena.numerics import compiled
@compiled()
def double(x): return 2 * x
"""
CALL = "import kernel; print(kernel.double(2), len(kernel.double.stats.cache_hits))"


def called(folder, first="", **variables):
    environment = {
        k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    }
    command = [sys.executable, "-c", first + CALL]
    return subprocess.check_output(
        command, cwd=folder, env=environment | variables, text=True
    ).split()


def test_kernels_are_kept_elsewhere_when_the_install_and_the_home_are_read_only(write, tmp_path):
    """A file where a folder must go stops even root."""
    write("kernel.py", KERNEL), write("__pycache__", "")
    nowhere = {"HOME": os.devnull, "TMPDIR": str(tmp_path)}
    assert [called(tmp_path, **nowhere) for _ in range(2)] == [["4", "0"], ["4", "1"]]


def test_a_full_disk_or_a_damaged_cache_only_costs_compiling(write, tmp_path):
    write("kernel.py", KERNEL)
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9)); "
    assert called(tmp_path, full) == called(tmp_path) == ["4", "0"]
    for suffix in ("nbi", "nbc"):
        next(tmp_path.glob(f"__pycache__/*.{suffix}")).write_bytes(b"")
        assert called(tmp_path) == ["4", "0"]
    assert called(tmp_path) == ["4", "1"]


@pytest.mark.parametrize(
    ("member", "files"),
    [
        (
            "0::/job/step",
            {
                "job/cpu.max": "150000 100000",
                "job/step/cpu.max": "max 100000",
                "job/memory.max": "900",
                "job/memory.stat": "anon 100\nfile 700",
            },
        ),
        (
            "3:cpu,cpuacct:/docker/a\n2:memory:/docker/a",
            {
                "cpu,cpuacct/cpu.cfs_quota_us": "200",
                "cpu,cpuacct/cpu.cfs_period_us": "100",
                "memory/memory.limit_in_bytes": "900",
                "memory/memory.stat": "total_rss 100",
            },
        ),
    ],
)
def test_a_cgroups_limits(member, files, write, tmp_path, monkeypatch):
    for name, text in files.items():
        write(name, text)
    monkeypatch.setattr(_resources, "_CGROUPS", tmp_path)
    monkeypatch.setattr(_resources, "_MEMBERSHIP", write("member", member))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (_resources.available_cores(), _resources.available_memory()) == (2, 800)


def test_a_slurm_jobs_limits(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "2000")
    assert limits.default_workers() == 1
    with pytest.raises(lsearena.InputError, match="is free"):
        lsearena.run(scenario(trials=50_000_000))


def test_a_limit_on_the_address_space(monkeypatch):
    import psutil

    limit = psutil.Process().memory_info().vms + 2**30
    monkeypatch.setattr("resource.getrlimit", lambda _: (limit, limit))
    with pytest.raises(lsearena.InputError, match="ulimit -v"):
        lsearena.run(scenario(trials=10_000_000), workers=1)


def test_a_full_disk_is_called_that(tmp_path, monkeypatch):
    def denied(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    results = run()
    monkeypatch.setattr("xarray.Dataset.to_netcdf", denied)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: types.SimpleNamespace(free=0))
    with pytest.raises(lsearena.InputError, match="No space left"):
        lsearena.save(results, tmp_path / "results.nc")


def test_progress_in_a_log_and_in_a_notebook(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0)
    monkeypatch.setattr(progress, "_NOTEBOOK_SECONDS", 0)
    lsearena.run(scenario(), debug=True, progress=True)
    assert "scenario: 50% done after" in capsys.readouterr().err
    shown = []
    handle = types.SimpleNamespace(update=lambda bundle, raw: shown.append(bundle))
    notebook = types.SimpleNamespace(
        get_ipython=lambda: types.SimpleNamespace(kernel=None),
        display=types.SimpleNamespace(display=lambda *_, **__: handle),
    )
    monkeypatch.setitem(sys.modules, "IPython", notebook)
    run()
    assert ("% done" in shown[0]["text/plain"], shown[-1]) == (True, {})


def test_a_slow_estimator_with_few_trials_uses_every_worker(tmp_path):
    def slow(y, k):
        (tmp_path / str(os.getpid())).touch()
        deadline = time.monotonic() + 20
        while len(list(tmp_path.iterdir())) < 2 and time.monotonic() < deadline:
            time.sleep(0.02)
        return [0, 1]

    lsearena.run(scenario(snr_db=0, trials=4), [slow], [], workers=2)
    assert len(list(tmp_path.iterdir())) == 2
