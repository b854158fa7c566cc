"""A scenario's prior as the moves need it, and running them on a trial."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

import lsearena

if TYPE_CHECKING:
    from .moves import Prior

MODELS = {"positions", "real"}
_CELLS_PER_BIN = 6
_MOST_GRID_VALUES = 2**22
_RESCALINGS = 2  # of each group, in a sweep
_REST = 8  # sweeps
# The contrasts at which a tone is well below the threshold, and far above it.
_WELL_BELOW = 5
_FAR_ABOVE = 50
_NUDGE = 1e-30  # gives a group of zeros a direction
MOST_SWEEPS = 100_000


def _has_drawn_radii(case: lsearena.Case) -> bool:
    return {"fixed_norm", "gaussian"}.isdisjoint(case.amplitude_properties)


def _can_sample_the_law(case: lsearena.Case) -> bool:
    """The moves turn rows or entries freely. For new radii they load the law by its label."""
    known = set(case.amplitude_properties)
    is_isotropic = bool(known & {"isotropic_rows", "isotropic_entries"})
    return is_isotropic and ("installed" in known or not _has_drawn_radii(case))


def _cell_count(case: lsearena.Case, model: lsearena.Model) -> int:
    bins = (case.support[1] - case.support[0]) / model.parameters[0].resolution
    return max(math.ceil(_CELLS_PER_BIN * bins * (1.5 if case.uniform_in == "angle" else 1)), 32)


def why_not_sampled(case: lsearena.Case, model: lsearena.Model, sweeps: int | None) -> str | None:
    """Why the chain cannot sample this case's posterior, if it cannot."""
    reasons = {
        f"sweeps must be from 2 to {MOST_SWEEPS:,}": sweeps is not None
        and not 1 < sweeps <= MOST_SWEEPS,
        "it needs noise, with one σ² for all trials": case.noise == "none"
        or case.snr in ("measured", "exact"),
        f"it needs uniform draws, not {case.frequency_law}": case.frequency_law,
        f"it cannot sample the amplitudes {case.amplitudes}": not _can_sample_the_law(case),
        "it cannot sample correlated amplitudes": case.correlation and case.tones > 1,
        "the record is too long, as M times the support in bins may be up to 700,000": _cell_count(
            case, model
        )
        * case.samples
        > _MOST_GRID_VALUES,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def _contrasts(
    case: lsearena.Case, model: lsearena.Model, noise_variance: float
) -> tuple[float, float]:
    """How far the weakest and the strongest tone's peaks stand out of the noise, as variances.

    They are known only for separated tones of fixed power, and are otherwise NaN.
    """
    is_fixed = "fixed_norm" in case.amplitude_properties
    is_plain = is_fixed and not model.traits and case.uniform_in == "frequency"
    if (
        not is_plain
        or case.tones == 1
        or case.min_separation < 0.9 * model.parameters[0].resolution
    ):
        return math.nan, math.nan
    energies = (
        np.array(case.powers)
        * case.amplitude_power
        * case.samples
        * case.snapshots
        / noise_variance
    )
    values = energies**2 / (energies + 2 * case.snapshots)
    return values.min(), values.max()


def is_lost_in_rounding(case: lsearena.Case, noise_variance: float) -> bool:
    """Whether the log likelihood is too large for its last digits to decide a Metropolis test."""
    return case.amplitude_power * case.samples * case.snapshots * case.tones > 1e13 * noise_variance


def default_sweeps(case: lsearena.Case, model: lsearena.Model, noise_variance: float) -> int:
    """Separated tones mix at once, except near the threshold."""
    weakest, strongest = _contrasts(case, model, noise_variance)
    return 22 if weakest > _FAR_ABOVE or strongest < _WELL_BELOW else 80


@functools.lru_cache(maxsize=4)
def _radii(amplitudes: str, group: int, count: int) -> np.ndarray:
    """Independent draws of a group's radius, for a relative power of 1."""
    law = lsearena.Scenario(samples=2, tones=1, snapshots=group, amplitudes=amplitudes, snr_db=0)
    return np.linalg.norm(lsearena.sample(law, count).amplitudes[:, 0], axis=1)


class Chain:
    """The chain for one case at one σ², with this many sweeps."""

    def __init__(
        self, case: lsearena.Case, model: lsearena.Model, noise_variance: float, sweeps: int
    ) -> None:
        self._case = case
        self._sigma = math.sqrt(noise_variance)
        self._sweeps = sweeps
        prior = self._prior(model)
        self.prior = prior
        count = _cell_count(case, model)
        places = (
            prior.low + (np.arange(count) + 0.5) * (prior.high - prior.low - prior.pair) / count
        )
        self._middles = self.frequencies(places + prior.pair / 2)
        # Far above the threshold few jumps are needed, and well below it few glides.
        weakest, strongest = _contrasts(case, model, noise_variance)
        between_jumps = _REST if weakest > _FAR_ABOVE else 1
        between_glides = _REST if strongest < _WELL_BELOW else 1
        self._rests = (between_jumps, between_glides)
        self._positions = np.empty(0)
        self._drawn = _has_drawn_radii(case)
        self._per_sweep = _RESCALINGS * case.tones * case.snapshots // prior.group * self._drawn
        self._radii = np.empty(0)
        if self._drawn:
            size = 2 ** max(16, (2 * sweeps * self._per_sweep).bit_length())
            self._radii = _radii(case.amplitudes, prior.group, size)

    def _prior(self, model: lsearena.Model) -> "Prior":
        from .moves import Prior

        case = self._case
        period = model.parameters[0].period
        endfire = 2 * math.pi * (case.spacing or 0) * (case.uniform_in == "angle")
        places = np.array([*case.support, case.min_separation, case.separation or 0])
        low, high, gap, pair = np.arcsin(np.clip(places / endfire, -1, 1)) if endfire else places
        return Prior(
            low=low,
            high=high,
            gap=gap,
            circle=math.inf if endfire else period,
            pair=pair,
            close=model.parameters[0].resolution / 2 / (endfire or 1),
            endfire=float(endfire),
            period=math.inf if case.real or pair else period,
            ordered=bool(np.ptp(case.powers) > 0),
            real=case.real,
            gaussian="gaussian" in case.amplitude_properties,
            group=case.snapshots if "isotropic_rows" in case.amplitude_properties else 1,
            powers=np.array(case.powers) / self._sigma**2,
        )

    def frequencies(self, places: np.ndarray) -> np.ndarray:
        return self.prior.endfire * np.sin(places) if self.prior.endfire else places

    def allowed_near(self, omega: np.ndarray) -> np.ndarray:
        """Frequencies (K,) that the prior allows, near these."""
        prior = self.prior
        tones = len(omega)
        places = np.sort(
            np.arcsin(np.clip(omega / prior.endfire, -1, 1)) if prior.endfire else omega
        )
        gaps = (prior.pair or prior.gap * (1 + 1e-9)) * np.arange(tones)
        free = places - gaps
        if prior.pair:
            free = np.full(tones, free.mean())
        free = (np.maximum.accumulate(free) + np.minimum.accumulate(free[::-1])[::-1]) / 2
        free = np.clip(free, prior.low, prior.high - gaps[-1])
        free = np.minimum(free, free[0] + prior.circle - prior.gap * (1 + 1e-9) - gaps[-1])
        return self.frequencies(free + gaps)

    def with_allowed_radii(self, x: np.ndarray) -> np.ndarray:
        """Amplitudes (K, T) that the law allows, near these."""
        if self.prior.gaussian:
            return x
        roots = np.sqrt(self._case.powers)[:, None, None]
        groups = x.reshape(len(x), -1, self.prior.group) / roots + _NUDGE
        found = np.linalg.norm(groups, axis=2, keepdims=True)
        radii = math.sqrt(self._case.amplitude_power * self.prior.group)
        if self._drawn:
            radii = np.clip(found, self._radii.min(), self._radii.max())
        return (groups * radii / found * roots).reshape(x.shape)

    def run(
        self,
        y: np.ndarray,
        positions: np.ndarray,
        omega: np.ndarray,
        x: np.ndarray,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """From ω (K,) and X (K, T), for Y (M, T): the states' ω (sweeps, K), and the last X.

        A tone keeps its column, so the states need not be in ascending order.
        """
        from .moves import Data, run_chain

        middle = positions.mean()
        centred = positions - middle
        if not np.array_equal(centred, self._positions):
            self._positions = centred
            self._is_uniform = bool(np.all(np.diff(positions) == 1))
            self._cells = np.exp(-1j * np.outer(centred, self._middles)).astype(np.complex64)
        scaled = np.ascontiguousarray(y.T / self._sigma, dtype=complex)
        data = Data(
            scaled,
            centred,
            self._is_uniform,
            self._cells,
            scaled.astype(np.complex64) @ self._cells,
        )
        needed = self._sweeps * self._per_sweep
        start = rng.integers(len(self._radii) - needed + 1)
        radii = self._radii[start : start + needed].reshape(self._sweeps, self._per_sweep)
        # The moves take the tones in turn, which keeps the posterior only if a tone's turn says
        # nothing of its frequency. A start in ascending order must therefore be shuffled.
        keeps_order = self.prior.ordered or self.prior.pair > 0
        turns = np.arange(len(omega)) if keeps_order else rng.permutation(len(omega))
        omega = np.array(omega, dtype=float)[turns]
        rows = np.ascontiguousarray(x[turns] * (np.exp(1j * omega * middle) / self._sigma)[:, None])
        states = run_chain(
            omega, rows, data, self.prior, radii, self._rests, int(rng.integers(2**32))
        )
        rows *= (np.exp(-1j * omega * middle) * self._sigma)[:, None]
        columns = np.argsort(turns)
        return states[:, columns], rows[columns]


def is_circular(case: lsearena.Case, model: lsearena.Model) -> bool:
    return (
        case.error == "circular"
        and not (case.in_angles or case.real)
        and model.parameters[0].period < math.inf
    )


def in_error_domain(case: lsearena.Case, omega: np.ndarray) -> np.ndarray:
    """The frequencies, or their angles in radians where errors are angles."""
    if not case.in_angles:
        return omega
    return np.arcsin(np.clip(omega / (2 * np.pi * (case.spacing or 0)), -1, 1))
