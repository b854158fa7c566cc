"""Containers, batch jobs, full disks and notebooks."""

import errno
import os
import re
import shutil
import subprocess
import sys
import time
import types
from functools import partial

import pytest
from helpers import SMALL_TOML, run, scenario

import lsearena
from lsearena import _resources
from lsearena._run import limits, progress
from lsearena._shell import command_line, quoted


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


@pytest.fixture
def quick_lines(monkeypatch):
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0)
    monkeypatch.setattr(progress, "_HOLDING_LOOKS", 3)
    monkeypatch.setattr(progress, "_COMPILING_LOOKS", 2)


def test_progress_names_the_estimator_that_holds_the_run_up(quick_lines, capsys):
    def quick(y, k):
        return [0, 1]

    def sluggish(y, k):
        time.sleep(2)
        return [0, 1]

    lsearena.run(scenario(snr_db=0, trials=1), [quick, sluggish], [], workers=1, progress=True)
    assert capsys.readouterr().err.splitlines()[-1].endswith("; waiting for sluggish")


def test_progress_says_when_kernels_are_compiling(quick_lines, capsys):
    def method(y, k):
        import numba

        @numba.extending.overload(time.sleep)
        def slow_to_compile(seconds):
            time.sleep(1.5)
            return lambda seconds: None

        numba.njit(lambda: time.sleep(0))()
        return [0, 1]

    lsearena.run(scenario(snr_db=0, trials=1), [method], [], workers=1, progress=True)
    assert "; compiling kernels" in capsys.readouterr().err


def test_redirected_output_keeps_its_symbols_in_any_code_page(write, tmp_path):
    command = [sys.executable, "-m", "lsearena", "run", write("s.toml", SMALL_TOML), "--debug"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    output = subprocess.check_output(command, cwd=tmp_path, env=environment).decode("utf-8")
    assert "‖X‖²" in output


def _arguments_under_cmd(line):
    """cmd.exe's rules for ^ and quotes, and then those of Microsoft's C runtime."""
    passed, in_quotes = "", False
    characters = iter(line)
    for character in characters:
        if character == "^" and not in_quotes:
            passed += next(characters)
            continue
        assert in_quotes or character not in "&|<>"
        in_quotes ^= character == '"'
        passed += character
    assert not re.search(r"%[^%^]*%", line)
    words = re.findall(r'"((?:\\.|[^"\\])*)"|(\S+)', passed)
    unescaped = partial(re.sub, r'(\\+)\1(?=\\?"|$)', r"\1")
    return [bare or unescaped(inner).replace('\\"', '"') for inner, bare in words]


PASTED = ["--estimator=music(window=8)", "my results/a.nc", "f(a='b')", 'f(a="b")', "a&b|c", "5%"]
PASTED += [r"C:\my folder\r.nc", "größe", "", "a;b*"]


def test_a_printed_command_pastes_into_both_shells():
    line = command_line(PASTED)
    posix = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {line}"], text=True)
    assert posix.splitlines() == _arguments_under_cmd(line) == PASTED


@pytest.mark.parametrize("text", ["$HOME", "`id`", "%PATH%", 'a"&b', "folder\\"])
def test_text_that_the_shells_read_differently_stays_text_in_each(text, monkeypatch):
    assert subprocess.check_output(["sh", "-c", f"printf %s {quoted(text)}"], text=True) == text
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        line = quoted(text)
    assert _arguments_under_cmd(line) == [text]


def test_a_slow_estimator_with_few_trials_uses_every_worker(tmp_path):
    def slow(y, k):
        (tmp_path / str(os.getpid())).touch()
        deadline = time.monotonic() + 20
        while len(list(tmp_path.iterdir())) < 2 and time.monotonic() < deadline:
            time.sleep(0.02)
        return [0, 1]

    lsearena.run(scenario(snr_db=0, trials=4), [slow], [], workers=2)
    assert len(list(tmp_path.iterdir())) == 2
