"""Prior draws against SciPy's distributions, and against the model written as slow loops."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from salmonjax import spawner_recruit as sr
from salmonjax.spawner_recruit.prior_draws import kernels
from salmonjax.spawner_recruit.recruitment.productivity import in_blocks, recruitment_draws
from salmonjax.spawner_recruit.series import Series
from tests import curves
from tests.spawner_recruit.densities import capacity
from tests.spawner_recruit.state_space import oracle

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")

DATA = oracle.awkward_data(2, (2, 3))
FIRST, CLOSED, GAP = 3, 2, 2004
SEA = pd.Series(np.random.default_rng(0).normal(10, 2, 20), np.arange(1995, 2015), name="sst")
COVARIATES = sr.read_covariates(SEA.drop(GAP + 1).rename_axis("year").reset_index(), "sst:1")
OWN_RICKER = sr.Curve(curves.own_ricker, {"beta": sr.Prior(1e-4, 1e-3)})
DEPENSATORY = sr.Curve(curves.depensatory, {"beta": sr.Prior(1e-4, 1e-3), "half": sr.Prior(0, 50)})
# The residuals can be recomputed only while no stock crashes below the smallest float. So the
# spreads are mild, and free first broods, which can be huge, go with curves that are flat on top.
MILD = sr.Priors(
    sigma=sr.Prior(0.1, 0.4), phi=sr.Prior(-0.5, 0.9), covariance_scale=0.5, covariance_extra_df=12
)
RICKER = ["u_msy=uniform(0.2,0.6)", "s_max=uniform(1000,3000)"]
SHARED = {"covariance": "shared", "prior": RICKER}
WALK = {"productivity": "random_walk"}
FORMS = {
    "full covariance": {"prior": RICKER},
    "unfished": SHARED | {"first_broods": "unfished", "maturity": "constant"},
    "separate": {"curve": "beverton_holt", "first_broods": "separate", "maturity": "trend"},
    "a walk with full covariance": WALK | {"prior": [*RICKER, "walk_share=uniform(0.1,0.4)"]},
    "a hockey stick that walks": WALK
    | {"curve": "hockey_stick", "covariance": "shared", "first_broods": "free"},
    "a separate walk": WALK
    | {
        "curve": "beverton_holt",
        "covariance": "shared",
        "first_broods": "separate",
        "prior": "total_sd=uniform(0.2,1)",
    },
    "covariates": {"curve": "beverton_holt", "covariates": COVARIATES},
    "a user's": {"curve": OWN_RICKER, "prior": "log_alpha=uniform(1,2)"},
}


def drawn(data=DATA, **options):
    draws = sr.prior_predictive(data, **options).draws
    return {name: values.to_numpy()[0] for name, values in draws.items()}


def assert_follows(values, distribution=None):
    """The file makes about 70 such tests, so chance would fail any of them once in 1,400 runs."""
    assert stats.kstest(np.ravel(values), (distribution or stats.norm()).cdf).pvalue > 1e-5


def assert_independent_normals(scores):
    """`scores` has a row for each draw. The mean of a product has an sd of at most sqrt(2 / n)."""
    assert_follows(scores)
    scores = scores.reshape(len(scores), -1)
    products = scores.T @ scores / len(scores)
    assert np.abs(products - np.eye(len(products))).max() < 4.5 * np.sqrt(2 / len(scores))


def beta_levels(values, a, b):
    """Uniform, if the values are beta. Ties at 0 and 1 come from rounding, so shapes stay large."""
    return stats.beta.cdf(values, a, b)[(a > 0.5) & (b > 0.5) & np.ones(values.shape, bool)]


def departures(draws, curve, first_broods):
    """Log recruits less the base curve's, after checking each year's run and spawners."""
    broods, count = list(DATA.brood_years), len(draws["run"])
    maturity = draws.get("maturity", np.repeat(draws["mean_maturity"][:, None], len(broods), 1))
    log_alpha, found = draws.get("base_log_alpha", draws["log_alpha"]), np.log(draws["recruits"])
    shape = [draws[name] for name in ("beta", "half") if name in draws]
    for t, year in enumerate(DATA.years):
        run = np.zeros((count, len(DATA.stocks)))
        for a, age in enumerate(DATA.ages):
            brood = broods.index(year - age)
            run += draws["recruits"][:, brood] * maturity[:, brood, a, None]
        catch = run * np.outer(draws["exploitation_rate"][:, t], DATA.vulnerability)
        np.testing.assert_allclose(draws["run"][:, t], run)
        np.testing.assert_allclose(draws["spawners"][:, t], run - catch)
        np.testing.assert_allclose(draws["harvest"][:, t], catch.sum(axis=1))
        if year in broods:
            dependence = curves.DEPENDENCE[curve](run - catch, *shape)
            found[:, broods.index(year)] -= np.log(run - catch) + log_alpha + dependence
    if first_broods == "unfished":
        level = log_alpha / draws["beta"]
    elif first_broods == "fished":
        escaping = 1 - np.outer(draws["earlier_rate"], DATA.vulnerability)
        growth = np.log1p((np.exp(log_alpha) * escaping) ** 10) / 10
        level = (growth if "ricker" in curve else np.expm1(growth)) / draws["beta"] / escaping
    else:
        level = draws["first_recruits"]
    found[:, :FIRST] -= np.log(level)[:, None]
    return found


@pytest.mark.parametrize("form", FORMS)
def test_the_recruits_have_the_distribution_that_the_model_gives_them(form):
    options = FORMS[form]
    draws, curve = drawn(priors=MILD, **options), options.get("curve", "ricker")
    first_broods = options.get("first_broods", "fished")
    found = departures(draws, getattr(curve, "name", curve), first_broods)
    if "log_alpha_by_year" in draws:
        shift = (
            draws["log_alpha_by_year"] - draws.get("base_log_alpha", draws["log_alpha"])[:, None]
        )
        np.testing.assert_allclose(found - shift, draws["residual"], atol=1e-6)
        if "covariate_effect" in draws:
            found = found - shift
    separate = first_broods == "separate"
    scores, years = [], np.arange(found.shape[1] - FIRST * separate)
    apart, begun = np.abs(np.subtract.outer(years, years)), np.minimum.outer(years, years) + 1
    for row, residuals in enumerate(found[:, FIRST * separate :]):
        if "phi" in draws:
            phi = draws["phi"][row]
            in_time = phi**apart / (1 - phi**2) * (1 if separate else 1 - phi ** (2 * begun))
        else:
            ratio = np.mean(draws["omega"][row] / draws["sigma"][row])
            in_time = np.eye(len(years)) + ratio**2 * begun
        rho = draws["rho"][row] if "rho" in draws else draws["correlation"][row, 0, 1]
        sigma = np.broadcast_to(draws["sigma"][row], 2)
        among_stocks = np.outer(sigma, sigma) * np.array([[1, rho], [rho, 1]])
        root = np.linalg.cholesky(np.kron(in_time, among_stocks))
        scores.append(np.linalg.solve(root, residuals.ravel()))
    assert_independent_normals(np.array(scores))


@pytest.mark.slow
@pytest.mark.parametrize("curve", ["ricker", "hockey_stick", DEPENSATORY])
def test_the_first_broods_are_expected_where_the_fitted_model_expects_them(curve, x64):
    target = sr.target(DATA, curve=curve, covariance="shared", maturity="constant")
    draws = target.constrain(np.random.default_rng(0).normal(0, 1, (1, 20, target.size)))
    recruitment = recruitment_draws(draws, target.model.curve)
    taken = np.outer(draws["earlier_rate"], DATA.vulnerability)
    level = in_blocks(kernels.equilibrium_log_run, [recruitment, taken], None)
    np.testing.assert_allclose(level, (np.log(draws["recruits"]) - draws["residual"])[0, :, 0])


def test_the_default_priors_have_their_stated_distributions():
    draws, mean = drawn(first_broods="unfished"), np.nanmean(DATA.escapement, axis=0)
    assert_follows(draws["u_msy"], stats.uniform(0.01, 0.98))
    assert_follows(draws["s_msy"] / mean, stats.loguniform(0.001, 20))
    np.testing.assert_allclose(draws["log_alpha"], draws["u_msy"] - np.log1p(-draws["u_msy"]))
    assert_follows(draws["phi"], stats.uniform(-0.99, 1.98))
    # An inverse Wishart with scale I and one spare degree of freedom has uniform correlations.
    assert_follows(draws["correlation"][:, 0, 1], stats.uniform(-1, 2))
    assert_follows(draws["sigma"][:, 0] ** 2, stats.invgamma(1, scale=0.5))
    assert_follows(draws["dirichlet_precision"] ** -0.5, stats.uniform(0.03, 0.97))
    assert_follows(np.delete(draws["exploitation_rate"], CLOSED, axis=1), stats.uniform())
    assert not draws["harvest"][:, CLOSED].any()
    assert np.isfinite(draws["run"]).all()


def test_shared_spreads_and_the_first_broods_have_their_priors():
    texts = ["sigma=gamma(4,8)", "omega=uniform(0,0.3)", "earlier_rate=beta(2,5)"]
    draws = drawn(covariance="shared", prior=texts, **WALK)
    assert_follows(draws["sigma"], stats.gamma(4, scale=1 / 8))
    assert_follows(draws["omega"], stats.uniform(0, 0.3))
    assert_follows(draws["rho"], stats.uniform(-1, 2))
    assert_follows(draws["earlier_rate"], stats.beta(2, 5))

    draws = drawn(covariance="shared", prior="walk_share=beta(2,3)", first_broods="free", **WALK)
    total = draws["sigma"] + draws["omega"]
    assert_follows(total, stats.uniform(0, 4))
    assert_follows(draws["omega"] / total, stats.beta(2, 3))
    escapement = np.nanmean(DATA.escapement, axis=0)
    catch = np.fmax(np.nan_to_num(DATA.harvest), DATA.run - escapement.sum()).mean()
    mean_run = escapement * (1 + catch / escapement.sum())
    assert_follows(draws["first_recruits"] / mean_run, stats.lognorm(2))


@pytest.mark.parametrize(
    ("curve", "measure"),
    [("ricker", measure) for measure in ("beta", "s_max", "s_eq", "r_max")]
    + [("beverton_holt", "s_eq"), ("hockey_stick", "s_eq")],
)
def test_each_stock_has_the_prior_on_its_own_measure_of_capacity(curve, measure):
    median = 1 / 2000 if measure == "beta" else 2000
    texts = [f"0:{measure}=lognormal({median},0.4)", "1:r_max=uniform(100,900)"]
    draws = drawn(curve=curve, prior=[*texts, "log_alpha=uniform(0.5,3)"])
    log_alpha, beta = draws["log_alpha"].T, draws["beta"].T
    sizes = capacity(curve, measure, log_alpha[0], beta[0])
    assert_follows(log_alpha, stats.uniform(0.5, 2.5))
    assert_follows(sizes, stats.lognorm(0.4, scale=median))
    assert_follows(capacity(curve, "r_max", log_alpha[1], beta[1]), stats.uniform(100, 800))
    assert stats.spearmanr(sizes, log_alpha[0]).pvalue > 1e-5


def test_maturity_is_dirichlet_about_its_trend():
    data = oracle.awkward_data(1, (2, 4, 6), step=2)
    draws = drawn(data, maturity="trend", prior="maturity_trend=uniform(-1,1)")
    means, slopes = draws["mean_maturity_by_year"], draws["maturity_trend"]
    assert_follows(slopes[:, :2], stats.uniform(-1, 2))
    decades = (data.brood_years - data.brood_years.mean()) / 10
    middle = means[:, list(decades).index(0)]
    assert_follows([oracle.fractions(row) for row in middle], stats.uniform())
    logits = np.log(middle)[:, None] + decades[:, None] * slopes[:, None]
    np.testing.assert_allclose(means, special.softmax(logits, axis=-1))
    np.testing.assert_array_equal(draws["mean_maturity"], means[:, -1])
    shapes = draws["dirichlet_precision"][:, None, None] * means
    for age in range(3):
        own, rest = shapes[..., age], np.delete(shapes, age, axis=-1).sum(axis=-1)
        assert_follows(beta_levels(draws["maturity"][..., age], own, rest), stats.uniform())


def test_covariates_shift_productivity_and_a_gap_is_a_standard_normal():
    draws = drawn(covariates=COVARIATES, covariates_at={"sst": 12})
    effects, base = draws["covariate_effect"][..., 0], draws["base_log_alpha"]
    assert_follows(effects, stats.uniform(-3, 6))
    values, known = SEA[DATA.brood_years + 1].to_numpy(), DATA.brood_years != GAP
    usual = values[FIRST:][known[FIRST:]]
    expected = (np.append(values[known], 12) - usual.mean()) / usual.std(ddof=1)
    scores = (draws["log_alpha_by_year"] - base[:, None]) / effects[:, None]
    np.testing.assert_allclose(scores[:, known] - expected[:-1, None], 0, atol=1e-8)
    np.testing.assert_allclose(draws["log_alpha"], base + effects * expected[-1])
    assert_independent_normals(scores[:, ~known])


def test_under_a_walk_the_reference_points_are_for_the_last_complete_broods():
    draws = drawn(recent_years=2, recent="mean", **WALK)
    recent = np.isin(DATA.brood_years, (2004, 2005))
    np.testing.assert_allclose(draws["log_alpha"], draws["log_alpha_by_year"][:, recent].mean(1))


def test_two_fisheries_with_pooled_rates_a_years_own_prior_and_closures():
    def catch(name, closed):
        fish = np.where(np.isin(DATA.years, closed), 0, 300.0)
        return Series(name, None, name, fish, np.where(fish > 0, 0.2, np.nan))

    sides = catch("harvest_below", [2002]), catch("harvest_above", [2002, 2004])
    data = dataclasses.replace(DATA, series=sides)
    draws = drawn(data, rates="pooled", prior="2006-:rate_below=beta(5,20)")
    below, above = draws["rate_below"], draws["rate_above"]
    assert not below[:, 2].any() and not above[:, [2, 4]].any()
    assert_follows(below[:, 6:], stats.beta(5, 20))
    assert_follows(draws["mean_rate"], stats.uniform())
    assert_follows(draws["rate_precision"] ** -0.5, stats.uniform(0.05, 0.95))
    for place, rates in enumerate((below[:, [0, 1, 3, 4, 5]], np.delete(above, [2, 4], axis=1))):
        mean, precision = (draws[name][:, [place]] for name in ("mean_rate", "rate_precision"))
        assert_follows(
            beta_levels(rates, mean * precision, (1 - mean) * precision), stats.uniform()
        )
    np.testing.assert_allclose(
        1 - draws["exploitation_rate"], (1 - below) * (1 - above), atol=1e-15
    )
    # Subnormal numbers of fish are flushed to zero by XLA, and not by NumPy.
    in_river = draws["run"] * (1 - below[..., None] * data.vulnerability)
    np.testing.assert_allclose(draws["in_river_run"], in_river, atol=1e-300)
    both = draws["harvest_below"] + draws["harvest_above"]
    np.testing.assert_allclose(both, draws["harvest"], atol=1e-300)
