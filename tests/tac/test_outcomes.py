"""Tables that are flat, against the model that made them."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from salmonjax import tac
from salmonjax.report.tac import report
from tests.tac import capped
from tests.tac.capped import EVEN, RECRUITMENTS, TACS, biomass, expected, likelihood

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
either_way = pytest.mark.parametrize("sign", [1, -1], ids=["falling", "rising"])


def update(measure=biomass, *, tacs=TACS, sign=1, initial=150, weights=None, **others):
    table = capped.table(tacs, b=lambda *x: sign * measure(*x), **others)
    weights = likelihood(480) if weights is None else weights
    return tac.update(table, initial_tac=initial, likelihood=weights)


def found(result):
    return tuple(result.table.loc[0, ["outcome", "curve"]])


def with_bycatch(recruitment, tac):
    """Other fleets take 120, whatever the TAC."""
    return biomass(recruitment, np.maximum(tac, 120))


@either_way
def test_a_catch_that_cannot_be_taken_sets_no_limit(sign):
    assert expected(biomass, likelihood(480), np.inf) > expected(biomass, EVEN, 150)
    result = update(sign=sign)
    assert found(result) == ("above_table", "flat")
    assert np.isnan(result.tac) and result.answer == "no limit found"
    (warning,) = result.warnings
    assert "from a TAC of 350 up" in warning and "Add larger" not in warning
    assert "the table sets no limit" in report(result).lead[0]


@either_way
def test_a_table_that_ends_while_levelling_off_promises_no_answer(sign):
    result = update(sign=sign, tacs=np.arange(20.0, 321, 20))
    assert found(result) == ("above_table", "levelling")
    assert result.answer == "above 320 (if any)"
    assert "levelling off" in result.warnings[0] and "Add larger" not in result.warnings[0]


@either_way
def test_larger_tacs_are_still_advised_where_they_help(sign):
    options = {"sign": sign, "weights": likelihood(400)}
    narrow = update(tacs=TACS[:4], **options)
    assert found(narrow) == ("above_table", "sloping") and "Add larger" in narrow.warnings[0]
    wide = update(**options)
    assert found(wide) == ("within_table", "sloping") and not wide.warnings


def test_no_limit_is_claimed_only_if_no_tac_gives_the_accepted_risk():
    claims = 0
    for largest in (260, 300, 320, 340):
        for survey in range(380, 521, 20):
            weights = likelihood(survey)
            result = update(tacs=np.arange(20.0, largest + 1, 20), initial=160, weights=weights)
            if found(result) == ("above_table", "flat"):
                claims += 1
                assert expected(biomass, weights, np.inf) > expected(biomass, EVEN, 160)
    assert claims


def test_noise_on_the_plateau_does_not_hide_it():
    random = np.random.default_rng(0)
    for _ in range(20):
        result = update(lambda r, t: biomass(r, t) + random.normal(0, 0.5, np.shape(r)))
        assert found(result) in (("above_table", "flat"), ("above_table", "levelling"))


@either_way
def test_a_flat_foot_says_that_a_closure_may_not_do(sign):
    options = {"sign": sign, "weights": likelihood(120)}
    assert expected(with_bycatch, likelihood(120), 0) < expected(with_bycatch, EVEN, 150)
    result = update(with_bycatch, **options)
    assert found(result) == ("below_table", "flat") and result.answer == "below 50 (if any)"
    assert "from a TAC of 100 down" in result.warnings[0]
    assert "closure is unlikely" in report(result).lead[0]
    closed = update(with_bycatch, tacs=np.append(0, TACS), **options)
    assert closed.answer == "none (not even 0)" and "closure is riskier" in closed.warnings[0]


@either_way
def test_a_poor_stock_that_can_supply_no_tac_in_the_table_still_restricts_it(sign):
    weights = 1.0 * (RECRUITMENTS <= 150)
    result = update(sign=sign, tacs=TACS[3:], initial=200, weights=weights, catch=lambda _, t: t)
    assert found(result) == ("below_table", "constant") and np.isnan(result.tac)
    assert "Add smaller TACs" in result.warnings[0]
    assert update(sign=sign, tacs=np.append(0, TACS), initial=200, weights=weights).tac < 200


def test_a_table_that_is_flat_throughout_has_no_solution():
    result = update(tacs=TACS[6:], initial=400)
    assert found(result) == ("no_solution", "constant") and "smaller" in result.warnings[0]


def test_a_flat_measure_leaves_the_answer_to_the_others():
    result = update(ratio=lambda r, t: biomass(r, t) / (300 + r))
    assert found(result) == ("above_table", "flat")
    assert result.tac == result.table["tac"][1] and result.answer == f"{result.tac:.4g}"
    assert result.warnings[0].endswith("Another measure sets the TAC.")
    assert "no limit found for b" in report(result).lead[1]


def test_a_measure_that_is_still_sloping_outranks_a_flat_one():
    assert update(other=lambda r, t: r - t / 10).answer == "above 500"


@either_way
def test_a_stretch_of_equal_risk_is_named(sign):
    def shortfall(recruitment, tac):
        return np.maximum(290 - biomass(recruitment, tac), 0)

    result = update(shortfall, sign=sign, initial=100, biomass=biomass)
    assert found(result) == ("within_table", "constant") and result.tac == 100
    assert "every TAC from 50 to 500" in result.warnings[0]
    assert f"would be {result.table['tac'][1]:.4g}." in result.warnings[0]
    plateau = update(sign=sign, initial=400, weights=EVEN)
    assert found(plateau) == ("within_table", "flat") and plateau.tac == 400
    assert "every TAC from 350 to 500" in plateau.warnings[0]


def test_an_answer_where_the_curve_is_nearly_level_is_called_loose():
    result = update(initial=325, weights=EVEN)
    assert found(result) == ("within_table", "levelling")
    assert "could move that answer far" in result.warnings[0]


def test_other_priors_and_surveys_are_judged_in_the_same_way():
    years = np.arange(2000, 2020)
    recruitment = 200.0 + 10 * (years % 7)
    surveys = recruitment * np.exp(0.15 * (-1) ** years)
    history = pd.DataFrame({"year": years, "recruitment": recruitment, "survey": surveys})
    data = tac.read(capped.table(), history=history)
    result = tac.update(data, initial_tac=150, survey=520)
    response = result.survey_response([350, 520])
    assert response["curve"].tolist() == ["sloping", "flat"]
    priors = result.sensitivity().set_index("prior")
    for name in priors.index:
        alone = tac.update(data, initial_tac=150, survey=520, prior=name)
        assert tuple(priors.loc[name, ["outcome", "curve"]]) == found(alone)
    text = str(
        [x for each in report(result).sections for x in each.items if isinstance(x, str | list)]
    )
    assert "'No limit found' means" in text and "larger TACs may not extend" in text


def widened(measure, tacs, centre, sigma):
    """The update on these TACs, and on TACs up to 600."""
    recruitments = np.arange(100.0, 501, 100)
    weights = np.exp(-0.5 * (np.log(recruitments / centre) / sigma) ** 2)
    for each in (tacs, np.arange(tacs[0], 601, tacs[1] - tacs[0])):
        table = pd.DataFrame(
            {"recruitment": recruitments, **{x: measure(recruitments, x) for x in each}}
        )
        yield tac.update(table, initial_tac=200, likelihood=weights)


def test_a_measure_that_rises_in_steps_is_not_said_to_have_no_limit():
    narrow, wide = widened(
        lambda r, t: 1.0 * (400 + r - t < 350), np.arange(100, 301, 25), 300, 0.3
    )
    assert found(narrow) == ("above_table", "levelling") and wide.tac > 300


def test_a_small_risk_that_is_growing_fast_is_not_called_level():
    def risk(spare, spread):
        return lambda r, t: ndtr(np.log(200 / np.maximum(spare + r - t, 1)) / spread)

    narrow, wide = widened(risk(350, 0.2), np.arange(100, 301, 50), 450, 0.15)
    assert found(narrow) == ("above_table", "sloping") and wide.tac > 300
    _, whole = widened(risk(430, 0.3), np.arange(0, 601, 50), 200, 0.15)
    assert found(whole) == ("within_table", "sloping")
