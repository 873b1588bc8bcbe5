import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import salmonjax as sj
from salmonjax.inference.compiling import compilations
from salmonjax.inference.interrupted import interrupt_with
from salmonjax.spawner_recruit.advice import reference_points
from salmonjax.studies import batch, jobs, scratch
from tests.studies.cases import SHORT, broods, fits, refuse_seed_1
from tests.studies.test_store import hold_open

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
HERE = {"workers": 1, **SHORT}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return batch(fits(), out=tmp_path_factory.mktemp("first"), **HERE)


@pytest.fixture
def saved(first, tmp_path):
    return shutil.copytree(first.out, tmp_path / "out")


def test_a_fit_in_a_batch_is_the_fit_alone(first):
    alone = sj.spawner_recruit.regress(broods(1), seed=1, **SHORT)
    xr.testing.assert_equal(first.load("river 1").posterior, alone.posterior)
    row = first.estimates.query("name == 'river 1' and quantity == 'alpha'").iloc[0]
    expected = np.quantile(np.exp(alone.posterior["log_alpha"]), [0.5, 0.025, 0.975])
    assert row[["median", "q2.5", "q97.5"]].tolist() == pytest.approx(expected)


def test_short_chains_are_reported_as_not_converged():
    with pytest.warns(sj.DoubtfulResultWarning, match="1 fit did not converge: river 0") as seen:
        result = batch(fits(1), **HERE)
    assert len(seen) == 1
    assert not result.converged
    assert "Not converged" in result.outcomes["message"][0]
    assert "Warning: 1 fit did not converge" in repr(result)
    with pytest.raises(sj.InputError, match="kept no draws"):
        result.load("river 0")


def test_one_shape_compiles_once_whatever_the_number_of_draws(first):
    before = compilations(), reference_points._benchmarks.prepared
    batch({"other": {"brood_table": broods(9)}}, **HERE | {"draws": 63})
    assert (compilations(), reference_points._benchmarks.prepared) == before


def test_a_second_run_reuses_every_fit_exactly(first, saved):
    again = batch(fits(), out=saved, **HERE)
    assert again.outcomes["reused"].all()
    pd.testing.assert_frame_equal(again.estimates, first.estimates, check_exact=True)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 7},
        {"basis": "mean"},
        {"priors": "staton2020"},
        {"brood_table": broods(1).replace({"recruits": {broods(1)["recruits"][3]: 999.0}})},
    ],
)
def test_a_change_is_never_served_from_an_old_result(first, saved, change):
    changed = fits()
    changed["river 1"] |= change
    (saved / "river 1" / "mine.txt").write_text("my notes")
    again = batch(changed, out=saved, **HERE)
    assert again.outcomes["reused"].tolist() == [True, False, True]
    assert not again.estimates["median"].equals(first.estimates["median"])
    assert (saved / "river 1" / "mine.txt").read_text() == "my notes"


def test_damaged_results_are_fitted_again(first, saved):
    (saved / "river 0" / "posterior.nc").write_bytes(b"cut short")
    (saved / "river 1" / "outcome.json").write_text("{")
    again = batch(fits(), out=saved, **HERE)
    assert again.outcomes["reused"].tolist() == [False, False, True]
    pd.testing.assert_frame_equal(again.estimates, first.estimates, check_exact=True)


def test_failures_are_recorded_and_keep_only_finished_draws(first, saved):
    given = fits() | {"river 2": {"brood_table": "absent.csv"}}
    given["odd"] = {"brood_table": broods(0), "maturity": "constant"}
    result = batch(given, out=saved, writer=refuse_seed_1, **HERE)
    assert result.outcomes["outcome"].tolist() == ["not_converged", *["failed"] * 3]
    messages = result.outcomes["message"]
    assert messages[1].startswith("RuntimeError: out of ink. Its draws are in")
    assert "absent.csv" in messages[2]
    assert "maturity cannot be used" in messages[3]
    assert sorted(path.parent.name for path in saved.glob("river*/*.nc")) == ["river 0", "river 1"]
    drawn = sj.spawner_recruit.load(saved / "river 1" / "posterior.nc")
    xr.testing.assert_equal(drawn.posterior, first.load("river 1").posterior)
    with pytest.raises(sj.InputError, match="out of ink"):
        result.load("river 1")


@pytest.mark.slow
def test_a_fit_whose_folder_is_held_open_is_loaded_from_where_it_is(saved, monkeypatch):
    monkeypatch.setattr(scratch, "_PAUSES", ())
    hold_open(monkeypatch, "river 0")
    result = batch({"river 0": fits()["river 1"]}, out=saved, **HERE)
    assert ".river 0.part" in result.warnings[-1]
    assert result.load("river 0").samples.sampling["seed"] == 1


def test_ctrl_c_in_the_writer_stops_the_run_and_keeps_the_draws(tmp_path):
    def stopped(*_, **__):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        batch(fits(), out=tmp_path, writer=stopped, **HERE)
    assert [path.parent.name for path in tmp_path.rglob("*.nc")] == ["river 0"]


@pytest.mark.slow
def test_an_interrupted_fit_stops_the_run_and_is_never_taken_for_finished(
    first, saved, monkeypatch
):
    def stopped(*_, **__):
        raise interrupt_with(first.load("river 2"))

    changed = {"river 0": fits()["river 1"]}
    with monkeypatch.context() as patch:
        patch.setattr(jobs, "regress", stopped)
        with pytest.raises(KeyboardInterrupt):
            batch(changed, out=saved, **HERE)
    kept = sj.spawner_recruit.load(saved / "river 0" / "posterior.nc")
    assert kept.samples.sampling["seed"] == 2
    assert (saved / ".river 0.old" / "posterior.nc").exists()
    assert not batch(changed, out=saved, **HERE).outcomes["reused"].any()


def test_variants_are_crossed_with_the_data():
    result = batch(fits(1), variants={"median": {}, "mean": {"basis": "mean"}}, **HERE)
    u_msy = result.estimates.query("quantity == 'u_msy'").set_index("name")["median"]
    assert u_msy["river 0-mean"] > u_msy["river 0-median"]


def test_somebody_elses_folder_is_left_alone(tmp_path):
    (tmp_path / "river 0").mkdir()
    (tmp_path / "river 0" / "data.csv").write_text("precious")
    with pytest.raises(sj.InputError, match="is in the way"):
        batch(fits(1), out=tmp_path, **HERE)
    assert (tmp_path / "river 0" / "data.csv").read_text() == "precious"


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ({}, {}, "number of fits is 0"),
        ({"../up": {}}, {}, "cannot be a fit's folder"),
        ({"batch.csv": {}}, {}, "cannot be a fit's folder"),
        ({"a": {}, "A": {}}, {}, "used twice"),
        ({"a": {"maturty": "constant"}}, {}, "Is it 'maturity'"),
        ({"a": {}}, {"chains": 0}, "chains is 0"),
        ({"a": {}}, {"workers": 0}, "workers is 0"),
        ({"a": {}}, {"executor": 4}, "Give a concurrent.futures executor"),
        ({"a": {}}, {"variants": ["full"]}, "variants must be"),
    ],
)
def test_bad_input(given, options, message):
    with pytest.raises(sj.InputError, match=message):
        batch(given, **options)


def test_plot_has_a_row_for_each_fit(first):
    axes = sj.plots.batch_estimates(first).axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == list(fits())
    expected = first.estimates.query("quantity == 'u_msy'")["median"]
    assert axes.lines[0].get_xdata() == pytest.approx(expected.to_numpy())
