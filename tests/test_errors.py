"""Options of an absurd size are refused, or give a sound result."""

import numpy as np
import pytest

import salmonjax as sj
from salmonjax._errors import check_number

sr = sj.spawner_recruit


@pytest.mark.parametrize("value", [1e200, -1e31, 10**19, 10**400])
def test_a_number_too_large_to_compute_with_is_refused(value):
    with pytest.raises(sj.InputError, match="too large"):
        check_number("x", value)


def test_a_tiny_number_is_refused_only_where_zero_is():
    check_number("x", 1e-300, at_least=0)
    with pytest.raises(sj.InputError, match="too small"):
        check_number("x", 1e-300, above=0)


def test_a_seed_may_be_as_long_as_numpys_own():
    check_number("seed", np.random.SeedSequence(2**127).entropy, at_least=0, whole=True)


@pytest.mark.parametrize(
    "call",
    [
        lambda: sr.OperatingModel(u_msy=1e-20),
        lambda: sr.OperatingModel(goal_cv=1e200),
        lambda: sr.Prior(0, 1, mean=0.5, sd=1e-200),
        lambda: sr.expand_aerial("unread.csv", intercept_sd=1e20),
        lambda: sj.tac.Survey(1e200),
    ],
)
def test_the_methods_refuse_them(call):
    with pytest.raises(sj.InputError, match=r"is 1e[+-]20"):
        call()


def test_the_command_exits_with_a_message(cli):
    outcome = cli("expand", "--example", "--intercept-sd", "1e200")
    assert outcome.status == 2
    assert "intercept_sd is 1e+200" in outcome.err
