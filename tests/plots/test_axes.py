"""Every plot that can have one panel draws it on the user's own Axes."""

import functools
import inspect
import io
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import salmonjax as sj
from salmonjax.spawner_recruit.projection import fixed_rate
from salmonjax.spawner_recruit.series import ESCAPEMENT, Series
from tests.spawner_recruit.projection.oracle import known_fit

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")

example, sr = sj.datasets.example, sj.spawner_recruit


class Results:
    """What the plots are drawn from, each made when it is first needed."""

    def __init__(self, request):
        self.request = request

    @property
    def fit(self):
        return self.request.getfixturevalue("small_fit")

    @property
    def one_stock(self):
        return {"fit": self.fit, "stocks": self.fit.stocks[1:2]}

    @property
    def fit_with_a_series(self):
        data = self.fit.data
        counts = np.full(len(data.years), 5e3)
        series = Series("sonar", data.stocks[0], ESCAPEMENT, counts, np.full(len(counts), 0.1))
        return replace(self.fit, data=replace(data, series=(series,)))

    @functools.cached_property
    def aerial(self):
        return sr.expand_aerial(**example("aerial"))

    @functools.cached_property
    def season(self):
        data = sj.inseason.read(**example("inseason"))
        prior = sj.inseason.prior_from_last_year(data)
        return sj.inseason.update_season(data, prior, **example("inseason_season"))

    @functools.cached_property
    def windows(self):
        return sj.inseason.climate_window(**example("inseason_climate"))

    @functools.cached_property
    def projection(self):
        return sr.project(known_fit(), [fixed_rate(0.2)], draws=500)

    @functools.cached_property
    def risk(self):
        return sj.prp.risk(**example("goodnews_chinook"), prp=2000)

    @functools.cached_property
    def siblings(self):
        return sr.sibling_forecast(**example("siblings"))

    @functools.cached_property
    def status(self):
        return sj.status.assess(sj.status.read(**example("status")), observer_factor=1.5)

    @property
    def one_unit(self):
        return {"assessment": self.status, "unit": self.status.units[0]}

    @functools.cached_property
    def study(self):
        model = sr.OperatingModel(stocks=1, schedule="complete")
        options = {"estimators": ["independent"], "workers": 1, "progress": False}
        return sj.studies.simulation_study(model, replicates=2, **options)

    @functools.cached_property
    def tac(self):
        files = example("tac")
        one_measure = pd.read_csv(files["consequences"]).iloc[:, :3]
        data = sj.tac.read(**files | {"consequences": one_measure})
        return sj.tac.update(data, initial_tac=200, survey=sj.tac.Survey(110, cv=0.2, catch=12))


def one_age(forecast):
    """A stand-in for the forecast of a stock that returns at one age."""

    class OneAge:
        def __getattr__(self, name):
            return getattr(forecast, name)

        def by_age(self):
            return forecast.by_age().tail(1)

    return OneAge()


SENSITIVITIES = pd.DataFrame(
    {"parameter": ["phi", "log_alpha"], "stock": [None, "A"], "quantity": "risk", "per_sd": [1, -3]}
)

# The arguments with which each plot has one panel. A dict is by keyword.
ONE_PANEL = {
    "aerial_escapement": lambda r: {"result": r.aerial, "stocks": "Alder"},
    "aerial_factors": lambda r: replace(r.aerial, pairs=r.aerial.pairs[:0]),
    "comparison_reference_points": lambda r: {
        "comparison": sj.studies.compare_models({"one": r.fit, "two": r.fit}, future=False),
        "quantities": ["u_msy"],
    },
    "correlation": lambda r: r.fit,
    "coverage": lambda r: r.fit,
    "escapement": lambda r: r.one_stock,
    "indices": lambda r: r.fit_with_a_series,
    "inseason_cpue": lambda r: r.season,
    "inseason_densities": lambda r: r.season,
    "inseason_forecasts": lambda r: r.windows,
    "inseason_learning": lambda r: r.season,
    "inseason_regression": lambda r: r.season,
    "inseason_risk": lambda r: {"update": r.season, "limit": 65_000, "risk_limit": 0.2},
    "inseason_windows": lambda r: r.windows,
    "projection_forecast": lambda r: sr.forecast_run(known_fit()),
    "projection_frontier": lambda r: r.projection.frontier(risk_limits=[0.2], tuning_draws=200),
    "projection_risks": lambda r: r.projection,
    "projection_sensitivities": lambda r: SENSITIVITIES,
    "projection_years": lambda r: r.projection,
    "prp_distribution": lambda r: r.risk,
    "prp_measurement_error": lambda r: sj.prp.measurement_error(r.risk),
    "prp_model_comparison": lambda r: r.risk,
    "prp_outlook": lambda r: r.risk,
    "prp_percentile_goal": lambda r: sj.prp.percentile_goal(
        **example("goodnews_chinook"), survey="weir", harvest_rate=0.3
    ),
    "prp_power": lambda r: sj.prp.power_study(replicates=200),
    "prp_risk": lambda r: r.risk,
    "prp_sample_size": lambda r: sj.prp.sample_size_study(scenarios=[(-1.0, 1)], replicates=200),
    "prp_series": lambda r: r.risk,
    "recruitment": lambda r: r.one_stock,
    "residuals": lambda r: r.one_stock,
    "sibling_regressions": lambda r: one_age(r.siblings),
    "status_escapement": lambda r: r.one_unit | {"metric": "percentile"},
    "status_expansion": lambda r: r.one_unit,
    "status_probabilities": lambda r: r.status,
    "status_ricker": lambda r: r.one_unit,
    "study_outcomes": lambda r: r.study,
    "tac_recruitment": lambda r: r.tac,
    "tac_response": lambda r: r.tac,
    "tac_update": lambda r: r.tac,
    "traces": lambda r: {"fit": r.fit, "quantities": "phi"},
}
# Arguments that give several panels, and what the refusal then advises.
SEVERAL_PANELS = {
    "aerial_escapement": (lambda r: r.aerial, "stocks="),
    "ages": (lambda r: r.fit, "one age"),
    "recruitment": (lambda r: r.fit, "stocks="),
    "prp_risk": (lambda r: sj.prp.risk(r.risk.data, years=[3, 5]), "one number of years"),
    "sibling_hindcasts": (lambda r: r.siblings, "single method"),
    "status_escapement": (lambda r: r.one_unit, "metric="),
}
NEVER_ONE_PANEL = {
    "batch_estimates", "benchmarks", "comparison_loo", "comparison_samplers", "expected_yield",
    "goal_profiles", "harvest", "inseason_progress", "inseason_retrospective", "inseason_timing",
    "prior_predictive", "productivity", "prp_autocorrelation", "status_benchmark_errors",
    "status_effects", "status_grid", "status_sweep", "study_coverage", "study_errors",
    "tac_survey", "tradeoffs",
}  # fmt: skip


@pytest.fixture(scope="module")
def results(request):
    return Results(request)


def bound(name, arguments):
    plot = getattr(sj.plots, name)
    if isinstance(arguments, dict):
        return functools.partial(plot, **arguments)
    return functools.partial(plot, arguments)


def words(drawing):
    """The titles, labels and legends, without the ticks, which depend on the size."""
    ticks = {text for tick in drawing.findobj(mpl.axis.Tick) for text in tick.findobj(Text)}
    return {text.get_text() for text in drawing.findobj(Text) if text not in ticks} - {""}


def marks(axes):
    return len(axes.lines), len(axes.collections), len(axes.patches), len(axes.images)


@pytest.mark.parametrize("name", sj.plots.__all__)
def test_a_plot_takes_ax_unless_it_never_has_one_panel(name):
    ax = inspect.signature(getattr(sj.plots, name)).parameters.get("ax")
    if name in NEVER_ONE_PANEL:
        assert ax is None
    else:
        assert ax is not None, "Give it ax, or list it in NEVER_ONE_PANEL."
        assert (ax.kind, ax.default) == (ax.KEYWORD_ONLY, None)
        assert name in ONE_PANEL or name in SEVERAL_PANELS, "Add it to ONE_PANEL."


@pytest.mark.parametrize("name", ONE_PANEL)
def test_the_same_plot_is_drawn_on_the_users_axes_and_nowhere_else(name, results):
    plot = bound(name, ONE_PANEL[name](results))
    figure = Figure(figsize=(9, 4))
    subfigure = figure.subfigures(1, 2)[1]
    other, ax = subfigure.subplots(2)
    before = other.get_position().bounds, len(other.get_children()), dict(mpl.rcParams)

    assert plot(ax=ax) is figure

    assert (other.get_position().bounds, len(other.get_children()), dict(mpl.rcParams)) == before
    assert (tuple(figure.get_size_inches()), figure.get_layout_engine()) == ((9, 4), None)
    assert not (figure.legends or figure.texts or subfigure.legends or subfigure.texts)
    alone = plot()
    assert len(figure.axes) == len(alone.axes) + 1  # Any colour bar is an Axes too.
    assert words(figure) == words(alone)
    assert marks(ax) == marks(alone.axes[0])
    for line, expected in zip(ax.lines, alone.axes[0].lines, strict=True):
        np.testing.assert_array_equal(line.get_xydata(), expected.get_xydata())
    figure.savefig(io.BytesIO(), format="png")


@pytest.mark.parametrize("name", SEVERAL_PANELS)
def test_several_panels_are_refused_before_anything_is_drawn(name, results):
    arguments, advice = SEVERAL_PANELS[name]
    plot, ax = bound(name, arguments(results)), Figure().subplots()
    with pytest.raises(sj.InputError, match=f"needs {len(plot().axes)} panels.*{advice}"):
        plot(ax=ax)
    assert not ax.has_data() and not words(ax)


@pytest.mark.parametrize("ax", [Figure(), Figure().subplots(2), "left", 0])
def test_what_is_not_an_axes_is_refused(ax):
    with pytest.raises(sj.InputError, match="Give one matplotlib Axes"):
        sj.plots.projection_sensitivities(SENSITIVITIES, ax=ax)


def test_pyplot_keeps_its_current_axes_and_the_users_title_replaces_ours(results):
    plt = pytest.importorskip("matplotlib.pyplot")
    figure, (left, right) = plt.subplots(1, 2)
    try:
        assert sj.plots.inseason_windows(results.windows, ax=left) is figure
        assert plt.gca() is right
        left.set_title("Mine")
        assert "Climate windows" not in words(left)
    finally:
        plt.close(figure)


def test_dollar_signs_in_names_are_not_taken_for_mathematics():
    ax = Figure().subplots()
    ax.set_title("$S_{MSY}$")
    table = SENSITIVITIES.assign(stock=[r"$\nonsense$", r"$\rubbish$"])
    sj.plots.projection_sensitivities(table, ax=ax).savefig(io.BytesIO(), format="png")
    assert [label.get_parse_math() for label in ax.get_yticklabels()] == [False, False]
    assert all(text.get_parse_math() for text in (ax.title, *ax.get_xticklabels()))
