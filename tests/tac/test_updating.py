import numpy as np
import pandas as pd
import pytest
from scipy import stats

from salmonjax import DoubtfulResultWarning, InputError, datasets, tac
from salmonjax.tac.priors import named_priors
from tests.tac import paper

pytestmark = pytest.mark.filterwarnings("error::salmonjax.DoubtfulResultWarning")


def update(table=None, **options):
    defaults = {"initial_tac": 200, "likelihood": paper.LIKELIHOOD, "prior": paper.PRIOR}
    return tac.update(paper.table() if table is None else table, **defaults | options)


@pytest.fixture(scope="module")
def example():
    return tac.read(**datasets.example("tac"))


def test_the_papers_example():
    result = update()
    assert round(result.tac, 1) == 211.4
    assert round(update(prior="uniform").tac, 1) == 215.8
    assert result.table["criterion"].item() == pytest.approx(0.72)
    np.testing.assert_allclose(result.expected["before"], [0.82, 0.72, 0.62])
    np.testing.assert_allclose(result.recruitment["posterior"], np.array([0.36, 0.28, 0.06]) / 0.7)
    assert "211.4" in repr(result)


def test_the_tables_own_columns_are_the_default_and_uniform_the_next():
    own = paper.table(prior=paper.PRIOR, likelihood=paper.LIKELIHOOD)
    assert round(tac.update(own, initial_tac=200).tac, 1) == 211.4
    assert round(tac.update(own.drop(columns="prior"), initial_tac=200).tac, 1) == 215.8


def test_sensitivity_agrees_with_separate_updates():
    table = update().sensitivity({"mine": [1, 2, 3]}).set_index("prior")
    assert table.index[0] == "given"
    for name in ("uniform", "trapezium", "favours_low", "favours_high"):
        assert table.loc[name, "tac"] == pytest.approx(update(prior=name).tac)
    assert table.loc["mine", "tac"] == pytest.approx(update(prior=[1, 2, 3]).tac)


def test_the_trapezium_is_the_papers():
    weights = named_priors(np.array([0.25, 0.5, 0.75, 1.0]))["trapezium"]
    np.testing.assert_allclose(weights, np.array([0.3, 1, 1, 0.3]) / 2.6)
    cornered = update(prior="trapezium", trapezium=(0.25, 0.5, 0.75, 1))
    np.testing.assert_allclose(cornered.recruitment["prior"], np.array([1, 1, 0.3]) / 2.3)


def test_catch_taken_changes_the_posterior_but_not_the_accepted_risk():
    result = update(catch_taken=90, max_catch_per_recruit=180)
    np.testing.assert_allclose(result.recruitment["posterior"], [0.36 / 0.64, 0.28 / 0.64, 0])
    assert result.tac == pytest.approx(200 + 500 * (0.7 + 0.1 * 0.36 / 0.64 - 0.72))
    assert update(minimum_recruitment=0.5).tac == result.tac


def test_a_tac_below_the_catch_taken_is_doubted():
    with pytest.warns(DoubtfulResultWarning, match="less than the 190 already caught"):
        update(likelihood=[0.1, 0.2, 0.3], catch_taken=190, max_catch_per_recruit=1000)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("initial", "likelihood", "answer"),
    [(250, [1, 0, 0], "above 250"), (150, [0, 0, 1], "below 150")],
)
def test_an_answer_outside_the_table_is_reported(sign, initial, likelihood, answer):
    with pytest.warns(DoubtfulResultWarning, match="not extrapolated"):
        result = update(
            paper.table(sign * paper.CONSEQUENCES), initial_tac=initial, likelihood=likelihood
        )
    assert np.isnan(result.tac)
    assert result.answer == answer
    assert result.table["outcome"].item() == f"{answer.split()[0]}_table"


def test_a_table_that_turns_back_is_reported_with_every_solution():
    humped = paper.table(np.array([[0.7, 0.9, 0.6], [0.6, 0.8, 0.5], [0.5, 0.7, 0.4]]))
    with pytest.warns(DoubtfulResultWarning):
        result = update(humped, likelihood=[1, 0, 0])
    assert "not monotone in TAC" in result.warnings[0]
    assert "180, 213.3" in result.warnings[1]
    assert result.tac == pytest.approx(200 + 50 * 0.08 / 0.3)


def test_a_table_that_turns_back_in_recruitment_is_reported():
    with pytest.warns(DoubtfulResultWarning, match="not monotone in recruitment"):
        update(paper.table(paper.CONSEQUENCES[[1, 0, 2]]))


def test_a_measure_that_ignores_the_tac_is_reported():
    with pytest.warns(DoubtfulResultWarning, match="cannot guide"):
        result = update(paper.table(np.tile([[3], [2], [1]], 3)))
    assert result.answer == "undetermined"


def test_measures_sit_side_by_side_and_the_lowest_leads():
    steep = paper.CONSEQUENCES - [0, 0.1, 0.2]
    both = pd.concat([paper.table(measure="ratio"), paper.table(steep, measure="steep")])
    result = update(both)
    np.testing.assert_allclose(result.table["tac"], [200 + 80 / 7, 200 + 40 / 7])
    assert result.tac == pytest.approx(200 + 40 / 7)


def test_one_measure_below_the_table_leaves_no_overall_answer():
    flat = paper.CONSEQUENCES[:, :1] - [0, 0.001, 0.002]
    both = pd.concat([paper.table(measure="ratio"), paper.table(flat, measure="flat")])
    with pytest.warns(DoubtfulResultWarning, match="'flat'"):
        result = update(both, likelihood=[0.5, 0.6, 0.7])
    assert np.isnan(result.tac)
    assert result.answer == "below 150"


def test_a_survey_gives_the_likelihood_of_equation_4(example):
    history = example.history[["year", "recruitment", "survey"]]
    ratios = np.log(history["survey"] / history["recruitment"])
    recruitments = np.array(paper.RECRUITMENTS) * history["recruitment"].mean()
    likelihood = stats.norm.pdf(np.log(60), np.log(recruitments) + ratios.mean(), ratios.std())
    data = tac.read(paper.table(), history=history)
    result = update(data, likelihood=None, survey=60, recruitment_scale="mean")
    np.testing.assert_allclose(result.recruitment["likelihood"], likelihood)
    assert result.tac == pytest.approx(update(likelihood=likelihood).tac)
    with pytest.warns(DoubtfulResultWarning, match="far outside"):
        update(data, likelihood=None, survey=60)


def test_the_response_curve_agrees_with_separate_updates(example):
    def result(estimate):
        survey = tac.Survey(estimate, cv=0.2, catch=12)
        return tac.update(example, initial_tac=200, survey=survey, minimum_recruitment=200)

    response = result(120).survey_response([90, 110])
    separate = pd.concat([result(90).table, result(110).table])
    np.testing.assert_allclose(response["tac"], separate["tac"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial_tac": 300}, "outside the table's TACs, 150 to 250"),
        ({"likelihood": None}, "nothing to update with"),
        ({"likelihood": [1, 2]}, "2 values but the table has 3"),
        ({"likelihood": [1, -1, 1]}, "likelihood is -1"),
        ({"likelihood": [0, 0, 0]}, "0 for every recruitment"),
        ({"likelihood": [1, 0, 0], "prior": [0, 1, 1]}, "No recruitment in the table is left"),
        ({"minimum_recruitment": 1}, "No recruitment in the table is left"),
        ({"survey": 5}, "Both a likelihood and a survey"),
        ({"likelihood": None, "survey": 5}, "none were read"),
        ({"first_year": 2000}, "no survey was given"),
        ({"prior": "flat"}, "Use one of uniform"),
        ({"trapezium": (4, 3, 2, 1)}, "ascending"),
        ({"trapezium": (1, 2, 3, 4)}, "holds none"),
        ({"catch_taken": 50}, "max_catch_per_recruit"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        update(**options)


def test_it_does_not_matter_where_the_years_are_chosen(example):
    span = {"first_year": 2004, "last_year": 2015}
    options = {"likelihood": None, "survey": 60, "recruitment_scale": "mean"}
    data = tac.read(paper.table(), history=example.history, **span)
    assert data.history["year"].tolist() == list(range(2004, 2016))
    assert "left out 12 years" in data.notes[-1]
    ours = update(data, **options)
    theirs = update(tac.read(paper.table(), history=example.history), **options, **span)
    assert ours.recruitment_scale == pytest.approx(example.history["recruitment"].mean())
    pd.testing.assert_frame_equal(ours.table, theirs.table)
    pd.testing.assert_frame_equal(ours.regression.years, theirs.regression.years)


def test_years_that_leave_no_history_are_refused(example):
    with pytest.raises(InputError, match=r"no year lies between.*from 2000 to 2023"):
        tac.read(paper.table(), history=example.history, last_year=1990)
    with pytest.raises(InputError, match="last_year is 2005"):
        tac.read(paper.table(), history=example.history, first_year=2010, last_year=2005)
    with pytest.raises(InputError, match="none was given"):
        tac.read(paper.table(), first_year=2010)


def test_an_answer_below_the_table_is_also_below_the_catch_taken():
    with pytest.warns(DoubtfulResultWarning):
        result = update(
            initial_tac=160, likelihood=[0, 0, 1], catch_taken=155, max_catch_per_recruit=1000
        )
    assert "below 150, is less than the 155 already caught" in result.warnings[-1]
