"""Independent Ricker regressions, which are drawn without NUTS."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmonjax as sj
from salmonjax.inference.diagnostics import effective_sample_size
from salmonjax.spawner_recruit import read_brood_table, regress
from salmonjax.spawner_recruit.regression import direct, kernels
from salmonjax.spawner_recruit.regression.fitting import problem_of
from tests.lowering import assert_lowers_for_cuda

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")

FORMS = {"constant": {}, "ar1": {"ar1": True}, "walk": {"productivity": "random_walk"}}
COAST = "data/agencies/salmon_productivity_compilation2026-08-10.csv"


def simulated(stocks=3, seed=0):
    """Stocks of unlike length and size, with gaps. The chum's productivity falls by 1."""
    rng, parts = np.random.default_rng(seed), []
    for stock in range(stocks):
        years = np.sort(rng.choice(np.arange(1980, 2020), rng.integers(12, 38), replace=False))
        size, species = 10 ** rng.uniform(2, 6), ("Chum", "Coho")[stock % 2]
        spawners = size * rng.lognormal(0, 0.6, len(years))
        log_alpha = 1.5 - (species == "Chum") * (years - 2000) / 40
        recruits = spawners * np.exp(rng.normal(log_alpha - spawners / size, 0.3))
        labels = {"stock": f"River {stock}", "species": species, "brood_year": years}
        parts.append(pd.DataFrame({**labels, "spawners": spawners, "recruits": recruits}))
    return pd.concat(parts, ignore_index=True)


def dense(pairs, log_alpha, beta, sigma, phi=0.0, omega=0.0):
    """The log likelihood from the whole covariance matrix."""
    years = pairs["brood_year"].to_numpy() - pairs["brood_year"].min()
    covariance = sigma**2 / (1 - phi**2) * phi ** np.abs(years[:, None] - years)
    covariance += omega**2 * np.minimum(years[:, None], years)
    errors = np.log(pairs["recruits"] / pairs["spawners"]) - log_alpha + beta * pairs["spawners"]
    return stats.multivariate_normal(cov=covariance).logpdf(errors)


@pytest.mark.parametrize(
    "options",
    [
        *FORMS.values(),
        {"ar1": True, "prior": ["s_max=lognormal(5000,2)", "log_alpha=normal(1,0.5)"]},
        {"productivity": "random_walk", "prior": ["total_sd=gamma(2,3)", "walk_share=beta(2,2)"]},
    ],
)
def test_the_density_is_the_dense_one_with_the_priors(x64, options):
    table, rng = simulated(), np.random.default_rng(1)
    stocks = direct.stocks_of(problem_of(read_brood_table(table), **options).inputs())
    for place, (_, pairs) in enumerate(table.groupby("stock")):
        stock = jax.tree.map(lambda x, place=place: jax.numpy.asarray(x[place]), stocks)
        size = np.log(pairs["spawners"].mean()) * (-1 if stock.on_beta else 1)
        typical = [0.5 if x in ("phi", "walk_share") else -1 for x in stock.axes[:-1]]
        point = np.array([*typical, size])[:, None] + rng.uniform(-0.45, 0.45, (1, 6))
        point = rng.permuted(point, axis=1)
        found, _ = jax.device_get(kernels.weigh(stock, stock.reach(), list(point), rng.random(6)))
        lp = found.pop("lp")
        expected = np.array(
            [dense(pairs, **each) for each in pd.DataFrame(found).to_dict("records")]
        )
        # The axes of positive quantities are logarithms.
        logs = [x for name, x in zip(stock.axes, point, strict=True) if name not in kernels._LINEAR]
        expected += np.sum(logs, axis=0)
        if "s_max" in str(options):
            expected += stats.lognorm(2, scale=5000).logpdf(1 / found["beta"])
            expected += stats.norm(1, 0.5).logpdf(found["log_alpha"])
        if "total_sd" in str(options):
            total = found["sigma"] + found["omega"]
            expected += stats.gamma(2, scale=1 / 3).logpdf(total)
            expected += stats.beta(2, 2).logpdf(found["omega"] / total)
        assert np.ptp(lp - expected) < 1e-8


def assert_alike(one, other, names, stocks):
    """The shares of the draws below the other's quantiles, within their Monte Carlo errors."""
    levels, scores = np.array([0.025, 0.25, 0.5, 0.75, 0.975]), []
    for name in names:
        both = [fit.posterior[name].sel(stock=stocks).to_numpy() for fit in (one, other)]
        cuts = np.quantile(np.hstack(both), levels, axis=(0, 1))[..., None, None]
        below = [1.0 * (np.moveaxis(x, 2, 0)[None] <= cuts) for x in both]
        variance = sum(x.var(axis=(2, 3)) / effective_sample_size(x) for x in below)
        scores.append((below[0].mean(axis=(2, 3)) - below[1].mean(axis=(2, 3))) / np.sqrt(variance))
    assert np.abs(scores).max() < stats.norm.isf(0.0005 / np.size(scores))


def test_three_pairs_and_a_bound_that_bites_give_the_posterior_on_a_plain_grid():
    pairs = simulated(1).head(3)
    fit = regress(pairs, prior="log_alpha=uniform(0,1.6)", draws=5000)
    low, high = np.array([0.02, 20]) / pairs["spawners"].mean()
    cells = (np.arange(150) + 0.5) / 150
    axes = {"log_alpha": 1.6 * cells, "beta": low + (high - low) * cells / 2, "sigma": 2 * cells}
    log_alpha, beta, sigma = np.ix_(*axes.values())
    mass = 1.0
    for spawners, recruits in pairs[["spawners", "recruits"]].to_numpy():
        mass = mass * stats.norm.pdf(
            np.log(recruits / spawners), log_alpha - beta * spawners, sigma
        )
    summary = fit.summary().set_index("quantity")
    for name, values in zip(axes, (log_alpha, beta, sigma), strict=True):
        row = summary.loc[name]
        error = row["sd"] / np.sqrt(row["ess_bulk"])
        assert row["mean"] == pytest.approx((mass * values).sum() / mass.sum(), abs=4 * error)


def test_nuts_runs_when_it_is_tuned_or_needed_and_gives_the_same_kind_of_result():
    table = simulated()
    ours, nuts = regress(table, ar1=True), regress(table, ar1=True, warmup=300)
    assert [x.samples.sampling["sampler"] for x in (ours, nuts)] == ["independence", "nuts"]
    assert list(ours.posterior) == list(nuts.posterior)
    assert list(ours.samples.sampling) == list(nuts.samples.sampling)
    assert ours.samples.sample_stats.dtypes == nuts.samples.sample_stats.dtypes
    assert ours.summary().dtypes.equals(nuts.summary().dtypes)
    assert_alike(ours, nuts, ["log_alpha", "beta", "sigma", "phi", "s_msy"], list(ours.stocks))
    for prior in ("s_eq=lognormal(5000,1)", "sigma=gamma(0.5,1)", "log_alpha=cauchy(1,0.1)"):
        assert direct.stocks_of(problem_of(read_brood_table(table), prior=prior).inputs()) is None


@pytest.fixture(params=["apart", "frozen"])
def one_poor_grid(request, monkeypatch):
    """The first stock's chains never mix, as if its grid had missed the mass."""
    chains = direct._chains

    def stuck(stocks, own, draws, every, settings):
        found = chains(stocks, own, draws, 1, settings)
        found["sigma"][0, :, own == 0] += 1
        if request.param == "frozen":
            found["sigma"][..., own == 0] = 1
        return found

    monkeypatch.setattr(direct, "_chains", stuck)


def test_a_stock_that_fails_is_left_to_nuts_or_named(one_poor_grid):
    for draws in (None, 300):
        assert regress(simulated(), ar1=True, draws=draws).samples.sampling["sampler"] == "nuts"
    fit = regress(simulated(51), ar1=True)
    verdicts = fit.stock_summary().set_index("stock")["converged"]
    assert not fit.converged and list(verdicts.index[~verdicts]) == ["River 0"]
    assert "sigma[River 0]" in fit.samples.warnings[0] and "(--stock)" in "".join(fit.warnings)


def test_a_stock_has_the_same_draws_among_any_later_ones():
    table = simulated(6)
    few, more = regress(table[table["stock"] < "River 2"]), regress(table)
    np.testing.assert_array_equal(few.posterior["beta"], more.posterior["beta"][..., :2])
    assert not np.isin(regress(table, seed=1).posterior["beta"], more.posterior["beta"]).any()


@pytest.mark.parametrize("options", FORMS.values(), ids=FORMS)
def test_all_the_stocks_lower_for_cuda_as_one_program(options):
    stocks = direct.stocks_of(problem_of(read_brood_table(simulated()), **options).inputs())
    assert_lowers_for_cuda(
        lambda *given: kernels.advance_all(*given, 4),
        *(np.zeros((3, 2), np.uint32), stocks, 40, direct._before_the_start(stocks, (3, 4))),
    )


def test_the_command_tabulates_many_stocks_and_finds_each_species_trend(cli, tmp_path):
    table = simulated(60).replace({"River 7": "<b>=River</b>"})
    table.to_csv(tmp_path / "broods.csv", index=False)
    assert cli("regress", "--brood-table", tmp_path / "broods.csv", "--out", tmp_path).status == 0
    stocks = pd.read_csv(tmp_path / "stocks.csv", index_col="stock")
    assert stocks["converged"].all() and stocks[["ess_bulk", "ess_tail"]].min(axis=None) >= 400
    assert stocks["pairs"].to_dict() == table["stock"].value_counts().to_dict()
    assert stocks["species"].to_dict() == table.groupby("stock")["species"].first().to_dict()
    trends = pd.read_csv(tmp_path / "productivity_by_species.csv")
    for species, slope in (("Chum", -1 / 40), ("Coho", 0)):
        line = stats.linregress(*trends[trends["species"] == species][["year", "mean"]].T.values)
        # Each stock's own beta takes up about one part in 25 of a trend.
        assert line.slope == pytest.approx(slope * 24 / 25, abs=4 * line.stderr)
    page = (tmp_path / "report.html").read_text()
    assert "All 60 stocks converged" in page and "Productivity by species" in page
    assert "sortable" in page and "<b>=River" not in page and "&lt;b&gt;=River" in page
    opened = sj.spawner_recruit.load(tmp_path / "posterior.nc")
    np.testing.assert_allclose(opened.productivity_by_species()["mean"], trends["mean"], atol=1e-9)


def test_a_line_of_pink_salmon_among_other_stocks_is_said_to_hide_the_sign_of_phi():
    table = simulated(2)
    table = table[(table["stock"] == "River 0") | (table["brood_year"] % 2 == 0)]
    fit = regress(table, ar1=True)
    (doubt,) = (x for x in fit.warnings if "every other year" in x)
    marked = fit.stock_summary().query("doubts.str.contains('sign of phi')")["stock"]
    assert [name for name in fit.stocks if name in doubt] == marked.tolist()
    assert "River 1" in doubt and "River 0" not in doubt


@pytest.mark.slow
@pytest.mark.parametrize("options", FORMS.values(), ids=FORMS)
def test_the_whole_coast_converges_and_its_hardest_stocks_match_long_runs_of_nuts(shared, options):
    broods = read_brood_table(shared / COAST)
    fit = regress(broods, **options)
    stocks = fit.stock_summary().set_index("stock")
    assert len(stocks) == 356 and stocks["converged"].all()
    ends = [stocks[x].idxmin() for x in ("pairs", "ess_bulk", "ess_tail", "sigma", "log_alpha")]
    ends += [stocks[x].idxmax() for x in ("pairs", "sigma", "log_alpha")]
    chosen = list(dict.fromkeys([*ends, *stocks.index[::40]]))[:12]
    pairs = broods.table[broods.table["stock"].isin(chosen)]
    nuts = regress(pairs, **options, warmup=500, draws=2000, target_accept=0.95, progress=False)
    assert_alike(fit, nuts, fit.samples.leading[-4:], chosen)
