"""The agencies' own answers, from their files, their priors and the default sampler.

Each published figure has Monte Carlo error of its own and is rounded. So a figure may differ by
four of our standard errors, times root two for theirs, plus half of its last digit.

Beside the tables of docs/recruitment.md and docs/observations.md:

- Nicola's broods are those from 1993, under our default priors. DFO keeps 1992 and treats its
  survival as unknown, which gives an effect of 0.280 and an S_MSY of 1,936.
- Harrison's leave-future-out scores are matched, -25.52 without a walk and -24.49 with one, and so
  are each Skeena sockeye stock's log alpha and S_MSY.
- Quesnel sockeye's Larkin curve is within a posterior sd of DFO's, whose priors are not known. Its
  b0 is 0.37, where ours and that of least squares are 0.44.
- Chilkat's mark-recapture estimates fail the scatter check, with errors 1.6 times those of their
  CVs.
- No trend in Chilkat's maturity is published. An independent calculation gives 0.239 (0.048, 0.438)
  a decade for age 4 and 0.076 (-0.024, 0.169) for age 5; ours are 0.235 (0.038, 0.439) and 0.076
  (-0.019, 0.166). Its D is 27.1 and ours 26.4, or 26.6 when reweighted to its prior, which is flat
  in the log odds.
- Anchor's S_MSY is on the mean basis, by ADF&G's formula (a / beta)(0.5 - 0.07 a). Its harvests of
  0.001 fish are taken as written, and our prior on the flights' error is the default one. Published
  log alpha, phi and sigma are 1.1 (0.27, 2.0), 0.57 and 0.45; ours are 1.07 (0.32, 1.90), 0.56
  and 0.46.
- Skagit has four covariates and an estimated error of escapement, under our default priors and
  first broods. Our prior is flat in log alpha up to 4.

These commands repeat Chilkat and Anchor:

    salmonjax fit --run-table chilkat_sockeye.csv --column escapement=DS --column harvest=hbelow
        --index weir --index mr --priors fleischman2013 --basis mean
    salmonjax fit --run-table anchor_chinook.csv --column harvest_above=harvest --index aerial
        --method-change aerial=1989 --priors fleischman2013
        --prior "rate_below=beta(50,950)" --prior "1996-:rate_below=beta(40,960)"
"""

import json

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy.special import logit

import salmonjax as sj
from salmonjax.spawner_recruit import Prior
from salmonjax.spawner_recruit.projection.futures import Simulator

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning"),
]

sr = sj.spawner_recruit
DFO_WALK = ["total_sd=gamma(2,1)", "walk_share=beta(2,5)"]


@pytest.fixture(scope="module")
def agencies(shared):
    return shared / "data/agencies"


def regress(broods, **options):
    fit = sr.regress(broods, progress=False, **options)
    assert fit.converged
    return fit


def check(draws, published, rounding, interval=0.95, weights=None):
    """`published` is a median, and perhaps the ends of an interval."""
    values = np.asarray(draws).reshape(draws.shape[:2])
    for level, figure in zip(
        (0.5, (1 - interval) / 2, (1 + interval) / 2), published, strict=False
    ):
        error = float(array_stats.mcse(values, method="quantile", prob=level))
        each = np.ones(values.size) if weights is None else np.ravel(weights)
        found = np.quantile(values.ravel(), level, weights=each, method="inverted_cdf")
        assert abs(found - figure) <= 4 * np.sqrt(2) * error + rounding / 2, (level, found, error)


def test_coghill_under_three_curves(agencies):
    broods = sr.read_brood_table(agencies / "Coghill_Sock.csv")
    mean = broods.table["recruits"].mean()
    prior = ["log_alpha=uniform(0,4)", f"r_max=loguniform({0.1 * mean},{10 * mean})"]
    ricker = regress(broods, prior=prior).posterior
    check(ricker["log_alpha"], (1.70, 1.22, 2.16), 0.01)
    check(ricker["s_msy"], (49_400, 35_900, 96_300), 100)
    holt = regress(broods, curve="beverton_holt", prior=prior)
    check(holt.posterior["log_alpha"], (2.97, 1.78, 3.94), 0.01)
    check(holt.posterior["r_max"], (132_300,), 100)
    check(holt.posterior["s_msy"], (22_700, 12_400, 55_300), 100)
    assert "its prior sets U_MSY" in " ".join(holt.warnings)
    stick = regress(broods, curve="hockey_stick", prior=prior).posterior
    check(stick["log_alpha"], (2.32, 1.44, 3.91), 0.01)
    check(stick["r_max"], (109_700,), 100)


def test_meziadin_with_and_without_a_walk(agencies):
    broods = sr.read_brood_table(agencies / "meziadin_sockeye.csv")
    prior = [
        "log_alpha=normal(0,100)",
        "sigma=gamma_precision(0.001,0.01)",
        "s_max=uniform(1,350000)",
    ]
    steps = "omega=gamma_precision(0.01,0.001)"
    walk = regress(broods, productivity="random_walk", prior=[*prior, steps]).posterior
    check(walk["log_alpha"], (1.07, 0.47, 1.55), 0.01, interval=0.8)
    check(walk["s_max"], (213_500, 170_000, 281_100), 100, interval=0.8)
    check(walk["s_msy"], (93_000, 50_400, 131_600), 100, interval=0.8)
    check(walk["sigma"], (0.244,), 0.001)
    check(walk["omega"], (0.424,), 0.001)
    constant = regress(broods, prior=prior).posterior
    check(constant["log_alpha"], (1.73,), 0.01)
    check(constant["s_max"], (241_500,), 100)


def test_harrison_by_leave_future_out(agencies):
    broods = sr.read_brood_table(agencies / "harrison_chinook.csv")
    most = broods.table["spawners"].max()
    s_max = f"s_max=normal({most / 2},{2 * most})"
    constant = regress(broods, prior=[s_max, "log_alpha=normal(1.5,2.5)", "sigma=gamma(2,1)"])
    prior = [s_max, "log_alpha=normal(1.5,5)", *DFO_WALK]
    walk = regress(broods, productivity="random_walk", prior=prior)
    check(walk.posterior["log_alpha_by_year"][:, :, -1], (0.51, -0.28, 1.25), 0.01)
    check(walk.posterior["omega"], (0.22,), 0.01)
    for fit, published in ((constant, -25.52), (walk, -24.49)):
        scores = fit.leave_future_out()
        assert len(scores) == 23 and scores["converged"].all()
        # The sum telescopes, so only its two ends have any error.
        error = np.hypot(*scores["mc_error"].iloc[[0, -1]])
        assert scores["log_density"].sum() == pytest.approx(published, abs=6 * error + 0.005)


def test_upper_skeena_state_space_walk(agencies):
    file = agencies / "upper_skeena_chinook.csv"
    data = sr.read(run_table=file, escapement_cv=0.5, harvest_cv=0.3)
    prior = ["log_alpha=normal(1,4)", "beta=normal(0,1)", *DFO_WALK]
    options = {"productivity": "random_walk", "first_broods": "separate", "prior": prior}
    fit = sr.fit(data, progress=False, **options)
    assert fit.converged
    by_year = fit.posterior["log_alpha_by_year"]
    check(fit.posterior["beta"], (1.41e-4, 0.56e-4, 2.48e-4), 1e-6)
    check(by_year.sel(brood_year=1984), (1.90, 1.24, 2.55), 0.01)
    check(by_year.sel(brood_year=2008), (0.74, 0.08, 1.40), 0.01)
    check(fit.posterior["sigma"], (0.44,), 0.01)
    check(fit.posterior["omega"], (0.20,), 0.01)


def test_nicola_with_marine_survival(agencies):
    table = pd.read_csv(agencies / "nicola_chinook.csv").query("brood_year >= 1993")
    table["survival"] = logit(table["smolt_age3_survival"])
    broods = sr.read_brood_table(table, spawners="total_spawners", recruits="no_recruits")
    posterior = regress(broods, covariates=sr.read_covariates(table, "survival")).posterior
    check(posterior["covariate_effect"], (0.235,), 0.001)
    check(posterior["s_msy"], (1842,), 1)


def test_quesnel_under_the_larkin_curve(agencies):
    file = agencies / "fraserRecDatTrim.csv"
    broods = sr.read_brood_table(file, stock="6", spawners="totalSpwn", last_year=2011)
    fit = regress(broods, curve="larkin")
    assert fit.brood_table.table["brood_year"].tolist() == list(range(1951, 2012))
    spawners = broods.spawners.set_index("brood_year")["spawners"]
    pairs = fit.brood_table.table.set_index("brood_year")
    design = np.column_stack([np.ones(61), *(-spawners[pairs.index - lag] for lag in range(4))])
    least_squares = np.linalg.lstsq(design, np.log(pairs["recruits"] / pairs["spawners"]))[0]
    posterior = fit.posterior.squeeze("stock")
    draws = np.dstack([posterior["log_alpha"], posterior["beta_by_lag"]]).reshape(-1, 5)
    medians, sds = np.median(draws, axis=0), draws.std(axis=0)
    # Under flat priors the two differ only because each b is kept above 0, which cuts off under 4%.
    assert np.all(np.abs(medians - least_squares) < 0.2 * sds)
    # DFO's priors are not known. Its b0 is 0.37, where least squares gives 0.44.
    assert np.all(np.abs(medians - [2.02, 0.37, 0.31, 0.35, 0.55]) < sds)
    assert abs(posterior["sigma"].median() - 0.855) < posterior["sigma"].std()


def test_skeena_sockeye_pooled_with_a_year_effect(agencies, shared):
    def bugs(name):
        table = sj.tables.read_table(agencies / name)
        return pd.DataFrame({column: table.numbers(column) for column in table.headers})

    published = pd.read_csv(shared / "reference/skeena_pooled.csv").set_index("cu")
    pairs = bugs("skeena_pairs.txt").set_axis(["cu", "spawners", "log_ratio", "year"], axis=1)
    pairs["stock"] = pairs["cu"].map(published["stock"])
    pairs["recruits"] = pairs["spawners"] * np.exp(pairs["log_ratio"])
    s_max = {
        stock: Prior.parse(f"lognormal({median},{sd})").within(0, most)
        for stock, (median, sd, most) in zip(
            published["stock"], bugs("skeena_smax_priors.txt").to_numpy(), strict=True
        )
    }
    priors = sr.RegressionPriors(
        s_max=s_max,
        among_stocks="lognormal",
        mean_log_alpha=Prior(-5, 5),
        sd_log_alpha=Prior.parse("gamma_precision(0.5,0.5)"),
        sd_year_effect=Prior.parse("lognormal(0.8,0.7)"),
        sigma=Prior(0.05, 10),
    )
    broods = pairs[["stock", "year", "spawners", "recruits"]]
    posterior = regress(broods, model="mixed", year_effect=True, priors=priors).posterior
    check(posterior["sd_year_effect"], (0.51, 0.40, 0.66), 0.01)
    for row in published.itertuples():
        own = posterior.sel(stock=row.stock)
        check(own["log_alpha"], (row.median_log_alpha,), 0.001)
        s_msy = (own["log_alpha"] / own["beta"] * (0.5 - 0.07 * own["log_alpha"])).to_numpy()
        error = float(array_stats.mcse(s_msy, method="mean"))
        assert s_msy.mean() == pytest.approx(row.mean_s_msy, abs=4 * np.sqrt(2) * error + 0.5)


CHILKAT = {"columns": {"escapement": "DS", "harvest": "hbelow"}, "index": ["weir", "mr"]}


def test_chilkat_with_two_indices_from_the_command_line(cli, agencies, tmp_path):
    done = cli(
        *("fit", "--run-table", agencies / "chilkat_sockeye.csv", "--priors", "fleischman2013"),
        *("--column", "escapement=DS", "--column", "harvest=hbelow"),
        *("--index", "weir", "--index", "mr", "--out", tmp_path),
    )
    run = json.loads((tmp_path / "run.json").read_text())
    assert (done.status, run["converged"]) == (0, True)
    assert not [note for note in run["notes"] if "assumed a CV" in note or "did not use" in note]
    summary = pd.read_csv(tmp_path / "summary.csv").query("quantity == 'catchability'")
    assert dict(zip(summary["series"], summary["median"], strict=True)) == pytest.approx(
        {"weir": 0.742, "mr": 1.602}, abs=0.02
    )
    fit = sr.load(tmp_path / "posterior.nc")
    check(fit.posterior["catchability"][..., 0], (0.742, 0.653, 0.837), 0.001)
    check(fit.posterior["catchability"][..., 1], (1.602, 1.479, 1.734), 0.001)
    check(fit.posterior["log_alpha"], (1.051, 0.563, 1.581), 0.001)
    for basis, published in (("median", 83_428), ("mean", 96_257)):
        found = fit.stock_reference_points(basis=basis).set_index("quantity")["median"]
        assert found["s_msy"] == pytest.approx(published, rel=0.05)
    # The ratio of mark-recapture to sonar runs from 0.76 to 3.0, with CVs of at most 0.2.
    assert "--extra-error mr" in done.out
    assert "Indices, fisheries and their errors" in (tmp_path / "report.html").read_text()


def test_chilkat_with_a_trend_in_maturity_which_projections_hold(agencies):
    data = sr.read(run_table=agencies / "chilkat_sockeye.csv", **CHILKAT)
    fit = sr.fit(data, priors="fleischman2013", maturity="trend", progress=False)
    assert fit.converged
    trend = fit.posterior["maturity_trend"]
    # From our uniform fractions that mature, to the calculation's flat log odds.
    middle = fit.posterior["mean_maturity_by_year"].isel(brood_year=len(data.brood_years) // 2)
    weights = (1 - middle.sel(age=4)) / middle.prod("age")
    check(trend.sel(age=4), (0.239, 0.048, 0.438), 0.001, weights=weights)
    check(trend.sel(age=5), (0.076, -0.024, 0.169), 0.001, weights=weights)
    check(fit.posterior["dirichlet_precision"], (27.1,), 0.1, weights=weights)
    coming = Simulator(fit=fit, years=5).draw(2000).maturity.mean(axis=1)
    last = fit.posterior["mean_maturity_by_year"].isel(brood_year=-1).mean(("chain", "draw"))
    assert (np.abs(coming.mean(axis=0) - last) < 4 * coming.std(axis=0) / np.sqrt(2000)).all()


def test_anchor_with_a_change_of_method_and_an_unobserved_fishery(agencies):
    data = sr.read(
        run_table=agencies / "anchor_chinook.csv",
        columns={"harvest_above": "harvest"},
        index="aerial",
        method_change="aerial=1989",
    )
    at_sea = ["rate_below=beta(50,950)", "1996-:rate_below=beta(40,960)"]
    fit = sr.fit(data, priors="fleischman2013", prior=at_sea, progress=False)
    draws = fit.posterior
    assert fit.converged and "aerial 1977-1988" in " ".join(fit.warnings)
    early, late = draws["catchability"].median(("chain", "draw"))
    assert 0.10 < early < 0.32 and 0.05 < late < 0.09
    assert 0.27 < draws["log_alpha"].median() < 2.0
    mean = draws["log_alpha"] + draws["sigma"] ** 2 / 2 / (1 - draws["phi"] ** 2)
    assert 2772 < (mean / draws["beta"] * (0.5 - 0.07 * mean)).median() < 6710


def test_skagit_with_estimated_error(agencies):
    names = {"escapement": "esc", "harvest": "catch", "ages": "age"}
    data = sr.read(**{role: agencies / f"skagit_sthd_{x}.csv" for role, x in names.items()})
    columns = ["flow_wtr", "flow_sum", "NPGO", "Hrel"]
    covariates = sr.read_covariates(agencies / "skagit_sthd_covars.csv", columns)
    options = {"curve": "beverton_holt", "estimate_error": "escapement", "progress": False}
    fit = sr.fit(data, covariates=covariates, **options)
    # The draws decide which of two wordings this doubt takes.
    assert fit.converged and any("prior" in x and "sets U_MSY" in x for x in fit.warnings)
    assert 1.36 < np.exp(fit.posterior["log_alpha"].median()) < 41.2
    assert 5690 < fit.stock_reference_points().set_index("quantity")["median"]["s_eq"] < 12_800
