"""What may be wrong with a fit, and error bars that allow for the noise around each tone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsearena.numerics import wrap

from .columns import counted, listed
from .fit import Fit
from .search import SHORTEST_WITH_SKIRTS, SKIRT, Found, margins, raised_skirts
from .times import window_echoes

_CLOSE, _CLUSTER = 3, 3  # bins, tones
_WILD = 8  # robust standard deviations
_ROUNDING = 1e-9  # of the strongest tone's power; the last digits of a file are never white
_FAINT = 0.01  # of the strongest tone's power
Namer = Callable[[Any], str]


@dataclass(frozen=True)
class Checked:
    """A fit with its standard errors (K, 2), the order to list its tones in, and its warnings."""

    fit: Fit
    errors: np.ndarray
    is_main: np.ndarray
    is_white: bool
    warnings: list[str]

    @property
    def order(self) -> np.ndarray:
        return np.argsort(~self.is_main, kind="stable")

    @property
    def snr_db(self) -> float:
        return float(10 * np.log10(self.fit.powers[self.is_main].mean() / self.fit.noise_variance))


def check(found: Found, rows: np.ndarray, named: Namer, *, order_chosen: bool) -> Checked:
    """`named` writes frequencies in the user's unit, and `rows` are the samples' in the file."""
    fit = found.fit
    omega, power = found.spectrum
    levels = found.noise.level_at(fit.frequencies)
    is_raised = (skirts := raised_skirts(found)) > 0
    excess = power / found.noise.threshold_at(omega)
    left_over = omega[(power * (excess > 1)).argmax()] if excess.max() > 1 else None
    warnings = [*_of_the_tones(found, named, order_chosen), *_of_the_times(fit, named)]
    if fit.noise_variance > _ROUNDING * fit.powers.max():
        warnings += [
            *_of_unsteadiness(fit, is_raised, left_over, named),
            *_of_the_noise(found, rows),
        ]
    is_main = (fit.powers >= _FAINT * fit.powers.max()) | (not order_chosen)
    errors = fit.standard_errors(np.where(is_raised, skirts, levels))
    return Checked(fit, errors, is_main, found.noise.is_white, warnings)


def _of_the_tones(found: Found, named: Namer, order_chosen: bool) -> Iterator[str]:
    fit = found.fit
    if (is_degenerate := fit.degenerate).any():
        yield (
            f"The fit is degenerate at {named(fit.frequencies[is_degenerate])}: tones have merged "
            "with each other or with the trend, so their amplitudes and error bars mean nothing. "
            "Try a smaller -k, --decay or another --trend."
        )
    if (is_weak := (margins(found) < 1) & ~is_degenerate).any():
        yield (
            f"Noise alone could give the tones at {named(fit.frequencies[is_weak])}, and their "
            "error bars do not allow for that." + " Try a smaller -k." * (not order_chosen)
        )
    if found.avoids_merging:
        yield (
            "Least squares would merge two of these tones, so this is a fit in which none merge. "
            "Try a smaller -k, --decay or another --trend."
        )
    if found.lacks_decays:
        yield "The tones decay, but this estimator fits steady ones. Choose another."
    x = fit.amplitudes[fit.powers.argmax()]
    if (
        fit.record.real
        and len(x) == 2
        and min(abs(x[0] + 1j * x[1]), abs(x[0] - 1j * x[1])) < abs(x[0]) / 5
    ):
        yield (
            "The two channels are a quarter period apart, as I and Q are. If they are, pass "
            "--columns re,im to get the frequencies' signs."
        )
    if found.is_cut_short:
        yield (
            f"The search for the order stopped at its cap, with {counted(len(fit), 'tone')}. There "
            "may be more."
        )


def _of_unsteadiness(
    fit: Fit,
    is_raised: np.ndarray,
    left_over: float | None,
    named: Namer,
) -> Iterator[str]:
    record, omega = fit.record, fit.frequencies
    distances = np.abs(wrap(omega[:, None] - omega, 0)) / record.bin
    is_long = len(record.y) >= SHORTEST_WITH_SKIRTS
    is_split = is_long & (np.sum(distances < _CLOSE, axis=1) >= _CLUSTER)
    is_beside = np.zeros(len(fit), bool)
    if left_over is not None and is_long:
        is_beside = np.abs(omega - left_over) < np.maximum(2 * SKIRT * record.bin, 0.02 * omega)
    if (is_unsteady := is_raised | is_beside).any():
        yield (
            f"The tones at {named(omega[is_unsteady])} are not steady, or have close neighbours "
            "that were not fitted. Their frequencies are averages, and their error bars may be "
            "too small."
        )
    if is_split.any():
        yield (
            f"Several tones crowd within {_CLOSE} bins of {named(omega[is_split])}. They may be "
            "one tone that is not steady, split into several."
        )
    if left_over is not None and not is_beside.any():
        yield (
            f"The residual is not white: it holds a further tone near {named(left_over)}. The SNR "
            "counts that as noise. Try a larger -k."
        )


def _of_the_noise(found: Found, rows: np.ndarray) -> Iterator[str]:
    fit = found.fit
    span = 10 * np.log10(found.noise.levels.max() / found.noise.levels.min())
    if span > 6:
        yield (
            f"The residual is far from white: its level changes by {span:.0f} dB over frequency. "
            "Each error bar uses the level near its own tone."
        )
    sizes = np.abs(fit.residual).max(axis=1)
    quarters = [np.median(part) for part in np.array_split(sizes, 4)]
    if len(sizes) >= SHORTEST_WITH_SKIRTS and max(quarters) > 2.5 * min(quarters):
        yield (
            "The residual's size changes over the record, as it does after a window or where the "
            "signal starts late. The order and the error bars cannot be trusted then."
        )
    is_wild = sizes > _WILD * 1.48 * np.median(sizes)
    share = np.sum(sizes[is_wild] ** 2) / max(np.sum(sizes**2), 1e-300)
    if len(sizes) >= 16 and share > 0.1 and is_wild.mean() < 0.05:
        places = listed(
            [str(row + 1) for row in rows[is_wild][np.argsort(-sizes[is_wild])].tolist()]
        )
        yield (
            f"Wild samples in {counted(is_wild.sum(), 'row')} ({places}) hold {share:.0%} of the "
            "residual, and pull the fit. Replace them with NaN, or name their value with --missing."
        )


def _of_the_times(fit: Fit, named: Namer) -> Iterator[str]:
    if not fit.record.is_even:
        omega, echoes = window_echoes(fit.record.positions)
        if omega.size and echoes.max() > 0.5:
            yield (
                "The sampling has a rhythm, which gives each tone aliases "
                f"{named(omega[echoes.argmax()])} away with {echoes.max():.0%} of its power. A "
                "weak tone may be such an alias, and so may any if the true one lies beyond the "
                "search."
            )
