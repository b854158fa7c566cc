"""Choosing the number of components from the residuals of least-squares fits."""

import math

import numpy as np
import scipy

from lsearena import Model

from .limits import TINY

_FALSE_ALARM = 0.005  # the chance that noise alone gives a component
# How many independent chances a search gives the noise.
_TRIES_A_RESOLUTION = 3
_TRIES_OF_A_DECAY = 4
_LEAST_RESIDUAL = 1e-13  # of the data's energy; any less is rounding


class OrderTest:
    """A likelihood-ratio test for one more component, in white noise of unknown level.

    At one θ, noise alone explains a share Beta(LT, F) of the residual, where a component takes L
    complex numbers from each of T snapshots and leaves F in all. A component must explain more than
    any try of a search would.

    Attributes:
        numbers: the complex numbers in a snapshot that components could explain.
        most: the most components that are tested, which leave half of those to the noise.
    """

    def __init__(self, model: Model, snapshots: float) -> None:
        """Where snapshots share their noise, only the independent ones count."""
        self._snapshots = snapshots
        self._width = model.width
        self.numbers = (model.rows - model.trend) * model.width / model.component_columns
        self.most = max(int(self.numbers / model.width) // 2, 1)
        tries = [
            max(_TRIES_A_RESOLUTION * (each.high - each.low) / each.resolution, 1)
            for each in model.parameters
        ]
        if "damped" in model.traits:
            tries[-1] = _TRIES_OF_A_DECAY
        self._tries = math.prod(tries)

    def threshold(self, left: np.ndarray | float) -> np.ndarray:
        """The power that noise reaches nowhere, over a level measured from `left` numbers.

        Both the power and `left` are those of one snapshot.
        """
        share = self._share_by_chance(left)
        return left / self._width * share / np.maximum(1 - share, TINY)

    def score(self, count: int, residual_share: np.ndarray | float) -> np.ndarray:
        """The best order has the lowest score, and no component at all scores 0.

        Further components hide a first one by swelling the residual. So the thresholds of all
        `count` tests add up to a penalty, and a search must go on past an order that fails.
        """
        left = self.numbers - self._width * np.arange(1, count + 1)
        penalty = -np.sum(np.log1p(-self._share_by_chance(left)))
        return np.log(np.maximum(residual_share, _LEAST_RESIDUAL)) + penalty

    def _share_by_chance(self, left: np.ndarray | float) -> np.ndarray:
        taken = self._width * self._snapshots
        return scipy.special.betainccinv(taken, left * self._snapshots, _FALSE_ALARM / self._tries)
