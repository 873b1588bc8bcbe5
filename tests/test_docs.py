"""The manual and the notebooks run as written."""

import json
import re
from difflib import SequenceMatcher
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from docs import refresh

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
NOTEBOOKS = sorted(ROOT.glob("examples/*.ipynb"))


def wording(text):
    """Without its numbers, whose last digits differ between machines."""
    return re.sub(r"[-\d.,]+", " ", text).split()


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if refresh.examples(p)], ids=lambda p: p.name)
def test_the_code_on_each_page_runs_and_gives_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for shown, printed, value in refresh.run(page):
        if shown["printed"] is not None:
            likeness = SequenceMatcher(None, wording(shown["printed"]), wording(printed)).ratio()
            assert printed and likeness > 0.8, f"Run docs/refresh.py. The code prints:\n{printed}"
        assert isinstance(value, Figure) or not shown["image"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if page.name not in readme] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_hold_no_outputs(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_run_and_show_a_plot(path, tmp_path):
    nbclient = pytest.importorskip("nbclient", reason="needs the dev extra")
    notebook = pytest.importorskip("nbformat").read(path, as_version=4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
