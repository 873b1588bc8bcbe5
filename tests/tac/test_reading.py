import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from salmonjax import InputError, datasets, tac
from salmonjax.tac.reading import read_weights
from tests.tac import paper

ROWS = "0.75,0.9,0.8,0.7\n0.5,0.8,0.7,0.6\n0.25,0.7,0.6,0.5\n"


@pytest.mark.parametrize(
    "text",
    [
        "recruitment,150,200,250\n" + ROWS,
        "Anchovy, February\n\nR,TAC 150,TAC 200,TAC 250\n" + ROWS + "\nSource: the assessment\n",
        "R(i),T(1) = 150,T(2)=200,T(3) = 250\n" + ROWS,
        "recruits,X150,tac_200,250 kt\n" + ROWS,
        "R/TAC,150,200,250\n" + ROWS,
        ",150,200,250\n" + ROWS,
        "recruitment;150;200;250\n" + ROWS.replace(",", ";").replace(".", ","),
    ],
)
def test_wide_tables_as_people_head_them(tmp_path, text):
    (tmp_path / "table.csv").write_text(text)
    data = tac.read(tmp_path / "table.csv")
    assert data.tacs.tolist() == paper.TACS
    assert data.recruitments.tolist() == paper.RECRUITMENTS
    np.testing.assert_array_equal(data.consequences[0], paper.CONSEQUENCES)


@given(st.permutations(range(9)))
def test_a_long_table_in_any_order_holds_the_same_cells(order):
    long = tac.read(paper.table()).table().iloc[list(order)]
    for frame in (long, long.drop(columns="measure")):
        data = tac.read(frame)
        rows = np.argsort(-data.recruitments)
        np.testing.assert_array_equal(data.consequences[0, rows], paper.CONSEQUENCES)


def test_unusual_names_and_a_single_measure_can_be_chosen():
    frame = pd.read_csv(datasets.example("tac")["consequences"]).rename(columns={"tac": "Option"})
    assert tac.read(frame, columns={"tac": "Option", "consequence": "biomass"}).measures == (
        "biomass",
    )


def test_weights_are_matched_by_recruitment():
    recruitments = np.array(paper.RECRUITMENTS)
    frame = pd.DataFrame({"recruitment": [0.25, 0.75, 0.5], "likelihood": [0.3, 0.9, 0.7]})
    for weights in (frame, frame.set_index("recruitment")["likelihood"]):
        assert read_weights(weights, recruitments, "likelihood").tolist() == paper.LIKELIHOOD
    with pytest.raises(InputError, match=r"no row for 0\.5"):
        read_weights(frame[:2], recruitments, "likelihood")


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (paper.table().replace({0.9: "high"}), "row 1, column '150'.*not a number"),
        (paper.table().replace({0.9: np.nan}), "row 1, column '150'.*a number is needed"),
        (paper.table().replace({0.25: 0.75}), "duplicate of row 1"),
        (paper.table()[:1], "only one recruitment"),
        (paper.table().rename(columns={200: "2OO"}), "looks like a TAC"),
        (paper.table().rename(columns={200: "TAC 150"}), "heads two columns"),
        (paper.table().set_axis(["recruitment", "low", "mid", "high"], axis=1), "no TACs"),
        (tac.read(paper.table()).table()[1:], r"recruitment 0\.75 and TAC 150"),
        (tac.read(paper.table()).table().assign(prior=range(9)), "row 2.*unlike an earlier"),
    ],
)
def test_bad_tables_are_refused(frame, message):
    with pytest.raises(InputError, match=message):
        tac.read(frame)


def test_gaps_in_the_history_are_named_and_impossible_catches_refused():
    history = pd.read_csv(datasets.example("tac")["history"])
    history.loc[3, "survey"] = history.loc[5, "cv"] = np.nan
    data = tac.read(paper.table(), history=history)
    assert len(data.history) == 23
    assert "left out 2003" in repr(data)
    assert "average CV to 2005" in repr(data)
    history.loc[7, "catch"] = 1e6
    with pytest.raises(InputError, match=r"row 8, column 'catch'.*no recruits"):
        tac.read(paper.table(), history=history)
