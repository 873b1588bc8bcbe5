import dataclasses

import numpy as np
import pytest

from salmonjax.spawner_recruit.advice.reference_points import mixed_draws
from salmonjax.spawner_recruit.projection import fixed_rate, project, reference_point_sensitivities
from tests.spawner_recruit.projection import oracle

RULE = fixed_rate(0.4)


def shifted(fit, parameter, amount):
    """The fit with stock B's parameter, or the shared one, moved in every draw."""
    posterior, data = fit.posterior.copy(deep=True), fit.data
    own = np.array([0, amount])
    if parameter == "vulnerability":
        data = dataclasses.replace(data, vulnerability=data.vulnerability + own)
    elif parameter in ("log_beta", "log_sigma"):
        posterior[parameter[4:]] = posterior[parameter[4:]] * (0 * posterior["beta"] + np.exp(own))
    else:
        posterior[parameter] += amount if parameter == "phi" else own
    samples = dataclasses.replace(fit.samples, posterior=posterior)
    return dataclasses.replace(fit, samples=samples, data=data)


@pytest.fixture(scope="module")
def slopes(projection):
    table = projection.sensitivities(RULE)
    return table[table["stock"] != "A"].set_index(["parameter", "quantity"]).sort_index()


@pytest.mark.parametrize(
    "parameter", ["log_alpha", "log_beta", "log_sigma", "vulnerability", "phi", "rule_rate"]
)
def test_derivatives_match_finite_differences_of_the_projection(fit, slopes, parameter):
    def difference(step):
        def result(amount):
            if parameter == "rule_rate":
                return project(fit, fixed_rate(0.4 + amount), draws=2000).summary()
            return project(shifted(fit, parameter, amount), RULE, draws=2000).summary()

        up, down = (result(x).loc[0, ["mean_catch", "risk"]] for x in (step, -step))
        return (up - down) / (2 * step)

    found = slopes.loc[parameter, "derivative"]
    assert found["mean_catch"] == pytest.approx(difference(1e-5)["mean_catch"], rel=1e-6)
    # The difference counts the years, of 60,000, that cross the limit: its error is Poisson.
    exact = difference(0.02)["risk"]
    error = np.hypot(np.sqrt(abs(exact) / (0.04 * 60_000)), slopes["mc_error"][parameter, "risk"])
    assert found["risk"] == pytest.approx(exact, abs=3 * error)


def test_risk_can_be_any_stocks(projection, slopes):
    table = projection.sensitivities(fixed_rate(0.7), stock="A").set_index(
        ["quantity", "parameter", "stock"]
    )
    own = table["derivative"].sort_index()["risk", "log_alpha"]
    assert own["A"] < 0 and own["B"] == 0
    assert slopes["derivative"]["log_alpha", "risk"] < 0


@pytest.mark.parametrize("parameter", ["log_alpha", "log_beta", "vulnerability"])
def test_reference_points_match_finite_differences(fit, parameter):
    table = reference_point_sensitivities(fit).query("parameter == @parameter and stock == 'B'")
    up, down = (
        mixed_draws(shifted(fit, parameter, x).stock_draws(), (0.1, 0.3, 0.5), None)
        for x in (1e-6, -1e-6)
    )
    expected = ((up - down) / 2e-6).median()[table["quantity"]]
    np.testing.assert_allclose(table["median"], expected, rtol=1e-5, atol=1e-5)


@pytest.mark.slow
def test_one_stock_has_the_closed_form():
    fit = oracle.known_fit((1.5,), (1e-4,), spread=0)
    found = reference_point_sensitivities(fit).set_index(["quantity", "parameter"])["mean"]
    u_msy = oracle.u_msy(1.5)
    assert found["u_msy", "log_alpha"] == pytest.approx((1 - u_msy) / (2 - u_msy))
    assert found["s_msy", "log_beta"] == pytest.approx(-u_msy / 1e-4)
