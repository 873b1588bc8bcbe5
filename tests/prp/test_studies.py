import numpy as np
import pytest
from scipy import stats

import salmonjax as sj
from tests.prp import oracle


def test_estimates_follow_their_exact_sampling_distribution():
    table = sj.prp.sample_size_study().summary()
    assert table["true"].unique().round(3).tolist() == [0.159, 0.050, 0.029]
    assert table["sample_size"].unique().tolist() == list(range(2, 21))
    # sqrt(n + 1) times equation 7's statistic is a noncentral t.
    for column, share in (("q16", 0.16), ("median", 0.5), ("q84", 0.84)):
        statistic = stats.t.ppf(table[column] ** (1 / table["years"]), table["sample_size"] - 1)
        exact = stats.nct.cdf(
            statistic * np.sqrt(table["sample_size"] + 1),
            table["sample_size"] - 1,
            table["level"] * np.sqrt(table["sample_size"]),
        )
        np.testing.assert_allclose(exact, share, atol=4 * np.sqrt(share * (1 - share) / 1000))
    assert (table.query("sample_size == 3 and years == 1")["overstated"] > 0.5).all()


@pytest.mark.slow
def test_only_the_ar1_estimate_converges_on_a_correlated_series():
    options = {"phi": 0.6, "scenarios": [(0.5, 5), (-0.5, 1)], "replicates": 400}
    ar1 = sj.prp.sample_size_study(1000, **options).summary()
    expected = [oracle.normal_run(0.5, 0.6, 5), stats.norm.cdf(-0.5)]
    np.testing.assert_allclose(ar1["true"], expected, atol=0.001)
    # The replicates share 100,000 simulated years, whose error is about 0.003.
    np.testing.assert_allclose(
        ar1["mean"], expected, atol=4 * np.hypot(0.003, ar1["mc_error"].max())
    )
    ignoring = sj.prp.sample_size_study(1000, model="independent", **options).summary().iloc[0]
    assert ignoring["mean"] == pytest.approx(stats.norm.cdf(0.5) ** 5, abs=4 * ignoring["mc_error"])


def test_power_matches_least_squares_on_a_grid_and_the_test_holds_its_level():
    table = sj.prp.power_study([25, 35], phi=[0, 0.6]).summary().set_index(["phi", "sample_size"])
    assert (table.loc[0.0, "power"] < 0.05).all()
    x = oracle.ar1_series(np.random.default_rng(0), 0.6, (4000, 25))
    squares = []
    for phi in np.linspace(0, 0.99, 100):
        y, weight = np.c_[x[:, 0], x[:, 1:] - phi * x[:, :-1]], np.r_[1, np.full(24, 1 - phi)]
        squares.append((y**2).sum(axis=1) - (y @ weight) ** 2 / (weight @ weight))
    t = np.sqrt(23 * (squares[0] / np.min(squares, axis=0) - 1))
    power, error = table.loc[(0.6, 25)]
    assert power == pytest.approx(np.mean(t > stats.t.ppf(0.95, 23)), abs=4 * error * np.sqrt(1.5))
    # The paper's 80% came from 200 series.
    assert power == pytest.approx(0.8, abs=3 * np.sqrt(0.16 / 200))


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        ("power_study", {"sample_size": 3}, "sample_size is 3"),
        ("power_study", {"phi": 1}, "phi is 1"),
        ("power_study", {"replicates": 10**7}, "replicates is"),
        ("sample_size_study", {"scenarios": [-1, 1]}, "Give pairs"),
        ("sample_size_study", {"scenarios": [(-1, 0)]}, "k is 0"),
    ],
)
def test_bad_options_are_refused(study, options, message):
    with pytest.raises(sj.InputError, match=message):
        getattr(sj.prp, study)(**options)
