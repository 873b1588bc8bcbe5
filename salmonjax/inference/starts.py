"""Starting points that let R-hat do its job: in every mode found, and wider than the posterior.

Many candidates climb from far apart. Those that end where there is real mass are kept, and the
chains go to the ones that differ most. Each then wanders as a draw from the posterior would, and
starts up to twice as far from its peak as it got.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from salmonjax._errors import InputError

Points = Float[np.ndarray, "point size"]
# Each point's negative log density, and its gradient.
Energies = Callable[[Points], tuple[np.ndarray, Points]]

_CANDIDATES = (16, 64)
_CANDIDATE_VALUES = 2048  # Small models can afford more candidates.
_WIDEST = 16.0
_CLIMB_STEPS = 200
_LEARNING_RATE = 0.15
_JITTER = 0.1
_TRIAL_STEPS = 60
_WANDER_STEPS = 250
_PERSISTENCE = 0.985
_NEGLIGIBLE = np.log(1000)  # A mode with this much less log mass than the best gets no chain.
_STRETCHES = (1.1, 1.25, 1.5, 2.0)


class _Peaks(NamedTuple):
    """Where climbs ended, and each coordinate's rough sd there when the others are held."""

    position: Points
    scale: Points

    def rows(self, chosen: np.ndarray) -> "_Peaks":
        return _Peaks(self.position[chosen], self.scale[chosen])


def candidate_count(size: int, chains: int) -> int:
    """How many climbs to make."""
    return max(int(np.clip(_CANDIDATE_VALUES // size, *_CANDIDATES)), chains)


def dispersed(
    energies: Energies, from_prior: Points, chains: int, rng: np.random.Generator
) -> Points:
    """A start for each chain. `from_prior` has a row a candidate, NaN where no prior is drawn."""
    with np.errstate(all="ignore"):  # Far-off candidates overflow, and are dropped for it.
        peaks = _climb(energies, *_candidates(from_prior, rng), rng)
        _, energy = _wander(energies, peaks, _TRIAL_STEPS, rng)
        peaks = peaks.rows(_most_different(peaks, energy, chains))
        draws, _ = _wander(energies, peaks, _WANDER_STEPS, rng)
        return _stretched(energies, peaks.position, draws)


def _stretched(energies: Energies, peaks: Points, draws: Points) -> Points:
    """Each draw moved away from its peak, as far as it can go without leaving a curved ridge.

    Doubling a normal draw adds about 1.5 times the size to its energy; twice that is allowed.
    """
    starts, highest = draws.copy(), energies(draws)[0] + 3 * draws.shape[1] + 20
    for stretch in _STRETCHES:
        farther = peaks + stretch * (draws - peaks)
        energy, gradient = energies(farther)
        usable = _finite(energy, gradient) & (energy < highest)
        starts[usable] = farther[usable]
    return starts


def _candidates(from_prior: Points, rng: np.random.Generator) -> tuple[Points, Points]:
    """Points in ever wider boxes about zero, every other one from the prior; and their spread."""
    count, size = from_prior.shape
    width = np.broadcast_to(_WIDEST ** np.linspace(0, 1, count)[:, None] ** 2, (count, size))
    points = width * rng.uniform(-1, 1, (count, size))
    drawn = np.isfinite(from_prior) & (np.arange(count) % 2 == 1)[:, None]
    lower, upper = np.quantile(np.nan_to_num(from_prior), [0.1, 0.9], axis=0)
    return np.where(drawn, from_prior, points), np.where(drawn, upper - lower, width)


def _climb(
    energies: Energies, position: Points, spread: Points, rng: np.random.Generator
) -> _Peaks:
    """Adam, with each gradient taken a little way off.

    That blurs the density. The mode itself can lie in the neck of a funnel, where every residual
    is zero, and the blur keeps the climb out of it. A climb that leaves the model's domain backs
    off towards its last good point, or at first towards zero.
    """
    good, mean, square, steepness = np.zeros((4, *position.shape))
    reach, found = np.ones((len(position), 1)), np.zeros(len(position), bool)
    first_rate = _LEARNING_RATE * np.maximum(spread / 2, 1)
    for step in range(_CLIMB_STEPS):
        probe = position + reach * _JITTER * rng.standard_normal(position.shape)
        energy, gradient = energies(probe)
        finite = _finite(energy, gradient)
        found, finite = found | finite, finite[:, None]
        gradient = np.where(finite, gradient, 0)
        mean = 0.9 * mean + 0.1 * gradient
        square = 0.9 * square + 0.1 * gradient**2
        steepness = 0.9 * steepness + 0.1 * np.abs(gradient) / (reach * _JITTER)
        rate = first_rate * (0.01 / first_rate) ** ((step / _CLIMB_STEPS) ** 2)
        moved = position - reach * rate * mean / (np.sqrt(square) + 1e-30)
        good = np.where(finite, np.where(reach < 1, probe, position), good)
        position = np.where(finite, moved, (position + good) / 2)
        reach = np.where(finite, np.minimum(1.2 * reach, 1), reach / 2)
    if not found.any():
        raise InputError(
            "The model gives these data zero or undefined probability wherever it was started. "
            "Check the data for impossible values, and that the priors allow their scale."
        )
    return _Peaks(good, np.where(steepness > 0, steepness**-0.5, 1)).rows(found)


def _wander(
    energies: Energies, peaks: _Peaks, steps: int, rng: np.random.Generator
) -> tuple[Points, np.ndarray]:
    """Rough draws from near each peak by Langevin dynamics, and the mean energy of the last half.

    A step that gains or loses much energy is taken back and shortened.
    """
    position, scale = peaks
    energy, gradient = energies(position)
    momentum = rng.standard_normal(position.shape)
    length, late = np.full((len(position), 1), 0.4), []
    tolerance = 1 + 0.01 * position.shape[1]
    for _ in range(steps):
        noise = np.sqrt(1 - _PERSISTENCE**2) * rng.standard_normal(position.shape)
        momentum = _PERSISTENCE * momentum + noise
        halfway = momentum - length / 2 * scale * gradient
        moved = position + length * scale * halfway
        new_energy, new_gradient = energies(moved)
        new_momentum = halfway - length / 2 * scale * new_gradient
        error = new_energy - energy + (new_momentum**2 - momentum**2).sum(axis=1) / 2
        steady = np.abs(error) < tolerance
        energy, steady = np.where(steady, new_energy, energy), steady[:, None]
        position = np.where(steady, moved, position)
        gradient = np.where(steady, new_gradient, gradient)
        momentum = np.where(steady, new_momentum, -momentum)
        length = np.where(steady, np.minimum(1.02 * length, 0.7), 0.7 * length)
        late.append(energy)
    return position, np.mean(late[steps // 2 :], axis=0)


def _most_different(peaks: _Peaks, energy: np.ndarray, chains: int) -> np.ndarray:
    """The weightiest peak, then always the one that is farthest, in any coordinate, from all."""
    log_mass = np.nan_to_num(np.log(peaks.scale).sum(axis=1) - energy, nan=-np.inf)
    noise = 3 * np.sqrt(peaks.position.shape[1] / 2)  # The energy's own sd is sqrt(size / 2).
    (kept,) = np.nonzero(log_mass >= log_mass.max() - _NEGLIGIBLE - noise)
    chosen, distance = [log_mass.argmax()], np.full(len(kept), np.inf)
    while len(chosen) < min(chains, len(kept)):
        apart = np.abs(peaks.position[kept] - peaks.position[chosen[-1]]) / peaks.scale[chosen[0]]
        distance = np.minimum(distance, apart.max(axis=1))
        chosen.append(kept[distance.argmax()])
    return np.resize(chosen, chains)


def _finite(energy: np.ndarray, gradient: Points) -> Bool[np.ndarray, " point"]:
    return np.isfinite(energy) & np.isfinite(gradient**2).all(axis=1)
