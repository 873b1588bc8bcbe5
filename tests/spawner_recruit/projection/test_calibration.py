import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from salmonjax.spawner_recruit.projection.calibration import calibrate

ERROR = 0.001


def settle(limit, start, *, slope=0.2, peak=np.inf, floor=0.0, binding=True):
    """Risk is logistic in the position, and catch rises with it as far as `peak`."""

    def measure(position):
        (x,) = position
        return floor + (1 - floor) * expit(x), ERROR, min(x, 2 * peak - x)

    return calibrate(measure, np.array([start]), np.array([slope]), limit, binding=binding)


@given(limit=st.floats(0.1, 0.9), miss=st.floats(-0.5, 0.5), slope=st.floats(0.05, 0.5))
def test_it_lands_just_within_the_limit_from_either_side_with_a_rough_gradient(limit, miss, slope):
    found = settle(limit, np.log(limit / (1 - limit)) + miss, slope=slope)
    assert limit - ERROR / 2 <= found.risk <= limit


def test_it_takes_no_more_risk_where_that_costs_catch():
    assert settle(0.6, 0.0, peak=0.0).position == pytest.approx([0])
    assert settle(0.6, 0.0, binding=False).position == pytest.approx([0])


def test_a_limit_out_of_reach_gives_the_least_risk_found():
    assert 0.3 < settle(0.2, 0.0, floor=0.3).risk < 0.31
    assert settle(0.2, 0.0, slope=0.0).risk == 0.5
