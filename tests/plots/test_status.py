import numpy as np
import pytest

import salmonjax as sj

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")


@pytest.fixture(scope="module")
def assessment():
    return sj.status.assess(sj.status.read(**sj.datasets.example("status")), observer_factor=1.5)


@pytest.fixture(scope="module")
def study():
    return sj.status.sweep("spawner_bias", [0, -1, -0.5], replicates=200)


def test_zones_end_at_the_benchmarks(assessment):
    row = assessment.status().iloc[2]
    axis = sj.plots.status_escapement(assessment, unit=row.unit).axes[0]
    assert [zone.get_y() for zone in axis.patches] == [0, row.lower_benchmark, row.upper_benchmark]


def test_bars_are_the_probabilities(assessment):
    amber = sj.plots.status_probabilities(assessment).axes[0].containers[1]
    np.testing.assert_allclose([bar.get_width() for bar in amber], assessment.status().p_amber)


def test_the_grid_has_true_status_across_and_assessed_status_up(study):
    axis = sj.plots.status_grid(study, scenario="spawner_bias=-1").axes[0]
    codes = study.status_codes().set_index(["scenario", "metric", "code"])
    (cell,) = (text for text in axis.texts if text.get_position() == (2, 1))
    assert cell.get_text() == f"{codes.share['spawner_bias=-1', 'stock_recruit', 7]:.1%}"


def test_a_sweep_is_drawn_in_order(study):
    x, y = sj.plots.status_sweep(study).axes[0].lines[0].get_data()
    assert list(x) == [-1, -0.5, 0]
    assert list(y) == study.summary().wrong[[2, 4, 0]].tolist()


def test_effects_are_in_percentage_points(study):
    widths = [bar.get_width() for bar in sj.plots.status_effects(study).axes[0].patches]
    np.testing.assert_allclose(widths, 100 * study.effects().change[::2])


def test_what_cannot_be_drawn_is_refused(assessment, study):
    without_catch = sj.status.assess(sj.datasets.example("status")["streams"])
    with pytest.raises(sj.InputError, match="no recruits"):
        sj.plots.status_ricker(without_catch)
    with pytest.raises(sj.InputError, match="Use one of: Inner Inlets"):
        sj.plots.status_expansion(assessment, unit="Elsewhere")
    with pytest.raises(sj.InputError, match="Use one of: spawner_bias=0"):
        sj.plots.status_grid(study, scenario="base")
