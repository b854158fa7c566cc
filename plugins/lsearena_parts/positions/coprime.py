"""The extended coprime array."""

import numpy as np

import lsearena

_LARGEST = 1000  # far beyond any real array, so that a slip of the pen cannot fill the memory


@lsearena.positions(
    citation="Pal and Vaidyanathan, Coprime sampling and the MUSIC algorithm, Proc. DSP/SPE (2011)"
)
def coprime(p: int, q: int) -> np.ndarray:
    """For p < q: q sensors that are p apart and 2p that are q apart, which share the first."""
    p, q = sorted((p, q))
    if not 1 <= p < q <= _LARGEST or np.gcd(p, q) != 1:
        raise ValueError(f"p and q must be from 1 to {_LARGEST:,}, and have no common factor")
    return np.union1d(p * np.arange(q), q * np.arange(2 * p))
