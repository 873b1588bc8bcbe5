from dataclasses import replace

import numpy as np
import pytest

import salmonjax as sj
from salmonjax.report.project import report
from salmonjax.spawner_recruit.projection import Projection, fixed_rate, forecast_run, project
from salmonjax.spawner_recruit.projection.advising import _next_run, advise
from tests.spawner_recruit.projection.oracle import with_parts


@pytest.fixture(scope="module")
def best(projection):
    return projection.optimise(risk_limit=0.1, objective="log_catch", tuning_draws=200)


def test_the_frontier_is_traced_as_the_optimum_was_found(projection, best, monkeypatch):
    monkeypatch.setattr(Projection, "frontier", lambda self, **search: search)
    search = advise(projection, optimum=best, sensitivities=False).frontier
    assert (search["objective"], search["tuning_draws"]) == ("log_catch", 200)
    assert search["rule"].family == "hockey stick"


def test_the_optimised_rule_is_shown_once_and_is_the_one_explained(projection, best):
    given = {"optimum": best, "frontier": best, "sensitivities": False}
    assert advise(projection, **given).projection.rules == (*projection.rules, best.rule)
    among_others = projection.with_rules(best.rule, fixed_rate(0.1))
    found = advise(among_others, **given)
    assert found.projection is among_others and found.rule is best.rule
    with pytest.raises(sj.InputError, match="both called"):
        advise(projection.with_rules(replace(fixed_rate(0.2), name=str(best.rule))), **given)


def test_a_report_of_too_many_rules_to_plot_has_their_tables(projection, best):
    many = projection.with_rules(*(fixed_rate(0.01 * n) for n in range(1, 11)))
    sections = {each.title: each.items for each in report(advise(many, frontier=best)).sections}
    assert len(sections["Which stocks are at risk"][0]) == 13


@pytest.mark.parametrize(
    ("values", "used"),
    [(12, True), ({2019: 14, 2021: 14}, True), ({2029: 14}, False), ([14] * 10, False)],
)
def test_the_forecast_takes_the_covariates_that_can_act_on_it(fit, values, used):
    fit, given = with_parts(fit, sst=True), {"sst": values}
    found = _next_run(project(fit, fixed_rate(0.3), years=10, covariates=given, draws=50, seed=3))
    expected = forecast_run(fit, covariates=given if used else None, draws=50, seed=3)
    np.testing.assert_array_equal(found.draws, expected.draws)


def test_a_rule_is_not_taken_for_an_optimum(projection, tmp_path):
    with pytest.raises(sj.InputError, match="optimum is a Rule"):
        projection.write(tmp_path, optimum=fixed_rate(0.3))
