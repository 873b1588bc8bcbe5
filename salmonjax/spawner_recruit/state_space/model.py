"""The mixed-stock state-space model of Staton et al. (2020), as a NumPyro model."""

from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpyro
from jax.scipy.special import gammaln
from jaxtyping import Array, Float

from salmonjax.dynamics import ar1_innovations, harvest, ricker_from_msy
from salmonjax.dynamics.maturity import stick_breaking, total_returns
from salmonjax.dynamics.recruitment import log_recruits_per_spawner
from salmonjax.spawner_recruit.recruitment.sites import sample_bounded, sample_free
from salmonjax.spawner_recruit.state_space.crashes import follow_crashes
from salmonjax.spawner_recruit.state_space.first_broods import expected_log_recruits
from salmonjax.spawner_recruit.state_space.innovations import full_log_density, shared_log_density
from salmonjax.spawner_recruit.state_space.inputs import Inputs

# About one over the posterior sd of a stock's mean log recruits per spawner.
_RIDGE_SHARPNESS = 5.0


@dataclass(frozen=True)
class StateSpaceModel:
    """One form of the model, called as `model(inputs)`.

    The free states are log recruits, from which every year's run, spawners and residual follow
    at once. The result equals that of `dynamics.simulate` given the same innovations.

    Attributes:
        lags: The ages at return, in steps of the calendar.
        covariance: "shared" or "full".
        maturity: "constant" or "varying".
        first_broods: "fished", "unfished" or "free".
    """

    lags: tuple[int, ...]
    covariance: str
    maturity: str
    first_broods: str

    one_kernel: ClassVar[bool] = True  # See inference.compiling, for this and the next.
    self_contained: ClassVar[bool] = True

    def __call__(self, inputs: Inputs) -> None:
        log_alpha, beta = _ricker_parameters(inputs)
        maturity = self._maturity(inputs)
        rate = sample_bounded(
            "exploitation_rate", inputs.priors["exploitation_rate"], inputs.fished.shape
        )
        applied = rate * inputs.fished
        escaping, _ = harvest(1.0, applied[:, None], inputs.vulnerability[None])
        free = sample_free("log_recruits", inputs.ages.by_brood.shape)
        log_recruits = follow_crashes(
            free + inputs.typical_log_recruits[None],
            log_alpha,
            beta,
            maturity,
            escaping,
            floor=inputs.negligible_log_recruits,
            lags=self.lags,
            # Constant maturity leaves more to the residuals, so its booms are larger.
            recursive=self.maturity == "constant",
        )
        recruits = jnp.exp(log_recruits)
        run = total_returns(recruits, maturity, self.lags)
        log_run = jnp.log(run)
        spawners, log_spawners = run * escaping, log_run + jnp.log(escaping)
        # A closed year's rate is unused, and its catch has no likelihood; this keeps it finite.
        catch = rate * jnp.sum(run * inputs.vulnerability[None], axis=1)

        expected = log_spawners + log_recruits_per_spawner(spawners, log_alpha[None], beta[None])
        level = expected_log_recruits(self.first_broods, log_alpha, beta, inputs)
        first = jnp.broadcast_to(level, (max(self.lags), len(beta)))
        residuals = log_recruits - jnp.concatenate([first, expected])[: len(recruits)]
        phi = numpyro.deterministic("phi", sample_bounded("phi", inputs.priors["phi"]))
        numpyro.factor("recruitment", self._process(ar1_innovations(residuals, phi), inputs))

        numpyro.factor("escapement_data", inputs.escapement.log_kernel(log_spawners).sum())
        numpyro.factor("harvest_data", inputs.harvest.log_kernel(jnp.log(catch)).sum())
        numpyro.factor("age_data", inputs.ages.log_kernel(log_recruits, log_run))
        log_total_run = jnp.log(run.sum(axis=1))
        if inputs.run is not None:
            numpyro.factor("run_data", inputs.run.log_kernel(log_total_run).sum())
        if inputs.aggregate_ages is not None:
            term = inputs.aggregate_ages.log_kernel(jnp.log(recruits.sum(axis=1)), log_total_run)
            numpyro.factor("aggregate_age_data", term)

        numpyro.deterministic("recruits", recruits)
        numpyro.deterministic("residual", residuals)
        numpyro.deterministic("run", run)
        numpyro.deterministic("spawners", spawners)
        numpyro.deterministic("exploitation_rate", applied)
        numpyro.deterministic("harvest", catch * inputs.fished)

    def _maturity(self, inputs: Inputs) -> Float[Array, "brood_year age"]:
        """Proportions at age, with their prior and their part of the age likelihood."""
        counts = inputs.counts_by_brood_and_age
        broods, ages = counts.shape
        if inputs.maturity_basis is None:
            return jnp.broadcast_to(
                numpyro.deterministic("mean_maturity", jnp.ones(1)), counts.shape
            )
        mean = stick_breaking(sample_bounded("maturity", inputs.priors["maturity"], (ages - 1,)))
        numpyro.deterministic("mean_maturity", mean)
        if self.maturity == "constant":
            numpyro.factor("maturity_data", jnp.sum(counts.sum(axis=0) * jnp.log(mean)))
            return jnp.broadcast_to(mean, counts.shape)

        dispersion = sample_bounded("dispersion", inputs.priors["maturity_dispersion"])
        precision = numpyro.deterministic("dirichlet_precision", dispersion**-2)
        ratios = sample_free("maturity_log_ratios", (broods, ages - 1))
        logits = inputs.typical_log_maturity[None] + ratios @ inputs.maturity_basis
        odds = jnp.exp(logits)
        total = odds.sum(axis=1, keepdims=True)
        # The Jacobian of the log ratios, the product of the proportions, cancels Dirichlet's -1.
        shapes = precision * mean
        normaliser = broods * (gammaln(precision) - gammaln(shapes).sum())
        kernel = jnp.sum((shapes[None] + counts) * (logits - jnp.log(total)))
        numpyro.factor("maturity_prior_and_data", normaliser + kernel)
        return jnp.asarray(numpyro.deterministic("maturity", odds / total))

    def _process(self, innovations: Float[Array, "brood_year stock"], inputs: Inputs) -> Array:
        if self.covariance == "full":
            return full_log_density(
                innovations, inputs.covariance_scale, inputs.covariance_extra_df
            )
        sigma = numpyro.deterministic("sigma", sample_bounded("sigma", inputs.priors["sigma"]))
        if innovations.shape[1] == 1:
            return shared_log_density(innovations, sigma, 0.0)
        rho = numpyro.deterministic("rho", sample_bounded("rho", inputs.priors["rho"]))
        return shared_log_density(innovations, sigma, rho)


def _ricker_parameters(inputs: Inputs) -> tuple[Float[Array, " stock"], Float[Array, " stock"]]:
    """Log alpha and beta, under priors on U_MSY and log S_MSY.

    The data pin down productivity at the mean escapement, log alpha - beta S, far better than
    either term, so that is sampled in place of S_MSY. A softplus keeps beta positive, and a
    second bend keeps S_MSY within its prior; the Jacobian leaves that prior exactly as stated.
    """
    scale, prior = inputs.mean_escapement, inputs.priors["log_s_msy"]
    u_msy = sample_bounded("u_msy", inputs.priors["u_msy"], scale.shape)
    log_alpha, least = ricker_from_msy(u_msy, jnp.exp(prior.high))
    room = u_msy * jnp.exp(-jnp.asarray(prior.low)) - least
    gap = _RIDGE_SHARPNESS * (log_alpha - sample_free("productivity", scale.shape))
    softened = jax.nn.softplus(gap)
    unbounded = softened / (_RIDGE_SHARPNESS * scale)
    bend = room / (room + unbounded)
    beta = least + unbounded * bend
    s_msy = u_msy / beta
    log_jacobian = gap - softened + jnp.log(bend**2 / (beta * scale))
    numpyro.factor("_log_s_msy_prior", prior.log_kernel(jnp.log(s_msy)) + log_jacobian.sum())
    for name, value in dict(u_msy=u_msy, s_msy=s_msy, log_alpha=log_alpha, beta=beta).items():  # noqa: C408
        numpyro.deterministic(name, value)
    return log_alpha, beta
