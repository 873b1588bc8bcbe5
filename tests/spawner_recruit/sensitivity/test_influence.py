"""Each observation's influence, against fits of tables from which it was really taken out."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmonjax as sj
from salmonjax import spawner_recruit as sr
from salmonjax.report.fit_sensitivity import sensitivity_sections
from salmonjax.spawner_recruit.sensitivity import observations
from salmonjax.spawner_recruit.sensitivity.points import point_draws
from tests.spawner_recruit.sensitivity.refits import true_effect

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")


def by_size(table):
    rows = table[table["quantity"] == "s_msy"]
    return rows.loc[rows["effect"].abs().sort_values(ascending=False).index]


def refit_without(fit, row, **options):
    tables = fit.data.tables()
    table = tables[row.series]
    table.loc[table["year"] == row.year, [row.series, "cv"]] = np.nan
    return sr.fit(sr.read(**tables), priors=fit.priors, progress=False, **options)


@pytest.mark.parametrize("ar1", [False, True])
def test_a_pairs_influence_is_that_of_a_regression_without_it(single_fit, ar1):
    pairs = sr.brood_table(single_fit.data).table
    options = {"ar1": ar1, "draws": 10_000, "progress": False}
    fit = sr.regress(pairs, **options)
    table = fit.influence(refits=0)
    assert len(table) == len(pairs) * table["quantity"].nunique()
    for row in by_size(table[table["reliable"]]).head(3).itertuples():
        without = sr.regress(pairs[pairs["brood_year"] != row.year], priors=fit.priors, **options)
        effect, error = true_effect(fit, without)
        assert abs(effect) > 4 * error
        assert abs(row.effect - effect) < 4 * np.hypot(error, row.mc_error)


def test_a_pair_given_its_neighbours_is_the_dense_normals_conditional(single_fit):
    pairs = sr.brood_table(single_fit.data).table.drop([3, 4, 10])
    fit = sr.regress(pairs, ar1=True, draws=10, progress=False)
    found = observations.log_likelihoods(fit._problem(), fit.posterior, None)[0]
    residuals, years = fit.residuals()[0, 0], pairs["brood_year"].to_numpy()
    phi, sigma = (fit.posterior[name].to_numpy()[0, 0, 0] for name in ("phi", "sigma"))
    covariance = sigma**2 / (1 - phi**2) * phi ** np.abs(years[:, None] - years)
    whole = stats.multivariate_normal(cov=covariance).logpdf(residuals)
    for pair, own in enumerate(found):
        rest = np.arange(len(years)) != pair
        others = stats.multivariate_normal(cov=covariance[rest][:, rest]).logpdf(residuals[rest])
        assert own - np.log(2 * np.pi) / 2 == pytest.approx(whole - others)


def test_a_wrong_pair_is_named_as_unreliable_and_then_refitted(single_fit):
    pairs = sr.brood_table(single_fit.data).table
    wrong = pairs["spawners"].idxmax()
    pairs.loc[wrong, "recruits"] *= 30
    fit = sr.regress(pairs, progress=False)
    rough, checked = (by_size(fit.influence(refits=each)).iloc[0] for each in (0, None))
    assert rough["year"] == checked["year"] == pairs.loc[wrong, "brood_year"]
    assert not rough["reliable"] and (checked["method"], checked["reliable"]) == ("refit", True)
    without = sr.regress(pairs.drop(wrong), priors=fit.priors, progress=False)
    effect, error = true_effect(fit, without)
    assert abs(checked["effect"] - effect) < 4 * np.hypot(error, checked["mc_error"])


@pytest.mark.parametrize("row", [0, 12, -1])
@pytest.mark.parametrize("options", [{"ar1": True}, {"productivity": "random_walk"}])
def test_a_regression_without_a_pair_has_the_density_of_the_shorter_table(single_fit, row, options):
    pairs = sr.brood_table(single_fit.data).table
    problem = sr.target(pairs, **options).problem
    hidden = observations.without(problem, pairs.index[row])
    shorter = sr.target(pairs.drop(pairs.index[row]), priors=problem.priors, **options).problem
    for name in ("spawners", "log_recruits_per_spawner", "observed", "gap"):
        ours, theirs = (getattr(each.inputs(), name) for each in (hidden, shorter))
        np.testing.assert_array_equal(ours[: len(theirs)], theirs)  # The rest is padding.
    assert hidden.inputs().observed.sum() == len(pairs) - 1
    np.testing.assert_array_equal(hidden.calendar.years, problem.calendar.years)


def test_the_report_names_a_gross_outlier_and_says_when_s_msy_is_zero(single_fit):
    def sentences(pairs):
        fit = sr.regress(pairs, prior="log_alpha=uniform(-3,3)", progress=False)
        tables = {
            "influence": fit.influence(refits=0),
            "prior_sensitivity": fit.prior_sensitivity(),
        }
        return str(sensitivity_sections(fit, tables)[0].items[0])

    pairs = sr.brood_table(single_fit.data).table
    assert "The median of S_MSY is 0" in sentences(pairs.assign(recruits=pairs["recruits"] / 30))
    wrong = pairs["spawners"].idxmax()
    pairs.loc[wrong, "recruits"] /= 100
    first = sentences(pairs).split("', '")[0]
    assert f"the {pairs.loc[wrong, 'brood_year']} brood" in first and "rough" in first


@pytest.mark.slow
def test_the_largest_influence_on_s_msy_is_within_40_percent_of_a_refits(single_fit):
    longer = {"draws": 6000, "seed": 1}
    whole = sr.fit(single_fit.data, progress=False, **longer)
    for refits, method in ((0, "gradients"), (1, "refit")):
        row = next(by_size(single_fit.influence(refits=refits)).itertuples())
        effect, error = true_effect(whole, refit_without(single_fit, row, **longer))
        assert row.method == method and abs(effect) > 8 * error
        assert row.effect == pytest.approx(effect, rel=0.4)


def test_several_stocks_have_the_mixed_points_or_one_stocks_own(small_fit):
    mixed, own = (small_fit.influence(stock=each, refits=0) for each in (None, "Stock B"))
    assert set(mixed["quantity"]) == set(small_fit.reference_points()["quantity"])
    assert set(own["quantity"]) == {"s_msy", "u_msy", "s_gen", "s_max", "s_eq", "msy"}
    assert list(mixed.columns[:5]) == ["series", "stock", "year", "quantity", "effect"]
    assert not mixed.duplicated(["series", "stock", "year", "quantity"]).any()
    counted = own.query("series == 'escapement' and quantity == 's_msy'")
    assert len(counted) == np.isfinite(small_fit.data.escapement).sum()
    drawn = point_draws(small_fit, small_fit.posterior, "Stock B")["s_msy"]
    np.testing.assert_allclose(drawn, small_fit.posterior["s_msy"].values[..., 1].ravel())
    with pytest.raises(sj.InputError, match="Stock A, Stock B"):
        small_fit.influence(stock="Bear")


def test_leaving_out_each_kind_of_observation_takes_out_just_that_one():
    system = {"stocks": 2, "years": 12, "schedule": "complete", "share_aged": 1}
    indexed = sr.OperatingModel(catchability={"aerial": (0.4, 0.2)}, share_below=0.6, **system)
    for model in (indexed, sr.OperatingModel(**system | {"stocks": 1})):
        problem = sr.target(sr.simulate(model).data, estimate_error="ages").problem
        labels = observations.labels(problem)
        for row in labels.groupby(["series", "stock"], dropna=False).nth(1).index:
            left = observations.labels(observations.without(problem, row))
            pd.testing.assert_frame_equal(left, labels.drop(row).reset_index(drop=True))


def test_the_report_names_what_matters_most(single_fit, tmp_path):
    text = (single_fit.write(tmp_path) / "report.html").read_text()
    top = by_size(pd.read_csv(tmp_path / "influence.csv")).iloc[0]
    way = "higher" if top["effect"] > 0 else "lower"
    sentence = f"Without the {top['year']} {top['series']} ({top['value']:,.0f}), S_MSY would be"
    assert f"{sentence} about {abs(top['effect']):.0%} {way}." in text
    assert "twice as strong" in text and (tmp_path / "prior_sensitivity.csv").exists()
