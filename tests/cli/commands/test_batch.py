import json

import pandas as pd
import pytest

from tests.studies.cases import broods

SHORT = ("--chains", 2, "--warmup", 50, "--draws", 40, "--workers", 1, "--quiet")


def test_batch_writes_a_folder_for_each_fit_and_resumes(cli, tmp_path):
    broods(0).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "fits.csv").write_text("name,brood_table,basis\na,a.csv,mean\nlost,absent.csv,\n")
    out = tmp_path / "out"
    arguments = ("batch", tmp_path / "fits.csv", *SHORT, "--out", out)
    assert cli(*arguments).status == 3
    table = pd.read_csv(out / "batch.csv")
    assert list(table.columns[:3]) == ["name", "outcome", "message"]
    assert table["outcome"].tolist() == ["not_converged", "failed"]
    written = {path.name for path in (out / "a").iterdir()}
    assert written >= {"summary.csv", "reference_points.csv", "posterior.nc", "report.html"}
    assert json.loads((out / "a" / "run.json").read_text())["basis"] == "mean"
    assert "absent.csv" in (out / "report.html").read_text()
    assert "Reused 1 fit" in cli(*arguments).out


@pytest.mark.slow
def test_study_fits_the_state_space_model_and_writes_its_tables(cli, tmp_path):
    chosen = ("--example", "--estimator", "shared_constant", "--set", "u_msy=0.6")
    done = cli("study", "spawner-recruit", *chosen, "--replicates", 2, *SHORT, "--out", tmp_path)
    assert done.status == 3
    rows = pd.read_csv(tmp_path / "replicates.csv").query("quantity == 'u_msy'")
    assert rows["truth"].tolist() == pytest.approx([0.6, 0.6])
    summary = pd.read_csv(tmp_path / "summary.csv").set_index("quantity")
    assert summary.loc["u_msy", "bias"] == pytest.approx(rows["median"].mean() / 0.6 - 1)
    assert json.loads((tmp_path / "run.json").read_text())["outcomes"] == {"not_converged": 2}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("batch",), "Give a MANIFEST"),
        (("batch", "absent.csv"), "absent.csv"),
        (("batch", "--example", "--workers", 0), "workers is 0"),
        (("study", "spawner-recruit", "--set", "phi"), "NAME=VALUE"),
        (("study", "spawner-recruit", "--set", "phi=2"), "phi is 2"),
        (("study", "spawner-recruit", "--set", "psi=0"), "A name in --set"),
        (("study", "spawner-recruit", "--example", "--years", 20), "--example decides it"),
        (("study", "spawner-recruit", "--from-fit", "absent.nc"), "no file absent.nc"),
    ],
)
def test_bad_input(cli, arguments, message):
    outcome = cli(*arguments)
    assert outcome.status == 2
    assert message in outcome.err
