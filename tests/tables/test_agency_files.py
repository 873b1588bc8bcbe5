"""Invented files in the styles of agencies: what must be read, and what must be left alone."""

import re

import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from salmonjax import DoubtfulResultWarning, InputError
from salmonjax.spawner_recruit.aerial.reading import read_surveys
from salmonjax.tables import read_table

pytestmark = pytest.mark.filterwarnings("error")

sr = sj.spawner_recruit
YEARS = np.arange(2001, 2017)
A, B, C, D = np.random.default_rng(0).lognormal(8.5, 0.6, (4, len(YEARS))).round()
COUNTS = pd.DataFrame({"year": YEARS, "escapement": A})
RUN = COUNTS.assign(harvest=B, a4=0.4, a5=0.6)
STOCKS = pd.DataFrame({"year": YEARS, "Bear": A, "Swift": B})
BROODS = pd.DataFrame({"brood_year": YEARS, "spawners": A})


@pytest.fixture
def saved(tmp_path):
    def saved(frame, above="", below="", encoding="utf-8", **options):
        text = above + frame.to_csv(index=False, lineterminator="\n", **options) + below
        (tmp_path / "data.csv").write_bytes(text.encode(encoding))
        return tmp_path / "data.csv"

    return saved


def across(label="stream", **series):
    values = pd.DataFrame(list(series.values()), columns=YEARS)
    return pd.DataFrame({label: list(series)}).join(values)


def counts(source, **options):
    return sj.prp.read(source, **options).escapement.iloc[:, 0].dropna().to_numpy()


def advised(message):
    """The first advice about a column in a message, as `columns`."""
    return dict([re.search(r'\(--column "?(\w+)=([^"()]+)"?\)', str(message)).groups()])


@pytest.mark.parametrize(
    "name",
    ["Catch Slough", "Salmon Key", "Long", "Clearwater ID", "Pounds Creek", "A1", "SE Fork", "C"],
)
def test_a_stock_is_not_lost_for_its_name(name):
    frame = STOCKS.assign(**{name: C})
    data = sr.read(escapement=frame, harvest=RUN[["year", "harvest"]], age_at_return=4)
    assert data.stocks == sj.prp.read(frame).stocks == ("Bear", "Swift", name)
    np.testing.assert_array_equal(data.escapement[:, 2], C)


@pytest.mark.parametrize(
    "extra",
    [
        {"Bear S.E.": A / 9},
        {"Lower": A * 0.8, "Upper": A * 1.3},
        {"Moyenne": ((A + B) / 2).round()},
        {"% Bear": 100 * A / (A + B)},
        {"Brood": YEARS - 4},
        {"OBJECTID": 500 + np.arange(len(YEARS))},
        {"Streams surveyed": 5 + YEARS % 3},
    ],
)
def test_what_describes_the_stocks_is_not_one(extra):
    frame = STOCKS.assign(**extra)
    data = sr.read(escapement=frame, harvest=RUN[["year", "harvest"]], age_at_return=4)
    assert data.stocks == tuple(read_surveys(frame, None, None, None).aerial) == ("Bear", "Swift")


def test_a_mean_is_no_stream_but_the_middle_of_parallel_trends_is():
    trend = 10.0 * np.arange(len(YEARS))
    for series, streams in (((A, B, (A + B) / 2), 2), ((trend + 100, trend + 200, trend + 300), 3)):
        frame = across(**dict(zip("abc", series, strict=True))).assign(indicator=1)
        assert sj.status.read(frame).summary().streams.tolist() == [streams]


@pytest.mark.parametrize(
    "extra", [{"River flow": ["high", "low"] * 8}, {"Observer": ["CK", "CM"] * 8}]
)
def test_a_remark_that_alternates_does_not_split_a_stock(extra):
    np.testing.assert_array_equal(counts(COUNTS.assign(**extra)), A)


@pytest.mark.parametrize(
    "text",
    [
        "Counts are rounded to the nearest thousand fish",
        "Note: thousands of fish died in 2003",
        "Fry are in millions.",
    ],
)
def test_a_unit_that_is_only_mentioned_rescales_nothing(saved, text):
    np.testing.assert_array_equal(counts(saved(COUNTS.assign(fry=2.5), below=f"\n{text}\n")), A)


def test_a_unit_of_the_whole_table(saved):
    small = COUNTS.assign(escapement=A / 1000)
    title = "Table 3. Escapement (thousands of fish), 2001-2016\n"
    for source in (saved(small, title), across("Stock (thousands)", Bear=A / 1000)):
        with pytest.warns(DoubtfulResultWarning, match="mentions 1,000s"):
            np.testing.assert_allclose(counts(source), A)
    assert counts(saved(small, title), columns={"escapement": "escapement*1"})[0] == A[0] / 1000
    typed = across("Stock", Bear=A / 1000).assign(**{"Data Type": "Number (000's)"})
    np.testing.assert_allclose(counts(typed), A)
    weighed = across("Stock", Swift=B).assign(**{"Data Type": "Round wt (MT)"})
    with pytest.raises(InputError, match=r"different units.*--where"):
        read_table(pd.concat([typed, weighed])).fish("2001")


@pytest.mark.parametrize(
    ("header", "scale"),
    [("EscapementThousands", 1e3), ("Escapement, thousand", 1e3), ("Escapement (10,000s)", 1e4)],
)
def test_more_ways_to_write_a_unit(saved, header, scale):
    path = saved(pd.DataFrame({"year": YEARS, header: A / scale}), sep="\t")
    np.testing.assert_allclose(counts(path), A)


def test_a_weight_or_a_percentage_is_not_the_harvest():
    frame = RUN.assign(**{"Harvest (kg)": 3 * B, "Harvest %": 40 + YEARS % 7})
    np.testing.assert_array_equal(sr.read(run_table=frame).harvest, B)
    with pytest.raises(InputError, match="no harvest"):
        sr.read(run_table=frame.drop(columns=["harvest", "Harvest (kg)"]))


def test_one_point_among_whole_numbers_is_a_question():
    with pytest.raises(InputError, match=r"'4.130'.*If it is 4130"):
        counts(COUNTS.assign(escapement=["4.130", *(f"{each:.0f}" for each in A[1:])]))


def test_points_in_a_survey_history_are_a_question(saved):
    history = pd.DataFrame({"year": YEARS, "recruitment": A / 1000, "survey": B / 1000})
    path = saved(history, sep="\t", float_format="%.3f")
    with pytest.raises(InputError, match="--decimal"):
        sj.tac.read(sj.datasets.example("tac")["consequences"], history=path)


def test_row_numbers_are_no_measure():
    grid = {"recruitment": np.repeat([1, 2, 3], 2), "tac": [10, 20] * 3, "biomass": A[:6]}
    assert sj.tac.read(pd.DataFrame({"id": range(6), **grid})).measures == ("biomass",)


def test_a_footnoted_number_is_used_with_a_warning():
    frame = COUNTS.assign(escapement=[f"{A[0]:,.0f} a", f"{A[1]:.0f}*", *A[2:]])
    with pytest.warns(DoubtfulResultWarning, match="without the footnote"):
        np.testing.assert_array_equal(counts(frame), A)


@pytest.mark.parametrize(
    ("header", "values"),
    [("{} Std. Error", 0.05), ("CV of {}", None), ("{} coefficient of variation", None)],
)
def test_errors_that_are_spelled_out(header, values):
    errors = {
        header.format(name): RUN[name] * values if values else 0.05 for name in RUN.iloc[:, 1:3]
    }
    data = sr.read(run_table=RUN.assign(**errors))
    np.testing.assert_allclose([data.escapement_cv[:, 0], data.harvest_cv], 0.05)


def test_a_variance_gives_a_cv():
    data = sr.read(run_table=RUN.assign(**{"Var(harvest)": (0.3 * B) ** 2}))
    np.testing.assert_allclose(data.harvest_cv, 0.3)


def test_years_are_known_by_their_numbers():
    frame = STOCKS.rename(columns={"year": "Год"})
    assert sj.prp.read(frame).escapement.index.tolist() == YEARS.tolist()
    wide = across(Bear=A).rename(columns=lambda each: f"Esc_{each}" if each != "stream" else each)
    assert sj.status.read(wide.assign(indicator="Oui")).years.tolist() == YEARS.tolist()


def test_a_row_of_data_is_not_taken_for_a_summary():
    marked = COUNTS.assign(year=[*YEARS[:-1], "2016 (minimum)"])
    np.testing.assert_array_equal(counts(marked), A)
    for typed in ("", "2OO1"):
        frame = COUNTS.assign(year=[typed, *YEARS[1:]], note=["minimum count"] + [""] * 15)
        with pytest.raises(InputError, match="not a year"):
            counts(frame)


def test_one_statistic_shows_that_the_rest_is_a_footer(saved):
    below = f"Averages,\n2001-2008,{A[:8].mean():.0f}\n2009-2016,{A[8:].mean():.0f}\n"
    np.testing.assert_array_equal(counts(saved(COUNTS, below=below)), A)


def test_one_early_survey_is_only_questioned():
    with pytest.warns(DoubtfulResultWarning, match="1950"):
        np.testing.assert_array_equal(counts(COUNTS.assign(year=[1950, *YEARS[1:]])), A)


def test_years_in_no_order_are_not_questioned():
    years = [2001, 2002, 2009, 2004, 2005, 2003, 2006, 2010, 2011, 2007, 2008, 2012, 2014, 2013]
    table = read_table(pd.DataFrame({"year": years}))
    assert table.years("year").tolist() == years and not table.warnings


def test_a_header_that_wraps_onto_two_rows(saved):
    path = saved(STOCKS, ",Bear,Swift\n", header=["Year", "River", "Creek"])
    assert sj.prp.read(path).stocks == ("Bear River", "Swift Creek")
    header = ["Year", "Escapement\N{SUPERSCRIPT ONE}", "Return", "Spawner"]
    path = saved(BROODS.assign(r=B, ratio=B / A), "Brood,,Total,Return per\n", header=header)
    np.testing.assert_array_equal(sr.read_brood_table(path).table.spawners, A)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("千歳川", "cp932"), ("十勝川", "euc_jp"), ("黑龙江", "gb18030"), ("남대천", "cp949")),
        *(("Большая", "cp1251"), ("Большая", "koi8_r"), ("Rivière Matapédia", "mac_roman")),
    ],
)
def test_one_name_shows_its_code_page(saved, name, encoding):
    with pytest.warns(DoubtfulResultWarning, match=f"--encoding {encoding}"):
        assert sj.prp.read(saved(COUNTS.assign(stock=name), encoding=encoding)).stocks == (name,)


@pytest.mark.parametrize("name", ["大麻哈", "虎头"])
def test_chinese_that_also_spells_korean_or_japanese_is_called_a_guess(saved, name):
    path = saved(BROODS.assign(recruits=B, stock=name), encoding="gbk")
    with pytest.warns(DoubtfulResultWarning, match=f"guessed.*gb18030,? (which )?gives '{name}'"):
        assert "guessed" in sr.read_brood_table(path).warnings[0]
    assert sr.read_brood_table(path, encoding="gbk").stocks == (name,)


def test_a_stray_byte_does_not_split_a_stock(saved):
    path = saved(COUNTS.assign(stock="Rivière"))
    path.write_bytes(path.read_bytes().replace("è".encode(), "è".encode("cp1252"), 1))
    assert sj.prp.read(path).stocks == ("Rivière",)


@pytest.mark.parametrize("header", ["Jacks", "Other", "6-7"])
def test_fish_beside_a_broods_ages_are_not_dropped_in_silence(header):
    frame = BROODS.assign(**{"4": B, "5": C, header: D})
    with pytest.warns(DoubtfulResultWarning, match="beside the ages") as caught:
        sr.read_brood_table(frame)
    broods = sr.read_brood_table(frame, columns=advised(caught[0].message))
    np.testing.assert_array_equal(broods.table.recruits, B + C + D)


def test_a_covariate_beside_the_ages_is_not_one():
    assert sr.read(run_table=RUN.assign(SST_lag1=7.5)).ages == (4, 5)


def test_a_brood_table_with_a_row_for_each_age():
    ages = {"1.2": B, "1.3": C, "2.2": D, "Total": B + C + D}
    frame = pd.concat(BROODS.assign(age=age, returns=fish) for age, fish in ages.items())
    np.testing.assert_array_equal(sr.read_brood_table(frame).table.recruits, B + C + D)


def test_steps_of_zeros_under_a_total_are_unfinished_broods():
    given = zip((3, 4, 5, 6), (A, B, C, D), strict=True)
    ages = {str(age): np.where(YEARS + age > 2019, 0, fish) for age, fish in given}
    with pytest.warns(DoubtfulResultWarning, match="left out 3 unfinished"):
        broods = sr.read_brood_table(BROODS.assign(**ages, recruits=sum(ages.values())))
    assert broods.table.brood_year.max() == 2013


def test_runs_and_broods_are_told_apart():
    assert len(sr.read_brood_table(BROODS.assign(recruits=A + B, harvest=B)).table) == len(YEARS)
    with pytest.raises(InputError, match="plus 'Sport', 'Net'"):
        sr.read_brood_table(COUNTS.assign(Sport=B, Net=C, total_return=A + B + C))
    returns = COUNTS.assign(total_return=A + B, a4=0.4 * (A + B), a5=0.6 * (A + B))
    assert sr.read(run_table=returns.rename(columns={"year": "return_year"})).ages == (4, 5)
    with pytest.warns(DoubtfulResultWarning, match="too many for samples"):
        sr.read(run_table=RUN.assign(a4=C, a5=D))


def test_the_advice_for_a_harvest_in_parts_takes_all_of_it():
    frame = RUN.drop(columns="harvest").assign(sport_harvest=B, net_harvest=C)
    with pytest.raises(InputError) as raised:
        sr.read(run_table=frame)
    data = sr.read(run_table=frame, columns=advised(raised.value))
    np.testing.assert_array_equal(data.harvest, B + C)
    with pytest.warns(DoubtfulResultWarning, match="always more than"):
        sr.read(run_table=RUN.assign(run=A + B + C))


def test_a_harvest_is_not_doubled_or_pooled_in_silence():
    def harvest(frame):
        return sr.read(escapement=STOCKS, harvest=frame, age_at_return=4).harvest

    whole = A + B + C
    named = across("fishery", **{"Total (all users)": whole, "Sport": A, "Net": B})
    np.testing.assert_array_equal(harvest(named), whole)
    with pytest.warns(DoubtfulResultWarning, match="may include them"):
        harvest(named.replace("Total (all users)", "Yukon total"))
    with pytest.warns(DoubtfulResultWarning, match="several species"):
        harvest(across("fishery", Sport=A, Net=B).assign(species=["Coho", "Chum"]))


def test_a_units_catch_by_fishery():
    def catch(frame):
        data = sj.status.read(across(Bear=A).assign(indicator=1), catch=frame, ages={4: 1})
        return data.units["all streams"].catch

    np.testing.assert_array_equal(catch(across("fishery", Net=B, Sport=C, Итого=B + C)), B + C)
    with pytest.warns(DoubtfulResultWarning, match="catch=Total"):
        catch(pd.DataFrame({"year": YEARS, "Catch": B, "US": C, "Total": B + C}))


def test_only_a_column_that_is_like_units_stops_a_status():
    streams = across(a=A, b=B, c=C, d=D).assign(indicator=1)
    with pytest.warns(DoubtfulResultWarning, match="'Access' sorts"):
        sj.status.read(streams.assign(Access=["road", "boat"] * 2))
    with pytest.raises(InputError, match="2 groups"):
        sj.status.read(streams.assign(Gebiet=["Nord", "", "Ost", ""]))


CPUE = np.outer([1, 4, 9, 3, 1], [1.25, 2.5, 3.75])
DAYS = pd.DataFrame({"Month": ["June"] + [""] * 4, "Date": range(1, 6)})
SEASONS = pd.DataFrame(CPUE, columns=YEARS[:3])
SUMS = pd.DataFrame([CPUE.sum(axis=0)], columns=YEARS[:3])


@pytest.mark.parametrize(
    "frame",
    [
        DAYS.join(SEASONS),
        SEASONS.assign(month="6.0", day=[f"{day}.0" for day in range(1, 6)]),
        SEASONS.assign(date=[f"6月{day}日" for day in range(1, 6)]),
        SEASONS.add_prefix("CPUE ").assign(date=[f"6/{day}*" for day in range(1, 6)]),
        pd.concat(
            [SEASONS.assign(DOY=range(152, 157)), SUMS.assign(DOY="Итого")], ignore_index=True
        ),
    ],
)
def test_more_layouts_of_days(frame):
    cpue = sj.inseason.read(frame, COUNTS.set_axis(["year", "run"], axis=1)).cpue
    assert cpue.index[0] == "6/1"
    np.testing.assert_array_equal(cpue, CPUE)
