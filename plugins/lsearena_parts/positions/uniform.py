"""Evenly spaced samples, the standard model."""

import numpy as np

import lsearena


@lsearena.positions()
def uniform(grid: np.ndarray) -> np.ndarray:
    """Every point of the grid that `samples` or `shape` gives."""
    return grid
