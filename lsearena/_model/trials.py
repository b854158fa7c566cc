"""The data of some of a case's trials: Y = sensor(A(θ, positions) X + σN)."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import InputError
from .._numerics import clock, streams, subspace
from .build import draw_positions, noise_follows_sensor, with_positions
from .case import NO_NOISE, noise_varies, shared_draws
from .draws import draw_guesses, draw_theta
from .importance import Proposal
from .model import Model, described, frequencies_of, is_defined_at
from .parts import PartRole
from .simulator import Simulator


class Trials:
    """The trials with these indices. Each part of them is drawn when it is first read."""

    def __init__(self, simulator: Simulator, indices: np.ndarray | range) -> None:
        self.simulator, self.case = simulator, simulator.case
        self.indices = np.asarray(indices)
        self.memo: dict[Any, Any] = {}  # for `Truth.shared`

    def __len__(self) -> int:
        return len(self.indices)

    def some(self, chosen: range) -> "Trials":
        """Some of them, without drawing their truth again. They keep their `memo` too."""
        rows = slice(chosen.start, chosen.stop)
        some = Trials(self.simulator, self.indices[rows])
        some.theta, some.amplitudes = self.theta[rows], self.amplitudes[rows]
        some.model, some.memo = self.model[rows], self.memo.setdefault(chosen, {})
        if noise_varies(self.case):
            some._powers = self._powers[rows]
        return some

    @property
    def _draw_indices(self) -> np.ndarray:
        if self.case.draws == "per-trial":
            return self.indices
        return self.indices % shared_draws(self.case)

    @cached_property
    def model(self) -> Model:
        """The case's model, with these trials' positions."""
        case, model = self.case, self.simulator.model
        if not model.positions_vary:
            return model
        law = self.simulator.parts["positions"]
        drawn = [draw_positions(law, case.shape, rng) for rng in self._generators("positions")]
        if any(points.shape != model._geometry.points.shape for points in drawn):
            raise InputError(f"the positions {law.label} must be as many in every trial.")
        return with_positions(model, np.array(drawn))

    def positioned(self, model: Model) -> Model:
        """Another model of this case, with these trials' positions."""
        return with_positions(model, self.model._points) if model.positions_vary else model

    def _generators(self, *axes: object) -> list[np.random.Generator]:
        return [streams.generator(self.case.seed, *axes, index) for index in self.indices.tolist()]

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
        case, law = self.case, self.simulator.parts["amplitudes"]
        powers = np.outer(case.powers, self.simulator.model._signal.shares).ravel()
        shape = (len(powers), case.snapshots)
        if not case.tones:
            return np.empty((len(self), *shape), dtype=complex)

        def sample(rng: np.random.Generator, chunk: np.ndarray) -> np.ndarray:
            gaussian = self._gaussian_rows(chunk, shape) if law.takes("gaussian") else None
            return self._sample("amplitudes", rng, (len(chunk), *shape), gaussian=gaussian)

        indices = self.indices if self.simulator.amplitudes_vary else self._draw_indices
        rows = streams.draw_chunks((case.seed, "amplitude law", *shape), indices, shape, sample)
        return rows * np.sqrt(powers)[:, None]

    def _gaussian_rows(self, indices: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        """CN(0, 1) entries, with the case's correlation between the rows."""
        case = self.case
        rows = streams.draw(
            (case.seed, "amplitudes", *shape), indices, shape, streams.complex_normal
        )
        if not case.correlation:
            return rows
        waveform, phases = self._common_source(indices, shape)
        common = waveform * phases / np.abs(phases)
        return np.sqrt(case.correlation) * common + np.sqrt(1 - case.correlation) * rows

    def _common_source(self, indices: np.ndarray, shape: tuple[int, int]) -> list[np.ndarray]:
        """What correlated rows share (n, 1, T), and numbers with each row's phase (n, K, 1)."""
        axes = (self.case.seed, "correlation", sum(shape))
        extra = streams.draw(axes, indices, (sum(shape),), streams.complex_normal)
        return [extra[:, None, : shape[1]], extra[:, shape[1] :, None]]

    @property
    def amplitude_correlation(self) -> np.ndarray:
        """That between the rows of X under their law, shape (n, K·L, K·L)."""
        shape, share = self.amplitudes.shape[1:], self.case.correlation
        if not share:
            return np.broadcast_to(np.eye(shape[0]), (len(self), shape[0], shape[0]))
        indices = self.indices if self.simulator.amplitudes_vary else self._draw_indices
        turns = np.exp(1j * np.angle(self._common_source(indices, (shape[0], shape[1]))[1]))
        return share * turns * turns.conj().swapaxes(1, 2) + (1 - share) * np.eye(shape[0])

    def _sample(
        self, role: PartRole, rng: np.random.Generator, shape: tuple[int, ...], **offered: Any
    ) -> np.ndarray:
        part = self.simulator.parts[role]
        return self._checked(role, part.make(rng, shape, **offered), shape)

    def _checked(self, role: PartRole, result: Any, shape: tuple[int, ...]) -> np.ndarray:
        values = np.asarray(result)
        if (
            values.dtype.kind not in "cfiub"
            or values.shape != shape
            or not np.isfinite(values).all()
        ):
            label = self.simulator.parts[role].label
            raise InputError(f"the {role} {label} must return finite values of shape {shape}.")
        return values.astype(complex, copy=False)

    @cached_property
    def trend(self) -> np.ndarray:
        """The constant and the slopes, shape (n, trend, T). Each is about as strong as a tone."""
        shape = (self.model.trend, self.case.snapshots)
        axes = (self.case.seed, "trend", *shape)
        return streams.draw(axes, self.indices, shape, np.random.Generator.standard_normal)

    @cached_property
    def _manifold(self) -> np.ndarray:
        """A(θ) with damping and calibration errors, shape (n, M, K·L)."""
        case = self.case
        model = replace(self.model, _damping=case.damping) if case.damping else self.model
        if not case.tones:
            return np.empty((len(self), case.samples, 0), dtype=complex)
        if model.positions_vary or np.any(self.theta != self.theta[:1]):
            manifold = model.steering(self.theta)
        else:
            manifold = np.repeat(model.steering(self.theta[:1]), len(self), axis=0)
        if "signal" in model.traits and not manifold.any(axis=1).all():
            self._refuse_undefined_signal()
        if case.gain_error or case.phase_error:
            shape = (case.samples, 1)
            axes = (case.seed, "calibration", *shape)
            errors = np.sqrt(2) * streams.draw(axes, self.indices, shape, streams.complex_normal)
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
        product = self._manifold @ self.amplitudes
        return np.sqrt(2) * product.real if self.model.real else product

    @cached_property
    def signal(self) -> np.ndarray:
        """The data without noise, before any quantiser: shape (n, rows, T)."""
        model, signal = self.model, self.components
        if model.trend:
            signal = signal + model._trend_columns() @ self.trend
        return signal if model.sensing_matrix is None else model.sensing_matrix @ signal

    @cached_property
    def unit_noise(self) -> np.ndarray:
        """The noise in the data when σ = 1, shape (n, rows, T)."""
        model = self.model
        if self.case.noise == NO_NOISE:
            return np.zeros_like(self.signal)
        after = noise_follows_sensor(model, self.simulator.parts)
        noise = self._drawn_noise(after)
        if self.case.snr == "exact":
            noise = noise / np.sqrt(np.mean(np.abs(noise) ** 2, axis=(1, 2), keepdims=True))
        return noise if after or model.sensing_matrix is None else model.sensing_matrix @ noise

    def _drawn_noise(self, after_sensor: bool) -> np.ndarray:
        case, model, law = self.case, self.model, self.simulator.parts["noise"]
        shape = (model.rows if after_sensor else model.samples, case.snapshots)
        places: Any = None
        if law.takes("positions") and not after_sensor and model.shape != (model.samples,):
            places = model.positions
        elif law.needs("positions"):  # measurements through a matrix have only their order
            places = np.arange(shape[0])[None]

        def sample(rng: np.random.Generator, size: tuple[int, ...], row: int = 0) -> np.ndarray:
            known = {"positions": None if places is None else places[row % len(places)].copy()}
            if law.takes("signal"):
                known["signal"] = (self.signal if after_sensor else self.components)[
                    row : row + 1
                ].copy()
            noise = self._sample("noise", rng, size, **known)
            return noise.real * (np.sqrt(2) if noise.imag.any() else 1) if model.real else noise

        if law.takes("signal") or (places is not None and model.positions_vary):
            each = enumerate(self._generators("noise", *shape))
            return np.concatenate([sample(rng, (1, *shape), row) for row, rng in each])
        return streams.draw((case.seed, "noise", *shape), self.indices, shape, sample)

    @cached_property
    def _powers(self) -> np.ndarray:
        return np.mean(np.abs(self.components) ** 2, axis=(1, 2), keepdims=True)

    def noise_variance(self, snr_db: Any) -> Any:
        """σ²: one number, or shape (n, 1, 1) if it varies or the SNR has that shape."""
        if noise_varies(self.case):
            return self._powers * 10 ** (-snr_db / 10)
        return self.case.noise_variance(snr_db)

    def noise_variance_of(self, row: int, snr_db: float) -> float:
        if noise_varies(self.case):
            return float(self._powers[row, 0, 0] * 10 ** (-snr_db / 10))
        return self.case.noise_variance(snr_db)

    def observations(self, snr_db: Any) -> np.ndarray:
        """Y, shape (n, rows, T), at one SNR or at each trial's own."""
        variance, plain = self.noise_variance(snr_db), self.case.sampling == "plain"
        y = (self.unit_noise if plain else self._proposal.noise(variance)) * np.sqrt(variance)
        y += self.signal
        if "quantised" not in self.model.traits:
            return y
        numbers, scale = y.view(float), self.simulator.input_scale(variance)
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
        of_signal, cross, of_noise, seconds = self._covariance_terms
        deviation = np.sqrt(self.noise_variance(snr_db))
        total = of_noise.view(float) * deviation
        total += cross.view(float)
        total *= deviation
        total += of_signal.view(float)
        return total.view(of_noise.dtype), seconds

    @cached_property
    def _covariance_terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        signal, noise = self.signal, self.unit_noise
        cross = signal @ noise.conj().transpose(0, 2, 1)
        cross.view(float)[...] *= 1 / signal.shape[2]
        cross += cross.conj().transpose(0, 2, 1)
        of_signal = subspace.gram(signal)
        began = clock.seconds()
        of_noise = subspace.gram(noise)
        return of_signal, cross, of_noise, clock.seconds() - began

    def generator(self, user: str, row: int, snr_db: float) -> np.random.Generator:
        """The generator that an "estimator" or a "bound" is handed for one trial."""
        case = self.case
        shape = (case.samples, case.snapshots, case.tones)
        return streams.generator(case.seed, user, *shape, int(self.indices[row]), snr_db)
