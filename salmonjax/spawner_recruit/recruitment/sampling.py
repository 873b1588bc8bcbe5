"""The recruitment parameters as sites of a NumPyro model, for both estimators.

The data pin down productivity at the usual escapement far better than log alpha or capacity, so one
of the two is always sampled through it. Jacobians leave the priors exactly as stated.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from salmonjax._lazy import deferred
from salmonjax.dynamics.curves.base import Curve, Recruitment, ScaledCurve
from salmonjax.spawner_recruit.recruitment.capacity import CAPACITIES
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.prior import Prior
from salmonjax.spawner_recruit.recruitment.priors import RecruitmentPriors
from salmonjax.spawner_recruit.recruitment.sites import (
    Bounded,
    Draw,
    Normal,
    place_between,
    record,
    sample_bounded,
    sample_free,
    sample_near,
)

numpyro = deferred("numpyro")

# About one over the posterior sd of a stock's mean log recruits per spawner.
RIDGE_SHARPNESS = 5.0
_LEAST_CAPACITY = 1e-9  # of the most


class Capacity(NamedTuple):
    """Each stock's prior on its own measure of size, which is beta or a multiple of 1 / beta.

    Attributes:
        prior: On that measure.
        measures: For each measure in use, whether it is each stock's.
        beta: Roughly the prior that this puts on beta, if log alpha has no part in that.
    """

    prior: Bounded
    measures: dict[str, Bool[np.ndarray, " stock"]]
    beta: Normal | None

    @classmethod
    def of(cls, priors: RecruitmentPriors, stocks: Sequence[str]) -> "Capacity | None":
        """From resolved priors; None for a user's curve."""
        if not (found := priors.capacities()):
            return None
        names = np.array([found[stock][0] for stock in stocks])
        natural = [on_natural_scale(*found[stock]) for stock in stocks]
        prior, beta = Bounded.stacked(natural), None
        if set(names) <= {"beta", "s_max"}:
            rough = [_rough_beta(*each) for each in zip(names, natural, strict=True)]
            beta = Normal(*np.array(rough).T.copy())
        return cls(prior, {name: names == name for name in CAPACITIES if name in names}, beta)

    def limits(self, unit: Any) -> tuple[Array, Array]:
        """Beta's range, if each measure is `unit` / beta."""
        low, high = self.prior.low, self.prior.high
        return self._unless_beta(low, unit / high), self._unless_beta(
            high, unit / jnp.maximum(low, _LEAST_CAPACITY * high)
        )

    def log_density(self, beta: Array, unit: Any) -> Array:
        """The prior's log density at beta."""
        size = self._unless_beta(beta, unit / beta)
        return self.prior.log_kernel(size) + jnp.sum(jnp.log(size / beta))

    def _unless_beta(self, for_beta: Any, otherwise: Array) -> Array:
        if "beta" not in self.measures:
            return otherwise
        return jnp.where(self.measures["beta"], for_beta, otherwise)


class CovariateInputs(NamedTuple):
    """Standard scores, with 0 in the gaps, and the places of the gaps that are to be estimated."""

    scores: Float[np.ndarray, "brood_year stock covariate"]
    gaps: Int[np.ndarray, " gap"] | None

    @classmethod
    def of(
        cls, parts: Parts, stocks: Sequence[str], years: np.ndarray, fitted: np.ndarray
    ) -> "CovariateInputs | None":
        if parts.covariates is None:
            return None
        scores = parts.scores(stocks, years)
        gaps = np.flatnonzero(np.isnan(scores) & fitted[..., None])
        return cls(np.nan_to_num(scores), gaps if len(gaps) else None)

    def sample(self) -> Float[Array, "brood_year stock covariate"]:
        """The scores, with a standard normal in each gap."""
        scores = jnp.asarray(self.scores)
        if self.gaps is None:
            return scores

        def inverse(draw: Draw) -> Array:
            # A draw holds only each brood's whole shift. Several gaps in one brood share what the
            # known scores leave of it, each by its effect, which is their conditional mean.
            effect = draw["covariate_effect"][None]
            left = draw["covariate_shift"] - jnp.sum(scores * effect, axis=-1)
            open_effect = jnp.zeros(scores.size).at[self.gaps].set(1).reshape(scores.shape) * effect
            share = open_effect / jnp.sum(open_effect**2, axis=-1, keepdims=True)
            return (left[..., None] * share).ravel()[self.gaps]

        unknown = sample_free("covariate_gaps", self.gaps.shape, inverse)
        numpyro.factor("_covariate_gaps_prior", -0.5 * jnp.sum(unknown**2))
        return scores.ravel().at[self.gaps].set(unknown).reshape(scores.shape)


def bounded(priors: RecruitmentPriors, names: Sequence[str]) -> dict[str, Bounded]:
    """These resolved priors as arrays, with a user's curve's under "curve_" and their names."""
    own = {name: getattr(priors, name) for name in names if name not in CAPACITIES}
    own |= {f"curve_{name}": each for name, each in priors.curve.items()}
    return {name: Bounded.of(prior) for name, prior in own.items()}


def on_natural_scale(measure: str, prior: Prior) -> Prior:
    """A prior on log S_MSY as one on S_MSY. Any other is as it was."""
    if measure != "log_s_msy":
        return prior
    limits = np.exp([prior.low, prior.high])
    if prior.mean is None or prior.sd is None:
        return Prior(*limits, family="loguniform")
    return Prior(*limits, family="lognormal", parameters=(np.exp(prior.mean), prior.sd))


def measure_of(recruitment: Recruitment, measure: str) -> Array:
    """One of the measures of capacity, with S_MSY for its logarithm."""
    if measure == "beta":
        return recruitment.shape["beta"]
    if measure == "r_max":
        return recruitment.most_recruits()
    return getattr(recruitment.benchmarks(), measure.removeprefix("log_"))


def sample_beta(
    curve: ScaledCurve,
    log_alpha: Float[Array, " stock"],
    capacity: Capacity,
    spawners: Float[ArrayLike, " stock"],
    level: Normal,
    s_msy_times_beta: Array | None = None,
) -> Recruitment:
    """Beta given log alpha, through log(R / S) at `spawners`, which is about `level`.

    A softplus keeps the loss at those spawners positive, and a second bend keeps the capacity
    within its prior.
    """
    at_unit_beta = Recruitment(curve, log_alpha, {"beta": jnp.ones_like(log_alpha)})
    unit: Any = None
    for name, own in capacity.measures.items():
        known = s_msy_times_beta if name == "log_s_msy" else None
        # A stock with another measure may have none of this one.
        size = measure_of(at_unit_beta, name) if known is None else known
        unit = size if unit is None else jnp.where(own, size, unit)
    least, most = capacity.limits(unit)
    sd = level.precision**-0.5

    def inverse(draw: Draw) -> Array:
        place = place_between(draw["beta"], least, most)
        loss = curve.loss_for((most - least) * place / (1 - place) * spawners)
        if not curve.plateau:
            loss = loss + jnp.log(-jnp.expm1(-RIDGE_SHARPNESS * loss)) / RIDGE_SHARPNESS
        return (log_alpha - level.mean - loss) / sd

    loss = log_alpha - level.mean - sd * sample_free("productivity", log_alpha.shape, inverse)
    log_slope = jnp.log(sd)
    if not curve.plateau:
        softened = jax.nn.softplus(RIDGE_SHARPNESS * loss)
        loss, log_slope = softened / RIDGE_SHARPNESS, log_slope + RIDGE_SHARPNESS * loss - softened
    scaled, slope = jax.jvp(curve.scaled_for, (loss,), (jnp.ones_like(loss),))
    unbounded, room = scaled / spawners, most - least
    bend = room / (room + unbounded)
    beta = least + unbounded * bend
    log_jacobian = jnp.sum(log_slope + jnp.log(slope * bend**2 / spawners))
    numpyro.factor("_capacity_prior", capacity.log_density(beta, unit) + log_jacobian)
    return Recruitment(curve, log_alpha, {"beta": beta})


def sample_slope(capacity: Capacity, near: Normal) -> Float[Array, " stock"]:
    """A linear curve's beta, before log alpha, where the data put it `near`."""
    assert capacity.beta is not None
    beta = sample_near("beta", near.times(capacity.beta), Bounded(*capacity.limits(1.0), {}))
    numpyro.factor("_capacity_prior", capacity.log_density(beta, 1.0))
    return beta


def sample_user_curve(
    curve: Curve, priors: Mapping[str, Bounded], log_alpha: Callable[[dict[str, Array]], Array]
) -> Recruitment:
    """A user's parameters, and then log alpha from `log_alpha(shape)`."""
    own = {name: priors[f"curve_{name}"] for name in curve.parameters}
    shape = {name: sample_bounded(f"curve_{name}", p, np.shape(p.low)) for name, p in own.items()}
    return Recruitment(curve, log_alpha(shape), shape)


def sample_spreads(
    priors: Mapping[str, Bounded], shape: tuple[int, ...], walk: bool
) -> tuple[Array, Array | None]:
    """Sigma and, for a random walk, omega."""
    if "walk_share" in priors:
        total, share = (sample_bounded(x, priors[x], shape) for x in ("total_sd", "walk_share"))
        return record("sigma", total * (1 - share)), record("omega", total * share)
    sigma = record("sigma", sample_bounded("sigma", priors["sigma"], shape))
    return sigma, record("omega", sample_bounded("omega", priors["omega"], shape)) if walk else None


def record_curve(recruitment: Recruitment, moved: bool) -> None:
    """Put the parameters in the posterior. A log alpha that is to be `moved` is only the base."""
    record("base_log_alpha" if moved else "log_alpha", recruitment.log_alpha)
    for name, values in recruitment.shape.items():
        record(name, values)


def _rough_beta(measure: str, prior: Prior) -> tuple[float, float]:
    if measure == "beta" and prior.family is None:
        flat = Normal((prior.low + prior.high) / 2, 12 / (prior.high - prior.low) ** 2)
        return flat.times(Normal(*prior.terms().values()))
    ends = prior.quantiles([0.025, 0.5, 0.975])
    low, middle, high = ends if measure == "beta" else 1 / ends[::-1]
    return middle, 16 / (high - low) ** 2
