"""`salmonjax check`: it needs no JAX, and its clean tables give the same data again."""

import subprocess
import sys

import pandas as pd
import pytest

COMMANDS = [
    "fit",
    "regress",
    "inseason",
    "status",
    "tac",
    "expand",
    "prp",
    "percentile",
    "forecast",
]


def written(folder):
    return {path.stem: pd.read_csv(path) for path in folder.glob("*.csv") if path.stem != "columns"}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_clean_tables_are_read_back_unchanged(cli, tmp_path, command):
    assert cli("check", command, "--example", "--out", tmp_path / "first").status == 0
    first = written(tmp_path / "first")
    flags = [
        part
        for name in first
        for part in (f"--{name.replace('_', '-')}", tmp_path / "first" / f"{name}.csv")
    ]
    again = cli(
        "check", command, *flags[command in ("prp", "percentile") :], "--out", tmp_path / "second"
    )
    assert (again.status, "Warning" in again.out) == (0, False)
    second = written(tmp_path / "second")
    assert first and second.keys() == first.keys()
    for name, table in first.items():
        pd.testing.assert_frame_equal(second[name], table)


def test_no_check_imports_jax(tmp_path):
    code = (
        "import contextlib, sys; from salmonjax.cli import main\n"
        "for name in sys.argv[2:]:\n"
        "    with contextlib.suppress(SystemExit):\n"
        "        main(['check', name, '--example', '--out', f'{sys.argv[1]}/{name}'])\n"
        "with contextlib.suppress(SystemExit):\n"
        "    main(['check', 'fit', '--single-stock-example', '--covariate', 'year:1'])\n"
        "sys.exit('jax' in sys.modules)"
    )
    names = [*COMMANDS, "batch"]
    done = subprocess.run([sys.executable, "-c", code, tmp_path, *names], capture_output=True)
    assert done.returncode == 0, done.stderr
    assert sorted(path.parent.name for path in tmp_path.glob("*/columns.csv")) == sorted(names)


def test_each_column_is_shown_with_its_role(cli, tmp_path):
    rows = "".join(f"Coho,{2001 + i},{900 + i * i},5\nChum,{2001 + i},7,5\n" for i in range(8))
    (tmp_path / "in.csv").write_text(f"species,Yr,Spawners,staff\n{rows}")
    flags = ["--where", "species=Coho", "--out", tmp_path / "out"]
    outcome = cli("check", "prp", tmp_path / "in.csv", *flags)
    assert "  Spawners  escapement\n  staff     not used\n" in outcome.out
    roles = pd.read_csv(tmp_path / "out/columns.csv").taken_for.tolist()
    assert roles == ["(to choose rows)", "year", "escapement", "not used"]


def test_a_clean_table_never_replaces_its_source(cli, tmp_path):
    text = "year,escapement\n2001,5\n2002,7\n"
    (tmp_path / "escapement.csv").write_text(text)
    assert cli("check", "prp", tmp_path / "escapement.csv", "--out", tmp_path).status == 2
    assert (tmp_path / "escapement.csv").read_text() == text


def test_a_manifest_names_the_fits_that_cannot_be_read(cli, tmp_path):
    rows = "".join(f"{name},{2001 + i},{50 + i},{90 - i}\n" for name in "ab" for i in range(4))
    (tmp_path / "broods.csv").write_text(f"stock,by,S,R\n{rows}b,2005,60,-9\n")
    (tmp_path / "fits.csv").write_text(
        "name,brood_table,stock,missing,where\n"
        "plain,broods.csv,b,,\ncoded,broods.csv,b,-9; -99,\nlate,broods.csv,,,stock=a; by>2001\n"
    )
    outcome = cli("check", "batch", tmp_path / "fits.csv")
    assert (outcome.status, outcome.err.split(" cannot")[0]) == (2, "Error: The data of plain")
    assert "4 pairs from 1 stock" in outcome.out and "3 pairs from 1 stock" in outcome.out
