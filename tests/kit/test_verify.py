import pytest
from helpers import ESPRIT_SOURCE, long_for

import lsearena
from lsearena._kit.verify import Findings, _on_clean_tones, verify
from lsearena._plugins.registry import registry

HELPERS = """
def peaks(y, k, grid, circular=True):
    power = np.linalg.norm(np.exp(-1j * np.outer(grid, np.arange(len(y)))) @ y, axis=1)
    top = (power > np.roll(power, 1)) & (power >= np.roll(power, -1))
    top[[0, -1]] &= circular
    return grid[np.argsort(-power * top)[:k]]

GRID = np.linspace(-np.pi, np.pi, 64, endpoint=False)
memory = [0.0]

def remember(w):
    memory.append(w[0])
    return w + 1e-3 * memory[-2]
"""


FLOORS = (
    "iaa",
    "spice",
    "coarray_music",
    "jacobsen",
    "quinn",
    "lasso",
    "omp",
    "periodogram",
    "sbl",
)
SLOW = ("ast", "lasso", "posterior_mean", "spa", "spice", "valse", "valse_merged")
AS_PUBLISHED = dict.fromkeys(FLOORS, "a grid floor or a bias") | {"kay": "trouble near ±π"}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    long_for(SLOW, [name for name in registry().names("estimator") if "doa_py" not in name]),
)
def test_a_bundled_estimator_has_only_its_papers_faults(name):
    concerns = [f.text.partition(":")[0] for f in _on_clean_tones(name) if f.level != "ok"]
    assert set(concerns) <= {AS_PUBLISHED.get(name)}


@pytest.mark.parametrize(
    ("body", "status", "said"),
    [
        ("shift(y, k)", 0, "finds 2 tones"),
        ("-shift(y, k)", 1, "wrong sign"),
        ("shift(y, k) / (2 * np.pi)", 1, "cycles"),
        ("shift(y, k) / (2 * np.pi) % 1", 1, "cycles"),
        ("shift(y, k) / np.pi", 1, "multiples of π"),
        ("np.degrees(shift(y, k))", 1, "degrees"),
        ("np.degrees(np.arcsin(shift(y, k) / np.pi))", 1, "angles of arrival"),
        ("shift(y.T, k)", 1, "transposed Y"),
        ("peaks(y, k, GRID)", 0, "grid floor"),
        ("peaks(y, k, GRID, circular=False)", 1, "near ±π"),
        ("shift(y + 1e-3, k)", 1, "data's scale"),
        ("remember(shift(y, k))", 1, "state kept between calls"),
        ("shift(y, k) + 1e-6 * np.random.randn(k)", 1, "randomness that ignores rng"),
        (
            "shift(y, k) + 1e-6 * np.random.default_rng().random(k)",
            1,
            "randomness that ignores rng",
        ),
        ("shift(y, k) + 1e-9 * rng.random(k)", 0, "same answer"),
        ("np.zeros(k)", 1, "wrong answers"),
        ("1 / 0", 1, "ZeroDivisionError"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_each_mistake_is_named(body, status, said, write):
    text = str(Findings(_on_clean_tones(written(write, body))))
    assert (text.count("FAILED"), said in text) == (status, True), text


@pytest.mark.parametrize(("body", "status"), [("shift(y, k)", 0), ("-shift(y, k)", 1)])
def test_the_command_ends_with_the_verdict(body, status, write, cli):
    result = cli("verify", written(write, body))
    assert (result.status, result.out.count("FAILED")) == (status, status), result.out


def written(write, body):
    file = write("m.py", f"{ESPRIT_SOURCE}{HELPERS}\ndef f(y, k, rng):\n    return {body}\n")
    return f"{file}:f"


@pytest.mark.parametrize(
    ("body", "said"), [("time.sleep(60)", "no answer within 1 s"), ("os._exit(7)", "exit status 7")]
)
def test_a_hang_or_a_crash_is_a_finding(cli, write, body, said):
    write("bad.py", f"import os, time\ndef bad(y, k):\n    {body}\n")
    checked = cli("verify", "bad.py:bad", "--timeout", "1")
    assert checked.status == 1
    assert said in checked.out


def test_a_correct_estimator_for_one_snapshot_passes():
    def one_snapshot(y, k):
        return lsearena.estimate("esprit", y.ravel(), k).frequencies

    findings = verify(one_snapshot)
    assert findings
    assert "only with one snapshot" in str(findings)


SURPLUS = "np.r_[-shift(y, 2), np.linspace(-3, 3, 9)]"


@pytest.mark.parametrize("signature", ["y", "y, k"])
def test_a_wrong_sign_is_found_among_many_surplus_tones(signature, write):
    file = write("m.py", f"{ESPRIT_SOURCE}\ndef f({signature}):\n    return {SURPLUS}\n")
    text = str(Findings(_on_clean_tones(f"{file}:f")))
    assert "wrong sign" in text
    assert ("11 values for 2 tones" in text) == ("k" in signature)


def test_a_crash_on_a_transposed_y_is_not_blamed_on_the_estimator(write):
    source = "import os\ndef f(y, k):\n    return [0.0] * k if len(y) == 24 else os._exit(3)"
    text = str(verify(f"{write('m.py', source)}:f"))
    assert "wrong answers for" in text
    assert "ended its process" not in text


def test_a_tone_that_is_lost_at_high_snr_is_not_called_a_floor(write):
    body = "shift(y, k) * ([1, 0][:k] if np.linalg.cond(y) > 1e4 else 1)"
    text = str(Findings(_on_clean_tones(written(write, body))))
    assert "it loses a tone at high SNR" in text
    assert "grid floor" not in text
