"""What a batched estimator is handed, and the work that estimators share through it."""

from collections.abc import Callable, Hashable

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._model.model import Model, Selection, allows_reversal, allows_windows, data_type
from .._numerics import clock, subspace

# Seconds that each piece of shared work took, by its key.
Costs = dict[Hashable, float]
# What has been derived from the data by its key, with the costs of all that it took.
Derived = dict[Hashable, tuple[np.ndarray, Costs]]
# Returns YYᴴ/T by a shortcut, and the seconds that it takes without one.
Shortcut = Callable[[], tuple[np.ndarray, float]]
# Iterating for k eigenvectors pays only in a window of more than this many samples for each.
_SAMPLES_PER_VECTOR = 4


class Batch:
    """Many trials at once. Every array that it returns is the caller's own copy.

    Results are computed on demand and shared between estimators. Each estimator is charged the
    full time of what it uses, whoever computed it. `Batch(y)` makes one from (n, M, T) data.

    Attributes:
        model: how the data depend on the parameters; by default, the standard model.
    """

    def __init__(self, y: ArrayLike, model: Model | None = None) -> None:
        data: np.ndarray = np.array(y, dtype=data_type(model) if model else complex)
        if data.ndim != 3:
            raise InputError("a Batch needs data of shape (trials, samples, snapshots).")
        self._begin(data, model or Model.standard(data.shape[1]), None, {})

    def _begin(
        self, y: np.ndarray, model: Model, shortcut: Shortcut | None, derived: Derived
    ) -> None:
        self.model = model
        self._y = y
        self._shortcut = shortcut
        self._derived = derived
        self._own_y: np.ndarray | None = None
        self._used: Costs = {}  # the shared work that this batch's estimator has asked for
        self._waited = 0.0  # the seconds that it spent on computing some of that itself

    def __len__(self) -> int:
        return len(self._y)

    def __getitem__(self, trials: Selection) -> "Batch":
        """Some of the trials, chosen by a slice, a mask or indices."""
        return Batch(self._y[trials], self.model[trials])

    @property
    def samples(self) -> int:
        """M, the number of rows of each trial's data."""
        return self._y.shape[1]

    @property
    def snapshots(self) -> int:
        """T, the number of columns of each trial's data."""
        return self._y.shape[2]

    @property
    def y(self) -> np.ndarray:
        """The data, shape (n, M, T)."""
        if self._own_y is None:
            self._own_y = self._y.copy()
        return self._own_y

    def covariance(
        self, *, window: int | None = None, forward_backward: bool = False
    ) -> np.ndarray:
        """YYᴴ/T, averaged over all windows of L = `window` samples: shape (n, L, L)."""
        return self._covariance(self._window(window, forward_backward), forward_backward).copy()

    def signal_subspace(
        self, k: int, *, window: int | None = None, forward_backward: bool = False
    ) -> np.ndarray:
        """The k leading eigenvectors of that covariance, strongest first: shape (n, L, k).

        A long record's covariance is never formed.
        """
        from .._numerics.kernels import leading_eigenvectors

        length = self._window(window, forward_backward)
        if not 0 < k <= length:
            raise InputError(f"a window of {length} samples has no subspace of dimension {k}.")

        def compute() -> np.ndarray:
            if length <= max(subspace.SHORT, _SAMPLES_PER_VECTOR * k, self.snapshots):
                covariance = self._covariance(length, forward_backward)
                return leading_eigenvectors(covariance.astype(complex, copy=False), k)
            return np.array(
                [subspace.long_subspace(y, k, length, forward_backward) for y in self._y]
            )

        return self._share(("subspace", k, length, forward_backward), compute).copy()

    def _window(self, window: int | None, forward_backward: bool) -> int:
        if window is not None and not 0 < window <= self.samples:
            raise InputError(f"window must be from 1 to M = {self.samples}, not {window}.")
        length = window or self.samples
        cannot_slide = length < self.samples and not allows_windows(self.model)
        cannot_reverse = forward_backward and not allows_reversal(self.model)
        if cannot_slide or cannot_reverse:
            raise InputError("a covariance can be smoothed only over uniform samples on one axis.")
        return length

    def _covariance(self, window: int, forward_backward: bool) -> np.ndarray:
        key = ("covariance", window, forward_backward)

        def compute() -> np.ndarray:
            if forward_backward:
                return subspace.add_backward(self._covariance(window, False))
            if window < self.samples <= subspace.SHORT:
                return subspace.average_windows(self._covariance(self.samples, False), window)
            if window < self.samples:
                return subspace.windowed_gram(self._y, window)
            if self._shortcut is None:
                return subspace.gram(self._y)
            value, seconds = self._shortcut()
            self._used[key] = seconds
            return value

        return self._share(key, compute)

    def _share(self, key: Hashable, compute: Callable[[], np.ndarray]) -> np.ndarray:
        """The result under this key, computed unless it has been, and charged to this batch."""
        if key not in self._derived:
            self._derived[key] = self._timed(key, compute)
        value, costs = self._derived[key]
        self._used.update(costs)
        return value

    def _timed(self, key: Hashable, compute: Callable[[], np.ndarray]) -> tuple[np.ndarray, Costs]:
        """The result, with its own cost and that of each shared result that it builds on."""
        used_before = self._used
        waited_before = self._waited
        self._used = {}
        try:
            began = clock.seconds()
            value = compute()
            elapsed = clock.seconds() - began
            spent_on_others = self._waited - waited_before
            self._used.setdefault(key, elapsed - spent_on_others)  # a shortcut has set its own
            self._waited = waited_before + elapsed
            return value, self._used
        finally:
            self._used = used_before


def shared_batches(
    y: np.ndarray, model: Model, shortcut: Shortcut | None = None
) -> Callable[[], Batch]:
    """A function that makes a `Batch` of these data for each estimator. They share their work."""
    derived: Derived = {}

    def new_batch() -> Batch:
        batch = Batch.__new__(Batch)
        batch._begin(y, model, shortcut, derived)
        return batch

    return new_batch


def surcharge(batch: Batch) -> float:
    """Seconds to add to an estimator's own time, so that it pays for all the work it used."""
    return sum(batch._used.values()) - batch._waited
