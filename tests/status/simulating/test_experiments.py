import jax
import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from salmonjax.status import Scenario, kernels
from salmonjax.status.simulating import runner
from salmonjax.status.simulating.scenario import ASSUMPTIONS
from tests.status import oracle
from tests.status.simulating.comparing import LIMITS, assert_equals_numpy

# From 4,000 replicates of the author's R code.
PUBLISHED_SHARES = {
    "stock_recruit": [0.742, 0.133, 0, 0.001, 0, 0, 0.097, 0, 0.027],
    "percentile": [0.081, 0.657, 0.087, 0.055, 0, 0.035, 0.050, 0, 0.035],
}
PUBLISHED_MEDIAN_ERRORS = [-0.018, 0.027, -0.033, -0.002]
SMALL = Scenario(
    name="small", years=33, first_year=1977, indicator_streams=4, other_streams=3, generation=4,
    stream_correlation=-0.15, maturity={3: 0.4, 4: 0.6}, indicator_coverage=0.3,
    indicator_decline=0.3, indicator_decline_start=5, indicator_decline_end=20, other_decline=-0.2,
    catch_bias=0.3, s_msy_fraction=0.8, upper_percentile=50, observer_factor=1.2,
)  # fmt: skip
FISHED = Scenario(name="fished", exploitation_rate=0.7, exploitation_rate_sd=0.3, phi=-0.3)
pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")


@pytest.fixture(scope="module")
def base():
    return sj.status.simulate(replicates=12_000)


@pytest.fixture(scope="module")
def isolated():
    return sj.status.isolate(replicates=1000)


def test_base_case_matches_the_authors_code(base):
    codes = base.status_codes()
    for metric, shares in PUBLISHED_SHARES.items():
        found = codes[codes.metric == metric].set_index("code").share
        np.testing.assert_allclose(found.loc[list(range(1, 10))], shares, atol=0.025)
        assert found.sum() == pytest.approx(1)
    medians = base.benchmark_errors().median_relative_error
    np.testing.assert_allclose(medians, PUBLISHED_MEDIAN_ERRORS, atol=0.015)


def test_each_replicate_equals_numpy_on_the_same_noise():
    assert_equals_numpy([Scenario(), SMALL, FISHED], replicates=12)


def test_perfect_knowledge_is_never_wrong():
    tied = Scenario(name="tied", generation=1, years=41, spawner_bias=-1, catch_bias=1)
    rows = sj.status.simulate(
        [Scenario(), SMALL, FISHED, tied], replicates=1000, perfect="all"
    ).outcomes()
    assert (rows.true_status == rows.assessed_status).all()
    assert set(rows.true_status) >= {"red", "amber", "green"}
    np.testing.assert_allclose(rows[LIMITS[2:]], rows[LIMITS[:2]], rtol=1e-6)


def test_every_assumption_is_needed_for_perfection():
    scenarios = [Scenario(name=left, perfect=set(ASSUMPTIONS) - {left}) for left in ASSUMPTIONS]
    errors = sj.status.simulate(scenarios, replicates=200).benchmark_errors()
    errors = errors[errors.benchmark == "upper"].set_index(["metric", "scenario"])
    assert (errors.mean_absolute_error["stock_recruit"] > 10).all()
    in_spawners = errors.mean_absolute_error["percentile"] > 1e-3
    assert in_spawners[in_spawners].index.tolist() == ["factor_1", "factor_2", "factor_3", "counts"]
    bias = errors.median_relative_error["percentile", "factor_3"]
    assert bias == pytest.approx(1.5 * np.exp(-0.4) - 1)


def test_isolation_keeps_the_truth_and_pairs_the_replicates(isolated):
    outcomes, effects = isolated.outcomes(), isolated.effects().set_index(["scenario", "metric"])
    truths = outcomes.true_upper.to_numpy().reshape(len(ASSUMPTIONS) + 2, -1)
    np.testing.assert_allclose(truths, np.broadcast_to(truths[0], truths.shape))
    assert effects.status_changed["perfect catch", "percentile"] == 0
    wrong = (
        outcomes[outcomes.metric == "stock_recruit"].pivot(
            index="replicate", columns="scenario", values="code"
        )
        > 3
    )
    difference = wrong["perfect ages"].astype(int) - wrong["base"]
    effect = effects.loc["perfect ages", "stock_recruit"]
    assert (effect.change, effect.mc_error) == pytest.approx((difference.mean(), difference.sem()))


@pytest.mark.slow
def test_each_of_several_scenarios_is_its_own_baseline():
    effects = sj.status.isolate([Scenario(), FISHED], replicates=100).effects()
    assert effects.baseline.tolist() == ["base"] * 16 + ["fished"] * 16


def test_a_replicate_depends_only_on_the_seed(base, isolated):
    def first(study):
        return study.outcomes().assessed_upper[:300]

    np.testing.assert_allclose(first(isolated), first(base), rtol=1e-4)
    assert not np.isclose(first(sj.status.simulate(replicates=300, seed=1)), first(base)).any()


def test_sweeps_do_not_compile_again(isolated):
    compiled = runner.run_piece.prepared
    sweeps = {
        "spawner_bias": np.linspace(-1, 0, 5),
        "indicator_streams": np.array([2.0, 15.0]),
        "years": [30, 50],
        "generation": [3, 4],
        "first_year": [1960, 1965],
        "other_decline_end": [30, 40],
        "coverage": [0.5, 0.9],
        "coverage_decline_start": np.array([10.0, 45.0]),
        "maturity": [{4: 1}, "3=0.5,5=0.5"],
        "perfect": ["none", "catch"],
    }
    for name, values in sweeps.items():
        rows = sj.status.sweep(name, values, replicates=2).outcomes()
        results = rows.assessed_upper + rows.assessed_spawners
        assert rows[name].nunique() == results[::4].nunique() == len(values)
    assert runner.run_piece.prepared == compiled


def test_monte_carlo_errors_match_the_scatter_among_batches(base):
    rows = base.outcomes().query("metric == 'percentile'")
    error = (rows.assessed_upper - rows.true_upper).to_numpy().reshape(60, -1)
    relative = error / rows.true_upper.to_numpy().reshape(60, -1)
    reported = pd.concat([base.benchmark_errors().iloc[3], base.summary().iloc[1]])
    batches = {
        "bias": error.mean(axis=1),
        "mean_absolute_error": np.abs(error).mean(axis=1),
        "median_relative_error": np.median(relative, axis=1),
        "wrong": (rows.code.to_numpy() > 3).reshape(60, -1).mean(axis=1),
    }
    for name, values in batches.items():
        # The scatter of 60 batches is known to 9%, and the median's error to about 7%.
        scatter = values.std(ddof=1) / np.sqrt(60)
        assert reported[f"{name}_mc_error"] == pytest.approx(scatter, rel=0.35)
        assert reported[name] == pytest.approx(values.mean(), abs=2 * scatter)


def test_replicates_without_benchmarks_are_counted_and_flagged():
    with pytest.warns(sj.DoubtfulResultWarning, match="not assessable"):
        study = sj.status.simulate(replicates=256, years=12, exploitation_rate=0.8)
    codes = study.status_codes().query("metric == 'stock_recruit'").set_index("code").share
    errors = study.benchmark_errors()
    assert codes.sum() == pytest.approx(1)
    assert errors.replicates[0] == round(256 * (1 - codes[0])) < 256
    assert np.isfinite(errors.select_dtypes("number")).all(axis=None)
    assert "Warning:" in repr(study)


def test_a_table_gives_the_same_scenarios_as_keywords(tmp_path):
    study = sj.status.simulate([SMALL, FISHED.replace(perfect=["ages", "catch"])], replicates=2)
    study.parameters().to_csv(tmp_path / "scenarios.csv", index=False)
    assert sj.status.simulate(tmp_path / "scenarios.csv", replicates=2).scenarios == study.scenarios
    table = pd.DataFrame({"Scenario": ["a", "b"], "sd": [None, 0.3], "notes": "x"})
    study = sj.status.simulate(table, replicates=2, columns={"sigma": "sd"}, sigma=0.5)
    assert [each.sigma for each in study.scenarios] == [0.5, 0.3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stream_correlation": -0.076}, "impossible among 35 streams.*-1/34"),
        ({"indicator_coverage": 0.3}, "leaves -0.116"),
        ({"other_decline_end": 10}, "before other_decline_start"),
        ({"spawner_bais": 0}, "Did you mean spawner_bias"),
        ({"maturity": {3: 0.5, 4: 0.2}}, "sum to 0.7"),
        ({"maturity": {9: 1}}, "at most 7"),
        ({"perfect": "everything"}, "Use one of: factor_1"),
        ({"lower_percentile": 0.25}, "lower_percentile is 0.25"),
        ({"exploitation_rate": 1}, "below 1"),
        ({"sigma": np.nan}, "sigma is nan"),
        ({"replicates": 10**9}, "at most 20,000,000"),
        ({"seed": -1}, "seed is -1"),
        ({"scenarios": []}, "number of scenarios is 0"),
        ({"scenarios": [Scenario(), Scenario()]}, "named 'base'"),
        ({"scenarios": pd.DataFrame({"catch_bais": [1]})}, "'catch_bais'.*Did you mean catch_bias"),
        ({"scenarios": pd.DataFrame({"phi": [0.1, 2]})}, "row 2, column 'phi'.*below 1"),
    ],
)
def test_bad_scenarios_are_refused(options, message):
    with pytest.raises(sj.InputError, match=message):
        sj.status.simulate(**options)


@pytest.mark.slow
def test_scenarios_larger_than_the_base_case_leave_it_unchanged(base):
    large = Scenario(name="large", years=60, other_streams=30, maturity={2: 0.2, 6: 0.8})
    rows = sj.status.simulate([Scenario(), large], replicates=100).outcomes()
    np.testing.assert_allclose(rows[LIMITS][:100], base.outcomes()[LIMITS][:100], rtol=1e-4)
    with jax.enable_x64(True):
        noise = jax.device_get(kernels.draw_noise(jax.random.fold_in(jax.random.key(0), 0), 60, 45))
    true, assessed, _ = oracle.replicate(noise, large)
    found = rows.query("scenario == 'large' and replicate == 0")[LIMITS]
    np.testing.assert_allclose(found, np.hstack([true[1], assessed[1]]), rtol=1e-4)
