"""How reference points, catch and risk respond to parameters, by automatic differentiation."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from salmonjax._errors import InputError, check_number
from salmonjax._programs import kernel, kernel_with
from salmonjax._runtime import computing
from salmonjax.spawner_recruit.advice.bases import SHARES_OVERFISHED
from salmonjax.spawner_recruit.advice.mixed_stock import AnyStocks, mixed_points
from salmonjax.spawner_recruit.advice.reference_points import quantiles
from salmonjax.spawner_recruit.projection.futures import Simulator
from salmonjax.spawner_recruit.projection.kernels import Future, Limits, Parameters, Plan, outcome
from salmonjax.spawner_recruit.projection.rules import Rule
from salmonjax.spawner_recruit.recruitment.productivity import pooled
from salmonjax.spawner_recruit.result import Fit

_DRAWS_AT_ONCE = 125
_SHARPNESS = 32  # The optimiser's smoothing would bias the derivative of a small risk by a fifth.


def reference_point_sensitivities(
    fit: Fit,
    *,
    overfished: Sequence[float] = SHARES_OVERFISHED,
    basis: str = "median",
    device: str | None = None,
) -> pd.DataFrame:
    """The derivative of each mixed-stock reference point with respect to each stock's parameters.

    Args:
        fit: Any spawner-recruit fit.
        overfished: The shares p of `u_star_p` and `s_star_p`, as in `Fit.reference_points`.
        basis: "median", "mean" or "stochastic", likewise.
        device: "cpu", "gpu" or "gpu:N"; by default the fit's.

    Returns:
        A row for each `quantity`, `parameter` (`log_alpha`, `vulnerability`, and the log of each
        of the curve's others, such as `log_beta`) and `stock`:
        the derivative's posterior `mean` and quantiles, and `per_sd`, the mean times the
        parameter's posterior standard deviation. A large `per_sd` shows where better data pay.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"fit is a {type(fit).__name__}. Give a spawner-recruit fit.")
    for share in overfished:
        check_number("A share of stocks overfished", share, at_least=0, at_most=1)
    fit = fit.on(device)
    stocks = fit._warned_draws(basis)
    with computing(fit.device):
        slopes = jax.device_get(_point_slopes(stocks, np.array(overfished, float)))
    stars = [f"{kind}_star_{share:g}" for kind in "us" for share in overfished]
    spreads = _spreads(stocks)
    tables = []
    for place, quantity in enumerate([*stars, "u_msy", "s_msy", "msy"]):
        for parameter, slope in slopes.items():
            mean = slope[:, place].mean(axis=0)
            labels = {"quantity": quantity, "parameter": parameter, "stock": fit.stocks}
            figures = {"mean": mean, **quantiles(slope[:, place])}
            per_sd = mean * spreads.get(parameter, np.nan)
            tables.append(pd.DataFrame({**labels, **figures, "per_sd": per_sd}))
    return pd.concat(tables, ignore_index=True)


def rule_sensitivities(
    simulator: Simulator, futures: Future, rule: Rule, plan: Plan, risk_weights: np.ndarray
) -> pd.DataFrame:
    """The table of `Projection.sensitivities`. Risk is the stocks' risks times `risk_weights`."""
    parameters = {name: float(value) for name, value in rule.parameters.items()}
    plan = plan._replace(sharpness=_SHARPNESS)
    with computing(simulator.device):
        found = future_slopes(plan, parameters, simulator.limits(), risk_weights, futures)
    of_stocks, of_rule = jax.device_get(found)
    posterior = simulator.fit.posterior
    spreads = _spreads(futures.stocks)
    for name in {"sigma", "omega"} & set(posterior):
        spreads[f"log_{name}"] = np.log(pooled(posterior[name])).std(axis=0)
    if simulator.fit.parts.walk:
        del of_stocks["phi"]
    slopes = {**of_stocks, **{f"rule_{name}": of_rule[name] for name in rule.parameters}}
    tables = []
    for place, quantity in enumerate(("mean_catch", "risk")):
        for parameter, slope in slopes.items():
            draws = slope[:, place].reshape(len(slope), -1)
            mean = draws.mean(axis=0)
            columns = {
                "quantity": quantity,
                "parameter": parameter,
                "stock": simulator.fit.stocks if slope.ndim == 3 else [None],
                "derivative": mean,
                "mc_error": draws.std(axis=0, ddof=1) / np.sqrt(len(draws)),
                "per_sd": mean * spreads.get(parameter, np.nan),
            }
            tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


@kernel_with("plan")
def future_slopes(
    plan: Plan, parameters: Parameters, limits: Limits, risk_weights: Array, futures: Future
) -> tuple[Parameters, Parameters]:
    """Each future's derivatives of (mean catch, smoothed risk): by stock, and for the rule."""

    def results(shifts: Parameters, parameters: Parameters, future: Future) -> Array:
        stocks = _shifted(future.stocks, shifts)._replace(phi=future.stocks.phi + shifts["phi"])
        innovations = future.innovations * jnp.exp(shifts["log_sigma"])[None]
        changed = future._replace(stocks=stocks, innovations=innovations, limit=limits.of(stocks))
        if future.wandering is not None:
            wandering = future.wandering * jnp.exp(shifts["log_omega"])[None]
            changed = changed._replace(wandering=wandering)
        found = outcome(plan, parameters, changed)
        return jnp.stack([found.catch[plan.burn_in :].mean(), found.smoothed_risk @ risk_weights])

    def slopes(future: Future) -> Any:
        zero = jnp.zeros_like(future.limit)
        shifts = {**_no_shifts(future.stocks), "log_sigma": zero, "phi": zero[0]}
        if future.wandering is not None:
            shifts["log_omega"] = zero
        return jax.jacrev(results, argnums=(0, 1))(shifts, parameters, future)

    return jax.lax.map(slopes, futures, batch_size=_DRAWS_AT_ONCE)


@kernel
def _point_slopes(draws: AnyStocks, shares: Array) -> Parameters:
    def slopes(stocks: AnyStocks) -> Parameters:
        def points(shifts: Parameters) -> Array:
            return jnp.hstack(mixed_points(_shifted(stocks, shifts), shares))

        return jax.jacrev(points)(_no_shifts(stocks))

    return jax.lax.map(slopes, draws)


def _no_shifts(stocks: AnyStocks) -> Parameters:
    recruitment = stocks.recruitment
    names = ("log_alpha", *(f"log_{name}" for name in recruitment.shape), "vulnerability")
    return dict.fromkeys(names, jnp.zeros_like(recruitment.log_alpha))


def _shifted(stocks: Any, shifts: Parameters) -> Any:
    """A curve's own parameters move in proportion, whatever their sign."""
    raised = stocks.recruitment.raised(shifts["log_alpha"])
    shape = {name: values * jnp.exp(shifts[f"log_{name}"]) for name, values in raised.shape.items()}
    return stocks._replace(
        recruitment=dataclasses.replace(raised, shape=shape),
        vulnerability=stocks.vulnerability + shifts["vulnerability"],
    )


def _spreads(draws: AnyStocks) -> dict[str, np.ndarray]:
    logs = {f"log_{name}": np.log(np.abs(x)) for name, x in draws.recruitment.shape.items()}
    values = {"log_alpha": draws.recruitment.log_alpha, **logs, "phi": draws.phi}
    return {name: np.std(x, axis=0) for name, x in values.items()}
