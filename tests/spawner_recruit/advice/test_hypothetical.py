import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import salmonjax as sj
from salmonjax.spawner_recruit import Curve, Prior, hypothetical_tradeoffs
from tests.curves import depensatory

U_MSY, S_MSY = np.array([0.2, 0.35, 0.5, 0.7]), np.array([900.0, 4000, 1800, 6000])
EXPOSURE = np.array([0.5, 1, 0.8, 1])
RATES = np.arange(101)[:, None] / 100
STOCKS = {"u_msy": U_MSY, "s_msy": S_MSY}


def by_hand(curve):
    """Alpha, beta, and beta S at the equilibrium where a spawner leaves x recruits uncaught."""
    return {
        "ricker": (np.exp(U_MSY) / (1 - U_MSY), U_MSY / S_MSY, np.log),
        "beverton_holt": ((1 - U_MSY) ** -2, U_MSY / (1 - U_MSY) / S_MSY, lambda x: x - 1),
        "hockey_stick": (1 / (1 - U_MSY), 1 / S_MSY, lambda x: x),
    }[curve]


def equilibrium(curve, rates):
    (alpha, beta, scaled), taken = by_hand(curve), rates * EXPOSURE
    left = (alpha * (1 - taken)).round(12)
    spawners = np.where(left >= 1, scaled(np.maximum(left, 1)), 0) / beta
    return spawners, spawners * taken / np.maximum(1 - taken, 1e-12)


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt", "hockey_stick"])
def test_the_table_and_the_reference_points_match_closed_forms(curve):
    found = hypothetical_tradeoffs(**STOCKS, vulnerability=EXPOSURE, curve=curve)
    table, (spawners, catch) = found.summary(), equilibrium(curve, RATES)
    np.testing.assert_allclose(table["spawners"], spawners.sum(axis=1), atol=1e-6)
    np.testing.assert_allclose(table["harvest"], catch.sum(axis=1), atol=1e-6)
    np.testing.assert_array_equal(table["extirpated"], (spawners == 0).mean(axis=1))
    overfished = (RATES * EXPOSURE).round(12) > U_MSY
    np.testing.assert_array_equal(table["overfished"], overfished.mean(axis=1))

    points, fine = found.reference_points().set_index("quantity")["value"], np.arange(1e5) / 1e5
    total = equilibrium(curve, fine[:, None])[1].sum(axis=1)
    assert points["u_msy"] == pytest.approx(fine[total.argmax()], abs=2e-5)
    np.testing.assert_allclose(table["share_of_msy"], catch.sum(axis=1) / total.max(), atol=1e-6)
    for share, rate in {0.1: 0.35, 0.3: 0.2 / 0.5, 0.5: 0.5 / 0.8}.items():
        assert points[f"u_star_{share}"] == pytest.approx(rate)
        assert points[f"s_star_{share}"] == pytest.approx(equilibrium(curve, rate)[0].sum())

    alpha, beta, _ = by_hand(curve)
    again = hypothetical_tradeoffs(alpha=alpha, beta=beta, vulnerability=EXPOSURE, curve=curve)
    pd.testing.assert_frame_equal(again.summary(), table, atol=1e-6)
    own = again.stock_reference_points()
    np.testing.assert_allclose(own[["u_msy", "s_msy"]].T, [U_MSY, S_MSY])
    assert found.warnings == ()


def test_rounding_does_not_decide_a_limit_that_lies_on_a_rate():
    limits = np.arange(1, 100) / 100
    table = hypothetical_tradeoffs(u_msy=limits, s_msy=1000).summary()
    np.testing.assert_allclose(99 * table["overfished"], np.maximum(np.arange(101) - 1, 0))
    table = hypothetical_tradeoffs(alpha=1 / (1 - limits), beta=1e-3).summary()
    np.testing.assert_allclose(99 * table["extirpated"], np.minimum(np.arange(101), 99))


def test_a_depensatory_stock_has_its_upper_equilibrium_until_it_collapses():
    curve = Curve(depensatory, {"beta": Prior(0, 1), "half": Prior(0, 1)})
    given = {"log_alpha": 1.5, "beta": 1e-3, "half": 100}
    found = hypothetical_tradeoffs(curve=curve, curve_parameters=given, rates=[0.7, 0.3])
    upper = optimize.brentq(lambda s: 1.5 - s / 1e3 + np.log(0.7 * s / (s + 100)), 300, 2000)
    np.testing.assert_allclose(found.summary()["spawners"], [upper, 0])
    assert found.summary()["extirpated"].tolist() == [0, 1]
    with pytest.raises(sj.InputError, match="log_alpha, beta, half"):
        hypothetical_tradeoffs(curve=curve, **STOCKS)
    with pytest.raises(sj.InputError, match="no equilibrium"):
        hypothetical_tradeoffs(curve=curve, curve_parameters=given | {"beta": 0})


def test_stocks_that_give_no_ordinary_answer_are_named():
    with pytest.warns(sj.DoubtfulResultWarning, match="spawners in Elk, Fox. Such"):
        found = hypothetical_tradeoffs(
            alpha=[3, 0.8, 1, 4], beta=1e-3, stocks=["Bear", "Elk", "Fox", "Owl"]
        )
    assert found.summary()["extirpated"][0] == 0.5
    with pytest.warns(sj.DoubtfulResultWarning, match="do not exceed"):
        barren = hypothetical_tradeoffs(alpha=[0.5] * 4, beta=1e-3)
    assert barren.summary()["share_of_msy"].isna().all()
    with pytest.warns(sj.DoubtfulResultWarning, match="still rising"):
        hypothetical_tradeoffs(**STOCKS, vulnerability=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no parameters"),
        ({"u_msy": 0.5, "beta": 1e-3}, "given u_msy, beta"),
        (STOCKS | {"curve_parameters": {}}, "s_msy, curve_parameters"),
        ({"u_msy": [0.3, 0.4], "s_msy": [1, 2, 3]}, "u_msy has 2 values"),
        ({"u_msy": [30, 40], "s_msy": 1000}, "u_msy is 30"),
        ({"u_msy": [], "s_msy": 1000}, "u_msy has 0 values"),
        ({"alpha": 3, "beta": np.nan}, "beta is nan"),
        ({"alpha": [3, 3, 3, 2000], "beta": 1e-3}, "above 0.99 for Stock 4"),
        (STOCKS | {"vulnerability": 0}, "no fishery"),
        (STOCKS | {"stocks": ["A", "B", "C", "A"]}, "different name"),
        (STOCKS | {"stocks": 4}, "list of names"),
        (STOCKS | {"rates": [50]}, "rate is 50"),
        (STOCKS | {"rates": []}, "number of rates"),
        (STOCKS | {"overfished": [30]}, "overfished is 30"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(sj.InputError, match=message):
        hypothetical_tradeoffs(**options)


def test_the_plot_sets_systems_side_by_side():
    systems = {
        "Large are productive": hypothetical_tradeoffs(u_msy=U_MSY, s_msy=np.sort(S_MSY)),
        "Small are productive": hypothetical_tradeoffs(u_msy=U_MSY, s_msy=np.sort(S_MSY)[::-1]),
    }
    fish, _, frontier = sj.plots.tradeoffs(systems).axes
    for line, harvest, (name, system) in zip(
        frontier.lines, fish.lines[1::2], systems.items(), strict=True
    ):
        table, (share, spared) = system.summary(), line.get_data()
        np.testing.assert_array_equal(harvest.get_ydata(), table["harvest"])
        assert line.get_label() == name and share[-1] == pytest.approx(1, abs=1e-3)
        np.testing.assert_array_equal(spared, (RATES[: len(share)] <= U_MSY).mean(axis=1))
    with pytest.raises(sj.InputError, match="no basis"):
        sj.plots.tradeoffs(systems, basis="mean")
    with pytest.raises(sj.InputError, match="Give 1 to 4"):
        sj.plots.tradeoffs(dict.fromkeys("abcde", system))


def test_it_writes_its_tables_and_a_report(tmp_path):
    found = hypothetical_tradeoffs(**STOCKS)
    files = json.loads((found.write(tmp_path) / "run.json").read_text())["files"]
    tables = {"summary.csv", "reference_points.csv", "stock_reference_points.csv"}
    assert set(files) == {*tables, "report.html"}
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "summary.csv"), found.summary())
    assert "Stock 2 (u_msy 0.35, s_msy 4,000)" in (tmp_path / "report.html").read_text()


def test_values_that_are_labelled_by_stock_are_matched_by_their_labels():
    names = list("abcd")
    rates, sizes = pd.Series(U_MSY, names), pd.Series(S_MSY, names)[::-1]
    found = hypothetical_tradeoffs(u_msy=rates, s_msy=sizes).stock_reference_points()
    assert found["stock"].tolist() == names
    np.testing.assert_allclose(found["s_msy"], S_MSY)
    with pytest.raises(sj.InputError, match="s_msy is labelled"):
        hypothetical_tradeoffs(u_msy=rates, s_msy=sizes.rename({"a": "z"}))
