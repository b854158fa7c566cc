"""Generated scenarios end in a clear refusal, or in the reference's numbers."""

import functools

import pytest
from generated.examine import describe, examine
from generated.generator import DRAWN_KEYS, KEYS_WITHOUT_BEARING, generate

import lsearena

SEEDS = range(150)
QUICK_SEEDS = 40


@functools.cache
def examined(seed):
    return examine(generate(seed))


@pytest.mark.parametrize(
    "seed",
    [pytest.param(seed, marks=pytest.mark.long) if seed >= QUICK_SEEDS else seed for seed in SEEDS],
)
def test_scenario(seed):
    found = examined(seed)
    assert not found.faults, describe(seed, generate(seed), found)


def test_the_generator_knows_every_key():
    assert set(lsearena.Scenario.model_fields) == DRAWN_KEYS | KEYS_WITHOUT_BEARING


@pytest.mark.long
def test_most_scenarios_are_accepted_and_they_use_every_key():
    accepted = [generate(seed) for seed in SEEDS if examined(seed).refusal is None]
    assert len(accepted) > 0.75 * len(SEEDS)
    assert set().union(*accepted) == DRAWN_KEYS


def test_avoidable_outliers_are_compared():
    assert any(examined(seed).counts["avoidable_outlier_rate"] for seed in range(QUICK_SEEDS))
