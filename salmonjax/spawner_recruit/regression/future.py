"""Leave-future-out scores of a regression.

The density of a pair given those before it is the ratio of two marginal likelihoods. For one stock
those are integrals in a few dimensions, which quasi-random importance sampling makes all but exact.
Stocks that share parameters are refitted for each year instead.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from jax import Array
from scipy.special import logsumexp

from salmonjax._programs import kernel_with
from salmonjax._runtime import computing
from salmonjax.inference import Target
from salmonjax.inference.compiling import TRACING
from salmonjax.inference.sampling import Settings
from salmonjax.spawner_recruit.recruitment.future import (
    USUAL_REFITS,
    Options,
    mean_density,
    score_table,
)
from salmonjax.spawner_recruit.regression.inputs import Inputs
from salmonjax.spawner_recruit.regression.model import RegressionModel
from salmonjax.spawner_recruit.regression.problem import SAMPLER, Problem

_POINTS = 2**12  # A round. The estimate itself takes several.
_ROUNDS = 4
_MOST_ADAPTATIONS = 30
_MOST_DIMENSIONS = 14
_TAIL = 5  # The proposal's degrees of freedom.
_LEAST_SHARE = 0.05  # of the points that must count, for the weights to be trusted
_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


class _Proposal(NamedTuple):
    mean: np.ndarray
    root: np.ndarray


def scores(problem: Problem, options: Options) -> pd.DataFrame:
    """A row for each pair that is predicted."""
    if problem.mixed:
        return score_table(_refitted(problem, options))
    rows = []
    for stock in problem.broods.stocks:
        own = problem.of_stock(stock)
        rows += (_exact if own.target().size <= _MOST_DIMENSIONS else _refitted)(own, options)
    return score_table(rows)


def _exact(problem: Problem, options: Options) -> list[dict[str, Any]]:
    table, size = problem.broods.table, problem.target().size
    scored = options.scored(np.arange(len(table)))
    if not len(scored):
        return []
    normals, log_proposal = _standard_points(size, options.seed)
    proposal, evidence = _Proposal(np.zeros(size), 2 * np.eye(size)), {}
    # From all the pairs backwards, so that each posterior starts the next one's proposal.
    for count in range(len(table), scored[0] - 1, -1):
        inputs = replace(problem, hidden=np.arange(len(table)) >= count).inputs()

        def log_density(points: np.ndarray, inputs: Inputs = inputs) -> np.ndarray:
            with TRACING, computing(options.device):
                return np.nan_to_num(_log_densities(problem.model, points, inputs), nan=-np.inf)

        proposal, *evidence[count] = _integrate(log_density, proposal, normals, log_proposal)
    return [
        {
            "kind": "recruits",
            "stock": table["stock"][at],
            "year": int(table["brood_year"][at]),
            "log_density": evidence[at + 1][0] - evidence[at][0] - _LOG_ROOT_2PI,
            "mc_error": np.hypot(evidence[at + 1][1], evidence[at][1]),
            "converged": evidence[at + 1][2] and evidence[at][2],
        }
        for at in scored
    ]


def _standard_points(size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Rounds of quasi-random points from a multivariate t distribution, and their log densities."""
    from scipy import stats  # Slow to import, and no fit needs it.

    cubes = [
        stats.qmc.Sobol(size + 1, seed=rng).random(_POINTS)
        for rng in np.random.default_rng(seed).spawn(_ROUNDS)
    ]
    uniform = np.clip(cubes, 1e-12, 1 - 1e-12)
    points = stats.norm.ppf(uniform[..., 1:]) / np.sqrt(
        stats.chi2.ppf(uniform[..., :1], _TAIL) / _TAIL
    )
    return points, stats.multivariate_t(np.zeros(size), df=_TAIL).logpdf(points)


def _integrate(
    log_density: Callable[[np.ndarray], np.ndarray],
    proposal: _Proposal,
    standard: np.ndarray,
    log_standard: np.ndarray,
) -> tuple[_Proposal, float, float, bool]:
    """The adapted proposal, the log integral, its error, and whether the weights were sound."""

    def weighted(round_: int) -> tuple[np.ndarray, np.ndarray]:
        points = proposal.mean + standard[round_] @ proposal.root.T
        return points, log_density(points) - log_standard[round_] + np.log(
            np.diag(proposal.root)
        ).sum()

    for step in range(_MOST_ADAPTATIONS):
        points, log_weights = weighted(step % _ROUNDS)
        power = 1.0
        # Tempered weights move a poor proposal only as far as its points can show.
        while _share(power * log_weights) < _LEAST_SHARE and power > 1e-6:
            power /= 2
        weights = np.exp(power * log_weights - logsumexp(power * log_weights))
        spread = np.cov(points.T, aweights=weights) + 1e-10 * np.eye(points.shape[1])
        proposal = _Proposal(weights @ points, np.linalg.cholesky(spread))
        if power == 1:
            break
    log_weights = np.array([weighted(each)[1] for each in range(_ROUNDS)])
    rounds = logsumexp(log_weights, axis=1) - np.log(_POINTS)
    sound = _share(log_weights.ravel()) > _LEAST_SHARE / 5
    return (
        proposal,
        logsumexp(rounds) - np.log(_ROUNDS),
        rounds.std(ddof=1) / np.sqrt(_ROUNDS),
        sound,
    )


def _share(log_weights: np.ndarray) -> float:
    """The effective share of the points."""
    return float(np.exp(2 * logsumexp(log_weights) - logsumexp(2 * log_weights)) / len(log_weights))


@kernel_with("model", heavy=True)
def _log_densities(model: RegressionModel, points: Array, inputs: Inputs) -> Array:
    return jax.vmap(Target(model, inputs).log_density)(points)


def _refitted(problem: Problem, options: Options) -> list[dict[str, Any]]:
    """Each stock's first pairs always train, even those that come after another's scored ones."""
    table, rows = problem.broods.table, []
    later = table.groupby("stock").cumcount().to_numpy() >= options.first
    years = table["brood_year"].to_numpy()
    settings = Settings(**SAMPLER, **options.sampler)
    for year in np.unique(years[later])[-(options.last or USUAL_REFITS) :]:
        samples = replace(problem, hidden=later & (years >= year)).sample(settings)
        errors, sd = problem.errors(samples.posterior, options.device)
        sd = np.broadcast_to(sd, errors.shape)
        shared = mean = variance = np.zeros(errors.shape[:2])
        if problem.year_effect:
            shared = samples.posterior["year_effect"].sel(brood_year=year).to_numpy()
            variance = samples.posterior["sd_year_effect"].to_numpy() ** 2
        for at in np.flatnonzero(later & (years == year)):
            # The year's effect is integrated out, and each stock tells the next one about it.
            surprise, total = errors[..., at] + shared - mean, sd[..., at] ** 2 + variance
            log_densities = -0.5 * (surprise**2 / total + np.log(total)) - _LOG_ROOT_2PI
            mean, variance = mean + surprise * variance / total, variance * (1 - variance / total)
            score, error = mean_density(log_densities.ravel(), len(errors))
            labels = {"kind": "recruits", "stock": table["stock"].iloc[at], "year": int(year)}
            rows.append(
                labels | {"log_density": score, "mc_error": error, "converged": samples.converged}
            )
    return rows
