"""The density of the recruitment innovations, under shared or full covariance."""

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax.scipy.linalg import cho_factor, cho_solve
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax.spawner_recruit.recruitment.productivity import pooled

_LARGEST_SWEEP = 64


def shared_log_density(
    innovations: Float[Array, "brood_year stock"],
    years: ArrayLike,
    sigma: ArrayLike,
    rho: ArrayLike,
) -> Float[Array, ""]:
    """The normal log density with one variance and one correlation, up to a constant.

    That covariance has the eigenvalue sigma^2 (1 + (n - 1) rho) along the mean of the n stocks
    and sigma^2 (1 - rho) in every other direction, so the cost is linear in n. Rows beyond the
    number of `years` are zero.
    """
    stocks = innovations.shape[1]
    along = jnp.square(sigma) * (1 + (stocks - 1) * jnp.asarray(rho))
    across = jnp.square(sigma) * jnp.subtract(1, rho)
    common = jnp.sum(innovations.sum(axis=1) ** 2) / stocks
    log_determinant = jnp.log(along) + (stocks - 1) * jnp.log(across)
    squares = common / along + (jnp.sum(innovations**2) - common) / across
    return -0.5 * (years * log_determinant + squares)


def full_log_density(
    innovations: Float[Array, "brood_year stock"],
    years: ArrayLike,
    scale: ArrayLike,
    extra_df: ArrayLike,
) -> Float[Array, ""]:
    """The log density with an inverse Wishart covariance integrated out, up to a constant.

    For innovations E it is -(df + years) / 2 logdet(I + E'E / scale).
    """
    rows, stocks = innovations.shape
    tall = innovations if rows >= stocks else innovations.T  # det(I + E'E) = det(I + EE')
    return (
        -0.5 * _gram_log_determinant(tall / jnp.sqrt(scale)) * (jnp.add(extra_df, years) + stocks)
    )


def draw_covariance(
    rng: np.random.Generator,
    innovations: Float[np.ndarray, "draw brood_year stock"],
    scale: float,
    extra_df: float,
) -> Float[np.ndarray, "draw stock stock"]:
    """Draw the covariance from its inverse Wishart conditional, by Bartlett's decomposition."""
    draws, years, stocks = innovations.shape
    diagonal = np.arange(stocks)
    bartlett = np.tril(rng.standard_normal((draws, stocks, stocks)), -1)
    df = stocks + extra_df + years
    bartlett[:, diagonal, diagonal] = np.sqrt(rng.chisquare(df - diagonal, (draws, stocks)))
    scatter = scale * np.eye(stocks) + innovations.mT @ innovations
    root = np.linalg.solve(bartlett, np.linalg.cholesky(scatter).mT)
    return root.mT @ root


def correlations(posterior: xr.Dataset) -> Float[np.ndarray, "draw stock stock"]:
    """Each draw's correlations among the stocks, kept positive definite where rho is at a bound."""
    draws, identity = (
        posterior.sizes["chain"] * posterior.sizes["draw"],
        np.eye(posterior.sizes["stock"]),
    )
    if "correlation" in posterior:
        return pooled(posterior["correlation"]) + 1e-12 * identity
    rho = (pooled(posterior["rho"]) if "rho" in posterior else np.zeros(draws))[:, None, None]
    return rho + (1 - rho + 1e-12) * identity


@jax.custom_jvp
def _gram_log_determinant(tall: Float[Array, "long short"]) -> Float[Array, ""]:
    return _invert(jnp.eye(tall.shape[1], dtype=tall.dtype) + tall.T @ tall)[1]


@_gram_log_determinant.defjvp
def _gram_log_determinant_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (tall,) = primals
    inverse, value = _invert(jnp.eye(tall.shape[1], dtype=tall.dtype) + tall.T @ tall)
    return value, 2 * jnp.sum((tall @ inverse) * tangents[0])


def _invert(matrix: Float[Array, "n n"]) -> tuple[Float[Array, "n n"], Float[Array, ""]]:
    """The inverse and log determinant of a positive definite matrix."""
    identity = jnp.eye(len(matrix), dtype=matrix.dtype)
    if len(matrix) > _LARGEST_SWEEP:
        factor = cho_factor(matrix)
        return cho_solve(factor, identity), 2 * jnp.log(jnp.diag(factor[0])).sum()

    # The sweep operator (Goodnight 1979) is plain arithmetic, which XLA compiles into the
    # sampler's loop; a call to LAPACK would split that loop into hundreds of small kernels.
    def sweep(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        swept, log_determinant = state
        pivot, unit = swept[k, k], identity[k]
        row = swept[k] - unit
        swept = swept - jnp.outer(row, row / pivot) - 2 * jnp.outer(unit, unit)
        return swept, log_determinant + jnp.log(pivot)

    start = (matrix, jnp.zeros((), matrix.dtype))
    swept, log_determinant = jax.lax.fori_loop(0, len(matrix), sweep, start)
    return -swept, log_determinant
