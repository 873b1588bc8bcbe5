import json

import numpy as np
import pandas as pd
import pytest

from tests.prp.oracle import CHINOOK, CHUM, TABLE_2, chum_without


def saved(table, folder):
    table.to_csv(folder / "counts.csv", index=False)
    return folder / "counts.csv"


def test_the_example_writes_the_published_risks_and_a_report(cli, tmp_path):
    outcome = cli(
        "prp", "--example", "--years", 5, "--decline", 0.5, "--prp", 100000, "--out", tmp_path
    )
    assert outcome.status == 0
    assert "Real data" in outcome.out and "Chose AR(1)" in outcome.out
    risk = pd.read_csv(tmp_path / "risk.csv")
    assert list(risk)[:3] == ["prp", "decline", "risk"]
    np.testing.assert_allclose(risk.iloc[:, :3], [[1e5, 0, 0.236], [1e5, 0.5, 0.316]], atol=0.005)
    assert json.loads((tmp_path / "run.json").read_text())["models"] == {"PWS chum": "ar1"}
    report = (tmp_path / "report.html").read_text()
    assert "At a PRP of 100,000, the risk of unneeded action is 24%." in report
    assert report.count("<img") == 6


def test_a_file_with_unusual_headers_and_every_extra(cli, tmp_path):
    path = saved(CHINOOK.rename(columns={"year": "Season"}), tmp_path)
    extras = "--risk", 0.125, "--bayesian", "--measurement-cv", 0.3, "--first-year", 1981
    outcome = cli("prp", path, "--column", "year=Season", *extras)
    assert outcome.status == 0
    assert "3,500" in outcome.out and "Bayesian risk" in outcome.out and "z_factor" in outcome.out
    assert outcome.out.count("Chose independent") == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "No counts were given"),
        (("absent.csv",), "Cannot read absent.csv"),
        (("absent.csv", "--example"), "Drop one"),
        (("--example", "--decline", 25), "0.25 means 25%"),
        (("--example", "--risk", 10), "risk is 10"),
        (("--example", "--depensation", 0.7), "--measurement-cv"),
    ],
)
def test_bad_input_exits_with_status_2(cli, tmp_path, arguments, message):
    outcome = cli("prp", *arguments, "--out", tmp_path / "out")
    assert outcome.status == 2 and message in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_many_stocks_with_gaps_zeros_and_hostile_names(cli, tmp_path):
    table = pd.concat([
        chum_without(TABLE_2[1][0]),
        CHINOOK.replace({3076: 0}).assign(stock="<b>$1 & $2</b>"),
        CHUM.head(2).assign(stock="Short Creek"),
    ])  # fmt: skip
    extras = "--imputation", "bayes", "--bayesian", "--measurement-cv", 0.2, "--last-year", 2001
    outcome = cli("prp", saved(table, tmp_path), *extras, "--out", tmp_path)
    assert outcome.status == 0 and "Warning: Short Creek was left out" in outcome.out
    stocks = {path.stem: pd.read_csv(path)["stock"].nunique() for path in tmp_path.glob("*.csv")}
    assert stocks["risk"] == stocks["bayesian_risk"] == stocks["measurement_error"] == 2
    assert stocks["outlook"] == stocks["imputed"] == 1
    assert "<b>$1" not in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_many_warnings_are_listed_below_the_answer_and_all_recorded(cli, tmp_path):
    table = pd.concat(CHINOOK.tail(15).assign(stock=f"Creek {name}") for name in "ABCDE")
    assert cli("prp", saved(table, tmp_path), "--out", tmp_path).status == 0
    warnings = json.loads((tmp_path / "run.json").read_text())["warnings"]
    assert sum("Only 15 years" in warning for warning in warnings) == 5
    report = (tmp_path / "report.html").read_text()
    assert report.count('class="warning"') == 1 and "Creek E: Only 15 years" in report


def test_risk_limit_is_another_name_of_risk(cli, tmp_path):
    path = saved(CHINOOK, tmp_path)
    old, new = (cli("prp", path, flag, 0.125, 0.3).out for flag in ("--risk", "--risk-limit"))
    assert new == old and "3,500" in new


@pytest.mark.parametrize("command", ["prp", "percentile"])
def test_check_shows_the_chosen_years(cli, command):
    outcome = cli("check", command, "--example", "--first-year", 1980, "--last-year", 1995)
    assert outcome.out.split()[-5:-2] == ["1980", "1995", "16"]
