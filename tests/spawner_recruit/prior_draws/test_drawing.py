"""`prior_predictive` as a user calls it: its options, tables, remarks, folder and plot."""

import dataclasses
import inspect
import json

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmonjax as sj
from salmonjax import spawner_recruit as sr
from salmonjax.inference.sampling import Settings
from tests.spawner_recruit.state_space import oracle

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")

DATA = sr.read(**sj.datasets.example("single_stock"))


@pytest.fixture(scope="module")
def prior(small_fit):
    return sr.prior_predictive(small_fit, draws=200)


def test_it_has_every_model_option_of_fit_with_the_same_default():
    ours, of_sampler = inspect.signature(sr.prior_predictive).parameters, vars(Settings())
    for name, option in inspect.signature(sr.fit).parameters.items():
        if name not in of_sampler:
            assert (ours[name].default, ours[name].kind) == (option.default, option.kind)


def test_a_fit_gives_the_draws_of_its_options_and_the_tables_of_its_posterior(prior, small_fit):
    assert prior.draws.identical(sr.prior_predictive(small_fit.data, draws=200).draws)
    assert not prior.draws.equals(sr.prior_predictive(small_fit, draws=200, seed=1).draws)
    dims = {name: values.dims for name, values in small_fit.posterior.items()}
    assert {name: values.dims for name, values in prior.draws.items()} == dims
    numbers = ["median", "q2.5", "q97.5", "p_viable"]
    for table in ("reference_points", "stock_reference_points"):
        ours, theirs = (getattr(each, table)() for each in (prior, small_fit))
        assert list(ours) == list(theirs)
        labels = [name for name in ours if name not in numbers]
        pd.testing.assert_frame_equal(ours[labels], theirs[labels])


def test_the_tables_hold_the_quantiles_of_the_draws(prior):
    stock, year = prior.stocks[1], int(prior.data.years[5])
    levels = {"q2.5": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q97.5": 0.975}
    runs, summary = prior.runs().query(f"year == {year}"), prior.summary().query(f"year == {year}")
    for rows, values in (
        (runs[runs["stock"].isna()], prior.draws["run"].sel(year=year).sum("stock")),
        (runs[runs["stock"].isin([stock])], prior.draws["spawners"].sel(year=year, stock=stock)),
        (
            summary[summary["stock"].isin([stock])],
            prior.draws["recruits"].sel(brood_year=year, stock=stock),
        ),
    ):
        found = rows.loc[rows["quantity"] == values.name, list(levels)].to_numpy(float)
        np.testing.assert_allclose(found, [np.quantile(values, list(levels.values()))])


def test_the_reference_points_cut_the_stated_priors_where_they_should():
    texts = ["u_msy=beta(6,4,0.001,0.999)", "log_s_msy=normal(9,0.5)"]
    table = sr.prior_predictive(DATA, prior=texts).stock_reference_points().set_index("quantity")
    for name, stated in (("u_msy", stats.beta(6, 4)), ("s_msy", stats.lognorm(0.5, 0, np.exp(9)))):
        for column, level in (("q2.5", 0.025), ("median", 0.5), ("q97.5", 0.975)):
            error = np.sqrt(level * (1 - level) / 2000)
            assert abs(stated.cdf(table.loc[name, column]) - level) < 4 * error


def test_priors_that_miss_the_data_are_warned_of():
    assert sr.prior_predictive(DATA).warnings == DATA.warnings
    texts = ["s_max=uniform(1,5)", "sigma=uniform(0,0.5)"]
    with pytest.warns(sj.DoubtfulResultWarning, match="fewer spawners than were observed"):
        assert "Warning: Over 99.5%" in repr(sr.prior_predictive(DATA, prior=texts))
    texts = ["s_max=uniform(1e8,2e8)", "sigma=uniform(0,0.1)", "exploitation_rate=uniform(0,0.1)"]
    with pytest.warns(sj.DoubtfulResultWarning, match="more spawners than were observed"):
        sr.prior_predictive(DATA, prior=texts, first_broods="unfished")


def test_an_improper_prior_is_replaced_with_a_note():
    found = sr.prior_predictive(DATA, priors="fleischman2013")
    assert "cannot be drawn from" in repr(found)
    assert np.isfinite(found.summary()["q97.5"]).all()


def test_a_curve_that_fails_in_part_of_its_prior_is_warned_of():
    def partial(spawners, log_alpha, beta):
        return log_alpha - jnp.log1p(jnp.sqrt(beta) * spawners)

    curve = sr.Curve(partial, {"beta": sr.Prior(-1e-8, 1e-7)})
    with pytest.warns(sj.DoubtfulResultWarning, match="runs are not finite"):
        found = sr.prior_predictive(DATA, curve=curve, first_broods="free", draws=100)
    assert np.isfinite(found.runs()["median"]).all()


@pytest.mark.parametrize(("ages", "step", "years"), [((2,), 2, 9), ((4, 5), 1, 3)])
def test_one_age_and_a_calendar_shorter_than_a_generation(ages, step, years):
    data = oracle.awkward_data(1, ages, step, years)
    draws = sr.prior_predictive(data, draws=100).draws
    assert list(draws["brood_year"]) == list(data.brood_years)
    assert np.isfinite(draws["run"]).all()


def test_bad_input_is_refused(small_fit):
    vague = sr.Priors(covariance_extra_df=-0.9999)
    for data, options, message in (
        (small_fit, {"prior": "phi=uniform(0,0.5)"}, "prior was given with a fit"),
        (small_fit, {"recent_years": 3}, "recent_years was given with a fit"),
        (sr.brood_table(DATA), {}, "a regression has no model of the runs"),
        ("escapement.csv", {}, "Make it with spawner_recruit.read"),
        (DATA, {"draws": 10}, "at least 100"),
        (DATA, {"draws": 10**9}, "too many to hold"),
        (DATA, {"seed": -1}, "seed"),
        (DATA, {"device": "abacus"}, "not available"),
        (DATA, {"curve": "larkin"}, "Fit it with regress"),
        (small_fit.data, {"priors": vague}, "so near -1"),
    ):
        with pytest.raises(sj.InputError, match=message):
            sr.prior_predictive(data, **options)


def test_it_writes_its_tables_and_a_report(prior, tmp_path):
    folder = prior.write(tmp_path)
    for name in ("summary", "reference_points", "stock_reference_points", "runs"):
        assert pd.read_csv(folder / f"{name}.csv").shape == getattr(prior, name)().shape
    assert json.loads((folder / "run.json").read_text())["warnings"] == list(prior.warnings)
    assert "<img" in (folder / "report.html").read_text(encoding="utf-8")


def test_the_plot_shows_the_prior_the_posterior_and_the_counts(prior, small_fit):
    stock = prior.stocks[1]
    figure = sj.plots.prior_predictive(prior, small_fit, stocks=stock)
    (axis,) = (axis for axis in figure.axes if axis.get_title("left") == f"{stock} escapement")
    of_prior, of_posterior, counts = (line.get_ydata() for line in axis.lines)
    for line, draws in ((of_prior, prior.draws), (of_posterior, small_fit.posterior)):
        np.testing.assert_allclose(line, draws["spawners"][..., 1].median(("chain", "draw")))
    np.testing.assert_array_equal(counts, small_fit.data.escapement[:, 1])
    assert axis.get_ylim()[0] < np.nanmin(counts) < np.nanmax(counts) < axis.get_ylim()[1]


def test_one_stocks_priors_are_plotted_without_a_fit():
    prior = sr.prior_predictive(DATA, productivity="random_walk", draws=200)
    figure = sj.plots.prior_predictive(prior)
    titles = [axis.get_title("left") for axis in figure.axes]
    assert titles == ["S_MSY", "U_MSY", "S_max", "Run", "Harvest", "Escapement"]
    assert "at zero" in figure.axes[0].texts[0].get_text()


def test_the_plot_refuses_a_fit_of_other_stocks_or_years(prior, small_fit):
    def changed(**changes):
        return dataclasses.replace(prior, data=dataclasses.replace(prior.data, **changes))

    for given, message in (
        (changed(stocks=("a", "b", "c")), "different stocks"),
        (changed(years=prior.data.years + 1), "different years"),
        (small_fit, "Give the result of spawner_recruit.prior_predictive"),
    ):
        with pytest.raises(sj.InputError, match=message):
            sj.plots.prior_predictive(given, small_fit)
