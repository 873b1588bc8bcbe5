import io
import warnings
from pathlib import Path

import matplotlib as mpl
import pytest
from fontTools.ttLib import TTFont
from matplotlib import font_manager

import salmonjax as sj
from salmonjax.plots import _fonts
from salmonjax.plots._style import panels

CASE = Path(__file__).parents[1] / "cases" / "faults" / "japanese_name.csv"
NAME = "石狩川"


@pytest.fixture
def installed(monkeypatch):
    """A machine with matplotlib's own fonts, and those that a test adds to this list."""
    own = [x for x in font_manager.fontManager.ttflist if x.fname.startswith(mpl.get_data_path())]
    added = []
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: added)
    monkeypatch.setattr(_fonts, "_told", False)
    for cached in (_fonts._fallbacks, _fonts._find_new_fonts):
        monkeypatch.setattr(_fonts, cached.__name__, cached.__wrapped__)
    return added


def font_with(letters, path):
    """A new family that draws `letters` as some of its other glyphs."""
    font = TTFont(Path(mpl.get_data_path(), "fonts", "ttf", "DejaVuSansDisplay.ttf"))
    for table in font["cmap"].tables:
        if table.isUnicode():
            table.cmap = dict(zip(map(ord, letters), font.getGlyphOrder()[3:], strict=False))
    for record in font["name"].names:
        record.string = "Borrowed"
    font.save(path)
    return str(path)


def drawn(name):
    figure, (axes,) = panels()
    axes.barh([name], [1], label=name)
    axes.set_title(name)
    axes.legend()
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        figure.savefig(io.BytesIO(), format="png")
    return axes, [str(each.message) for each in said]


def test_a_font_with_the_glyphs_is_used_even_if_matplotlib_has_not_listed_it(installed, tmp_path):
    installed.append(font_with(NAME, tmp_path / "borrowed.ttf"))
    axes, said = drawn(*sj.prp.read(CASE).stocks)
    assert not said
    for text in (axes.title, *axes.get_yticklabels(), *axes.get_legend().texts):
        assert text.get_fontfamily() == ["sans-serif", "Borrowed"]


def test_without_such_a_font_it_is_said_once(installed):
    (said,) = drawn(NAME)[1]
    assert f"No installed font has all the characters of '{NAME}'" in said
    assert not drawn("十勝川")[1]
