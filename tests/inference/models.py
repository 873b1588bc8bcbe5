"""Small models whose posteriors are known."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy import stats

DATA = {"counts": np.array([4.0, 7.0, 5.0]), "scales": np.array([0.001, 1.0, 300.0])}
EXACT = {"rate": stats.gamma(1 + 16, scale=1 / (0.1 + 3)), "x": stats.norm(5, DATA["scales"])}


def conjugate(data):
    rate = numpyro.sample("rate", dist.Gamma(1.0, 0.1))
    numpyro.sample("counts", dist.Poisson(rate), obs=data["counts"])
    numpyro.sample("x", dist.Normal(5.0, data["scales"]))


def two_modes(distance):
    x = numpyro.sample("x", dist.Normal(0.0, 100.0))
    numpyro.factor("modes", -0.5 * (100 * (jnp.abs(x) - distance)) ** 2)


def unequal_modes(data):
    """95% of the mass is at `main`, and 5% at `minor`."""
    x = numpyro.sample("x", dist.Normal(data["centre"], 1000.0))
    main, minor = (dist.Normal(data[at], data["sd"]).log_prob(x).sum() for at in ("main", "minor"))
    numpyro.factor("modes", jnp.logaddexp(main + np.log(0.95), minor + np.log(0.05)))


def correlated(covariance):
    numpyro.sample("x", dist.MultivariateNormal(jnp.full(len(covariance), 3.0), covariance))


def slab(width):
    """Ten normals whose sum is seen to be 0, so that one direction keeps the steps short."""
    x = numpyro.sample("x", dist.Normal(0.0, 1.0).expand([10]))
    numpyro.sample("sum", dist.Normal(x.sum(), width), obs=0.0)


def counts_on_a_walk(counts):
    """Not centred, so the posterior is a curved ridge."""
    sd = numpyro.sample("sd", dist.HalfNormal(1.0))
    first = numpyro.sample("first", dist.Normal(0.0, 10.0))
    steps = numpyro.sample("steps", dist.Normal(0.0, 1.0).expand([len(counts)]))
    numpyro.sample("counts", dist.Poisson(jnp.exp(first + sd * steps.cumsum())), obs=counts)


def funnel(spread):
    log_scale = numpyro.sample("log_scale", dist.Normal(0.0, spread))
    numpyro.sample("x", dist.Normal(0.0, jnp.exp(log_scale)).expand([3]))


def assert_exact(samples, posteriors=EXACT):
    """Each tested quantile of the exact posterior cuts the draws within Monte Carlo error."""
    summary = samples.summary()
    for name, exact in posteriors.items():
        ess = summary.loc[summary["quantity"] == name, ["ess_bulk", "ess_tail"]].min(axis=None)
        for share in (0.05, 0.5, 0.95):
            below = (samples.posterior[name].to_numpy() < exact.ppf(share)).mean(axis=(0, 1))
            assert np.all(abs(below - share) < 4 * np.sqrt(share * (1 - share) / ess))
