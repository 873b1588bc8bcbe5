"""Several numbers after one flag."""

import pytest

from salmonjax.cli.parsing import repeat_flags


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("--prp 3000 3.5e3 counts.csv", "--prp 3000 --prp 3.5e3 counts.csv"),
        ("--prp=1 .5 --prp 2", "--prp=1 --prp .5 --prp 2"),
        ("--prp 1 --seed 2 3", "--prp 1 --seed 2 3"),
        ("--prp 1 -- 2001", "--prp 1 -- 2001"),
    ],
)
def test_only_numbers_that_follow_the_flag_are_its_own(typed, meant):
    assert repeat_flags(typed.split(), {"--prp"}) == meant.split()


def test_several_values_are_the_same_as_repeating_the_flag(cli):
    given = "prp", "--example", "--model", "independent", "--quiet"
    at_once = cli(*given, "--decline", 0.25, 0.4, "--prp", 30000, 35000)
    assert at_once.status == 0
    assert "35,000" in at_once.out
    assert at_once == cli(*given, "--decline", 0.25, "--decline", 0.4, "--prp=30000", "--prp=35000")


def test_a_flag_for_one_number_still_takes_one(cli):
    assert cli("tac", "--example", "--initial-tac", 200, 250).status == 2
