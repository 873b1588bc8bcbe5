"""Fits and folders saved by a release open whole, and can still be used."""

import io
import json
import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import salmonjax as sj
from salmonjax.studies.store import Store
from tests.released import outputs, saved, snapshots

sr = sj.spawner_recruit

FITS = snapshots.entries("fits")
STATE_SPACE = [
    (release, name)
    for release, name in FITS
    if snapshots.read(release, "fits")[name]["contents"]["class"] == "StateSpaceFit"
]
every_fit = pytest.mark.parametrize(("release", "name"), FITS)
state_space_fits = pytest.mark.parametrize(("release", "name"), STATE_SPACE)
every_release = pytest.mark.parametrize("release", snapshots.RELEASES)


@pytest.fixture
def fit(files, name):
    return sr.load(files / name)


@pytest.fixture
def released(release, name):
    return snapshots.read(release, "fits")[name]


@every_fit
def test_a_fit_opens_whole_and_gives_the_released_results(fit, released):
    assert saved.differences(released["contents"], fit) == []
    current = saved.reference_points(fit)
    for table, rows in released["reference_points"].items():
        for row, numbers in rows.items():
            assert current[table][row] == pytest.approx(numbers, rel=1e-6), f"{table}: {row}"


@pytest.mark.parametrize(("release", "name"), [x for x in STATE_SPACE if x[0] == "dfe0885"])
def test_a_fit_keeps_the_first_broods_that_made_it(fit):
    fit.save("again.nc")
    assert fit.first_broods == sr.load("again.nc").first_broods == "unfished"
    assert sr.target(fit.data, priors=fit.priors).model.first_broods == "unfished"


@pytest.mark.slow
@every_fit
def test_a_fit_survives_saving_again(fit, released):
    fit.save("again.nc")
    again = sr.load("again.nc")
    assert saved.differences(released["contents"], again) == []
    assert repr(again) == repr(fit)


@pytest.mark.slow
@every_fit
def test_a_fit_goes_to_arviz(fit):
    pytest.importorskip("arviz")
    converted = fit.to_arviz()
    xr.testing.assert_equal(converted["posterior"]["s_msy"], fit.posterior["s_msy"])
    observed = set(converted["observed_data"].data_vars)
    assert observed
    for name in observed:
        assert np.isfinite(converted["log_likelihood"][name]).any()
        assert np.isfinite(converted["posterior_predictive"][name]).any()


@pytest.mark.slow
@every_fit
def test_a_fit_gives_a_goal_and_plots(fit):
    goal = sr.escapement_goal(fit, stock=fit.stocks[0])
    assert goal.profiles["probability"].between(0, 1).all()
    assert goal.profiles["probability"].max() > 0
    names = ["recruitment", "benchmarks", "tradeoffs", "residuals", "coverage", "traces"]
    if isinstance(fit, sr.StateSpaceFit):
        names += ["escapement", "harvest", "ages", *["correlation"] * (len(fit.stocks) > 1)]
    figures = {name: getattr(sj.plots, name)(fit) for name in names}
    figures["goal_profiles"] = sj.plots.goal_profiles(goal)
    assert [
        name for name, each in figures.items() if not any(x.has_data() for x in each.axes)
    ] == []
    figures["recruitment"].savefig(io.BytesIO(), format="png")


@pytest.mark.slow
@state_space_fits
def test_a_fit_is_projected_under_a_rule_of_the_user(fit):
    def own(outlook, rate):
        # No exported name leads to the outlook's class, so its fields are held here.
        return rate * outlook.vulnerable_run / outlook.run + 0 * outlook.run_by_stock.sum()

    rules = [sr.Rule(own, {"rate": rate}) for rate in (0.0, 0.3)]
    closed, fished = sr.project(fit, rules, years=5, draws=200).summary()["mean_catch"]
    assert closed == pytest.approx(0, abs=1e-3)
    assert fished > 1


@pytest.mark.slow
@state_space_fits
def test_a_fit_becomes_an_operating_model(fit):
    simulation = sr.simulate(sr.OperatingModel.from_fit(fit))
    assert simulation.data.stocks == fit.stocks
    np.testing.assert_array_equal(
        np.isnan(simulation.data.escapement), np.isnan(fit.data.escapement)
    )
    # A simulation has a walk of its own, which moves its U_MSY away from the draw's.
    name = "u_msy" if fit.productivity == "constant" else "beta"
    assert (abs(fit.posterior[name] / simulation.truth[name] - 1) < 1e-6).all("stock").any()


@pytest.mark.slow
@pytest.mark.parametrize(("release", "name"), snapshots.entries("folders"))
def test_a_folder_is_run_into_again_and_keeps_the_files_of_the_user(release, name, files):
    released = snapshots.read(release, "folders")[name]
    folder = files / name
    (record,) = folder.rglob("outcome.json")
    own = [folder / "mine.csv", record.with_name("mine.csv"), record.parent / "plots" / "mine.txt"]
    for path in own:
        path.parent.mkdir(exist_ok=True)
        path.write_text("kept\n")
    # Without its tables, the folder shows what this run writes and not what the release did.
    for file in released["files"]:
        if file.endswith((".csv", ".html")):
            (folder / file).unlink()

    outputs.run([*shlex.split(released["command"]), "--out", name])

    assert [path.read_text() for path in own] == ["kept\n"] * len(own)
    assert json.loads(record.read_bytes())["record"]["outcome"] != "failed"
    found = outputs.breaks(released["files"], outputs.describe_folder(folder))
    assert not found, "\n".join(found)


@every_release
@pytest.mark.parametrize("name", saved.FOLDERS)
def test_saved_records_are_still_read(files, name):
    (path,) = (files / name).rglob("outcome.json")
    written = json.loads(path.read_bytes())
    record = Store(path.parents[1]).find(path.parent.name, written["fingerprint"])
    assert record.outcome == written["record"]["outcome"]
    estimates = pd.DataFrame(written["record"]["estimates"])
    pd.testing.assert_frame_equal(pd.DataFrame(record.estimates)[estimates.columns], estimates)


@pytest.mark.slow
@every_release
def test_a_released_run_json_still_tells_its_tables_from_those_of_the_user(files):
    folder = shutil.copytree(files / "batch/simulated", files / "out")
    (folder / "pairs.csv").write_text("edited\n")
    outputs.run(["tac", "--example", "--out", "out"])
    assert (folder / "pairs.csv").read_text() == "edited\n"
    assert (folder / "posterior.nc").exists()
    assert not (folder / "tradeoffs.csv").exists()


@every_release
def test_the_files_say_that_they_are_simulated_and_name_no_machine(release, files):
    assert (files / "about.txt").read_text().startswith("Simulated")
    absolute = re.compile(rb"(?<![\w/+])/(home|root|tmp|Users|var|work)/\w")
    paths = [path for path in files.rglob("*") if path.is_file()]
    assert [path.name for path in paths if absolute.search(path.read_bytes())] == []
    for name, each in snapshots.read(release, "fits").items():
        assert "simulated" in " ".join(each["contents"]["notes"]).lower(), name
