import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from salmonjax.report.page import render
from salmonjax.report.study import report
from salmonjax.spawner_recruit.operating import OperatingModel, simulate
from salmonjax.studies import simulation_study
from salmonjax.studies.jobs import estimate_table
from salmonjax.studies.simulation.performance import measure
from salmonjax.studies.simulation.studying import ESTIMATORS, _scored
from tests.studies.cases import SHORT

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
MODEL = OperatingModel(stocks=2, years=30, u_msy=(0.4, 0.6), s_msy=(1e3, 3e3), schedule="complete")
OPTIONS = {"estimators": ["independent"], "workers": 1, **SHORT}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("study")


@pytest.fixture(scope="module")
def study(out):
    return simulation_study(MODEL, replicates=3, out=out, **OPTIONS)


def test_estimates_are_set_beside_the_truth(study):
    rows = study.replicates.query("replicate == 2").set_index(["level", "quantity"]).sort_index()
    u_msy = np.array([0.4, 0.6])
    assert rows.loc[("stock", "alpha"), "truth"].tolist() == pytest.approx(
        np.exp(u_msy) / (1 - u_msy)
    )
    assert rows.loc[("stock", "s_msy"), "truth"].tolist() == pytest.approx([1e3, 3e3])
    assert rows.loc[("mixed", "u_star_0.3"), "truth"].item() == pytest.approx(0.4)
    seed = int(study.fits["seed"][1])
    alone = sj.spawner_recruit.regress(simulate(MODEL, seed=seed).data, seed=seed, **SHORT)
    low, median, high = np.quantile(alone.posterior["u_msy"], [0.025, 0.5, 0.975], axis=(0, 1))
    assert rows.loc[("stock", "u_msy"), "relative_error"].tolist() == pytest.approx(
        median / u_msy - 1
    )
    assert rows.loc[("stock", "u_msy"), "covered"].tolist() == list(
        (low <= u_msy) & (u_msy <= high)
    )


def test_a_fit_of_fewer_stocks_is_scored_against_those_stocks():
    truth = simulate(OperatingModel(stocks=3, u_msy=(0.2, 0.4, 0.6))).truth
    truth = truth[["log_alpha", "beta", "vulnerability"]].to_dataframe()
    guess = sj.dynamics.Stocks(np.ones((1, 2)), np.ones((1, 2)), np.zeros(1), np.ones((1, 2)))
    labels = {"name": "x", "outcome": "converged"}
    estimates = estimate_table(guess, ("Stock B", "Stock C")).assign(**labels, basis="median")
    fits = pd.DataFrame([{**labels, "replicate": 1, "estimator": "mixed"}])
    scored = _scored(fits, estimates, {1: truth}, MODEL.form)
    assert scored.query("quantity == 'u_star_0.1'")["truth"].item() == pytest.approx(0.4)


def test_fits_that_did_not_converge_are_counted_and_kept(study):
    summary = study.summary()
    assert summary[["fits", "not_converged", "failed"]].eq([3, 3, 0]).all().all()
    assert summary["coverage"].notna().all()
    assert study.summary(converged_only=True)["coverage"].isna().all()
    assert len(study.summary(by_stock=True).query("quantity == 'alpha'")) == 2
    assert "3 of 3 fits did not converge (independent 3)" in repr(study)
    page = render(report(study))
    assert "did not converge" in page
    assert page.count("<img") == 5


def test_a_study_grows_without_refitting_and_notices_a_new_model(study, out):
    longer = simulation_study(MODEL, replicates=4, out=out, **OPTIONS)
    assert longer.fits["reused"].tolist() == [True, True, True, False]
    pd.testing.assert_frame_equal(longer.replicates.query("replicate < 4"), study.replicates)
    assert {path.name for path in out.rglob("*.*")} == {"outcome.json"}
    other = OperatingModel(**vars(MODEL) | {"phi": 0.31})
    assert not simulation_study(other, replicates=1, out=out, **OPTIONS).fits["reused"].any()


def test_write_makes_the_commands_folder_and_leaves_the_study_resumable(cli, tmp_path):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    model = ["--stocks=2", "--years=30", "--set=schedule=complete", "--set=u_msy=0.4,0.6"]
    flags = [f"--{name}={SHORT[name]}" for name in ("chains", "warmup", "draws")]
    flags += ["--set=s_msy=1000,3000", "--replicates=2", "--estimator=independent", "--workers=1"]
    assert cli("study", "spawner-recruit", *model, *flags, "--quiet", "--out", theirs).status == 3
    simulation_study(MODEL, replicates=2, out=ours, **OPTIONS).write(ours)
    again = simulation_study(MODEL, replicates=2, out=ours, **OPTIONS)
    assert again.fits["reused"].all()
    elsewhere = again.write(tmp_path / "elsewhere")
    found, moved, expected = (
        {path.relative_to(folder).as_posix() for path in folder.rglob("*")}
        for folder in (ours, elsewhere, theirs)
    )
    assert found == expected
    assert moved == {name for name in expected if name.split("/")[0] != "fits"}
    for name in ("replicates.csv", "summary.csv", "summary_converged.csv"):
        assert len({(each / name).read_text() for each in (ours, elsewhere, theirs)}) == 1


def test_failures_are_counted_and_shown():
    too_short = OperatingModel(stocks=2, years=8, schedule="complete")
    study = simulation_study(too_short, replicates=2, **OPTIONS)
    assert study.replicates["outcome"].tolist() == ["failed"] * 2
    assert study.outcomes()["failed"].tolist() == [2]
    assert "complete pairs" in repr(study)
    assert "2 of 2 fits failed" in render(report(study))


def test_measures_treat_the_replicate_as_the_unit():
    rng, count = np.random.default_rng(0), 2000
    errors = rng.normal(0.1, 0.2, count)
    rows = pd.DataFrame({"replicate": range(count), "relative_error": errors})
    rows["covered"] = errors < 0.3
    found = measure(rows)
    assert found["coverage_mc_error"] == pytest.approx(rows["covered"].sem())
    assert found["error"] == np.median(np.abs(errors))
    # The bootstrap's error for a median falls as n^(-1/4): about 15% here.
    assert found["bias_mc_error"] == pytest.approx(0.2 * np.sqrt(np.pi / 2 / count), rel=0.45)
    assert measure(pd.concat([rows] * 5)) == pytest.approx(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 0}, "replicates is 0"),
        ({"estimators": ["best"]}, "full_varying"),
        ({"estimators": []}, "An estimator"),
        ({"model": OperatingModel(stocks=1), "estimators": "mixed"}, "An estimator"),
        ({"max_iteration": 100}, "Is it 'max_iterations'"),
        ({"curve": "larkin"}, "Only a regression"),
        ({"covariates": ["sst"]}, "no covariate 'sst'"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sj.InputError, match=message):
        simulation_study(**options)


def test_the_estimators_match_the_model_unless_told_otherwise(monkeypatch, cli):
    calls = []

    def refuse(data, **settings):
        calls.append(settings)
        raise sj.InputError("Not fitted.")

    monkeypatch.setattr("salmonjax.studies.jobs.regress", refuse)
    settings = ["productivity=random_walk", "recent_years=3", "covariates_at.sea-ice=1"]
    settings += ["covariate_effect.sea-ice=0.2", "covariate_effect.flow=0,0.1"]
    command = ["study", "spawner-recruit", "--stocks", 2, "--years", 30, "--replicates", 1]
    command += ["--estimator", "independent", "--workers", 1, *(f"--set={x}" for x in settings)]
    cli(*command)
    wrong = cli(*command, "--curve=hockey_stick", "--productivity=constant", "--covariate=flow")
    cli(*command, "--covariate=none")
    names = ("curve", "productivity", "recent_years", "covariates_at")
    assert [tuple(map(each.get, names)) for each in calls[:2]] == [
        ("ricker", "random_walk", 3, {"sea-ice": 1}),
        ("hockey_stick", "constant", None, None),
    ]
    assert [each["covariates"].names for each in calls[:2]] == [("sea-ice", "flow"), ("flow",)]
    assert "covariates" not in calls[2]
    assert "leave out sea-ice" in " ".join(wrong.out.split())


@pytest.mark.slow
def test_a_wrong_curve_is_scored_against_the_true_one():
    model = OperatingModel(**vars(MODEL) | {"curve": "beverton_holt"})
    study = simulation_study(model, replicates=1, curve="ricker", **OPTIONS)
    truth = study.replicates.query("level == 'stock'").groupby("quantity")["truth"].agg(list)
    assert set(truth.index) == {"alpha", "s_msy", "u_msy", "s_gen"}
    assert truth["alpha"] == pytest.approx([1 / 0.6**2, 1 / 0.4**2])
    assert truth["s_msy"] == pytest.approx([1e3, 3e3])


def test_a_truth_of_zero_counts_only_towards_coverage():
    rows = pd.DataFrame({"replicate": range(4), "relative_error": [np.nan, 0.1, 0.2, 0.6]})
    found = measure(rows.assign(covered=[False, True, True, True]))
    assert (found["bias"], found["mean_bias"], found["coverage"]) == pytest.approx((0.2, 0.3, 0.75))
    assert found["bias_mc_error"] > 0


def test_the_default_is_all_six_estimators_on_the_same_data(monkeypatch):
    calls = []

    def refuse(data, **settings):
        calls.append((data, settings))
        raise sj.InputError("Not fitted.")

    for method in ("fit", "regress"):
        monkeypatch.setattr(f"salmonjax.studies.jobs.{method}", refuse)
    study = simulation_study(MODEL, replicates=1, workers=1, max_iterations=77, progress=False)
    assert study.estimators == tuple(ESTIMATORS)
    assert len({id(data) for data, _ in calls}) == 1
    kinds = {tuple(map(each.get, ("model", "covariance", "maturity"))) for _, each in calls}
    assert len(kinds) == 6
    assert all(each["max_iterations"] == 77 for _, each in calls)
