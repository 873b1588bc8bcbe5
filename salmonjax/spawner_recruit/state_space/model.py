"""The mixed-stock state-space model of Staton et al. (2020), as a NumPyro model."""

from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Float

from salmonjax._lazy import deferred
from salmonjax.dynamics import ar1_innovations, harvest
from salmonjax.dynamics.curves.base import Curve, Recruitment, ScaledCurve
from salmonjax.dynamics.curves.ricker import RICKER
from salmonjax.dynamics.maturity import total_returns
from salmonjax.dynamics.walk import Filter
from salmonjax.spawner_recruit.recruitment import sampling
from salmonjax.spawner_recruit.recruitment.sites import (
    Draw,
    Normal,
    record,
    sample_bounded,
    sample_free,
    sample_near,
)
from salmonjax.spawner_recruit.series import ABOVE, BELOW, ESCAPEMENT, HARVEST, IN_RIVER, RUN
from salmonjax.spawner_recruit.state_space.crashes import follow_crashes, states_for
from salmonjax.spawner_recruit.state_space.first_broods import expected_log_recruits
from salmonjax.spawner_recruit.state_space.innovations import full_log_density, shared_log_density
from salmonjax.spawner_recruit.state_space.inputs import Inputs
from salmonjax.spawner_recruit.state_space.maturity import sample_maturity
from salmonjax.spawner_recruit.state_space.observations.fisheries import Rates, sample_rates

numpyro = deferred("numpyro")


@dataclass(frozen=True)
class StateSpaceModel:
    """One form of the model, called as `model(inputs)`.

    The free states are log recruits, from which every year's run, spawners and residual follow
    at once. The result equals that of `dynamics.simulate` given the same innovations.

    Attributes:
        lags: The ages at return, in steps of the calendar.
        covariance: "shared" or "full".
        maturity: "constant", "varying" or "trend".
        first_broods: "fished", "unfished", "free" or "separate".
        curve: The form of the recruitment curve.
        walk: Whether productivity follows a random walk, in place of AR(1) residuals. Its steps
            have the innovations' correlations, so that it can be integrated out. `residual`
            then still holds the walk.
        moved: Whether the reference points will have another log alpha than the one sampled.
    """

    lags: tuple[int, ...]
    covariance: str
    maturity: str
    first_broods: str
    curve: Curve = RICKER
    walk: bool = False
    moved: bool = False

    self_contained: ClassVar[bool] = True  # See inference.compiling, for this and `one_kernel`.

    @property
    def one_kernel(self) -> bool:
        return isinstance(self.curve, ScaledCurve)

    @property
    def first_in_process(self) -> int:
        """The place of the first brood whose residual is part of the process."""
        return max(self.lags) if self.first_broods == "separate" else 0

    def __call__(self, inputs: Inputs) -> None:
        recruitment = self._curve(inputs)
        maturity = sample_maturity(self.maturity, inputs)
        rates = sample_rates(inputs.fisheries, inputs.priors)
        escaping, _ = harvest(1.0, rates.whole[:, None], inputs.vulnerability[None])
        log_recruits = self._log_recruits(inputs, recruitment, maturity, escaping)
        log_recruits = jnp.where(inputs.real > 0, log_recruits, inputs.typical_log_recruits[None])
        recruits = jnp.exp(log_recruits)
        run = total_returns(recruits, maturity, self.lags)
        log_run = jnp.log(run)
        spawners, log_spawners = run * escaping, log_run + jnp.log(escaping)

        expected = log_spawners + recruitment.at(None).log_recruits_per_spawner(spawners)
        earliest = log_recruits[: max(self.lags)]
        level = expected_log_recruits(self.first_broods, recruitment, earliest, inputs)
        first = jnp.broadcast_to(level, earliest.shape)
        residuals = log_recruits - jnp.concatenate([first, expected])[: len(recruits)]
        if inputs.covariates is not None:
            scores = inputs.covariates.sample().at[: self.first_in_process].set(0)
            effect = sample_bounded(
                "covariate_effect", inputs.priors["covariate_effect"], scores.shape[1:]
            )
            shift = jnp.sum(scores * record("covariate_effect", effect)[None], axis=-1)
            residuals = residuals - record("covariate_shift", shift)
        numpyro.factor("recruitment", self._process(residuals[self.first_in_process :], inputs))

        self._observe(inputs, rates, run, spawners, log_spawners)
        numpyro.factor("age_data", inputs.ages.log_kernel(log_recruits, log_run))
        if inputs.aggregate_ages is not None:
            totals = jnp.log(recruits.sum(axis=1)), jnp.log(run.sum(axis=1))
            numpyro.factor("aggregate_age_data", inputs.aggregate_ages.log_kernel(*totals))
        if (clustered := inputs.clustered_ages) is not None:
            prior = inputs.priors["effective_share"]
            term = clustered.log_density(recruits, maturity, self.lags, prior)
            numpyro.factor("clustered_age_data", term)

        numpyro.deterministic("recruits", recruits)
        numpyro.deterministic("residual", residuals)
        numpyro.deterministic("run", run)
        numpyro.deterministic("spawners", spawners)

    def _log_recruits(
        self, inputs: Inputs, recruitment: Recruitment, maturity: Array, escaping: Array
    ) -> Float[Array, "brood_year stock"]:
        """The free states, with any crashed broods lowered."""
        typical = inputs.typical_log_recruits[None]

        def lowered(states: Array) -> Array:
            if not self.curve.overcompensates:
                return states
            return follow_crashes(
                states,
                recruitment,
                maturity,
                escaping,
                floor=inputs.negligible_log_recruits,
                lags=self.lags,
                # Constant maturity leaves more to the residuals, so its booms are larger.
                recursive=self.maturity == "constant",
            )

        def inverse(draw: Draw) -> Array:
            return states_for(draw["log_recruits"], lowered, self.lags) - typical

        return lowered(sample_free("log_recruits", inputs.ages.by_brood.shape, inverse) + typical)

    def _observe(
        self, inputs: Inputs, rates: Rates, run: Array, spawners: Array, log_spawners: Array
    ) -> None:
        """The likelihood of every count and harvest."""
        exposed = jnp.sum(run * inputs.vulnerability[None], axis=1)
        caught = {name: rate * exposed for name, rate in rates.caught.items()}
        in_river, _ = harvest(run, rates.below[:, None], inputs.vulnerability[None])
        numpyro.factor("escapement_data", inputs.escapement.log_kernel(log_spawners).sum())
        numpyro.factor("harvest_data", inputs.harvest.log_kernel(jnp.log(caught[HARVEST])).sum())
        if inputs.run is not None:
            numpyro.factor("run_data", inputs.run.log_kernel(jnp.log(run.sum(axis=1))).sum())
        if inputs.counts is not None:
            states = {ESCAPEMENT: spawners, IN_RIVER: in_river, RUN: run, **caught}
            numpyro.factor("series_data", inputs.counts.log_density(states, inputs.priors))
        record(HARVEST, rates.whole * exposed)
        if HARVEST not in inputs.fisheries:
            record("in_river_run", in_river)
            record(BELOW, rates.below * exposed)
            record(ABOVE, (rates.whole - rates.below) * exposed)

    def _curve(self, inputs: Inputs) -> Recruitment:
        """Each stock's curve, with log alpha at any walk's start and the covariates' means."""
        curve, priors, scale = self.curve, inputs.priors, inputs.mean_escapement
        if not isinstance(curve, ScaledCurve) or inputs.capacity is None:

            def near_its_level(shape: dict[str, Array]) -> Array:
                mean = inputs.typical_log_recruits - jnp.log(scale) - curve.dependence(scale, shape)
                near = Normal(mean, jnp.full_like(mean, sampling.RIDGE_SHARPNESS**2))
                return sample_near("log_alpha", near, priors["log_alpha"])

            recruitment = sampling.sample_user_curve(curve, priors, near_its_level)
        elif "u_msy" in priors:
            u_msy = sample_bounded("u_msy", priors["u_msy"], scale.shape)
            log_alpha, unit = curve.from_msy(u_msy, 1.0)
            recruitment = sampling.sample_beta(
                curve, log_alpha, inputs.capacity, scale, Normal(0.0, 1.0), unit
            )
            if not self.moved:
                record("u_msy", u_msy)
                record("s_msy", unit / recruitment.shape["beta"])
        else:
            log_alpha = sample_bounded("log_alpha", priors["log_alpha"], scale.shape)
            recruitment = sampling.sample_beta(
                curve, log_alpha, inputs.capacity, scale, Normal(0.0, 1.0)
            )
        sampling.record_curve(recruitment, self.moved)
        return recruitment

    def _process(self, residuals: Float[Array, "brood_year stock"], inputs: Inputs) -> Array:
        """The residuals' log density."""
        priors, stocks = inputs.priors, residuals.shape[1]
        real = inputs.real[self.first_in_process :]
        log_jacobian: Array | float = 0.0
        if not self.walk:
            phi = record("phi", sample_bounded("phi", priors["phi"]))
            innovations = ar1_innovations(residuals, phi)
            if self.first_in_process:  # The residual before the first is stationary.
                innovations = innovations.at[0].multiply(jnp.sqrt(1 - phi**2))
                log_jacobian = 0.5 * stocks * jnp.log1p(-(phi**2))
        if self.covariance == "shared":
            sigma, omega = sampling.sample_spreads(priors, (), self.walk)
        elif self.walk:
            omega = record("walk_share", sample_bounded("walk_share", priors["walk_share"]))
            sigma = 1 - omega
        if self.walk:
            assert omega is not None
            steps = Filter.of(jnp.full((len(residuals), 1), jnp.square(omega / sigma)), 1.0)
            innovations = steps.surprises(residuals) / steps.sd
            log_jacobian = -stocks * jnp.sum(real * jnp.log(steps.sd))
        innovations, years = real * innovations, real.sum()
        if self.covariance == "full":
            if self.walk or self.first_in_process:
                before = ((self.first_in_process, 0), (0, 0))
                record("innovations", jnp.pad(innovations, before))  # To draw their covariance.
            scale, extra_df = inputs.covariance_scale, inputs.covariance_extra_df
            return full_log_density(innovations, years, scale, extra_df) + log_jacobian
        rho = record("rho", sample_bounded("rho", priors["rho"])) if stocks > 1 else 0.0
        return shared_log_density(innovations, years, sigma, rho) + log_jacobian
