"""The two-level nested array."""

import numpy as np

import lsearena

_LARGEST = 1000  # far beyond any real array, so that a slip of the pen cannot fill the memory


@lsearena.positions(
    citation="Pal and Vaidyanathan, Nested arrays: a novel approach to array processing with "
    "enhanced degrees of freedom, IEEE Trans. Signal Process. 58 (2010)"
)
def nested(inner: int, outer: int) -> np.ndarray:
    """`inner` sensors one unit apart, and then `outer` sensors that are inner + 1 apart."""
    if not (1 <= inner <= _LARGEST and 1 <= outer <= _LARGEST):
        raise ValueError(f"inner and outer must be from 1 to {_LARGEST:,}")
    return np.concatenate([np.arange(inner), inner + (inner + 1) * np.arange(outer)])
