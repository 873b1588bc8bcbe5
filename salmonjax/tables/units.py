"""The units that a header or a title states: thousands, millions, tonnes."""

import functools
import re
import unicodedata
from typing import NamedTuple

PLACES = frozenset(["river", "creek", "lake", "brook", "springs", "fork", "slough", "bay", "inlet"])
_OPEN, _CLOSE = r"(?<=[(\[])", r"(?=[)\]])"
# The singular and the short forms count only in brackets or at the end: Thousand Springs is a
# place, and in S_t the t is time.
_SCALES = {
    1e6: rf"millions|{_OPEN}(?:million|mil|mill (?=[)])|mln)|(?<= )(?:million|mil|mln)$"
    r"|million fish|(?:x ?)?1[ ,]?000[ ,]?000'?s?|(?:x ?)?10\^6|млн|百万尾?",
    1e4: r"x ?10[ ,]?000|10[ ,]?000'?s|万尾",
    1e3: rf"thousands|{_OPEN}thous(?:and)?|(?<= )thous(?:and)?$|thousand fish"
    rf"|x ?1[ ,]?000'?s?|1[ ,]?000'?s|'?000'?s|'000|{_OPEN}(?:1[ ,]?000|000|k)(?: fish)?{_CLOSE}"
    r"|(?:x ?)?10\^3|milliers|тыс|千尾|천마리",
    1e2: r"hundreds|x ?100|100'?s",
}
_WEIGHTS = {
    "tonnes": rf"(?:metric )?ton(?:ne)?s|{_OPEN}(?:tonne|m?t|т){_CLOSE}|тонн|トン",
    "kilotonnes": r"kt|kilotonnes",
    "kilograms": r"kgs?|kilograms|кг",
    "pounds": r"lbs?|pounds",
}
_PLAIN = r"[(\[](?:%|percent|fish|n|no|#|numbers?(?: of fish)?|count) ?[)\]]$"


def _phrase(pattern: str) -> re.Pattern[str]:
    start, end = r"(?<![a-z\u0430-\u044f\d])", r"(?![a-z\u0430-\u044f\d])"
    end += rf"(?! (?:{'|'.join(sorted(PLACES))})\b)"
    return re.compile(rf"{start}(?:(?:in|en) )?(?:{pattern}){end}(?: of(?: fish)?| fish)?")


_SCALE_PHRASES = {scale: _phrase(pattern) for scale, pattern in _SCALES.items()}
_WEIGHT_PHRASES = {name: _phrase(pattern) for name, pattern in _WEIGHTS.items()}
_ANY = re.compile(f"{_phrase('|'.join([*_SCALES.values(), *_WEIGHTS.values()])).pattern}|{_PLAIN}")


class Unit(NamedTuple):
    """What one written unit stands for. `weight` is "" for fish."""

    scale: float = 1.0
    weight: str = ""

    def __str__(self) -> str:
        measure = self.weight or "fish"
        return measure if self.scale == 1 else f"{self.scale:,.0f}s of {measure}"


@functools.lru_cache(maxsize=2**14)
def unit_in(text: str) -> Unit | None:
    """The unit that the text states, unless it states none or only plain fish."""
    plain = _plain(text)
    scale = next((key for key, words in _SCALE_PHRASES.items() if words.search(plain)), 1.0)
    weight = next((key for key, words in _WEIGHT_PHRASES.items() if words.search(plain)), "")
    return Unit(scale, weight) if weight or scale != 1 else None


def scale_in_prose(text: str) -> Unit | None:
    """The multiple that a title or footnote states, and does not just mention.

    "In thousands" and "(millions of fish)" state one; "rounded to thousands" does not.
    """
    plain = _plain(text.replace(". ", "; ").replace("; экз", " экз").replace("; шт", " шт"))
    for clause in re.split(r"[()\[\];:|]|,(?!000)", plain):
        clause = clause.strip()
        for scale, phrase in _SCALE_PHRASES.items():
            if (found := phrase.search(clause)) is None:
                continue
            before, after = clause[: found.start()].split(), clause[found.end() :].split()
            leads = before[-1:] in ([], ["в"], ["are"], ["as"]) or found[0].startswith("x")
            if found[0].startswith(("in ", "en ")) or (leads and len(after) < 2 + (not before)):
                return Unit(scale, (unit_in(clause) or Unit()).weight)
    return None


def without_unit(text: str) -> str:
    """The text in lower case, less its unit, unless that is all of it."""
    plain = _plain(text)
    rest = _ANY.sub("", plain)
    return rest if re.search(r"\w", rest) else plain


def _plain(text: str) -> str:
    text = text.replace("10\N{SUPERSCRIPT THREE}", "10^3").replace("10\N{SUPERSCRIPT SIX}", "10^6")
    text = re.sub("(?<=[a-z])(?=Thousands|Millions)", " ", text)
    text = unicodedata.normalize("NFKC", text).casefold().strip()
    text = text.replace("\N{MULTIPLICATION SIGN}", "x").replace("\u2019", "'")
    return re.sub(r"[_. ]+", " ", text).strip()
