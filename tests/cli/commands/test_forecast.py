import json

import pandas as pd
import pytest

import salmonjax as sj
from salmonjax.report.outputs import output_names


def test_the_example_forecasts_an_earlier_year(cli):
    outcome = cli("forecast", "--example", "--year", 2015, "--hindcasts", 2, "--draws", 100)
    assert outcome.status == 0 and "The run of 2015" in outcome.out
    assert "In 2 hindcasts from 2013 to 2014" in outcome.out


@pytest.mark.slow
def test_the_example_writes_a_report_and_draws_that_inseason_reads(cli, tmp_path):
    outcome = cli("forecast", "--example", "--stock", "<b>Elk", "--hindcasts", 5, "--out", tmp_path)
    assert outcome.status == 0 and "Simulated" in outcome.out and "In 5 hindcasts" in outcome.out
    assert {path.name for path in tmp_path.iterdir()} == set(output_names("forecast"))
    assert json.loads((tmp_path / "run.json").read_text())["forecast_year"] == 2024
    report = (tmp_path / "report.html").read_text()
    assert report.count("<img") == 3 and "<b>" not in report
    mean = pd.read_csv(tmp_path / "forecast_summary.csv")["mean"][0]
    assert sj.inseason.prior_from_draws(tmp_path / "forecast.csv").mean == pytest.approx(mean)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Give --brood-table"),
        ("--example --refits 3", "Give --fit"),
        ("--example --fit absent.nc", "absent.nc"),
    ],
)
def test_bad_flags_are_refused(cli, arguments, message):
    outcome = cli("forecast", *arguments.split())
    assert outcome.status == 2 and message in outcome.err
