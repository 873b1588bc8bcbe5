import pandas as pd
import pytest

from salmonjax import datasets


def test_the_example_writes_escapements_and_a_report(cli, tmp_path):
    outcome = cli("expand", "--example", "--draws", 4000, "--out", tmp_path)
    assert outcome.status == 0
    assert "Simulated data" in outcome.out
    assert pd.read_csv(tmp_path / "escapement.csv")["stock"].nunique() == 6
    assert (tmp_path / "report.html").read_text().count("<img") == 2


def test_flights_alone_with_a_given_correction(cli, tmp_path):
    aerial = datasets.example("aerial")["aerial"]
    flags = "--correction", 2, "--correction-cv", 0.1, "--stock", "Pair=Cedar, Spruce"
    outcome = cli("expand", "--aerial", aerial, *flags, "--draws", 4000, "--out", tmp_path)
    assert "no spatial expansion" in outcome.out
    assert "Pair" in set(pd.read_csv(tmp_path / "escapement.csv")["stock"])


@pytest.mark.parametrize(
    ("flags", "message"), [((), "--aerial"), (("--example", "--stock", "Forks"), "Write it as")]
)
def test_bad_flags_exit_with_status_2(cli, flags, message):
    outcome = cli("expand", *flags)
    assert outcome.status == 2
    assert message in outcome.err


def test_a_span_of_years_holds_for_the_expansion_and_for_its_check(cli, tmp_path):
    flags = "expand", "--example", "--first-year", 2002, "--last-year", 2020, "--draws", 4000
    assert cli(*flags, "--out", tmp_path / "run").status == 0
    assert cli("check", *flags, "--out", tmp_path / "check").status == 0
    for path in ("run/escapement.csv", "check/aerial.csv"):
        assert pd.read_csv(tmp_path / path)["year"].agg(["min", "max"]).tolist() == [2002, 2020]
