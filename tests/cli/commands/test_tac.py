import json

import pandas as pd
import pytest

from tests.tac import paper


@pytest.fixture
def given(tmp_path):
    paper.table().to_csv(tmp_path / "table.csv", index=False)
    return "tac", "--consequences", tmp_path / "table.csv", "--likelihood", "0.9,0.7,0.3"


def test_the_papers_example(cli, given, tmp_path):
    outcome = cli(*given, "--initial-tac", 200, "--prior", "0.4,0.4,0.2", "--out", tmp_path)
    assert outcome.status == 0
    assert round(pd.read_csv(tmp_path / "tac.csv")["tac"].item(), 1) == 211.4
    sensitivity = pd.read_csv(tmp_path / "prior_sensitivity.csv", index_col="prior")
    assert round(sensitivity.loc["uniform", "tac"], 1) == 215.8
    assert "a TAC of 211.4 carries the same risk" in (tmp_path / "report.html").read_text()


def test_an_answer_outside_the_table_is_blank_and_explained(cli, given, tmp_path):
    assert "above 250" in cli(*given, "--initial-tac", 250, "--out", tmp_path).out
    assert pd.read_csv(tmp_path / "tac.csv")["tac"].isna().all()
    assert "not extrapolated" in json.loads((tmp_path / "run.json").read_text())["warnings"][0]


def test_the_example_reports_its_survey(cli, tmp_path):
    assert "Simulated data" in cli("tac", "--example", "--out", tmp_path).out
    assert len(pd.read_csv(tmp_path / "tac.csv")) == 3
    assert len(pd.read_csv(tmp_path / "survey_years.csv")) == 24
    assert (tmp_path / "report.html").read_text().count("<img") == 4


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "--initial-tac"),
        (("--initial-tac", 200, "--coverage", 0.5), "--survey"),
        (("--initial-tac", 200, "--trapezium", "wide"), "four numbers"),
    ],
)
def test_bad_flags_exit_with_status_2(cli, given, flags, message):
    outcome = cli(*given, *flags)
    assert outcome.status == 2
    assert message in outcome.err


def test_check_shows_the_years_of_the_regression(cli):
    outcome = cli("check", "tac", "--example", "--first-year", 2010)
    assert "The history has 14 years, from 2010 to 2023." in outcome.out
