"""The page in a real browser."""

import io
import os
import socket
import urllib.error
import urllib.request
import zipfile
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import psutil
import pytest

import salmonjax as sj
from salmonjax.app.fields import MOST_UPLOADED
from tests.app import browsing
from tests.inseason import oracle

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning"),
]
FILES = sj.datasets.example("inseason")
TABS = ("The index", "Compare", "The season", "Replay", "Data", "Save", "Today")
FORECAST = {"prior": "forecast", "forecast": "133,000", "forecast_cv": "27%"}
ROUNDED = 0.006  # The page shows three figures, and the update errs by under 0.1%.


@pytest.fixture(scope="module")
def browser():
    if not browsing.chromium():
        give_up = pytest.fail if os.environ.get("SALMONJAX_REQUIRE_BROWSER") else pytest.skip
        give_up("needs chromium on PATH")
    with browsing.browser() as found:
        yield found


@pytest.fixture(scope="module")
def address(browser):
    with browsing.serving() as found:
        yield found


@pytest.fixture
def open_tab(browser, address):
    """Opens tabs of one window. Afterwards none may have asked another machine for anything."""
    tabs, window = [], browser.new_context(viewport={"width": 1366, "height": 768})

    def opened(at=address):
        tabs.append((browsing.Tab(window, at), at))
        return tabs[-1][0]

    yield opened
    window.close()
    for tab, at in tabs:
        assert {urlsplit(x).netloc for x in tab.requests} - {""} == {urlsplit(at).netloc}
        assert tab.errors == []


@pytest.fixture
def tab(open_tab):
    return open_tab()


@pytest.fixture(scope="module")
def bethel(shared):
    folder = shared / "data" / "bethel"
    runs = folder / "run_past_test_fishery_2008_2017.csv"
    return {"cpue": folder / "daily_cpue_1984_2017.csv", "runs": runs}


def number(text):
    return float(text.replace(",", "").removesuffix("%"))


@pytest.mark.parametrize("given_by", ["flags", "uploads"])
def test_the_bethel_numbers_on_the_page_are_the_reference(open_tab, shared, bethel, given_by):
    flags = [x for name, path in bethel.items() for x in (f"--{name}", path)]
    flags += ["--forecast", 133_000, "--forecast-cv", 0.27, "--limit", 65_000, "--harvest", 40_000]
    if given_by == "flags":
        with browsing.serving(*flags) as address:
            check_the_reference(open_tab(address), shared)
        return
    tab = open_tab()
    tab.open("Data")
    tab.upload("cpue", bethel["cpue"])
    assert "Give this file too" in tab.text("runs_problem")
    assert "Simulated" in tab.text("banner")  # Real CPUE never meets the example's runs.
    tab.upload("runs", bethel["runs"])
    assert tab.table("how_read")["N.btf"] == ["run_past_index"]
    assert not tab.text("runs_problem")
    assert (tab.typed()["ccpue"], tab.typed()["days"].count("\n")) == ("", 1)
    tab.open("Today")
    assert "Escapement limit: Fill this in" in tab.text("answer")
    tab.type(limit=65_000)
    tab.open("Compare")
    tab.type(**FORECAST, harvest_1=40_000)
    check_the_reference(tab, shared)


def check_the_reference(tab, shared):
    assert "Simulated" not in tab.text("banner")
    for _, known in pd.read_csv(shared / "reference" / "bayes_tool_updates.csv").iterrows():
        tab.type(**known[["date", "ccpue", "downstream_harvest"]], harvest_cv=0.15)
        tab.open("Today")
        runs = tab.table("run_table")
        for name, label in (
            ("q10", "Low (10%)"),
            ("median", "Middle (median)"),
            ("q90", "High (90%)"),
        ):
            wanted = known[[f"index_{name}", f"posterior_{name}"]].tolist()
            assert list(map(number, runs[label][1:])) == pytest.approx(wanted, rel=ROUNDED)
        assert number(runs["Mean"][2]) == pytest.approx(known["posterior_mean"], rel=ROUNDED)
        harvest = tab.table("harvest_table")["Season's harvest"][2]
        assert number(harvest) == pytest.approx(known["harvest_limit65000_pstar0.2"], rel=ROUNDED)
        assert f"up to about {harvest} fish" in tab.text("answer")
        tab.open("Compare")
        (risk,) = tab.table("comparison")["Chance of 65,000 spawners or fewer"]
        assert number(risk) / 100 == pytest.approx(known["risk_limit65000_harvest40000"], abs=0.006)


def test_bad_input_gets_a_message_by_its_field_and_loses_nothing(tab):
    good, answer = tab.typed(), tab.text("answer")
    wrong = {"date": "6/31", "ccpue": "lots", "harvest_cv": "15", "harvest_taken": "12"}
    wrong |= {"periods": "2023", "p_star": "20", "goal_high": "100"}
    tab.type(**wrong)
    assert [name for name in wrong if not tab.text(f"{name}_problem")] == []
    assert tab.page.locator("[aria-invalid=true]").count() == len(wrong)
    assert tab.typed() == good | wrong
    assert "No answer" in tab.text("answer")
    assert tab.page.locator("main img, main table").count() == 0  # No stale figure stays in view.
    tab.type(**{name: good[name] for name in wrong})
    assert tab.text("answer") == answer
    assert not any(tab.page.locator(".problem").all_text_contents())


def test_bad_and_oversized_uploads_are_refused_by_their_fields(tab):
    tab.type(ccpue="301.5")
    typed, answer = tab.typed(), tab.text("answer")
    for title, field in (("Data", "cpue"), ("The season", "season"), ("Save", "saved")):
        tab.open(title)
        for content, said in (
            (b"\x00\xff" * 99, "odd.csv"),
            (b"1" * (MOST_UPLOADED + 1), "limit is 20"),
        ):
            tab.upload(field, "odd.csv", content)
            assert said in tab.text(f"{field}_problem")
    tab.open("Today")
    assert (tab.typed(), tab.text("answer")) == (typed, answer)


def test_a_file_with_odd_headers_is_read_once_they_are_named_and_names_stay_text(tab, tmp_path):
    name, header = "<img src=x onerror=alert(1)>.csv", "<b>Fish</b>"
    runs = pd.read_csv(FILES["runs"])[["year", "run"]].rename(columns={"run": header})
    tab.open("Data")
    tab.upload("cpue", FILES["cpue"])
    tab.upload("runs", name, runs.assign(Sonar=runs[header]).to_csv(index=False).encode())
    assert name in tab.text("runs_problem")
    tab.upload("cpue", FILES["cpue"])  # The refused file still waits.
    assert "under 'Column names'" in tab.text("runs_problem")
    tab.type(columns=f"run={header}")
    tab.page.click("#read_again")
    tab.settle()
    assert tab.table("how_read")[header] == ["run"]
    assert name in tab.text("banner")
    assert tab.page.locator("img[src=x], #how_read b:text('Fish')").count() == 0
    tab.upload("run_timing", "empty.csv", b" ")
    tab.upload("cpue", "again.csv", FILES["cpue"].read_bytes())
    assert "again.csv" in tab.text("banner")
    tab.open("Today")
    tab.type(date="6/24", ccpue=200, limit=50_000)
    tab.open("Save")
    report = tab.download("report", tmp_path).read_text()
    assert "&lt;img src=x" in report and "<img src=x" not in report


def test_two_tabs_share_nothing(open_tab, bethel):
    first, second = open_tab(), open_tab()
    answer = second.text("answer")
    first.open("Data")
    for field, path in bethel.items():
        first.upload(field, path)
    first.type(date="6/24", ccpue=100)
    second.type(p_star="30%")
    second.type(p_star="20%")
    first.open("Today")
    assert first.text("answer") != answer
    for untouched in (second, open_tab()):
        assert untouched.text("answer") == answer
        assert "Simulated" in untouched.text("banner")


def test_saved_inputs_reopen_in_a_new_tab_with_their_files(open_tab, bethel, tmp_path):
    tab = open_tab()
    tab.open("Data")
    for field, path in bethel.items():
        tab.upload(field, path)
    tab.open("Today")
    tab.type(limit=70_000, prior="draws", date="6/19", ccpue=160, harvest_taken="21,000")
    draws = oracle.lognormal(133_000, 0.27).rvs(2000, np.random.default_rng(0))
    tab.upload("forecast_draws", "f.csv", pd.DataFrame({"run": draws}).to_csv(index=False).encode())
    tab.page.get_by_label("Late").uncheck()
    tab.open("Save")
    saved, tomorrow = tab.download("save_inputs", tmp_path), open_tab()
    tomorrow.open("Save")
    tomorrow.upload("saved", saved)
    for each in (tab, tomorrow):
        each.open("Today")
    assert "2,000 draws" in tab.text("assumed") and "early or average" in tab.text("assumed")
    assert tomorrow.text("answers") == tab.text("answers")
    assert tomorrow.text("banner") == tab.text("banner")


def test_downloads_hold_what_the_command_writes(tab, cli, tmp_path):
    tab.type(**FORECAST, date="6/20", ccpue=150, downstream_harvest="")
    tab.open("Save")
    flags = "--forecast 133000 --forecast-cv 0.27 --date 6/20 --ccpue 150 --goal 65000 120000"
    cli("inseason", "--example", *flags.split(), "--harvest-cv", 0.15, "--out", tmp_path / "out")
    with zipfile.ZipFile(tab.download("tables", tmp_path)) as archive:
        for path in (tmp_path / "out").glob("*.csv"):
            assert archive.read(path.name) == path.read_bytes()
        assert b"Simulated" in archive.read("answer.txt")
    with zipfile.ZipFile(tab.download("figures", tmp_path)) as archive:
        assert sum(archive.read(x).startswith(b"\x89PNG") for x in archive.namelist()) == 7
    assert "How the estimate has moved" in tab.download("report", tmp_path).read_text()


def test_the_season_is_typed_or_filled_into_the_template(tab, tmp_path):
    tab.open("The season")
    template = pd.read_csv(io.BytesIO(tab.download("template", tmp_path).read_bytes()))
    template.loc[:11, "ccpue"] = np.arange(12) * 5
    tab.upload("season", "mine.csv", template.to_csv(index=False).encode())
    assert list(tab.table("season_table"))[1:3] == ["6/12", "6/11"]
    tab.type(days="date\tccpue\n6/18\t120\n6/19\t90")
    assert "row 3" in tab.text("days_problem")
    tab.type(days="date\tccpue\n6/18\t120\n6/19\t140")
    latest = tab.table("season_table")["6/19"]
    downstream = tab.typed()["downstream_harvest"]
    tab.page.click("#use_last_day")
    tab.open("Today")
    assert tab.typed()["downstream_harvest"] == downstream != ""  # The table has none to give.
    tab.type(downstream_harvest="")
    assert tab.table("run_table")["Middle (median)"][2] == latest[2]


def test_a_replay_knows_nothing_of_what_came_later(tab):
    tab.open("Replay")
    tab.type(replay_year=2015, replay_date="6/22")
    then, every = sj.inseason.read(**FILES, last_year=2014), sj.inseason.read(**FILES)
    seen = {"date": "6/22", "ccpue": every.ccpue().at["6/22", 2015]}
    known = sj.inseason.update(then, sj.inseason.prior_from_last_year(then), **seen).run_size()
    assert f"about {known['median'].round(-3).iloc[-1]:,.0f} fish" in tab.text("replay_answer")
    run = f"{every.runs.at[2015, 'run']:,.0f}"
    assert run not in tab.text("replay_answer")
    tab.page.check("#reveal")
    tab.settle()
    assert run in tab.text("replay_answer")
    tab.type(replay_year=2016)
    assert "The total run was" not in tab.text("replay_answer")


def test_before_the_season_the_answer_is_the_forecasts(tab):
    tab.type(**FORECAST, date="", ccpue="", downstream_harvest="")
    (harvest,) = tab.table("harvest_table")["Season's harvest"]
    known = oracle.lognormal(133_000, 0.27).ppf(0.2) - 65_000
    assert number(harvest) == pytest.approx(known, rel=ROUNDED)
    for title in TABS:
        tab.open(title)


def test_the_keyboard_moves_the_sliders_and_the_tabs(tab):
    press = tab.page.keyboard.press
    tab.page.focus("#limit")
    for key in ("Tab", "ArrowRight", "Tab", "Tab", "ArrowLeft"):
        press(key)
    tab.settle()
    assert "at or below 66,000 to 19%" in tab.text("answer")
    tab.page.get_by_role("tab", name="Today").focus()
    press("ArrowRight")
    tab.settle()
    assert "of the run has passed" in tab.text("progress_answer")


def test_every_tab_fits_a_phone(tab):
    tab.page.set_viewport_size({"width": 360, "height": 740})
    for title in TABS:
        tab.open(title)
        assert tab.page.evaluate("document.documentElement.scrollWidth") <= 360


def test_it_listens_on_loopback_and_answers_no_other_site(address):
    port = urlsplit(address).port
    held = [x for each in psutil.Process().children() for x in each.net_connections()]
    assert {x.laddr.ip for x in held if x.laddr.port == port} == {"127.0.0.1"}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for header, value, status in (
        ("Host", "elsewhere.example", 403),
        ("Origin", "http://elsewhere.example", 403),
        ("Content-Length", MOST_UPLOADED + 1, 413),
    ):
        with pytest.raises(urllib.error.HTTPError, match=str(status)):
            direct.open(urllib.request.Request(address, headers={header: value}))
    for origin, status in ((address, b"101"), ("http://elsewhere.example", b"403")):
        with socket.create_connection(("127.0.0.1", port)) as line:
            lines = ["GET /websocket/ HTTP/1.1", f"Host: 127.0.0.1:{port}", f"Origin: {origin}"]
            lines += ["Upgrade: websocket", "Connection: Upgrade", "Sec-WebSocket-Version: 13"]
            line.sendall("\r\n".join([*lines, f"Sec-WebSocket-Key: {'A' * 22}==", "", ""]).encode())
            assert line.recv(12).endswith(status)
