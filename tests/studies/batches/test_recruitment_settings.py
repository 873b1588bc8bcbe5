"""Curves, covariates and priors as the settings of a batch."""

import dataclasses
import pickle
import threading

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from salmonjax.spawner_recruit import Curve, Prior, read_covariates
from salmonjax.studies.batches.manifest import read_manifest
from salmonjax.studies.batches.planning import make_job
from salmonjax.studies.fingerprint import fingerprint
from salmonjax.studies.jobs import run_job

SPAWNERS = np.geomspace(300, 15_000, 30)
NOISE = 0.2 * np.sin(np.arange(30) * 2.4)
BROODS = pd.DataFrame(
    {
        "brood_year": range(1981, 2011),
        "spawners": SPAWNERS,
        "recruits": SPAWNERS**2 / (SPAWNERS + 4000) * np.exp(2.2 - SPAWNERS / 1e4 + NOISE),
        "sst": NOISE,
    }
)


def depensatory(power):
    def curve(spawners, log_alpha, scale, half):
        return log_alpha - spawners / scale + power * jnp.log(spawners / (spawners + half))

    return Curve(curve, {"scale": Prior(2000, 50_000), "half": Prior(500, 10_000)})


def test_a_manifest_gives_every_part(tmp_path):
    BROODS.to_csv(tmp_path / "b.csv", index=False)
    BROODS[["brood_year"]].assign(flow=range(30)).to_csv(tmp_path / "sea.csv", index=False)
    (tmp_path / "fits.csv").write_text(
        "name,brood_table,curve,recent_years,covariate,covariates,covariate_at,prior,priors\n"
        'a,b.csv,Hockey-stick,5,sst;sst:2,,sst:2=0.1,"r_max=uniform(1,9); omega=normal(0,1)",\n'
        "b,b.csv,,,flow,sea.csv,,,fleischman2013\n"
    )
    fits = read_manifest(tmp_path / "fits.csv", None, None)[0]
    first, second = (dict(make_job(own, None).settings) for own in fits.values())
    assert first.pop("covariates").lags == (("sst", 0), ("sst", 2))
    assert first == {
        "seed": 0,
        "model": "independent",
        "curve": "hockey_stick",
        "recent_years": 5,
        "covariates_at": {"sst:2": 0.1},
        "prior": ["r_max=uniform(1,9)", "omega=normal(0,1)"],
    }
    assert (second["covariates"].names, second["priors"]) == (("flow",), "fleischman2013")


def test_a_fingerprint_follows_what_a_curve_computes_and_the_covariates_years():
    assert fingerprint(depensatory(1)) == fingerprint(depensatory(1)) != fingerprint(depensatory(2))
    later = BROODS.assign(brood_year=BROODS["brood_year"] + 1)
    assert len({fingerprint(read_covariates(x, "sst")) for x in (BROODS, BROODS, later)}) == 2


def test_a_curve_travels_as_it_is_or_is_refused():
    job = make_job({"brood_table": BROODS, "curve": depensatory(1)}, None)
    assert fingerprint(pickle.loads(pickle.dumps(job))) == fingerprint(job)
    changed = dataclasses.replace(job, settings={**job.settings, "curve": depensatory(2)})
    assert "something else on the worker" in run_job(changed, 1)[0].message
    lock = threading.Lock()
    held = Curve(lambda s, log_alpha, b: lock and log_alpha - b * s, {"b": Prior(0, 1)})
    with pytest.raises(sj.InputError, match="workers=1"):
        pickle.dumps(held)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
def test_a_users_curve_is_fitted_on_a_worker_and_plotted(tmp_path):
    variants = {"own": {"curve": depensatory(1)}, "stick": {"curve": "hockey_stick"}}
    short = {"chains": 1, "warmup": 100, "draws": 100, "progress": False}
    fits = {"a": {"brood_table": BROODS}}
    result = sj.studies.batch(fits, variants=variants, out=tmp_path, workers=2, **short)
    table = result.estimates.set_index(["name", "quantity"])["median"]
    assert table.index.is_unique
    assert {"scale", "half", "s_crit"} <= set(table["a-own"].index)
    assert "r_max" in table["a-stick"] and "s_max" not in table["a-stick"]
    lines = sj.plots.recruitment(result.load("a-own")).axes[0].lines
    (lower,) = (line for line in lines if line.get_label() == "Lower equilibrium")
    assert lower.get_xdata()[0] == pytest.approx(table["a-own", "s_crit"])
    assert "half" in (result.write(tmp_path) / "a-own/summary.csv").read_text()
