"""Stored machine code is used when nothing has changed, and never when something has."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import scenario

import lsearena

KERNEL = """
import lsearena
@lsearena.numerics.compiled()
def scaled(x): return 2 * x
"""
CALL = "import kernel; print(kernel.scaled(2), len(kernel.scaled.stats.cache_hits))"
# How a kernel reaches another file, and that file with a place for the factor.
HELPERS = {
    "function": (
        "from helper import times",
        "times(x)",
        "from numba import njit\n@njit\ndef times(x): return {} * x",
    ),
    "module": (
        "import helper",
        "helper.times(x)",
        "from lsearena.numerics import compiled\n@compiled()\ndef times(x): return {} * x",
    ),
    "constant": ("from helper import FACTOR", "FACTOR * x", "FACTOR = {}"),
    "data": (
        "import numpy; TABLE = numpy.loadtxt('helper.py', int, ndmin=1)",
        "TABLE[0] * x",
        "{}",
    ),
    "overload": (
        "import helper, zlib",
        "zlib.crc32(x)",
        "import zlib, numba.extending\n"
        "numba.extending.overload(zlib.crc32)(lambda x: lambda x: {} * x)",
    ),
}


def called(folder, first="", call=CALL, **variables):
    """What a new process prints: by default the kernel's value, and whether it was stored."""
    usual = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    homeless = {"HOME": os.devnull, "TMPDIR": str(folder)}
    command = [sys.executable, "-B", "-c", first + call]
    environment = usual | homeless | variables
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


def kernel_using(imports, value):
    return f"{imports}{KERNEL}".replace("2 * x", value)


@pytest.mark.parametrize("kind", HELPERS)
def test_an_edit_in_another_file(kind, write, tmp_path):
    imports, value, helper = HELPERS[kind]
    write("kernel.py", kernel_using(imports, value))
    write("helper.py", helper.format(2))
    assert [called(tmp_path), called(tmp_path)] == [["4", "0"], ["4", "1"]]
    write("helper.py", helper.format(3))
    assert called(tmp_path) == ["6", "0"]


INDIRECT = {
    "overload": "from settings import FACTOR\n"
    "def times(x): pass\n"
    "overload(times)(lambda x: lambda x: FACTOR * x)",
    "import in an overload": "def times(x): pass\n"
    "@overload(times)\n"
    "def typed(x):\n"
    "    from settings import FACTOR\n"
    "    return lambda x: FACTOR * x",
    "stencil": "from settings import FACTOR\n"
    "scale = numba.stencil(lambda a: FACTOR * a[0])\n"
    "times = numba.njit(lambda x: scale(numpy.array([x]))[0])",
    "signature": "from settings import FACTOR\n"
    "times = numba.njit({2: 'u1(i8)', 3: 'i8(i8)'}[FACTOR])(lambda x: 258 + x)",
}


@pytest.mark.parametrize("kind", INDIRECT)
def test_an_edit_that_reaches_the_kernel_indirectly(kind, write, tmp_path):
    imports = "import numba, numpy\nfrom numba.extending import overload\n"
    write("helper.py", imports + INDIRECT[kind])
    write("kernel.py", kernel_using("from helper import times", "times(x)"))
    write("settings.py", "FACTOR = 2")
    assert called(tmp_path) == ["4", "0"]
    write("settings.py", "FACTOR = 3")
    assert called(tmp_path) == ["260" if kind == "signature" else "6", "0"]


def test_other_calls_of_a_lazy_helper_do_not_outdate_the_kernel(write, tmp_path):
    imports, value, helper = HELPERS["function"]
    write("kernel.py", kernel_using(imports, value))
    write("helper.py", helper.format(2))
    with_a_float = "import helper; helper.times(1.5); "
    assert [called(tmp_path), called(tmp_path, with_a_float)] == [["4", "0"], ["4", "1"]]


def test_a_run_after_a_helper_was_edited_and_after_the_edit_was_undone(write, tmp_path):
    """One worker meets all versions, which are stored before it starts on them."""
    imports, value, helper = HELPERS["function"]
    method = "def method(y, k): return [scaled(1) / 4]"
    spec = f"{write('kernel.py', kernel_using(imports, value) + method)}:method"
    wanted = scenario(frequencies=[0], snr_db=0, trials=2)
    for factor in (2, 4):
        write("helper.py", helper.format(factor))
        called(tmp_path)
    for factor in (2, 4, 6, 2):
        write("helper.py", helper.format(factor))
        results = lsearena.run(wanted, [spec], [], workers=1, store=tmp_path / "store", fresh=True)
        assert results["frequency_mse"].item() == (factor / 4) ** 2


def test_a_release_that_changes_only_the_lanes(write, tmp_path):
    installed = tmp_path / "site-packages"
    core = Path(lsearena.__file__).parent
    shutil.copytree(core, installed / "lsearena", ignore=shutil.ignore_patterns("__pycache__"))
    source = """
    from .compiling import compiled
    from .kernels import lanes
    @compiled()
    def total():
        return lanes.in_any(lanes.each(3.0) + lanes.each(2.0) > lanes.each(4.0))
    """
    write("site-packages/lsearena/_numerics/kernel.py", source)
    call = "from lsearena._numerics.kernel import total; "
    call += "print(total(), len(total.stats.cache_hits))"
    runs = [called(tmp_path, call=call, PYTHONPATH=str(installed)) for _ in range(2)]
    lanes = installed / "lsearena/_numerics/kernels/lanes.py"
    lanes.write_text(lanes.read_text("utf-8").replace("fadd", "fsub"), "utf-8")
    runs.append(called(tmp_path, call=call, PYTHONPATH=str(installed)))
    assert runs == [["True", "0"], ["True", "1"], ["False", "0"]]


def test_a_failed_write_after_an_edit(write, tmp_path):
    """The limit leaves room for an index of the cache, but not for the code."""
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000)); "
    write("kernel.py", KERNEL)
    assert called(tmp_path) == ["4", "0"]
    write("kernel.py", KERNEL.replace("2 * x", "3 * x"))
    assert [called(tmp_path, full), called(tmp_path)] == [["6", "0"], ["6", "0"]]


def test_a_file_that_changes_after_its_import_stores_nothing(write, tmp_path):
    imports, value, helper = HELPERS["overload"]
    write("kernel.py", kernel_using(imports, value))
    write("helper.py", helper.format(2))
    edit = "import kernel, time; time.sleep(0.1); "
    edit += f"open('helper.py', 'w').write({helper.format(3)!r}); "
    assert [called(tmp_path, edit), called(tmp_path)] == [["4", "0"], ["6", "0"]]


def test_a_damaged_file_only_costs_compiling(write, tmp_path):
    write("kernel.py", KERNEL)
    called(tmp_path)
    (file,) = tmp_path.glob("__pycache__/*.kernel")
    file.write_bytes(file.read_bytes().replace(b"ELF", b"ELK"))
    assert [called(tmp_path), called(tmp_path)] == [["4", "0"], ["4", "1"]]


def test_kernels_are_kept_elsewhere_when_the_install_and_the_home_are_read_only(write, tmp_path):
    """A file where a folder must go stops even root."""
    write("kernel.py", KERNEL)
    write("__pycache__", "")
    assert [called(tmp_path), called(tmp_path)] == [["4", "0"], ["4", "1"]]


@pytest.mark.parametrize("part", ["_reduce", "_rebuild"])
def test_another_numba_compiles_without_a_cache(part, write, tmp_path):
    write("kernel.py", KERNEL)
    change = f"from numba.core.compiler import CompileResult; del CompileResult.{part}; "
    assert [called(tmp_path, change), called(tmp_path, change)] == [["4", "0"], ["4", "0"]]
