"""The forecast of a coming run, in the form that the in-season update takes as its prior."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from salmonjax._display import format_value, warning_lines
from salmonjax._errors import InputError, check_number, warn_doubtful
from salmonjax._programs import kernel_with
from salmonjax._result import Result
from salmonjax._runtime import computing
from salmonjax.spawner_recruit.projection.covariates import Values, is_list
from salmonjax.spawner_recruit.projection.doubts import inherited_doubts
from salmonjax.spawner_recruit.projection.futures import Simulator, with_states
from salmonjax.spawner_recruit.projection.kernels import Future, Plan, trajectory
from salmonjax.spawner_recruit.projection.performance import spread
from salmonjax.spawner_recruit.projection.rules import fixed_rate
from salmonjax.spawner_recruit.result import Fit


@dataclass(frozen=True, repr=False, eq=False)
class Forecast(Result):
    """Draws of a coming run. Pass it, or its `draws`, to `inseason.update` as the prior.

    Attributes:
        year: The year of the run.
        draws: The total run, scaled to the whole river.
        stocks: The monitored stocks' names.
        stock_draws: Their runs, not scaled.
    """

    year: int
    draws: Float[np.ndarray, " draw"]
    stocks: tuple[str, ...]
    stock_draws: Float[np.ndarray, "draw stock"]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def answer(self) -> str:
        """The forecast in a sentence."""
        low, median, high = map(format_value, np.quantile(self.draws, [0.1, 0.5, 0.9]))
        return f"The run of {self.year} is forecast at {median} (80% interval {low} to {high})."

    def summary(self) -> pd.DataFrame:
        """Mean, quantiles and CV of the `total_run`, and of each stock's `run`."""
        runs = np.column_stack([self.draws, self.stock_draws])
        labels = {
            "quantity": ["total_run", *["run"] * len(self.stocks)],
            "stock": [None, *self.stocks],
            "year": self.year,
        }
        return pd.DataFrame({**labels, **spread(runs), "cv": runs.std(0) / runs.mean(0)})

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.draws, dtype=dtype, copy=copy)

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        doubts = warning_lines(self.warnings)
        return [self.answer, *self.notes, *doubts], self.summary().drop(columns="year")


def forecast_run(
    fit: Fit,
    *,
    year: int | None = None,
    monitored_share: float = 1.0,
    monitored_share_cv: float = 0.0,
    covariates: Values | None = None,
    draws: int = 4000,
    seed: int = 0,
    device: str | None = None,
) -> Forecast:
    """Forecast a run from each posterior draw's fish at sea and its last escapements.

    The older ages come from broods that the fit has seen in part. The youngest come from a brood
    that it has not, which gets the fit's curve, a new maturity, and the next AR(1) residual or
    the next step of the random walk from its last level.

    Args:
        fit: A state-space fit.
        year: By default the next in the fit's calendar. It may be up to the youngest age after
            the fit's last year; later runs depend on harvests to come, so need `project`.
        monitored_share: The fitted stocks' share of the whole river's run, which divides the total.
        monitored_share_cv: That share's CV; the share is then drawn from a beta distribution.
        covariates: Their values by name, where the fit's table has none: one number, or values by
            year. Any others vary at random, as in `project`.
        draws: The number of draws.
        seed: The same seed gives the same result.
        device: "cpu", "gpu" or "gpu:N"; by default the fit's.

    Examples:
        >>> forecast = forecast_run(fit, monitored_share=0.5)  # doctest: +SKIP
        >>> sj.inseason.update(history, forecast, date="6/24", ccpue=250)  # doctest: +SKIP
    """
    fit = with_states(fit).on(device)
    last, step = int(fit.data.years[-1]), fit.data.year_step
    year = last + step if year is None else year
    check_number("year", year, whole=True)
    if year not in (possible := range(last + step, last + fit.data.ages[0] + 1, step)):
        raise InputError(
            f"year is {year}, but a fit that ends in {last} can forecast only "
            f"{', '.join(map(str, possible))}. Use `project` for later runs, which depend on the "
            "harvests to come."
        )
    if isinstance(covariates, Mapping) and any(map(is_list, covariates.values())):
        raise InputError(
            "A list of a covariate's values is for broods to come, and this run's have already "
            "been spawned. Give one number, or values by year, as {'sst': {2024: 11.5}}."
        )
    simulator = Simulator(
        fit=fit,
        years=len(possible),
        monitored_share=monitored_share,
        seed=seed,
        productivity="wander" if fit.parts.walk else None,
        covariates=covariates,
    )
    futures = simulator.draw(draws)
    shares, note = whole_river(monitored_share, monitored_share_cv, draws, seed, "fitted")
    with computing(simulator.device):
        runs = np.asarray(_runs(simulator.plan(fixed_rate(0.0)), futures))[:, possible.index(year)]
    notes = note, *simulator.productivity_notes()
    doubts = inherited_doubts(fit)
    for doubt in doubts:
        warn_doubtful(doubt)
    return Forecast(int(year), runs.sum(axis=1) / shares, fit.stocks, runs, notes, tuple(doubts))


@kernel_with("plan")
def _runs(plan: Plan, futures: Future) -> Float[Array, "draw year stock"]:
    closed: Any = {"rate": 0.0}
    return jax.vmap(lambda future: trajectory(plan, closed, future).run_by_age.sum(-1))(futures)


def whole_river(
    share: float, cv: float, draws: int, seed: int, kind: str
) -> tuple[np.ndarray, str]:
    """Draws of the share of the river's run that this `kind` of stocks make up, and a note."""
    check_number("monitored_share", share, at_least=0.001, at_most=1)
    shares, note = _shares(share, cv, draws, seed), f"The total is that of the {kind} stocks alone."
    if share < 1:
        note = (
            f"The total is for the whole river, of which the {kind} stocks make up {share:.3g} "
            f"(CV {cv:.3g})."
        )
    return shares, note


def _shares(mean: float, cv: float, draws: int, seed: int) -> np.ndarray:
    check_number("monitored_share_cv (0.1 for 10%)", cv, at_least=0, at_most=0.5)
    if 1 + cv == 1:
        return np.full(draws, mean)
    precision = (1 - mean) / (mean * cv**2) - 1
    if precision <= 0:
        raise InputError(
            f"A monitored_share of {mean:g} cannot have a CV of {cv:g} and stay below 1. Give a "
            "smaller share or a smaller CV."
        )
    return np.random.default_rng([seed, 3]).beta(mean * precision, (1 - mean) * precision, draws)
