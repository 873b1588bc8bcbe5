import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from salmonjax.status import Scenario
from salmonjax.status.simulating import doubts
from salmonjax.status.simulating.reading import read_scenarios


def coverages(scenario):
    return scenario.indicator_coverage, scenario.other_coverage


def test_coverage_sets_both_kinds_but_for_one_that_is_given():
    assert coverages(Scenario(coverage=0.5)) == (0.5, 0.5)
    assert coverages(Scenario(coverage=0.5, other_coverage=0.728)) == (0.5, 0.728)
    assert coverages(Scenario(other_coverage=0.6).replace(coverage=0.9)) == (0.9, 0.9)
    assert coverages(Scenario(indicator_coverage=0.9)) == (0.9, 0.728)
    timed = Scenario(coverage_decline=0.1, coverage_decline_start=3, coverage_decline_end=9)
    assert timed.parameters().indicator_monitoring == (0.728, 0.1, 3, 9)
    assert timed.parameters().other_monitoring == (0.728, 0.1, 3, 9)
    assert pickle.loads(pickle.dumps(timed)) == dataclasses.replace(timed) == timed


def test_a_tables_coverage_takes_precedence_over_keywords():
    table = pd.DataFrame({"coverage": [0.5, None, 0.5], "other_coverage": [None, None, 0.6]})
    scenarios, _ = read_scenarios(table.assign(scenario=list("abc")), {"indicator_coverage": 0.9})
    assert list(map(coverages, scenarios)) == [(0.5, 0.5), (0.9, 0.728), (0.5, 0.6)]


def test_monitoring_of_indicators_alone_is_noted():
    (note,) = doubts.study_notes([Scenario(indicator_coverage=0.9)])
    assert "use coverage" in note
    assert doubts.study_notes([Scenario(coverage=0.9)]) == ()


def test_a_history_is_linear_between_its_years_and_level_beyond():
    calendar = Scenario(first_year=2000, exploitation_rate={2004: 0.2, 2002: 0.6})
    counted = Scenario(exploitation_rate="3=0.6; 5=0.2")
    assert calendar.exploitation_rate == "2002=0.6,2004=0.2"
    for parameters in (calendar.parameters(), counted.parameters()):
        rates = parameters.exploitation_rate + parameters.drift.exploitation_rate
        np.testing.assert_allclose(rates[:7], [0.6, 0.6, 0.6, 0.4, 0.2, 0.2, 0.2])
    assert Scenario(sigma={1960: 0.68, 2000: 0.68}) == Scenario()


def test_the_base_case_has_no_optional_part_to_compile():
    assert Scenario().parameters()[-3:] == (None, None, None)


def test_a_table_holds_numbers_and_histories_in_one_column(tmp_path):
    (path := tmp_path / "scenarios.csv").write_text(
        "scenario,exploitation_rate,sigma,age_sampling,coverage_decline_end\n"
        'a,40%,"1=0.2,9=0.5",sample,30\nb,"1960=0.6,2009=0.2",1=0.3 9=0.5,,\nc,,1=0.4 9=0.5,,\n'
    )
    (a, b, c), _ = read_scenarios(path, {})
    assert [each.exploitation_rate for each in (a, b, c)] == [0.4, "1960=0.6,2009=0.2", 0.35]
    assert (a.age_sampling, a.other_decline_end, b.sigma) == ("sample", 30, "1=0.3,9=0.5")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exploitation_rate": {1960: 0.5, 2000: 1.2}}, "exploitation_rate in year 2000 is 1.2"),
        ({"exploitation_rate": [0.5, 0.2]}, "years with their values"),
        ({"sigma": "1=0.5,2000=0.2"}, "count them all from 1"),
        ({"sigma": "0=0.5,20=0.2"}, "count them all from 1"),
        ({"sigma": "5=0.5,5=0.2"}, "a year twice"),
        ({"sigma": {"early": 0.5}}, "A year in sigma"),
        ({"stream_correlation": "1=0.4,50=-0.1"}, "falls to -0.1, which is impossible among 35"),
        ({"stream_correlation": -0.02, "neighbour_size": 1}, "70 streams, counting the neigh"),
        ({"coverage": 1.5}, "^coverage is 1.5"),
        ({"coverage": 0.2}, "coverage_decline=0"),
        ({"coverage": 0.5, "indicator_coverage": 0.6, "other_coverage": 0.6}, "change nothing"),
        ({"age_sampling": 2}, "Use one of: expected, all_years"),
        ({"age_sample_years": 51}, "at most 50"),
        ({"neighbour_size": -1}, "neighbour_size is -1"),
    ],
)
def test_bad_parameters_are_refused(options, message):
    with pytest.raises(sj.InputError, match=message):
        Scenario(**options)


def test_a_history_cut_short_by_a_comma_is_refused(tmp_path):
    (path := tmp_path / "scenarios.csv").write_text(
        "scenario,exploitation_rate,notes\na,1960=0.6,2009=0.2\n"
    )
    with pytest.raises(sj.InputError, match="semicolons"):
        read_scenarios(path, {})
    with pytest.raises(sj.InputError, match="years with their values"):
        sj.status.sweep("exploitation_rate", [np.linspace(0.6, 0.2, 50)])


def test_a_keyword_that_every_row_overrides_is_noted():
    table = pd.DataFrame(
        {"indicator_coverage": [0.5, 0.6], "other_coverage": 0.5, "sigma": [1, None]}
    )
    _, notes = read_scenarios(table, {"coverage": 0.9, "sigma": 0.5})
    assert [note.split()[3] for note in notes if "was not used" in note] == ["coverage"]
