"""Names in any script: falling back on whichever installed font has their glyphs."""

import contextlib
import functools
import warnings
from collections.abc import Iterable

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from salmonjax._console import Notice

_told = False


def lend_glyphs(drawing: Figure | Axes) -> bool:
    """Add the fonts that the drawing's texts need. Returns whether every glyph was found."""
    panels = [drawing] if isinstance(drawing, Axes) else drawing.axes
    for axes in panels:  # Tick labels get their text only when it is asked for.
        axes.get_xticklabels()
        axes.get_yticklabels()
    texts = [each for each in drawing.findobj(Text) if not each.get_text().isascii()]
    lacking = [(text, found) for text in texts if (found := _lacking(text))]
    if not lacking:
        return True
    # One choice for the whole figure, so that its names look alike.
    families, absent = _fallbacks(frozenset().union(*(found for _, found in lacking)))
    for text, found in lacking:
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
        if found & absent:
            _tell(text.get_text())
    return not absent


def _lacking(text: Text) -> frozenset[str]:
    font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
    letters = set(text.get_text()) - {"\n"}
    return frozenset(letters - _held_by(font, letters))


@functools.lru_cache(maxsize=64)
def _fallbacks(letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """Few families that between them have the letters, and the letters that none has."""
    held = _coverage(letters)
    if letters.difference(*held.values()):
        _find_new_fonts()
        held = _coverage(letters)
    families = []
    while held := {name: found & letters for name, found in held.items() if found & letters}:
        best = max(sorted(held), key=lambda name: (len(held[name]), _is_sans(name)))
        families.append(best)
        letters -= held[best]
    return tuple(families), letters


def _coverage(letters: frozenset[str]) -> dict[str, set[str]]:
    """The letters in each family, judged by its plainest face."""
    faces = sorted(
        font_manager.fontManager.ttflist,
        key=lambda face: (face.style != "normal", face.weight not in (400, "normal")),
    )
    held: dict[str, set[str]] = {}
    for face in faces:
        # A "last resort" font has a box for every character.
        if face.name not in held and "lastresort" not in face.name.replace(" ", "").lower():
            with contextlib.suppress(OSError, RuntimeError):  # It was removed, or is damaged.
                held[face.name] = _held_by(FT2Font(face.fname), letters)
    return held


def _held_by(font: FT2Font, letters: Iterable[str]) -> set[str]:
    return {letter for letter in letters if font.get_char_index(ord(letter))}


def _is_sans(family: str) -> bool:
    return "Sans" in family or "Gothic" in family


@functools.cache
def _find_new_fonts() -> None:
    """Matplotlib lists the fonts when it first runs, and never sees one installed since."""
    known = {face.fname for face in font_manager.fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with contextlib.suppress(Exception):  # As matplotlib does, for fonts that it cannot use.
            font_manager.fontManager.addfont(path)


def _tell(text: str) -> None:
    global _told
    if not _told:
        _told = True
        message = (
            f"No installed font has all the characters of {text!r}, so plots show boxes for them. "
            "Install a font for that script, such as one of the Noto fonts."
        )
        warnings.warn(message, Notice, stacklevel=2)
