import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import salmonjax as sj
from tests.status import oracle

AGES = {3: 0.23, 4: 0.64, 5: 0.13}
CHANCES = ["p_red", "p_amber", "p_green", "p_not_assessable"]
pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")


@pytest.fixture
def streams():
    return pd.read_csv(sj.datasets.example("status")["streams"]).query("unit == 'Outer Islands'")


@pytest.fixture
def catch():
    return pd.read_csv(sj.datasets.example("status")["catch"]).query("unit == 'Outer Islands'")


def assess(streams, catch=None, **options):
    data = sj.status.read(streams, catch=catch, ages=AGES)
    return sj.status.assess(data, **{"observer_factor": 1.5} | options)


def test_hecate_lowlands_to_the_printed_digits(shared):
    path = shared / "data/central-coast/hecate_lowlands_chum_streams.csv"
    with pytest.raises(sj.InputError, match="disagree in 6 rows"):
        sj.status.read(path)
    data = sj.status.read(path, indicator="IsIndicator")
    result = sj.status.assess(data, first_year=1960, last_year=2009, observer_factor=1.5)
    expected = pd.read_csv(shared / "reference/hecate_lowlands_expansion.csv")
    found = result.escapement()[expected.columns]
    found = found.round({"factor_1": 5, "factor_2": 5, "escapement": 1})
    pd.testing.assert_frame_equal(found, expected, rtol=0, atol=1e-9)
    assert result.status().metric.tolist() == ["percentile"]


@pytest.mark.parametrize(("fraction", "upper"), [(1, 75), (0.8, 50)])
def test_agrees_with_numpy_from_counts_to_colours(streams, catch, fraction, upper):
    result = assess(streams, catch, s_msy_fraction=fraction, upper_percentile=upper)
    counts = streams.iloc[:, 3:].to_numpy().T
    escapement = oracle.expand(counts, (streams.indicator == "Y").to_numpy(), 1970, 1.5)[2]
    recruits = oracle.reconstruct(escapement + catch.catch.to_numpy(), AGES)
    current, limits, colours = oracle.rate(escapement, recruits, 5, fraction, (25, upper))
    status = result.status()
    np.testing.assert_allclose(result.brood_table().recruits, recruits)
    np.testing.assert_allclose(status.current_spawners, current)
    np.testing.assert_allclose(status[["lower_benchmark", "upper_benchmark"]], limits)
    assert status.status.tolist() == colours


def test_probabilities_agree_with_an_independent_posterior(streams, catch):
    # Put the last generation on S_MSY, where the status is least sure.
    first = assess(streams, catch).status().iloc[0]
    streams.iloc[:, -5:] *= first.upper_benchmark / first.current_spawners
    result = assess(streams, catch)
    row, broods = result.status().iloc[0], result.brood_table().dropna()
    fit = sm.OLS(np.log(broods.recruits / broods.spawners), sm.add_constant(broods.spawners)).fit()
    rng = np.random.default_rng(0)
    spread = np.sqrt(fit.df_resid / rng.chisquare(fit.df_resid, (4000, 1)))
    lines = fit.params.to_numpy() + spread * rng.multivariate_normal([0, 0], fit.cov_params(), 4000)
    green = np.mean([row.current_spawners >= oracle.ricker_benchmarks(a, -b)[1] for a, b in lines])
    assert 0.1 < green < 0.9
    assert row.p_green == pytest.approx(green, abs=4 * np.sqrt(2) * row.mc_error)
    np.testing.assert_allclose(result.status()[CHANCES].sum(axis=1), 1)


def test_a_unit_is_the_same_alone_and_among_others(streams, catch):
    data = sj.status.read(**sj.datasets.example("status"))
    factors, generations = ({"Inner Inlets": 2, "Outer Islands": x} for x in (1.5, 5))
    together = sj.status.assess(data, observer_factor=factors, generation=generations).status()
    assert together.generation.tolist() == [2, 2, 5, 5]
    pd.testing.assert_frame_equal(
        together[2:].reset_index(drop=True), assess(streams, catch).status()
    )


def test_a_year_without_indicators_is_not_assessable(streams, catch):
    streams.loc[streams.indicator == "Y", "1990"] = np.nan
    with pytest.warns(sj.DoubtfulResultWarning, match="no indicator stream was counted in 1990"):
        result = assess(streams, catch)
    year = result.escapement().set_index("year").loc[1990]
    assert np.isnan([year.factor_1, year.escapement]).all()
    assert year.note == "not assessable"
    assert result.ricker().broods.item() == 45 - 4
    assert "not assessable" not in result.status().status.tolist()


def test_a_gap_in_the_last_generation_gives_no_colour_unless_allowed(streams, catch):
    streams["2019"] = np.nan
    status = assess(streams, catch, last_year=2019).status()
    assert set(status.status) == {"not assessable"}
    assert status[CHANCES].isna().all(axis=None)
    assert "lacks 2019" in status.reason[0]
    allowed = assess(streams, catch, last_year=2019, generation_gaps=1)
    expected = np.exp(np.log(allowed.escapement().escapement[-5:-1]).mean())
    assert allowed.status().current_spawners[0] == pytest.approx(expected)
    assert any("leaves out 2019" in warning for warning in allowed.warnings)


@pytest.mark.parametrize("span", [(1975, 2024), (1965, 2014)])
def test_years_given_to_read_or_to_assess_agree(streams, catch, span):
    ages = pd.DataFrame({"year": [1971, 1990, 2018], "a3": [0.1, 0.3, 0.7], "a4": [0.9, 0.7, 0.3]})
    years = dict(zip(("first_year", "last_year"), span, strict=True))
    early = sj.status.assess(sj.status.read(streams, catch=catch, ages=ages, **years))
    late = sj.status.assess(sj.status.read(streams, catch=catch, ages=ages), **years)
    assert (early.years[0], early.years[-1]) == span
    for table in ("status", "escapement", "brood_table"):
        pd.testing.assert_frame_equal(getattr(early, table)(), getattr(late, table)())
    assert (early.notes, early.warnings) == (late.notes, late.warnings)


def test_no_density_dependence_is_not_assessable(catch):
    years = {str(1970 + t): [np.exp(0.002 * t**2 + 5)] for t in range(50)}
    streams = pd.DataFrame({"stream": ["Ash"], "indicator": ["Y"], **years})
    result = assess(streams, catch.assign(catch=0))
    row = result.status().iloc[0]
    assert (row.status, row.reason) == (
        "not assessable",
        "the Ricker fit shows no density dependence",
    )
    assert result.benchmarks().loc[:1, "estimate":].isna().all(axis=None)
    assert result.status().status[1] == "green"


def test_a_unit_without_indicators_does_not_stop_the_rest(streams):
    streams.loc[streams.indicator == "N", "unit"] = "Unwatched"
    result = assess(streams)
    assert (result.status().status == "not assessable").tolist() == [False, True]
    assert "Unwatched: no stream is marked as an indicator." in result.warnings


def test_doubts_are_shown(streams, catch):
    streams["1980"] = 0.0
    streams.iloc[0, 3:] = np.nan
    text = repr(assess(streams, catch[catch.year != 2000]))
    for doubt in ("omits Outer 1", "escapement is zero in 1980", "no catch for 2000"):
        assert doubt in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first_year": 2000, "last_year": 1990}, "counts are from 1970-2019"),
        ({"first_year": 2030, "last_year": 2040}, "counts are from 1970-2019"),
        ({"first_year": 2018}, "shorter than a generation"),
        ({"observer_factor": 0}, "observer_factor is 0"),
        ({"observer_factor": {"Elsewhere": 1}}, "Use one of: Outer Islands"),
        ({"upper_percentile": 20}, "above 25"),
        ({"generation_gaps": 5}, "below 5"),
        ({"draws": 10**8}, "at most 1,000,000"),
    ],
)
def test_bad_options_are_refused(streams, options, message):
    with pytest.raises(sj.InputError, match=message):
        assess(streams, **options)
