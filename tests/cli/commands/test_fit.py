import inspect
import json

import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from salmonjax._sampler import UsualCap
from salmonjax.cli.commands import fit as fit_command

RUN_TABLE = sj.datasets.example("single_stock")["run_table"]


def fit_frame(cli, folder, frame, *flags):
    """Fit a run table, and give the medians and limits of the stock's benchmarks."""
    frame.to_csv(folder / "run.csv", index=False)
    outcome = cli("fit", "--run-table", folder / "run.csv", "--quiet", "--out", folder, *flags)
    assert outcome.status == 0, outcome
    assert "Escapement goal" in (folder / "report.html").read_text()
    return pd.read_csv(folder / "stock_reference_points.csv", index_col="quantity")


def assert_same_answer(points, fit, scale=1.0):
    """Medians within four Monte Carlo errors of their difference, at an ESS of 400."""
    summary = fit.summary().set_index("quantity")
    for name, unit in (("u_msy", 1), ("s_msy", scale)):
        error = 1.25 * summary.loc[name, "sd"] * np.sqrt(2 / 400)
        assert abs(points.loc[name, "median"] / unit - summary.loc[name, "median"]) < 4 * error


def assert_covers(points, **truth):
    for name, value in truth.items():
        assert points.loc[name, "q2.5"] < value < points.loc[name, "q97.5"]


def test_one_stock_writes_every_file_on_the_chosen_basis(cli, tmp_path, single_fit):
    flags = "--basis", "mean", "--goal-share", 0.85, "--goal-probability", 0.7, "--overfished", 0.2
    outcome = cli("fit", "--single-stock-example", *flags, "--quiet", "--out", tmp_path)
    goal = sj.spawner_recruit.escapement_goal(single_fit, basis="mean", share=0.85, probability=0.7)
    assert outcome.status == 0
    assert "Simulated data" in outcome.out
    assert goal.statement in outcome.out
    assert goal.statement in (tmp_path / "report.html").read_text()
    assert sj.spawner_recruit.load(tmp_path / "posterior.nc").posterior.equals(single_fit.posterior)
    summary = pd.read_csv(tmp_path / "summary.csv")
    wanted = "quantity stock year mean sd q2.5 median q97.5 r_hat ess_bulk ess_tail"
    assert " ".join(summary.columns).startswith(wanted)
    assert "u_star_0.2" in set(pd.read_csv(tmp_path / "reference_points.csv")["quantity"])
    for name in (
        *("reference_points", "stock_reference_points", "tradeoffs"),
        *("goal_ranges", "goal_profiles", "expected_yield"),
    ):
        assert set(pd.read_csv(tmp_path / f"{name}.csv")["basis"]) == {"mean"}
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["converged"], record["divergences"]) == (True, single_fit.divergences)
    assert record["goal_range"] == pytest.approx(goal.range)
    assert record["seconds"] > record["sampling"]["seconds"]
    (doubt,) = record["warnings"]
    assert "holds for a fixed escapement" in doubt and doubt in outcome.out


@pytest.mark.slow
def test_first_broods_and_the_stochastic_basis_reach_every_output(cli, tmp_path):
    flags = "--first-broods", "free", "--basis", "stochastic", "--quiet", "--out", tmp_path
    assert "free first broods" in cli("fit", "--single-stock-example", *flags).out
    fit = sj.spawner_recruit.load(tmp_path / "posterior.nc")
    assert fit.first_broods == "free" and "first_recruits" in fit.posterior
    written = pd.read_csv(tmp_path / "reference_points.csv")
    pd.testing.assert_frame_equal(written, fit.reference_points(basis="stochastic"))
    assert set(pd.read_csv(tmp_path / "goal_ranges.csv")["basis"]) == {"mean"}
    assert "Stochastic basis" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("flags", "usual"), [((), True), (("--max-iterations", 20_000), False)])
def test_only_a_cap_that_is_not_given_gives_way(cli, monkeypatch, flags, usual):
    def stop(target, settings, derive):
        raise sj.InputError(f"usual: {isinstance(settings.max_iterations, UsualCap)}")

    monkeypatch.setattr("salmonjax.spawner_recruit.state_space.problem.run", stop)
    assert f"usual: {usual}" in cli("fit", "--example", *flags).err


def test_runs_of_hundreds_give_the_same_answer(cli, tmp_path, single_fit):
    frame = pd.read_csv(RUN_TABLE)
    frame[["escapement", "harvest"]] *= 0.01
    assert_same_answer(fit_frame(cli, tmp_path, frame), single_fit, 0.01)


def test_a_short_run_exits_with_status_3(cli):
    outcome = cli("fit", "--run-table", RUN_TABLE, "--draws", 20, "--warmup", 50, "--quiet")
    assert outcome.status == 3
    assert "NOT converged" in outcome.out


def test_the_folder_of_several_stocks_leads_with_the_tradeoff(small_fit, tmp_path):
    small_fit.write(tmp_path / "new")
    page = (tmp_path / "new" / "report.html").read_text()
    msy = small_fit.reference_points().set_index("quantity").loc["msy", "median"]
    assert f"largest sustained harvest, {float(format(msy, '.3g')):,.0f} (" in page
    assert page.count("<img") == 10
    assert not (tmp_path / "new" / "goal_ranges.csv").exists()
    record = json.loads((tmp_path / "new" / "run.json").read_text())
    assert record["converged"] == small_fit.converged
    assert record["warnings"] == list(small_fit.warnings)


def test_every_option_of_the_library_has_a_flag():
    flags = inspect.signature(fit_command.command).parameters
    for function in (sj.spawner_recruit.read, sj.spawner_recruit.fit):
        for name, option in inspect.signature(function).parameters.items():
            if name not in ("data", "source", "columns", "progress"):
                flag = flags[name.replace("covariates_at", "covariate_at")]
                assert flag.default == (None if option.default == () else option.default)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "--run-table"),
        (("--example", "--run-table", RUN_TABLE), "Drop one"),
        (("--run-table", "absent.csv"), "absent.csv"),
        (("--example", "--basis", "mode"), "median, mean"),
        (("--example", "--covariance", "none"), "shared, full"),
        (("--example", "--overfished", 30), "at most 1"),
        (("--example", "--goal-share", 0.8), "Name one of"),
        (("--example", "--goal-stock", "Nile"), "Nile"),
        (("--example", "--chains", 0), "chains is 0"),
    ],
)
def test_bad_flags_exit_with_status_2_before_any_fit(cli, tmp_path, flags, message):
    outcome = cli("fit", *flags, "--out", tmp_path / "out")
    assert outcome.status == 2
    assert message in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_tens_of_millions_with_ages_that_never_occur(cli, tmp_path, single_fit):
    frame = pd.read_csv(RUN_TABLE).assign(age_3=0, age_8=0)
    frame[["escapement", "harvest"]] *= 1000
    assert_same_answer(fit_frame(cli, tmp_path, frame), single_fit, 1000)


@pytest.mark.slow
def test_total_run_in_place_of_harvest_and_a_missing_middle_age(cli, tmp_path):
    frame = pd.read_csv(RUN_TABLE)
    frame["run"] = frame["escapement"] + frame.pop("harvest")
    frame = frame.drop(columns="cv_H").assign(age_5=frame["age_5"] + frame["age_6"], age_6=0)
    points = fit_frame(cli, tmp_path, frame, "--run-cv", 0.1)
    assert_covers(points, u_msy=0.6, s_msy=12_000)
    assert sj.spawner_recruit.load(tmp_path / "posterior.nc").data.ages == (4, 5, 7)


@pytest.mark.slow
def test_one_line_of_pink_salmon(cli, tmp_path):
    rng, spawners, rows = np.random.default_rng(0), 4e6, []
    log_alpha, beta = 0.6 - np.log(0.4), 0.6 / 4e6
    for year in range(1961, 2023, 2):
        run = spawners * np.exp(log_alpha - beta * spawners + rng.normal(0, 0.5))
        spawners = run * rng.uniform(0.3, 0.8)
        rows.append(
            (year, spawners * rng.lognormal(0, 0.2), (run - spawners) * rng.lognormal(0, 0.1))
        )
    frame = pd.DataFrame(rows, columns=["year", "escapement", "harvest"])
    points = fit_frame(cli, tmp_path, frame, "--age-at-return", 2)
    assert_covers(points, u_msy=0.6, s_msy=4e6)
