import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from tests.prp.oracle import CHINOOK, TABLE_2, chum_without


@pytest.fixture(scope="module")
def result():
    return sj.prp.risk(pd.concat([chum_without(TABLE_2[1][0]), CHINOOK]), last_year=2001)


def test_risk_plots_draw_the_curves(result):
    chum, chinook = sj.plots.prp_risk(result).axes
    assert chinook.get_title(loc="left") == "Goodnews Chinook, k = 5"
    curves = result.curves().query("stock == 'PWS chum' and decline == 0.5")
    np.testing.assert_array_equal(chum.lines[2].get_xydata(), curves[["prp", "risk"]])
    (axes,) = sj.plots.prp_model_comparison(result, stocks="PWS chum").axes
    assert [line.get_linestyle() for line in axes.lines] == ["-"] * 3 + ["--"] * 3


def test_a_stock_that_cannot_be_ar1_does_not_keep_others_from_being_compared():
    with pytest.warns(sj.DoubtfulResultWarning):
        both = sj.prp.risk(pd.concat([CHINOOK, CHINOOK[::2].assign(stock="Sparse")]))
    (axes,) = sj.plots.prp_model_comparison(both, stocks=["Goodnews Chinook"]).axes
    assert len(axes.lines) == 6


def test_variations_on_the_risk_plot(result):
    chinook = result.select("Goodnews Chinook")
    assert len(sj.plots.prp_risk(sj.prp.bayesian_risk(chinook)).axes[0].collections) == 3
    assert len(sj.plots.prp_measurement_error(sj.prp.measurement_error(chinook)).axes[0].lines) == 9
    assert sj.plots.prp_outlook(chinook).axes[0].get_ylabel() == "Risk by 2007"


def test_the_series_marks_imputed_and_unused_years(result):
    figure = sj.plots.prp_series(result)
    assert [len(axes.patches) for axes in figure.axes] == [32, 22]
    labels = [text.get_text() for text in figure.legends[0].texts]
    assert labels == ["Imputed, with 80% interval", "Not used"]


def test_plots_of_the_checks(result):
    assert len(sj.plots.prp_autocorrelation(result, stocks=result.stocks[::-1]).axes) == 4
    acf, pacf = sj.plots.prp_autocorrelation(result, stocks="PWS chum").axes
    table = result.select("PWS chum").autocorrelation()
    np.testing.assert_allclose(acf.containers[0].datavalues, table["acf"])
    np.testing.assert_allclose(pacf.containers[0].datavalues, table["pacf"])
    assert len(sj.plots.prp_distribution(result).axes[1].lines[-1].get_xdata()) == 21


def test_plots_of_the_studies():
    power = sj.prp.power_study()
    drawn = sj.plots.prp_power(power).axes[0].lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, power.summary().query("phi == 0.2")["power"])
    assert len(sj.plots.prp_sample_size(sj.prp.sample_size_study()).axes) == 3
    with pytest.raises(sj.InputError, match="sample_size_study"):
        sj.plots.prp_sample_size(power)
