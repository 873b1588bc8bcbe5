from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpyro.diagnostics import effective_sample_size

import salmonjax as sj
from salmonjax.spawner_recruit.siblings.refits import Rival
from tests.spawner_recruit.projection.oracle import known_fit
from tests.spawner_recruit.siblings.cases import simulated

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
sr = sj.spawner_recruit
BROODS = sj.datasets.example("siblings")["brood_table"]


def test_a_fit_is_matched_to_the_stocks_and_years_of_the_table():
    fit = known_fit()
    assert Rival.of(fit, ("b", "A")).places == {"b": [1], "A": [0]}
    whole = Rival.of(fit, ("River",))
    assert whole.places == {"River": [0, 1]}
    assert "times the brood table's" in whole.doubts(pd.DataFrame({"River": {2019: 100.0}}))[0]
    with pytest.raises(sj.InputError, match="no whole run in those years"):
        whole.doubts(pd.DataFrame({"River": {1950: 100.0}}))
    two = pd.concat([simulated().assign(stock="A"), simulated(seed=1).assign(stock="Elk")])
    with pytest.raises(sj.InputError, match="The fit has no stock 'Elk'"):
        sr.sibling_forecast(two, fit=fit)


@pytest.fixture(scope="module")
def fit():
    data = sr.read(**sj.datasets.example("single_stock"))
    return sr.fit(data, chains=2, warmup=150, draws=300, progress=False)


@pytest.mark.slow
def test_a_refit_ignores_its_year_and_all_later_ones(fit):
    def run_of_2020(fit):
        draws = np.log(Rival.of(fit, ("stock",)).refit(2020, 0, False)[0]["stock"])
        size = float(effective_sample_size(draws.reshape(2, -1)))
        return draws.mean(), draws.std() / size**0.5, draws.std()

    data = fit.data
    times = np.where(data.years >= 2020, 3.0, 1.0)
    counts = np.where(times[:, None, None] > 1, data.age_counts[..., ::-1], data.age_counts)
    later = {"escapement": data.escapement * times[:, None], "harvest": data.harvest * times}
    first = run_of_2020(fit)
    second = run_of_2020(replace(fit, data=replace(data, age_counts=counts, **later)))
    assert abs(first[0] - second[0]) < 4 * np.hypot(first[1], second[1]) < np.log(3) / 4
    assert first[2] > 1.5 * np.log(fit.posterior["run"].sel(year=2020)).std()


@pytest.mark.slow
def test_the_command_scores_a_fit_on_the_same_years_as_the_rest(cli, fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    flags = "--fit", tmp_path / "fit.nc", "--refits", 2, "--quiet", "--out", tmp_path / "out"
    outcome = cli("forecast", "--example", *flags)
    assert outcome.status == (3 if "converge" in outcome.out else 0)
    scores = pd.read_csv(tmp_path / "out/hindcast_scores.csv").query("period == 'refits'")
    assert scores[["years", "first_year"]].to_numpy().tolist() == [[2, 2022]] * 4
    now = pd.read_csv(tmp_path / "out/forecast_by_method.csv").set_index("method")["median"]
    assert now["state_space"] == pytest.approx(np.median(sr.forecast_run(fit).draws))


@pytest.mark.slow
def test_a_year_that_the_fit_has_seen_is_refitted(fit):
    row = sr.sibling_forecast(BROODS, fit=fit, year=2020, hindcasts=0).by_method().iloc[-1]
    draws, _ = Rival.of(fit, ("stock",)).refit(2020, 0, False)
    assert (row["method"], row["median"]) == (
        "state_space",
        pytest.approx(np.median(draws["stock"])),
    )
