"""The reference stands alone, and agrees with what is known in closed form."""

import ast
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from generated.reference import fisher, laws
from generated.reference.setting import Setting
from scipy import special


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield "." * node.level + (node.module or "")


def test_the_reference_imports_nothing_from_the_product():
    files = Path(fisher.__file__).parent.glob("*.py")
    modules = {module for path in files for module in imported_modules(path)}
    outside = {name.split(".")[0] for name in modules if not name.startswith("generated.reference")}
    standard = {"collections", "dataclasses", "functools", "itertools", "types", "typing"}
    assert outside - standard == {"mpmath", "numpy", "scipy"}


def test_one_tone_has_the_textbook_bounds():
    setting = Setting({"samples": 8})
    trial = SimpleNamespace(
        theta=np.array([[0.7]]),
        amplitudes=np.array([[1j]]),
        positions=np.arange(8.0),
        y=np.zeros((8, 1), complex),
        noise_variance=0.5,
        sensing_matrix=None,
    )
    slopes = fisher.slopes(setting, trial)
    crb = 6 * 0.5 / (8 * 63)
    assert fisher.deterministic(setting, trial, slopes).theta.item() == pytest.approx(crb)
    stochastic = fisher.stochastic(setting, trial, slopes, np.eye(1), uncorrelated=False)
    assert stochastic.theta.item() == pytest.approx(crb * (1 + 0.5 / 8))


def unit_rows(rng, shape):
    rows = laws.complex_normal(rng, shape)
    return rows / np.sqrt(np.mean(abs(rows) ** 2, axis=-1, keepdims=True))


@pytest.mark.parametrize(
    ("law", "draw"),
    [(laws.GAUSSIAN, laws.complex_normal), (laws.NORMALIZED, unit_rows)]
    + [(law, law.function) for law in laws.USERS_AMPLITUDES],
    ids=lambda value: getattr(value, "__name__", None) or repr(value),
)
def test_a_law_has_the_evidence_of_its_draws(law, draw):
    rows = draw(np.random.default_rng(0), (200_000, 2))
    z = np.array([[0.1, 0.2j], [0.9 - 0.5j, -0.7 + 0.3j]])
    energy = np.array([[0.5], [1.2]])
    exponents = 2 * (z @ rows.conj().T).real - energy * np.sum(abs(rows) ** 2, axis=1)
    simulated = special.logsumexp(exponents, axis=1)
    # Only differences matter to a posterior.
    assert np.diff(law.evidence(z, energy)) == pytest.approx(np.diff(simulated), abs=0.02)
