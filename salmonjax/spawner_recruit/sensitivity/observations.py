"""Each observation of either model: what it is, its fit to each draw, and the model without it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from salmonjax._lazy import deferred
from salmonjax.spawner_recruit.regression.problem import Problem as Regression
from salmonjax.spawner_recruit.series import AGES, ESCAPEMENT, key_of
from salmonjax.spawner_recruit.state_space.observations import ages, counts
from salmonjax.spawner_recruit.state_space.problem import Problem as StateSpace

special = deferred("scipy.special")

Problem = StateSpace | Regression
ByObservation = Float[np.ndarray, "draw observation"]


def labels(problem: Problem) -> pd.DataFrame:
    """Each observation's `series`, `stock`, `year` and `value`, which for ages is the fish aged."""
    if isinstance(problem, Regression):
        table = problem.broods.table.rename(columns={"brood_year": "year", "recruits": "value"})
        return table.assign(series="recruits")[["series", "stock", "year", "value"]]
    lone = problem.data.stocks[0] if len(problem.data.stocks) == 1 else None
    tables = [
        pd.DataFrame(
            {
                "series": each.name,
                "stock": each.stock or lone,
                "year": problem.data.years[each.years],
                "value": each.values if each.values.ndim == 1 else each.values.sum(axis=1),
            }
        )
        for each in _series(problem)
    ]
    return pd.concat(tables, ignore_index=True)


def log_likelihoods(problem: Problem, posterior: xr.Dataset, device: str | None) -> ByObservation:
    """Each observation's, given the draw and all the other observations, up to a constant."""
    if isinstance(problem, Regression):
        return _pooled([_given_its_neighbours(problem, posterior, device)])
    return _pooled(
        [each.expected(problem, posterior).log_likelihood(each.values) for each in _series(problem)]
    )


def residuals(problem: StateSpace, posterior: xr.Dataset) -> Float[np.ndarray, "draw residual"]:
    """Errors whose squares sum to -2 log likelihood: one for a count, and one for each age."""
    found = []
    for each in _series(problem):
        expected = each.expected(problem, posterior)
        if isinstance(expected, counts.Expected):
            found.append(expected.scores(each.values))
            continue
        fish = each.values.sum(axis=1, keepdims=True)
        mean = np.maximum(fish * expected.proportions, np.finfo(float).tiny)
        deviance = 2 * special.kl_div(each.values, mean)
        if expected.share is not None:  # Clustered fish count for only so many.
            deviance *= np.minimum(expected.share + (1 - expected.share) / fish, 1)
        found.append(np.sign(each.values - mean) * np.sqrt(np.maximum(deviance, 0)))
    return _pooled(found)


def residual_places(problem: StateSpace) -> list[np.ndarray]:
    """For each observation, the columns of `residuals` that are its own."""
    sizes = [np.size(value) for each in _series(problem) for value in each.values]
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])


def without(problem: Problem, row: int) -> Problem:
    """The problem without the observation in this row of `labels`, and with the same priors."""
    if isinstance(problem, Regression):
        return replace(problem, hidden=np.arange(len(problem.broods.table)) == row)
    each, year = [(each, year) for each in _series(problem) for year in each.years][row]
    data = replace(problem.data, **each.masked(problem, year))
    sampled = [key_of(stock, AGES) for stock in data.age_samples()]
    clustered = tuple(key for key in problem.errors.ages if key in sampled)
    return replace(problem, data=data, errors=replace(problem.errors, ages=clustered))


class _Series(NamedTuple):
    """A state-space model's counts of one series, or its age samples of one stock.

    Attributes:
        years: The places of the years that have an observation, and `values` those observations.
        counts: The `Series`, or None for ages.
    """

    name: str
    stock: str | None
    years: np.ndarray
    values: np.ndarray
    counts: Any

    def expected(
        self, problem: StateSpace, posterior: xr.Dataset
    ) -> counts.Expected | ages.Expected:
        if self.counts is None:
            return ages.Expected.of(posterior, problem.data, self.stock, problem.errors)
        return counts.Expected.of(posterior, self.counts, problem.errors)

    def masked(self, problem: StateSpace, year: int) -> dict[str, Any]:
        """The fields of `Data` that give this year's observation no weight."""
        data = problem.data
        own = (year, data.stocks.index(self.stock) if self.stock else 0)
        if self.counts is None:
            fields = {}
            if self.stock is None:
                fields["aggregate_age_counts"] = _with(data.aggregate_age_counts, year, 0)
            if self.stock is not None or len(data.stocks) == 1:
                fields["age_counts"] = _with(data.age_counts, own, 0)
            return fields
        if self.counts in data.series:
            blind = replace(self.counts, cv=_with(self.counts.cv, year, np.inf))
            return {"series": tuple(blind if x is self.counts else x for x in data.series)}
        field = f"{self.name}_cv"
        return {
            field: _with(getattr(data, field), own if self.name == ESCAPEMENT else year, np.inf)
        }


def _series(problem: StateSpace) -> Iterator[_Series]:
    for series in problem.data.every_series():
        if len(years := np.flatnonzero(series.seen)):
            yield _Series(series.name, series.stock, years, series.value[years], series)
    for stock, samples in problem.data.age_samples().items():
        years = np.flatnonzero(samples.any(axis=1))
        yield _Series(AGES, stock, years, samples[years], None)


def _given_its_neighbours(
    problem: Regression, posterior: xr.Dataset, device: str | None
) -> np.ndarray:
    """With AR(1), a residual bears on its own error and on the next pair's, by -phi^gap."""
    errors, sd = problem.errors(posterior, device)
    score, precision = errors / sd**2, np.broadcast_to(sd**-2, errors.shape)
    if problem.ar1:
        carried = problem.carried(posterior)
        score = score - np.roll(carried * score, -1, axis=-1)
        precision = precision + np.roll(carried**2 * precision, -1, axis=-1)
    return (np.log(precision) - score**2 / precision) / 2


def _with(values: np.ndarray, place: Any, value: float) -> np.ndarray:
    changed = values.astype(float)
    changed[place] = value
    return changed


def _pooled(parts: list[np.ndarray]) -> np.ndarray:
    """Arrays by chain, draw and anything else, side by side with the chains end to end."""
    return np.hstack([each.reshape(each.shape[0] * each.shape[1], -1) for each in parts])
