"""How the gradient's cost grows with stocks and years, and a default fit of 50 stocks."""

import argparse
import tempfile
import time
from pathlib import Path

import jax
import numpy as np

from benchmarks._common import fit_as_process
from salmonjax import spawner_recruit as sr
from salmonjax.inference.compiling import compiled
from salmonjax.inference.density import potential

SHAPES = ((13, 42), (130, 42), (13, 200), (130, 200))
REPEATS = 300


def _gradients(layout: object, position: jax.Array, data: object) -> jax.Array:
    def step(_: jax.Array, x: jax.Array) -> jax.Array:
        return x - 1e-12 * jax.grad(potential, argnums=1)(layout, x, data)

    return jax.lax.fori_loop(0, REPEATS, step, position)


def gradient_seconds(data: sr.Data, covariance: str) -> float:
    """CPU time, so that a library's own threads are counted."""
    target = sr.target(data, covariance=covariance)
    arguments = (np.zeros(target.size), target.data)
    with jax.enable_x64(True):
        run = compiled(_gradients, target._layout, arguments, jax.devices()[0], one_kernel=True)
        run.ready()
        times = []
        for _ in range(3):
            began = time.process_time()
            jax.block_until_ready(run(*arguments))
            times.append(time.process_time() - began)
    return min(times) / REPEATS


def operations(stocks: int, years: int, covariance: str) -> float:
    """What the mathematics needs: each stock-year once, or once for each of the smaller side."""
    broods = years + 3
    return stocks * broods * (min(stocks, broods) if covariance == "full" else 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=50, help="of the fit; 0 skips it")
    parser.add_argument("--covariance", default="full")
    options = parser.parse_args()
    systems = {
        shape: sr.simulate(sr.OperatingModel(stocks=shape[0], years=shape[1], first_year=1800)).data
        for shape in SHAPES
    }
    for covariance in ("shared", "full"):
        times = {shape: gradient_seconds(data, covariance) for shape, data in systems.items()}
        for shape, seconds in times.items():
            needed = operations(*shape, covariance) / operations(*SHAPES[0], covariance)
            print(
                f"{covariance}, {shape[0]} stocks, {shape[1]} years: {1e6 * seconds:.0f} us, "
                f"{seconds / times[SHAPES[0]]:.1f} times the first; the mathematics {needed:.1f}",
                flush=True,
            )
    if options.stocks:
        with tempfile.TemporaryDirectory() as folder:
            tables = sr.simulate(sr.OperatingModel(stocks=options.stocks)).tables()
            files = {role: Path(folder, f"{role}.csv") for role in tables}
            for role, table in tables.items():
                table.to_csv(files[role], index=False)
            run = fit_as_process(files, "--covariance", options.covariance, cache=folder)
        print(
            f"{options.stocks} simulated stocks: converged {run['converged']}, R-hat "
            f"{run['r_hat']:.3f}, ESS {run['ess']:.0f}, {run['divergences']} divergences in "
            f"{run['chains']} x {run['iterations']:,}, sampling {run['seconds']:.0f} s, whole "
            f"process {run['process_seconds']:.0f} s, peak {run['peak_gb']:.2f} GB"
        )


if __name__ == "__main__":
    main()
