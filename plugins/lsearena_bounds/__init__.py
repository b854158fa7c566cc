"""The bundled bounds, one family a file (docs/bounds.md)."""

from collections.abc import Callable

import lsearena


@lsearena.hookimpl
def lsearena_bounds() -> list[Callable[..., object]]:
    from . import amplitude, bayesian, cramer_rao, interval_errors, stochastic, ziv_zakai

    return [
        cramer_rao.crb,
        bayesian.apb,
        bayesian.zzb_bayes,
        ziv_zakai.zzb_basic,
        ziv_zakai.zzb_corrected,
        ziv_zakai.zzb_capped,
        amplitude.oracle_x,
        amplitude.crb_x,
        amplitude.plug_x,
        stochastic.crb_stochastic,
        stochastic.zzb_stochastic,
        stochastic.music_theory,
        interval_errors.ml_threshold,
    ]


@lsearena.hookimpl(specname="lsearena_bounds", trylast=True)
def later_bounds() -> list[Callable[..., object]]:
    """These give way to a package that has the same name."""
    from . import coarray, cramer_rao, distant_points, floor, stochastic, uncorrelated

    return [
        cramer_rao.crb_matched,
        uncorrelated.crb_uncorrelated,
        stochastic.apb_stochastic,
        coarray.coarray_music_theory,
        floor.bayes_floor,
        distant_points.weiss_weinstein,
        distant_points.barankin,
    ]
