import json

import pandas as pd
import pytest

from tests.prp.oracle import CHINOOK


@pytest.mark.parametrize(
    ("flags", "line", "bounds"),
    [
        ("pink --first-year 1982 --last-year 2014 --percentiles 20,60", "even", [203_059, 328_149]),
        ("pink --first-year 1981 --last-year 2015 --percentiles 25,75", "odd", [345_749, 862_524]),
        ("chum --first-year 1980 --last-year 2015 --survey aerial", "index is", [79_450]),
    ],
)
def test_the_published_goals_of_prince_william_sound(cli, shared, flags, line, bounds):
    file = shared / "data/agencies/pws_district_index.csv"
    flags = f"--no-risk --where district=221 --column escapement={flags}".split()
    outcome = cli("percentile", file, *flags)
    (said,) = [x for x in outcome.out.splitlines() if x.startswith("The goal") and line in x]
    assert outcome.status == 0 and f" is {' to '.join(f'{x:,}' for x in bounds)}" in said


def test_the_files_hold_goals_refusals_and_risks_and_names_stay_text(cli, tmp_path):
    name = "=<b>Elk</b>"
    pd.concat([CHINOOK, CHINOOK.assign(stock=name)]).to_csv(tmp_path / "in.csv", index=False)
    flags = "--survey", "weir", "--harvest-rate", 0.2, "--harvest-rate", f"{name}=0.6"
    assert cli("percentile", tmp_path / "in.csv", *flags, "--out", tmp_path).status == 0
    goal, risk = (pd.read_csv(tmp_path / f"{x}.csv") for x in ("goal", "risk"))
    assert list(goal)[:4] == ["stock", "contrast", "lower", "upper"]
    assert goal["stock"][1] == f"'{name}" and goal["recommended"].tolist() == [True, False]
    assert set(risk["prp"]) == {goal["lower"][0]} and pd.isna(goal["lower"][1])
    report = (tmp_path / "report.html").read_text()
    assert report.count("<img") == 2 and "<b>" not in report and "Tier 3" in report
    assert "Not recommended" in json.loads((tmp_path / "run.json").read_text())["warnings"][-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "No counts were given"),
        ("--example --percentiles 20", "Give LOWER,UPPER"),
        ("--example --harvest-rate low", "is 'low'"),
        ("--example --survey weir --survey foot", "given twice for all stocks"),
    ],
)
def test_bad_flags_are_refused(cli, arguments, message):
    outcome = cli("percentile", *arguments.split())
    assert outcome.status == 2 and message in outcome.err
