"""The influence of observations that decide their own year's states, from the model's gradients.

Without a precise count, its state would range far beyond any of the draws, so no weights can turn
the draws into that posterior. But the states are nearly normal given the parameters. If r is the
count's standard error and h the variance of r (its leverage), leaving it out moves a quantity f by

    Cov(f, r) mean(r) / (1 - h)

For a precise count 1 - h is tiny, and Monte Carlo noise would swamp all three terms. So h is taken
from the density's curvature H, and the noise is taken out of r with the gradient g of the potential
in the states: r - J g / H, where J is the slope of r, is its value at the states' mode. By Stein's
identity this has the mean of r, and its covariance with anything that the states do not enter.

That response is linear, and recruitment is not. So for the largest effects the states are really
moved, and what that adds to the prior's potential is a further tilt.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from salmonjax._runtime import computing, find_devices
from salmonjax._sampler import Settings
from salmonjax.inference.starts import Energies
from salmonjax.spawner_recruit.recruitment.productivity import thinning
from salmonjax.spawner_recruit.sensitivity import observations
from salmonjax.spawner_recruit.sensitivity.points import Shifts, quantile_shifts
from salmonjax.spawner_recruit.state_space.problem import Problem

# The normal scores of the reference points, by draw of a posterior.
ScoresOf = Callable[[xr.Dataset], np.ndarray]

MOST_PARAMETERS = 1500  # The work grows as their cube.

_POINTS = 6  # The draws at which the slopes and the curvature are taken.
_STEP = 1e-5
_MOST_BENT, _DRAWS_FOR_BENDS = 8, 1000
_LEAST_CURVATURE = 1e-3
_LEAST_UNEXPLAINED = 0.5  # Of what the states leave of a residual, after the parameters.


class Response(NamedTuple):
    """What leaving out each observation does.

    Attributes:
        shifts: Of each reference point's median, with their Monte Carlo `errors`.
        surprise: How many standard deviations the observation lies from what the others predict.
    """

    shifts: Shifts
    errors: Shifts
    surprise: Float[np.ndarray, " observation"]


def response(
    problem: Problem, posterior: xr.Dataset, scores_of: ScoresOf, main: int, device: str | None
) -> Response:
    """In the order of `observations.labels`. `main` is the place of the chief reference point."""
    target, scores = problem.target()._for_one_run(), scores_of(posterior)
    positions = target.unconstrain(posterior, device=device).reshape(-1, target.size)
    is_state = target._along("year", "brood_year")
    points = positions[np.linspace(0, len(positions) - 1, _POINTS).astype(int)]
    form, place = target._form, find_devices(device)[0]
    with computing(device):
        gradients = form.energies(place)(positions)[1][:, is_state]
        # The prior's density is the posterior's without data, so the sampler's program gives it.
        prior = form._replace(data=form.data.without_observations()).energies(place)
        prior_curvature = _mean_curvature(prior, points, is_state)

    # The observations' curvature is J'J (Gauss and Newton), which is as stiff as they are precise.
    # So each point has its own, and only the results are averaged.
    to_mode = leverage = score_slopes = np.zeros(())
    for point in points:
        nudged = target.constrain(_nudged(point, is_state)[None], device=device)
        residuals = observations.residuals(problem, nudged)
        slopes = (residuals[1:] - residuals[0]) / _STEP
        solved = np.linalg.solve(prior_curvature + slopes @ slopes.T, slopes)
        to_mode = to_mode + solved / _POINTS
        leverage = leverage + slopes.T @ solved / _POINTS
        if problem.parts.walk:  # Recent productivity is drawn from the states.
            score_slopes = (
                score_slopes + _score_slopes(problem, nudged, scores_of, device) / _POINTS
            )

    at_mode = observations.residuals(problem, posterior) - gradients @ to_mode
    places = observations.residual_places(problem)
    multipliers = _multipliers(at_mode, leverage, positions[:, ~is_state], places)
    distance = np.sqrt(at_mode.mean(axis=0) @ multipliers)  # Mahalanobis's, from the prediction.
    moves = np.zeros((len(places), target.size))  # Where the states go without each observation.
    moves[:, is_state] = (to_mode @ multipliers).T
    shifts, errors = quantile_shifts(scores, at_mode @ multipliers)
    if problem.parts.walk:
        shifts += moves[:, is_state] @ score_slopes

    largest = np.argsort(-np.abs(shifts[:, main]))[:_MOST_BENT]
    draws = slice(None, None, thinning(len(positions), _DRAWS_FOR_BENDS))
    with computing(device):
        bends = _bends(prior, positions[draws], moves[largest], distance[largest])
    more, more_error = quantile_shifts(scores[draws], -bends)
    shifts[largest] += more
    errors[largest] = np.hypot(errors[largest], more_error)
    return Response(shifts, errors, distance / np.sqrt([len(own) for own in places]))


def _multipliers(
    at_mode: Float[np.ndarray, "draw residual"],
    leverage: Float[np.ndarray, "residual residual"],
    parameters: Float[np.ndarray, "draw parameter"],
    places: list[np.ndarray],
) -> Float[np.ndarray, "residual observation"]:
    """mean(r) / (1 - h) for each observation's own residuals, and 0 for the others.

    `leverage` is at fixed parameters. The variance that they add is found from the draws.
    """
    basis = np.linalg.qr(parameters - parameters.mean(axis=0))[0]
    by_parameters = basis.T @ at_mode / np.sqrt(len(at_mode))
    means, multipliers = at_mode.mean(axis=0), np.zeros((len(leverage), len(places)))
    for column, own in enumerate(places):
        # An age sample has several residuals, so 1 - h is a matrix. `root` is its inverse root.
        sizes, directions = np.linalg.eigh(np.eye(len(own)) - leverage[np.ix_(own, own)])
        root = directions / np.sqrt(np.maximum(sizes, 1e-12))
        scaled = by_parameters[:, own] @ root
        shares, directions = np.linalg.eigh(scaled.T @ scaled)
        root = root @ directions / np.sqrt(np.maximum(1 - shares, _LEAST_UNEXPLAINED))
        multipliers[own, column] = root @ root.T @ means[own]
    return multipliers


def _bends(
    prior: Energies,
    positions: Float[np.ndarray, "draw size"],
    moves: Float[np.ndarray, "observation size"],
    distance: Float[np.ndarray, " observation"],
) -> Float[np.ndarray, "draw observation"]:
    """What the linear response misses of the prior's potential, as the states make each move.

    Without the observation they also spread out, by one part in its `distance` of the move.
    """
    potential, gradient = prior(positions)
    bends = []
    for move, spread in zip(moves, 1 / distance, strict=True):
        ends = [prior(positions + move * (1 + side * spread))[0] for side in (-1, 1)]
        bend = np.mean(ends, axis=0) - potential - gradient @ move
        # A few draws that a move takes into a crash must not decide the mean.
        bends.append(np.clip(bend, *np.quantile(bend, [0.01, 0.99])))
    return np.nan_to_num(np.column_stack(bends))


def _nudged(point: np.ndarray, is_state: np.ndarray) -> Float[np.ndarray, "1+state size"]:
    """The point, and then the point with a small step in each state."""
    return np.vstack([point, point + _STEP * np.eye(len(point))[is_state]])


def _mean_curvature(
    energies: Energies, points: np.ndarray, is_state: np.ndarray
) -> Float[np.ndarray, "state state"]:
    """Over the points, from differences of the gradient."""
    curvature = np.zeros((is_state.sum(),) * 2)
    for point in points:
        gradients = energies(_nudged(point, is_state))[1][:, is_state]
        curvature += (gradients[1:] - gradients[0]) / _STEP / len(points)
    # The density can bend the wrong way at a few points, though it cannot on average.
    sizes, directions = np.linalg.eigh((curvature + curvature.T) / 2)
    return directions * np.maximum(np.abs(sizes), _LEAST_CURVATURE) @ directions.T


def _score_slopes(
    problem: Problem,
    nudged: xr.Dataset,
    scores_of: ScoresOf,
    device: str | None,
) -> Float[np.ndarray, "state point"]:
    """Each step is set against the point itself, completed with the same random numbers."""
    stepped = nudged.isel(draw=slice(1, None))
    unmoved = nudged.isel(draw=np.zeros(stepped.sizes["draw"], int))
    after, before = (
        scores_of(problem.completed(Settings(device=device), each)) for each in (stepped, unmoved)
    )
    return (after - before) / _STEP
