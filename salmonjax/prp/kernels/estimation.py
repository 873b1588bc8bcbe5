"""Kernels that estimate the process behind a series of log counts.

A series is a pair of arrays on an unbroken calendar: the log counts, and whether each was
observed. The first year is observed. Years after the last observation are padding, which lets
series of different lengths share one compiled function.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from salmonjax._programs import kernel, kernel_with

LARGEST_PHI = 0.99


class Process(NamedTuple):
    """Log counts x_i = mu + phi (x_(i-1) - mu) + a_i, as estimated from n observed years.

    Attributes:
        mu: The mean log count.
        phi: The lag-one autocorrelation; 0 for independent years.
        variance: The estimated variance of a_i: the paper's s^2, or its sigma^2 under AR(1).
        observations: n, which never counts an imputed year.
        df: Degrees of freedom: n - 1 for independent years and n - 2 under AR(1).
    """

    mu: ArrayLike
    phi: ArrayLike
    variance: ArrayLike
    observations: ArrayLike
    df: ArrayLike

    @property
    def scale(self) -> Array:
        """The scale of a future a_i, widened for the error in the mean (equation 5)."""
        return jnp.sqrt(self.variance * (1 + jnp.divide(1, self.observations)))

    @property
    def spread(self) -> Array:
        """The scale of a future log count, when no earlier count is known."""
        return self.scale / jnp.sqrt(1 - jnp.square(self.phi))


class Ar1Fit(NamedTuple):
    """An AR(1) estimate.

    Attributes:
        process: The estimate.
        t_statistic: The likelihood ratio against phi = 0, as a t with `process.df` degrees of
            freedom. With no gaps it is sign(phi) sqrt((n - 2) (SS_0 / SS - 1)).
        last_change: How far the last iteration moved mu or phi.
    """

    process: Process
    t_statistic: Array
    last_change: Array


@kernel
def fit_independent(log_counts: Float[Array, " year"], observed: Bool[Array, " year"]) -> Process:
    """The sample mean and variance of the observed years (equations 3 and 4)."""
    count = observed.sum(dtype=log_counts.dtype)
    mu = jnp.where(observed, log_counts, 0).sum() / count
    squares = jnp.square(jnp.where(observed, log_counts - mu, 0)).sum()
    return Process(mu, jnp.zeros_like(mu), squares / (count - 1), count, count - 1)


@kernel_with("iterations gaps")
def fit_ar1(
    log_counts: Float[Array, " year"],
    observed: Bool[Array, " year"],
    *,
    iterations: int = 1000,
    gaps: bool = True,
) -> Ar1Fit:
    """Fit AR(1) by least squares, with missing years imputed by the EM algorithm.

    The sum of squares covers every year, the first residual being x_1 - mu, and the variance is
    SS / (n - 2). Each iteration takes the moments of the missing years given their observed
    neighbours, then minimises the expected sum over phi and over mu.

    Args:
        log_counts: Log counts; those not observed are ignored.
        observed: Which years were observed.
        iterations: The number of EM iterations, which is fixed so that `grad` works.
        gaps: False promises that no year is missing, and skips the E step.
    """
    independent = fit_independent(log_counts, observed)
    count = observed.sum(dtype=log_counts.dtype)
    centred = jnp.where(observed, log_counts - independent.mu, 0)
    inside = jax.lax.cummax(observed.astype(int), reverse=True) > 0
    later = inside[1:]

    def iterate(state: tuple[Array, ...], _: None) -> tuple[tuple[Array, ...], Array]:
        mu, phi, variance = state
        e, own, lagged = centred - mu, jnp.zeros_like(centred), jnp.zeros_like(centred)
        if gaps:
            e, own, lagged = missing_moments(e, observed, phi)
        squares, products = e**2 + variance * own, e[1:] * e[:-1] + variance * lagged[1:]
        cross, before = products.sum(where=later), squares[:-1].sum(where=later)
        new_phi = jnp.clip(cross / before, -LARGEST_PHI, LARGEST_PHI)
        weight = 1 + later.sum() * (1 - new_phi) ** 2
        shift = (e[0] + (1 - new_phi) * (e[1:] - new_phi * e[:-1]).sum(where=later)) / weight
        total = squares.sum(where=inside) - 2 * new_phi * cross + new_phi**2 * before
        change = jnp.maximum(jnp.abs(shift), jnp.abs(new_phi - phi))
        return (mu + shift, new_phi, (total - weight * shift**2) / inside.sum()), change

    zero = jnp.zeros_like(count)
    start: tuple[Array, ...] = (zero, zero, jnp.asarray(independent.variance))
    (mu, phi, _), changes = jax.lax.scan(iterate, start, length=iterations)

    errors, variances = prediction_errors(centred - mu, observed, phi)
    squares = jnp.sum(errors**2 / variances)
    ratio = jnp.sum(centred**2) / squares * jnp.exp(-jnp.log(variances).sum() / count)
    statistic = jnp.sign(phi) * jnp.sqrt((count - 2) * jnp.maximum(ratio - 1, 0))
    process = Process(independent.mu + mu, phi, squares / (count - 2), count, count - 2)
    return Ar1Fit(process, statistic, changes[-1])


def prediction_errors(
    residuals: Float[Array, " year"], observed: Bool[Array, " year"], phi: ArrayLike
) -> tuple[Float[Array, " year"], Float[Array, " year"]]:
    """Each residual less its forecast from the last one observed, and its variance over sigma^2.

    Across g years the forecast is phi^g times the residual. Unobserved years give 0 and 1.
    """
    year = jnp.arange(len(observed))
    previous = jnp.concatenate([year[:1], neighbours(observed)[0][:-1]])
    gap = jnp.maximum(year - previous, 1)
    forecast = jnp.where(year > 0, jnp.power(phi, gap) * residuals[previous], 0)
    errors = jnp.where(observed, residuals - forecast, 0)
    return errors, jnp.where(observed, accumulated_variance(phi, gap), 1)


def missing_moments(
    residuals: Float[Array, " year"], observed: Bool[Array, " year"], phi: ArrayLike
) -> tuple[Float[Array, " year"], Float[Array, " year"], Float[Array, " year"]]:
    """Each year's mean, variance, and covariance with the year before, given those observed.

    The last two are in units of sigma^2, and are zero for observed years and for padding.
    """
    year = jnp.arange(len(observed))
    previous, following = neighbours(observed)
    since, until = year - previous, following - year
    mean, variance = bridge(residuals[previous], residuals[following], since, until, phi)
    _, shorter = bridge(0.0, 0.0, jnp.maximum(since - 1, 0), until, phi)
    whole = jnp.maximum(since + until, 2)
    lagged = shorter * phi * accumulated_variance(phi, whole - 1) / accumulated_variance(phi, whole)
    return jnp.where(observed, residuals, mean), variance, lagged


def bridge(
    before: ArrayLike, after: ArrayLike, since: ArrayLike, until: ArrayLike, phi: ArrayLike
) -> tuple[Array, Array]:
    """The mean, and the variance over sigma^2, of a residual that lies between two known ones."""
    left, right = accumulated_variance(phi, since), accumulated_variance(phi, until)
    whole = accumulated_variance(phi, jnp.maximum(jnp.add(since, until), 1))
    mean = jnp.power(phi, since) * right * before + jnp.power(phi, until) * left * after
    return mean / whole, left * right / whole


def accumulated_variance(phi: ArrayLike, years: ArrayLike) -> Array:
    """The variance, over sigma^2, of a forecast so many years ahead."""
    return (1 - jnp.power(phi, jnp.multiply(2, years))) / (1 - jnp.square(phi))


def neighbours(observed: Bool[Array, " year"]) -> tuple[Int[Array, " year"], Int[Array, " year"]]:
    """The nearest observed year at or before each year, and at or after it (itself, if none)."""
    year = jnp.arange(len(observed))
    previous = jax.lax.cummax(jnp.where(observed, year, 0))
    following = jax.lax.cummin(jnp.where(observed, year, len(year)), reverse=True)
    return previous, jnp.where(following == len(year), year, following)
