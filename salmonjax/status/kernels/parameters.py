"""A scenario of the simulation as a pytree."""

from typing import NamedTuple

from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax.status.kernels.rating import Rules


class Monitoring(NamedTuple):
    """The chance of a count: `coverage` until year `start`, less `decline` by year `end`."""

    coverage: ArrayLike
    decline: ArrayLike
    start: ArrayLike
    end: ArrayLike


class Knowledge(NamedTuple):
    """For each assumption of the reconstruction, whether the truth replaces it."""

    factor_1: ArrayLike = False
    factor_2: ArrayLike = False
    factor_3: ArrayLike = False
    counts: ArrayLike = False
    catch: ArrayLike = False
    ages: ArrayLike = False
    recent_broods: ArrayLike = False


class Drift(NamedTuple):
    """What is added to each of these parameters in each year. The last year's value lasts."""

    exploitation_rate: Float[ArrayLike, " year"]
    stream_correlation: Float[ArrayLike, " year"]
    sigma: Float[ArrayLike, " year"]


class AgeSampling(NamedTuple):
    """Where the assessment's one age composition comes from.

    Attributes:
        broods: How many broods' true compositions are averaged; with 0, the mean maturity stands.
        error_in_samples: Whether each of those broods is observed with error.
        error_in_mean: Whether their average is.
    """

    broods: ArrayLike = 0
    error_in_samples: ArrayLike = False
    error_in_mean: ArrayLike = True


class Neighbour(NamedTuple):
    """A second unit in the area's catch; see the `neighbour_` parameters of `Scenario`."""

    size: ArrayLike = 0.0
    fishing: ArrayLike = 1.0
    count_bias: ArrayLike = 0.0


class Parameters(NamedTuple):
    """A scenario as a pytree; `Scenario` describes the fields and `Scenario.parameters` makes one.

    Every field is traced, the numbers of years and streams too: the noise sets the arrays' size,
    and whatever lies beyond the scenario's own is masked. The last three fields are None in a
    scenario that has no use for them, which then pays nothing to compile or run them.
    """

    first_year: ArrayLike
    years: ArrayLike
    indicator_streams: ArrayLike
    other_streams: ArrayLike
    log_alpha: ArrayLike
    log_alpha_sd: ArrayLike
    beta: ArrayLike
    phi: ArrayLike
    sigma: ArrayLike
    stream_correlation: ArrayLike
    maturity: Float[Array, " age"]
    maturity_sd: ArrayLike
    exploitation_rate: ArrayLike
    exploitation_rate_sd: ArrayLike
    indicator_monitoring: Monitoring
    other_monitoring: Monitoring
    spawner_bias: ArrayLike
    spawner_sd: ArrayLike
    catch_bias: ArrayLike
    catch_sd: ArrayLike
    age_sd: ArrayLike
    observer_factor: ArrayLike
    rules: Rules
    perfect: Knowledge
    drift: Drift | None = None
    age_sampling: AgeSampling | None = None
    neighbour: Neighbour | None = None
