import html
import json
import re

import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from tests.inseason import oracle

FILES = sj.datasets.example("inseason")
HISTORY = ("--cpue", FILES["cpue"], "--runs", FILES["runs"])
DAY = ("--date", "6/22", "--ccpue", 240)
FORECAST = ("--forecast", 150_000, "--forecast-cv", 0.3)


def test_one_day_on_the_bethel_files(cli, shared, tmp_path):
    folder = shared / "data" / "bethel"
    done = cli(
        *("inseason", "--cpue", folder / "daily_cpue_1984_2017.csv"),
        *("--runs", folder / "run_past_test_fishery_2008_2017.csv"),
        *("--forecast", 133_000, "--forecast-cv", 0.27, "--date", "6/19", "--ccpue", 160),
        *("--downstream-harvest", 18_000, "--harvest-cv", 0.15, "--limit", 65_000),
        *("--p-star", 0.2, "--harvest", 40_000, "--out", tmp_path),
    )
    assert done.status == 0
    sizes, harvest, risk = (
        pd.read_csv(tmp_path / f"{name}.csv").set_index(["date", "source"]).loc["6/19", "posterior"]
        for name in ("run_size", "harvest", "risk")
    )
    np.testing.assert_allclose(
        sizes[["q10", "median", "q90"]], [86_650, 113_180, 149_030], rtol=0.01
    )
    assert harvest["harvest"] == pytest.approx(29_910, rel=0.01)
    assert risk["risk"] == pytest.approx(0.361, abs=0.005)
    assert "up to about 29,900 fish" in (tmp_path / "report.html").read_text()
    assert "The 18,000 caught downstream count against that, and leave about 11,900." in done.out


def test_a_cpue_below_the_record_is_flagged_in_every_output(cli, shared, tmp_path):
    folder = shared / "data" / "bethel"
    done = cli(
        *("inseason", "--cpue", folder / "daily_cpue_1984_2017.csv"),
        *("--runs", folder / "run_past_test_fishery_2008_2017.csv"),
        *("--forecast", 133_000, "--forecast-cv", 0.27, "--date", "6/24", "--ccpue", 20),
        *("--limit", 65_000, "--p-star", 0.2, "--out", tmp_path),
    )
    record = json.loads((tmp_path / "run.json").read_text())
    assert len(record["warnings"]) == 2
    assert record["answer"][-1].endswith("The index alone would allow no harvest.")
    for text in (done.out, html.unescape((tmp_path / "report.html").read_text())):
        assert all(line in text for line in record["warnings"] + record["answer"])


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ((), "By the index alone the 80% interval is"),
        (("--limit", 65_000), "By the index alone that chance is"),
        (("--limit", 65_000, "--p-star", 0.2, "--harvest-taken", 10), "would allow about"),
    ],
)
def test_every_answer_to_a_record_cpue_gives_the_indexs_own(cli, question, words):
    done = cli("inseason", *HISTORY, *FORECAST, "--date", "6/22", "--ccpue", 1500, *question)
    last = done.out.splitlines()[-1]
    assert "above that of every fitted year" in last and words in last


def test_a_change_in_catchability_is_reported_once_until_its_flags_are_given(cli, shared, tmp_path):
    folder = shared / "data" / "bethel" / "2024"
    files = ("--cpue", folder / "daily_cpue.csv", "--runs", folder / "runs.csv")
    arguments = ("inseason", *files, *FORECAST, "--date", "6/30", "--ccpue", 400)
    cli(*arguments, "--retrospective", "--out", tmp_path)
    (warning,) = json.loads((tmp_path / "run.json").read_text())["warnings"]
    flags = " ".join(re.findall(r"\((--.*?)\)", warning)).split()
    assert flags == ["--period", "2008", "--method", "regression"]
    done = cli(*arguments, *flags)
    assert "Warning" not in done.out and "the index alone 123,000" in done.out


def test_the_example_runs_a_season_and_a_retrospective(cli, tmp_path):
    done = cli("inseason", "--example", "--retrospective", "--goal", 65e3, 12e4, "--out", tmp_path)
    assert done.status == 0
    assert done.out.startswith("Simulated data")
    assert pd.read_csv(tmp_path / "harvest.csv")["date"].nunique() == 45
    risk = pd.read_csv(tmp_path / "risk.csv")
    np.testing.assert_allclose(risk[["below_goal", "within_goal", "above_goal"]].sum(axis=1), 1)
    assert pd.read_csv(tmp_path / "retrospective.csv")["year"].nunique() == 23
    assert (tmp_path / "report.html").read_text().count("<img") == 6
    assert json.loads((tmp_path / "run.json").read_text())["warnings"] == []


def test_forecast_draws_give_the_answer_of_their_distribution(cli, tmp_path):
    draws = oracle.lognormal(150_000, 0.3).ppf((np.arange(4000) + 0.5) / 4000)
    pd.DataFrame({"run": draws}).to_csv(tmp_path / "forecast.csv", index=False)
    outcomes = [
        cli("inseason", *HISTORY, *DAY, *forecast).out.splitlines()[-1]
        for forecast in (FORECAST, ("--forecast-draws", tmp_path / "forecast.csv"))
    ]
    assert outcomes[0] == outcomes[1]
    assert outcomes[0].startswith("As of 22 June, the total run is about")


def test_zero_cpue_and_an_unreachable_risk_are_put_in_words(cli, tmp_path):
    question = ("--limit", 140_000, "--p-star", 0.1, "--harvest-taken", 100, "--out", tmp_path)
    done = cli("inseason", *HISTORY, *FORECAST, "--date", "6/2", "--ccpue", 0, *question)
    assert done.status == 0
    assert "forecast unchanged, because the cumulative CPUE was zero" in done.out
    assert "No further harvest meets the accepted risk of 10%" in done.out
    assert pd.read_csv(tmp_path / "harvest.csv")["harvest"].tolist() == [0, 0]


def test_a_retrospective_can_stand_alone(cli):
    timing = ("--run-timing", FILES["run_timing"], "--method", "regression", "--first-year", 2015)
    done = cli("inseason", *HISTORY, "--retrospective", *timing)
    assert done.status == 0
    assert "Leave-one-out test of 9 years (2016-2024)" in done.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "Give --cpue and --runs"),
        ((*HISTORY, *FORECAST), "Give --date and --ccpue"),
        ((*HISTORY, *DAY), "Give one forecast"),
        ((*HISTORY, *DAY, *FORECAST, "--forecast-last-run"), "Give one forecast"),
        ((*HISTORY, *DAY, "--forecast", 5), "go together"),
        ((*HISTORY, *DAY, *FORECAST, "--season", FILES["cpue"]), "Both --season and --date"),
        ((*HISTORY, *DAY, *FORECAST, "--p-star", 0.2), "Give --limit"),
        ((*HISTORY, *DAY, *FORECAST, "--limit", "nan"), "limit is nan"),
        (("--example", "--harvest-taken", 5000), "less than the downstream_harvest of 14,100"),
        (("--example", "--cpue", FILES["cpue"]), "Drop one"),
    ],
)
def test_bad_flags_exit_with_one_message(cli, arguments, message):
    done = cli("inseason", *arguments)
    assert done.status == 2
    assert message in done.err


def test_the_forecast_alone_needs_no_past_years(cli, tmp_path):
    forecast = ("--forecast", 133_000, "--forecast-cv", 0.27)
    done = cli("inseason", *forecast, "--limit", 65_000, "--p-star", 0.2, "--out", tmp_path)
    assert done.status == 0
    assert "Before the season" in done.out
    known = oracle.lognormal(133_000, 0.27).ppf(0.2) - 65_000
    assert pd.read_csv(tmp_path / "harvest.csv")["harvest"].iloc[0] == pytest.approx(
        known, rel=1e-3
    )
    assert "Give --cpue" in cli("inseason", "--forecast-last-run", "--limit", 65_000).err


def test_limits_and_timing_classes_repeat(cli, tmp_path):
    flags = ("--limit", 95_000, 65_000, "--p-star", 0.2, "--timing", "early", "--timing", "average")
    done = cli("inseason", *HISTORY, *DAY, *FORECAST, *flags, "--out", tmp_path)
    assert "early or average" in done.out
    assert "at or below 95,000" in done.out
    harvest = pd.read_csv(tmp_path / "harvest.csv").query("source == 'posterior'")
    assert harvest["limit"].tolist() == [95_000, 65_000]
    assert harvest["harvest"].diff().iloc[-1] == pytest.approx(30_000)
    assert list(pd.read_csv(tmp_path / "summary.csv"))[-4:] == ["mean", "sd", "q25", "q75"]
    assert len(pd.read_csv(tmp_path / "progress.csv")) == 2
    assert "Chance of 65,000 or fewer" in (tmp_path / "report.html").read_text()
