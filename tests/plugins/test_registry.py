import functools
import json

import numpy as np
import pytest
from helpers import ESPRIT_SOURCE, assert_same_numbers, run, scenario, tones

import lsearena
import lsearena_parts.noises
from lsearena import _specs as specs
from lsearena._plugins.registry import registry

GOOD = """
import lsearena
def {name}(y, k): return [0.0] * k
@lsearena.hookimpl
def lsearena_{hook}(): return [{name}]
"""


def test_broken_plugins_are_listed_and_stop_nothing(install, cli):
    install("broken", "import no_such_module")
    install("misspelt", GOOD.format(name="lost", hook="estimaters"))
    install("working", GOOD.format(name="zeros", hook="estimators"))
    listed = cli("list")
    assert listed.status == 0
    for text in ("no_such_module", "lsearena_estimaters", "zeros", "music", "quickstart"):
        assert text in listed.out
    results = lsearena.run(scenario(), ["zeros"], workers=1)
    assert results["failure_rate"].max() == 0
    assert json.loads(results.attrs["versions"])["working (working)"] == "1.0"


def test_two_plugins_with_one_name(install):
    install("rival", GOOD.format(name="music", hook="estimators"))
    with pytest.raises(lsearena.InputError, match=r"lsearena_estimators.* and rival"):
        run("music")
    assert run("esprit")["failure_rate"].max() == 0


@pytest.mark.parametrize(
    ("text", "label", "options"),
    [
        ("music", "music", {}),
        (
            "f(a=8, b=derived, c='x y', d=true)",
            "f(a=8, b=derived, c='x y', d=true)",
            {"a": 8, "b": "derived", "c": "x y", "d": True},
        ),
        ("C:/my (old) code/f.py:g(a=-1e-3)", "g(a=-1e-3)", {"a": -0.001}),
        ("work (copy)/my_method.m", "my_method", {}),
        ("package.module:f", "f", {}),
    ],
)
def test_specs(text, label, options):
    spec = specs.parse(text)
    assert (spec.label, spec.options, str(spec)) == (label, options, text)


@pytest.mark.parametrize(
    "text", ["f(a=print(1))", "f(a=1+x)", "f(8)", "f(a=1", "f(a=1, a=2)", "f(a=1)(b=2)", ""]
)
def test_options_are_never_evaluated(text):
    with pytest.raises(lsearena.InputError):
        specs.parse(text)


def test_every_way_of_naming_a_function_gives_the_same_numbers(write, tmp_path, monkeypatch):
    file = write("package/module.py", ESPRIT_SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    namespace = {}
    exec(ESPRIT_SOURCE, namespace)
    function = namespace["shift"]
    ways = [f"{file}:shift", "package.module:shift", function, functools.partial(function)]
    ways.append(lsearena.estimator("shift")(lambda *args, **kwargs: function(*args, **kwargs)))
    first, *others = (lsearena.run(scenario(), [way], workers=1) for way in ways)
    assert first["failure_rate"].max() == 0
    for other in others:
        assert_same_numbers(first, other)


def test_two_files_keep_their_own_helpers(write):
    files = []
    for name, value in (("a", 0.0), ("b", 1.0)):
        write(f"{name}/utils.py", f"VALUE = {value}")
        file = write(f"{name}/method.py", f"def {name}(y, k): import utils; return [utils.VALUE]")
        files.append(f"{file}:{name}")
    results = lsearena.run(scenario(frequencies=[0], snr_db=0), files, workers=1)
    assert results["frequency_mse"].values.ravel().tolist() == [0, 1]


def test_a_file_that_does_not_load(write):
    file = write("m.py", "def my_method(y, k): pass\n")
    with pytest.raises(lsearena.InputError, match="Did you mean 'my_method'"):
        run(f"{file}:my_metod")
    with pytest.raises(lsearena.InputError, match=r"ZeroDivisionError.* line 2"):
        run(str(write("bad.py", "x = 1\n1 / 0")))


def test_side_information_and_options_are_handed_over():
    seen = []

    def curious(Y, n, support, noise_variance, prior, rng, gain=1):
        seen.append((Y.shape, n, support, noise_variance, prior.frequencies, rng.random()))
        return [0, 1]

    results = run(curious, frequencies=[0, 1], support=[-2, 2], snr_db=10, trials=2)
    assert seen[0][:5] == ((12, 6), 2, (-2, 2), pytest.approx(0.1), None)
    assert seen[0][5] != seen[1][5]
    assert results["side_information"].item() == "support, noise_variance, prior"


def test_a_plain_bound_and_a_metric():
    @lsearena.bound("mine", quantity="amplitude")
    def flat(samples, noise_variance):
        return noise_variance / samples

    def largest(errors, weights):
        return np.abs(errors).max()

    results = run(
        lambda y, k: [0.1, 1.3],
        frequencies=[0, 1],
        bounds=[flat],
        metrics=[largest, "bias", "median_error"],
    )
    np.testing.assert_allclose(results["amplitude_bound"].sel(bound="mine"), [1 / 12, 0.01 / 12])
    assert results["frequency_bound"].isnull().all()
    np.testing.assert_allclose(results["largest"], 0.3)
    np.testing.assert_allclose(results["bias"][0, 0], [0.1, 0.3])
    np.testing.assert_allclose(results["median_error"], 0.2)


@pytest.mark.parametrize(
    ("y", "k"), [([1, np.nan, 3], 1), (np.ones((2, 2, 2)), 1), (np.ones(4), 4), ("text", 1)]
)
def test_estimate_refuses_bad_arrays(y, k):
    with pytest.raises(lsearena.InputError):
        lsearena.estimate("esprit", y, k)


def test_estimate_sorts_amplitudes_with_their_frequencies():
    y = tones([2], 16, 1) * 3 + tones([-1], 16, 1)
    found = lsearena.estimate(lambda y, k: [2, -1 + 2 * np.pi], y, 2)
    np.testing.assert_allclose(
        [found.frequencies, np.abs(found.amplitudes[:, 0])], [[-1, 2], [1, 3]]
    )


def test_a_later_bundled_name_gives_way_to_a_package_that_had_it(install):
    install("earlier", GOOD.format(name="coarray_music", hook="estimators"))
    assert registry().find("estimator", "coarray_music")[1].name == "earlier (earlier)"


def test_a_metric_keeps_a_name_that_a_later_variable_has():
    def tone_mse(errors, weights):
        return 7.0

    np.testing.assert_array_equal(run(metrics=[tone_mse])["tone_mse"], 7)


def test_a_part_of_a_release_clashes_with_a_package_that_has_its_name(install):
    install("rival", GOOD.format(name="ar1", hook="noises"))
    with pytest.raises(lsearena.InputError, match=r"lsearena_parts.* and rival"):
        registry().find("noise", "ar1")


def test_a_new_bundled_part_is_one_file_and_gives_way(install, write, tmp_path, monkeypatch):
    write("parts/noises/pink.py", "def pink(rng, shape): ...")
    for package, folder in ((lsearena_parts, "parts"), (lsearena_parts.noises, "parts/noises")):
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path / folder)])
    registry.cache_clear()
    assert registry().find("noise", "pink")[1].name == "lsearena_parts (lsearena)"
    install("earlier", GOOD.format(name="pink", hook="noises"))
    assert registry().find("noise", "pink")[1].name == "earlier (earlier)"
