"""Metrics that one source of the gallery defines for itself."""

import numpy as np

import lsearena

_NEAR_BINS = 0.16  # the near region of Bhaskar, Tang and Recht
_GROSS = 0.2  # of the fundamental


@lsearena.metric(title="Relative error", better="lower")
def relative_error(trial: lsearena.Trial) -> float:
    """‖x̂ − x‖/‖x‖, with least-squares amplitudes unless the estimator gives its own."""
    return float(np.linalg.norm(trial.fitted - trial.signal) / np.linalg.norm(trial.signal))


@lsearena.metric(title="Signal NMSE", units="dB", better="lower")
def nmse_db(trial: lsearena.Trial) -> float:
    """10·log₁₀(‖x̂ − x‖²/‖x‖²). One bit loses the scale, so x̂ is then given the best one."""
    fitted, signal = trial.fitted, trial.signal
    if "bits=1," in (trial.case.sensor or "") and fitted.any():
        fitted = fitted * np.vdot(fitted, signal) / np.vdot(fitted, fitted)
    return float(20 * np.log10(np.linalg.norm(fitted - signal) / np.linalg.norm(signal)))


def _near(trial: lsearena.Trial) -> np.ndarray:
    return np.abs(trial.offsets(bins=True)[..., 0]) < _NEAR_BINS


@lsearena.metric(title="Spurious amplitude m₁", better="lower")
def m1(trial: lsearena.Trial) -> float:
    """The summed magnitude of the estimates that are near no tone."""
    return float(np.abs(trial.estimate.amplitudes[~_near(trial).any(axis=0)]).sum())


@lsearena.metric(title="Squared distance m₂", units="error", squared=True, better="lower")
def m2(trial: lsearena.Trial) -> float:
    """Each estimate's magnitude times its squared distance from the nearest tone, summed."""
    distances = np.abs(trial.offsets()[..., 0]).min(axis=0)
    return float(np.abs(trial.estimate.amplitudes[:, 0]) @ distances**2)


@lsearena.metric(title="Amplitude error m₃", better="lower")
def m3(trial: lsearena.Trial) -> float:
    """The largest gap between a tone's amplitude and the sum of the estimates near it."""
    return float(np.abs(trial.amplitudes - _near(trial) @ trial.estimate.amplitudes).max())


@lsearena.metric(title="Success rate", better="higher")
def recovered(trial: lsearena.Trial, within: float = 1e-3) -> bool:
    """Whether the distances from the larger set to the smaller have a norm below `within`."""
    distances = np.abs(trial.offsets()[..., 0])
    nearest = distances.min(axis=0 if trial.found >= trial.case.tones else 1, initial=np.inf)
    return bool(np.linalg.norm(nearest) < within)


@lsearena.metric(title="Probability of too many tones", better="lower")
def too_many(trial: lsearena.Trial) -> bool:
    return trial.found > trial.case.tones


@lsearena.metric(title="Counting error rate", better="lower")
def miscounted(trial: lsearena.Trial) -> bool:
    return trial.found != trial.case.tones


def _is_gross(trial: lsearena.Trial) -> bool:
    return bool(np.abs(trial.errors[0]) > _GROSS * trial.in_unit(trial.frequencies)[0])


@lsearena.metric(title="Gross error rate", better="lower")
def gross_errors(trial: lsearena.Trial) -> bool:
    return _is_gross(trial)


@lsearena.metric(title="MSE without gross errors", units="error", squared=True, better="lower")
def fine_mse(trial: lsearena.Trial) -> float | None:
    return None if _is_gross(trial) else float(trial.errors[0] ** 2)
