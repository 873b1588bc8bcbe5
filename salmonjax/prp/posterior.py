"""The posterior of a stock's process and of its missing years."""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from salmonjax._errors import DoubtfulResultWarning
from salmonjax._lazy import deferred
from salmonjax._programs import kernel
from salmonjax._runtime import computing, key_from
from salmonjax.prp.estimation import Process, bridge, neighbours, prediction_errors
from salmonjax.prp.series import Series

if TYPE_CHECKING:
    import xarray as xr

    from salmonjax import inference
else:
    xr, inference = deferred("xarray"), deferred("salmonjax.inference")
numpyro, dist = deferred("numpyro"), deferred("numpyro.distributions")

PARAMETERS = ("mu", "phi", "variance")
CHAINS, DRAWS = 4, 2000
_PRIOR_SD = 10.0


class Posterior(NamedTuple):
    """Draws of `mu`, `phi`, `variance` and (under AR(1)) `log_count`, and their diagnostics."""

    draws: "xr.Dataset"
    converged: bool = True
    divergences: int = 0
    warnings: tuple[str, ...] = ()


def ar1_model(data: dict[str, Array]) -> None:
    """A NumPyro model of a stationary AR(1) series, with its missing years integrated out.

    The priors are phi ~ Uniform(-1, 1), log sigma ~ Normal(0, 10) and mu ~ Normal(the mean log
    count, 10). As phi nears 1 the data say ever less about mu, which makes a funnel. So mu is
    sampled as a standard normal deviate from its conditional posterior, and the likelihood has mu
    integrated out to match.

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


_impute_all = kernel(jax.vmap(impute, in_axes=(0, None, None, 0, 0, 0)))


def sample_ar1(
    series: Series,
    *,
    chains: int = CHAINS,
    warmup: int | None = None,
    draws: int = DRAWS,
    seed: int,
    device: str | None,
    progress: bool,
) -> Posterior:
    """Sample the parameters with NUTS, then the missing years exactly for each draw."""
    log_counts, observed = series.padded()
    with warnings.catch_warnings():
        # The caller repeats these with the stock's name.
        warnings.simplefilter("ignore", DoubtfulResultWarning)
        fit = inference.sample(
            ar1_model,
            {"log_counts": log_counts, "observed": observed},
            leading=list(PARAMETERS),
            chains=chains,
            warmup=warmup,
            draws=draws,
            seed=seed,
            device=device,
            progress=progress,
        )
    dataset = xr.Dataset({name: fit.posterior[name] for name in PARAMETERS})
    flat = [dataset[name].to_numpy().ravel() for name in PARAMETERS]
    with computing(device):
        keys = jax.random.split(jax.random.fold_in(key_from(seed), 2**31), len(flat[0]))
        imputed = np.asarray(_impute_all(keys, log_counts, observed, *flat))
    imputed = imputed[:, : len(series.years)].reshape(*dataset["mu"].shape, -1)
    dataset = dataset.assign(log_count=(("chain", "draw", "year"), imputed))
    dataset = dataset.assign_coords(year=series.years)
    return Posterior(dataset, bool(fit.converged), int(fit.divergences), tuple(fit.warnings))


def sample_independent(
    process: Process, *, chains: int, draws: int, seed: int, device: str | None
) -> Posterior:
    """Exact draws under flat priors on mu and log sigma, whose predictive is the paper's t."""
    shape = (chains, draws)
    with computing(device):
        mean_key, variance_key = jax.random.split(key_from(seed))
        chi_square = np.asarray(jax.random.chisquare(variance_key, process.df, shape))
        normal = np.asarray(jax.random.normal(mean_key, shape))
    variance = np.multiply(process.df, process.variance) / chi_square
    mu = process.mu + normal * np.sqrt(variance / process.observations)
    values = zip(PARAMETERS, (mu, np.zeros(shape), variance), strict=True)
    return Posterior(
        xr.Dataset(
            {name: (("chain", "draw"), value) for name, value in values},
            {"chain": np.arange(chains), "draw": np.arange(draws)},
        )
    )
