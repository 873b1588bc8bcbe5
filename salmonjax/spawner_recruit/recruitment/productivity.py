"""Productivity after sampling: the walk that was integrated out, and the value for advice."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
import xarray as xr
from jax import Array
from jaxtyping import Bool, Float

from salmonjax._cores import on_cores
from salmonjax._programs import kernel
from salmonjax._runtime import computing
from salmonjax.dynamics.curves.base import Curve, Recruitment
from salmonjax.dynamics.walk import Filter
from salmonjax.spawner_recruit.recruitment.parts import Parts

OF_A_STOCK = ("chain", "draw", "stock")
BY_YEAR = ("chain", "draw", "brood_year", "stock")
_BLOCK = 100
_MOST_DOUBLES = 25_000_000


def pooled(variable: xr.DataArray) -> np.ndarray:
    """A quantity's draws with the chains end to end."""
    return variable.to_numpy().reshape(-1, *variable.shape[2:])


def thinning(draws: int, most: int) -> int:
    """The step that leaves at most this many of the draws."""
    return -(-draws // most)


def thinned(posterior: xr.Dataset, most: int) -> xr.Dataset:
    """About `most` of the draws in all, evenly spaced along each chain."""
    step = thinning(posterior.sizes["chain"] * posterior.sizes["draw"], most)
    return posterior.isel(draw=slice(None, None, step))


def recruitment_draws(posterior: xr.Dataset, curve: Curve, name: str = "log_alpha") -> Recruitment:
    """Each draw's curves, with log alpha from the variable `name`."""
    shape = {each: pooled(posterior[each]) for each in curve.parameters}
    return Recruitment(curve, pooled(posterior[name]), shape)


def base_name(posterior: xr.Dataset) -> str:
    """The log alpha that the priors are on: at a walk's start, and at the covariates' means."""
    return "base_log_alpha" if "base_log_alpha" in posterior else "log_alpha"


def leading(parts: Parts) -> list[str]:
    """The recruitment parameters whose convergence decides when to stop."""
    base = "base_log_alpha" if parts.moved else "log_alpha"
    others = ["omega"] * parts.walk + ["covariate_effect"] * (parts.covariates is not None)
    return [base, *parts.curve.parameters, *others]


def draw_walk(
    values: Float[np.ndarray, "draw year stock"],
    step_variance: Float[np.ndarray, "draw year #stock"],
    noise_variance: Float[np.ndarray, "#draw 1 #stock"],
    seen: Float[np.ndarray, "1 year #stock"],
    normals: Float[np.ndarray, "draw year stock"],
    device: str | None,
) -> Float[np.ndarray, "draw year stock"]:
    """For each draw, a walk from its distribution given the residuals `values`."""
    arrays = np.broadcast_arrays(values, step_variance, noise_variance, seen, normals)
    return in_blocks(_walks, arrays, device)


def precision_for(values: int) -> type:
    """Single precision halves an array that would crowd the memory, and is ample for draws."""
    return np.float32 if values > _MOST_DOUBLES else np.float64


def with_years(
    posterior: xr.Dataset, parts: Parts, walk: Float[np.ndarray, "draw year stock"] | None
) -> xr.Dataset:
    """The posterior with log alpha by brood year, given the walk's departures from its start.

    The walk's array is taken over, since it can be most of the memory.
    """
    if not parts.varies:
        return posterior
    trend = posterior[base_name(posterior)].to_numpy()[:, :, None]
    if walk is not None:
        walk = walk.reshape(*trend.shape[:2], *walk.shape[1:])
        trend = np.add(trend, walk, out=walk)
    by_year = trend + posterior["covariate_shift"].to_numpy() if parts.covariates else trend
    posterior = posterior.drop_vars("covariate_shift", errors="ignore")
    posterior["log_alpha_by_year"] = (BY_YEAR, by_year)
    if parts.walk and parts.covariates:
        posterior["log_alpha_trend"] = (BY_YEAR, trend)
    return posterior


def trend_of(posterior: xr.Dataset) -> xr.DataArray:
    """The walk alone: log alpha by brood year with any covariates at their means."""
    return posterior["log_alpha_trend" if "log_alpha_trend" in posterior else "log_alpha_by_year"]


def with_reference(
    posterior: xr.Dataset,
    parts: Parts,
    complete: Bool[np.ndarray, "year stock"],
    seed: int,
    device: str | None,
) -> xr.Dataset:
    """The posterior with the log alpha that `parts` chooses for reference points, and those.

    `complete` marks the broods that can count as recent.
    """
    if parts.moved or parts.years or "base_log_alpha" in posterior:
        rng = np.random.default_rng([seed, 4])
        posterior = posterior.assign(base_log_alpha=posterior[base_name(posterior)])
        level = posterior["base_log_alpha"].to_numpy()
        if parts.years:
            places = [np.flatnonzero(posterior["brood_year"].isin(parts.years))] * level.shape[-1]
            level = over_years(posterior["log_alpha_by_year"].to_numpy(), places, parts.recent, rng)
        elif parts.walk:
            places = [np.flatnonzero(own)[-(parts.recent_years or 1) :] for own in complete.T]
            level = over_years(trend_of(posterior).to_numpy(), places, parts.recent, rng)
        if parts.covariates_at:
            effects = posterior["covariate_effect"].to_numpy()
            level = level + (effects * parts.scores_at(parts.covariates_at)).sum(axis=-1)
        posterior = posterior.drop_vars(["u_msy", "s_msy"], errors="ignore")
        posterior["log_alpha"] = (OF_A_STOCK, level)
    return with_benchmarks(posterior, parts.curve, device)


def labels(parts: Parts) -> tuple[dict[str, tuple[str, ...]], dict[str, Any]]:
    """The dimensions of the recruitment parameters and sites, and the labels along their own."""
    by_stock = ["u_msy", "s_msy", "log_alpha", "base_log_alpha", *parts.curve.parameters]
    by_stock += ["_u_msy", "_log_alpha", "_productivity", "_beta"]
    by_stock += [f"_curve_{name}" for name in parts.curve.parameters]
    dims: dict[str, tuple[str, ...]] = dict.fromkeys(by_stock, ("stock",))
    dims |= dict.fromkeys(("covariate_effect", "_covariate_effect"), ("stock", "covariate"))
    dims["covariate_shift"] = ("brood_year", "stock")
    return dims, {"covariate": list(parts.covariates.names)} if parts.covariates else {}


def in_order(posterior: xr.Dataset, parts: Parts, others: Sequence[str]) -> xr.Dataset:
    """The posterior with the curve first, then `others`, then the rest."""
    curve = ("u_msy", "s_msy", "log_alpha", *parts.curve.parameters)
    later = ("s_max", "r_max", "omega", "covariate_effect", "base_log_alpha")
    first = [name for name in (*curve, *others, *later) if name in posterior]
    return posterior[[*first, *(name for name in posterior if name not in first)]]


def over_years(
    by_year: Float[np.ndarray, "chain draw year stock"],
    places: Sequence[np.ndarray],
    how: str,
    rng: np.random.Generator,
) -> Float[np.ndarray, "chain draw stock"]:
    """For each stock, the mean over its own places, or one of them at random in each draw."""
    chosen = rng.uniform(size=(*by_year.shape[:2], 1))
    found = []
    for stock, own in enumerate(places):
        values = by_year[:, :, own, stock]
        picked = np.take_along_axis(values, (chosen * len(own)).astype(int), axis=2)
        found.append((values if how == "mean" else picked).mean(axis=2))
    return np.stack(found, axis=-1, dtype=float)


def with_benchmarks(posterior: xr.Dataset, curve: Curve, device: str | None) -> xr.Dataset:
    """The posterior with S_MSY, U_MSY and the curve's own measure of size, where it lacks them."""
    size = curve.capacity
    if "u_msy" in posterior and size == "s_max":
        return posterior.assign(s_max=1 / posterior["beta"])  # Which spares a compilation.
    found = in_blocks(_benchmarks, [recruitment_draws(posterior, curve)], device)
    shape = posterior["log_alpha"].shape
    wanted = [name for name in ("u_msy", "s_msy", size) if name in found]
    return posterior.assign({name: (OF_A_STOCK, found[name].reshape(shape)) for name in wanted})


def in_blocks(
    program: Callable[..., Any], draws: Sequence[Any], device: str | None, *shared: Any
) -> Any:
    """Apply a kernel to blocks of draws of one size, so that a new number compiles nothing.

    Each of `draws` is a pytree with draws first. The `shared` arguments follow them.
    """
    arrays = jax.tree.map(np.asarray, list(draws))
    count = len(jax.tree.leaves(arrays)[0])

    def apply(rows: np.ndarray) -> Any:
        with computing(device):
            return jax.device_get(program(*jax.tree.map(lambda x: x[rows], arrays), *shared))

    blocks = list(np.arange(count + -count % _BLOCK).reshape(-1, _BLOCK) % count)
    parts = [apply(blocks[0]), *on_cores(apply, blocks[1:])]  # Only the first may trace.
    return jax.tree.map(lambda *blocks: np.concatenate(blocks)[:count], *parts)


@kernel
@jax.vmap
def _walks(values: Array, steps: Array, noise: Array, seen: Array, normals: Array) -> Array:
    return Filter.of(steps, noise, seen).draw(values, normals)


@kernel
def _benchmarks(recruitment: Recruitment) -> dict[str, Array]:
    return {**recruitment.benchmarks()._asdict(), "r_max": recruitment.most_recruits()}
