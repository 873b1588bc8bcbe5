"""`simulate`: an operating model to data and the truth behind them."""

from typing import Any

import jax
import numpy as np
import xarray as xr

from salmonjax._errors import InputError, check_number, warn_doubtful
from salmonjax._programs import kernel_with
from salmonjax._runtime import computing
from salmonjax.dynamics.curves.base import Recruitment, ScaledCurve
from salmonjax.dynamics.population import FishedStocks
from salmonjax.spawner_recruit.advice.bases import SHARES_OVERFISHED
from salmonjax.spawner_recruit.advice.reference_points import mixed_draws
from salmonjax.spawner_recruit.operating import productivity
from salmonjax.spawner_recruit.operating.doubts import collapses
from salmonjax.spawner_recruit.operating.drivers import draw_drivers
from salmonjax.spawner_recruit.operating.kernels import History, run_from_unfished, unfished_level
from salmonjax.spawner_recruit.operating.model import OperatingModel
from salmonjax.spawner_recruit.operating.monitoring import draw_schedule, observe
from salmonjax.spawner_recruit.operating.noise import Noise
from salmonjax.spawner_recruit.operating.parameters import Parameters
from salmonjax.spawner_recruit.operating.result import Simulation
from salmonjax.spawner_recruit.operating.surveys import with_sides
from salmonjax.spawner_recruit.recruitment.curves import FrozenCurve, check_user_curve
from salmonjax.spawner_recruit.recruitment.productivity import OF_A_STOCK, with_benchmarks


def simulate(
    model: OperatingModel | None = None, *, seed: int = 0, device: str | None = None
) -> Simulation:
    """Simulate a mixed-stock system and its monitoring (Staton et al. 2020).

    Args:
        model: The system. By default `OperatingModel()`, with 12 stocks.
        seed: Fixes the true parameters, the states, the schedule and the observations.
        device: Where to compute.

    Examples:
        >>> simulation = simulate(OperatingModel(stocks=3, years=20), seed=1)
        >>> simulation.data.escapement.shape, sorted(simulation.tables())
        ((20, 3), ['ages', 'escapement', 'harvest'])
    """
    model = OperatingModel() if model is None else model
    if not isinstance(model, OperatingModel):
        raise InputError(f"model is a {type(model).__name__}. Give an OperatingModel.")
    check_number("seed", seed, at_least=0, below=2**32, whole=True)
    streams = np.random.default_rng(seed).spawn(6)
    choosing, process, scheduling, observing, changing, parting = streams
    candidates = model.parameters()
    parameters = candidates.at(int(choosing.integers(len(candidates.phi))))
    vulnerability = np.broadcast_to(np.asarray(model.vulnerability, float), model.size)
    changes = productivity.draw_changes(changing, model, parameters)
    with computing(device):
        first = _recruitment(model, parameters)
        stocks = FishedStocks(first, parameters.phi, vulnerability)
        # Whoever sets the target cannot know where productivity will go.
        target = _target(model, _points(stocks, device))
        drivers = draw_drivers(process, model, parameters, target)
        history = jax.device_get(run_from_unfished(stocks, drivers, changes.total, model.lags))
    reference = stocks._replace(recruitment=first.raised(changes.reference))
    points = _points(reference, device)
    truth = _labelled(model, parameters, reference, history, np.asarray(drivers.maturity))
    broods = slice(model.burn_in, model.burn_in + truth.sizes["brood_year"])
    truth.update(productivity.labelled(model, parameters, first.log_alpha, changes, broods))
    truth = _with_benchmarks(truth, parameters, reference.recruitment, changes, device)
    truth["reference_point"] = xr.DataArray(points.to_numpy(), {"quantity": list(points.index)})
    doubts = collapses(truth)
    for doubt in doubts:
        warn_doubtful(doubt)
    aim = f"a rate of {target:.3g}" if model.policy == "fixed_rate" else f"{target:,.0f} spawners"
    truth = with_sides(parting, model, truth)
    if "maturity_trend" in parameters.others:
        truth["maturity_trend"] = "age", parameters.others["maturity_trend"]
    schedule = draw_schedule(scheduling, model)
    data, truth = observe(Noise(observing, model, parameters.others), truth, schedule)
    covariates = productivity.measured(model, parameters, changes)
    return Simulation(data, truth, (f"The fishery aimed at {aim}.",), doubts, covariates)


def _recruitment(model: OperatingModel, parameters: Parameters) -> Recruitment:
    """The true curves, at a walk's start and the covariates' means."""
    curve, given = model.form, parameters.curve
    if "u_msy" in given:
        log_alpha, beta = jax.device_get(_from_msy(curve, given["u_msy"], given["s_msy"]))
        return Recruitment(curve, log_alpha, {"beta": beta})
    found = Recruitment(curve, given["log_alpha"], {x: given[x] for x in curve.parameters})
    if isinstance(curve, FrozenCurve) and model.posterior is None:
        level = np.fmax(unfished_level(found), 1)
        check_user_curve(curve, level, found.shape, "these curve_parameters")
    return found


@kernel_with("curve")
def _from_msy(curve: ScaledCurve, u_msy: jax.Array, s_msy: jax.Array) -> tuple[jax.Array, ...]:
    return curve.from_msy(u_msy, s_msy)


def _points(stocks: FishedStocks, device: str | None) -> Any:
    one_draw = jax.tree.map(lambda each: np.asarray(each)[None], stocks)
    return mixed_draws(one_draw, SHARES_OVERFISHED, device).iloc[0]


def _with_benchmarks(
    truth: xr.Dataset,
    parameters: Parameters,
    recruitment: Recruitment,
    changes: productivity.Changes,
    device: str | None,
) -> xr.Dataset:
    """The truth with the benchmarks that a posterior holds. Those that were given stay exact."""
    known = {"log_alpha": recruitment.log_alpha, **recruitment.shape}
    given = {} if changes.reference.any() else dict(parameters.curve)
    one_draw = xr.Dataset({x: (OF_A_STOCK, y[None, None]) for x, y in (known | given).items()})
    found = with_benchmarks(one_draw, recruitment.curve, device).squeeze(["chain", "draw"])
    return truth.assign({**found, **{name: ("stock", x) for name, x in given.items()}})


def _target(model: OperatingModel, points: Any) -> float:
    if model.target is not None:
        return model.target
    if model.policy == "fixed_rate":
        return min(float(points["u_star_0.3"]), model.max_rate)
    return float(points["s_star_0.3"])


def _labelled(
    model: OperatingModel,
    parameters: Parameters,
    stocks: FishedStocks,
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
            **({} if model.walk else {"phi": parameters.phi}),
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
