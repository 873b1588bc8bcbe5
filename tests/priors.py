"""A `Prior`'s density from SciPy, for the oracles."""

import numpy as np
from scipy import stats


def log_kernel(prior, value):
    """The log density within the prior's range, up to a constant."""
    if prior.family is None:
        return 0 * value if prior.sd is None else stats.norm.logpdf(value, prior.mean, prior.sd)
    if prior.family == "loguniform":
        return stats.loguniform(prior.low, prior.high).logpdf(value)
    first, second = prior.parameters
    if prior.family == "gamma_precision":
        return stats.gamma(first, scale=1 / second).logpdf(value**-2) + np.log(2 / value**3)
    return {
        "lognormal": stats.lognorm(second, scale=first),
        "gamma": stats.gamma(first, scale=1 / second),
        "cauchy": stats.cauchy(first, second),
        "beta": stats.beta(first, second),
    }[prior.family].logpdf(value)


def log_prior(prior, value):
    """Summed over the values, which must lie in its range."""
    assert np.all((prior.low <= value) & (value <= prior.high)), (prior, value)
    return np.sum(log_kernel(prior, value))
