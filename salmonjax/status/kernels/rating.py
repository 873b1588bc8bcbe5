"""Benchmarks, and the status that they give (Peacock 2019, 3.4.3 and 3.5)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from salmonjax.dynamics import benchmarks
from salmonjax.status.kernels.expansion import divide_or_nan

METRICS = ("stock_recruit", "percentile")
STATUSES = ("not assessable", "red", "amber", "green")
NOT_ASSESSABLE, RED, AMBER, GREEN = range(4)
# STATUS_CODES[true][assessed]. Zero, where either is not assessable, is ours.
STATUS_CODES = ((0, 0, 0, 0), (0, 3, 6, 8), (0, 4, 2, 9), (0, 5, 7, 1))
FEWEST_YEARS = 4  # A line and its scatter, or two distinct quartiles, need at least this many.


class Rules(NamedTuple):
    """How status is judged.

    Attributes:
        generation: The years in the geometric mean of recent spawners.
        generation_gaps: How many of those years may be unknown.
        s_msy_fraction: The upper stock-recruit benchmark as a fraction of S_MSY.
        lower_percentile: The lower percentile benchmark, from 0 to 100.
        upper_percentile: The upper one.
    """

    generation: ArrayLike = 5
    generation_gaps: ArrayLike = 0
    s_msy_fraction: ArrayLike = 1.0
    lower_percentile: ArrayLike = 25.0
    upper_percentile: ArrayLike = 75.0


class RickerFit(NamedTuple):
    """Least squares for log(R / S) = log alpha - beta S, with what its uncertainty needs."""

    log_alpha: Array
    beta: Array
    sigma: Array
    pairs: Array
    mean_spawners: Array
    spawner_sum_of_squares: Array
    residuals: Float[Array, " year"]


class Rating(NamedTuple):
    """Status on the stock-recruit metric and the percentile metric, in that order.

    Attributes:
        current: The geometric mean of the last generation's spawners.
        benchmarks: Lower and upper for each metric; NaN where there are none.
        status: 0 not assessable, 1 red, 2 amber, 3 green.
    """

    current: Float[Array, ""]
    benchmarks: Float[Array, "metric 2"]
    status: Int[Array, " metric"]


def fit_ricker(spawners: Float[Array, " year"], recruits: Float[Array, " year"]) -> RickerFit:
    """Fit the broods whose spawners and recruits are both known and positive."""
    used = (spawners > 0) & (recruits > 0)
    pairs = used.sum()
    spawners, recruits = jnp.where(used, spawners, 1), jnp.where(used, recruits, 1)
    weight = used.astype(spawners.dtype) / jnp.maximum(pairs, 1)
    survival = jnp.log(recruits / spawners)
    mean_spawners, mean_survival = (weight * spawners).sum(), (weight * survival).sum()
    x = jnp.where(used, spawners - mean_spawners, 0)
    y = jnp.where(used, survival - mean_survival, 0)
    sum_of_squares = (x * x).sum()
    # Spawners that differ only by rounding have no slope to give.
    varied = sum_of_squares > jnp.finfo(x.dtype).eps * mean_spawners**2
    beta = divide_or_nan(
        -(x * y).sum(), jnp.where(varied & (pairs >= FEWEST_YEARS), sum_of_squares, 0)
    )
    residuals = y + beta * x
    return RickerFit(
        log_alpha=mean_survival + beta * mean_spawners,
        beta=beta,
        sigma=jnp.sqrt((residuals**2).sum() / jnp.maximum(pairs - 2, 1)),
        pairs=pairs,
        mean_spawners=mean_spawners,
        spawner_sum_of_squares=sum_of_squares,
        residuals=jnp.where(used, residuals, jnp.nan),
    )


def density_dependent(beta: Array, mean_spawners: Array) -> Array:
    """Whether beta is positive by more than rounding error."""
    return beta * mean_spawners > jnp.sqrt(jnp.finfo(beta.dtype).eps)


def stock_recruit_benchmarks(fit: RickerFit, rules: Rules) -> Float[Array, "*draw 2"]:
    """S_gen and the fraction of S_MSY; NaN without density dependence or surplus production."""
    exist = density_dependent(fit.beta, fit.mean_spawners) & (fit.log_alpha > 0)
    found = benchmarks(jnp.where(exist, fit.log_alpha, 1), jnp.where(exist, fit.beta, 1))
    both = jnp.stack([found.s_gen, rules.s_msy_fraction * found.s_msy], axis=-1)
    return jnp.where(exist[..., None], both, jnp.nan)


def percentile_benchmarks(spawners: Float[Array, " year"], rules: Rules) -> Float[Array, " 2"]:
    """Percentiles of the known spawners, interpolated as R's `quantile` does by default."""
    known = ~jnp.isnan(spawners)
    percentiles = jnp.array([rules.lower_percentile, rules.upper_percentile], spawners.dtype)
    position = percentiles / 100 * (known.sum() - 1)
    # Ranking by comparison is several times faster than XLA's sort on series this short.
    order = jnp.arange(len(spawners))
    other, own = spawners[:, None], spawners[None]
    before = (other < own) | ((other == own) & (order[:, None] < order[None]))
    rank = before.sum(axis=0, dtype=jnp.int32)
    weights = jnp.maximum(0, 1 - jnp.abs(rank[None] - position[:, None]))
    found = (weights * jnp.where(known, spawners, 0)[None]).sum(axis=1)
    return jnp.where(known.sum() >= FEWEST_YEARS, found, jnp.nan)


def generational_mean(spawners: Float[Array, " year"], years: ArrayLike, rules: Rules) -> Array:
    """The geometric mean of the generation that ends the first `years` years."""
    order = jnp.arange(len(spawners))
    recent = (order >= jnp.subtract(years, rules.generation)) & (order < years)
    used = recent & ~jnp.isnan(spawners)
    logs = jnp.log(jnp.where(used & (spawners > 0), spawners, 1))
    mean = jnp.exp(logs.sum() / jnp.maximum(used.sum(), 1))
    mean = jnp.where((used & (spawners == 0)).any(), 0, mean)
    enough = used.sum() >= jnp.maximum(jnp.subtract(rules.generation, rules.generation_gaps), 1)
    return jnp.where(enough, mean, jnp.nan)


def classify(current: Array, limits: Float[Array, "*batch 2"]) -> Int[Array, "*batch"]:
    """Red at or below the lower benchmark, else green at or above the upper, else amber."""
    lower, upper = limits[..., 0], limits[..., 1]
    # exp(mean(log x)) misses x by rounding, which must not decide a tie.
    slack = 256 * jnp.finfo(limits.dtype).eps * current
    colour = jnp.where(current + slack >= upper, GREEN, AMBER)
    colour = jnp.where(current - slack <= lower, RED, colour)
    return jnp.where(jnp.isfinite(current + lower + upper), colour, NOT_ASSESSABLE)


def rate(
    spawners: Float[Array, " year"],
    recruits: Float[Array, " year"],
    rules: Rules,
    years: ArrayLike | None = None,
) -> Rating:
    """Benchmarks and status from spawners and the recruits of the same broods.

    Args:
        spawners: Each year's spawners; NaN where not known.
        recruits: The recruits that they produced; NaN where not known.
        rules: The generation and the choice of benchmarks.
        years: The length of the series, if it is padded at the end with NaN.
    """
    current = generational_mean(spawners, len(spawners) if years is None else years, rules)
    stock_recruit = stock_recruit_benchmarks(fit_ricker(spawners, recruits), rules)
    limits = jnp.stack([stock_recruit, percentile_benchmarks(spawners, rules)])
    return Rating(current, limits, classify(current, limits))


def status_code(true: Array, assessed: Array) -> Array:
    """The paper's codes: 1-3 are right, 4-9 wrong."""
    return jnp.array(STATUS_CODES, jnp.int8)[true, assessed]
