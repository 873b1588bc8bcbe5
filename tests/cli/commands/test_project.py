import json

import pandas as pd
import pytest

import salmonjax as sj
from salmonjax.spawner_recruit.projection import fixed_rate, project
from tests.spawner_recruit.projection.oracle import DEPENSATORY, known_fit, with_parts

SMALL = ("--draws", 500, "--tuning-draws", 200, "--quiet")
pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "posterior.nc"
    known_fit().save(path)
    return path


def test_it_writes_the_librarys_answers(cli, saved, tmp_path):
    rules = ("--rate", 0.4, "--goal", 9000, "--hockey-stick", "8000,40000,0.6")
    limits = ("--limit", "s_msy", "--limit", "B=300", "--frontier-risk", 0.2, "--risk-limit", 0.15)
    outcome = cli(
        "project", saved, *rules, *limits, "--monitored-share", 0.5, *SMALL, "--out", tmp_path
    )
    assert outcome.status == 0
    assert "The run of 2021" in outcome.out and "Within a risk of 0.15" in outcome.out
    table = pd.read_csv(tmp_path / "projection.csv")
    assert list(table)[:4] == ["rule", "quantity", "stock", "value"]
    assert table["rule"].nunique() == 4
    options = {"limit": {"A": "s_msy", "B": 300}, "monitored_share": 0.5, "draws": 500}
    expected = project(sj.spawner_recruit.load(saved), fixed_rate(0.4), **options).table["value"]
    assert list(table["value"][: len(expected)]) == pytest.approx(list(expected))
    assert list(pd.read_csv(tmp_path / "frontier.csv"))[:2] == ["risk", "catch"]
    prior = sj.inseason.prior_from_draws(tmp_path / "forecast.csv")
    assert prior.mean == pytest.approx(pd.read_csv(tmp_path / "forecast_summary.csv")["mean"][0])
    assert json.loads((tmp_path / "run.json").read_text())["feasible"]
    assert "Within a risk of 0.15" in (tmp_path / "report.html").read_text()


def test_write_makes_the_same_files_and_report(cli, saved, tmp_path):
    flags = ("--rate", 0.4, "--risk-limit", 0.15, "--objective", "log_catch", "--seed", 2)
    theirs = tmp_path / "theirs"
    outcome = cli("project", saved, *flags, "--monitored-share", 0.5, *SMALL, "--out", theirs)
    assert outcome.status == 0
    fit = sj.spawner_recruit.load(saved)
    projection = project(fit, fixed_rate(0.4), monitored_share=0.5, draws=500, seed=2)
    best = projection.optimise(risk_limit=0.15, objective="log_catch", tuning_draws=200)
    ours = projection.write(tmp_path / "ours", optimum=best)
    record, expected = (json.loads((each / "run.json").read_text()) for each in (ours, theirs))
    assert {"optimum.csv", "report.html"} < set(record["files"])
    for key in ("command", "files", "feasible", "converged", "forecast_year", "warnings"):
        assert record[key] == expected[key]  # The files are listed with their digests.


@pytest.mark.slow
def test_a_walk_and_a_covariate_reach_the_projection(cli, tmp_path):
    fit, out = with_parts(known_fit(), walk=True, sst=True), tmp_path / "out"
    fit.save(tmp_path / "fit.nc")
    flags = ("--productivity", "wander", "--covariate-at", "sst=12", "--frontier-risk", 0.9)
    assert (
        cli("project", tmp_path / "fit.nc", "--rate", 0.4, *flags, *SMALL, "--out", out).status == 0
    )
    expected = project(
        fit, fixed_rate(0.4), productivity="wander", covariates={"sst": 12}, draws=500
    )
    table = pd.read_csv(out / "projection.csv")
    assert list(table["value"]) == pytest.approx(list(expected.table["value"]))
    assert "goes on from its level in the brood of 2017" in (out / "report.html").read_text()


@pytest.mark.slow
def test_a_saved_curve_of_ones_own_is_sent_to_python(cli, tmp_path):
    with_parts(known_fit(), DEPENSATORY).save(tmp_path / "fit.nc")
    for command in (["project"], ["study", "spawner-recruit", "--from-fit"]):
        outcome = cli(*command, tmp_path / "fit.nc", "--quiet")
        assert outcome.status == 2 and "curve=...)" in outcome.err


@pytest.mark.parametrize("flag", ["sst", "sst=warm", "=3"])
def test_a_covariate_needs_a_name_and_a_number(cli, saved, flag):
    outcome = cli("project", saved, "--covariate-at", flag)
    assert outcome.status == 2 and "NAME=VALUE" in outcome.err


def test_an_infeasible_limit_is_reported(cli, saved, tmp_path):
    limits = ("--limit", 1e6, "--risk-limit", 0.1, "--frontier-risk", 0.2)
    outcome = cli("project", saved, "--rate", 0.4, *limits, *SMALL, "--out", tmp_path)
    assert outcome.status == 0 and "Infeasible" in outcome.out
    assert json.loads((tmp_path / "run.json").read_text())["feasible"] is False
    assert "Infeasible" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--hockey-stick", "1,2"), "LOWER,UPPER,RATE"),
        (("--rate", 40), "at most 0.99"),
        (("--risk-limit", 10), "0.1 for 10%"),
        (("--limit", "Z=5"), "Use one of: A, B"),
        (("--limit", 5, "--limit", 6), "given twice"),
        (("--optimise", "quota"), "--optimise"),
        (("--example",), "Drop one"),
    ],
)
def test_bad_flags_exit_with_2(cli, saved, flags, message):
    outcome = cli("project", saved, *flags, *SMALL)
    assert outcome.status == 2 and message in outcome.err


def test_a_missing_fit_exits_with_2(cli, tmp_path):
    assert cli("project").status == cli("project", tmp_path / "none.nc").status == 2


@pytest.mark.slow
def test_the_example(cli, tmp_path):
    outcome = cli("project", "--example", *SMALL, "--out", tmp_path)
    assert outcome.status == 0 and outcome.out.startswith("Simulated data")
    assert pd.read_csv(tmp_path / "frontier.csv")["catch"].notna().any()


@pytest.mark.slow
def test_a_fit_that_did_not_converge_exits_with_3(cli, small_fit, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    outcome = cli("project", tmp_path / "fit.nc", "--rate", 0.3, "--frontier-risk", 0.5, *SMALL)
    assert outcome.status == 3
    assert outcome.out.count("In the fit behind this result: Not converged: ") >= 1
