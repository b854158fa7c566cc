"""The chain's sweep, and its two small moves: the carry and the rescaling.

Every move leaves the posterior of (ω, X) invariant. `state` describes the arrays that they share.
"""

import math

import numpy as np

from lsearena.numerics import compiled

from .glide import glide
from .jump import jump
from .sphere import OPTIONS, energy, kernel
from .state import (
    Data,
    Prior,
    accepts,
    add_tone,
    adopt,
    fill_residual,
    frequency_of,
    is_allowed,
    place_of,
)

_CARRIES = 8  # tries in a sweep, for each two tones that are close


@kernel
def _carry(
    omega: np.ndarray,
    x: np.ndarray,
    atoms: np.ndarray,
    residual: np.ndarray,
    first: int,
    second: int,
    data: Data,
    prior: Prior,
) -> None:
    """Shift two close tones, or one if `first` is `second`, and turn their phases, at random.

    Two tones can cancel, and so can a real tone and its mirror image. They may then lie anywhere,
    but no move of one alone gets there.
    """
    new_omega = omega.copy()
    shift = (prior.high - prior.low) * (2 * np.random.random() - 1)
    first_place = place_of(omega[first], prior) + shift
    second_place = place_of(omega[second], prior) + shift
    new_omega[first] = frequency_of(first_place, prior)
    new_omega[second] = frequency_of(second_place, prior)
    if not is_allowed(first_place, first, new_omega, prior):
        return
    if not (prior.is_pair or is_allowed(second_place, second, new_omega, prior)):
        return
    new_x = x.copy()
    new_atoms = atoms.copy()
    new_residual = residual.copy()
    phase = 2 * math.pi * np.random.random()
    for t in range(x.shape[1]):
        new_x[first, t] = x[first, t] * complex(math.cos(phase), math.sin(phase))
        new_x[second, t] = x[second, t] * complex(math.cos(phase), math.sin(phase))
    fill_residual(new_omega, new_x, data, prior.real, new_atoms, new_residual)
    if accepts(
        (energy(residual.ravel()) - energy(new_residual.ravel())) / (2 if prior.real else 1)
    ):
        adopt(omega, x, atoms, residual, new_omega, new_x, new_atoms, new_residual)


@kernel
def _rescale(
    x: np.ndarray, atoms: np.ndarray, residual: np.ndarray, radii: np.ndarray, prior: Prior
) -> None:
    """Propose for each group the radius that is next in `radii`, which are draws from its law."""
    for index in range(len(radii)):
        tone, start = divmod(index * prior.group_size % x.size, x.shape[1])
        own = x[tone, start : start + prior.group_size]
        part = residual[start : start + prior.group_size]
        factor = radii[index] * math.sqrt(prior.powers[tone] / energy(own))
        new_residual = part.copy()
        add_tone(new_residual, atoms[tone], own, 1 - factor, prior.real)
        if accepts(
            (energy(part.ravel()) - energy(new_residual.ravel())) / (2 if prior.real else 1)
        ):
            add_tone(part, atoms[tone], own, 1 - factor, prior.real)
            for t in range(len(own)):
                own[t] *= factor


@compiled(**OPTIONS)
def run_chain(
    omega: np.ndarray,
    x: np.ndarray,
    data: Data,
    prior: Prior,
    radii: np.ndarray,
    jump_interval: int,
    glide_interval: int,
    seed: int,
) -> np.ndarray:
    """The frequencies (sweeps, K) after each sweep. ω (K,) and X (K, T) are moved in place.

    `radii` has a row for each sweep, which is empty if the radii are not drawn. Jumps and glides
    are made once in as many sweeps as their intervals say.
    """
    np.random.seed(seed)
    states = np.empty((len(radii), len(omega)))
    atoms = np.empty((len(omega), len(data.positions)), np.complex128)
    residual = data.y.copy()
    fill_residual(omega, x, data, prior.real, atoms, residual)
    free_tones = 1 if prior.is_pair else len(omega)
    may_cancel_itself = prior.real and not prior.is_pair  # with its mirror image
    for sweep in range(len(radii)):
        if sweep % jump_interval == 0:
            for tone in range(free_tones):
                jump(omega, x, atoms, residual, tone, data, prior)
        for first in range(len(omega)):
            for second in range(first if may_cancel_itself else first + 1, len(omega)):
                apart = place_of(omega[first], prior) - place_of(omega[second], prior)
                if abs(apart) < prior.close:
                    for _ in range(_CARRIES):
                        _carry(omega, x, atoms, residual, first, second, data, prior)
        _rescale(x, atoms, residual, radii[sweep], prior)
        if sweep % glide_interval == 0:
            glide(omega, x, atoms, residual, data, prior)
        for tone in range(len(omega)):
            states[sweep, tone] = omega[tone]
    return states
