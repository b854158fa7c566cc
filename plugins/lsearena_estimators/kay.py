"""Kay's weighted phase averager."""

import numpy as np

import lsearena

from ._one_tone import needs_one_tone


@lsearena.estimator(
    citation="Kay, A fast and accurate single frequency estimator, IEEE Trans. ASSP 37 (1989)",
    batched=True,
    unsupported=needs_one_tone,
    handles={"quantised"},
)
def kay(batch: lsearena.Batch, k: int) -> np.ndarray:
    """For y (M, 1), ω = Σ w_m arg(y_m y*_{m−1}), with w_m = 6m(M − m)/(M(M² − 1)).

    It reaches the CRB at high SNR. Its threshold is high, and higher still near ±π, where the
    phase steps wrap.
    """
    m = np.arange(1, batch.samples)
    y = batch.y[..., 0]
    steps = np.angle(y[:, 1:] * y[:, :-1].conj())
    return np.average(steps, axis=1, weights=m * (batch.samples - m), keepdims=True)
