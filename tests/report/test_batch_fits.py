"""`Batch.write`, against the folder of `salmonjax batch`."""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest

import salmonjax as sj
from salmonjax.report import fit_sections
from salmonjax.report.page import Report
from salmonjax.studies import batch
from tests.studies.cases import SHORT, broods

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
HERE = {"workers": 1, **SHORT}
CHOICES = {"basis": "mean", "overfished": 0.2, "goal_share": 0.7}
FITS = {"a": {"brood_table": broods(0), **CHOICES}, "lost": {"brood_table": "absent.csv"}}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return batch(FITS, out=tmp_path_factory.mktemp("first"), **HERE)


@pytest.fixture
def result(first, tmp_path):
    return replace(first, out=shutil.copytree(first.out, tmp_path / "out"))


@pytest.fixture
def plain_reports(monkeypatch):
    """Drawing is most of the cost."""
    monkeypatch.setattr(fit_sections, "report", lambda *_: Report("A fit", [], []))


def files(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def reused(folder):
    return batch(FITS, out=folder, **HERE).outcomes["reused"][0]


def test_it_makes_the_commands_folder(cli, result, tmp_path):
    broods(0).to_csv(tmp_path / "a.csv", index=False)
    rows = [{"name": "a", "brood_table": "a.csv", **CHOICES}, {"name": "lost", **FITS["lost"]}]
    pd.DataFrame(rows).to_csv(tmp_path / "fits.csv", index=False)
    flags = [f"--{name}={value}" for name, value in HERE.items() if name != "progress"]
    theirs = tmp_path / "theirs"
    assert cli("batch", tmp_path / "fits.csv", *flags, "--quiet", "--out", theirs).status == 3
    ours = result.write(result.out)
    assert files(ours) == files(theirs)
    assert {"a/goal_ranges.csv", "a/report.html", "lost/outcome.json"} < files(ours)
    for name in files(ours) - {"batch.csv"}:  # That has the fits' times.
        if name.endswith(".csv"):
            assert (ours / name).read_text() == (theirs / name).read_text(), name
    record, expected = (json.loads((x / "a/run.json").read_text()) for x in (ours, theirs))
    for key in ("command", "basis", "goal_range", "warnings", "seed"):
        assert record[key] == expected[key]
    assert record["files"].keys() == expected["files"].keys()
    assert record["settings"]["goal_share"] == 0.7
    assert "u_star_0.2" in (ours / "a/reference_points.csv").read_text()
    assert "its own folder" in (ours / "report.html").read_text()


@pytest.mark.usefixtures("plain_reports")
def test_it_can_be_written_again_and_resumed_here_or_elsewhere(result, tmp_path):
    draws = (result.out / "a/posterior.nc").read_bytes()
    before = files(result.out)
    elsewhere = result.write(tmp_path / "copy")
    assert files(result.out) == before
    for folder in (result.out, elsewhere, result.out / ".." / "out"):
        result.write(folder)
        assert (folder / "a/posterior.nc").read_bytes() == draws
        assert reused(folder)
    assert files(elsewhere) == files(result.out)
    (elsewhere / "a/report.html").unlink()
    assert reused(elsewhere)


@pytest.mark.usefixtures("plain_reports")
def test_a_new_fit_is_not_left_beside_the_old_ones_tables(result):
    folder = result.write(result.out) / "a"
    (folder / "mine.txt").write_text("my notes")
    edited = (folder / "tradeoffs.csv").read_text().replace("0", "1")  # Of the same size.
    (folder / "tradeoffs.csv").write_text(edited)
    with pytest.raises(sj.InputError, match="would replace the input"):
        batch({"a": {"brood_table": folder / "pairs.csv"}}, out=result.out, **HERE)
    batch(FITS, out=result.out, **HERE | {"seed": 5})
    assert files(folder) == {"posterior.nc", "outcome.json", "mine.txt", "tradeoffs.csv"}
    with pytest.raises(sj.InputError, match="replaced since this batch"):
        result.write(result.out)


@pytest.mark.parametrize(
    ("mine", "message"),
    [
        ("out/estimates.csv", "would replace"),
        ("out/a/summary.csv", "would replace"),
        ("copy/a/data.csv", "is in the way"),
    ],
)
def test_the_users_files_are_refused_before_anything_is_written(result, tmp_path, mine, message):
    (tmp_path / mine).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / mine).write_text("precious")
    before = files(tmp_path)
    with pytest.raises(sj.InputError, match=message):
        result.write(tmp_path / mine.partition("/")[0])
    assert files(tmp_path) == before
    assert (tmp_path / mine).read_text() == "precious"


def test_a_batch_that_kept_no_draws_has_only_its_own_files(tmp_path):
    batch(FITS, **HERE).write(tmp_path)
    assert files(tmp_path) == {"batch.csv", "estimates.csv", "report.html", "run.json"}
    page = (tmp_path / "report.html").read_text()
    assert "draws were not kept" in page and "own folder" not in page


@pytest.mark.usefixtures("plain_reports")
def test_a_fit_that_could_not_take_its_place_is_written_where_it_is(result):
    aside = (result.out / "a").rename(result.out / ".a.part")
    replace(result, _aside={"a": aside}).write(result.out)
    assert reused(result.out)
    assert (result.out / "a/summary.csv").exists()
