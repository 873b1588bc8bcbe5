"""A fit whose posterior is known, and a slow, obvious projection by calendar year."""

import dataclasses

import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import brentq

from salmonjax.inference import Samples, summarise
from salmonjax.spawner_recruit import Curve, Prior, read_covariates
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment.curves import choose_curve
from salmonjax.spawner_recruit.recruitment.parts import Parts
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
    sampling = {"chains": 2, "iterations": 1000, "divergences": 0, "seconds": 0.0, "seed": 0}
    summary = summarise(posterior[["s_msy"]])
    samples = Samples(posterior, posterior[["phi"]], ("s_msy",), sampling, summary)
    return StateSpaceFit(samples, data, "shared", "varying", resolve(Priors(), data))


def depensatory(spawners, log_alpha, beta, half):
    return log_alpha - beta * spawners + jnp.log(spawners / (spawners + half))


DEPENSATORY = Curve(depensatory, {"beta": Prior(0, 1e-3), "half": Prior(0, 2000)})
HALF = np.array([900.0, 100.0])
# Measured the year after spawning, so known for the broods up to 2018.
SEA = pd.DataFrame({"year": range(2014, 2020), "sst": [9.0, 9.5, 10.0, 11.5, 12.0, 8.0]})
EFFECT = np.array([-0.3, 0.2])
RECRUITS = {
    "ricker": lambda s, beta: s * np.exp(-beta * s),
    "beverton_holt": lambda s, beta: s / (1 + beta * s),
    "hockey_stick": lambda s, beta: np.minimum(s, 1 / beta),
    "depensatory": lambda s, beta: s * np.exp(-beta * s) * s / (s + HALF),
}


def with_parts(fit, curve="ricker", *, walk=False, sst=False):
    """`known_fit` of two stocks with another curve, a falling walk or a covariate."""
    posterior, data = fit.posterior.copy(), fit.data
    covariates = read_covariates(SEA, "sst:1") if sst else None
    parts = Parts(choose_curve(curve), walk, 1 if walk else None, covariates=covariates)
    parts = parts.centred(data.stocks, data.brood_years, fit._broods()[1])
    zero = 0 * posterior["log_alpha"]
    by_year = 0 * posterior["residual"] + posterior["log_alpha"]
    posterior["u_msy"] = zero + 0.5
    if curve is DEPENSATORY:
        posterior["half"] = zero + HALF
    if walk:
        posterior["omega"] = posterior["phi"] / 4
        posterior = posterior.drop_vars("phi")
        by_year = by_year - 0.1 * (posterior["brood_year"] - 2015)
    if sst:
        posterior["covariate_effect"] = (zero + EFFECT).expand_dims(covariate=["sst"], axis=-1)
        if walk:
            posterior["log_alpha_trend"] = by_year
        by_year = (
            by_year + EFFECT * np.nan_to_num(parts.scores(data.stocks, data.brood_years))[..., 0]
        )
    if parts.varies:
        posterior["log_alpha_by_year"] = by_year
    samples = dataclasses.replace(fit.samples, posterior=posterior)
    priors = resolve(Priors(), data, None, parts, curve=curve)
    return dataclasses.replace(fit, samples=samples, parts=parts, priors=priors)


def u_msy(log_alpha):
    return brentq(lambda u: u - np.log1p(-u) - log_alpha, 0, 1 - 1e-12)


def s_gen(log_alpha, beta):
    s_msy = u_msy(log_alpha) / beta
    return brentq(lambda s: s * np.exp(log_alpha - beta * s) - s_msy, 0, s_msy)


def project(fit, future, rule, log_alpha=None):
    """Spawners and catch by year and stock, from the posterior draw that `future` was made of.

    Only the noise comes from `future`; states are looked up in the posterior by their years.
    `log_alpha(draw, brood_year)` gives a productivity that changes.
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
        residual = float(draw.get("phi", 0)) * residual + innovation
        level = np.asarray(log_alpha(draw, year) if log_alpha else draw["log_alpha"])
        recruits = RECRUITS[fit.curve](spawners, draw["beta"].to_numpy()) * np.exp(level + residual)
        cohorts[year] = np.outer(recruits, maturity)
    return np.moveaxis(rows, 1, 0)
