import json

import pandas as pd
import pytest

import salmonjax as sj
from tests.spawner_recruit.regression import oracle


def test_a_brood_table_with_unusual_columns(cli, tmp_path):
    frame = oracle.brood_frame()
    frame.rename(columns={"spawners": "Parents", "recruits": "Kids"}).to_csv(
        tmp_path / "b.csv", index=False
    )
    flags = "--spawners", "Parents", "--recruits", "Kids", "--goal-stock", "S3", "--draws", 1500
    outcome = cli("regress", "--brood-table", tmp_path / "b.csv", *flags, "--out", tmp_path)
    assert outcome.status == 0
    assert "Independent Ricker regressions: 6 stocks" in outcome.out
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "pairs.csv"), frame)
    assert set(pd.read_csv(tmp_path / "goal_profiles.csv")["stock"]) == {"S3"}
    assert json.loads((tmp_path / "run.json").read_text())["converged"]
    assert "S3: Escapements from" in (tmp_path / "report.html").read_text()
    with pytest.raises(sj.InputError, match="regression does not estimate"):
        sj.plots.escapement(sj.spawner_recruit.load(tmp_path / "posterior.nc"))


@pytest.mark.slow
def test_the_example_is_reconstructed_and_keeps_its_vulnerabilities(cli, tmp_path):
    stocks = sj.spawner_recruit.read(**sj.datasets.example("mixed_stock")).stocks
    shares = pd.DataFrame({"stock": stocks, "vulnerability": [1] + [0.5] * (len(stocks) - 1)})
    shares.to_csv(tmp_path / "v.csv", index=False)
    flags = "--model", "mixed", "--vulnerability", tmp_path / "v.csv"
    assert cli("regress", "--example", *flags, "--out", tmp_path).status == 0
    fit = sj.spawner_recruit.load(tmp_path / "posterior.nc")
    assert "sd_log_alpha" in fit.posterior
    assert fit.vulnerability[-1] == 0.5


@pytest.mark.slow
def test_one_stock_with_ar1_residuals(cli):
    outcome = cli("regress", "--single-stock-example", "--ar1")
    assert outcome.status == 0
    assert "Ricker regression with AR(1) residuals: 1 stock" in outcome.out
    assert "Escapements from" in outcome.out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "--brood-table"),
        (("--brood-table", "b.csv", "--example"), "Drop one"),
        (("--example", "--spawners", "S"), "--brood-table"),
        (("--single-stock-example", "--model", "mixed"), "several stocks"),
    ],
)
def test_bad_flags_exit_with_status_2(cli, flags, message):
    outcome = cli("regress", *flags)
    assert outcome.status == 2
    assert message in outcome.err
