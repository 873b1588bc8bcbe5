"""A fit's futures in the form that `dynamics.simulate` takes, for a user's own kernels."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from salmonjax._errors import warn_doubtful
from salmonjax._programs import kernel
from salmonjax._runtime import computing
from salmonjax.dynamics import Drivers, FishedStocks, Population
from salmonjax.spawner_recruit.projection.covariates import Values
from salmonjax.spawner_recruit.projection.doubts import inherited_doubts
from salmonjax.spawner_recruit.projection.futures import FEWEST_DRAWS, Simulator, with_states
from salmonjax.spawner_recruit.projection.kernels import Future, scan_inputs
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit


def futures_for_scan(
    fit: StateSpaceFit,
    years: int,
    draws: int | None,
    process_error: bool,
    productivity: str | None,
    covariates: Values | None,
    seed: int,
) -> tuple[FishedStocks, Population, Drivers, np.ndarray]:
    """The result of `StateSpaceFit.futures`."""
    simulator = Simulator(
        fit=with_states(fit),
        years=years,
        process_error=process_error,
        productivity=productivity,
        covariates=covariates,
        seed=seed,
    )
    if draws is None:
        draws = max(fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"], FEWEST_DRAWS)
    futures = simulator.draw(draws)
    with computing(fit.device):
        start, drivers, shifts = jax.device_get(_unfished_inputs(futures))
    for doubt in inherited_doubts(fit):
        warn_doubtful(doubt)
    if shifts is None:
        shifts = np.zeros_like(drivers.innovations)
    return futures.stocks, start, drivers, shifts


@kernel
def _unfished_inputs(futures: Future) -> tuple[Population, Drivers, Array | None]:
    closed = jnp.zeros_like(futures.forecast_error)  # By draw and year.
    return jax.vmap(scan_inputs)(futures, closed)
