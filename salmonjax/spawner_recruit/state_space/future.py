"""Leave-future-out scores of the state-space model, by refitting.

Each year's counts are predicted from a fit that ignores that year and all later ones. They are
masked, not cut off, so every refit shares one compiled program. Ages are not scored, since it is
the size of the run that recruitment models differ about.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit, logsumexp

from salmonjax.inference import Samples
from salmonjax.inference.sampling import Settings
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment.future import (
    USUAL_REFITS,
    Options,
    mean_density,
    score_table,
)
from salmonjax.spawner_recruit.recruitment.prior import log_density as log_prior
from salmonjax.spawner_recruit.recruitment.productivity import pooled, thinned
from salmonjax.spawner_recruit.series import (
    ABOVE,
    BELOW,
    ESCAPEMENT,
    HARVEST,
    HARVESTS,
    IN_RIVER,
    RUN,
    Series,
)
from salmonjax.spawner_recruit.state_space.observations.counts import Expected, catchability_of
from salmonjax.spawner_recruit.state_space.observations.priors import fisheries
from salmonjax.spawner_recruit.state_space.problem import SAMPLER, Problem

_RATES = 400
_LOGITS = (-16.0, 8.0)
_LATTICE = (2584, 1597)  # Fibonacci numbers: the points for two rates, and the second one's stride.
_DRAWS_FOR_TWO = 1500
_MOST_ITERATIONS = 4000


def scores(problem: Problem, options: Options) -> pd.DataFrame:
    """A row for each year's harvest or run, and one for each count or index given that."""
    data, rows = problem.data, []
    seen = np.any([each.seen for each in data.every_series()], axis=0)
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
    series = tuple(replace(each, cv=np.where(later, np.inf, each.cv)) for each in data.series)
    return replace(data, series=series, **cvs, **counts)  # type: ignore[arg-type]


def _predicted(problem: Problem, samples: Samples, at: int) -> list[dict[str, Any]]:
    """The year's rates are integrated over their priors, which spares much Monte Carlo error."""
    data, errors, posterior = problem.data, problem.errors, samples.posterior
    chains = posterior.sizes["chain"]
    if data.has_two_fisheries:
        posterior = thinned(posterior, _DRAWS_FOR_TWO)
    runs = pooled(posterior["run"].isel(year=at))
    whole, below, log_weights = _rates(problem, posterior, at)

    def log_density(series: Series) -> np.ndarray:
        """Of the observation's logarithm, by draw and rate."""
        own = np.array([series.stock in (None, stock) for stock in data.stocks])
        fish, exposed = (runs @ own)[:, None], (runs @ (own * data.vulnerability))[:, None]
        taken = {ESCAPEMENT: whole, IN_RIVER: below, RUN: 0.0}
        caught = {HARVEST: whole, BELOW: below, ABOVE: whole - below}
        state = series.state
        median = exposed * caught[state] if state in caught else fish - exposed * taken[state]
        place = int(series.seen[:at].sum())
        sd = Expected.of(posterior, series, errors).sd[..., place].reshape(-1, 1)
        expected = Expected(median * catchability_of(posterior, series).reshape(-1, 1), sd)
        return expected.log_likelihood(series.value[at]) + np.log(series.value[at])

    seen = [each for each in data.every_series() if each.seen[at]]
    removed = [each for each in seen if each.state in (*HARVESTS, RUN)]
    removals = sum(
        map(log_density, removed), np.broadcast_to(log_weights, (len(runs), whole.shape[1]))
    )
    given, error = mean_density(logsumexp(removals, axis=1), chains)
    rows = []
    if removed:
        kind = HARVEST if any(each.state in HARVESTS for each in removed) else RUN
        rows.append({"kind": kind, "stock": None, "log_density": given, "mc_error": error})
    for series in (each for each in seen if each not in removed):
        both, error = mean_density(logsumexp(removals + log_density(series), axis=1), chains)
        stock = data.stocks[0] if len(data.stocks) == 1 else series.stock
        rows.append(
            {"kind": series.name, "stock": stock, "log_density": both - given, "mc_error": error}
        )
    return rows


def _rates(problem: Problem, posterior: xr.Dataset, at: int) -> tuple[np.ndarray, ...]:
    """By draw and point of a quadrature: the whole rate, that below the count, and log weights."""
    fished = {x: y for x, y in fisheries(problem.data, problem.priors).items() if y.fished[at]}
    count = {0: 1, 1: _RATES, 2: _LATTICE[0]}[len(fished)]
    rates, log_weights = dict.fromkeys(HARVESTS, np.zeros((1, count))), np.zeros((1, count))
    draws, rng = posterior.sizes["chain"] * posterior.sizes["draw"], np.random.default_rng(at)
    for stride, (name, fishery) in zip((1, _LATTICE[1]), fished.items(), strict=False):
        # A lattice is coarse for two precise counts, so each draw shifts it at random.
        shift = rng.random((draws, 1)) if len(fished) > 1 else np.full((1, 1), 0.5 / count)
        # Even steps in the logit resolve a precise catch at a very low rate, as at a high one.
        logits = _LOGITS[0] + np.ptp(_LOGITS) * ((stride * np.arange(count) / count + shift) % 1)
        place, prior = expit(logits), fishery.priors[at]
        rates[name] = rate = prior.low + (prior.high - prior.low) * place
        terms: Any = prior.terms()
        if fishery.pooled[at]:
            mean, precision = (
                pooled(posterior[x].sel(pooled_series=name))[:, None]
                for x in ("mean_rate", "rate_precision")
            )
            terms = {"power": mean * precision - 1, "complement": (1 - mean) * precision - 1}
            rate = np.broadcast_to(rate, (draws, count))
        own = log_prior(terms, rate, np) + np.log(place * (1 - place))
        log_weights = log_weights + own - logsumexp(own, axis=1, keepdims=True) + np.log(count)
    below = rates[HARVEST] + rates[BELOW]
    return below + (1 - below) * rates[ABOVE], below, log_weights - np.log(count)
