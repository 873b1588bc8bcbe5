"""The Bayesian AR(1) model, and the draw of its missing years."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from salmonjax._lazy import deferred
from salmonjax.prp.kernels.estimation import bridge, neighbours, prediction_errors

numpyro, dist = deferred("numpyro"), deferred("numpyro.distributions")

_PRIOR_SD = 10.0


def ar1_model(data: dict[str, Array]) -> None:
    """A NumPyro model of a stationary AR(1) series, with its missing years integrated out.

    The priors are phi ~ Uniform(-1, 1), log sigma ~ Normal(0, 10) and mu ~ Normal(the mean log
    count, 10). As phi nears 1 the data say ever less about mu, which makes a funnel. So mu is
    sampled as a standard normal deviate from its conditional posterior, and the likelihood has mu
    integrated out to match. The 10s are standard deviations.

    The paper says only that its priors were non-informative. Its Table 2 removes years from the
    chum series:

    | Years removed | mu, phi, sigma^2 in the paper | Posterior means here |
    |---|---|---|
    | 0 | 11.38, 0.68, 0.29 | 11.37, 0.67, 0.287 |
    | 5 | 11.40, 0.61, 0.28 | 11.40, 0.61, 0.281 |
    | 8 | 11.37, 0.61, 0.30 | 11.37, 0.60, 0.290 |
    | 10 | 11.34, 0.59, 0.30 | 11.35, 0.58, 0.323 |

    Args:
        data: `log_counts` and `observed`, as `fit_ar1` takes them.
    """
    observed = data["observed"]
    centre = data["log_counts"].mean(where=observed)
    phi = jnp.asarray(numpyro.sample("phi", dist.Uniform(-1.0, 1.0)))
    log_sigma = numpyro.sample("log_sigma", dist.Normal(0.0, _PRIOR_SD))
    deviate = numpyro.sample("mu_deviate", dist.Normal(0.0, 1.0))
    variance = jnp.exp(2 * log_sigma)

    centred = jnp.where(observed, data["log_counts"] - centre, 0)
    errors, factors = prediction_errors(centred, observed, phi)
    loadings, _ = prediction_errors(jnp.ones_like(centred), observed, phi)
    variances = variance * factors.at[0].set(1 / (1 - phi**2))
    precision = jnp.sum(loadings**2 / variances) + _PRIOR_SD**-2
    mean = jnp.sum(loadings * errors / variances) / precision
    misfit = jnp.sum((errors - mean * loadings) ** 2 / variances) + (mean / _PRIOR_SD) ** 2
    log_determinant = jnp.log(variances).sum(where=observed) + jnp.log(precision)
    numpyro.factor("log_counts", -0.5 * (misfit + log_determinant))
    numpyro.deterministic("mu", centre + mean + deviate / jnp.sqrt(precision))
    numpyro.deterministic("variance", variance)


def impute(
    key: Array,
    log_counts: Float[Array, " year"],
    observed: Bool[Array, " year"],
    mu: Array,
    phi: Array,
    variance: Array,
) -> Float[Array, " year"]:
    """One joint draw of the missing log counts, given the observed ones and the parameters."""
    residuals = jnp.where(observed, log_counts - mu, 0)
    following = neighbours(observed)[1]

    def step(previous: Array, year: tuple[Array, ...]) -> tuple[Array, Array]:
        after, until, normal = year
        # An observed year is its own far end, so the bridge returns it unchanged.
        mean, factor = bridge(previous, after, 1, until, phi)
        residual = mean + jnp.sqrt(variance * factor) * normal
        return residual, residual

    normals = jax.random.normal(key, residuals.shape, residuals.dtype)
    years = residuals[following], following - jnp.arange(len(observed)), normals
    return mu + jax.lax.scan(step, residuals[0], years)[1]
