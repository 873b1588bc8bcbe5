import json

import pandas as pd
import pytest

import salmonjax as sj

FILES = sj.datasets.example("status")


def test_status_writes_its_files(cli, tmp_path):
    ages = ("--ages", "3=0.23,4=0.64", "--ages", "5=0.13")
    files = ("--streams", FILES["streams"], "--catch", FILES["catch"])
    assert cli("status", *files, *ages, "--observer-factor", 1.5, "--out", tmp_path).status == 0
    escapement = pd.read_csv(tmp_path / "escapement.csv")
    assert {"year", "factor_1", "factor_2", "escapement"} <= set(escapement)
    status = pd.read_csv(tmp_path / "status.csv")
    assert f"Inner Inlets: {status.status[0]} on the" in (tmp_path / "report.html").read_text()
    assert f"{status.lower_benchmark[0]:,.0f}" in cli("status", "--example").out


def test_check_cuts_the_years(cli, tmp_path):
    years = "--first-year", 1980, "--last-year", 1982
    outcome = cli("check", "status", "--example", *years, "--out", tmp_path)
    assert "outside 1980-1982" in outcome.out
    assert list(pd.read_csv(tmp_path / "streams.csv"))[3:] == ["1980", "1981", "1982"]


@pytest.mark.slow
def test_a_report_of_nothing_assessable(cli, tmp_path):
    streams = pd.read_csv(FILES["streams"]).assign(unit=lambda table: table.indicator)
    streams.drop(columns="2018").to_csv(tmp_path / "streams.csv", index=False)
    assert cli("status", "--streams", tmp_path / "streams.csv", "--out", tmp_path).status == 0
    assert set(pd.read_csv(tmp_path / "status.csv").status) == {"not assessable"}
    assert "inf" not in (tmp_path / "escapement.csv").read_text()
    assert json.loads((tmp_path / "run.json").read_text())["warnings"]


def test_study_writes_its_files(cli, tmp_path):
    assert cli("study", "status", "--replicates", 200, "--out", tmp_path).status == 0
    codes = pd.read_csv(tmp_path / "status_codes.csv")
    assert list(codes)[:4] == ["scenario", "metric", "code", "share"]
    assert codes.groupby("metric").share.sum().tolist() == pytest.approx([1, 1])
    assert len(pd.read_csv(tmp_path / "benchmark_errors.csv")) == 4


@pytest.mark.parametrize(
    ("flags", "scenario"),
    [
        (["--example"], "heavy fishing"),
        (["--isolate", "--set", "catch_bias=0.5"], "perfect catch"),
        (["--sweep", "spawner_bias=-0.8:0:3"], "spawner_bias=-0.4"),
        (["--sweep", "years=30,40"], "years=40"),
        (["--sweep", "maturity=4=1/3=0.5,4=0.5"], "maturity=3=0.5,4=0.5"),
    ],
)
def test_study_makes_its_scenarios(cli, flags, scenario):
    outcome = cli("study", "status", "--replicates", 100, "--quiet", *flags)
    assert (outcome.status, outcome.err) == (0, "")
    assert scenario in outcome.out


@pytest.mark.slow
@pytest.mark.parametrize("flags", [["--isolate"], ["--sweep", "perfect=none,ages"], ["--example"]])
def test_reports_of_several_scenarios(cli, tmp_path, flags):
    assert cli("study", "status", "--replicates", 200, "--out", tmp_path, *flags).status == 0
    assert "The largest change" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["status"], "Give --streams"),
        (["status", "--example", "--streams", "x.csv"], "Drop one"),
        (["status", "--streams", FILES["streams"], "--catch", FILES["catch"]], "--ages"),
        (["study", "status", "--set", "seed=1"], "not a parameter"),
        (["study", "status", "--set", "phi"], "NAME=VALUE"),
        (["study", "status", "--set", "phi=high"], "phi is 'high'"),
        (["study", "status", "--sweep", "phi=0:1"], "FROM:TO:COUNT"),
        (["study", "status", "--sweep", "phi=0,0.5", "--isolate"], "its own scenarios"),
        (["study", "status", "--replicates", 0], "replicates is 0"),
    ],
)
def test_bad_input_is_one_message(cli, arguments, message):
    outcome = cli(*arguments)
    assert outcome.status == 2
    assert message in outcome.err
