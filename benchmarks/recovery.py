"""Whether each form of the state-space model recovers simulated truths, with honest intervals.

Run from the root: `python -m benchmarks.recovery`. Each scenario is simulated by the operating
model and fitted with the default sampler. Bias is the median error of the posterior median,
relative for numbers of fish and catchabilities, and
 absolute otherwise. Coverage is of 95% intervals.
"""

import argparse
import time
import warnings
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd

import salmonjax as sj
from salmonjax import spawner_recruit as sr
from salmonjax.studies.simulation.performance import measure

SYSTEM: dict[str, Any] = {
    "stocks": 1,
    "years": 40,
    "ages": (3, 4, 5),
    "schedule": "complete",
    "share_aged": 1,
    "maturity": "dirichlet",
    "sigma": 0.4,
    "target": 0.45,
    "rate_precision": 10,  # Rates that vary widely give contrast in escapement.
}
CURVE: dict[str, Any] = {"u_msy": 0.6, "s_msy": 5000}
WALK: dict[str, Any] = {"productivity": "random_walk"}
SCORED = (
    *("log_alpha", "u_msy", "s_msy", "sigma", "half"),
    *("omega", "log_alpha_by_year", "covariate_effect"),
    *("catchability", "observation_sd", "effective_share", "maturity_trend", "rate_below"),
)
IN_FISH = ("s_msy", "half", "catchability")


def depensatory(spawners: Any, log_alpha: Any, beta: Any, half: Any) -> Any:
    return log_alpha - beta * spawners + jnp.log(spawners / (spawners + half))


DEPENSATORY = sr.Curve(depensatory, {"beta": sr.Prior(1e-5, 1e-3), "half": sr.Prior(0, 2000)})


class Scenario(NamedTuple):
    """Settings of the operating model, and options of the fit."""

    truth: dict[str, Any]
    fit: dict[str, Any]


SCENARIOS = {
    **{
        name: Scenario({**CURVE, "curve": name}, {"curve": name})
        for name in ("beverton_holt", "hockey_stick")
    },
    "depensatory": Scenario(
        {"curve": DEPENSATORY, "curve_parameters": {"log_alpha": 1.8, "beta": 1.2e-4, "half": 500}},
        {"curve": DEPENSATORY},
    ),
    "random_walk": Scenario({**CURVE, **WALK, "omega": 0.12}, WALK),
    "covariate": Scenario({**CURVE, "covariate_effect": {"sst": -0.3}}, {}),
    "s_max_prior": Scenario(CURVE, {"prior": "s_max=uniform(1,50000)"}),
    "fleischman2013": Scenario(CURVE, {"priors": "fleischman2013"}),
    "three_walks": Scenario(
        {**WALK, "stocks": 3, "u_msy": (0.55, 0.6, 0.7), "omega": 0.12},
        {**WALK, "covariance": "full"},
    ),
    "indices": Scenario(
        {
            **CURVE,
            "catchability": {"aerial": (0.3, 0.15), "sonar": 1.3},
            "index_cv": {"aerial": 0, "sonar": 0.15},
            "observation_sd": {"aerial": 0.4},
            "share_counted": 0.3,
        },
        {},
    ),
    "low_rate_index": Scenario(
        {**CURVE, "target": 0.15, "catchability": {"aerial": 0.3}, "share_counted": 0.2}, {}
    ),
    "errors": Scenario(
        {**CURVE, "observation_sd": {"escapement": 0.3}, "effective_share": 0.2},
        {"extra_error": "escapement", "estimate_error": "ages"},
    ),
    "two_fisheries": Scenario(
        {**CURVE, "share_below": 0.6, "in_river": "in_river", "share_caught": 0.7},
        {"rates": "pooled"},
    ),
    "maturity_trend": Scenario({**CURVE, "maturity_trend": (0.4, 0.2)}, {"maturity": "trend"}),
    "three_indexed": Scenario(
        {
            "stocks": 3,
            "u_msy": (0.55, 0.6, 0.7),
            "catchability": {"aerial": 0.3},
            "share_counted": 0.3,
        },
        {"covariance": "shared"},
    ),
}


def replicates(scenario: Scenario, count: int, seed: int = 0) -> pd.DataFrame:
    """A row for each replicate and each element of a quantity, as `measure` takes them."""
    model, tables = sr.OperatingModel(**SYSTEM | scenario.truth), []
    recent = {"recent_years": model.recent_broods} if model.walk else {}
    for replicate, own in enumerate(np.random.SeedSequence(seed).generate_state(count).tolist()):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sj.DoubtfulResultWarning)
            simulation = sr.simulate(model, seed=own)
            options = {"covariates": simulation.covariates, "seed": own, "progress": False}
            fit = sr.fit(simulation.data, **scenario.fit, **recent, **options)
        for name in (name for name in SCORED if name in simulation.truth):
            true = simulation.truth[name].to_numpy().ravel()
            ends = np.quantile(fit.posterior[name], [0.025, 0.5, 0.975], axis=(0, 1))
            low, median, high = ends.reshape(3, -1)
            if name == "maturity_trend":  # The oldest age's is 0 by definition.
                true, low, median, high = (each[:-1] for each in (true, low, median, high))
            unit = np.where(true > 0, true, np.nan) if name in IN_FISH else 1
            columns = {
                "replicate": replicate,
                "converged": fit.converged,
                "divergences": fit.divergences,
                "misfit": not fit.checks()["passed"].all(),
                "iterations": fit.samples.sampling["iterations"],
                "quantity": name,
                "relative_error": (median - true) / unit,
                "covered": (low <= true) & (true <= high),
            }
            tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def scores(rows: pd.DataFrame) -> pd.DataFrame:
    """Each quantity's bias and coverage, with their Monte Carlo errors."""
    found = {name: measure(own) for name, own in rows.groupby("quantity", sort=False)}
    return pd.DataFrame(found).T.drop(columns="mean_bias")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", choices=SCENARIOS, action="append", help="Default: all.")
    parser.add_argument("--replicates", type=int, default=16)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    sj.inference.enable_cache()
    for name in arguments.scenario or SCENARIOS:
        began = time.process_time()
        rows = replicates(SCENARIOS[name], arguments.replicates, arguments.seed)
        fits = rows.drop_duplicates("replicate")
        print(
            f"{name} (simulated): {fits['converged'].sum()} of {len(fits)} converged, with at most "
            f"{fits['iterations'].max():,} iterations and {fits['divergences'].max()} divergences; "
            f"{fits['misfit'].sum()} failed a predictive check; "
            f"{time.process_time() - began:.0f} s of CPU"
        )
        print(scores(rows).to_string(float_format="{:.3f}".format), end="\n\n", flush=True)
