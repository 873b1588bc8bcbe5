import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from salmonjax import InputError, inseason

QUESTION = {"limit": 65_000, "p_star": 0.2}
SEASON = pd.DataFrame(
    {"date": ["6/20", "6/22"], "ccpue": [200, 240], "downstream_harvest": [4000, 18_000]}
)


@pytest.fixture(scope="module")
def season(history, prior):
    return inseason.update_season(history, prior, SEASON)


@pytest.mark.parametrize(
    "ask",
    [
        lambda update, **terms: update.risk(**terms),
        lambda update, **terms: update.harvest(p_star=0.2, **terms),
        lambda update, **terms: update.compare_harvests([0], **terms),
        lambda update, **terms: sj.plots.inseason_risk(update, **terms),
    ],
    ids=["risk", "harvest", "compare_harvests", "plot"],
)
def test_less_than_the_downstream_harvest_is_refused(season, ask):
    message = "is 5,000, less than the downstream_harvest of 18,000 on 6/22.*whole river's"
    with pytest.raises(InputError, match=message):
        ask(season, limit=65_000, harvest_taken=5000)
    ask(season.on("6/20"), limit=65_000, harvest_taken=5000)


@pytest.mark.parametrize("taken", [[4000, 5000], [4000, None]], ids=["short", "blank"])
def test_a_season_table_is_refused_at_its_row(history, prior, taken):
    with pytest.raises(InputError, match=r"harvest_taken.*less than the downstream harvest of 18,"):
        inseason.update_season(history, prior, SEASON.assign(harvest_taken=taken))


def test_at_zero_the_downstream_catch_counts_against_the_answer(history, prior, season):
    assert "downstream (18,000 by 6/22) count against it" in repr(season)
    assert season.warnings == ()
    total = season.harvest(**QUESTION)
    pd.testing.assert_frame_equal(total, season.harvest(**QUESTION, harvest_taken=0))
    np.testing.assert_allclose(total["harvest"] - total["still_to_take"], [4000] * 3 + [18_000] * 3)
    counted = inseason.update_season(history, prior, SEASON.assign(harvest_taken=[4000, 18_000]))
    assert "count against" not in repr(counted)
    for column in ("harvest", "still_to_take"):
        np.testing.assert_allclose(counted.harvest(**QUESTION)[column], total["still_to_take"])
