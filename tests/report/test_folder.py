"""Reusing an output folder removes the earlier run's tables, and never a user's own files."""

import json

import pandas as pd
import pytest

from salmonjax.report.folder import write_folder
from salmonjax.report.page import Report


def write(out, *names, **settings):
    tables = {name: pd.DataFrame({"x": [1]}) for name in names}
    write_folder(
        out, command="fit", tables=tables, report=Report("T", [], []), settings=settings, seconds=0
    )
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
    left = write(tmp_path, "summary", escapement=tmp_path / "escapement.csv")
    assert left == {"escapement", "factors", "summary"}


@pytest.mark.parametrize("record", ["", "[]", "{}", '{"files": 3}', '{"files": ["old.csv"]}'])
def test_a_record_that_lists_no_files_removes_nothing(tmp_path, record):
    write(tmp_path, "old")
    (tmp_path / "run.json").write_text(record)
    assert write(tmp_path, "new") == {"old", "new"}
