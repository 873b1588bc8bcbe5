"""The optimised hockey stick against a fine grid search, on the Kuskokwim fit.

The futures and the six limits on risk are the defaults of `salmonjax project`.

Run from the root: `python -m benchmarks.projection [--fit FILE]`. Without `--fit` it first fits
the Kuskokwim files in the reference folder (`SALMONJAX_REFERENCE_DATA`, or `../shared`).
"""

import argparse
import functools
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

import salmonjax as sj
from benchmarks._common import kuskokwim_files
from salmonjax.spawner_recruit.projection.futures import Simulator
from salmonjax.spawner_recruit.projection.kernels import Future, Plan, outcomes
from salmonjax.spawner_recruit.projection.rules import starting_rule
from salmonjax.spawner_recruit.projection.tuning import TUNING_DRAWS, pose, rule_at, solve
from salmonjax.spawner_recruit.result import Fit


def kuskokwim_fit() -> Fit:
    data = sj.spawner_recruit.read(**kuskokwim_files())
    return sj.spawner_recruit.fit(data, priors="staton2020")


@functools.partial(jax.jit, static_argnums=0)
def catch_and_risk(plan: Plan, points: jax.Array, futures: Future) -> tuple[jax.Array, jax.Array]:
    """The grid's kernel: the optimiser's simulation, with no gradient and nothing else kept."""

    def at(point: jax.Array) -> tuple[jax.Array, jax.Array]:
        found = outcomes(plan, dict(zip(("lower", "upper", "rate"), point, strict=True)), futures)
        return found.catch.mean(), found.risk.mean(axis=0).max()

    return jax.lax.map(at, points)


def best_on_grid(catch: np.ndarray, risk: np.ndarray, limit: float) -> float:
    """The most catch within the limit, also between neighbouring rates that straddle it."""
    crossing = (risk[..., :-1] <= limit) & (risk[..., 1:] > limit)
    share = (limit - risk[..., :-1][crossing]) / np.diff(risk)[crossing]
    between = catch[..., :-1][crossing] + share * np.diff(catch)[crossing]
    return float(np.append(catch[risk <= limit], between).max(initial=0))


def timed(work: Callable[[], Any]) -> tuple[Any, np.ndarray]:
    """The result, with the wall time and the CPU time summed over all threads."""
    start = np.array([time.perf_counter(), time.process_time()])
    result = jax.device_get(work())
    return result, np.array([time.perf_counter(), time.process_time()]) - start


def compare(fit: Any, points: int, draws: int) -> None:
    simulator = Simulator(fit=fit, years=30, forecast_cv=0.25, implementation_cv=0.1)
    futures, run = simulator.draw(draws, "tuning"), simulator.typical_run
    rule = starting_rule("hockey_stick", run)
    plan, problem = simulator.plan(rule), pose(simulator, rule, "catch")
    projection = sj.spawner_recruit.project(fit)
    frontier, first = timed(lambda: projection.frontier(tuning_draws=draws))
    _, again = timed(lambda: projection.frontier(tuning_draws=draws))
    limits = frontier.table["risk_limit"].tolist()
    best, searching = timed(lambda: solve(simulator, futures, rule, plan, problem, limits))

    evaluate = functools.partial(catch_and_risk, plan, futures=futures)
    axes = (
        np.linspace(0, 1.2 * run, points),
        np.geomspace(1.25 * run, 8 * run, points),
        np.linspace(0.3, 0.99, points),
    )
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    found, grid_time = timed(lambda: evaluate(grid.reshape(-1, 3)))
    catch, risk = (values.reshape(grid.shape[:-1]) for values in found)
    print(f"{points}^3 = {points**3:,} rules on {draws} futures of {len(fit.stocks)} stocks")
    print(f"Grid, which serves every limit: {grid_time[0]:.1f} s wall, {grid_time[1]:.1f} s CPU")
    for limit, position in zip(limits, best.position, strict=True):
        values = [*rule_at(rule, problem, position, None).parameters.values()]
        ours, at_risk = (float(x[0]) for x in evaluate(np.array([values])))
        theirs = best_on_grid(catch, risk, limit)
        print(
            f"Risk limit {limit}: catch {ours:,.0f} at risk {at_risk:.4f}, grid {theirs:,.0f}, "
            f"ratio {ours / theirs:.4f} (target 0.99)"
        )
    for name, seconds in (("Searches", searching), ("Frontier", again), ("Compiling too", first)):
        wall, cpu = seconds / grid_time
        print(f"{name}: {seconds[0]:.1f} s; of the grid's time {wall:.3f} wall, {cpu:.3f} CPU")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fit", type=Path, help="A saved Kuskokwim fit.")
    parser.add_argument("--points", type=int, default=21, help="Grid points for each parameter.")
    parser.add_argument("--draws", type=int, default=TUNING_DRAWS, help="A multiple of 8.")
    arguments = parser.parse_args()
    kuskokwim = sj.spawner_recruit.load(arguments.fit) if arguments.fit else kuskokwim_fit()
    with jax.enable_x64(True), tempfile.TemporaryDirectory() as cache:
        sj.inference.enable_cache(cache)  # As the command does.
        compare(kuskokwim, arguments.points, arguments.draws)
