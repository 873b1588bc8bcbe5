"""Tables as a fit's data, and the data set, variant and goal in a batch's own tables."""

import json

import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from salmonjax.studies import batch, jobs
from salmonjax.studies.batches.planning import make_job
from salmonjax.studies.fingerprint import fingerprint
from tests.studies.cases import SHORT, broods

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
HERE = {"workers": 1, **SHORT}
RUN_TABLE = sj.datasets.example("single_stock")["run_table"]
RUNS = pd.read_csv(RUN_TABLE)
GOAL = ["goal_lower", "goal_upper"]
sr = sj.spawner_recruit


@pytest.mark.parametrize(
    ("kind", "table", "settings"),
    [
        ("run_table", RUNS.drop(columns="cv_E"), {"first_year": 1990, "escapement_cv": 0.3}),
        ("run_table", RUN_TABLE, {"model": "state_space"}),
        ("run_table", str(RUN_TABLE), {"model": "independent", "last_year": 2015}),
        ("run_table", RUNS.assign(flow=np.sin(RUNS["year"])), {"covariate": "flow:1"}),
        ("brood_table", broods(0), {"first_year": 1995}),
        ("brood_table", broods(0), {"model": "independent", "min_pairs": 5}),
        ("brood_table", broods(0).assign(flow=np.sin(range(24))), {"covariate": "flow"}),
        ("brood_table", broods(0).rename(columns={"recruits": "x"}), {"recruits": "x"}),
    ],
)
def test_a_table_gives_the_job_that_naming_its_kind_gives(kind, table, settings):
    guessed, named = (make_job({key: table, **settings}, None) for key in ("data", kind))
    assert fingerprint(guessed) == fingerprint(named)
    assert isinstance(guessed.data, sr.Data if kind == "run_table" else sr.BroodTable)


def test_tables_that_cannot_be_read_fail_and_say_what_to_do():
    neither = pd.DataFrame({"year": [2001, 2002], "depth": [3, 4]})
    expected = {
        "neither": (neither, "add a column headed harvest.*For a brood table"),
        "regressed": ({"data": neither, "model": "mixed"}, "As a brood table: .*As a run table: "),
        "broods": ({"data": broods(0), "model": "state_space"}, 'set model="independent"'),
        "faulty": (RUNS.assign(harvest=-RUNS["harvest"]), "as a run table.*'harvest'"),
        "unused": ({"data": broods(0), "escapement_cv": 0.1}, "^escapement_cv cannot be used"),
        "absent": ("absent.csv", "^Cannot read absent.csv"),
        "list": ([1, 2], "a DataFrame or a path"),
    }
    result = batch({name: given for name, (given, _) in expected.items()}, **HERE)
    for name, (_, message) in expected.items():
        assert result.outcomes.query("name == @name")["message"].str.contains(message).all(), name
    assert (result.outcomes["outcome"] == "failed").all()
    assert result.outcomes["goal_met"].isna().all()
    assert result.estimates.empty and "goal_lower" in result.estimates


def test_grouped_rivers_are_labelled_have_their_goals_and_are_reused(tmp_path):
    frame = pd.concat([broods(0).assign(river="Big-Bear"), broods(1).assign(river="Moose")])
    rivers = dict(tuple(frame.groupby("river")))
    variants = {"as-is": {}, "mean": {"basis": "mean", "goal_share": 0.8}}
    result = batch(rivers, variants=variants, out=tmp_path, **HERE)
    labels = [[river, variant] for river in rivers for variant in variants]
    assert result.outcomes[["data_set", "variant"]].to_numpy().tolist() == labels
    assert list(result.estimates) == [
        *("name", "outcome", "level", "quantity", "stock", "median", "q2.5", "q97.5", "basis"),
        *("data_set", "variant", *GOAL, "goal_met"),
    ]
    alone = sr.regress(rivers["Big-Bear"], seed=0, **SHORT)
    for variant, options in {"as-is": {}, "mean": {"basis": "mean", "share": 0.8}}.items():
        goal = sr.escapement_goal(alone, **options)
        for table in (result.outcomes, result.estimates):
            rows = table[(table["data_set"] == "Big-Bear") & (table["variant"] == variant)]
            assert set(rows[GOAL].itertuples(index=False, name=None)) == {goal.range}
    again = batch(rivers, variants=variants, out=tmp_path, **HERE)
    assert again.outcomes["reused"].all()
    pd.testing.assert_frame_equal(again.estimates, result.estimates, check_exact=True)


def test_groups_of_several_columns_are_named_by_their_values():
    frame = pd.DataFrame({"river": ["Bear"], "area": [7]})
    result = batch(dict(tuple(frame.groupby(["river", "area"]))), **HERE)
    assert result.outcomes.loc[0, ["name", "data_set", "variant"]].tolist() == ["Bear 7"] * 2 + [""]


def test_goals_that_are_unmet_open_ended_or_not_asked_for(tmp_path):
    two = pd.concat([broods(0).assign(stock="A"), broods(1).assign(stock="B")])
    given = {
        "unmet": {"data": broods(0), "goal_share": 0.99999, "goal_probability": 0.99},
        "open": {"data": broods(0), "curve": "beverton_holt", "goal_criterion": "recruitment"},
        "none": two,
        "of B": {"data": two, "goal_stock": "B"},
    }
    batch(given, out=tmp_path, **HERE)
    result = batch(given, out=tmp_path, **HERE)
    outcomes = result.outcomes.set_index("name")
    assert outcomes["reused"].all()
    assert outcomes["goal_met"].tolist() == [False, True, pd.NA, True]
    assert outcomes.loc[["unmet", "none"], GOAL].isna().all(axis=None)
    assert outcomes.loc["unmet", "goal_message"].startswith("No escapement gives")
    assert 0 < outcomes.loc["open", "goal_lower"] < outcomes.loc["open", "goal_upper"] == np.inf
    with_goals = result.estimates.query("name in ['none', 'of B']").dropna(subset="goal_met")
    goal = sr.escapement_goal(result.load("of B"), stock="B")
    found = with_goals[["name", "stock", *GOAL]].itertuples(index=False, name=None)
    assert set(found) == {("of B", "B", *goal.range)}


@pytest.mark.slow
def test_the_files_have_the_goal_of_the_fits_own_report(tmp_path):
    batch({"bear": broods(0)}, out=tmp_path, **HERE).write(tmp_path)
    expected = json.loads((tmp_path / "bear" / "run.json").read_text())["goal_range"]
    for file in ("batch.csv", "estimates.csv"):
        assert pd.read_csv(tmp_path / file).loc[0, GOAL].tolist() == pytest.approx(expected)
    assert "bear: Escapements from" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_path_given_as_data_is_never_overwritten(tmp_path):
    def keep_pairs(fit, folder, **_):
        broods(0).to_csv(folder / "pairs.csv", index=False)

    batch({"bear": broods(0)}, out=tmp_path, writer=keep_pairs, **HERE)
    with pytest.raises(sj.InputError, match=r"pairs\.csv"):
        batch({"bear": tmp_path / "bear" / "pairs.csv"}, out=tmp_path, **HERE)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "bear" / "pairs.csv"), broods(0))


def test_a_simulation_study_computes_no_goals(monkeypatch):
    monkeypatch.delattr(jobs, "escapement_goal")
    model = sr.OperatingModel(stocks=1, schedule="complete")
    study = sj.studies.simulation_study(model, replicates=1, estimators=["independent"], **HERE)
    assert study.fits["outcome"].tolist() != ["failed"]
    assert not {"data_set", "variant", *jobs.GOAL_COLUMNS} & {*study.fits, *study.replicates}
