"""The real data against the published results of Staton et al. (2020)."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from salmonjax import spawner_recruit as sr

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning"),
]
FILES = {
    "escapement": "S_Ests_Oct_18.csv",
    "harvest": "H_Ests_Oct_18.csv",
    "ages": "Age_Comp_Data.csv",
}


@pytest.fixture
def files(shared):
    return {role: shared / "data/kuskokwim" / name for role, name in FILES.items()}


def assert_matches_published(shared, found, covariance, maturity):
    published = pd.read_csv(shared / "reference/kuskokwim_published_reference_points.csv")
    rows = published[(published["covariance"] == covariance) & (published["maturity"] == maturity)]
    assert len(rows) == 8
    share, rate = (0.08, 0.03) if (covariance, maturity) == ("full", "constant") else (0.05, 0.02)
    medians = found.set_index("quantity")["median"]
    for name, median in zip(rows["quantity"], rows["median"], strict=True):
        tolerance = share * median if name.startswith("s_") else rate
        assert medians[name] == pytest.approx(median, abs=tolerance), name


def assert_matches_by_stock(shared, fit):
    """Each reference quantile cuts our draws where it should, within Monte Carlo error."""
    reference = pd.read_csv(shared / "reference/kuskokwim_full_model_by_stock.csv")
    summary = fit.summary()
    assert len(reference) == 28
    for row in reference.itertuples():
        draws, ours = fit.posterior[row.quantity], summary[summary["quantity"] == row.quantity]
        if pd.notna(row.stock):
            draws, ours = draws.sel(stock=row.stock), ours[ours["stock"] == row.stock]
        ess = ours[["ess_bulk", "ess_tail"]].min(axis=None)
        for share, quantile in ((0.1, row.q10), (0.5, row.median), (0.9, row.q90)):
            # The reference's 20,000 draws have an ESS of about 900 where they mix worst.
            error = np.sqrt(share * (1 - share) * (1 / ess + 1 / 900))
            assert abs(float((draws < quantile).mean()) - share) < 4 * error, (row, share)


def assert_starts_are_more_spread_than(fit):
    target = sr.target(fit.data, priors=fit.priors)
    starts = target.constrain(target.starting_points(32)[None])["u_msy"]
    ratio = starts.std(("chain", "draw")) / fit.posterior["u_msy"].std(("chain", "draw"))
    assert ratio.median() > 1
    assert ratio.min() > 1 - 3 / np.sqrt(2 * 31)  # The error of an sd from 32 points.


def assert_rules_meet_their_limits(fit):
    frontier = sr.project(fit, sr.fixed_rate(0)).frontier(risk_limits=[0.25, 0.35])
    fresh = sr.project(fit, frontier.rules, draws=20_000, seed=1).summary()
    error = fresh["risk_mc_error"] * np.sqrt(1 + 20_000 / 16_000)  # With the calibration's own.
    assert (abs(fresh["risk"] - [0.25, 0.35]) < 3 * error).all()


@pytest.mark.parametrize("seed", [1, 2])
def test_the_default_command_converges_on_the_published_answer(cli, shared, files, tmp_path, seed):
    flags = [part for role, path in files.items() for part in (f"--{role}", path)]
    done = cli("fit", *flags, "--priors", "staton2020", "--seed", seed, "--out", tmp_path)
    run = json.loads((tmp_path / "run.json").read_text())
    assert (done.status, run["converged"]) == (0, True)
    assert run["divergences"] < 0.001 * run["sampling"]["chains"] * run["sampling"]["iterations"]
    found = pd.read_csv(tmp_path / "reference_points.csv")
    assert_matches_published(shared, found, "full", "varying")
    fit = sr.load(tmp_path / "posterior.nc")
    assert_matches_by_stock(shared, fit)
    if seed == 1:
        assert_starts_are_more_spread_than(fit)
        assert_rules_meet_their_limits(fit)


@pytest.mark.parametrize("maturity", ["constant", "varying"])
def test_shared_covariance_converges_on_the_published_answer(shared, files, maturity):
    options = {"priors": "staton2020", "progress": False}
    fit = sr.fit(sr.read(**files), covariance="shared", maturity=maturity, **options)
    assert fit.converged
    assert_matches_published(shared, fit.reference_points(), "shared", maturity)


def test_a_short_run_of_the_model_with_several_modes_says_how_long_it_needs(shared, files):
    """Chains change mode once in about 500 iterations, so 2,000 cannot give an ESS of 400."""
    options = {"priors": "staton2020", "max_iterations": 2000, "progress": False}
    fit = sr.fit(sr.read(**files), covariance="full", maturity="constant", **options)
    assert not fit.converged
    assert "u_msy[Pitka]" in fit.warnings[0] and "`draws`" not in fit.warnings[0]
    advised = re.search(r"--max-iterations\) to ([\d,]+)", fit.warnings[0])[1]
    assert int(advised.replace(",", "")) > 10_000
    assert_matches_published(shared, fit.reference_points(), "full", "constant")
