import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from salmonjax.plots._spawner_recruit_panels import stock_panels


def line(axis, label):
    return next(each for each in axis.lines if each.get_label().startswith(label)).get_xydata()


def median(fit, name, **where):
    return fit.posterior[name].sel(where).median(("chain", "draw")).to_numpy()


def test_a_panel_shows_its_own_stocks_broods_and_curve(small_fit):
    stock = small_fit.stocks[1]
    (axis,) = sj.plots.recruitment(small_fit, stocks=stock).axes
    years = small_fit.data.years[small_fit.data.escapement[:, 1] > 0]
    years = years[years <= small_fit.data.brood_years[-1]]
    spawners = median(small_fit, "spawners", stock=stock, year=years)
    recruits = median(small_fit, "recruits", stock=stock, brood_year=years)
    np.testing.assert_allclose(line(axis, "Brood"), np.column_stack([spawners, recruits]))
    x, y = line(axis, "Curve")[20]
    draws = small_fit.posterior.sel(stock=stock)
    assert y == pytest.approx(np.median(x * np.exp(draws["log_alpha"] - draws["beta"] * x)))


def test_estimates_are_drawn_with_their_observations(small_fit):
    data, stock = small_fit.data, small_fit.stocks[2]
    axis = sj.plots.escapement(small_fit).axes[2]
    np.testing.assert_array_equal(line(axis, "Observed")[:, 1], data.escapement[:, 2])
    estimate = median(small_fit, "spawners", stock=stock)
    np.testing.assert_allclose(line(axis, "Estimate")[:, 1], estimate)
    axis = sj.plots.harvest(small_fit).axes[0]
    np.testing.assert_array_equal(line(axis, "Observed")[:, 1], data.harvest)
    drawn = line(sj.plots.residuals(small_fit).axes[2], "Estimate")
    np.testing.assert_allclose(drawn[:, 1], median(small_fit, "residual", stock=stock))
    assert len(line(sj.plots.coverage(data).axes[0], "Aged")) == data.age_counts.any(-1).sum()


def test_estimated_ages_follow_the_samples(single_fit):
    axes = sj.plots.ages(single_fit).axes
    assert [axis.get_title("left") for axis in axes] == ["Age 4", "Age 5", "Age 6", "Age 7"]
    for axis in axes:
        error = line(axis, "Sample")[:, 1] - line(axis, "Estimate")[:, 1]
        assert np.sqrt(np.nanmean(error**2)) < 0.05  # The sampling error of 100 fish, at most.


def test_the_correlation_is_the_posterior_median(small_fit):
    shown = sj.plots.correlation(small_fit).axes[0].images[0].get_array()
    np.testing.assert_allclose(
        shown.compressed(), median(small_fit, "correlation")[[1, 2, 2], [0, 0, 1]]
    )


def test_tradeoffs_and_benchmarks_follow_the_basis(small_fit):
    table = small_fit.tradeoffs(basis="mean").query("quantity == 'harvest'")
    drawn = line(sj.plots.tradeoffs(small_fit, basis="mean").axes[0], "Harvest")
    np.testing.assert_allclose(drawn, table[["exploitation_rate", "median"]])
    rates = sj.plots.benchmarks(small_fit).axes[0].lines[0].get_xdata()
    np.testing.assert_allclose(rates, np.sort(median(small_fit, "u_msy")))


def test_traces_show_every_chain_of_a_named_quantity(small_fit):
    axes = sj.plots.traces(small_fit, quantities=["phi", "mean_maturity"]).axes
    assert len(axes) == 1 + len(small_fit.data.ages)
    np.testing.assert_array_equal(axes[0].lines[1].get_ydata(), small_fit.posterior["phi"][1])


def test_goal_plots_shade_the_range(single_fit):
    goal = sj.spawner_recruit.escapement_goal(single_fit)
    for plot in (sj.plots.goal_profiles, sj.plots.expected_yield):
        box = plot(goal).axes[0].patches[0].get_bbox()
        assert (box.x0, box.x1) == pytest.approx(goal.range)


@pytest.mark.parametrize("count", [1, 13, 50])
def test_panels_keep_apart_and_inside_the_figure(count):
    _, axes = stock_panels([f"River {n}" for n in range(count)], "", "")
    boxes = [axis.get_position() for axis in axes]
    assert all(box.min.min() > 0 and box.max.max() < 1 for box in boxes)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_plots_that_do_not_apply_say_why(single_fit):
    for plot, message in (
        (lambda: sj.plots.correlation(single_fit), "one stock"),
        (lambda: sj.plots.residuals(single_fit, stocks=["Nile"]), "Nile"),
        (lambda: sj.plots.traces(single_fit, quantities="gamma"), "gamma"),
        (lambda: sj.plots.tradeoffs(single_fit.data), "Give the result of fit"),
        (lambda: sj.plots.goal_profiles(single_fit), "escapement_goal"),
    ):
        with pytest.raises(sj.InputError, match=message):
            plot()


def test_several_stocks_ages_are_shown_as_sample_against_estimate(small_fit):
    counts = small_fit.data.age_counts
    index = counts.sum(axis=(0, 2)).argmax()
    stock, aged = small_fit.stocks[index], counts[:, index].any(axis=1)
    points = line(sj.plots.ages(small_fit, stocks=small_fit.stocks).axes[1], stock)
    by_year = line(sj.plots.ages(small_fit, stocks=stock).axes[1], "Estimate")
    np.testing.assert_allclose(points[:, 0], by_year[:, 1])
    np.testing.assert_allclose(points[aged, 1], counts[aged, index, 1] / counts[aged, index].sum(1))


def test_a_plot_of_two_thousand_stocks_fits_on_a_page():
    pairs = pd.DataFrame({"stock": np.arange(2000).astype(str), "brood_year": 2001})
    broods = sj.spawner_recruit.BroodTable(pairs.assign(spawners=5.0, recruits=9.0))
    figure = sj.plots.coverage(broods)
    assert len(line(figure.axes[0], "Complete")) == 2000 and figure.get_figheight() < 11
