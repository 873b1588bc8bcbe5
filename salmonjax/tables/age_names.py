"""What an age's label means: a total age, a European or Gilbert-Rich age, or a plus group."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from salmonjax.tables.units import without_unit

# No Pacific salmon is older, so a12 is the European age 1.2 without its point.
OLDEST_AGE = 9
_MOST_YEARS_IN_FRESH_WATER = 4
_SUBSCRIPTS = {0x2080 + digit: f"sub{digit}" for digit in range(10)}
_LABEL = re.compile(
    r"(?P<before>\D*?)(?P<sign>>=|<=|[<>\u2264\u2265])? ?(?P<first>\d{1,2})"
    r"(?:(?P<mark>[.,_]| ?sub ?|\()(?P<second>\d)\)?)?(?P<after>\D*)"
)
_OLDER = re.compile(r"\+|(et )?plus|(and|or|&)[ _.]*(older|over|up|above|more)|older|以上|и старше")
_YOUNGER = re.compile(r"(and|or|&)[ _.]*(younger|under|less)|younger")
_OF_AGES = re.compile(
    r"(?:age|a|x|p|prop|pct|n){0,2}(?:yo|yrs?|years?|ans?|года?|лет|[歳才年]魚?)?(?:olds?)?"
    r"|(?:total|proportion|percent|count|number|fish|run|esc|of|at|x)*age"
    r"(?:proportion|prop|percent|pct|count|number|fish|run|n|p)*"
)


class Label(NamedTuple):
    """An age as written. `stem` is the letters around it, and `end` is +1 for "and older"."""

    stem: str
    first: int
    mark: str
    second: int | None
    end: int

    @property
    def is_plain(self) -> bool:
        """Whether the letters say no more than that this is an age, as a4 and 4 yr do."""
        return bool(_OF_AGES.fullmatch(self.stem))


class NotationError(Exception):
    """The labels could be read in two ways. The arguments are the place of one, and why."""


def parse_label(text: str) -> Label | None:
    """The parts of a label that holds one age."""
    lower = text.translate(_SUBSCRIPTS).strip().lower()
    match = _LABEL.fullmatch(re.sub(r"[(\[][^()\[\]]*\d{3}[^()\[\]]*[)\]]", "", lower).strip())
    if match is None:
        return None
    sign, after = match["sign"] or "", match["after"]
    older, younger = _OLDER.search(after), _YOUNGER.search(after)
    end = 1 if older or sign in (">", ">=", "\u2265") else -1 if younger or sign else 0
    first = int(match["first"]) + end * (sign in ("<", ">"))
    letters = f"{match['before']} {_YOUNGER.sub('', _OLDER.sub('', after))}"
    stem = re.sub(r"[\W_]+", "", without_unit(f"_ {letters}".replace("%", "")))
    second = None if match["second"] is None else int(match["second"])
    return Label(stem, first, (match["mark"] or "").strip(), second, end)


def total_ages(labels: Sequence[Label], known: Mapping[int, int]) -> tuple[list[int | None], str]:
    """The total age of each label, None if there is no such age; and their notation.

    A European age 1.3 adds the winter as an egg, so it is 5, which Gilbert and Rich write as
    5 sub 2. The labels together show which is meant, or else the total ages `known` for some
    places among them. 3.0 is the number 3, unless the ages beside it are European.
    """
    labels = _with_points(labels)
    _check_ends(labels, known)
    pairs = {at: label for at, label in enumerate(labels) if label.second is not None}
    notation = _notation(pairs, known)
    ages = [
        label.first
        + (label.second + 1 if label.second is not None and notation == "European" else 0)
        for label in labels
    ]
    return [age if 1 <= age <= OLDEST_AGE else None for age in ages], notation


def _with_points(labels: Sequence[Label]) -> Sequence[Label]:
    """a12, a13 and 42, 52 as the pairs that they are."""
    joined = [label for label in labels if label.second is None]
    if len(joined) < 2 or any(
        not 11 <= label.first < 90 or label.first % 10 > 6 for label in joined
    ):
        return labels
    return [
        label._replace(first=label.first // 10, mark="_", second=label.first % 10)
        if label in joined
        else label
        for label in labels
    ]


def _check_ends(labels: Sequence[Label], known: Mapping[int, int]) -> None:
    totals = [label.first for label in labels if label.second is None]
    for at, label in enumerate(labels):
        beyond = any(label.end * (other - label.first) > 0 for other in totals)
        if beyond and label.second is None and at not in known:
            raise NotationError(
                at,
                f"this could be total age {label.first} or, if it counts whole years lived, "
                f"{label.first + 1}",
            )


def _notation(pairs: Mapping[int, Label], known: Mapping[int, int]) -> str:
    labels = list(pairs.values())
    if not any(label.second for label in labels):
        return "total"
    if any(label.mark in ("sub", "(") for label in labels):
        return "Gilbert-Rich"
    for at in pairs.keys() & known.keys():
        return "Gilbert-Rich" if known[at] == pairs[at].first else "European"
    if not all(label.first >= max(2, label.second or OLDEST_AGE + 1) for label in labels):
        return "European"
    firsts = [label.first for label in labels]
    pointed = all(label.mark != "_" for label in labels)
    # Some fish of every stock leave fresh water after two winters or fewer.
    if max(firsts) > _MOST_YEARS_IN_FRESH_WATER or min(firsts) > 2:
        return "Gilbert-Rich"
    if pointed:
        return "European"
    at, label = next(iter(pairs.items()))
    raise NotationError(
        at,
        f"this could be the Gilbert-Rich age {label.first} or the European age {label.first}."
        f"{label.second}, which is total age {label.first + (label.second or 0) + 1}",
    )
