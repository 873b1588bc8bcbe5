"""Independent draws from the joint prior of the state-space model, with no MCMC.

This is `state_space.model` read forwards, and each quantity has the name that a posterior gives it.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float

from salmonjax._errors import InputError
from salmonjax.dynamics.curves.base import Recruitment, ScaledCurve
from salmonjax.spawner_recruit.prior_draws import kernels
from salmonjax.spawner_recruit.recruitment import productivity
from salmonjax.spawner_recruit.recruitment.prior import Prior
from salmonjax.spawner_recruit.recruitment.productivity import in_blocks
from salmonjax.spawner_recruit.scales import run_per_spawner
from salmonjax.spawner_recruit.series import ABOVE, BELOW, HARVEST
from salmonjax.spawner_recruit.state_space import inputs
from salmonjax.spawner_recruit.state_space.first_broods import FREE_SD
from salmonjax.spawner_recruit.state_space.innovations import correlations, draw_covariance
from salmonjax.spawner_recruit.state_space.observations.fisheries import RATES
from salmonjax.spawner_recruit.state_space.observations.priors import fisheries, scales_of
from salmonjax.spawner_recruit.state_space.problem import Problem

_BY_BROOD = ("brood_year", "stock")
_BY_YEAR = ("year", "stock")
_LEADING = ("phi", "sigma", "rho", "dirichlet_precision", "mean_maturity", "earlier_rate")


def draw_prior(problem: Problem, count: int, seed: int, device: str | None) -> xr.Dataset:
    """Draw the parameters from their priors, and the population that follows from each draw.

    Args:
        problem: The form of the model, its resolved priors and its calendar.
        count: The number of draws.
        seed: Fixes them.
        device: Where to compute.

    Returns:
        The draws, laid out as a posterior with one chain.
    """
    data, parts = problem.data, problem.parts
    draws = _Draws(problem, count, device)
    # Each part has a stream of its own, so that a change to one prior leaves the others' draws.
    streams = np.random.default_rng(seed).spawn(6)
    recruitment = _draw_curves(streams[0], draws)
    first_log_recruits = _draw_first_level(streams[1], draws, recruitment)
    phi, innovations, walk = _draw_noise(streams[2], draws)
    shift = _draw_covariate_shift(streams[3], draws)
    maturity = _draw_maturity(streams[4], draws)
    rates = _draw_rates(streams[5], draws)

    # The scan also spawns the last years' broods. They return after the calendar ends, so they are
    # given zeros here and are cut off afterwards.
    broods = len(data.brood_years)
    by_brood = [
        np.pad(values, ((0, 0), (0, min(data.lags)), (0, 0)))
        for values in (innovations, walk + shift, maturity)
    ]
    given: list[Any] = [recruitment, phi, first_log_recruits, *by_brood, rates["exploitation_rate"]]
    vulnerability = np.asarray(data.vulnerability, float)
    form = data.lags, problem.priors.first_broods != "separate"
    states = in_blocks(kernels.populations, [kernels.Process(*given)], device, vulnerability, *form)

    for name in ("recruits", "residual"):
        draws.keep(name, states[name][:, :broods], *_BY_BROOD)
    for name in ("run", "spawners"):
        draws.keep(name, states[name], *_BY_YEAR)
    draws.keep(HARVEST, states["catch"].sum(axis=-1), "year")
    if data.has_two_fisheries:
        below = rates.get(RATES[BELOW], np.zeros((1, 1)))
        exposed = states["run"] * vulnerability
        draws.keep("in_river_run", states["run"] - below[..., None] * exposed, *_BY_YEAR)
        draws.keep(BELOW, below * exposed.sum(axis=-1), "year")
        draws.keep(ABOVE, (rates["exploitation_rate"] - below) * exposed.sum(axis=-1), "year")

    labelled = productivity.with_years(draws.dataset, parts, walk if parts.walk else None)
    labelled = productivity.with_reference(labelled, parts, inputs.complete(data), seed, device)
    return productivity.in_order(labelled, parts, _LEADING)


class _Draws:
    """The draws that have been made so far, and what every part needs in order to add its own."""

    def __init__(self, problem: Problem, count: int, device: str | None) -> None:
        self.problem, self.count, self.device = problem, count, device
        # Resolved priors have one for each stock where `Priors` allows a choice of types.
        self.priors: Any = problem.priors
        data = problem.data
        self.by_brood = count, len(data.brood_years), len(data.stocks)
        self.dataset = xr.Dataset(
            coords={
                "chain": [0],
                "draw": np.arange(count),
                "stock": list(data.stocks),
                "year": data.years,
                "brood_year": data.brood_years,
                "age": list(data.ages),
            }
        )

    def keep(self, name: str, values: np.ndarray, *dims: str) -> np.ndarray:
        """Put values that have draws first among the results, and return them."""
        self.dataset[name] = ("chain", "draw", *dims), values[None]
        return values

    def label(self, dim: str, labels: Iterable[str]) -> None:
        """Name the places along a further dimension."""
        self.dataset.coords[dim] = list(labels)

    def of(self, rng: np.random.Generator, prior: Prior, *shape: int) -> np.ndarray:
        """Independent values of this shape for each draw, by inverting the distribution."""
        return prior.quantiles(rng.uniform(size=(self.count, *shape)))

    def of_each(self, rng: np.random.Generator, priors: Iterable[Prior]) -> np.ndarray:
        """A column of draws for each prior."""
        return np.stack([self.of(rng, prior) for prior in priors], axis=1)

    def by_stock(self, rng: np.random.Generator, priors: dict[str, Prior]) -> np.ndarray:
        """A column of draws for each stock."""
        return self.of_each(rng, (priors[stock] for stock in self.problem.data.stocks))


def _draw_curves(rng: np.random.Generator, draws: _Draws) -> Recruitment:
    """Each stock's curve, with log alpha at any walk's start and the covariates' means."""
    parts, priors = draws.problem.parts, draws.priors
    curve = parts.curve
    if priors.u_msy:
        u_msy = draws.by_stock(rng, priors.u_msy)
        log_alpha = in_blocks(kernels.log_alpha_for, [u_msy], draws.device, curve)
    else:
        log_alpha = draws.by_stock(rng, priors.log_alpha)
    if isinstance(curve, ScaledCurve):
        shape = {"beta": _draw_beta(rng, draws, log_alpha)}
    else:
        shape = {name: draws.by_stock(rng, priors.curve[name]) for name in curve.parameters}
    draws.keep("base_log_alpha" if parts.moved else "log_alpha", log_alpha, "stock")
    for name, values in shape.items():
        draws.keep(name, values, "stock")
    return Recruitment(curve, log_alpha, shape)


def _draw_beta(
    rng: np.random.Generator, draws: _Draws, log_alpha: Float[np.ndarray, "draw stock"]
) -> Float[np.ndarray, "draw stock"]:
    """Beta, from the measure of capacity that has each stock's prior."""
    problem, capacities = draws.problem, draws.priors.capacities()
    units = in_blocks(kernels.sizes_at_unit_beta, [log_alpha], draws.device, problem.parts.curve)
    beta = np.empty_like(log_alpha)
    for place, stock in enumerate(problem.data.stocks):
        measure, prior = capacities[stock]
        size = draws.of(rng, prior)
        if measure == "log_s_msy":
            size = np.exp(size)
        beta[:, place] = size if measure == "beta" else units[measure][:, place] / size
    return beta


def _draw_first_level(
    rng: np.random.Generator, draws: _Draws, recruitment: Recruitment
) -> Float[np.ndarray, "draw stock"]:
    """The expected log recruits of the broods whose parents predate the data."""
    data, priors, shape = draws.problem.data, draws.priors, recruitment.log_alpha.shape
    if priors.first_broods in ("free", "separate"):
        # The flat prior on a separate level cannot be drawn from, so the free one stands in for it.
        scales = scales_of(data, priors)
        level = rng.normal(np.log(scales.mean * run_per_spawner(data, scales)), FREE_SD, shape)
        draws.keep("first_recruits", np.exp(level), "stock")
        return level
    if priors.first_broods == "unfished" and priors.u_msy:
        # A stock with a U_MSY can replace itself, so its equilibrium needs no softening.
        curve, beta = recruitment.curve, recruitment.shape["beta"]
        units = in_blocks(kernels.sizes_at_unit_beta, [recruitment.log_alpha], draws.device, curve)
        return np.log(units["s_eq"] / beta)
    taken = np.zeros(shape)
    if priors.first_broods == "fished":
        earlier_rate = draws.keep("earlier_rate", draws.of(rng, priors.earlier_rate))
        taken = np.outer(earlier_rate, data.vulnerability)
    return in_blocks(kernels.equilibrium_log_run, [recruitment, taken], draws.device)


def _draw_noise(
    rng: np.random.Generator, draws: _Draws
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Phi; and by brood year and stock, the innovations and the walk. What is absent is zero."""
    problem = draws.problem
    spreading, remembering, innovating, stepping = rng.spawn(4)
    if problem.covariance == "full":
        _draw_full_covariance(spreading, draws)
    else:
        _draw_shared_covariance(spreading, draws)
    root = np.linalg.cholesky(correlations(draws.dataset))

    def correlated(stream: np.random.Generator, sd: str) -> np.ndarray:
        scale = draws.dataset[sd].to_numpy().reshape(draws.count, 1, -1)
        return scale * (stream.standard_normal(draws.by_brood) @ root.mT)

    innovations = correlated(innovating, "sigma")
    if not problem.parts.walk:
        phi = draws.keep("phi", draws.of(remembering, draws.priors.phi))
        return phi, innovations, np.zeros(draws.by_brood)
    # The walk is at zero one step before the first brood that is part of the process.
    steps = correlated(stepping, "omega")
    steps[:, : problem.model.first_in_process] = 0
    return np.zeros(draws.count), innovations, steps.cumsum(axis=1)


def _draw_shared_covariance(rng: np.random.Generator, draws: _Draws) -> None:
    priors = draws.priors
    if priors.walk_share:
        total, share = draws.of(rng, priors.total_sd), draws.of(rng, priors.walk_share)
        draws.keep("sigma", total * (1 - share))
        draws.keep("omega", total * share)
    else:
        draws.keep("sigma", draws.of(rng, priors.sigma))
        if draws.problem.parts.walk:
            draws.keep("omega", draws.of(rng, priors.omega))
    if len(draws.problem.data.stocks) > 1:
        draws.keep("rho", draws.of(rng, priors.rho))


def _draw_full_covariance(rng: np.random.Generator, draws: _Draws) -> None:
    priors, stocks = draws.priors, draws.problem.data.stocks
    # Given no years of innovations, the covariance's conditional distribution is its prior.
    no_years = np.zeros((draws.count, 0, len(stocks)))
    scale, extra_df = priors.covariance_scale, priors.covariance_extra_df
    try:
        with np.errstate(over="raise"):
            covariance = draw_covariance(rng, no_years, scale, extra_df)
    except (np.linalg.LinAlgError, FloatingPointError):
        raise InputError(
            f"covariance_extra_df is {extra_df:g}, so near -1 that the prior gives variances too "
            "large to compute with. Raise it."
        ) from None
    sigma = draws.keep("sigma", np.sqrt(covariance.diagonal(axis1=1, axis2=2)), "stock")
    correlation = covariance / sigma[:, :, None] / sigma[:, None, :]
    correlation[:, *np.diag_indices(len(stocks))] = 1  # Not 1 plus rounding noise.
    draws.label("other_stock", stocks)
    draws.keep("correlation", correlation, "stock", "other_stock")
    if draws.problem.parts.walk:
        # The share is omega / (sigma + omega), and is the same for every stock.
        share = draws.keep("walk_share", draws.of(rng, priors.walk_share))[:, None]
        draws.keep("omega", sigma * share / (1 - share), "stock")


def _draw_covariate_shift(
    rng: np.random.Generator, draws: _Draws
) -> Float[np.ndarray, "draw brood_year stock"]:
    """What the covariates add to each brood's log alpha."""
    problem, shift = draws.problem, np.zeros(draws.by_brood)
    data, covariates = problem.data, problem.parts.covariates
    if covariates is None:
        return shift
    effects = draws.of(rng, draws.priors.covariate_effect, len(data.stocks), len(covariates.names))
    draws.label("covariate", covariates.names)
    draws.keep("covariate_effect", effects, "stock", "covariate")
    scores = problem.parts.scores(data.stocks, data.brood_years)
    for place in range(len(covariates.names)):
        # A gap is a standard normal. Before the data begin, it is the covariate's mean.
        gaps = np.isnan(scores[..., place]) & inputs.spawned(data)
        filled = np.where(
            gaps, rng.standard_normal(draws.by_brood), np.nan_to_num(scores[..., place])
        )
        shift += filled * effects[:, None, :, place]
    shift[:, : problem.model.first_in_process] = 0
    return draws.keep("covariate_shift", shift, *_BY_BROOD)


def _draw_maturity(
    rng: np.random.Generator, draws: _Draws
) -> Float[np.ndarray, "draw brood_year age"]:
    """Each brood's proportions at age, which all the stocks share."""
    problem, priors = draws.problem, draws.priors
    ages, years = len(problem.data.ages), problem.data.brood_years
    shape = draws.count, len(years), ages
    if ages == 1:
        draws.keep("mean_maturity", np.ones((draws.count, 1)), "age")
        return np.ones(shape)
    fractions = draws.of(rng, priors.maturity, ages - 1)
    means = in_blocks(kernels.proportions_at_age, [fractions], draws.device)[:, None]
    if problem.maturity == "trend":
        # Each age's log odds against the oldest change steadily from those of the middle brood.
        slopes = np.pad(draws.of(rng, priors.maturity_trend, ages - 1), ((0, 0), (0, 1)))
        decades = (years - years.mean()) / 10
        means = _proportions(np.log(means) + decades[:, None] * slopes[:, None])
        draws.keep("maturity_trend", slopes, "age")
        draws.keep("mean_maturity_by_year", means, "brood_year", "age")
    draws.keep("mean_maturity", means[:, -1], "age")
    means = np.broadcast_to(means, shape)
    if problem.maturity == "constant":
        return means
    precision = draws.keep("dirichlet_precision", draws.of(rng, priors.maturity_dispersion) ** -2)
    # A Dirichlet draw is independent gammas over their sum. A gamma of small shape a underflows, so
    # its logarithm is drawn: Gamma(a) has the distribution of Gamma(a + 1) Uniform^(1 / a).
    shapes = np.maximum(precision[:, None, None] * means, 1e-300)
    log_gammas = np.log(rng.gamma(shapes + 1)) - rng.exponential(size=shape) / shapes
    return draws.keep("maturity", _proportions(log_gammas), "brood_year", "age")


def _proportions(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def _draw_rates(
    rng: np.random.Generator, draws: _Draws
) -> dict[str, Float[np.ndarray, "draw year"]]:
    """The whole `exploitation_rate`, and the rate of any fishery below or above a count."""
    priors = draws.priors
    by_harvest = fisheries(draws.problem.data, priors)
    pooled = [harvest for harvest, fishery in by_harvest.items() if fishery.pooled.any()]
    if pooled:
        means = draws.of(rng, priors.mean_rate, len(pooled))
        precisions = draws.of(rng, priors.rate_dispersion, len(pooled)) ** -2
        draws.label("pooled_series", pooled)
        draws.keep("mean_rate", means, "pooled_series")
        draws.keep("rate_precision", precisions, "pooled_series")
    rates = {}
    for harvest, fishery in by_harvest.items():
        rate = draws.of_each(rng, fishery.priors)
        if harvest in pooled:
            mean, precision = (each[:, [pooled.index(harvest)]] for each in (means, precisions))
            shared = rng.beta(mean * precision, (1 - mean) * precision, rate.shape)
            rate = np.where(fishery.pooled, shared, rate)
        rates[RATES[harvest]] = rate * fishery.fished
    if HARVEST not in by_harvest:
        # The fishery above the count takes its share of what the one below has left.
        below, above = (rates.get(RATES[side], 0.0) for side in (BELOW, ABOVE))
        rates["exploitation_rate"] = np.asarray(below + (1 - below) * above)
    for name, rate in rates.items():
        draws.keep(name, rate, "year")
    return rates
