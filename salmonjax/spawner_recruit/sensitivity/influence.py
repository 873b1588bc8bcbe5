"""How far each reference point would move without each observation."""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Bool, Float

from salmonjax._errors import InputError, check_number
from salmonjax._sampler import Settings
from salmonjax.inference.diagnostics import effective_sample_size
from salmonjax.spawner_recruit.recruitment.productivity import thinned
from salmonjax.spawner_recruit.regression import problem as regression
from salmonjax.spawner_recruit.sensitivity import gradients, observations
from salmonjax.spawner_recruit.sensitivity.points import (
    Points,
    Shifts,
    point_draws,
    quantile_shifts,
    tidy,
)
from salmonjax.spawner_recruit.state_space import problem as state_space

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.result import Fit

_DRAWS, _FEWEST_DRAWS, _MOST_VALUES = 4000, 500, 1_000_000
_EVEN_WEIGHTS = 0.5  # The least effective share of the draws for which weights are trusted.
_MOST_SURPRISE = 2.0  # Further from the other data, an observation's pull is far from linear.
_MOST_ERROR = 0.1  # Of a shift, in posterior sds.
_SMALL_MODEL = 400  # Parameters.
_MOST_REFIT_DRAWS = 8000
_ERROR_OF_A_MEDIAN = np.sqrt(np.pi / 2)  # In normal scores, from one independent draw.


class _Refits(NamedTuple):
    """What is refitted by default.

    Attributes:
        most: How many observations.
        least_shift: In posterior sds. A refit's own Monte Carlo error would hide a smaller one.
        draws: The least for each chain, or None to stop at convergence.
    """

    most: int
    least_shift: float
    draws: int | None


_OF_A_SMALL_MODEL, _OF_A_LARGE_MODEL = _Refits(5, 0.1, 3000), _Refits(3, 0.25, None)


class _Estimates(NamedTuple):
    """By observation. Refits change the arrays in place."""

    shifts: Shifts
    errors: Shifts
    method: np.ndarray
    reliable: Bool[np.ndarray, " observation"]


def influence(fit: "Fit", stock: str | None, refits: int | None, progress: bool) -> pd.DataFrame:
    """The table of `Fit.influence`."""
    if refits is not None:
        check_number("refits", refits, at_least=0, whole=True)
    problem = fit._problem()
    labels = observations.labels(problem)
    posterior = thinned(
        fit.posterior, int(np.clip(_MOST_VALUES / len(labels), _FEWEST_DRAWS, _DRAWS))
    )
    points = Points.of(point_draws(fit, fit.posterior, stock))

    def scores_of(draws: xr.Dataset) -> np.ndarray:
        return points.scores(point_draws(fit, draws, stock))

    s_msy = points.names.index("s_msy")
    found = _without_refits(problem, posterior, scores_of, s_msy, fit.device)
    if isinstance(problem, regression.Problem) and stock is not None and not problem.mixed:
        others = (labels["stock"] != stock).to_numpy()  # They have no bearing on this one.
        found.shifts[others], found.errors[others], found.reliable[others] = 0, 0, True
    found.reliable[:] &= fit.converged
    if refits != 0:
        _refit_the_largest(fit, found, scores_of, s_msy, refits, progress)
    table = tidy(
        labels.assign(method=found.method, reliable=found.reliable),
        points,
        effect=points.effects(found.shifts),
        mc_error=points.effect_errors(found.shifts, found.errors),
        shift_in_sd=found.shifts,
    )
    last = ["value", "method", "reliable"]
    return table[[*table.columns.drop(last), *last]]


def _without_refits(
    problem: observations.Problem,
    posterior: xr.Dataset,
    scores_of: gradients.ScoresOf,
    s_msy: int,
    device: str | None,
) -> _Estimates:
    """By weights where they are even enough, and otherwise by gradients if the model has states."""
    scores = scores_of(posterior)
    log_weights = -observations.log_likelihoods(problem, posterior, device)
    weights = np.exp(log_weights - log_weights.max(axis=0))
    weights /= weights.mean(axis=0)
    even = 1 / np.mean(weights**2, axis=0) >= _EVEN_WEIGHTS
    method = np.full(len(even), "reweighting", object)
    # A few draws would decide uneven weights. Their logarithm gives the effect to first order.
    tilts = np.where(even, weights, log_weights)
    found = _Estimates(*quantile_shifts(scores, tilts), method, even.copy())
    if isinstance(problem, regression.Problem) or problem.target().size > gradients.MOST_PARAMETERS:
        return found
    try:
        response = gradients.response(problem, posterior, scores_of, s_msy, device)
    except (InputError, np.linalg.LinAlgError):
        return found  # A draw is too extreme to retrace. The rows say that they are not reliable.
    shift, error = np.abs(response.shifts[:, s_msy]), response.errors[:, s_msy]
    precise = error < _MOST_ERROR
    rows = ~even & (precise | (shift > 2 * error))
    found.shifts[rows], found.errors[rows] = response.shifts[rows], response.errors[rows]
    found.method[rows] = "gradients"
    found.reliable[rows] = (precise & (response.surprise < _MOST_SURPRISE))[rows]
    return found


def _refit_the_largest(
    fit: "Fit",
    found: _Estimates,
    scores_of: gradients.ScoresOf,
    s_msy: int,
    refits: int | None,
    progress: bool,
) -> None:
    """Those that move S_MSY most. Even weights are more precise than a refit, and need none."""
    problem = fit._problem()
    small = problem.target().size <= _SMALL_MODEL
    usual = _OF_A_SMALL_MODEL if small else _OF_A_LARGE_MODEL
    size = np.abs(found.shifts[:, s_msy])
    rows = np.argsort(-size, kind="stable")
    if refits is None:
        exact = found.reliable & (found.method == "reweighting")
        rows, refits = rows[~exact[rows] & (size[rows] > usual.least_shift)], usual.most
    defaults = (regression if isinstance(problem, regression.Problem) else state_space).SAMPLER
    run = fit.samples.sampling
    if not run.get("adopted"):  # The fit may have found that it needs shorter steps.
        defaults = defaults | {"target_accept": run["target_accept"]}
    # A posterior that mixed slowly in the fit will do so again.
    draws = usual.draws and int(np.clip(3 * run["iterations"], usual.draws, _MOST_REFIT_DRAWS))
    settings = Settings(
        **defaults,
        draws=draws,
        seed=run["seed"],
        device=fit.device,
        progress=progress,
    )

    @functools.cache
    def with_every_observation() -> tuple[np.ndarray, np.ndarray]:
        # The fit's own median may have more Monte Carlo error than the effect is large.
        return _medians(problem.sample(settings).posterior if small else fit.posterior, scores_of)

    for row in rows[:refits]:
        samples = observations.without(problem, row).sample(settings)
        before, error_before = with_every_observation()
        after, error_after = _medians(samples.posterior, scores_of)
        found.shifts[row], found.errors[row] = after - before, np.hypot(error_before, error_after)
        found.method[row], found.reliable[row] = "refit", samples.converged


def _medians(
    posterior: xr.Dataset, scores_of: gradients.ScoresOf
) -> tuple[Float[np.ndarray, " point"], Float[np.ndarray, " point"]]:
    """The score of each reference point's median, and its Monte Carlo error."""
    scores = scores_of(posterior)
    by_chain = np.ascontiguousarray(scores.T).reshape(scores.shape[1], posterior.sizes["chain"], -1)
    with np.errstate(invalid="ignore", divide="ignore"):  # A constant has no error.
        errors = _ERROR_OF_A_MEDIAN * scores.std(axis=0) / np.sqrt(effective_sample_size(by_chain))
    return np.median(scores, axis=0), np.nan_to_num(errors)
