"""`simulate`: an operating model to data and the truth behind them."""

from typing import Any

import jax
import numpy as np
import xarray as xr

from salmonjax._errors import InputError, check_number, warn_doubtful
from salmonjax._runtime import computing
from salmonjax.dynamics import Stocks, ricker_from_msy
from salmonjax.dynamics.population import FishedStocks
from salmonjax.spawner_recruit.advice.reference_points import mixed_draws
from salmonjax.spawner_recruit.operating.model import OperatingModel
from salmonjax.spawner_recruit.operating.monitoring import draw_schedule, observe
from salmonjax.spawner_recruit.operating.parameters import Parameters
from salmonjax.spawner_recruit.operating.process import History, draw_drivers, run_from_unfished
from salmonjax.spawner_recruit.operating.result import Simulation

_SHARES_OVERFISHED = (0.1, 0.3, 0.5)
_COLLAPSED = 1e-3  # of S_MSY


def simulate(
    model: OperatingModel | None = None, *, seed: int = 0, device: str | None = None
) -> Simulation:
    """Simulate a mixed-stock system and its monitoring (Staton et al. 2020).

    Args:
        model: The system. By default `OperatingModel()`, with 12 stocks.
        seed: Fixes the true parameters, the states, the schedule and the observations.
        device: Where to compute.

    Example:
        >>> simulation = simulate(OperatingModel(stocks=3, years=20), seed=1)
        >>> simulation.data.escapement.shape, sorted(simulation.tables())
        ((20, 3), ['ages', 'escapement', 'harvest'])
    """
    model = OperatingModel() if model is None else model
    if not isinstance(model, OperatingModel):
        raise InputError(f"model is a {type(model).__name__}. Give an OperatingModel.")
    check_number("seed", seed, at_least=0, below=2**32, whole=True)
    choosing, process, scheduling, observing = np.random.default_rng(seed).spawn(4)
    candidates = model.parameters()
    chosen = choosing.integers(len(candidates.phi))
    parameters = Parameters(*(each[chosen] for each in candidates))
    vulnerability = np.broadcast_to(np.asarray(model.vulnerability, float), model.size)
    with computing(device):
        log_alpha, beta = _ricker_from_msy(parameters.u_msy, parameters.s_msy)
        stocks = jax.device_get(Stocks(log_alpha, beta, parameters.phi, vulnerability))
        fished = FishedStocks(stocks.recruitment, stocks.phi, stocks.vulnerability)
        one_draw = jax.tree.map(lambda each: np.asarray(each)[None], fished)
        points = mixed_draws(one_draw, _SHARES_OVERFISHED, device).iloc[0]
        target = _target(model, points)
        drivers = draw_drivers(process, model, parameters, target)
        history = jax.device_get(run_from_unfished(stocks, drivers, model.lags))
    truth = _labelled(model, parameters, stocks, history, np.asarray(drivers.maturity))
    truth["reference_point"] = xr.DataArray(points.to_numpy(), {"quantity": list(points.index)})
    doubts = _collapses(truth)
    for doubt in doubts:
        warn_doubtful(doubt)
    aim = f"a rate of {target:.3g}" if model.policy == "fixed_rate" else f"{target:,.0f} spawners"
    data = observe(observing, truth, draw_schedule(scheduling, model))
    return Simulation(data, truth, (f"The fishery aimed at {aim}.",), doubts)


_ricker_from_msy = jax.jit(ricker_from_msy)


def _target(model: OperatingModel, points: Any) -> float:
    if model.target is not None:
        return model.target
    if model.policy == "fixed_rate":
        return min(float(points["u_star_0.3"]), model.max_rate)
    return float(points["s_star_0.3"])


def _labelled(
    model: OperatingModel,
    parameters: Parameters,
    stocks: Stocks,
    history: History,
    maturity: np.ndarray,
) -> xr.Dataset:
    """The years after the burn-in, and the broods that return in them."""
    years, states = model.calendar, history.trajectory
    broods = np.arange(
        years[0] - model.ages[-1], years[-1] - model.ages[0] + 1, years[1] - years[0]
    )
    kept, spawned = slice(model.burn_in, None), slice(model.burn_in, model.burn_in + len(broods))
    return xr.Dataset(
        {
            "u_msy": ("stock", parameters.u_msy),
            "s_msy": ("stock", parameters.s_msy),
            "log_alpha": ("stock", stocks.log_alpha),
            "beta": ("stock", stocks.beta),
            "phi": parameters.phi,
            "sigma": ("stock", parameters.sigma),
            "correlation": (("stock", "other_stock"), parameters.correlation),
            "mean_maturity": ("age", parameters.mean_maturity),
            "vulnerability": ("stock", stocks.vulnerability),
            "maturity": (("brood_year", "stock", "age"), maturity[spawned]),
            "recruits": (("brood_year", "stock"), history.recruits[spawned]),
            "residual": (("brood_year", "stock"), history.residual[spawned]),
            "run_by_age": (("year", "stock", "age"), states.run_by_age[kept]),
            "run": (("year", "stock"), states.run_by_age[kept].sum(axis=-1)),
            "spawners": (("year", "stock"), states.spawners[kept]),
            "harvest": ("year", states.catch[kept].sum(axis=-1)),
            "exploitation_rate": ("year", states.exploitation_rate[kept]),
        },
        {
            "stock": list(model.names),
            "other_stock": list(model.names),
            "year": years,
            "brood_year": broods,
            "age": list(model.ages),
        },
    )


def _collapses(truth: xr.Dataset) -> tuple[str, ...]:
    """Name the stocks that all but died out; refuse those that did, as they cannot be counted."""
    names = truth["stock"].to_numpy()
    advice = "Lower `target`, `sigma` or `burn_in`."
    extinct = ~(truth["spawners"] > 0).all("year").to_numpy()
    if extinct.any():
        raise InputError(f"{', '.join(names[extinct])} died out in the simulation. {advice}")
    collapsed = (truth["spawners"].median("year") < _COLLAPSED * truth["s_msy"]).to_numpy()
    message = (
        f"{', '.join(names[collapsed])} fell below a thousandth of S_MSY, so the data say almost "
        f"nothing about capacity. {advice}"
    )
    return (message,) if collapsed.any() else ()
