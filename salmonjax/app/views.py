"""The library's results as HTML. Text goes in as text, which htmltools escapes."""

import base64
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

import pandas as pd
from htmltools import Tag, TagList, tags

from salmonjax._display import format_chance, format_value, rounded
from salmonjax.app.fields import LABELS, SOURCES, Problems
from salmonjax.app.river import River
from salmonjax.inseason import Update
from salmonjax.inseason.result.progress import SHARE, TOTAL
from salmonjax.plots._style import Figure
from salmonjax.report.inseason_answer import Decision, harvest_answer

_PIXELS_AN_INCH, _NARROWEST_INCHES = 108, 4.0
_SPREAD = {
    "median": "Middle (median)",
    "mean": "Mean",
    "sd": "Standard deviation",
    "q10": "Low (10%)",
    "q25": "Lower quartile",
    "q75": "Upper quartile",
    "q90": "High (90%)",
}
_NO_MEAN = "A dash is a figure that the index's long tail leaves undefined."
# The library advises on its arguments and flags, and the page has fields in their place.
_IN_THE_PAGES_WORDS = {
    r"Give periods=\[(.*?)\] \(.*?\)": r"Enter \1 under 'Catchability periods'",
    "Where harvest_taken is 0": "With no total harvest",
    r'method="regression" \(.*?\)': "the regression",
    r"name the column with columns=\{'(\w+)': (.*?)\} \(--column .*?\)(?=\.)": (
        r"enter \1= and its header under 'Column names' in Data"
    ),
}


def plain(text: str) -> str:
    """A message of the library's, for someone at the page."""
    for pattern, words in _IN_THE_PAGES_WORDS.items():
        text = re.sub(pattern, words, text)
    return text


def blocked(problems: Problems) -> Tag:
    """Why there is no answer. The fields may be on another tab."""
    reasons = [f"{LABELS[x]}: {plain(y)}" if x else plain(y) for x, y in problems.by_field.items()]
    return tags.div(tags.p("No answer yet."), tags.ul(*map(tags.li, reasons)), class_="blocked")


def doubts(warnings: Iterable[str]) -> TagList:
    """Each warning once."""
    each = dict.fromkeys(warnings)
    return TagList(*(tags.p(tags.b("Warning: "), plain(x), class_="warning") for x in each))


def remarks(notes: Iterable[str], warnings: Iterable[str] = ()) -> TagList:
    """What was read and assumed, after any warnings."""
    return TagList(doubts(warnings), tags.ul(*(tags.li(plain(x)) for x in notes), class_="notes"))


def picture(figure: Figure, text: str, width: float, sharpness: float, height: float | None) -> Tag:
    """A figure drawn for a space `width` pixels wide, so that its type is legible on a phone."""
    width, tall = min(max(width, 200), 1200), height or figure.get_figheight()
    figure.set_size_inches(inches := max(width / _PIXELS_AN_INCH, _NARROWEST_INCHES), tall)
    figure.set_dpi(width * min(max(sharpness, 1), 2) / inches)
    image = base64.b64encode(figure._repr_png_()).decode("ascii")
    size: Any = {"width": round(width), "height": round(width * tall / inches)}
    return tags.img(src=f"data:image/png;base64,{image}", alt=text, **size)


def table(caption: str, heads: Iterable[Any], rows: Mapping[str, Iterable[Any]]) -> Tag:
    """A table with a label on each row. The first of `heads` is over the labels."""
    body = (tags.tr(tags.th(x, scope="row"), *map(tags.td, cells)) for x, cells in rows.items())
    head = tags.thead(tags.tr(*(tags.th(each, scope="col") for each in heads)))
    return tags.div(tags.table(tags.caption(caption), head, tags.tbody(*body)), class_="scrolls")


def answer(today: Update, decision: Decision) -> TagList:
    """The sentence, with the doubt that its own P* raises."""
    assert decision.largest is not None
    sentence, *more = re.split(r"(?<=\.) ", harvest_answer(today, decision))
    shown = tags.p(sentence, *(tags.small(" ", each) for each in more), class_="answer")
    return TagList(shown, doubts(today.cautions(decision.largest)))


def run_table(today: Update) -> TagList:
    """The run by each source."""
    found = today._shown(today.summary())
    rows = {label: map(_fish, found[name]) for name, label in _SPREAD.items()}
    return _explained(
        table("Total run", ["", *found["source"].map(SOURCES)], rows), found[[*_SPREAD]]
    )


def harvest_table(today: Update, decision: Decision) -> TagList:
    """Each source's largest harvest, and what would follow from it if that source were right."""
    found = today._shown(decision.largest)
    rows = {_harvest_name(found): map(_fish, found["harvest"])}
    if not found["still_to_take"].equals(found["harvest"]):
        rows["Of that, still to take"] = map(_fish, found["still_to_take"])
    rows |= _outcomes(found, decision.goal)
    shown = table("Largest harvest at the accepted risk", ["", *found["source"].map(SOURCES)], rows)
    return _explained(shown, found[["expected_escapement"]])


def comparison(found: pd.DataFrame, goal: Any, downstream: float) -> TagList:
    """A table from `Update.compare_harvests`, with a column for each harvest."""
    by_limit = dict(list(found.groupby("limit", sort=False)))
    first = next(iter(by_limit.values()))
    rows = {
        f"Chance of {format_value(limit)} spawners or fewer": map(format_chance, own["risk"])
        for limit, own in by_limit.items()
    }
    rows |= _outcomes(first, goal)
    for name in ("q10", "median", "q90"):
        rows[f"Escapement: {_SPREAD[name].lower()}"] = map(_fish, first[f"escapement_{name}"])
    heads = [_harvest_name(first), *map(format_value, first["harvest"])]
    passed = first.loc[(first["harvest_taken"] == 0) & (first["harvest"] < downstream), "harvest"]
    late = [
        f"A season's harvest of {format_value(each)} can no longer be met, since "
        f"{format_value(downstream)} fish have been caught downstream."
        for each in passed
    ]
    shown = table("What each harvest would risk", heads, rows)
    return TagList(doubts(late), _explained(shown, first[["expected_escapement"]]))


def progress_table(today: Update) -> TagList | None:
    """The share complete and the end-of-season CPUE."""
    found = today.progress().set_index("quantity")[[*_SPREAD]]
    kinds: dict[str, tuple[str, Callable[[float], str]]] = {
        SHARE: ("Share complete", "{:.1%}".format),
        TOTAL: ("End-of-season CPUE", _fish),
    }
    rows = {
        label: [kinds[x][1](y) for x, y in found[name].items()] for name, label in _SPREAD.items()
    }
    heads = ["", *(kinds[name][0] for name in found.index)]
    return _explained(table("By past years' timing", heads, rows), found) if len(found) else None


def days_table(season: Update) -> Tag:
    """Each day's estimate, the latest first."""
    sizes = season.run_size().query("source == 'posterior'")
    rows = {
        day.date: [format_value(ccpue), *map(_fish, (day.q10, day.median, day.q90))]
        for day, ccpue in zip(sizes.itertuples(), season.days["ccpue"], strict=True)
    }
    heads = ["Date", "CPUE", "Low (10%)", "Middle", "High (90%)"]
    return table("Total run, by forecast and index together", heads, dict(reversed(rows.items())))


def banner(river: River) -> Tag:
    """Whose data the page is using."""
    if river.about:
        return tags.p(river.about, " Put your own river in under Data.", class_="source")
    names = ", ".join(dict.fromkeys(_file_name(river, label) for label in river.tables))
    return tags.p(f"{str(river.data).splitlines()[0]}. From {names}.", class_="source")


def how_read(river: River) -> TagList:
    """What each column was taken for, and all that was skipped or assumed."""
    tables = (
        table(
            f"{LABELS[label].removesuffix(' (optional)')}: {_file_name(river, label)}",
            ["Column", "Taken for"],
            {column: [role] for column, role in each.described()},
        )
        for label, each in river.tables.items()
    )
    return TagList(remarks(river.data.notes, river.data.warnings), *tables)


def _file_name(river: River, label: str) -> str:
    return PurePath(river.tables[label].name).name


def _harvest_name(rows: pd.DataFrame) -> str:
    return "Further harvest" if rows["harvest_taken"].any() else "Season's harvest"


def _outcomes(rows: pd.DataFrame, goal: Sequence[float] | None) -> dict[str, Any]:
    places = ("below", "within", "above") if goal else ()
    chances = {f"Chance {x} the goal": map(format_chance, rows[f"{x}_goal"]) for x in places}
    return {"Expected escapement": map(_fish, rows["expected_escapement"]), **chances}


def _explained(shown: Tag, values: pd.DataFrame) -> TagList:
    return TagList(shown, tags.p(_NO_MEAN, class_="hint") if values.isna().any(axis=None) else None)


def _fish(count: float) -> str:
    return rounded(count) or "\N{EN DASH}"
