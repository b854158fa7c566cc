"""Our variant of VALSE."""

import numpy as np

import lsearena
from lsearena.numerics import wrap
from lsearena_fitting.forms import compact

from ._subspace import longer_than
from .valse import CITATION, Posterior

_MOST_CANDIDATES = 32
_MOST_MERGES = 2
_LONGEST = 1024  # samples, beyond which it is too slow
_CONVERGED = 1e-6  # the energy of the fit's change, over the noise variance


@lsearena.estimator(
    citation=f"a variant of {CITATION}",
    batched=True,
    unsupported=lambda case: longer_than(_LONGEST, case),
    handles={"quantised"},
    real_as_pairs=True,
)
def valse_merged(batch: lsearena.Batch, k: int | None = None) -> np.ndarray:
    """`valse` for Y (M, T), which uses K where that is known, and otherwise merges split tones.

    VALSE can settle with two components on one tone. This one then restarts with the two as one.
    It also has at most 32 candidates, starts τ at the power of one snapshot, keeps its support
    between iterations, and stops relative to the noise. With so few candidates it finds many false
    tones in a long record at low SNR.
    """
    return _Merging(compact(batch), batch.snapshots, k).infer()


class _Merging(Posterior):
    def candidates(self, samples: int) -> int:
        return min(samples, _MOST_CANDIDATES)

    def start(self) -> None:
        self.merges = np.zeros(len(self.y), dtype=int)
        self.place_in_turn(np.full(len(self.y), self.y.shape[1]))

    def update_support(self) -> None:
        self.switch_while_it_pays()

    def goes_on(self, change: np.ndarray) -> np.ndarray:
        going = change > _CONVERGED * self.noise
        return going if self.k else going | self._merge_twins(~going)

    def _merge_twins(self, settled: np.ndarray) -> np.ndarray:
        """Restart settled trials with their closest pair as one, if it is within a quarter bin.

        A true pair is switched on again by its evidence. Returns which trials were restarted.
        """
        count, size, m = self.a.shape
        pairs = np.triu(self.active[:, None] & self.active[:, :, None], 1)
        offsets = wrap(self.omega[:, None] - self.omega[:, :, None])
        gaps = np.where(pairs, np.abs(offsets), np.inf).reshape(count, -1)
        restart = settled & (gaps.min(axis=1) < np.pi / (2 * m)) & (self.merges < _MOST_MERGES)
        for row in np.flatnonzero(restart):
            i, j = divmod(gaps[row].argmin(), size)
            sizes = dict(zip(self.on[row], np.abs(self.weights[row]).sum(axis=1), strict=True))
            shift = offsets[row, i, j] * sizes[j] / (sizes[i] + sizes[j])
            self.omega[row, i] += shift
            self.a[row, i] *= np.exp(1j * shift * np.arange(m))
            self.active[row, j] = False
            self.fit[row] = self.a[row, self.on[row]].T @ self.weights[row]
        self.merges += restart
        return restart
