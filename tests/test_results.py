"""Every result has `summary()`, `warnings` and `write`, which makes its command's folder."""

import dataclasses
import inspect
import json

import pandas as pd
import pytest

import salmonjax as sj
from salmonjax._display import Displayed
from salmonjax._result import Result

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")

INPUTS = {"BroodTable", "Covariates", "Data", "OperatingModel", "Scenario"}
PACKAGES = ("spawner_recruit", "inseason", "prp", "status", "tac", "studies", "inference")
example, sr = sj.datasets.example, sj.spawner_recruit


def tac():
    data, survey = sj.tac.read(**example("tac")), sj.tac.Survey(110, cv=0.2, catch=12)
    return sj.tac.update(data, initial_tac=200, survey=survey)


def season():
    data = sj.inseason.read(**example("inseason"))
    prior = sj.inseason.prior_from_last_year(data)
    return sj.inseason.update_season(data, prior, **example("inseason_season"))


def counts(**options):
    return sj.prp.read(**example("pws_chum"), **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("package", PACKAGES)
def test_whatever_is_shown_and_is_not_an_input_is_a_result(package):
    module = getattr(sj, package)
    classes = [x for x in (getattr(module, name) for name in module.__all__) if inspect.isclass(x)]
    shown = [each for each in classes if issubclass(each, Displayed)]
    assert shown
    for each in (each for each in shown if each.__name__ not in INPUTS):
        assert issubclass(each, Result) and each.summary is not Result.summary, each
        assert hasattr(each, "warnings") or "warnings" in each.__dataclass_fields__, each


# Each does in Python what its command does with these flags.
COMMANDS = {
    "tac --example": lambda out: tac().write(out),
    "inseason --example": lambda out: season().write(out, limit=65_000, risk_limit=0.2),
    "prp --example --years 3": lambda out: sj.prp.risk(counts(), years=3).write(out),
    "percentile --example": lambda out: sj.prp.percentile_goal(
        counts(harvest=True), survey="aerial"
    ).write(out),
    "status --example --observer-factor 1": lambda out: sj.status.assess(
        sj.status.read(**example("status"))
    ).write(out),
    "study status --replicates 50": lambda out: sj.status.simulate(replicates=50).write(out),
    "expand --example": lambda out: sr.expand_aerial(**example("aerial")).write(out),
    "forecast --example": lambda out: sr.sibling_forecast(**example("siblings")).write(out),
}


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_write_makes_the_folder_that_the_command_makes(cli, tmp_path, command):
    assert cli(*command.split(), "--out", tmp_path / "command").status == 0
    ours, theirs = contents(COMMANDS[command](tmp_path / "python")), contents(tmp_path / "command")
    assert ours.keys() == theirs.keys()
    tables = [name for name in theirs if name.endswith(".csv")]
    assert tables and [name for name in tables if ours[name] != theirs[name]] == []
    ours_run, their_run = (json.loads(each["run.json"]) for each in (ours, theirs))
    for key in their_run.keys() - {"settings", "seed", "device", "seconds", "source", "files"}:
        assert ours_run[key] == their_run[key], key
    # Only the command knows that its data are an example, and says so in one line.
    ours_page, their_page = (set(each["report.html"].splitlines()) for each in (ours, theirs))
    assert len(their_page - ours_page) <= 1


@pytest.mark.slow
def test_a_fit_writes_the_folder_of_its_command(cli, tmp_path, single_fit):
    assert cli("fit", "--single-stock-example", "--out", tmp_path / "command").status == 0
    ours, theirs = contents(single_fit.write(tmp_path / "python")), contents(tmp_path / "command")
    assert {name for name in theirs if ours[name] != theirs[name]} <= {
        "run.json",
        "report.html",
        "posterior.nc",
    }
    assert sj.spawner_recruit.load(tmp_path / "python/posterior.nc").posterior.equals(
        single_fit.posterior
    )


@pytest.mark.slow
def test_results_that_no_command_makes_write_their_summary_and_a_report(tmp_path, single_fit):
    projection = sr.project(single_fit, years=5, draws=200)
    drawn = [
        sr.escapement_goal(single_fit),
        sr.forecast_run(single_fit),
        projection.optimise("fixed_rate", risk_limit=0.5, tuning_draws=100, steps=20),
        sj.studies.compare_models({"one": single_fit, "other": single_fit}, future=False),
        sj.inseason.climate_window(**example("inseason_climate")),
        sj.inseason.cross_validate([1, 2, 3, 4, 5], [2, 4, 6, 9, 11], training_years=3),
        sj.prp.power_study(replicates=200),
        tac().regression,
    ]
    plain = [
        single_fit.samples,
        sj.inseason.prior_from_forecast(1000, cv=0.2),
        sr.simulate(sr.OperatingModel(stocks=2)),
    ]
    with pytest.raises(sj.InputError, match="optimum was not made from this"):
        sr.project(single_fit, years=5, draws=200, seed=1).write(tmp_path, optimum=drawn[2])
    assert single_fit.write(tmp_path / "fit", goal=drawn[0]).is_dir()
    for place, result in enumerate([*drawn, *plain]):
        folder = result.write(tmp_path / str(place))
        assert pd.read_csv(folder / "summary.csv").shape == result.summary().shape
        assert json.loads((folder / "run.json").read_text())["warnings"] == list(result.warnings)
        assert ("<img" in (folder / "report.html").read_text(encoding="utf-8")) == (
            place < len(drawn)
        )


def test_write_replaces_an_earlier_runs_files_and_no_others(tmp_path):
    result = tac()
    (own := tmp_path / "consequences.csv").write_text("My input.")
    with pytest.raises(sj.InputError, match=r"would replace .*consequences\.csv"):
        result.write(tmp_path)
    assert contents(tmp_path) == {own.name: b"My input."}

    own.unlink()
    result.write(tmp_path)
    dataclasses.replace(result, regression=None).write(tmp_path)
    assert (tmp_path / "tac.csv").exists() and not (tmp_path / "survey_years.csv").exists()

    (tmp_path / "tac.csv").write_text("With my notes.")
    with pytest.raises(sj.InputError, match=r"tac\.csv"):
        result.write(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(sj.InputError, match="another kind of result"):
        sj.inseason.prior_from_forecast(1000, cv=0.2).write(tmp_path)
    assert contents(tmp_path) == before


def test_a_folder_is_found_as_a_shell_would_find_it(tmp_path, monkeypatch):
    prior = sj.inseason.prior_from_forecast(1000, cv=0.2)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert prior.write("~/prior") == tmp_path / "prior"
    (tmp_path / "summary.csv").write_text("Mine.")
    for folder, message in ((tmp_path / "new/..", "would replace"), (None, "Give a path")):
        with pytest.raises(sj.InputError, match=message):
            prior.write(folder)


@pytest.mark.slow
def test_each_scenario_of_an_update_has_its_own_answer(tmp_path):
    data = sj.inseason.read(**example("inseason"))
    prior, names = sj.inseason.prior_from_last_year(data), ("early", "late")
    today, asked = {"date": "6/24", "ccpue": 250}, {"limit": 65_000, "risk_limit": 0.2}

    def answer(update, folder):
        return json.loads((update.write(tmp_path / folder, **asked) / "run.json").read_text())[
            "answer"
        ]

    both = sj.inseason.update(data, prior, **today, scenarios={x: {"timing": x} for x in names})
    alone = {x: answer(sj.inseason.update(data, prior, **today, timing=x), x) for x in names}
    assert alone["early"] != alone["late"]
    assert answer(both, "both") == [f"[{name}] {line}" for name in names for line in alone[name]]
    assert "[late] What each harvest" in (tmp_path / "both/report.html").read_text(encoding="utf-8")
    assert not any("[early]" in note for note in both.under("late").notes)


@pytest.mark.slow
def test_a_part_of_another_result_is_refused(tmp_path, single_fit):
    other = sr.regress(single_fit.data, progress=False)
    one, two = (sj.prp.risk(counts(), model="independent", years=k) for k in (2, 3))
    for result, parts, message in (
        (single_fit, {"goal": sr.escapement_goal(other)}, "not made from this"),
        (one, {"measurement_error": sj.prp.measurement_error(two, cv=0.2)}, "not made from this"),
        (one, {"bayesian": True}, "Give what `bayesian_risk` returns"),
    ):
        with pytest.raises(sj.InputError, match=message):
            result.write(tmp_path / "out", **parts)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"risk_limit": 0.2}, "Give limit"),
        ({"limit": 1000, "risk_limit": 20}, "0.2 for 20%"),
        ({"limit": 1000, "goal": (5, 1)}, "upper end"),
        ({"limit": 1000, "harvest": -1}, "harvest"),
        ({"retrospective": True}, "retrospective is a bool"),
    ],
)
def test_bad_options_write_nothing(tmp_path, options, message):
    plan = sj.inseason.before_season(sj.inseason.prior_from_forecast(2000, cv=0.2))
    with pytest.raises(sj.InputError, match=message):
        plan.write(tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
