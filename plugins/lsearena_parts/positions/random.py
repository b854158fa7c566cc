"""Samples that are missing at random."""

import numpy as np

import lsearena


@lsearena.positions()
def random(grid: np.ndarray, rng: np.random.Generator, keep: int) -> np.ndarray:
    """`keep` points of the grid, in order, with every choice equally likely in each trial."""
    if not 2 <= keep <= len(grid):
        raise ValueError(f"keep must be from 2 to the {len(grid)} samples")
    return grid[np.sort(rng.choice(len(grid), keep, replace=False))]
