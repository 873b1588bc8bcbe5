"""The influence of observations that decide their own year's states, from the model's gradients.

Without a precise count, its state would range far beyond any of the draws, so no weights can turn
the draws into that posterior. But the states are nearly normal given the parameters. If r is the
count's standard error and h the variance of r (its leverage), leaving it out moves a quantity f by

    Cov(f, r) mean(r) / (1 - h)

For a precise count 1 - h is tiny, and Monte Carlo noise would swamp all three terms. So h is taken
from the density's curvature H, and the noise is taken out of r with the gradient g of the potential
in the states: r - J g / H, where J is the slope of r, is its value at the states' mode. By Stein's
identity this has the mean of r, and its covariance with anything that the states do not enter.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from salmonjax._runtime import computing, find_devices
from salmonjax._sampler import Settings
from salmonjax.inference import Target
from salmonjax.spawner_recruit.sensitivity import observations
from salmonjax.spawner_recruit.state_space.problem import Problem

# The normal scores of the reference points, by draw of a posterior.
ScoresOf = Callable[[xr.Dataset], np.ndarray]

MOST_PARAMETERS = 1500  # The work grows as their cube.

_POINTS = 6  # The draws at which the slopes and the curvature are taken.
_STEP = 1e-5
_LEAST_CURVATURE = 1e-3
_LEAST_UNEXPLAINED = 0.5  # Of what the states leave of a residual, after the parameters.


class Response(NamedTuple):
    """The linear response to leaving out each observation.

    Attributes:
        tilts: Their covariance with a reference point's score gives its shift.
        direct: What to add to that shift, where the states enter the reference point.
        surprise: How many standard deviations the observation lies from what the others predict.
    """

    tilts: Float[np.ndarray, "draw observation"]
    direct: Float[np.ndarray, "observation #point"]
    surprise: Float[np.ndarray, " observation"]


def linear_response(
    problem: Problem,
    posterior: xr.Dataset,
    scores_of: ScoresOf,
    device: str | None,
) -> Response:
    """For the draws of `posterior`, and in the order of `observations.labels`."""
    target = problem.target()._for_one_run()
    positions = target.unconstrain(posterior, device=device).reshape(-1, target.size)
    is_state = target._along("year", "brood_year")
    points = positions[np.linspace(0, len(positions) - 1, _POINTS).astype(int)]
    with computing(device):
        gradients = target._form.energies(find_devices(device)[0])(positions)[1][:, is_state]
        prior_curvature = _prior_curvature(target, points, is_state, device)

    # The observations' curvature is J'J (Gauss and Newton), which is as stiff as they are precise.
    # So each point has its own, and only the results are averaged.
    to_mode = leverage = score_slopes = np.zeros(())
    for point in points:
        nudged = target.constrain(_nudged(point, is_state)[None], device=device)
        errors = observations.residuals(problem, nudged)
        slopes = (errors[1:] - errors[0]) / _STEP
        solved = np.linalg.solve(prior_curvature + slopes @ slopes.T, slopes)
        to_mode = to_mode + solved / _POINTS
        leverage = leverage + slopes.T @ solved / _POINTS
        if problem.parts.walk:  # Recent productivity is drawn from the states.
            score_slopes = (
                score_slopes + _score_slopes(problem, nudged, scores_of, device) / _POINTS
            )

    at_mode = observations.residuals(problem, posterior) - gradients @ to_mode
    by_parameters = _fitted(at_mode, positions[:, ~is_state])
    places = observations.residual_places(problem)
    multipliers, surprise = np.zeros((at_mode.shape[1], len(places))), np.zeros(len(places))
    for column, own in enumerate(places):
        mean = at_mode[:, own].mean(axis=0)
        unexplained = np.eye(len(own)) - leverage[np.ix_(own, own)]
        multipliers[own, column] = _over(unexplained, by_parameters[:, own], mean)
        surprise[column] = np.sqrt(mean @ multipliers[own, column] / len(own))
    direct = np.zeros((len(places), 1))
    if problem.parts.walk:
        direct = (to_mode @ multipliers).T @ score_slopes
    return Response(at_mode @ multipliers, direct, surprise)


def _nudged(point: np.ndarray, is_state: np.ndarray) -> Float[np.ndarray, "1+state size"]:
    """The point, and then the point with a small step in each state."""
    return np.vstack([point, point + _STEP * np.eye(len(point))[is_state]])


def _prior_curvature(
    target: Target, points: np.ndarray, is_state: np.ndarray, device: str | None
) -> Float[np.ndarray, "state state"]:
    """Its mean over the points, from differences of the gradient that the sampler has compiled."""
    form = target._form
    energies = form._replace(data=form.data.without_observations()).energies(
        find_devices(device)[0]
    )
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


def _fitted(values: np.ndarray, predictors: np.ndarray) -> np.ndarray:
    """The values' departures from their means, as far as least squares explains them."""
    basis = np.linalg.qr(predictors - predictors.mean(axis=0))[0]
    return basis @ (basis.T @ values)


def _over(unexplained: np.ndarray, by_parameters: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The mean over 1 - h, where h also holds the variance that comes from the parameters."""
    sizes, directions = np.linalg.eigh(unexplained)
    root = directions / np.sqrt(np.maximum(sizes, 1e-12))
    shares, axes = np.linalg.eigh(np.atleast_2d(np.cov(by_parameters @ root, rowvar=False)))
    root = root @ axes
    return root @ (mean @ root / np.maximum(1 - shares, _LEAST_UNEXPLAINED))
