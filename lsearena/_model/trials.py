"""The data of some of a case's trials: Y = sensor(A(θ, positions) X + σN)."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any, Literal

import numpy as np

from .._errors import InputError
from .._numerics import clock, streams, subspace
from .._numerics.fisher import adjoint
from .build import draw_positions, noise_follows_sensor
from .case import NO_NOISE, noise_varies, shared_draws
from .draws import draw_guesses, draw_theta
from .importance import Proposal
from .model import (
    Model,
    as_samples,
    described,
    frequencies_of,
    has_own_signal,
    is_defined_at,
    with_damping,
    with_positions,
)
from .parts import PartRole
from .simulator import Simulator


class Trials:
    """The trials with these indices. Each part of them is drawn when it is first read."""

    def __init__(self, simulator: Simulator, indices: np.ndarray | range) -> None:
        self.simulator = simulator
        self.case = simulator.case
        self.indices = np.asarray(indices)
        self.memo: dict[Hashable, Any] = {}  # for `Truth.shared`

    def __len__(self) -> int:
        return len(self.indices)

    def some(self, chosen: range) -> "Trials":
        """Some of them, without drawing their truth again. They keep their `memo` too."""
        rows = slice(chosen.start, chosen.stop)
        some = Trials(self.simulator, self.indices[rows])
        some.theta = self.theta[rows]
        some.amplitudes = self.amplitudes[rows]
        some.model = self.model[rows]
        some.memo = self.memo.setdefault(chosen, {})
        if noise_varies(self.case):
            some._powers = self._powers[rows]
        return some

    @property
    def _draw_indices(self) -> np.ndarray:
        """The draw of the frequencies that each trial belongs to."""
        if self.case.draws == "per-trial":
            return self.indices
        return self.indices % shared_draws(self.case)

    @property
    def _amplitude_indices(self) -> np.ndarray:
        """The draw of the amplitudes that each trial belongs to."""
        return self.indices if self.simulator.amplitudes_vary else self._draw_indices

    @cached_property
    def model(self) -> Model:
        """The case's model, with these trials' positions."""
        model = self.simulator.model
        if not model.positions_vary:
            return model
        law = self.simulator.parts["positions"]
        drawn = [draw_positions(law, self.case.shape, rng) for rng in self._generators("positions")]
        if any(points.shape != model._geometry.points.shape for points in drawn):
            raise InputError(f"the positions {law.label} must be as many in every trial.")
        return with_positions(model, np.array(drawn))

    def positioned(self, model: Model) -> Model:
        """Another model of this case, with these trials' positions."""
        return with_positions(model, self.model._points) if model.positions_vary else model

    def _generators(self, *stream: object) -> list[np.random.Generator]:
        return [
            streams.generator(self.case.seed, *stream, index) for index in self.indices.tolist()
        ]

    @cached_property
    def theta(self) -> np.ndarray:
        """θ, shape (n, K, P), in ascending order of frequency."""
        return draw_theta(self.simulator, self.indices, self._draw_indices)

    @property
    def frequencies(self) -> np.ndarray:
        """ω, shape (n, K), or (n, K, d) in several dimensions."""
        return frequencies_of(self.simulator.model, self.theta)

    @cached_property
    def guesses(self) -> np.ndarray:
        """What replaces a missing estimate, shape (n, K, P)."""
        return draw_guesses(self.case, self.simulator.model, self.indices)

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """X, shape (n, K·L, T)."""
        case = self.case
        law = self.simulator.parts["amplitudes"]
        powers = np.outer(case.powers, self.simulator.model._signal.shares).ravel()
        shape = (len(powers), case.snapshots)
        if not case.tones:
            return np.empty((len(self), *shape), dtype=complex)

        def sample(rng: np.random.Generator, chunk: np.ndarray) -> np.ndarray:
            gaussian = self._gaussian_rows(chunk, shape) if law.takes("gaussian") else None
            return self._sample("amplitudes", rng, (len(chunk), *shape), gaussian=gaussian)

        stream = (case.seed, "amplitude law", *shape)
        rows = streams.draw_chunks(stream, self._amplitude_indices, shape, sample)
        return rows * np.sqrt(powers)[:, None]

    def _gaussian_rows(self, indices: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        """CN(0, 1) entries, with the case's correlation between the rows."""
        case = self.case
        stream = (case.seed, "amplitudes", *shape)
        rows = streams.draw(stream, indices, shape, streams.complex_normal)
        if not case.correlation:
            return rows
        waveform, phases = self._common_source(indices, shape)
        common = waveform * phases / np.abs(phases)
        return np.sqrt(case.correlation) * common + np.sqrt(1 - case.correlation) * rows

    def _common_source(
        self, indices: np.ndarray, shape: tuple[int, int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """What correlated rows share (n, 1, T), and numbers with each row's phase (n, K, 1)."""
        rows, snapshots = shape
        stream = (self.case.seed, "correlation", rows + snapshots)
        drawn = streams.draw(stream, indices, (rows + snapshots,), streams.complex_normal)
        return drawn[:, None, :snapshots], drawn[:, snapshots:, None]

    @property
    def amplitude_correlation(self) -> np.ndarray:
        """The correlation between the rows of X under their law, shape (n, K·L, K·L)."""
        _, rows, snapshots = self.amplitudes.shape
        share = self.case.correlation
        if not share:
            return np.broadcast_to(np.eye(rows), (len(self), rows, rows))
        _, phases = self._common_source(self._amplitude_indices, (rows, snapshots))
        turns = np.exp(1j * np.angle(phases))
        return share * turns * adjoint(turns) + (1 - share) * np.eye(rows)

    def _sample(
        self, role: PartRole, rng: np.random.Generator, shape: tuple[int, ...], **offered: object
    ) -> np.ndarray:
        """One checked call of the part that has this role."""
        part = self.simulator.parts[role]
        return self._checked(role, part.make(rng, shape, **offered), shape)

    def _checked(self, role: PartRole, result: object, shape: tuple[int, ...]) -> np.ndarray:
        values = np.asarray(result)
        are_numbers = values.dtype.kind in "cfiub"
        if not (are_numbers and values.shape == shape and np.isfinite(values).all()):
            label = self.simulator.parts[role].label
            raise InputError(f"the {role} {label} must return finite values of shape {shape}.")
        return values.astype(complex, copy=False)

    @cached_property
    def trend(self) -> np.ndarray:
        """The constant and the slopes, shape (n, trend, T). Each is about as strong as a tone."""
        shape = (self.model.trend, self.case.snapshots)
        stream = (self.case.seed, "trend", *shape)
        return streams.draw(stream, self.indices, shape, np.random.Generator.standard_normal)

    @cached_property
    def _manifold(self) -> np.ndarray:
        """A(θ) with damping and calibration errors, shape (n, M, K·L)."""
        case = self.case
        model = with_damping(self.model, case.damping) if case.damping else self.model
        if not case.tones:
            return np.empty((len(self), case.samples, 0), dtype=complex)
        if model.positions_vary or np.any(self.theta != self.theta[:1]):
            manifold = model.steering(self.theta)
        else:
            manifold = np.repeat(model.steering(self.theta[:1]), len(self), axis=0)
        if has_own_signal(model) and not manifold.any(axis=1).all():
            self._refuse_undefined_signal()
        if case.gain_error or case.phase_error:
            # The two parts of one complex draw are the standard normal gain and phase errors.
            shape = (case.samples, 1)
            stream = (case.seed, "calibration", *shape)
            errors = np.sqrt(2) * streams.draw(stream, self.indices, shape, streams.complex_normal)
            manifold *= 1 + case.gain_error * errors.real
            manifold *= np.exp(1j * case.phase_error * errors.imag)
        return manifold

    def _refuse_undefined_signal(self) -> None:
        undefined = self.theta[~is_defined_at(self.model, self.theta)]
        if len(undefined):
            raise InputError(
                f"the signal {self.case.signal} is not finite at "
                f"{described(self.model, undefined[0])}, where a trial has a component. Correct "
                "the function, or narrow the range that is drawn from."
            )

    @cached_property
    def _proposal(self) -> Proposal:
        return Proposal(self.case, self.indices, self._manifold, self.amplitudes, self.unit_noise)

    @cached_property
    def components(self) -> np.ndarray:
        """AX, or for real data √2·Re(AX): shape (n, M, T)."""
        return as_samples(self.model, self._manifold @ self.amplitudes)

    @cached_property
    def signal(self) -> np.ndarray:
        """The data without noise, before any quantiser: shape (n, rows, T)."""
        model = self.model
        signal = self.components
        if model.trend:
            signal = signal + model._trend_columns() @ self.trend
        return signal if model.sensing_matrix is None else model.sensing_matrix @ signal

    @cached_property
    def unit_noise(self) -> np.ndarray:
        """The noise in the data when σ = 1, shape (n, rows, T)."""
        model = self.model
        if self.case.noise == NO_NOISE:
            return np.zeros_like(self.signal)
        after_sensor = noise_follows_sensor(model, self.simulator.parts)
        noise = self._drawn_noise(after_sensor)
        if self.case.snr == "exact":
            noise = noise / np.sqrt(_mean_powers(noise))
        if after_sensor or model.sensing_matrix is None:
            return noise
        return model.sensing_matrix @ noise

    def _drawn_noise(self, after_sensor: bool) -> np.ndarray:
        model = self.model
        law = self.simulator.parts["noise"]
        shape = (model.rows if after_sensor else model.samples, self.case.snapshots)
        positions = self._positions_for_noise(after_sensor, shape[0])

        def sample(rng: np.random.Generator, size: tuple[int, ...], row: int = 0) -> np.ndarray:
            offered = {}
            if positions is not None:
                offered["positions"] = positions[row % len(positions)].copy()
            if law.takes("signal"):
                clean = self.signal if after_sensor else self.components
                offered["signal"] = clean[row : row + 1].copy()
            noise = self._sample("noise", rng, size, **offered)
            if not model.real:
                return noise
            # The real part of complex noise has half of its variance.
            return noise.real * (np.sqrt(2) if noise.imag.any() else 1)

        if law.takes("signal") or (positions is not None and model.positions_vary):
            rngs = self._generators("noise", *shape)
            return np.concatenate([sample(rng, (1, *shape), row) for row, rng in enumerate(rngs)])
        return streams.draw((self.case.seed, "noise", *shape), self.indices, shape, sample)

    def _positions_for_noise(self, after_sensor: bool, rows: int) -> np.ndarray | None:
        """The positions (1 or n, ...) that the noise's law is handed, if it is handed any."""
        law = self.simulator.parts["noise"]
        is_uniform_line = self.model.shape == (self.model.samples,)
        if law.takes("positions") and not after_sensor and not is_uniform_line:
            return self.model.positions
        if law.needs("positions"):  # measurements through a matrix have only their order
            return np.arange(rows)[None]
        return None

    @cached_property
    def _powers(self) -> np.ndarray:
        return _mean_powers(self.components)

    def noise_variance(self, snr_db: Any) -> Any:
        """σ²: one number, or shape (n, 1, 1) if it varies or the SNR has that shape."""
        if noise_varies(self.case):
            return self._powers * 10 ** (-snr_db / 10)
        return self.case.noise_variance(snr_db)

    def noise_variance_of(self, row: int, snr_db: float) -> float:
        """σ² in one trial."""
        if noise_varies(self.case):
            return float(self._powers[row, 0, 0] * 10 ** (-snr_db / 10))
        return self.case.noise_variance(snr_db)

    def observations(self, snr_db: float | np.ndarray) -> np.ndarray:
        """Y, shape (n, rows, T), at one SNR or at each trial's own."""
        variance = self.noise_variance(snr_db)
        is_plain = self.case.sampling == "plain"
        noise = self.unit_noise if is_plain else self._proposal.noise(variance)
        y = noise * np.sqrt(variance)
        y += self.signal
        if "quantised" not in self.model.traits:
            return y
        numbers = y.view(float)  # a quantiser takes real and imaginary parts one by one
        scale = self.simulator.input_scale(variance)
        sensed = self.simulator.parts["sensor"].make(y=numbers, scale=scale)
        return self._checked("sensor", sensed, numbers.shape).real.copy().view(y.dtype)

    def weights(self, snr_db: float) -> np.ndarray:
        """Likelihood ratios that make means over the trials unbiased, shape (n,)."""
        if self.case.sampling == "plain":
            return np.ones(len(self))
        return self._proposal.weights(self.case.noise_variance(snr_db))

    @property
    def has_covariance_shortcut(self) -> bool:
        """Whether Y = S + σN with the same N at every SNR."""
        return self.case.sampling == "plain" and "quantised" not in self.model.traits

    def covariance(self, snr_db: float) -> tuple[np.ndarray, float]:
        """YYᴴ/T = SSᴴ + σ(SNᴴ + NSᴴ) + σ²NNᴴ, and the seconds that one direct product takes."""
        terms, seconds = self._covariance_terms
        # Real views halve the multiplications by σ.
        of_signal, cross, of_noise = terms.view(float)
        deviation = np.sqrt(self.noise_variance(snr_db))
        total = of_noise * deviation
        total += cross
        total *= deviation
        total += of_signal
        return total.view(terms.dtype), seconds

    @cached_property
    def _covariance_terms(self) -> tuple[np.ndarray, float]:
        """SSᴴ/T, (SNᴴ + NSᴴ)/T and NNᴴ/T in one array, and the seconds that the last one took."""
        noise = self.unit_noise
        count, rows, snapshots = noise.shape
        terms = np.empty((3, count, rows, rows), noise.dtype)
        columns, weights = self._signal_factors()
        conjugates = adjoint(weights) / snapshots
        np.matmul(columns @ (weights @ conjugates), adjoint(columns), out=terms[0])
        pair = [columns, noise @ conjugates]
        swapped = np.concatenate(pair[::-1], axis=2)
        np.matmul(np.concatenate(pair, axis=2), adjoint(swapped), out=terms[1])
        began = clock.seconds()
        subspace.gram(noise, out=terms[2])
        return terms, clock.seconds() - began

    def _signal_factors(self) -> tuple[np.ndarray, np.ndarray]:
        """B (n, rows, C) and W (n, C, T) with S = BW. C is small, which makes products quick."""
        model = self.model
        columns = model._split_if_real(self._manifold)
        weights = model.coefficients(self.amplitudes)
        if model.trend:
            weights = np.concatenate([self.trend, weights], axis=1)
        return model._observed(model._with_trend(columns)), weights

    def generator(
        self, user: Literal["estimator", "bound"], row: int, snr_db: float
    ) -> np.random.Generator:
        """The generator that an estimator or a bound is handed for one trial."""
        case = self.case
        shape = (case.samples, case.snapshots, case.tones)
        return streams.generator(case.seed, user, *shape, int(self.indices[row]), snr_db)


def _mean_powers(values: np.ndarray) -> np.ndarray:
    """The mean power of each trial's entries (n, M, T), shape (n, 1, 1)."""
    return np.mean(np.abs(values) ** 2, axis=(1, 2), keepdims=True)
