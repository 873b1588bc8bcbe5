import inspect
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import salmonjax as sj
from salmonjax.studies.batches.manifest import read_manifest
from salmonjax.studies.batches.planning import make_job
from salmonjax.studies.fingerprint import fingerprint
from salmonjax.studies.settings import SETTINGS
from tests.studies.cases import broods


def manifest(tmp_path, text):
    (tmp_path / "fits.csv").write_text(text)
    return read_manifest(tmp_path / "fits.csv", None, None)[0]


def test_cells_become_settings_and_paths_follow_the_manifest(tmp_path):
    fits = manifest(
        tmp_path,
        "Name,run-table,Maturity,draws,harvest_cv,column,overfished,notes\n"
        "a,a.csv,Constant,200,5%,year=Season;harvest=Take,0.2 0.4,first\n"
        "b,in/b.csv,,,,,,\n",
    )
    assert fits == {
        "a": {
            "run_table": str(tmp_path / "a.csv"),
            "maturity": "constant",
            "draws": 200,
            "harvest_cv": 0.05,
            "columns": {"year": "Season", "harvest": "Take"},
            "overfished": [0.2, 0.4],
        },
        "b": {"run_table": str(tmp_path / "in" / "b.csv")},
    }


def test_every_option_of_a_fit_is_a_setting(tmp_path):
    for method in (sj.spawner_recruit.read, sj.spawner_recruit.fit, sj.spawner_recruit.regress):
        # The first argument of `read` is the setting run_table.
        assert set(inspect.signature(method).parameters) - {"progress", "source"} <= set(SETTINGS)
    fits = manifest(tmp_path, "name,example,max_tree_depth\na,single_stock,9\n")
    assert make_job(fits["a"], None).settings == {"seed": 0, "max_tree_depth": 9}


def test_a_regression_takes_vulnerabilities_and_one_share_needs_no_list():
    given = {"brood_table": broods(0), "vulnerability": {"stock": 0.5}, "overfished": 0.2}
    job = make_job(given, None)
    assert (job.settings["vulnerability"], job.outputs) == ({"stock": 0.5}, {"overfished": [0.2]})


def test_a_manifest_of_text_alone(tmp_path):
    names = ["total", "average", "2019", "b"]
    fits = manifest(tmp_path, "name,run_table\n" + "".join(f"{n} run,{n}.csv\n" for n in names))
    assert list(fits) == [f"{name} run" for name in names]


def test_a_last_fit_may_leave_its_first_cell_blank(tmp_path):
    fits = manifest(tmp_path, "draws,run_table,name\n10,a.csv,a\n20,b.csv,b\n,c.csv,c\n")
    assert list(fits) == ["a", "b", "c"]


def test_a_dataframe_may_hold_paths():
    frame = pd.DataFrame({"name": ["a"], "run_table": [Path("a.csv")]})
    assert read_manifest(frame, None, None)[0] == {"a": {"run_table": "a.csv"}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,run_table,drawz\na,a.csv,10\n", "column 'drawz'.*Is it 'draws'"),
        ("name,run_table,draws\na,a.csv,10\nb,a.csv,many\n", "row 3, column 'draws'"),
        ("name,run_table\na,a.csv\nA,b.csv\n", "row 3, column 'name'.*used twice"),
        ("name,run_table\n../a,a.csv\n", "row 2, column 'name'.*folder"),
        ("name,run_table,column\na,a.csv,Season\n", "year=Season"),
        ("draws,run_table,name\n10,a.csv,a\n20,b.csv,b\n,c.csv,fit number three\n", "first column"),
    ],
)
def test_mistakes_are_located(tmp_path, text, message):
    with pytest.raises(sj.InputError, match=message):
        manifest(tmp_path, text)


def test_the_fingerprint_follows_content_not_identity():
    def job(**changes):
        return make_job({"example": "single_stock", **changes}, None)

    assert fingerprint(job()) == fingerprint(pickle.loads(pickle.dumps(job(seed=np.int64(0)))))
    narrow = sj.spawner_recruit.Priors(phi=sj.spawner_recruit.Prior(0, 0.5))
    changes = [{}, {"last_year": 2020}, {"priors": narrow}, {"priors": type(narrow)()}]
    changes += [{"goal_share": 0.8}, {"model": "independent"}]
    assert len({fingerprint(job(**change)) for change in changes}) == len(changes)


_NESTED = st.recursive(st.none() | st.integers(0, 12) | st.text("1a,'", max_size=2), st.lists)


@given(_NESTED, _NESTED)
def test_fingerprints_are_equal_only_for_equal_values(one, other):
    assert (fingerprint(one) == fingerprint(other)) == (one == other)


def test_a_manifest_may_start_with_a_byte_order_mark(tmp_path):
    (tmp_path / "fits.csv").write_text("name,seed\nrivière,3\n", encoding="utf-8-sig")
    assert read_manifest(tmp_path / "fits.csv", None, None)[0] == {"rivière": {"seed": 3}}
