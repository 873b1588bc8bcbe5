"""An output folder: what is written first, and what is never replaced or removed."""

import codecs
import json
import signal

import pandas as pd
import pytest

import salmonjax as sj
from salmonjax.report.folder import Folder, Results
from salmonjax.report.page import Report

TABLE = pd.DataFrame({"x": [1]})


def page():
    return Report("T", [], [])


def fill(out, results, inputs=()):
    folder = Folder(out, inputs)
    folder.fill(results, command="fit", settings={}, seconds=0)
    return folder


def write(out, *names, inputs=()):
    fill(out, Results(lambda: dict.fromkeys(names, TABLE), page), inputs)
    return {path.stem for path in out.glob("*.csv")}


def test_only_the_earlier_runs_unchanged_tables_go(tmp_path):
    write(tmp_path, "summary", "goal_ranges", "edited", "deleted")
    (tmp_path / "mine.csv").write_text("x\n1\n")
    (tmp_path / "edited.csv").write_text("x\n2\n")
    (tmp_path / "deleted.csv").unlink()
    assert write(tmp_path, "summary") == {"summary", "mine", "edited"}
    files = json.loads((tmp_path / "run.json").read_text())["files"]
    assert list(files) == ["summary.csv", "report.html"]


def test_a_run_that_reads_the_earlier_one_removes_nothing(tmp_path):
    write(tmp_path, "escapement", "factors")
    left = write(tmp_path, "summary", inputs=[tmp_path / "escapement.csv"])
    assert left == {"escapement", "factors", "summary"}


@pytest.mark.parametrize("record", ["", "[]", "{}", '{"files": 3}', '{"files": ["old.csv"]}'])
def test_a_record_that_lists_no_files_removes_nothing(tmp_path, record):
    write(tmp_path, "old")
    (tmp_path / "run.json").write_text(record)
    assert write(tmp_path, "new") == {"old", "new"}


def test_an_input_is_not_replaced_even_if_nobody_checked_before(tmp_path):
    (tmp_path / "new.csv").write_text("mine")
    with pytest.raises(sj.InputError, match=r"replace the input file .*new\.csv"):
        write(tmp_path, "new", inputs=[tmp_path / "new.csv"])
    assert (tmp_path / "new.csv").read_text() == "mine"


@pytest.mark.parametrize("error", [KeyboardInterrupt(), ValueError("no ink")])
def test_a_report_that_is_not_drawn_leaves_the_rest_and_no_earlier_report(tmp_path, error):
    def fail():
        raise error

    write(tmp_path, "old")
    results = Results(lambda: {"new": TABLE}, fail, lambda: ["Doubt."], save=lambda to: to.touch())
    folder = fill(tmp_path, results)
    assert {path.name for path in tmp_path.iterdir()} == {"posterior.nc", "new.csv", "run.json"}
    assert folder.interrupted == isinstance(error, KeyboardInterrupt)
    doubt, missing = json.loads((tmp_path / "run.json").read_text())["warnings"]
    assert doubt == "Doubt." and "report was not drawn" in missing


def test_ctrl_c_while_saving_waits_for_the_fit_and_the_tables(tmp_path):
    def save(path):
        signal.raise_signal(signal.SIGINT)
        path.touch()

    folder = fill(tmp_path, Results(lambda: {"new": TABLE}, page, save=save))
    assert folder.interrupted
    assert folder.written == ["posterior.nc", "new.csv", "run.json"]


def test_only_a_table_with_text_beyond_ascii_has_a_byte_order_mark(tmp_path):
    named = pd.DataFrame({"stock": ["石狩川"], "count": [5]})
    fill(tmp_path, Results(lambda: {"plain": TABLE, "named": named}, page))
    assert (tmp_path / "plain.csv").read_bytes() == b"x\n1\n"
    assert (tmp_path / "named.csv").read_bytes().startswith(codecs.BOM_UTF8)
    table = sj.tables.read_table(tmp_path / "named.csv")
    assert table.headers[0] == "stock" and list(table.labels("stock")) == ["石狩川"]
