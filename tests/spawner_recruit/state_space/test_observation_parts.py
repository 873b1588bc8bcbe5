"""Each observation part's density, pointwise terms and predictions, against SciPy's."""

import dataclasses

import jax
import numpy as np
import pytest
from scipy import special, stats

from salmonjax import InputError
from salmonjax.spawner_recruit.series import Series
from salmonjax.spawner_recruit.state_space.fitting import problem_of
from salmonjax.spawner_recruit.state_space.observations import ages
from salmonjax.spawner_recruit.state_space.observations.groups import observation_groups
from tests.lowering import assert_lowers_for_cuda
from tests.priors import log_prior
from tests.spawner_recruit.densities import (
    assert_numpyro_sees_the_same_model,
    assert_same_density,
    assert_unconstrain_is_the_inverse,
    draws_at,
)
from tests.spawner_recruit.state_space import oracle

pytestmark = pytest.mark.usefixtures("x64")

YEARS = np.arange(2000, 2009)


def series(name, stock, state, *, absolute=False, years=YEARS, cv=0.2, period="", closed=()):
    rng = np.random.default_rng(len(name) + len(years))
    value = np.where(np.isin(YEARS, years), rng.uniform(200, 900, len(YEARS)), np.nan)
    value[np.isin(YEARS, closed)] = 0
    cvs = np.where(value > 0, cv * rng.uniform(1, 2, len(YEARS)), np.nan)
    return Series(name, stock, state, value, cvs, absolute, period)


def awkward(stocks, *further):
    data = oracle.awkward_data(stocks, (2, 3, 4))
    counts = {x: np.round(getattr(data, x)) for x in ("age_counts", "aggregate_age_counts")}
    if stocks == 1:
        counts["aggregate_age_counts"] *= 0
    return dataclasses.replace(data, series=further, **counts)


# Each has the data, the options, and what they mean: the years in which each fishery is open, has
# a prior of its own and is pooled; and the series whose CVs are ignored.
FORMS = {
    "two stocks and two fisheries": (
        awkward(
            2,
            series("aerial", "0", "escapement", years=YEARS[:4], cv=0, period="early"),
            series("aerial", "0", "escapement", years=YEARS[4:], cv=0, period="late"),
            series("wheel", "1", "in_river", years=YEARS[::2]),
            series("in_river", None, "in_river", absolute=True, years=YEARS[3:]),
            series("harvest_below", None, "harvest_below", absolute=True, years=YEARS[4:]),
            series(
                "harvest_above", None, "harvest_above", absolute=True, years=YEARS[5:], closed=2004
            ),
        ),
        {
            "maturity": "trend",
            "estimate_error": ["1:escapement", "0:ages"],
            "extra_error": ["in_river", "harvest"],
            "prior": ["2006-:rate_below=beta(5,20)", "wheel:catchability=lognormal(0.5,0.3)"],
        },
        {"rate_below": YEARS != 2002, "rate_above": ~np.isin(YEARS, (2002, 2004))},
        {"1:escapement"},
    ),
    "one stock with pooled rates": (
        awkward(1, series("weir", None, "escapement", years=YEARS[1:])),
        {"maturity": "constant", "estimate_error": ["run", "ages"], "extra_error": "weir"},
        {"exploitation_rate": YEARS != 2002},
        {"run"},
    ),
}


@pytest.fixture(scope="module", params=FORMS)
def form(request):
    data, options, fished, ignored = FORMS[request.param]
    problem = problem_of(data, covariance="shared", first_broods="unfished", **options)
    return problem, problem.target(), fished, ignored


def labelled(target, draw, name):
    return dict(zip(target.coords[target.dims[name][0]], draw[name], strict=True))


def log_likelihood(form, draw):
    """And the spawners by year."""
    problem, target, _, ignored = form
    data, broods = problem.data, list(problem.data.brood_years)
    names = ("catchability", "observation_sd", "effective_share")
    q, tau, share = (labelled(target, draw, name) for name in names)
    maturity = draw.get("maturity", np.tile(draw["mean_maturity"], (len(broods), 1)))
    total, spawners = 0.0, {}
    for t, year in enumerate(data.years):
        born = [broods.index(year - age) for age in data.ages]
        at_age = np.array([draw["recruits"][b] * maturity[b, a] for a, b in enumerate(born)]).T
        run, first = at_age.sum(axis=1), draw.get("rate_below", draw["exploitation_rate"])[t]
        below = run * data.vulnerability * first
        above = run * data.vulnerability * (1 - first) * draw.get("rate_above", np.zeros(9))[t]
        spawners[year] = run - below - above
        states = {"escapement": spawners[year], "in_river": run - below, "run": run}
        states |= {"harvest": below + above, "harvest_below": below, "harvest_above": above}
        for each in (x for x in data.every_series() if x.value[t] > 0):
            state = states[each.state]
            fish = state.sum() if each.stock is None else state[int(each.stock)]
            variance = np.log(1 + each.cv[t] ** 2) * (each.key not in ignored)
            sd = np.sqrt(variance + tau.get(each.key, 0) ** 2)
            total += stats.lognorm(sd, scale=q.get(each.label, 1) * fish).logpdf(each.value[t])
        samples = {f"{j}:ages": (x, at_age[j]) for j, x in enumerate(data.age_counts[t])}
        samples["ages"] = data.aggregate_age_counts[t], at_age.sum(axis=0)
        if len(data.stocks) == 1:
            samples = {"ages": samples["0:ages"]}
        for key, (counts, fish) in samples.items():
            size, shares = counts.sum(), fish / fish.sum()
            if size and key in share:
                shapes = size * share[key] / (1 - share[key]) * shares
                total += stats.dirichlet_multinomial(shapes, size).logpmf(counts)
            elif size:
                total += stats.multinomial(size, shares).logpmf(counts)
    return total, spawners


def stated(form, draw):
    """The quantities that have priors, each with its log prior."""
    problem, target, fished, _ = form
    priors, data = problem.priors, problem.data
    for at, stock in enumerate(data.stocks):
        yield draw["u_msy"][at], log_prior(priors.u_msy[stock], draw["u_msy"][at])
        log_s_msy = np.log(draw["s_msy"][at])
        yield log_s_msy, log_prior(priors.log_s_msy[stock], log_s_msy)
    yield from ((draw[name], 0.0) for name in ("phi", "sigma", "rho") if name in draw)
    yield np.log(draw["recruits"]), 0.0
    for label, value in labelled(target, draw, "catchability").items():
        own = stats.lognorm(0.3, scale=0.5).logpdf(value) if "wheel" in label else -np.log(value)
        yield value, own
    for key, value in labelled(target, draw, "observation_sd").items():
        extra = key in problem.errors.extra
        yield (
            value,
            (stats.halfnorm(0, 0.5) if extra else stats.lognorm(0.6, scale=0.25)).logpdf(value),
        )
    yield draw["effective_share"], -np.log(draw["effective_share"]).sum()
    for at, (name, years) in enumerate(fished.items()):
        mean, precision = draw["mean_rate"][at], draw["rate_precision"][at]
        yield (mean, precision**-0.5), 0.0
        for year, rate in zip(YEARS[years], draw[name][years], strict=True):
            own = name == "rate_below" and year >= 2006
            shapes = (5, 20) if own else (mean * precision, (1 - mean) * precision)
            yield rate, stats.beta(*shapes).logpdf(rate)
    if problem.maturity == "constant":
        yield oracle.fractions(draw["mean_maturity"]), 0.0
        return
    decades = (data.brood_years - data.brood_years.mean()) / 10
    slopes, precision = draw["maturity_trend"], draw["dirichlet_precision"]
    middle = special.softmax(np.log(draw["mean_maturity"]) - slopes * decades[-1])
    yield [*oracle.fractions(middle), *slopes[:-1], precision**-0.5], 0.0
    for time, own in zip(decades, draw["maturity"], strict=True):
        mean = special.softmax(np.log(middle) + slopes * time)
        yield own[:-1], stats.dirichlet(precision * mean).logpdf(own)


def log_process(problem, draw, spawners):
    alpha, beta = np.exp(draw["log_alpha"]), draw["beta"]
    expected = [
        alpha * spawners[y] * np.exp(-beta * spawners[y]) if y in spawners else np.log(alpha) / beta
        for y in problem.data.brood_years
    ]
    residuals = np.log(draw["recruits"] / expected)
    innovations = residuals - draw["phi"] * np.vstack([0 * residuals[0], residuals[:-1]])
    return oracle.log_process(innovations, draw, problem.priors)


@pytest.mark.slow
def test_the_log_density_equals_the_obvious_one_up_to_a_constant(form):
    problem, target, *_ = form

    def oracle_at(draw):
        values, log_priors = zip(*stated(form, draw), strict=True)

        def density():
            total, spawners = log_likelihood(form, draw)
            return total + sum(log_priors) + log_process(problem, draw, spawners)

        return np.hstack([np.ravel(x) for x in values]), density

    assert_same_density(target, oracle_at)
    assert_unconstrain_is_the_inverse(target)
    assert_numpyro_sees_the_same_model(target, lambda draw: log_likelihood(form, draw)[0])
    assert_lowers_for_cuda(jax.grad(target.log_density), np.zeros(target.size))


@pytest.mark.slow
def test_the_pointwise_terms_sum_to_the_obvious_log_likelihood(form):
    problem, target, *_ = form
    positions, rng = (
        np.random.default_rng(0).normal(0, 0.5, (3, target.size)),
        np.random.default_rng(1),
    )
    groups = observation_groups(
        target.constrain(positions[None]), problem.data, rng, problem.errors
    )
    found = sum(x.to_numpy()[0].sum(axis=-1) for x in groups["log_likelihood"].values())
    expected = [log_likelihood(form, draw)[0] for draw in draws_at(target, positions)]
    np.testing.assert_allclose(found, expected)
    assert set(groups["observed_data"]["series_series"].values) == {
        x.label for x in problem.data.series
    }


@pytest.mark.parametrize("share", [0.002, 0.3])
def test_clustered_samples_have_the_variance_of_their_effective_size(share):
    count, size, shares = 40_000, 80, np.array([0.02, 0.58, 0.4])
    expected = ages.Expected(np.broadcast_to(shares, (count, 3)), share)
    drawn = expected.draw(np.random.default_rng(0), np.full(count, size)) / size
    effective = share * size + 1 - share
    for found, exact in (
        (drawn, shares),
        ((drawn - shares) ** 2, shares * (1 - shares) / effective),
    ):
        assert (np.abs(found.mean(axis=0) - exact) < 4 * found.std(axis=0) / np.sqrt(count)).all()


def test_an_index_in_other_units_changes_only_its_catchability():
    data = FORMS["one stock with pooled rates"][0]
    (index,) = data.series
    other = dataclasses.replace(data, series=(dataclasses.replace(index, value=index.value / 1e6),))
    ones, millions = (problem_of(each).priors for each in (data, other))
    assert millions.log_s_msy["0"].high == pytest.approx(ones.log_s_msy["0"].high)
    assert millions.catchability["weir"].low * 1e6 == pytest.approx(ones.catchability["weir"].low)


ONE, TWO = (
    FORMS[name][0] for name in ("one stock with pooled rates", "two stocks and two fisheries")
)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (ONE, {"estimate_error": "tower"}, "Give one of: escapement, harvest, run, weir, ages"),
        (ONE, {"estimate_error": "weir", "extra_error": "WEIR"}, "only one of"),
        (ONE, {"estimate_error": 3}, "Give text"),
        (ONE, {"prior": "observation_sd=uniform(0,1)"}, "no such parameter"),
        (ONE, {"prior": "tower:catchability=uniform(0,1)"}, "Give one of: weir"),
        (ONE, {"prior": "rate_below=beta(2,2)"}, "on which side"),
        (ONE, {"prior": "1990-1995:exploitation_rate=beta(2,2)"}, "not among the years 2000-2008"),
        (ONE, {"prior": "exploitation_rate=beta(2,2)", "rates": "pooled"}, "prior of its own"),
        (ONE, {"prior": "effective_share=beta(2,2)"}, "no such parameter"),
        (ONE, {"rates": "shared"}, "independent"),
        (TWO, {"prior": "exploitation_rate=beta(2,2)"}, "rate_below and rate_above"),
        (TWO, {"prior": ["-2004:rate_above=beta(2,2)", "2004-:rate_above=beta(2,3)"]}, "for 2004"),
        (oracle.awkward_data(1, (2,)), {"estimate_error": "ages"}, "no series that it suits"),
    ],
)
def test_options_that_fit_nothing_are_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        problem_of(data, **options)


def test_which_priors_pool_the_rates():
    def pooled(data, **options):
        return "mean_rate" in problem_of(data, **options).used_priors

    whole = dataclasses.replace(ONE, series=(), run=ONE.run * np.nan, harvest=np.full(9, 500.0))
    gaps = dataclasses.replace(whole, harvest=np.where(YEARS == 2003, np.nan, 500))
    assert [pooled(gaps), pooled(ONE), pooled(ONE, rates="independent")] == [False, True, False]
    assert pooled(gaps, priors="fleischman2013") and not pooled(whole, priors="fleischman2013")
    assert not pooled(dataclasses.replace(whole, series=ONE.series), priors="fleischman2013")
