"""Leave-future-out scores of the state-space model, by refitting.

Each year's counts are predicted from a fit that ignores that year and all later ones. They are
masked, not cut off, so every refit shares one compiled program. Ages are not scored, since it is
the size of the run that recruitment models differ about.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from salmonjax.inference import Samples
from salmonjax.inference.sampling import Settings
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment.future import (
    USUAL_REFITS,
    Options,
    mean_density,
    score_table,
)
from salmonjax.spawner_recruit.recruitment.productivity import pooled
from salmonjax.spawner_recruit.state_space.problem import SAMPLER, Problem

_RATES = 400
_MOST_ITERATIONS = 4000


def scores(problem: Problem, options: Options) -> pd.DataFrame:
    """A row for each year's harvest or run, and one for each escapement given that."""
    data, rows = problem.data, []
    seen = np.isfinite(data.escapement_cv).any(axis=1) | (data.harvest > 0) | (data.run > 0)
    settings = Settings(**SAMPLER, max_iterations=_MOST_ITERATIONS, **options.sampler)
    for at in options.scored(np.flatnonzero(seen), USUAL_REFITS):
        samples = replace(problem, data=before(data, at)).sample(settings)
        labels = {"year": int(data.years[at]), "converged": samples.converged}
        rows += [row | labels for row in _predicted(problem, samples, at)]
    return score_table(rows)


def before(data: Data, at: int) -> Data:
    """The data with no weight on the year in this place, or on any later one."""
    later = np.arange(len(data.years)) >= at

    def masked(name: str, value: float) -> np.ndarray:
        values = getattr(data, name).copy()
        values[later] = value
        return values

    cvs = {name: masked(name, np.inf) for name in ("escapement_cv", "harvest_cv", "run_cv")}
    counts = {name: masked(name, 0) for name in ("age_counts", "aggregate_age_counts")}
    return replace(data, **cvs, **counts)  # type: ignore[arg-type]


def _predicted(problem: Problem, samples: Samples, at: int) -> list[dict[str, Any]]:
    """The year's rate is integrated over its prior, which spares much Monte Carlo error."""
    data, chains = problem.data, samples.posterior.sizes["chain"]
    runs = pooled(samples.posterior["run"].isel(year=at))
    rates, log_weights = np.zeros(1), np.zeros(1)
    if data.harvest[at] != 0:
        # Even steps in the logit resolve a precise catch at a very low rate, as at a high one.
        edges = 1 / (1 + np.exp(-np.linspace(-12, 8, _RATES + 1)))
        rates = problem.priors.exploitation_rate.quantiles((edges[1:] + edges[:-1]) / 2)
        log_weights = np.log(np.diff(edges))
    catch = np.outer(runs @ data.vulnerability, rates)
    removals = log_weights + _lognormal(data.harvest[at], data.harvest_cv[at], catch)
    removals = removals + _lognormal(data.run[at], data.run_cv[at], runs.sum(axis=1)[:, None])
    given, error = mean_density(logsumexp(removals, axis=1), chains)
    rows = []
    if data.harvest[at] > 0 or data.run[at] > 0:
        kind = "harvest" if data.harvest[at] > 0 else "run"
        rows.append({"kind": kind, "stock": None, "log_density": given, "mc_error": error})
    for place, stock in enumerate(data.stocks):
        count, cv = data.escapement[at, place], data.escapement_cv[at, place]
        if count > 0 and np.isfinite(cv):
            spawners = np.outer(runs[:, place], 1 - rates * data.vulnerability[place])
            both, error = mean_density(
                logsumexp(removals + _lognormal(count, cv, spawners), axis=1), chains
            )
            rows.append(
                {
                    "kind": "escapement",
                    "stock": stock,
                    "log_density": both - given,
                    "mc_error": error,
                }
            )
    return rows


def _lognormal(observed: float, cv: float, states: np.ndarray) -> np.ndarray:
    """The log density of the observation's logarithm; 0 if there is none."""
    if not observed > 0:
        return np.zeros_like(states)
    variance = np.log1p(cv**2)
    return -0.5 * (np.log(observed / states) ** 2 / variance + np.log(2 * np.pi * variance))
