"""What may be wrong with a fit, and error bars that allow for the noise around each tone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lsearena.numerics import wrap
from lsearena_fitting.limits import TINY

from .columns import counted, listed
from .fit import Fit
from .search import SHORTEST_WITH_SKIRTS, SKIRT, Found, margins, raised_skirts
from .times import window_echoes

# Shares of the strongest tone's power:
_ROUNDING = 1e-9  # the last digits of a file are never white
_FAINT = 0.01
# So many tones within so many bins may be the pieces of one.
_CROWD = 3
_CROWD_BINS = 3
_WAVER = 0.02  # of its frequency, within which a peak of the residual may belong to a tone
_QUADRATURE_TOLERANCE = 0.2  # of the amplitude
_FAR_FROM_WHITE_DB = 6
_MOST_CHANGE_IN_SIZE = 2.5  # of the residual, between quarters of the record
_SIGMA_PER_MEDIAN = 1.48  # a Gaussian's standard deviation over its median size
# Wild samples are so many standard deviations out, are rare, and hold much of the residual.
_WILD = 8
_MOST_WILD_SAMPLES = 0.05
_LEAST_WILD_ENERGY = 0.1
_SHORTEST_WITH_WILD = 16
_STRONG_ALIAS = 0.5  # of the tone's power

Namer = Callable[[np.ndarray | float], str]


@dataclass(frozen=True)
class Checked:
    """A fit with its error bars and its warnings.

    Attributes:
        errors: the standard errors of the frequencies and decays, shape (K, 2).
        is_main: False for the faint tones that a search for the order added, shape (K,).
        is_white: whether the noise is.
    """

    fit: Fit
    errors: np.ndarray
    is_main: np.ndarray
    is_white: bool
    warnings: list[str]

    @property
    def order(self) -> np.ndarray:
        """The indices of the tones as they are listed, with the faint ones last."""
        return np.argsort(~self.is_main, kind="stable")

    @property
    def snr_db(self) -> float:
        return float(10 * np.log10(self.fit.powers[self.is_main].mean() / self.fit.noise_variance))


def check(found: Found, rows: np.ndarray, named: Namer, *, order_chosen: bool) -> Checked:
    """`named` writes frequencies in the user's unit, and `rows` are the samples' in the file."""
    fit = found.fit
    skirts = raised_skirts(found)
    is_raised = skirts > 0
    warnings = [*_tone_warnings(found, named, order_chosen), *_sampling_warnings(fit, named)]
    if fit.noise_variance > _ROUNDING * fit.powers.max():
        warnings += _steadiness_warnings(found, is_raised, named)
        warnings += _noise_warnings(found)
        warnings += _wild_sample_warnings(fit, rows)
    is_main = (fit.powers >= _FAINT * fit.powers.max()) | (not order_chosen)
    levels = np.where(is_raised, skirts, found.noise.level_at(fit.frequencies))
    return Checked(fit, fit.standard_errors(levels), is_main, found.noise.is_white, warnings)


def _tone_warnings(found: Found, named: Namer, order_chosen: bool) -> Iterator[str]:
    fit = found.fit
    if fit.degenerate.any():
        yield (
            f"The fit is degenerate at {named(fit.frequencies[fit.degenerate])}: tones have merged "
            "with each other or with the trend, so their amplitudes and error bars mean nothing. "
            "Try a smaller -k, --decay or another --trend."
        )
    is_weak = (margins(found) < 1) & ~fit.degenerate
    if is_weak.any():
        advice = "" if order_chosen else " Try a smaller -k."
        yield (
            f"Noise alone could give the tones at {named(fit.frequencies[is_weak])}, and their "
            f"error bars do not allow for that.{advice}"
        )
    if found.lacks_decays:
        yield "The tones decay, but this estimator fits steady ones. Choose another."
    if _is_in_quadrature(fit):
        yield (
            "The two channels are a quarter period apart, as I and Q are. If they are, pass "
            "--columns re,im to get the frequencies' signs."
        )
    if found.is_cut_short:
        yield (
            f"The search for the order stopped at its cap, with {counted(len(fit), 'tone')}. There "
            "may be more."
        )


def _is_in_quadrature(fit: Fit) -> bool:
    """Whether two real channels hold the strongest tone equally, but a quarter period apart."""
    amplitudes = fit.amplitudes[fit.powers.argmax()]
    if not fit.record.real or len(amplitudes) != 2:
        return False
    first, second = amplitudes
    mismatch = min(abs(first + 1j * second), abs(first - 1j * second))
    return mismatch < _QUADRATURE_TOLERANCE * abs(first)


def _unfitted_tone(found: Found) -> float | None:
    """The frequency of the residual's highest peak among those that stand above the noise."""
    omega, power = found.spectrum
    excess = power / found.noise.threshold_at(omega)
    return omega[(power * (excess > 1)).argmax()] if excess.max() > 1 else None


def _steadiness_warnings(found: Found, is_raised: np.ndarray, named: Namer) -> Iterator[str]:
    record = found.fit.record
    omega = found.fit.frequencies
    is_long = len(record.y) >= SHORTEST_WITH_SKIRTS
    unfitted = _unfitted_tone(found)
    is_beside_unfitted = np.zeros(len(omega), bool)
    if unfitted is not None and is_long:
        reach = np.maximum(2 * SKIRT * record.bin, _WAVER * omega)
        is_beside_unfitted = np.abs(omega - unfitted) < reach
    is_unsteady = is_raised | is_beside_unfitted
    if is_unsteady.any():
        yield (
            f"The tones at {named(omega[is_unsteady])} are not steady, or have close neighbours "
            "that were not fitted. Their frequencies are averages, and their error bars may be "
            "too small."
        )
    bins_apart = np.abs(wrap(omega[:, None] - omega, 0)) / record.bin
    is_crowded = np.sum(bins_apart < _CROWD_BINS, axis=1) >= _CROWD
    if is_long and is_crowded.any():
        yield (
            f"Several tones crowd within {_CROWD_BINS} bins of {named(omega[is_crowded])}. They "
            "may be one tone that is not steady, split into several."
        )
    if unfitted is not None and not is_beside_unfitted.any():
        yield (
            f"The residual is not white: it holds a further tone near {named(unfitted)}. The SNR "
            "counts that as noise. Try a larger -k."
        )


def _noise_warnings(found: Found) -> Iterator[str]:
    span_db = 10 * np.log10(found.noise.levels.max() / found.noise.levels.min())
    if span_db > _FAR_FROM_WHITE_DB:
        yield (
            f"The residual is far from white: its level changes by {span_db:.0f} dB over "
            "frequency. Each error bar uses the level near its own tone."
        )
    sizes = np.abs(found.fit.residual).max(axis=1)
    if len(sizes) >= SHORTEST_WITH_SKIRTS and _changes_over_the_record(sizes):
        yield (
            "The residual's size changes over the record, as it does after a window or where the "
            "signal starts late. The order and the error bars cannot be trusted then."
        )


def _wild_sample_warnings(fit: Fit, rows: np.ndarray) -> Iterator[str]:
    sizes = np.abs(fit.residual).max(axis=1)
    if len(sizes) < _SHORTEST_WITH_WILD:
        return
    is_wild = sizes > _WILD * _SIGMA_PER_MEDIAN * np.median(sizes)
    share = np.sum(sizes[is_wild] ** 2) / max(np.sum(sizes**2), TINY)
    if share > _LEAST_WILD_ENERGY and is_wild.mean() < _MOST_WILD_SAMPLES:
        wildest_first = rows[is_wild][np.argsort(-sizes[is_wild])]
        places = listed([str(row + 1) for row in wildest_first.tolist()])
        yield (
            f"Wild samples in {counted(is_wild.sum(), 'row')} ({places}) hold {share:.0%} of the "
            "residual, and pull the fit. Replace them with NaN, or name their value with --missing."
        )


def _sampling_warnings(fit: Fit, named: Namer) -> Iterator[str]:
    if fit.record.is_even:
        return
    omega, echoes = window_echoes(fit.record.positions)
    if omega.size and echoes.max() > _STRONG_ALIAS:
        yield (
            "The sampling has a rhythm, which gives each tone aliases "
            f"{named(omega[echoes.argmax()])} away with {echoes.max():.0%} of its power. A "
            "weak tone may be such an alias, and so may any if the true one lies beyond the "
            "search."
        )


def _changes_over_the_record(sizes: np.ndarray) -> bool:
    quarters = [np.median(part) for part in np.array_split(sizes, 4)]
    return bool(max(quarters) > _MOST_CHANGE_IN_SIZE * min(quarters))
