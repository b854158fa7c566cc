"""A package can load another language's files, with public names alone."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import run, scenario

import lsearena
from lsearena import _specs as specs

# A .toy file holds one frequency.
TOY = """
import lsearena

def load(path, options):
    scale = options.pop("scale", 1)
    float(path.read_text())

    @lsearena.estimator(handles=["real", "trend", "damped", "planar", "positions"])
    def constant(y, k, shift: float = 0.0):
        return [scale * float(path.read_text()) + shift]

    return constant

@lsearena.hookimpl
def lsearena_loaders():
    return {"SUFFIX": load}
"""
DOTTED = """
import lsearena

@lsearena.estimator("acme.zeros")
def zeros(y, k): return [0.0] * k

@lsearena.noise("acme.noise")
def noise(rng, shape): return rng.standard_normal(shape) + 0j

@lsearena.hookimpl
def lsearena_estimators(): return [zeros]

@lsearena.hookimpl
def lsearena_noises(): return [noise]
"""


@pytest.fixture
def toy(install):
    install("toy", TOY.replace("SUFFIX", "toy"))


def test_a_file_runs_in_workers_and_an_edit_outdates_its_stored_work(toy, write, tmp_path):
    spec = f"{write('method.toy', '0.25')}(scale=2, shift=0.5)"
    wanted = scenario(frequencies=[0], snr_db=0, trials=2)
    for text, frequency in (("0.25", 1), ("0.75", 2)):
        write("method.toy", text)
        results = lsearena.run(wanted, [spec], [], workers=1, store=tmp_path / "store")
        assert results["frequency_mse"].item() == frequency**2
    assert results["estimator"].item() == "method(scale=2, shift=0.5)"


def test_a_scenario_finds_the_file_beside_it(toy, write):
    write("work/method.TOY", "0.5")
    keys = "samples = 8\nfrequencies = [0]\nsnr_db = 0\ntrials = 2\nbounds = []\n"
    file = write("work/scenario.toml", keys + 'estimators = ["method.TOY"]')
    assert lsearena.run(file, debug=True)["frequency_mse"].item() == 0.25


def test_the_digest_is_the_same_in_every_process(toy, write, tmp_path):
    script = "from lsearena._plugins.plugin import resolve; "
    script += f"print(resolve({str(write('method.toy', '1'))!r}, 'estimator').packed.code.digest)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env=environment | hashing)
        for hashing in ({"PYTHONHASHSEED": "1"}, {"PYTHONHASHSEED": "2"})
    )
    assert first == second != b"None\n"


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("good.toy(shfit=1)", "no option 'shfit'. Did you mean 'shift'"),
        ("bad.toy", "cannot load bad.toy: ValueError"),
        ("missing.toy", "there is no file missing.toy"),
        ("other.jl", "no installed package loads .jl files"),
        ("root.music", "unknown estimator 'root.music'. Did you mean 'root_music'"),
        ("good.toy(shift=a.b", "unbalanced brackets"),
    ],
)
def test_mistakes_are_named(spec, message, toy, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"good.toy": "1", "bad.toy": "one", "other.jl": "1"}.items():
        write(name, text)
    with pytest.raises(lsearena.InputError, match=message):
        run(spec)


def test_only_an_estimator_comes_from_a_loader(toy, write):
    with pytest.raises(lsearena.InputError, match="can only be an estimator"):
        run(bounds=[str(write("method.toy", "1"))])


def test_two_loaders_for_one_suffix_clash(toy, install, write):
    install("rival", TOY.replace("SUFFIX", ".toy"))
    with pytest.raises(lsearena.InputError, match=r"\.toy is registered by both rival.* and toy"):
        run(str(write("method.toy", "1")))


def test_the_bundled_loader_gives_way(install, write):
    install("matlab", TOY.replace("SUFFIX", ".m"))
    assert lsearena.estimate(str(write("method.m", "0.5")), np.ones(4), 1).frequencies == [0.5]


@pytest.mark.parametrize("text", ["package.module:Class.m", "folder/file.py:Class.m", "name"])
def test_a_dot_after_a_colon_names_no_file(text):
    assert not specs.parse(text).needs_loader


def test_a_registered_name_may_have_a_dot(install, write):
    install("acme", DOTTED)
    keys = 'samples = 8\ntones = 1\nsnr_db = 0\ntrials = 2\nnoise = "acme.noise"\nbounds = []\n'
    results = lsearena.run(write("s.toml", keys + 'estimators = ["acme.zeros"]'), debug=True)
    assert results["estimator"].item() == "acme.zeros"
    assert '"noise": "acme.noise"' in results.attrs["scenario"]
