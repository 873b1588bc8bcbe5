"""`first_year` and `last_year` in every reader of spawner-recruit data."""

import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from salmonjax import InputError
from salmonjax.spawner_recruit.aerial.reading import read_surveys

sr = sj.spawner_recruit
RUNS = sj.datasets.example("single_stock")["run_table"]
BROODS = pd.read_csv(sj.datasets.example("siblings")["brood_table"])
FILES = {name: pd.read_csv(path) for name, path in sj.datasets.example("aerial").items()}
SEA = pd.DataFrame({"year": np.arange(1990, 2020), "sst": np.linspace(8, 11, 30)})
READERS = {
    "read": lambda **span: sr.read(RUNS, **span),
    "read_brood_table": lambda **span: sr.read_brood_table(BROODS, **span),
    "read_returns": lambda **span: sr.read_returns(BROODS, **span),
    "read_covariates": lambda **span: sr.read_covariates(SEA, "sst", **span),
    "expand_aerial": lambda **span: sr.expand_aerial(**FILES, draws=2000, **span),
}
every_reader = pytest.mark.parametrize("reader", READERS.values(), ids=READERS)


@every_reader
@pytest.mark.parametrize(
    ("span", "message"),
    [
        ({"first_year": 2010, "last_year": 2000}, "last_year is 2000.*first_year, which is 2010"),
        ({"first_year": 2100}, r"no year lies between.*the table has \d{4}-\d{4}"),
        ({"last_year": 0}, "no year lies between"),
        ({"first_year": 2000.5}, "first_year is 2000.5. Give a whole number"),
        ({"last_year": "2010"}, "last_year is '2010'. Give a whole number"),
    ],
)
def test_bad_spans_are_refused_alike(reader, span, message):
    with pytest.raises(InputError, match=message):
        reader(**span)


@every_reader
@pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
def test_what_is_left_out_is_noted(reader):
    assert "outside first_year to last_year" in " ".join(reader(first_year=2003).notes)
    assert "outside" not in " ".join(reader(first_year=1900, last_year=2100).notes)


def test_covariates_are_cut_by_their_own_year_and_faults_outside_it_do_not_matter():
    faulty = SEA.astype({"sst": object})
    faulty.loc[0, "sst"] = "warm"
    sea = sr.read_covariates(faulty, "sst:2", first_year=2000, last_year=2005)
    values = sea.by_brood(["Bear"], np.arange(1997, 2005)).ravel()
    np.testing.assert_array_equal(values, [np.nan, *SEA["sst"][10:16], np.nan])


def test_both_aerial_corrections_use_only_the_years_chosen():
    cut = {x: y[y["year"].between(2003, 2011)] if "year" in y else y for x, y in FILES.items()}
    by_hand = sr.expand_aerial(**cut, draws=2000)
    chosen = READERS["expand_aerial"](first_year=2003, last_year=2011)
    for name in ("table", "spatial_factors", "observability", "pairs"):
        pd.testing.assert_frame_equal(getattr(chosen, name), getattr(by_hand, name))


def test_tags_outside_the_span_are_never_lost_in_silence():
    with pytest.raises(InputError, match=r"tags.*choose the years in the fit"):
        read_surveys(**FILES, last_year=2008)
    pooled = FILES["tags"].drop(columns="year").groupby("stream").sum()
    surveys = read_surveys(**FILES | {"tags": pooled}, last_year=2008)
    assert surveys.tags["flown"].sum() == pooled["flown"].sum()
    assert "all its tags are used" in " ".join(surveys.notes)


@pytest.mark.filterwarnings("error::salmonjax.DoubtfulResultWarning")
@pytest.mark.parametrize("layout", ["streams across", "years across", "long"])
def test_a_stream_that_was_flown_only_in_other_years(layout):
    wide = FILES["aerial"].set_index("year").rename_axis(columns="stream")
    wide.loc[2010:, "Spruce"] = np.nan
    long = wide.stack().dropna().rename("count").reset_index()
    aerial = {"streams across": wide, "years across": wide.T, "long": long}[layout]
    surveys = read_surveys(aerial, None, None, {"Own": ["Spruce"]}, first_year=2010)
    assert "Own" not in surveys.stocks and "left out Own" in " ".join(surveys.notes)
    assert surveys.aerial["Cedar"].dropna().to_dict() == wide.loc[2010:, "Cedar"].dropna().to_dict()
    with pytest.raises(InputError, match="take the stream out of Pair"):
        read_surveys(aerial, None, None, {"Pair": ["Cedar", "Spruce"]}, first_year=2010)
