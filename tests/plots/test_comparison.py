import numpy as np
import pytest

import salmonjax as sj
from salmonjax.studies.comparison import compare_models, compare_samplers
from tests.studies.comparison.test_trials import TARGET, exact

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")


def test_models_are_drawn_with_their_doubts(small_fit):
    comparison = compare_models({"one": small_fit, "two": small_fit})
    (panel,) = sj.plots.comparison_reference_points(comparison, quantities=["u_msy"]).axes
    median = small_fit.reference_points().set_index("quantity")["median"]["u_msy"]
    assert list(panel.lines[0].get_xdata()) == [median, median]
    assert ("not converged" in panel.get_yticklabels()[0].get_text()) != small_fit.converged
    scores, shapes = sj.plots.comparison_loo(comparison).axes
    assert "unreliable" in scores.get_title("left")
    assert len(shapes.collections[0].get_offsets()) == comparison.loo()["observations"][0]
    with pytest.raises(sj.InputError, match="A quantity is 'msy_u'"):
        sj.plots.comparison_reference_points(comparison, quantities=["msy_u"])


def test_an_approximate_sampler_is_marked():
    def rough(*given, **options):
        return exact(*given, **options)._replace(approximate=True)

    reference = TARGET.constrain(exact(TARGET, range(4), warmup=0, draws=500, seed=9).positions)
    comparison = compare_samplers(TARGET, [exact, rough], reference=reference, progress=False)
    panel = sj.plots.comparison_samplers(comparison).axes[0]
    assert [x.get_text() for x in panel.get_yticklabels()] == ["exact", "rough (approximate)"]
    widths = [bar.get_width() for bar in panel.patches]
    np.testing.assert_allclose(widths, [comparison.table["ess_per_second"][0], 0])
