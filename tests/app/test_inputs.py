"""What the page makes of typed text and saved files, without a browser."""

import json
import socket
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import salmonjax as sj
from salmonjax.app import questions, saving
from salmonjax.app.fields import FIELDS, SAVED, Form, Problems
from salmonjax.app.river import Draws, River, example_days, typed_days, without_example
from salmonjax.cli import inseason_flags
from salmonjax.cli.commands.app import _typed
from salmonjax.tables.reader import InMemory

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
DEFAULTS = {name: field.default for name, field in FIELDS.items()}


@pytest.fixture(scope="module")
def river():
    return River.example(first_year=2003)


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("forecast", " 133,000 ", 133_000),
        ("forecast", "133 000", 133_000),
        ("forecast", "1.33e5", 133_000),
        ("forecast_cv", "27 %", 0.27),
        ("forecast_cv", "0,27", 0.27),
        ("ccpue", "1,250.5", 1250.5),
        ("limit", "65,00", None),
        ("limit", "65.000", None),
        ("limit", "50%", None),
        ("limit", "-1", None),
        ("limit", "nan", None),
        ("limit", "1e999", None),
        ("p_star", "20", None),
        ("first_year", "2008.5", None),
    ],
)
def test_numbers_as_people_type_them(name, text, value):
    form = Form({name: text}.get)
    assert form.number(name) == value
    assert list(form.problems) == [name] * (value is None)


def test_commas_part_numbers_unless_they_mark_thousands():
    form = Form(
        {
            "periods": "2008,2015 2020",
            "other_limits": "95,000, 120000,80,000 90,000;5 65000 500",
        }.get
    )
    assert form.numbers("periods") == [2008, 2015, 2020]
    assert form.numbers("other_limits") == [95_000, 120_000, 80_000, 90_000, 5, 65_000, 500]


@pytest.mark.parametrize("text", ["800 500", "80 000", "9; 80\u00a0000", "1 250 000", "5,80 000"])
def test_a_space_that_might_mark_thousands_is_not_guessed_at(text):
    form = Form({"other_limits": text}.get)
    assert form.numbers("other_limits") == []
    assert "one number or two" in form.problems["other_limits"]


def test_limits_given_as_flags_reach_the_page_as_they_were_given():
    limits = [900, 800, 500, 65_000, 120.5]
    groups = inseason_flags.Past(), inseason_flags.Forecast(), inseason_flags.ThisSeason()
    typed = _typed(*groups, inseason_flags.Question(limit=limits), inseason_flags.Index())
    assert [Form(typed.get).number("limit"), *Form(typed.get).numbers("other_limits")] == limits


@given(st.text("0123456789/.,%-e \n", max_size=7) | st.text(max_size=5), st.booleans())
def test_any_text_is_read_or_put_down_to_a_field(river, text, regression):
    typed = {name: field.default if field.choices else text for name, field in FIELDS.items()}
    typed |= {"method": "regression" if regression else "expansion", "replay_year": "2015"}
    stages = questions.settings, questions.day, questions.replay, questions.replay_date, typed_days
    calls = [lambda x=stage: x(typed.get, river.data) for stage in stages]
    calls += [
        lambda: questions.prior(typed.get, river.data, None),
        lambda: questions.terms(typed.get),
    ]
    for call in calls:
        try:
            call()
        except Problems as problems:
            assert problems.by_field and set(problems.by_field) <= set(FIELDS)


def test_a_replay_drops_a_period_that_had_not_yet_shown_itself(river):
    typed = DEFAULTS | {"replay_year": "2015", "periods": "2008 2013 2020"}
    past = questions.replay(typed.get, river.data)
    assert past.settings["periods"] == [2008]
    assert past.prior.mean == river.data.runs.at[2014, "run"]
    assert "2013" in past.notes[0] and "2020" in past.notes[1]


def test_leaving_the_example_clears_its_values_and_keeps_the_users(river):
    days = example_days(river.data)
    assert "harvest_taken" not in days.last_day
    edited = days.text.replace("0.15", "0.1") + "6/25,180\n"
    typed = DEFAULTS | days.last_day | {"days": edited, "limit": "65,000", "ccpue": "180"}
    left = typed | without_example(typed.get, river.data)
    assert left["days"].splitlines()[1:] == ["6/25,180"]
    assert [left[x] for x in ("date", "ccpue", "downstream_harvest", "limit")] == [
        "6/24",
        "180",
        "",
        "",
    ]
    own = typed | {"days": "date,ccpue\n6/1,0\n6/2,0\n6/3,4"}
    assert "days" not in without_example(own.get, river.data)


def test_saved_inputs_come_back_whole(river):
    typed = {name: DEFAULTS[name] for name in SAVED} | {"ccpue": "not yet", "timing": ["late"]}
    draws = Draws("f.csv", np.random.default_rng(0).lognormal(12, 0.3, 99), ("a note",))
    back = saving.decode(InMemory("a.json", saving.encode(saving.Inputs(typed, river, draws))))
    assert back.typed == typed
    assert (back.river.about, back.river.data.notes) == (river.about, river.data.notes)
    for name, table in river.data.tables().items():
        pd.testing.assert_frame_equal(back.river.data.tables()[name], table)
    np.testing.assert_equal(tuple(back.draws), tuple(draws))


def test_a_file_of_format_1_opens():
    path = Path(__file__).with_name("simulated-inputs-1.json")
    inputs = saving.decode(InMemory(path.name, path.read_bytes()))
    assert (inputs.typed["ccpue"], inputs.river.data.cpue.shape) == ("250", (70, 4))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "Upgrade"),
        ({"kind": "other"}, "not a file of inputs"),
        ({"typed": DEFAULTS | {"method": "guess"}}, "damaged"),
        ({"typed": DEFAULTS | {"ccpue": 3}}, "damaged"),
        ({"tables": {}}, "damaged"),
    ],
)
def test_other_files_are_refused(river, change, message):
    record = json.loads(saving.encode(saving.Inputs(DEFAULTS, river))) | change
    with pytest.raises(sj.InputError, match=message):
        saving.decode(InMemory("a.json", json.dumps(record).encode()))


def test_bad_flags_stop_the_command_before_it_serves(cli):
    cpue = sj.datasets.example("inseason")["cpue"]
    with socket.create_server(("127.0.0.1", 0)) as busy:
        for flags, message in (
            (("--port", busy.getsockname()[1]), "Give another --port"),
            (("--cpue", cpue), "go together"),
            (("--cpue", cpue, "--runs", "absent.csv"), "Cannot read absent.csv"),
            (("--timing", "soon"), "timing is 'soon'"),
            (("--harvest", 1, 2, 3, 4), "at most 3"),
        ):
            done = cli("app", *flags)
            assert (done.status, message in done.err) == (2, True)
