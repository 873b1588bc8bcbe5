"""No command loses a user's file or its own result."""

import codecs
import errno
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

import salmonjax as sj
from salmonjax.report import page
from salmonjax.report.outputs import output_names
from tests.released import snapshots

CASES = Path(__file__).parents[1] / "cases" / "faults"
RUN = CASES / "clean_run.csv"
TAC = ("tac", "--initial-tac", 100, "--likelihood", "1,2,1", "--consequences")


@pytest.fixture(autouse=True)
def out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "w").mkdir()
    return Path("w")


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("salmonjax.plots._style.Figure._repr_png_", lambda _: b"")


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("tac --initial-tac 100 --likelihood 1,2,1 --consequences {} --out w", "consequences.csv"),
        ("tac --example --prior {} --out w/new/..", "recruitment.csv"),
        ("status --streams s.csv --ages {} --out w", "status.csv"),
        ("prp {}#Counts --out w", "summary.csv"),
        ("regress --brood-table {} --out w", "pairs.csv"),
        ("study status --scenarios {} --out w", "scenarios.csv"),
        ("batch {} --out w", "batch.csv"),
    ],
)
def test_an_input_with_an_outputs_name_is_refused_before_the_work(cli, out, line, file):
    shutil.copy(CASES / "consequences.csv", out / file)
    outcome = cli(*line.format(out / file).split())
    assert outcome.status == 2
    assert f"would replace the input file {out / file}" in outcome.err
    assert [path.read_bytes() for path in out.iterdir()] == [
        (CASES / "consequences.csv").read_bytes()
    ]


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_link_does_not_hide_an_input(cli, out, link):
    link(shutil.copy(CASES / "consequences.csv", out / "tac.csv"), "mine.csv")
    assert "would replace the input file mine.csv" in cli(*TAC, "mine.csv", "--out", out).err


@pytest.mark.parametrize("file", ["estimates.csv", "second/pairs.csv"])
def test_a_file_named_in_a_manifest_is_an_input(cli, out, file):
    (out / "second").mkdir()
    shutil.copy(RUN, out / file)
    Path("fits.csv").write_text(f"name,run_table\nfirst,w/{file}\nsecond,{RUN}\n")
    outcome = cli("batch", "fits.csv", "--out", out)
    assert outcome.status == 2 and f"would replace the input file {out / file}" in outcome.err


def test_an_input_under_another_name_can_share_the_folder(cli, out, no_figures):
    mine = shutil.copy(CASES / "consequences.csv", out / "summary.csv")
    assert cli(*TAC, mine, "--out", out).status == 0
    assert mine.read_bytes() == (CASES / "consequences.csv").read_bytes()


# `check` knows its tables only when it has read them, and protects the inputs then.
@pytest.mark.parametrize(
    ("release", "name"), [each for each in snapshots.entries("outputs") if each[1] != "check"]
)
def test_every_released_output_is_known_before_the_work(release, name):
    released = snapshots.read(release, "outputs")[name]
    words = released["command"].split()
    command = " ".join(words[: 2 if words[0] == "study" else 1])
    assert {file for file in released["files"] if "/" not in file} <= set(output_names(command))


@pytest.mark.parametrize(("command", "free"), [("regress", 0), ("regress", 16e3), ("fit", 5e6)])
def test_a_full_disk_is_refused_before_the_fit(cli, out, monkeypatch, command, free):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=1e9, free=free))
    outcome = cli(command, "--run-table", RUN, "--out", out)
    assert outcome.status == 2 and "the disk is full" in outcome.err
    assert not outcome.out and not list(out.iterdir())


def test_a_fit_goes_elsewhere_if_the_disk_fills_later(
    cli, out, tmp_path, monkeypatch, single_fit, no_figures
):
    write = Path.write_bytes

    def fill(path, content):
        if path.parent == out:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", fill)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(
        "salmonjax.spawner_recruit.state_space.fitting.fit", lambda *_, **__: single_fit
    )
    monkeypatch.setattr("salmonjax.report.fit_sections.report", lambda *_: page.Report("", [], []))
    outcome = cli("fit", "--single-stock-example", "--out", out)
    (refuge,) = tmp_path.glob("salmonjax-*")
    assert outcome.status == 2 and "the disk is full" in outcome.err and str(refuge) in outcome.err
    assert sj.spawner_recruit.load(refuge / "posterior.nc").posterior.equals(single_fit.posterior)


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (MemoryError, 1)])
def test_a_report_that_fails_leaves_the_tables_and_says_so(cli, out, monkeypatch, error, status):
    def fail(_):
        raise error

    monkeypatch.setattr("salmonjax.report.tac.report", fail)
    outcome = cli(*TAC, CASES / "consequences.csv", "--out", out)
    assert outcome.status == status and "TAC" in outcome.out
    assert "The tables are saved in w, without the report." in outcome.err
    assert (out / "tac.csv").exists()


class Closed(io.StringIO):
    def __init__(self, number):
        super().__init__()
        self.number = number

    def write(self, text):
        raise OSError(self.number, os.strerror(self.number))


@pytest.mark.parametrize(("number", "status"), [(errno.EPIPE, 0), (errno.ENOSPC, 2)])
def test_output_that_goes_nowhere_costs_no_result(
    cli, out, monkeypatch, no_figures, number, status
):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Closed(number))
        assert cli("tac", "--example", "--out", out).status == status
    assert (out / "run.json").exists()


def test_a_name_that_the_console_cannot_encode_is_escaped(cli, out, monkeypatch, no_figures):
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    file = CASES / "japanese_name.csv"
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console)
        patch.setattr(sys, "stderr", console)
        assert cli("prp", file, "--model", "independent", "--out", out).status == 0
        assert cli("prp", file, "--stock", "十").status == 2
        print(sj.prp.read(file), flush=True)
    assert all(each in console.buffer.getvalue() for each in (rb"\u77f3\u72e9\u5ddd", rb"\u5341"))
    written = (out / "risk.csv").read_bytes()
    assert written.startswith(codecs.BOM_UTF8) and "石狩川" in written.decode()


@pytest.mark.slow
@pytest.mark.parametrize("command", ["fit", "regress"])
def test_ctrl_c_while_sampling_saves_the_draws_so_far(cli, out, ctrl_c, no_figures, command):
    ctrl_c("Sampling", 4 * 100)
    outcome = cli(command, "--run-table", RUN, "--warmup", 50, "--threads", 1, "--out", out)
    assert outcome.status == 130 and "The fit and its tables are saved in w" in outcome.err
    record = json.loads((out / "run.json").read_text())
    assert record["interrupted"] and not record["converged"]
    fit = sj.spawner_recruit.load(out / "posterior.nc")
    assert fit.posterior.sizes["draw"] == 100
    assert "interrupted" in fit.warnings[0] and fit.warnings[0] in record["warnings"]


PRESS_IN_XLA = """
import os, signal, threading, jax, salmonjax as sj, salmonjax.cli
def press(event, value, fun_name="", **_):
    if event.endswith("backend_compile_duration") and fun_name[4:11] in ("run_chu", "advance"):
        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
jax.monitoring.register_scalar_listener(press)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "status", "said"),
    [
        ("sj.cli.main()", 130, "Interrupted. Nothing was saved."),
        (f"sj.spawner_recruit.fit(sj.spawner_recruit.read(run_table={str(RUN)!r}))", -2, "Key"),
        (f"sj.spawner_recruit.regress(sj.spawner_recruit.read(run_table={str(RUN)!r}))", -2, "Key"),
    ],
    ids=["command", "script", "kernel"],
)
def test_ctrl_c_while_compiling_is_no_crash(tmp_path, call, status, said):
    command = [sys.executable, "-c", PRESS_IN_XLA + call, "fit", "--run-table", RUN]
    environment = {**os.environ, "SALMONJAX_CACHE_DIR": str(tmp_path / "cache")}
    ended = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert ended.returncode == status and ended.stderr.splitlines()[-1].startswith(said)
