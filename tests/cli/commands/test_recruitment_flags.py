"""The curve, productivity, covariates and priors, from the flags to the folder."""

import json

import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from salmonjax.cli.session import Session

SHORT = "--chains", 2, "--warmup", 100, "--draws", 150, "--quiet"


@pytest.fixture
def broods(tmp_path):
    """Two stocks with different spans, whose productivity rises with next year's `sst`."""
    rng, years = np.random.default_rng(0), np.arange(1980, 2011)
    sst = rng.normal(10, 2, len(years))
    tables = []
    for stock, first in (("Bear", 0), ("Moose", 8)):
        spawners = rng.uniform(500, 9000, len(years))
        log_ratio = 1.5 + 0.3 * (np.roll(sst, -1) - 10) - np.log1p(spawners / 2000)
        recruits = spawners * np.exp(log_ratio + rng.normal(0, 0.1, len(years)))
        recruits[-1] = np.nan
        columns = {"brood_year": years, "spawners": spawners, "recruits": recruits, "sst": sst}
        tables.append(pd.DataFrame(columns).assign(stock=stock)[first:])
    pd.concat(tables).to_csv(tmp_path / "broods.csv", index=False)
    return tmp_path / "broods.csv"


def strict_json(path):
    return json.loads(path.read_text(), parse_constant=pytest.fail)


@pytest.mark.slow
def test_every_choice_reaches_the_folder(cli, broods, tmp_path):
    flags = [
        *("--curve", "beverton-holt", "--productivity", "random_walk", "--recent-years", 3),
        *("--recent", "mean", "--covariate", "sst:1", "--covariate-at", "sst=11"),
        *("--prior", "Moose:r_max=uniform(5000,20000)"),
        *("--goal-stock", "Bear", "--goal-criterion", "recruitment"),
    ]
    out = tmp_path / "out"
    outcome = cli("regress", "--brood-table", broods, *flags, *SHORT, "--out", out)
    assert outcome.status in (0, 3), outcome.err
    record, page = strict_json(out / "run.json"), (out / "report.html").read_text()
    assert (record["curve"], record["productivity"]) == ("beverton_holt", "random_walk")
    assert record["goal_range"][1] is None
    for text in ("mean log alpha of the last 3 complete broods", "sst at 11", "share one fishery"):
        assert text in outcome.out and text in page.partition("<h2>")[0]
    assert "Ricker" not in page and "Uniform(5000, 2e+04)" in page and "no limit" in page
    summary = pd.read_csv(out / "summary.csv").set_index("quantity")
    assert len(summary.loc["log_alpha"]) == len(summary.loc["s_msy"]) == 2
    # 0.3 a degree, where a lag of 0 would find nothing.
    effect = summary.loc["covariate_effect"].iloc[0]
    truth = 0.3 * pd.read_csv(broods)["sst"][1:31].std()
    assert abs(effect["mean"] - truth) < 4 * effect["sd"] < truth
    by_year = pd.read_csv(out / "reference_points_by_year.csv")
    for table in (by_year, summary.loc["log_alpha_by_year"]):
        assert table.groupby("stock")["year"].min().to_dict() == {"Bear": 1980, "Moose": 1988}

    fit = sj.spawner_recruit.load(out / "posterior.nc")
    lines = sj.plots.productivity(fit, stocks="Moose").axes[0].lines
    draws = fit.posterior.sel(stock="Moose", brood_year=slice(1988, None))
    medians = draws.median(("chain", "draw"))
    np.testing.assert_allclose(lines[0].get_ydata(), medians["log_alpha_by_year"])
    assert lines[1].get_ydata()[0] == pytest.approx(float(medians["log_alpha"]))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--curve", "shepherd"), "beverton_holt"),
        (("--recent-years", 3), "--productivity random_walk"),
        (("--prior", "s_max=wide"), "cannot be read"),
        (("--prior", "Elk:s_max=uniform(1,9)"), "Moose"),
        (("--covariate", "flow"), "--covariates FILE"),
        (("--covariate", "sst", "--covariate", "SST:0"), "twice"),
        (("--covariates", "sea.csv"), "--covariate COLUMN"),
        (("--covariate", "sst", "--covariate-at", "11"), "NAME=VALUE"),
        (("--covariate", "sst", "--covariate-at", "sst=warm"), "warm"),
        (("--year-effect",), "--model mixed"),
    ],
)
def test_wrong_flags_are_refused(cli, broods, flags, message):
    outcome = cli("regress", "--brood-table", broods, *flags)
    assert outcome.status == 2 and message in outcome.err


def test_covariates_come_from_whichever_table_has_them(cli, tmp_path):
    years = np.arange(2001, 2013)
    wide = {"year": years, "Bear": 900 + years % 7, "Moose": 500 + years % 5, "sst": years % 3}
    pd.DataFrame(wide).to_csv(tmp_path / "s.csv", index=False)
    flow = np.where(years == 2003, -99, years - 2000)
    catch = {"Season": years, "harvest": 300 + years % 4, "flow": flow}
    pd.DataFrame(catch).to_csv(tmp_path / "h.csv", index=False)
    flags = [
        *("--escapement", tmp_path / "s.csv", "--harvest", tmp_path / "h.csv"),
        *("--age-at-return", 3, "--column", "harvest.year=Season", "--missing", -99),
        *("--covariate", "sst:1", "--covariate", "flow", "--out", tmp_path / "out"),
    ]
    outcome = cli("check", "fit", *flags)
    assert outcome.status == 0 and "did not use" not in outcome.out
    assert set(pd.read_csv(tmp_path / "out/escapement.csv")["stock"]) == {"Bear", "Moose"}
    expected = {"year": years, "sst": years % 3, "flow": np.where(flow < 0, np.nan, flow)}
    found = pd.read_csv(tmp_path / "out/covariates.csv")
    pd.testing.assert_frame_equal(found, pd.DataFrame(expected), check_dtype=False)


def test_a_table_of_covariates_takes_the_reading_flags(cli, broods, tmp_path):
    (tmp_path / "sea.csv").write_text("Season,site,pdo\n1990,a,1\n1990,b,5\n1991,a,2\n1991,b,6\n")
    flags = "--covariate", "pdo", "--where", "site=b", "--column", "covariates.year=Season"
    files = "--brood-table", broods, "--covariates", tmp_path / "sea.csv"
    assert cli("check", "regress", *files, *flags, "--out", tmp_path / "out").status == 0
    assert pd.read_csv(tmp_path / "out/covariates.csv")["pdo"].tolist() == [5, 6]


def test_the_room_on_the_disk_allows_for_each_years_draws(cli, broods, monkeypatch):
    sizes = []

    def note(_, size):
        sizes.append(size)
        raise sj.InputError("Stop.")

    monkeypatch.setattr(Session, "check_room", note)
    for kind in ("constant", "random_walk"):
        cli("regress", "--brood-table", broods, "--productivity", kind, *SHORT)
    assert sizes[1] - sizes[0] == 8 * (2 * 150) * (2 * 30)
