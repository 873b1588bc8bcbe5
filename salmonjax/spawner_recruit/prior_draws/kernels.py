"""The state-space model run forwards from its parameters, as pure JAX functions."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from salmonjax import dynamics
from salmonjax._programs import kernel, kernel_with
from salmonjax.dynamics.curves.base import Recruitment, ScaledCurve
from salmonjax.dynamics.maturity import stick_breaking
from salmonjax.dynamics.population import FishedStocks
from salmonjax.spawner_recruit.recruitment.capacity import CAPACITIES
from salmonjax.spawner_recruit.recruitment.sampling import measure_of
from salmonjax.spawner_recruit.state_space import first_broods

# A heavy-tailed prior on sigma gives a rare brood more recruits than a float can hold, and every
# later year would be NaN. A factor of e^200 is as far beyond any quantile of interest.
_LARGEST_DEPARTURE = 200.0


class Process(NamedTuple):
    """All that decides one draw's population. Its broods run on to the last calendar year.

    Attributes:
        recruitment: The curves, at any walk's start and the covariates' means.
        phi: The residuals' autocorrelation.
        first_log_recruits: What is expected of the broods whose parents predate the data.
        innovations: The white-noise part of the residuals.
        productivity: What a walk and covariates add to log alpha.
        maturity: Each brood's proportions at age.
        exploitation_rate: The whole rate of all the fisheries.
    """

    recruitment: Recruitment
    phi: Float[Array, ""]
    first_log_recruits: Float[Array, " stock"]
    innovations: Float[Array, "brood_year stock"]
    productivity: Float[Array, "brood_year stock"]
    maturity: Float[Array, "brood_year age"]
    exploitation_rate: Float[Array, " year"]


@kernel_with("lags carry_residual")
def populations(
    processes: Process,
    vulnerability: Float[Array, " stock"],
    lags: tuple[int, ...],
    carry_residual: bool,
) -> dict[str, Array]:
    """Run each draw's population from its first broods.

    Args:
        processes: With draws first.
        vulnerability: Each stock's share of the exploitation rate.
        lags: The ages at return, in steps of the calendar.
        carry_residual: Whether the first broods are part of the AR(1) process. If not, their
            residuals are independent, and the process starts from its stationary distribution.

    Returns:
        `recruits` and `residual` by brood year; `run`, `spawners` and `catch` by calendar year.
    """
    first = max(lags)

    def population(process: Process) -> dict[str, Array]:
        phi, innovations = process.phi, process.innovations
        if carry_residual:
            residual = dynamics.ar1_residuals(innovations, phi)
        else:
            # A stationary residual has the innovations' variance over 1 - phi^2.
            later = innovations[first:].at[0].divide(jnp.sqrt(1 - phi**2))
            residual = jnp.concatenate([innovations[:first], dynamics.ar1_residuals(later, phi)])
        departure = jnp.minimum(residual + process.productivity, _LARGEST_DEPARTURE)
        recruits = jnp.exp(process.first_log_recruits[None] + departure[:first])
        cohorts = recruits[:, :, None] * process.maturity[:first, None]
        # The departures already hold the autocorrelation, so the scan is given none.
        _, years = dynamics.simulate(
            FishedStocks(process.recruitment, 0.0, vulnerability),
            dynamics.Population(cohorts, jnp.zeros_like(residual[0])),
            dynamics.Drivers(
                departure[first:], process.maturity[first:], process.exploitation_rate
            ),
            ages=lags,
        )
        return {
            "recruits": jnp.concatenate([recruits, years.recruits]),
            "residual": residual,
            "run": years.spawners + years.catch,
            "spawners": years.spawners,
            "catch": years.catch,
        }

    return jax.vmap(population)(processes)


@kernel
def equilibrium_log_run(
    recruitment: Recruitment, taken: Float[Array, "draw stock"]
) -> Float[Array, "draw stock"]:
    """What the model expects of the first broods, if this share of each run had been caught."""
    return first_broods.equilibrium_log_run(recruitment, jnp.log1p(-taken))


@kernel_with("curve")
def log_alpha_for(u_msy: Float[Array, "draw stock"], curve: ScaledCurve) -> Array:
    """The log alpha at which `curve` has this U_MSY."""
    return curve.from_msy(u_msy, 1.0)[0]


@kernel_with("curve")
def sizes_at_unit_beta(
    log_alpha: Float[Array, "draw stock"], curve: ScaledCurve
) -> dict[str, Array]:
    """Each measure of capacity where beta is 1. At any other beta, a size is this over beta."""
    recruitment = Recruitment(curve, log_alpha, {"beta": jnp.ones_like(log_alpha)})
    return {measure: measure_of(recruitment, measure) for measure in CAPACITIES}


proportions_at_age = kernel(stick_breaking)
