"""Simulation-based calibration (Talts et al. 2018) of the state-space fit.

Run from the root: `python -m benchmarks.calibration`. Truths are drawn from the priors and data
from the model, here in plain NumPy. If the fit is right, each truth's rank among the posterior
draws is uniform. Exits with status 1 if any is not. `--first-broods unfished` fits the wrong
model, to show that the check can fail.
"""

import argparse
import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import salmonjax as sj
from salmonjax import spawner_recruit as sr

DRAWS = 99
LEVEL = 0.01  # For all of a system's quantities together.
YEARS, AGES, CV, FISH_AGED = 25, (3, 4, 5), 0.15, 80
PRIORS = sr.Priors(
    u_msy=sr.Prior(0.2, 0.8),
    log_s_msy=sr.Prior(7, 10),
    phi=sr.Prior(-0.3, 0.8),
    sigma=sr.Prior(0.2, 0.9),
    covariance_scale=1.5,
    covariance_extra_df=6,
    maturity=sr.Prior(0.2, 0.8),
    maturity_dispersion=sr.Prior(0.05, 0.35),
    exploitation_rate=sr.Prior(0.05, 0.65),
)


class System(NamedTuple):
    vulnerability: tuple[float, ...]
    replicates: int


SYSTEMS = {"one": System((1.0,), 200), "mixed": System((1.0, 0.9, 0.6), 100)}


def draw_truth(rng: np.random.Generator, vulnerability: np.ndarray) -> dict[str, np.ndarray]:
    """Parameters from `PRIORS` and the states that follow, under the posterior's names."""
    stocks, broods = len(vulnerability), YEARS + AGES[-1] - AGES[0]

    def uniform(name: str, size: int | None = None) -> np.ndarray:
        return rng.uniform(getattr(PRIORS, name).low, getattr(PRIORS, name).high, size)

    u_msy, s_msy = uniform("u_msy", stocks), np.exp(uniform("log_s_msy", stocks))
    log_alpha, beta = u_msy - np.log(1 - u_msy), u_msy / s_msy
    phi, earlier, rate = (
        uniform("phi"),
        uniform("earlier_rate"),
        uniform("exploitation_rate", YEARS),
    )
    covariance = np.full((1, 1), uniform("sigma") ** 2)
    if stocks > 1:
        scale, df = PRIORS.covariance_scale * np.eye(stocks), stocks + PRIORS.covariance_extra_df
        covariance = stats.invwishart(df, scale).rvs(random_state=rng)
    young, middle = uniform("maturity", 2)
    mean_maturity = np.array([young, (1 - young) * middle, (1 - young) * (1 - middle)])
    precision = uniform("maturity_dispersion") ** -2
    maturity = rng.dirichlet(precision * mean_maturity, broods)

    escaping = 1 - earlier * vulnerability
    first = np.logaddexp(0, 10 * (log_alpha + np.log(escaping))) / 10 / beta / escaping
    recruits, by_age, spawners, residual = [], [], [], 0.0
    for brood in range(AGES[-1] + YEARS):
        expected = first
        if (year := brood - AGES[-1]) >= 0:
            returns = [recruits[brood - a] * maturity[brood - a, i] for i, a in enumerate(AGES)]
            by_age.append(np.transpose(returns))
            spawners.append(sum(returns) * (1 - rate[year] * vulnerability))
            expected = spawners[-1] * np.exp(log_alpha - beta * spawners[-1])
        residual = phi * residual + rng.multivariate_normal(np.zeros(stocks), covariance)
        recruits.append(expected * np.exp(residual))
    return {
        "u_msy": u_msy,
        "s_msy": s_msy,
        "phi": phi,
        "sigma": np.sqrt(covariance.diagonal()),
        "earlier_rate": earlier,
        "mean_maturity": mean_maturity,
        "dirichlet_precision": precision,
        "exploitation_rate": rate,
        "recruits": np.array(recruits[:broods]),
        "spawners": np.array(spawners),
        "run_by_age": np.array(by_age),
    }


def observe(
    rng: np.random.Generator, truth: dict[str, np.ndarray], vulnerability: np.ndarray
) -> sr.Data:
    """A fifth of the counts are missing, and only the first stock is aged."""
    spawners, by_age = truth["spawners"], truth["run_by_age"]
    catch = by_age.sum(axis=(1, 2)) - spawners.sum(axis=1)
    escapement, harvest = (
        rng.lognormal(np.log(x), np.log1p(CV**2) ** 0.5) for x in (spawners, catch)
    )
    ages = np.zeros(by_age.shape)
    ages[:, 0] = rng.multinomial(FISH_AGED, by_age[:, 0] / by_age[:, 0].sum(axis=1, keepdims=True))
    return sr.Data(
        stocks=tuple("ABC"[: len(vulnerability)]),
        years=2000 + np.arange(YEARS),
        ages=AGES,
        escapement=np.where(rng.random(spawners.shape) < 0.2, np.nan, escapement),
        escapement_cv=np.full(spawners.shape, CV),
        harvest=harvest,
        harvest_cv=np.full(YEARS, CV),
        run=np.full(YEARS, np.nan),
        run_cv=np.full(YEARS, np.nan),
        age_counts=ages,
        aggregate_age_counts=np.zeros((YEARS, len(AGES))),
        vulnerability=vulnerability,
        infilled_escapement=np.full(spawners.shape, np.nan),
        notes=("Simulated data.",),
    )


def ranks(system: System, seed: int, first_broods: str | None = None) -> pd.DataFrame:
    """A row a replicate: `converged`, and the rank of each quantity's first and last element."""
    vulnerability, rows = np.array(system.vulnerability), []
    for rng in np.random.default_rng(seed).spawn(system.replicates):
        truth = draw_truth(rng, vulnerability)
        options = {"seed": int(rng.integers(2**31)), "max_iterations": 3000, "progress": False}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sj.DoubtfulResultWarning)
            data = observe(rng, truth, vulnerability)
            fit = sr.fit(data, priors=PRIORS, first_broods=first_broods, **options)
        row = {"converged": fit.converged}
        for name in (name for name in truth if name in fit.posterior):
            true = np.ravel(truth[name])
            draws = fit.posterior[name].to_numpy().reshape(-1, len(true))
            below = (draws[:: len(draws) // DRAWS][:DRAWS] < true).sum(axis=0)
            ends = {"": 0} if len(true) == 1 else {"[first]": 0, "[last]": -1}
            row |= {name + label: below[place] for label, place in ends.items()}
        rows.append(row)
    return pd.DataFrame(rows)


def uniformity(found: pd.DataFrame) -> pd.DataFrame:
    """Each quantity's histogram in ten bins, its p-value and whether that passes.

    Chi-squared sees intervals of the wrong width, and the mean rank sees bias much sooner.
    """
    found = found.drop(columns="converged")
    counts = found.apply(lambda column: np.bincount(column * 10 // (DRAWS + 1), minlength=10))
    lean = (found.mean() - DRAWS / 2) / (stats.randint(0, DRAWS + 1).std() / np.sqrt(len(found)))
    smaller = np.minimum(stats.chisquare(counts).pvalue, 2 * stats.norm.sf(lean.abs()))
    p_value = np.minimum(2 * smaller, 1)
    return counts.T.assign(p_value=p_value, passes=p_value > LEVEL / len(p_value))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--system", choices=SYSTEMS, action="append", help="Default: both.")
    parser.add_argument("--replicates", type=int, help="Default: 200 for one stock, 100 for mixed.")
    parser.add_argument("--first-broods", help="Of the fitted model. The truth is fished.")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    sj.inference.enable_cache()
    passed = True
    for name in arguments.system or SYSTEMS:
        system = SYSTEMS[name]._replace(replicates=arguments.replicates or SYSTEMS[name].replicates)
        found = ranks(system, arguments.seed, arguments.first_broods)
        table = uniformity(found)
        passed &= table["passes"].all()
        print(f"{name}: {len(found)} replicates, of which {found['converged'].sum()} converged")
        print(table.to_string(float_format="{:.3f}".format), end="\n\n", flush=True)
    print("Calibrated." if passed else "NOT calibrated.")
    sys.exit(not passed)
