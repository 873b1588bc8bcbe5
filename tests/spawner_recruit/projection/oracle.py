"""A fit whose posterior is known, and a slow, obvious projection by calendar year."""

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from salmonjax.inference import Samples, summarise
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.state_space.priors import Priors, resolve
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit


def known_fit(
    log_alpha=(1.8, 1.0),
    beta=(1e-4, 4e-4),
    *,
    ages=(3, 5),
    step=1,
    vulnerability=1.0,
    spread=0.1,
    rho=0.4,
):
    """A state-space fit made without sampling: 2,000 independent draws about these values."""
    rng = np.random.default_rng(0)
    years, stocks = 2020 - step * np.arange(8)[::-1], len(log_alpha)
    blank, by_stock = np.full(len(years), np.nan), np.ones((len(years), stocks))
    size = np.divide(log_alpha, beta)
    data = Data(
        stocks=tuple("ABCDEF"[:stocks]),
        years=years,
        ages=ages,
        escapement=by_stock * size / 2,
        escapement_cv=by_stock * 0.2,
        harvest=blank,
        harvest_cv=blank,
        run=blank,
        run_cv=blank,
        age_counts=np.zeros((len(years), stocks, len(ages))),
        aggregate_age_counts=np.zeros((len(years), len(ages))),
        vulnerability=np.broadcast_to(vulnerability, stocks).astype(float),
        infilled_escapement=by_stock * np.nan,
    )
    coords = {"stock": list(data.stocks), "year": years, "brood_year": data.brood_years}
    coords |= {"age": list(ages), "chain": np.arange(2), "draw": np.arange(1000)}

    def about(centre, sd, *dims):
        dims = ("chain", "draw", *dims)
        return dims, centre * np.exp(sd * rng.standard_normal([len(coords[x]) for x in dims]))

    variables = {
        "log_alpha": about(np.array(log_alpha), spread, "stock"),
        "beta": about(np.array(beta), spread, "stock"),
        "phi": about(0.4, spread),
        "sigma": about(0.5, spread),
        "rho": about(rho, 0),
        "dirichlet_precision": about(20.0, 0),
        "mean_maturity": about(np.array(ages) / sum(ages), 0, "age"),
        "maturity": about(1.0, 0.3, "brood_year", "age"),
        "recruits": about(size, 0.3, "brood_year", "stock"),
        "residual": about(0.2, 0.3, "brood_year", "stock"),
        "run": about(size, 0.3, "year", "stock"),
        "spawners": about(size / 2, 0.3, "year", "stock"),
        "s_msy": about(size / 2.5, 0.1, "stock"),
    }
    posterior = xr.Dataset(variables, coords)
    posterior["maturity"] /= posterior["maturity"].sum("age")
    sampling = {"chains": 2, "iterations": 1000, "divergences": 0, "seconds": 0.0}
    summary = summarise(posterior[["s_msy"]])
    samples = Samples(posterior, posterior[["phi"]], ("s_msy",), sampling, summary)
    return StateSpaceFit(samples, data, "shared", "varying", resolve(Priors(), data))


def u_msy(log_alpha):
    return brentq(lambda u: u - np.log1p(-u) - log_alpha, 0, 1 - 1e-12)


def s_gen(log_alpha, beta):
    s_msy = u_msy(log_alpha) / beta
    return brentq(lambda s: s * np.exp(log_alpha - beta * s) - s_msy, 0, s_msy)


def project(fit, future, rule):
    """Spawners and catch by year and stock, from the posterior draw that `future` was made of.

    Only the noise comes from `future`; states are looked up in the posterior by their years.
    """
    data, posterior = fit.data, fit.posterior
    chain, number = np.argwhere(
        posterior["beta"].to_numpy()[..., 0] == future.stocks.recruitment.shape["beta"][0]
    )[0]
    draw = posterior.isel(chain=chain, draw=number)
    cohorts = {
        int(brood): np.outer(
            draw["recruits"].sel(brood_year=brood),
            draw["maturity"].sel(brood_year=brood) if "maturity" in draw else draw["mean_maturity"],
        )
        for brood in draw["brood_year"]
    }
    residual = draw["residual"].to_numpy()[-1]
    errors = zip(future.forecast_error, future.implementation_error, strict=True)
    year, rows = max(cohorts), []
    for innovation, maturity in zip(future.innovations, future.maturity, strict=True):
        year += data.year_step
        if year <= data.years[-1]:
            spawners = draw["spawners"].sel(year=year).to_numpy()
        else:
            run = sum(cohorts[year - age][:, i] for i, age in enumerate(data.ages))
            forecast_error, implementation_error = next(errors)
            seen = run * forecast_error / future.monitored_share
            target = np.clip(rule(seen.sum(), seen @ data.vulnerability), 0, 0.99)
            rate = 1 - np.exp(np.log(1 - target) * implementation_error)
            spawners = run * (1 - rate * data.vulnerability)
            rows.append((spawners, run - spawners))
        residual = draw["phi"].item() * residual + innovation
        growth = draw["log_alpha"].to_numpy() - draw["beta"].to_numpy() * spawners + residual
        cohorts[year] = np.outer(spawners * np.exp(growth), maturity)
    return np.moveaxis(rows, 1, 0)
