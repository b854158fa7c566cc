import subprocess
import sys

import numpy as np
import pytest
from helpers import ESPRIT_SOURCE, scenario

import lsearena
from lsearena._plugins.plugin import resolve

TWIN = """
% A comment may come first.
function w = twin(Y, K)
  disp('chatter');
  U = leading(Y, K);
  w = angle(eig(pinv(U(1:end-1, :)) * U(2:end, :)));
end
"""
LEADING = "function U = leading(Y, K)\n  [U, ~, ~] = svd(Y, 'econ');\n  U = U(:, 1:K);\nend\n"


@pytest.fixture(autouse=True)
def octave(program):
    program("octave-cli")


def test_a_function_and_its_python_twin_agree(write, tmp_path):
    folder = "it's a földer"
    write(f"{folder}/leading.m", LEADING)
    estimators = [str(write(f"{folder}/twin.m", TWIN)), f"{write('e.py', ESPRIT_SOURCE)}:shift"]
    results = lsearena.run(scenario(), estimators, workers=1, store=tmp_path / "store")
    np.testing.assert_allclose(*results["frequency_mse"], rtol=1e-9)
    assert results["failure_rate"].max() == 0

    write(f"{folder}/leading.m", LEADING.replace("1:K", "2:K+1"))
    edited = lsearena.run(scenario(), estimators, workers=1, store=tmp_path / "store")
    assert np.all(edited["frequency_mse"][0] > 2 * results["frequency_mse"][0])


def test_errors_and_hangs_cost_only_their_trials(write):
    source = """\
    function w = faulty(Y, K, support, noise_variance, level)
      w = support(:) * level;
      if noise_variance > 0.5
        w = missing_function(Y);
      elseif noise_variance > 0.05
        while true, end
      end
    end
    """
    file = write("faulty.m", source)
    with pytest.warns(lsearena.RunWarning):
        results = lsearena.run(
            scenario(snr_db=[0, 10, 20], trials=1, timeout=0.5), [f"{file}(level=0.5)"], workers=1
        )
    assert results["failure_rate"].values.tolist() == [[1, 1, 0]]
    assert "'missing_function' undefined" in results["first_failure"].item()
    assert "(faulty.m, line 4)" in results["first_failure"].item()


def test_a_missing_octave_gets_a_hint(write, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(lsearena.InputError, match="apt install octave"):
        lsearena.run(scenario(), [str(write("twin.m", TWIN))])


AS_IT_COMES = """
function [amps, out] = theirs(y, m, Phi, mode, n)
  assert(isequal(m, (0:m(end))') && isequal(Phi, eye(numel(y))) && strcmp(mode, 'fast'));
  amps = 1;
  out.result.f = one_step(y) / (2 * pi) + zeros(n, 1);
end
"""
CALL = "inputs=[Y, positions, sensing_matrix, fast, K], unit=cycles, snapshots=1"


def test_code_enters_as_it_comes(write):
    write(
        "lib/util/one_step.m", "function w = one_step(y)\n  w = angle(y(1:end-1)' * y(2:end));\nend"
    )
    path = write("lib/theirs.m", AS_IT_COMES)
    keys = {"tones": 1, "snapshots": [1, 2], "snr_db": 200, "trials": 3}
    results = lsearena.run(scenario(**keys), [f"{path}({CALL}, output=out.result.f)"], workers=1)
    assert results["frequency_mse"].values[0, 0] < 1e-18
    assert results["not_applicable"].values.tolist() == [["", "it takes one snapshot"]]
    with pytest.raises(Exception, match=r"returned a struct.*from: result"):
        lsearena.estimate(f"{path}({CALL}, output=out)", np.ones(4), 1)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (AS_IT_COMES, "", "m, does not look like the number of tones"),
        ("function w = theirs(y, fs)\nw = 1;\nend", "", "fs, does not look like"),
        (AS_IT_COMES, "(inputs=[Y, postions])", "Did you mean 'positions'"),
        (AS_IT_COMES, "(inputs=[K])", "must hold the data"),
        (AS_IT_COMES, "(inputs=[Y], unit=hertz)", "unknown unit"),
        (AS_IT_COMES, "(inputs=[Y], output=3)", "no output 3"),
    ],
)
def test_a_call_that_would_mislead_is_refused(write, source, options, message):
    with pytest.raises(lsearena.InputError, match=message):
        lsearena.run(scenario(), [f"{write('theirs.m', source)}{options}"])


def test_k_goes_to_the_input_of_that_name_and_a_missing_package_is_named(write):
    path = write("late.m", "function w = late(y, level, K)\nw = level * (1:K);\nend")
    found = lsearena.estimate(f"{path}(level=0.5)", np.ones(4), 2).frequencies
    np.testing.assert_allclose(found, [0.5, 1])
    path = write("needy.m", "function w = needy(y, K)\nw = imrotate(y, 1);\nend")
    with pytest.raises(Exception, match="package image"):
        lsearena.estimate(str(path), np.ones(4), 1)


def test_a_file_saved_as_utf_16_runs(tmp_path):
    (tmp_path / "wide.m").write_text("% Schätzer\nfunction w = wide(y, K)\nw = 0.5;\nend", "utf-16")
    assert lsearena.estimate(str(tmp_path / "wide.m"), np.ones(4), 1).frequencies == [0.5]


@pytest.mark.parametrize("draw", ["rand", "randn", "rande", "randg(2)", "randp(1e6)", "randi(1e6)"])
def test_every_generator_is_seeded_for_its_trial(draw, write):
    path = write("chance.m", f"function w = chance(Y, K)\nw = mod({draw}, pi);\nend")
    wanted = scenario(frequencies=[0], snr_db=0, trials=3)
    first, again = (lsearena.run(wanted, [str(path)], [], debug=True) for _ in range(2))
    errors = first["trial_frequency_error"].values.ravel()
    assert len(set(errors)) == 3
    np.testing.assert_array_equal(again["trial_frequency_error"].values.ravel(), errors)


def test_closing_all_files_leaves_the_bridge_open(write):
    source = "function w = tidy(Y, K)\nfclose('all'); fopen('tidy.m'); w = 0.5;\nend"
    wanted = scenario(frequencies=[0], snr_db=0, trials=3)
    results = lsearena.run(wanted, [str(write("tidy.m", source))], [], workers=1)
    assert results["frequency_mse"].item() == 0.25


@pytest.mark.parametrize(
    "defaults",
    [
        "if nargin < 3, a = numel(Y) / 8; end\nif nargin < 4, b = 9; end",
        "if nargin < 4 % neither\n b = 9;\n if nargin < 3\n a = 0.5;\n end\nend",
        "switch nargin\n case 2\n [a, b] = deal(0.5, 9);\n case 3\n b = 9;\nend",
        "if ~exist('a', 'var'), a = 0.5; end\nfprintf('%d', 1); if ~exist('b', 'var'), b = 9; end",
        "if nargin < 3 || isempty(a), a = 0.5; end",
        "if isempty(a), a = 0.5; end",
        "if nargin < 3, a = numel(Y'); if a > 0.5, a = 0.5; end; end",
        "if nargin < 3\n a.low = 0.2;\n a.high = 0.3;\nend\na = a.low + a.high;",
        "if nargin < 3, a = 0.5; else, a = a * pi / 180; end",
        "if nargin > 2, c = a; else, c = 0.5; end\na = c;",
        "if nargin == 2, b = 9; a = b / 4; disp('end % if'); end",
        "if nargin < 3, a = Y(end) / 2; end\nif nargin > 3, b = b + 0 * a; else, b = 9; end",
    ],
)
def test_a_skipped_option_gets_its_default_when_a_later_one_is_given(defaults, write):
    path = write(
        "skips.m", f"function w = skips(Y, K, a, b)\n{defaults}\na = 2 * a;\nw = [a, b];\nend"
    )
    assert lsearena.estimate(f"{path}(b=2)", np.ones(4), 2).frequencies.tolist() == [1, 2]


def test_a_stored_spec_is_found_again_and_its_work_is_reused(write, cli):
    write("method.m", "function w = method(Y, K)\nw = helper() * ones(K, 1);\nend")
    write("helper.m", "function w = helper()\nw = 0.25;\nend")
    script = "from lsearena._plugins.plugin import resolve; "
    script += "plugin = resolve('method.m(unit=pi)', 'estimator'); "
    script += "print(plugin.spec, plugin.packed.code.digest)"
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    plugin = resolve("method.m(unit=pi)", "estimator")
    assert printed.split() == ["method.m(unit=pi)", plugin.packed.code.digest]
    assert lsearena.estimate(plugin.spec, np.ones(4), 1).frequencies == [np.pi / 4]
