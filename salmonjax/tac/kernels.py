"""The comparable-risk rule as a pure JAX function."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from salmonjax._programs import kernel

__all__ = ["ComparableTac", "comparable_tac"]


class ComparableTac(NamedTuple):
    """The revised TAC for one consequence measure, and the quantities behind it.

    Attributes:
        tac: The solution nearest the initial TAC; NaN if the table holds none.
        criterion: The expected consequence that the initial decision accepted (Ccrit).
        before: The expected consequence of each TAC option under the prior.
        after: The same under the posterior.
        posterior: The updated probability of each recruitment.
        solutions: The solution between each pair of neighbouring options; NaN where there is none.
    """

    tac: Float[Array, ""]
    criterion: Float[Array, ""]
    before: Float[Array, " tac"]
    after: Float[Array, " tac"]
    posterior: Float[Array, " recruitment"]
    solutions: Float[Array, " tac-1"]


def comparable_tac(
    tacs: Float[Array, " tac"],
    consequences: Float[Array, "recruitment tac"],
    prior: Float[Array, " recruitment"],
    log_likelihood: Float[Array, " recruitment"],
    initial_tac: Float[Array, ""] | float,
) -> ComparableTac:
    """The TAC whose expected consequence after the survey is the one accepted before it.

    Solves `sum_i posterior_i C(i, T) = sum_i prior_i C(i, initial_tac)` for T, with C linear
    between the options (Butterworth, equations 1 to 3). It never extrapolates.

    Args:
        tacs: The TAC options, ascending.
        consequences: C(i, j), the consequence of option j if recruitment is i.
        prior: Weights of the recruitments, on any scale.
        log_likelihood: Of each recruitment, up to a constant; minus infinity rules one out.
        initial_tac: The TAC that was set, within the range of `tacs`.

    Examples:
        >>> import jax.numpy as jnp
        >>> import salmonjax as sj
        >>> table = jnp.array([[0.9, 0.8, 0.7], [0.8, 0.7, 0.6], [0.7, 0.6, 0.5]])
        >>> tacs, prior = jnp.array([150.0, 200.0, 250.0]), jnp.array([0.4, 0.4, 0.2])
        >>> log_likelihood = jnp.log(jnp.array([0.9, 0.7, 0.3]))
        >>> revised = sj.tac.kernels.comparable_tac(tacs, table, prior, log_likelihood, 200.0)
        >>> round(float(revised.tac), 1)
        211.4
    """
    prior = prior / prior.sum()
    posterior = _posterior(prior, log_likelihood)
    before, after = prior @ consequences, posterior @ consequences
    criterion = jnp.interp(initial_tac, tacs, before)
    rounding = 16 * jnp.finfo(after.dtype).eps * jnp.abs(consequences).max()
    solutions = _roots(tacs, after - criterion, initial_tac, rounding)
    distance = jnp.where(jnp.isnan(solutions), jnp.inf, jnp.abs(solutions - initial_tac))
    nearest = solutions[jnp.argmin(distance)]
    return ComparableTac(nearest, criterion, before, after, posterior, solutions)


@kernel
def comparable_tacs(
    tacs: Float[Array, " tac"],
    consequences: Float[Array, "measure recruitment tac"],
    priors: Float[Array, "case recruitment"],
    log_likelihoods: Float[Array, "case recruitment"],
    initial_tac: Float[Array, ""] | float,
) -> ComparableTac:
    """`comparable_tac` for every case and measure, which become the two leading axes."""
    by_measure = jax.vmap(comparable_tac, in_axes=(None, 0, None, None, None))
    by_case = jax.vmap(by_measure, in_axes=(None, None, 0, 0, None))
    return by_case(tacs, consequences, priors, log_likelihoods, initial_tac)


def _posterior(prior: Array, log_likelihood: Array) -> Array:
    # Scaling by the best recruitment that the prior allows keeps a far-off survey from giving 0/0.
    best = jax.lax.stop_gradient(jnp.where(prior > 0, log_likelihood, -jnp.inf).max())
    relative = log_likelihood - best
    weights = prior * jnp.exp(jnp.where(relative > 0, 0, relative))
    return weights / weights.sum()


def _roots(tacs: Array, gap: Array, initial_tac: Array | float, rounding: Array) -> Array:
    """Where the line through each pair of neighbouring gaps is zero, to within rounding."""
    side = jnp.where(jnp.abs(gap) <= rounding, 0, jnp.sign(gap))
    level = side[:-1] == side[1:]
    fraction = gap[:-1] / jnp.where(level, 1, gap[:-1] - gap[1:])
    crossing = tacs[:-1] + fraction * jnp.diff(tacs)
    # Where a whole stretch meets the criterion, nothing argues for moving the TAC further.
    root = jnp.where(level, initial_tac, crossing)
    # The clip removes rounding only, so it must not halve the gradient of a root on an option.
    root += jax.lax.stop_gradient(jnp.clip(root, tacs[:-1], tacs[1:]) - root)
    return jnp.where(side[:-1] * side[1:] <= 0, root, jnp.nan)
