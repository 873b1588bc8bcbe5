import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmonjax as sj
from tests.prp import oracle
from tests.prp.oracle import CHINOOK, CHUM

pytestmark = pytest.mark.filterwarnings("error::salmonjax.DoubtfulResultWarning")


def doubtful(table, message, **options):
    with pytest.warns(sj.DoubtfulResultWarning) as caught:
        result = sj.prp.risk(table, **options)
    assert result.warnings == tuple(str(each.message) for each in caught)
    assert any(message in each and f"Warning: {each}" in repr(result) for each in result.warnings)
    return result


def test_published_risks():
    chinook = sj.prp.risk(CHINOOK, decline=0.25, prp=3500)
    np.testing.assert_allclose(chinook.curves()["risk"], [0.1250, 0.4893], atol=0.0005)
    chum = sj.prp.risk(CHUM, decline=0.5, prp=100_000)
    np.testing.assert_allclose(chum.curves()["risk"], [0.236, 0.316], atol=0.005)
    assert chum.curves()["mc_error"].between(0.0003, 0.002).all()
    ignoring = chum.curves(model="independent")
    np.testing.assert_allclose(ignoring["risk"], [0.0848, 0.3962], atol=0.0005)


def test_published_summary_statistics():
    chinook, chum = (sj.prp.risk(each).summary().set_index("model") for each in (CHINOOK, CHUM))
    moments = ["observations", "mu", "variance", "forecast_variance"]
    assert chinook.loc["independent", moments].tolist() == pytest.approx(
        [22, 8.003, 0.136, 0.143], abs=5e-4
    )
    assert chum.loc["independent", moments].tolist() == pytest.approx(
        [37, 11.326, 0.427, 0.438], abs=5e-4
    )
    assert chum.loc["ar1", ["mu", "phi", "variance", "df"]].tolist() == pytest.approx(
        [11.341, 0.634, 0.271, 35], abs=5e-4
    )


def test_auto_says_what_it_chose_and_why():
    assert "Chose AR(1) because the log counts are serially correlated (phi = 0.63" in repr(
        sj.prp.risk(CHUM)
    )
    assert "weak evidence of correlation left in the residuals" in repr(sj.prp.risk(CHUM))
    assert "Chose independent years because" in repr(sj.prp.risk(CHINOOK))


@pytest.mark.parametrize("table", [CHINOOK, CHUM])
def test_default_curves_are_monotone_and_span_both_risks(table):
    curves = sj.prp.risk(table).curves().pivot(index="prp", columns="decline", values="risk")
    assert len(curves) == 200
    assert curves[0.0].is_monotonic_increasing and curves[0.5].is_monotonic_decreasing
    assert (curves[0.5] <= curves[0.25]).all()
    assert (curves.min() < 0.02).all() and (curves.max() > 0.98).all()


def test_the_unit_of_counting_does_not_matter():
    thousands = sj.prp.risk(CHUM.assign(escapement=CHUM["escapement"] / 1000), prp=100)
    np.testing.assert_allclose(
        thousands.curves()["risk"], sj.prp.risk(CHUM, prp=1e5).curves()["risk"]
    )


def test_several_rules_years_and_gaps_follow_equation_8():
    table = CHINOOK[CHINOOK["year"] != 1990]
    result = doubtful(
        table,
        "Only 18 years",
        years=[3, 1],
        prp=2500,
        first_year=1983,
        last_year=2001,
        model="independent",
    )
    x = np.log(table.query("1983 <= year <= 2001")["escapement"])
    curves = result.curves()
    level = np.log(2500 / (1 - curves["decline"]))
    action = stats.t.cdf(level, 17, x.mean(), x.std() * np.sqrt(19 / 18)) ** curves["years"]
    np.testing.assert_allclose(curves["risk"], np.where(curves["decline"], 1 - action, action))
    assert "Missing years (1990) were skipped." in result.notes


def test_gaps_are_imputed_and_never_closed_up():
    removed = oracle.TABLE_2[1][0]
    result = sj.prp.risk(oracle.chum_without(removed))
    values = np.log(CHUM["escapement"].mask(CHUM["year"].isin(removed))).to_numpy()
    mu, phi, squares, _ = oracle.maximum_likelihood(values)
    used = result.summary().query("used").iloc[0]
    assert used[["mu", "phi", "variance", "df"]].tolist() == pytest.approx(
        [mu, phi, squares / 30, 30]
    )
    seen = np.isfinite(values)
    mean, matrix = oracle.conditional(values - mu, seen, phi)
    upper = mu + mean[~seen] + stats.norm.ppf(0.9) * np.sqrt(squares / 30 * np.diag(matrix)[~seen])
    assert result.imputed()["year"].tolist() == list(removed)
    np.testing.assert_allclose(np.log(result.imputed()["q90"]), upper, atol=1e-6)


def test_many_stocks_give_the_same_answers_as_each_alone():
    short = CHUM.head(3).assign(stock="Short Creek")
    prp = {"PWS chum": 1e5, "Goodnews Chinook": [3000, 3500], "Short Creek": 5}
    result = doubtful(pd.concat([CHUM, short, CHINOOK]), "Short Creek was left out", prp=prp)
    assert result.models == {"PWS chum": "ar1", "Goodnews Chinook": "independent"}
    for table, name in ((CHUM, "PWS chum"), (CHINOOK, "Goodnews Chinook")):
        alone = sj.prp.risk(table, prp=prp[name]).curves()
        pd.testing.assert_frame_equal(result.select(name).curves(), alone)


def test_seeds_differ_by_monte_carlo_error():
    first, second = (sj.prp.risk(CHUM, prp=1e5, seed=seed).curves().iloc[0] for seed in (1, 2))
    assert 0 < abs(first["risk"] - second["risk"]) < 4 * np.sqrt(2) * first["mc_error"]


def test_zero_counts():
    table = CHINOOK.replace({3688: 0})
    with pytest.raises(sj.InputError, match=r"row 1, column 'escapement'.* 0 in 1981.*blank"):
        sj.prp.risk(table)
    as_missing = doubtful(table, "Counts of zero (1981)", zeros="missing")
    pd.testing.assert_frame_equal(
        as_missing.summary(), sj.prp.risk(table, first_year=1982).summary()
    )


def test_alternate_years_are_adjacent_only_when_asked():
    pink = CHUM.assign(year=1931 + 2 * np.arange(37))
    assert doubtful(pink, "year_step=2").models == {"PWS chum": "independent"}
    with pytest.raises(sj.InputError, match="adjacent years, and PWS chum has 0"):
        sj.prp.risk(pink, model="ar1")
    line = sj.prp.risk(sj.prp.read(pink, year_step=2), prp=1e5)
    pd.testing.assert_frame_equal(line.curves(), sj.prp.risk(CHUM, prp=1e5).curves())
    assert line.outlook()["year"].unique().tolist() == [2005, 2007, 2009, 2011, 2013]


NOISE, TIME = np.random.default_rng(0).standard_normal(60), np.arange(60)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (oracle.frame(9 - 0.05 * TIME + 0.2 * NOISE), {}, "Counts fall by about 4."),
        (oracle.frame(9 + NOISE * np.exp(TIME / 15 - 4)), {}, "more variable"),
        (oracle.frame(9 + 3 * (TIME % 2) + 0.1 * NOISE), {}, "do not look lognormal"),
        (oracle.frame(9 + np.cos(TIME * np.pi / 2) + 0.3 * NOISE), {}, "still correlated"),
        (oracle.frame(9 + np.sin(TIME / 9) + 0.05 * NOISE), {}, "may not be stationary"),
        (oracle.chum_without(range(1970, 1985)), {"model": "ar1"}, "41% of years are missing"),
        (CHUM, {"model": "independent"}, "Ignoring the serial correlation"),
    ],
)
def test_broken_assumptions_are_reported(table, options, message):
    doubtful(table, message, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decline": 25}, "0.25 means 25%"),
        ({"years": 0}, "years is 0"),
        ({"years": 2.5}, "whole number"),
        ({"years": []}, "years has 0 values"),
        ({"prp": [3000, 0]}, "prp is 0"),
        ({"prp": "3000"}, "prp is '3000'"),
        ({"prp": {"Chum": 1}}, "Use one of: Goodnews Chinook"),
        ({"model": "ar2"}, "auto, independent, ar1"),
        ({"draws": 10}, "draws is 10"),
        ({"prp": range(1, 10_001), "years": range(1, 31)}, "table of 13,950,000 rows"),
        ({"seed": -1}, "seed is -1"),
        ({"first_year": 2000}, "too few counts in the chosen years: 3"),
        ({"first_year": 2000, "last_year": 1990}, "last_year is 1990"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sj.InputError, match=message):
        sj.prp.risk(CHINOOK, **options)


def test_a_constant_series_is_refused():
    with pytest.raises(sj.InputError, match="no variation"):
        sj.prp.risk(CHINOOK.assign(escapement=500))
