"""Which cases the chain can sample, the prior of such a case, and running the chain on a trial.

The package's docstring describes the algorithm and its words: place, cell, pair, group, radius,
sweep, jump and glide.

The compiled modules are imported where they are used. They load Numba, which is slow, and this
module is imported whenever the plugins are listed.
"""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

import lsearena

if TYPE_CHECKING:
    from .state import Data, Prior

MODELS = {"positions", "real"}
MOST_SWEEPS = 100_000

_CELLS_PER_BIN = 6
_MORE_CELLS_FOR_ANGLES = 1.5  # equal cells of angle are wider in frequency near broadside
_FEWEST_CELLS = 32
_MOST_GRID_VALUES = 2**22  # in the cells' steering vectors, each of M samples
_MOST_SAMPLES_TIMES_BINS = round(_MOST_GRID_VALUES // _CELLS_PER_BIN, -5)  # rounded for a message
_LARGEST_TOTAL_SNR = 1e13  # a float then has about three digits left for a log likelihood's change

_SEPARATED = 0.9  # bins, the least separation at which a tone's contrast is known
# The contrasts at which a tone is well below the threshold, and far above it.
_WELL_BELOW = 5
_FAR_ABOVE = 50
_SWEEPS_FAR_FROM_THRESHOLD = 22
_SWEEPS_OTHERWISE = 80
_RARE_MOVE_INTERVAL = 8  # sweeps, for a kind of move that is seldom needed

_RESCALINGS = 2  # of each group, in a sweep
_FEWEST_RADII = 2**16  # in the pool from which rescalings are proposed
_NUDGE = 1e-30  # gives a group of zeros a direction
_GAP_MARGIN = 1e-9  # widens the gaps of a start, so that rounding cannot make them too narrow


def _has_drawn_radii(case: lsearena.Case) -> bool:
    """Whether the radii need rescalings. Those of Gaussian rows change in jumps and glides."""
    return {"fixed_norm", "gaussian"}.isdisjoint(case.amplitude_properties)


def _can_sample_the_law(case: lsearena.Case) -> bool:
    """Whether the groups have uniform directions, and any radii can be drawn from their law.

    The law is loaded by its label for that, so it must be installed.
    """
    known = set(case.amplitude_properties)
    is_isotropic = bool(known & {"isotropic_rows", "isotropic_entries"})
    return is_isotropic and ("installed" in known or not _has_drawn_radii(case))


def _cell_count(case: lsearena.Case, model: lsearena.Model) -> int:
    bins = (case.support[1] - case.support[0]) / model.parameters[0].resolution
    cells = _CELLS_PER_BIN * bins
    if case.uniform_in == "angle":
        cells *= _MORE_CELLS_FOR_ANGLES
    return max(math.ceil(cells), _FEWEST_CELLS)


def why_not_sampled(case: lsearena.Case, model: lsearena.Model, sweeps: int | None) -> str | None:
    """Why the chain cannot sample this case's posterior, if it cannot."""
    if sweeps is not None and not 1 < sweeps <= MOST_SWEEPS:
        return f"sweeps must be from 2 to {MOST_SWEEPS:,}"
    if case.noise == "none" or case.snr in ("measured", "exact"):
        return "it needs noise, with one σ² for all trials"
    if case.frequency_law:
        return f"it needs uniform draws, not {case.frequency_law}"
    if not _can_sample_the_law(case):
        return f"it cannot sample the amplitudes {case.amplitudes}"
    if case.correlation and case.tones > 1:
        return "it cannot sample correlated amplitudes"
    if _cell_count(case, model) * case.samples > _MOST_GRID_VALUES:
        return (
            "the record is too long, as M times the support in bins may be up to "
            f"{_MOST_SAMPLES_TIMES_BINS:,}"
        )
    return None


def _contrasts(
    case: lsearena.Case, model: lsearena.Model, noise_variance: float
) -> tuple[float, float]:
    """How far the weakest and the strongest tone's peaks stand out of the noise.

    A tone's contrast is E²/(E + 2T), where E = M‖x‖²/σ² is its SNR over the whole record. Its peak
    in the periodogram rises by E, and the variance of that height grows with both E and T. So the
    contrast is roughly the squared rise in standard deviations. It only tunes the chain.

    It is known only for several separated tones of fixed power. Otherwise both values are NaN,
    which is neither above nor below any level.
    """
    is_fixed = "fixed_norm" in case.amplitude_properties
    is_plain = is_fixed and not model.traits and case.uniform_in == "frequency"
    is_separated = case.min_separation >= _SEPARATED * model.parameters[0].resolution
    if not (is_plain and is_separated and case.tones > 1):
        return math.nan, math.nan
    powers = np.array(case.powers) * case.amplitude_power
    snrs = powers * case.samples * case.snapshots / noise_variance
    contrasts = snrs**2 / (snrs + 2 * case.snapshots)
    return contrasts.min(), contrasts.max()


def is_lost_in_rounding(case: lsearena.Case, noise_variance: float) -> bool:
    """Whether the log likelihood is too large for its last digits to decide a Metropolis test."""
    energy = case.amplitude_power * case.samples * case.snapshots * case.tones
    return energy > _LARGEST_TOTAL_SNR * noise_variance


def default_sweeps(case: lsearena.Case, model: lsearena.Model, noise_variance: float) -> int:
    """The chain's length, which is short for separated tones far from the threshold."""
    weakest, strongest = _contrasts(case, model, noise_variance)
    if weakest > _FAR_ABOVE or strongest < _WELL_BELOW:
        return _SWEEPS_FAR_FROM_THRESHOLD
    return _SWEEPS_OTHERWISE


@functools.lru_cache(maxsize=4)
def _draw_radii(amplitudes: str, group_size: int, count: int) -> np.ndarray:
    """Independent draws of a group's radius, for a relative power of 1."""
    law = lsearena.Scenario(
        samples=2, tones=1, snapshots=group_size, amplitudes=amplitudes, snr_db=0
    )
    return np.linalg.norm(lsearena.sample(law, count).amplitudes[:, 0], axis=1)


def _angles(omega: np.ndarray, endfire: float) -> np.ndarray:
    """The angles of arrival in radians, from ω = endfire·sin(angle)."""
    return np.arcsin(np.clip(omega / endfire, -1, 1))


def _endfire(case: lsearena.Case) -> float:
    """The frequency of a wave that arrives along the array, or 0 if the case has no spacing."""
    return 2 * math.pi * (case.spacing or 0)


def _prior_of(case: lsearena.Case, model: lsearena.Model, sigma: float) -> "Prior":
    """The case's prior, with its limits as places and its powers in units of σ²."""
    from .state import Prior

    period = model.parameters[0].period
    endfire = _endfire(case)
    is_angular = case.uniform_in == "angle" and endfire > 0
    limits = np.array([*case.support, case.min_separation, case.separation or 0])
    low, high, gap, pair_distance = _angles(limits, endfire) if is_angular else limits
    is_pair = bool(pair_distance > 0)
    half_bin = model.parameters[0].resolution / 2
    return Prior(
        low=low,
        high=high,
        gap=gap,
        gap_period=math.inf if is_angular else period,
        wrap_period=math.inf if case.real or is_pair else period,
        is_pair=is_pair,
        pair_distance=pair_distance,
        close=half_bin / endfire if is_angular else half_bin,
        is_angular=is_angular,
        endfire=endfire,
        ordered=bool(np.ptp(case.powers) > 0),
        real=case.real,
        gaussian="gaussian" in case.amplitude_properties,
        group_size=case.snapshots if "isotropic_rows" in case.amplitude_properties else 1,
        powers=np.array(case.powers) / sigma**2,
    )


class Chain:
    """The chain for one case at one σ², with this many sweeps."""

    def __init__(
        self, case: lsearena.Case, model: lsearena.Model, noise_variance: float, sweeps: int
    ) -> None:
        self._case = case
        self._sigma = math.sqrt(noise_variance)
        self._sweeps = sweeps
        self.prior = _prior_of(case, model, self._sigma)
        self._cell_frequencies = self._middles_of_cells(_cell_count(case, model))

        # Far above the threshold few jumps are needed, and well below it few glides.
        weakest, strongest = _contrasts(case, model, noise_variance)
        self._jump_interval = _RARE_MOVE_INTERVAL if weakest > _FAR_ABOVE else 1
        self._glide_interval = _RARE_MOVE_INTERVAL if strongest < _WELL_BELOW else 1

        # Compiled code cannot call the law, so each run takes a stretch of one pool of its draws.
        self._radii_per_sweep = 0
        self._radius_pool = np.empty(0)
        if _has_drawn_radii(case):
            group_size = self.prior.group_size
            self._radii_per_sweep = _RESCALINGS * case.tones * case.snapshots // group_size
            power_of_two = 2 ** (2 * sweeps * self._radii_per_sweep).bit_length()
            count = max(_FEWEST_RADII, power_of_two)
            self._radius_pool = _draw_radii(case.amplitudes, group_size, count)

        # `_data` keeps these for as long as the trials have the same positions.
        self._positions = np.empty(0)
        self._is_uniform = False
        self._cell_atoms = np.empty((0, 0), np.complex64)

    def _middles_of_cells(self, count: int) -> np.ndarray:
        """The frequency at the middle of each cell. For a pair, it lies between the two tones."""
        prior = self.prior
        width = prior.high - prior.low - prior.pair_distance
        places = prior.low + (np.arange(count) + 0.5) * width / count
        return self.frequencies(places + prior.pair_distance / 2)

    def frequencies(self, places: np.ndarray) -> np.ndarray:
        """The frequencies of tones at these places."""
        return self.prior.endfire * np.sin(places) if self.prior.is_angular else places

    def allowed_near(self, omega: np.ndarray) -> np.ndarray:
        """Ascending frequencies (K,) that the prior allows, near these."""
        prior = self.prior
        tones = len(omega)
        places = np.sort(_angles(omega, prior.endfire) if prior.is_angular else omega)
        gap = prior.gap * (1 + _GAP_MARGIN)
        gaps_below = (prior.pair_distance if prior.is_pair else gap) * np.arange(tones)
        # Remove the gaps. The places then need only rise, and those of a pair must coincide.
        packed = places - gaps_below
        if prior.is_pair:
            packed = np.full(tones, packed.mean())
        # Make them rise, halfway between pushing the later ones up and the earlier ones down.
        rising = (np.maximum.accumulate(packed) + np.minimum.accumulate(packed[::-1])[::-1]) / 2
        # Clip them to the support, and leave a gap from the last to the first around the circle.
        inside = np.clip(rising, prior.low, prior.high - gaps_below[-1])
        allowed = np.minimum(inside, inside[0] + prior.gap_period - gap - gaps_below[-1])
        # Restore the gaps.
        return self.frequencies(allowed + gaps_below)

    def with_allowed_radii(self, x: np.ndarray) -> np.ndarray:
        """Amplitudes (K, T) that the law allows, near these."""
        if self.prior.gaussian:
            return x
        scales = np.sqrt(self._case.powers)[:, None, None]
        groups = x.reshape(len(x), -1, self.prior.group_size) / scales + _NUDGE
        radii = np.linalg.norm(groups, axis=2, keepdims=True)
        if _has_drawn_radii(self._case):
            allowed = np.clip(radii, self._radius_pool.min(), self._radius_pool.max())
        else:
            allowed = math.sqrt(self._case.amplitude_power * self.prior.group_size)
        return (groups * allowed / radii * scales).reshape(x.shape)

    def run(
        self,
        y: np.ndarray,
        positions: np.ndarray,
        omega: np.ndarray,
        x: np.ndarray,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Run from ω (K,) and X (K, T), for Y (M, T). None of these arrays is changed.

        Returns ω after each sweep (sweeps, K), and the last X. A tone keeps its column, so the
        states need not be in ascending order.
        """
        from .moves import run_chain

        data = self._data(y, positions)
        needed = self._sweeps * self._radii_per_sweep
        start = rng.integers(len(self._radius_pool) - needed + 1)
        radii = self._radius_pool[start : start + needed].reshape(
            self._sweeps, self._radii_per_sweep
        )
        # The moves take the tones in turn, which keeps the posterior only if a tone's turn says
        # nothing of its frequency. A start in ascending order must therefore be shuffled.
        keeps_order = self.prior.ordered or self.prior.is_pair
        turns = np.arange(len(omega)) if keeps_order else rng.permutation(len(omega))
        seed = int(rng.integers(2**32))

        # The moves measure X in units of σ, and its phases at the middle of the record.
        middle = positions.mean()
        omega = np.array(omega, dtype=float)[turns]
        rows = np.ascontiguousarray(x[turns] * (np.exp(1j * omega * middle) / self._sigma)[:, None])
        # This changes `omega` and `rows` in place, and leaves the last state in them.
        states = run_chain(
            omega, rows, data, self.prior, radii, self._jump_interval, self._glide_interval, seed
        )
        rows *= (np.exp(-1j * omega * middle) * self._sigma)[:, None]
        columns = np.argsort(turns)
        return states[:, columns], rows[columns]

    def _data(self, y: np.ndarray, positions: np.ndarray) -> "Data":
        """One trial in the form that the moves need."""
        from .state import Data

        centred = positions - positions.mean()
        if not np.array_equal(centred, self._positions):
            self._positions = centred
            self._is_uniform = bool(np.all(np.diff(positions) == 1))
            phases = np.outer(centred, self._cell_frequencies)
            self._cell_atoms = np.exp(-1j * phases).astype(np.complex64)
        scaled = np.ascontiguousarray(y.T / self._sigma, dtype=complex)
        spectrum = scaled.astype(np.complex64) @ self._cell_atoms
        return Data(scaled, centred, self._is_uniform, self._cell_atoms, spectrum)


def is_circular(case: lsearena.Case, model: lsearena.Model) -> bool:
    """Whether errors are arcs of a circle, so that states have no plain mean or variance."""
    return (
        case.error == "circular"
        and not (case.in_angles or case.real)
        and model.parameters[0].period < math.inf
    )


def in_error_domain(case: lsearena.Case, omega: np.ndarray) -> np.ndarray:
    """The frequencies, or their angles in radians where errors are angles."""
    return _angles(omega, _endfire(case)) if case.in_angles else omega
