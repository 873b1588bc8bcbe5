"""A season of daily updates, against the Bayes Tool's own algorithm in plain NumPy.

Uses the Bethel Test Fishery files if the reference data are present, and the simulated example
otherwise. NumPy's cost is the same every day, so it runs on every fourth day and is scaled up.
With the argument `catchability` it measures the test for a change in catchability instead.
"""

import resource
import statistics
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import salmonjax as sj
from benchmarks._common import real_data
from salmonjax.inseason.doubts.catchability import find_change
from tests.inseason import oracle

FORECAST, FORECAST_CV = 133_000, 0.27
LIMIT, HARVEST, P_STAR = 65_000, 40_000, 0.2
LEVELS = (0.1, 0.5, 0.9)
DRAWS, CHAINS, STEPS, BURN_IN = 1_000_000, 4, 76_000, 1_000
EVERY = 4
HISTORIES = 1000


def load() -> tuple[sj.inseason.Data, Path]:
    """Past seasons, and the file of this season's days."""
    bethel = real_data("bethel")
    if not bethel.is_dir():
        print("Data: the simulated example")
        season = sj.datasets.example("inseason_season")["season"]
        files: Any = sj.datasets.example("inseason")
        return sj.inseason.read(**files), season
    print("Data: Bethel Test Fishery")
    runs = bethel / "run_past_test_fishery_2008_2017.csv"
    history = sj.inseason.read(bethel / "daily_cpue_1984_2017.csv", runs)
    return history, bethel / "example_season.csv"


def ours(history: sj.inseason.Data, season: Path) -> sj.inseason.Update:
    """The season from its file to its tables."""
    prior = sj.inseason.prior_from_forecast(FORECAST, cv=FORECAST_CV)
    update = sj.inseason.update_season(history, prior, season)
    update.run_size()
    update.risk(limit=LIMIT, harvest=HARVEST)
    update.harvest(limit=LIMIT, p_star=P_STAR)
    return update


def lognormal(rng: np.random.Generator, mean: float, cv: float) -> np.ndarray:
    """Equations 2 and 13."""
    sigma = np.sqrt(np.log1p(cv**2))
    return mean * rng.lognormal(-(sigma**2) / 2, sigma, DRAWS)


def density(draws: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """A binned Gaussian kernel estimate with Silverman's bandwidth, as R's `density` makes."""
    step = grid[1] - grid[0]
    counts, _ = np.histogram(draws, len(grid), (grid[0] - step / 2, grid[-1] + step / 2))
    quartiles = np.quantile(draws, [0.25, 0.75])
    width = 0.9 * min(draws.std(), np.ptp(quartiles) / 1.34) * len(draws) ** -0.2 / step
    return np.convolve(counts, np.exp(-0.5 * (np.arange(-500, 501) / width) ** 2), "same")


def paper(
    rng: np.random.Generator, history: sj.inseason.Data, day: Any
) -> tuple[np.ndarray, float]:
    """One day's index and posterior quantiles, and the seconds spent in the Markov chains."""
    cpue, runs = history.cpue, history.runs["run_past_index"]
    line, covariance, noise = oracle.catchability(cpue, runs)
    shares = (cpue.cumsum() / cpue.sum()).loc[day.date].to_numpy()
    total = day.ccpue / rng.beta(*oracle.beta_shapes(shares), DRAWS)
    intercept, slope = rng.multivariate_normal(line, covariance, DRAWS, method="cholesky").T
    index = np.exp(intercept + slope * np.log(total) + rng.normal(-noise / 2, noise**0.5, DRAWS))
    index += lognormal(rng, day.downstream_harvest, day.harvest_cv)
    grid = np.linspace(0, 5 * FORECAST, 2048)
    target = density(lognormal(rng, FORECAST, FORECAST_CV), grid) * density(index, grid)

    started = time.perf_counter()
    moves = rng.normal(0, 2 * FORECAST * FORECAST_CV, (STEPS, CHAINS))
    chances, chains = rng.random((STEPS, CHAINS)), np.empty((STEPS, CHAINS))
    current = np.full(CHAINS, float(FORECAST))
    height = np.interp(current, grid, target)
    for step in range(STEPS):
        proposed = current + moves[step]
        new_height = np.interp(proposed, grid, target, 0, 0)
        accept = chances[step] * height < new_height
        chains[step] = current = np.where(accept, proposed, current)
        height = np.where(accept, new_height, height)
    in_chains = time.perf_counter() - started
    return np.array([np.quantile(each, LEVELS) for each in (index, chains[BURN_IN:])]), in_chains


def exact(history: sj.inseason.Data, day: Any) -> np.ndarray:
    """The same quantiles by quadrature."""
    observed = (day.date, day.ccpue, day.downstream_harvest, day.harvest_cv)
    cdf = oracle.expansion_cdf(history.cpue, history.runs["run_past_index"], *observed)
    posterior = oracle.posterior(cdf, oracle.lognormal(FORECAST, FORECAST_CV))
    return np.array([oracle.index_quantiles(cdf, LEVELS), posterior.ppf(LEVELS)])


def main() -> None:
    """Print the speed ratio, both methods' errors and the peak memory."""
    history, season = load()
    seconds = []
    for _ in range(8):
        started = time.perf_counter()
        update = ours(history, season)
        seconds.append(time.perf_counter() - started)
    fast = statistics.median(seconds[1:])
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9

    days = list(update.days.query("explanation == ''").iloc[::EVERY].itertuples())
    rng, started = np.random.default_rng(0), time.perf_counter()
    theirs, in_chains = zip(*(paper(rng, history, day) for day in days), strict=True)
    scale = (update.days["explanation"] == "").sum() / len(days)
    slow = (time.perf_counter() - started) * scale
    sizes = update.run_size().set_index(["date", "source"])[["q10", "median", "q90"]]
    mine = [sizes.loc[day.date].loc[["index", "posterior"]].to_numpy() for day in days]
    truth = np.array([exact(history, day) for day in days])
    errors = {
        name: 100 * np.sqrt(np.mean((np.array(found) / truth - 1) ** 2, axis=(0, 2)))
        for name, found in (("salmonjax", mine), ("NumPy", theirs))
    }

    print(f"salmonjax, {len(update.days)} days: {fast:.3f} s ({seconds[0]:.1f} s when compiling)")
    print(f"NumPy, scaled from {len(days)} days: {slow:.1f} s")
    print(f"Ratio: {slow / fast:.0f} (target 100); {slow / seconds[0]:.0f} when compiling")
    print(f"Ratio if NumPy's chains cost nothing: {(slow - sum(in_chains) * scale) / fast:.0f}")
    print(f"Peak memory of salmonjax's process: {peak:.2f} GB (target under 1)")
    print("Root mean squared error of q10, median and q90 against quadrature, %:")
    print(pd.DataFrame(errors, ["index", "posterior"]).round(3).to_string())


def persistent(rng: np.random.Generator, years: int, correlation: float) -> np.ndarray:
    """Standard normal noise that is AR(1)."""
    noise = rng.normal(size=years)
    for year in range(1, years):
        noise[year] = correlation * noise[year - 1] + np.sqrt(1 - correlation**2) * noise[year]
    return noise


def catchability() -> None:
    """Print how often simulated histories are said to have a change, and how well it is dated."""
    late = np.arange(24) >= 14
    # Each case's log catchability by year, slope on log run, and autocorrelation of its scatter.
    cases = {
        "none, 8 years": (np.zeros(8), 1, 0),
        "none, 24 years": (np.zeros(24), 1, 0),
        "none, 40 years, saturating index": (np.zeros(40), 0.6, 0),
        "none, 24 years, scatter autocorrelated at 0.3": (np.zeros(24), 1, 0.3),
        "x1.5 for the last 10 of 24 years": (np.log(1.5) * late, 1, 0),
        "x2 for the last 10 of 24 years": (np.log(2) * late, 1, 0),
        "x2 for the last 5 of 10 years": (np.log(2) * late[9:19], 1, 0),
        "drift to x2 over 24 years": (np.linspace(0, np.log(2), 24), 1, 0),
    }
    rng = np.random.default_rng(0)
    for name, (log_q, slope, correlation) in cases.items():
        found = []
        for _ in range(HISTORIES):
            log_run = pd.Series(0.35 * persistent(rng, len(log_q), 0.6))
            log_cpue = log_q + slope * log_run + 0.2 * persistent(rng, len(log_q), correlation)
            if change := find_change(np.exp(log_cpue), np.exp(log_run)):
                found.append(change)
        line = f"{name}: {len(found) / HISTORIES:.1%} warned"
        if len(set(log_q)) == 2:
            near = np.mean([abs(change.year - np.argmax(log_q)) <= 1 for change in found])
            line += f", {near:.0%} of them dated within a year"
        if log_q.any():
            line += f", {np.mean([change.gradual for change in found]):.0%} called drift"
        print(line)


if __name__ == "__main__":
    catchability() if sys.argv[1:] == ["catchability"] else main()
